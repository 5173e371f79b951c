"""Invisible widgets that look after the page as a whole."""

from collections.abc import Callable
from typing import Any, Protocol

import anywidget

from pepicodash.dashboard.widgets.theme import STATIC


class Keeping(Protocol):
    """What keeps a page's work on disk."""

    store: Any

    @property
    def is_kept(self) -> bool: ...
    def greet(self, browser: object, page: object, elsewhere: list[object]) -> None: ...
    def keep(self, is_visited: bool = False) -> None: ...


class Guard(anywidget.AnyWidget):
    """Says when the kernel is lost, and asks before the page is left with work that is `unsaved()`
    and that no `keeper` has. `on_kept()` is called once there is one at work."""

    _esm = (STATIC / "guard.js").read_text(encoding="utf-8")

    def __init__(self, unsaved: Callable[[], bool], on_kept: Callable[[], None]) -> None:
        super().__init__(layout={"display": "none"})
        self.keeper: Keeping | None = None
        self._unsaved, self._on_kept = unsaved, on_kept
        self._said: dict[str, Any] | None = None
        self.on_msg(lambda _, content, __: self.hear(content))

    def hear(self, content: dict[str, Any]) -> None:
        if self.keeper and "browser" in content:
            self.keeper.greet(content["browser"], content.get("page"), content.get("elsewhere", []))
            if self.keeper.store:
                self._on_kept()
        if self.keeper:
            self.keeper.keep(is_visited=True)
        self._said = self._state()
        self.send(self._said | {"greeted": "browser" in content})

    def changed(self) -> None:
        if self.keeper:
            self.keeper.keep()
        self.report()

    def report(self) -> None:
        if self._said is not None and (state := self._state()) != self._said:
            self._said = state
            self.send(state)

    def _state(self) -> dict[str, Any]:
        store = self.keeper and self.keeper.store
        is_kept = bool(self.keeper and self.keeper.is_kept)
        return {"unsaved": not is_kept and self._unsaved(), "page": store and store.page}


class Finish(anywidget.AnyWidget):
    """Lets the keyboard reach folded sections, and fits tick labels and titles to their plots."""

    _esm = (STATIC / "finish.js").read_text(encoding="utf-8")

    def __init__(self) -> None:
        super().__init__(layout={"display": "none"})
