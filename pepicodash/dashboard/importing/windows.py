"""The binning step: ion windows dragged on the mass spectrum, above the mass–energy map."""

import re
from collections.abc import Callable
from typing import Any

import bqplot as bq
import ipywidgets as w
import numpy as np

from pepicodash.dashboard.importing.ion_window import Window
from pepicodash.dashboard.importing.parts import bulk_range, dragging, number, row, words
from pepicodash.dashboard.importing.survey import Survey
from pepicodash.dashboard.widgets.plot import Plot, set_range, steps
from pepicodash.dashboard.widgets.theme import Quiet, button, legend, note, show, styled, tick
from pepicodash.data.arrays import Floats
from pepicodash.data.errors import DataError
from pepicodash.data.flight_time import MassCalibration
from pepicodash.data.hits.binner import axis_of
from pepicodash.data.hits.bins import Bins
from pepicodash.data.hits.recipe import Recipe
from pepicodash.data.parameters import CHANNELS_SEEN
from pepicodash.plotting.styles import BLUE, STYLES

_SPECTRUM_BINS, _MAP_COLUMNS, _MAP_ROWS = 600, 200, 70


class BinningStep(w.HBox):
    def __init__(self, changed: Callable[[], None]) -> None:
        self._changed, self._quiet, self._survey = changed, Quiet(), Survey()
        self._masses: dict[str, Floats] = {}
        self._energies: dict[str, Floats] = {}
        self._suggested: dict[str, tuple[float, float]] = {}
        self._edges: list[float] = []  # A recipe's, where they are uneven.
        self._given: dict[str, bool] = {}  # By a recipe since the last survey.
        self._laws: dict[str, Any] = {}
        self.spectrum = Plot("", "Single coincidences", height="auto")
        self.map = Plot("", "", height="auto", x_scale=self.spectrum.x)
        self._shade = self.spectrum.band(BLUE, 0.18)
        self._lines = {name: self.spectrum.line(STYLES[name]) for name in CHANNELS_SEEN}
        self._colours = bq.ColorScale(scheme="Blues", min=0)
        self.brush = dragging(self.spectrum, self.drag)
        self.view = number("Show from", "Zooms both plots"), number("to", "Zooms both plots", 1)
        self.log_axis = tick("log", "A logarithmic axis shows weak ions")
        self.energy = number("From", "Lower end of the axis"), number("to", "Upper end", 1)
        self.bins = styled(w.IntText(200, description="Bins"), "pd-choice")
        self.delay = words("Delay (fs)", "Stored with the data, for delay scans", "optional")
        self.unit = words("Unit", "Of the electrons' values; the file does not name it", "e.g. eV")
        self._list, self._legend, self._caption = w.VBox(), w.HTML(), w.HTML()
        self._energy_title, self._coverage = w.HTML(), w.HTML()
        side = [
            w.HTML(note("Ion windows", "heading") + note("Drag across a peak of the upper plot.")),
            self._list,
            row(button("Add a window", self._add_by_hand, "To type its limits")),
            self._energy_title,
            row(*self.energy),
            row(self.bins, self.unit),
            row(self.delay),
            self._coverage,
        ]
        plots = [
            row(*self.view, self.log_axis, self._legend),
            self.spectrum,
            self._caption,
            self.map,
        ]
        super().__init__([styled(w.VBox(plots), "pd-fill"), styled(w.VBox(side), "pd-windows")])
        self.add_class("pd-fill")
        self._quiet.on_change(self._draw, *self.view, self.log_axis)
        self._quiet.on_change(self._axis_edited, *self.energy, self.bins)

    @property
    def windows(self) -> list[Window]:
        return list(self._list.children)

    @property
    def recipe(self) -> Recipe:
        """With the axis and the ions only."""
        names = [window.name.value.strip() for window in self.windows]
        if not all(names) or len(set(names)) < len(names):
            raise DataError("Each ion window needs a name of its own.")
        limits = [(window.low.value, window.high.value) for window in self.windows]
        axis = (self.energy[0].value, self.energy[1].value, self.bins.value)
        masses = dict(zip(names, limits, strict=True))
        return Recipe(
            energy=self._edges or axis, masses=masses, energy_unit=self.unit.value.strip()
        )

    @property
    def binning(self) -> Bins:
        if not self.windows:
            raise DataError("Mark each ion in step 3, by dragging across its peak.")
        return self.recipe.bins

    def follow(self, recipe: Recipe) -> None:
        """Takes its axis and its ions, which are in the units of its calibration."""
        with self._quiet:
            if recipe.energy is not None:
                edges = Bins(recipe.energy, {"": (0, 1)}).edges
                self.energy[0].value, self.energy[1].value = edges[0], edges[-1]
                self.bins.value = edges.size - 1
                self._edges = [] if isinstance(recipe.energy, tuple) else edges.tolist()
                self.keep_axis()
            if recipe.masses:
                self._list.children = []
                for name, (low, high) in recipe.masses.items():
                    self._add(low, high, name)
            self.unit.value = recipe.energy_unit
        self._given = {"electron": recipe.energy is not None, "ion": bool(recipe.masses)}

    def keep_axis(self) -> None:
        """No other is suggested for the next files, so that they can join a scan."""
        self._suggested["electron"] = (np.nan, np.nan)

    def take(self, survey: Survey) -> None:
        self._survey, old, given = survey, self._laws, self._given
        if survey.runs:
            self._laws, self._given = {p: survey.law(p) for p in ("electron", "ion")}, {}
        changed = {p for p, law in old.items() if law != self._laws[p]}
        self._masses, self._energies = survey.values("ion"), survey.values("electron")
        with self._quiet:
            for particle, fields, values, tail in (
                ("ion", self.view, self._masses, 0.001),
                ("electron", self.energy, self._energies, 0.005),
            ):
                # Limits that the user has typed stay, unless their unit has changed.
                now = fields[0].value, fields[1].value
                is_new = particle in changed and not (
                    particle == "electron" and given.get(particle)
                )
                if is_new or self._suggested.get(particle, now) == now:
                    self._suggested[particle] = limits = bulk_range(list(values.values()), tail)
                    fields[0].value, fields[1].value = limits
                    self._edges = self._edges * (particle == "ion")
            if "ion" in changed and not given.get("ion"):
                self._convert_windows(old["ion"], self._laws["ion"])
        self.map.x_axis.label = self.spectrum.x_axis.label = survey.title("ion")
        self.map.y_axis.label = survey.title("electron")
        self._energy_title.value = note(survey.title("electron"), "heading")
        show(self.unit, not axis_of(survey.runs, "electron", survey.calibration)[1])
        self._legend.value = legend(STYLES[name] for name in self._masses)
        self._draw()

    def drag(self, low: float, high: float) -> None:
        """A new window, or new limits for the one that the range covers most of."""
        digits = 2 - int(np.floor(np.log10(high - low)))
        low, high = round(low, digits), round(high, digits)

        def overlap(window: Window) -> float:
            return min(high, window.high.value) - max(low, window.low.value)

        nearest = max(self.windows, key=overlap, default=None)
        if nearest and 2 * overlap(nearest) > min(
            high - low, nearest.high.value - nearest.low.value
        ):
            with self._quiet:
                nearest.low.value, nearest.high.value = low, high
        else:
            for window in self.windows:  # A slight overlap is a slip of the hand.
                if overlap(window) > 0 and window.low.value < low:
                    low = window.high.value
                elif overlap(window) > 0:
                    high = window.low.value
            self._add(low, high)
            self._put_heaviest_first()
        self._edited()

    def _put_heaviest_first(self) -> None:
        """Bands and scans take the first ion for the parent, and no fragment outweighs that."""
        self._list.children = sorted(self.windows, key=lambda window: -window.low.value)
        with self._quiet:
            for place, window in enumerate(self.windows, 1):
                if re.fullmatch(r"ion \d+", window.name.value):
                    window.name.value = f"ion {place}"

    def _add(self, low: float, high: float, name: str = "") -> None:
        taken = {window.name.value for window in self.windows}
        name = name or next(n for i in range(1, len(taken) + 2) if (n := f"ion {i}") not in taken)
        window = Window(name, low, high, self._remove)
        self._quiet.on_change(self._edited, window.name, window.low, window.high)
        self._list.children = [*self.windows, window]

    def _add_by_hand(self) -> None:
        low = max([self.view[0].value, *(window.high.value for window in self.windows)])
        self._add(low, float(f"{low + (self.view[1].value - self.view[0].value) / 20:.6g}"))
        self._edited()

    def _remove(self, window: Window) -> None:
        self._list.children = [other for other in self.windows if other is not window]
        self._edited()

    def _convert_windows(self, old: MassCalibration | None, new: MassCalibration | None) -> None:
        """Each stays on its peak."""
        for window in self.windows:
            for field in (window.low, window.high):
                time = old.times(field.value) if old else field.value
                field.value = float(f"{np.nan_to_num(new(time) if new else time):.7g}")

    def _edited(self) -> None:
        self._draw_windows()
        self._changed()

    def _axis_edited(self) -> None:
        self._edges = []
        self._draw()
        self._changed()

    def _draw(self) -> None:
        (low, high), (bottom, top) = ([f.value for f in pair] for pair in (self.view, self.energy))
        if not low < high:
            return  # The other limit is about to be typed.
        edges = np.linspace(low, high, _SPECTRUM_BINS + 1)
        counts = {
            n: np.histogram(m, _SPECTRUM_BINS, (low, high))[0] for n, m in self._masses.items()
        }
        most = max([1, *(c.max() for c in counts.values())])
        set_range(self.spectrum.x, low, high)
        self.spectrum.set_log_y(self.log_axis.value)
        self.spectrum.set_y_range(*((0.5, 2 * most) if self.log_axis.value else (0, 1.05 * most)))
        for name, line in self._lines.items():
            if name in counts:
                self.spectrum.fill(
                    line, *steps(edges, np.maximum(counts[name], self.spectrum.y.min))
                )
            else:
                self.spectrum.clear(line)
        self._draw_windows()
        shown = "pump_probe" if "pump_probe" in counts else next(iter(counts), None)
        if shown and bottom < top:
            cells, y, x = np.histogram2d(
                self._energies[shown],
                self._masses[shown],
                (_MAP_ROWS, _MAP_COLUMNS),
                ((bottom, top), (low, high)),
            )
            self.map.set_y_range(bottom, top)
            self._colours.max = float(np.log1p(max(cells.max(), 1)))
            # A new mark, because one that is refilled stays where the old axes had put it.
            heat = bq.HeatMap(
                x=(x[1:] + x[:-1]) / 2,
                y=(y[1:] + y[:-1]) / 2,
                color=np.log1p(cells).astype(np.float32),
                scales={"x": self.map.x, "y": self.map.y, "color": self._colours},
            )
            old, self.map.marks = self.map.marks, [heat]
            for mark in old:
                mark.close()
            self._caption.value = note(
                f"Mass–energy map of the {shown.replace('_', '-')} single coincidences: "
                f"logarithmic, from white (0) to dark blue ({cells.max():,.0f})."
            )

    def _draw_windows(self) -> None:
        limits = sorted((window.low.value, window.high.value) for window in self.windows)
        x = np.clip(np.repeat(np.ravel(limits), 2), self.view[0].value, self.view[1].value)
        floor, ceiling = self.spectrum.y.min or 0, self.spectrum.y.max or 1
        upper = np.tile([floor, ceiling, ceiling, floor], len(limits))
        self.spectrum.fill(self._shade, x, [np.full(x.size, floor), upper])
        masses, energies = (
            np.concatenate([np.empty(0), *values.values()])
            for values in (self._masses, self._energies)
        )
        inside = np.zeros(masses.size, bool)
        for low, high in limits:
            inside |= (masses >= low) & (masses <= high)
        on_axis = (energies >= self.energy[0].value) & (energies <= self.energy[1].value)
        self._coverage.value = note(
            f"Of {masses.size:,} single coincidences, {np.sum(~inside):,} lie in no window and "
            f"{np.sum(~on_axis):,} outside the axis. They are kept, as the ion “other” and in an "
            "overflow bin."
        )
