"""Invisible widgets that look after the page as a whole."""

from collections.abc import Callable

import anywidget

from pepicodash.dashboard.widgets.theme import STATIC


class Guard(anywidget.AnyWidget):
    """Says when the kernel is lost, and asks before the page is left while `unsaved()` is true."""

    _esm = (STATIC / "guard.js").read_text(encoding="utf-8")

    def __init__(self, unsaved: Callable[[], bool]) -> None:
        super().__init__(layout={"display": "none"})
        self._unsaved = unsaved
        self.on_msg(lambda *_: self.report())

    def report(self) -> None:
        self.send({"unsaved": self._unsaved()})


class Finish(anywidget.AnyWidget):
    """Lets the keyboard reach folded sections, and fits tick labels and titles to their plots."""

    _esm = (STATIC / "finish.js").read_text(encoding="utf-8")

    def __init__(self) -> None:
        super().__init__(layout={"display": "none"})
