"""The spectra tab: for each ion, the overlay of difference and reconstruction."""

from typing import Any

import bqplot as bq
import ipywidgets as w
import numpy as np

from pepicodash.dashboard.measurement.state import State
from pepicodash.dashboard.views.ion_column import IonColumn
from pepicodash.dashboard.widgets.plot import round_ticks, set_range
from pepicodash.dashboard.widgets.theme import (
    Quiet,
    button,
    choice,
    legend,
    note,
    set_options,
    styled,
    tick,
)
from pepicodash.data.measurement import Measurement
from pepicodash.plotting.curves import DIFFERENCES, INTERVALS, Row, spectra_row, strongest_ions

MOST_COLUMNS = 4
LOWER_LABEL = 24  # Characters that fit beside the lower row.
MERGE_FACTORS = (1, 2, 3, 4, 5, 8, 10, 16, 25, 50)
_HINT = "Point at a spectrum to read values. Scroll to zoom, drag to pan."


class SpectraView(w.VBox):
    """`merge` and `compare` need a new reconstruction, so the dashboard listens to them."""

    def __init__(self) -> None:
        self._state: State | None = None
        self._rows: list[Row] = []
        self._span = (0.0, 1.0)
        self._quiet = Quiet()
        self.x = bq.LinearScale(min=0, max=1)
        self.columns: list[IonColumn] = []
        self.logarithmic = tick("Log", "Logarithmic vertical axes")
        self.interval = choice("Band", INTERVALS, "The error band of the reconstruction")
        self.differences = choice(
            "Difference", DIFFERENCES, "Plain subtraction, or with pump-only weighted by exp(−λ₂)"
        )
        self.lower = choice("Below", [("measured", "measured")], "What the lower row shows")
        self.merge = choice("Merge bins", MERGE_FACTORS, "Add up neighbours and reconstruct again")
        self.count = choice("Ions", [("1", 1)], "How many ions are shown; pick each above its plot")
        self.compare = tick("Both priors", "Overlay the results of the flat and the smooth prior")
        reset = button("Reset zoom", self.reset_zoom, "Show the whole energy axis")
        tools = [
            self.logarithmic,
            self.interval,
            self.differences,
            self.lower,
            self.merge,
            self.count,
        ]
        names = ("interval", "differences", "lower", "compare")
        self.widgets = {"log": self.logarithmic} | {name: getattr(self, name) for name in names}
        self._legend, self.readout = w.HTML(), styled(w.HTML(note(_HINT)), "pd-readout")
        self._grid = styled(w.HBox(), "pd-fill")
        toolbar = styled(w.HBox([*tools, self.compare, reset]), "pd-toolbar")
        super().__init__([toolbar, self._legend, self._grid, self.readout])
        self.add_class("pd-fill")
        self._quiet.on_change(
            self._draw, self.logarithmic, self.interval, self.differences, self.lower
        )
        self._quiet.on_change(self._recount, self.count)
        self.x.observe(lambda _: self._rescale(), ["min", "max"])

    @property
    def ions(self) -> list[int]:
        return [column.ion.value for column in self._grid.children]

    @property
    def figure_options(self) -> dict[str, Any]:
        """The arguments with which `plot_spectra` draws what is on screen."""
        zoom = (self.x.min, self.x.max)
        return {
            "ions": self.ions,
            "rows": ["signal", self.lower.value],
            "log": self.logarithmic.value,
            "interval": self.interval.value,
            "differences": self.differences.value,
            "energy_range": None if zoom == self._span else zoom,
        }

    def zoom(self, lo: float, hi: float) -> None:
        set_range(self.x, lo, hi)

    def reset_zoom(self) -> None:
        self.zoom(*self._span)

    def reset(self) -> None:
        """Back to the first view."""
        with self._quiet:
            self.logarithmic.value = self.compare.value = False
            self.interval.index = self.differences.index = self.lower.index = 0
        self.reset_zoom()
        self._draw()

    def update(self, state: State) -> None:
        before, self._state, self._rows = self._state, state, []
        data = state.data
        span = (float(data.edges[0]), float(data.edges[data.regular.stop]))
        if span != self._span:
            self._span = span
            self.reset_zoom()
        rows = ["measured", "background"] + ["residuals"] * bool(data.truth)
        with self._quiet:
            lower = self.lower.value if self.lower.value in rows else rows[0]
            set_options(self.lower, [(row, row) for row in rows], lower)
        is_new = before is None or before.data.shape[0] != data.shape[0]
        self._show_ions(data, strongest_ions(data, 3) if is_new else self.ions)
        self._draw()

    def read(self, column: int, across: float) -> None:
        """Show the values under the pointer."""
        if self._state is None or not self._rows or column >= len(self.ions):
            return
        data, ion = self._state.data, self.ions[column]
        energy = self.x.min + across * (self.x.max - self.x.min)
        index = int(np.searchsorted(self._rows[0].edges, energy)) - 1
        if not 0 <= index < data.regular.stop:
            return
        parts = [f"{data.masses[ion]} at {data.energy[index]:.5g} {data.energy_unit}".strip()]
        for row in self._rows:
            values = []
            for curve in row.curves.values():
                label, value = curve.style.label, curve.values[ion, index]
                values.append(f"{label} {value:.{7 if row.title == 'Measured' else 3}g}")
                if curve.band is not None:
                    values[-1] += " [{:.3g}, {:.3g}]".format(*curve.band[:, ion, index])
            parts.append(f"{', '.join(values)} ({row.unit})")
        self.readout.value = note("  │  ".join(parts))

    def _recount(self) -> None:
        assert self._state is not None
        data = self._state.data
        ions = dict.fromkeys([*self.ions, *strongest_ions(data, MOST_COLUMNS)])
        self._show_ions(data, list(ions)[: self.count.value])
        self._draw()

    def _show_ions(self, data: Measurement, ions: list[int]) -> None:
        while len(self.columns) < len(ions):
            self.columns.append(IonColumn(self.x))
            self._quiet.on_change(self._draw, self.columns[-1].ion)
        with self._quiet:
            counts = range(1, min(data.shape[0], MOST_COLUMNS) + 1)
            set_options(self.count, [(str(count), count) for count in counts], len(ions))
            for column, ion in zip(self.columns, ions, strict=False):
                set_options(column.ion, [(name, i) for i, name in enumerate(data.masses)], ion)
        self._grid.children = self.columns[: len(ions)]

    def _draw(self) -> None:
        if (state := self._state) is None:
            return
        self._rows = [
            spectra_row(
                name,
                state.data,
                state.overlay,
                interval=self.interval.value,
                differences=self.differences.value,
                compare=state.compare if state.overlay else None,
                parameters=state.parameters,
            )
            for name in ("signal", self.lower.value)
        ]
        curves = [curve for row in self._rows for curve in row.curves.values()]
        styles = dict.fromkeys(curve.style for curve in curves)
        self._legend.value = legend(styles, [c.style for c in curves if c.band is not None])
        self.readout.value = note(_HINT)
        for column in self._grid.children:
            column.lower.x_axis.label = state.data.axis_title
            for plot, row in zip((column.upper, column.lower), self._rows, strict=True):
                plot.y_axis.label = _label(row, is_tight=plot is column.lower)
        self._rescale()

    def _rescale(self) -> None:
        """The vertical axes follow a zoom, so that a weak band fills its plot."""
        if self._state is None or not self._rows or None in (self.x.min, self.x.max):
            return
        # In narrow columns, bqplot's own ticks would run into each other.
        ticks = round_ticks(self.x.min, self.x.max, 5) if len(self.ions) > 2 else None
        for column in self._grid.children:
            for plot, row in zip((column.upper, column.lower), self._rows, strict=True):
                plot.x_axis.tick_values = ticks
                plot.draw(row, column.ion.value, self.logarithmic.value, self._state.stale)


def _label(row: Row, is_tight: bool) -> str:
    labels = f"{row.title} ({row.unit})", f"{row.title} ({row.unit.removeprefix('events ')})"
    return next((text for text in labels if not is_tight or len(text) <= LOWER_LABEL), row.unit)
