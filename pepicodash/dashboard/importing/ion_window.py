"""One ion's name and limits."""

from collections.abc import Callable

import ipywidgets as w

from pepicodash.dashboard.importing.parts import number, words
from pepicodash.dashboard.widgets.theme import button


class Window(w.HBox):
    def __init__(self, name: str, low: float, high: float, remove: Callable) -> None:
        self.name = words("", "The ion's name")
        self.name.value = name
        self.low, self.high = number("", "Lower limit", low), number("", "Upper limit", high)
        delete = button("✕", lambda: remove(self), "Remove this window")
        super().__init__([self.name, self.low, self.high, delete])
