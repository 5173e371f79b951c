"""The boxes in which an axis gets its label, unit and limits, and a figure its size in print."""

from collections.abc import Callable, Sequence

import ipywidgets as w

from pepicodash.dashboard.widgets.figure_settings import FigureSettings
from pepicodash.dashboard.widgets.theme import Quiet, choice, note, set_options, styled, tick
from pepicodash.data.errors import DataError
from pepicodash.plotting.chart import WIDTHS, Axis, Chart, checked_limits

_BOXES = {
    "label": ("Label", "Empty for the usual one"),
    "unit": ("Unit", "It changes the words, not the numbers; - for none"),
    "lo": ("From", "Empty to fit the data; above “to” turns the axis round"),
    "hi": ("to", "Empty to fit the data"),
}


class AxesForm(w.VBox):
    def __init__(self, on_change: Callable[[], None], extras: Sequence[w.Widget]) -> None:
        self._on_change, self._quiet = on_change, Quiet()
        self.axis = choice("Axis", [], "The axis that the boxes beside it change")
        self.boxes = {
            name: styled(
                w.Text(description=words, tooltip=tooltip, continuous_update=False),
                "pd-choice",
                f"pd-axis-{name}",
            )
            for name, (words, tooltip) in _BOXES.items()
        }
        widths = [("free", ""), *((f"{name}, {mm:g} mm", name) for name, mm in WIDTHS.items())]
        self.width = choice("Width in print", widths, "Of the PDF, SVG and PNG")
        self.letters = tick("Panel letters", "(a), (b), … in the PDF, SVG and PNG")
        self.problem = w.HTML()
        rows = [self.axis, *self.boxes.values()], [self.width, self.letters, *extras]
        super().__init__([*(styled(w.HBox(row), "pd-toolbar") for row in rows), self.problem])
        self.add_class("pd-axes")
        self._quiet.on_change(self._fill, self.axis)
        self._quiet.on_change(self._typed, *self.boxes.values())
        self._quiet.on_change(self._sized, self.width, self.letters)

    def take(self, chart: Chart, settings: FigureSettings) -> None:
        self._settings = settings
        self._axes: dict[str, Axis] = {}
        for axis in chart.axes():
            self._axes.setdefault(axis.name, axis)
            self._axes.setdefault(axis.key, axis)
        keys, look = list(self._axes), settings.look()
        with self._quiet:
            chosen = self.axis.value if self.axis.value in keys else keys[0]
            set_options(self.axis, [(key, key) for key in keys], chosen)
            self.width.value, self.letters.value = look.get("width", ""), "letters" in look
        self._fill()

    def _fill(self) -> None:
        axis, look = self._axes[self.axis.value], self._settings.look()
        ends = look.get("limits", {}).get(self.axis.value, (None, None))
        unit = look.get("units", {}).get(axis.name)
        words = [look.get("labels", {}).get(axis.name, ""), "-" if unit == "" else unit or ""]
        words += ["" if end is None else f"{end:.10g}" for end in ends]
        self.problem.value = ""
        with self._quiet:
            hints = axis.label, axis.unit, "auto", "auto"
            for box, value, hint in zip(self.boxes.values(), words, hints, strict=True):
                box.value, box.placeholder = value, hint

    def _typed(self) -> None:
        label, unit, *ends = (box.value.strip() for box in self.boxes.values())
        key, name = self.axis.value, self._axes[self.axis.value].name
        try:
            lo, hi = (_number(end) for end in ends)
            checked_limits(key, (lo, hi))
            if self._axes[key].scale == "log" and any(e is not None and e <= 0 for e in (lo, hi)):
                raise DataError("The limits of a logarithmic axis must be above zero.")
        except DataError as error:
            self.problem.value = note(error, "error")
            return
        self._settings.put(f"labels/{name}", label or None)
        self._settings.put(f"units/{name}", "" if unit == "-" else unit or None)
        self._settings.put(f"limits/{key}", (lo, hi) if any(ends) else None)
        self._on_change()

    def _sized(self) -> None:
        self._settings.put("width", self.width.value or None)
        self._settings.put("letters", self.letters.value or None)


def _number(text: str) -> float | None:
    try:
        return float(text.replace("−", "-")) if text else None
    except ValueError:
        raise DataError(f"{text!r} is not a number. Type one such as 1.5 or 2e-4.") from None
