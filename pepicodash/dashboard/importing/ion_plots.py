"""The mass spectrum with the ion windows, and the mass–energy map."""

from collections.abc import Sequence

import bqplot as bq
import ipywidgets as w
import numpy as np

from pepicodash.dashboard.importing.survey import Survey
from pepicodash.dashboard.importing.work import Span
from pepicodash.dashboard.widgets.plot import Plot, set_range, steps
from pepicodash.dashboard.widgets.theme import legend, note
from pepicodash.data.arrays import Floats
from pepicodash.data.parameters import CHANNELS_SEEN
from pepicodash.plotting.styles import BLUE, STYLES

_SPECTRUM_BINS, _MAP_COLUMNS, _MAP_ROWS = 600, 200, 70


class IonPlots:
    def __init__(self) -> None:
        self._masses: dict[str, Floats] = {}
        self._energies: dict[str, Floats] = {}
        self.spectrum = Plot("", "Single coincidences", height="auto")
        self.map = Plot("", "", height="auto", x_scale=self.spectrum.x)
        self.legend, self.caption = w.HTML(), w.HTML()
        self._shade = self.spectrum.band(BLUE, 0.18)
        self._lines = {name: self.spectrum.line(STYLES[name]) for name in CHANNELS_SEEN}
        self._colours = bq.ColorScale(scheme="Blues", min=0)

    def take(self, survey: Survey) -> None:
        self._masses, self._energies = survey.values("ion"), survey.values("electron")
        self.map.x_axis.label = self.spectrum.x_axis.label = survey.title("ion")
        self.map.y_axis.label = survey.title("electron")
        self.legend.value = legend(STYLES[name] for name in self._masses)

    def draw(self, view: Span, axis: Span, is_log: bool) -> None:
        low, high, bottom, top = view.low, view.high, axis.low, axis.high
        if not low < high:
            return  # The other limit is about to be typed.
        edges = np.linspace(low, high, _SPECTRUM_BINS + 1)
        counts = {
            n: np.histogram(m, _SPECTRUM_BINS, (low, high))[0] for n, m in self._masses.items()
        }
        most = max([1, *(c.max() for c in counts.values())])
        set_range(self.spectrum.x, low, high)
        self.spectrum.set_log_y(is_log)
        self.spectrum.set_y_range(*((0.5, 2 * most) if is_log else (0, 1.05 * most)))
        for name, line in self._lines.items():
            if name in counts:
                self.spectrum.fill(
                    line, *steps(edges, np.maximum(counts[name], self.spectrum.y.min))
                )
            else:
                self.spectrum.clear(line)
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
            self.caption.value = note(
                f"Mass–energy map of the {shown.replace('_', '-')} single coincidences: "
                f"logarithmic, from white (0) to dark blue ({cells.max():,.0f})."
            )

    def shade(self, windows: Sequence[Span], view: Span) -> None:
        limits = sorted((window.low, window.high) for window in windows)
        x = np.clip(np.repeat(np.ravel(limits), 2), view.low, view.high)
        floor, ceiling = self.spectrum.y.min or 0, self.spectrum.y.max or 1
        upper = np.tile([floor, ceiling, ceiling, floor], len(limits))
        self.spectrum.fill(self._shade, x, [np.full(x.size, floor), upper])

    def coverage(self, windows: Sequence[Span], axis: Span) -> str:
        masses, energies = (
            np.concatenate([np.empty(0), *values.values()])
            for values in (self._masses, self._energies)
        )
        inside = np.zeros(masses.size, bool)
        for window in windows:
            inside |= (masses >= window.low) & (masses <= window.high)
        on_axis = (energies >= axis.low) & (energies <= axis.high)
        return (
            f"Of {masses.size:,} single coincidences, {np.sum(~inside):,} lie in no window and "
            f"{np.sum(~on_axis):,} outside the axis. They are kept, as the ion “other” and in an "
            "overflow bin."
        )
