"""Clicks anywhere on a plot, which bqplot reports only for its marks."""

from collections.abc import Callable

import anywidget

from pepicodash.dashboard.widgets.theme import STATIC


class Clicks(anywidget.AnyWidget):
    """Invisible. It hears the plots in the box that holds it, and leaves drags to them.

    on_click(across): how far the click was from a plot's left to its right, from 0 to 1.
    """

    _esm = (STATIC / "clicks.js").read_text(encoding="utf-8")

    def __init__(self, on_click: Callable[[float], None]) -> None:
        super().__init__(layout={"display": "none"})
        self.on_msg(lambda _, content, __: on_click(float(content["across"])))
