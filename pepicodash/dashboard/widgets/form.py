"""Controls that show the fields of one frozen value and edit them."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import ipywidgets as w

from pepicodash.dashboard.widgets.theme import Quiet, note, show, styled
from pepicodash.data.errors import DataError


class Typed(w.Text):
    """A number as people type it. `read(text, label)` gives None for an empty box.

    scale: of the number in the box against its field, as 100 for a percentage.
    """

    def __init__(
        self, read: Callable[[str, str], float | None], scale: float = 1, **traits: Any
    ) -> None:
        super().__init__(continuous_update=False, **traits)
        self._read, self._scale = read, scale
        styled(self, "pd-choice")

    @property
    def number(self) -> float | None:
        return self._read(self.value, self.description)

    def put(self, number: float | None) -> None:
        """Text that means this number stays as it was typed."""
        with suppress(DataError):
            if self.number == number:
                return
        self.value = "" if number is None else f"{self._scale * number:.12g}"


class Form(dict[str, w.Widget]):
    """The controls by the names of their fields. Fields without a control pass through untouched.

    `edited(value)` gets the value after each change. A menu's "auto" is the field's default.
    What the value refuses is said in `problem`, and the control goes back.
    """

    def __init__(self, edited: Callable[[Any], object], /, **controls: w.Widget) -> None:
        super().__init__(controls)
        self._edited, self._quiet = edited, Quiet()
        self._value: Any = None
        self.problem = w.HTML(layout={"display": "none"})
        for name, control in controls.items():
            self._quiet.on_change(partial(self._changed, name), control)

    def show(self, value: Any) -> None:
        if value != self._value:
            self._say("")
        self._value = value
        with self._quiet:
            for name, control in self.items():
                own = getattr(value, name)
                if isinstance(control, Typed):
                    control.put(own)
                else:
                    is_auto = own is None and isinstance(control, w.Dropdown)
                    control.value = "auto" if is_auto else own

    def _changed(self, name: str) -> None:
        control = self[name]
        try:
            own = control.number if isinstance(control, Typed) else control.value
            if isinstance(control, w.Dropdown) and own == "auto":
                own = getattr(type(self._value), name)
            self._value = replace(self._value, **{name: own})
        except DataError as error:
            self.show(self._value)
            self._say(note(error, "error"))
        else:
            self._say("")
            self._edited(self._value)

    def _say(self, html: str) -> None:
        self.problem.value = html
        show(self.problem, bool(html))
