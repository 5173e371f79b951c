"""Events of the page that ipywidgets does not report."""

from collections.abc import Callable
from typing import Any

import anywidget
import traitlets

from pepicodash.dashboard.widgets.theme import STATIC


class Pointer(anywidget.AnyWidget):
    """Invisible. `held` is true while a slider is dragged; `shown` once a page displays it.

    on_hover(column, across): the pointer is over an ion's plots, `across` of the way from the left.
    """

    _esm = (STATIC / "pointer.js").read_text(encoding="utf-8")
    held = traitlets.Bool(False)
    shown = traitlets.Bool(False)

    def __init__(self, on_hover: Callable[[int, float], None]) -> None:
        super().__init__(layout={"display": "none"})
        self._on_hover = on_hover
        self.on_msg(lambda _, content, __: self._receive(content))

    def _receive(self, content: dict[str, Any]) -> None:
        if content["kind"] == "hover":
            self._on_hover(content["column"], content["across"])
        else:
            self.shown, self.held = True, content.get("held", False)
