"""The spectra tab: for each ion, the overlay of difference and reconstruction."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import ipywidgets as w
import numpy as np

from pepicodash.analysis.ions import strongest_ions
from pepicodash.dashboard.measurement.desk import Editor
from pepicodash.dashboard.measurement.regions import matched_labels
from pepicodash.dashboard.measurement.snippet import Recipe
from pepicodash.dashboard.measurement.state import State
from pepicodash.dashboard.views.dragging import RegionPicker, snapped
from pepicodash.dashboard.views.overlay import Overlay, Overlaying
from pepicodash.dashboard.widgets.chart_grid import Column
from pepicodash.dashboard.widgets.chart_plot import ChartPlot
from pepicodash.dashboard.widgets.figure_view import FigureView
from pepicodash.dashboard.widgets.theme import (
    Quiet,
    choice,
    note,
    set_options,
    set_stale,
    show,
    styled,
    tick,
)
from pepicodash.data.measurement import Measurement
from pepicodash.data.region import Region
from pepicodash.plotting.averaging import DIFFERENCE_BINS
from pepicodash.plotting.curves import DIFFERENCES, INTERVALS
from pepicodash.plotting.ranges import x_range
from pepicodash.plotting.spectra import EnergyAxis, plot_spectra, spectra_chart
from pepicodash.results.draft import Draft
from pepicodash.results.result import Result

MOST_COLUMNS = 4
MERGE_FACTORS = (1, 2, 3, 4, 5, 8, 10, 16, 25, 50)
_SCALE = "Untick it to judge shapes: the error of the overall scale moves all bins together"
_HINT = "Point at a spectrum to read values. Scroll to zoom, drag to pan."


class IonColumn(Column):
    """The signal above, a second row below, and a menu of ions as the heading."""

    def __init__(self) -> None:
        self.ion = styled(choice("", [], "The ion shown in this column"), "pd-ion-menu")
        super().__init__(self.ion)
        self.add_class("pd-ion")

    @property
    def upper(self) -> ChartPlot:
        return self.plots[0]

    @property
    def lower(self) -> ChartPlot:
        return self.plots[1]


def photon_energy_box() -> w.BoundedFloatText:
    tooltip = "Total photon energy, in the axis' unit. Above 0, the axis is the binding energy."
    box = w.BoundedFloatText(0, max=1e9, description="Binding energy for hν =", tooltip=tooltip)
    return styled(box, "pd-choice")


def _without_scale_error(result: Result | None, second: Result | None) -> str:
    """Why there is none to leave out."""
    if result is None:
        return "There is no result yet"
    if result.scale_error or (second and second.scale_error):
        return ""
    if result.budget is None:
        return "This result was saved without an error budget"
    return "No fault is fitted, so the apparatus adds no error to the scale; see Detector"


class SpectraView(w.VBox):
    """`merge` and `compare` need a new reconstruction, so the dashboard listens to them."""

    def __init__(self, overlaying: Overlaying) -> None:
        self.ions: list[int] = []
        self._state: State | None = None
        self._quiet, self._editor = Quiet(), Editor()
        self.logarithmic = tick("Log", "Logarithmic vertical axes")
        self.interval = choice("Band", INTERVALS, "The error band of the reconstruction")
        self.differences = choice(
            "Difference",
            DIFFERENCES,
            "Plain subtraction, pump-only weighted by exp(−λ₂), or covariance mapping",
        )
        self.difference_bins = choice(
            "over",
            [("auto", "auto"), *((f"{n} bin{'s' * (n > 1)}", n) for n in DIFFERENCE_BINS)],
            "Average the difference over neighbouring bins, for display alone",
        )
        self.lower = choice("Below", [("measured", "measured")], "What the lower row shows")
        self.merge = choice("Merge bins", MERGE_FACTORS, "Add up neighbours and reconstruct again")
        self.count = choice("Ions", [("1", 1)], "How many ions are shown; pick each above its plot")
        self.compare = tick("Both priors", "Overlay the results of the flat and the smooth prior")
        self.scale_error = tick("With the scale's error", _SCALE)
        self.scale_error.value = True
        self.photon_energy = photon_energy_box()
        self.upper = choice(
            "Show",
            [("the excited molecules", "signal"), ("the net change", "net")],
            "The signal with the bleach put back, or all that the pump changes",
        )
        self.matched = styled(w.HTML(), "pd-grow")
        self._regions = styled(w.HBox([self.upper, self.matched]), "pd-figure-foot")
        self.overlay, self.picker = Overlay(overlaying), RegionPicker()
        names = (
            "interval",
            "differences",
            "difference_bins",
            "upper",
            "lower",
            "photon_energy",
            "scale_error",
        )
        self.widgets = shown = {"log": self.logarithmic} | {
            name: getattr(self, name) for name in names
        }
        self.figure = FigureView(
            "spectra", shown, [self.photon_energy], self._new_column, below=[self.scale_error]
        )
        self.readout = styled(w.HTML(note(_HINT)), "pd-readout")
        tools = [self.logarithmic, self.interval, self.differences, self.difference_bins]
        tools += [self.lower, self.merge, self.count, self.compare, self.overlay.toggle]
        toolbar = styled(w.HBox(tools), "pd-toolbar")
        super().__init__(
            [toolbar, self.overlay, self.picker, self.figure, self._regions, self.readout]
        )
        self.add_class("pd-fill")
        self._quiet.on_change(self._draw, *shown.values())
        self._quiet.on_change(self._recount, self.count)

    @property
    def columns(self) -> list[Any]:
        return self.figure.grid.columns

    def zoom(self, lo: float, hi: float) -> None:
        """In the unit of the horizontal axis."""
        self.figure.zoom("binding energy" if self.photon_energy.value else "energy", lo, hi)

    def reset_zoom(self) -> None:
        self.figure.reset_zoom()

    def take(self, editor: Editor) -> None:
        self._editor, self._state = editor, None
        self.picker.drop()

    def pick_region(self, name: str, then: Callable[[str], None]) -> None:
        """The next drag across an ion's plots gives `then` that region."""

        def dragged(column: int, ends: Sequence[float]) -> None:
            assert self._state is not None
            axis = EnergyAxis(self._state.data, self.photon_energy.value or None)
            then(str(Region(axis.data.masses[self.ions[column]], snapped(axis, ends))))

        self.picker.ask(name, dragged)

    def offer_merge(self, factor: int) -> None:
        """A file may bring one that the menu lacks."""
        if (factors := tuple(sorted({*MERGE_FACTORS, factor}))) != self.merge.options:
            self.merge.options = factors

    def update(self, state: State) -> None:
        is_new, data = self._state is None, state.data
        self._state = state
        has_residuals = data.truth or not state.result or state.result.residuals is not None
        rows = ["measured", "background"] + ["residuals"] * bool(has_residuals)
        with self._quiet:
            lower = self.lower.value if self.lower.value in rows else rows[0]
            set_options(self.lower, [(row, row) for row in rows], lower)
        if is_new:
            kept = self.figure.settings.get("ions")
            is_valid = isinstance(kept, list) and all(i in range(data.shape[0]) for i in kept)
            self.ions = (is_valid and list(map(int, kept[:MOST_COLUMNS]))) or strongest_ions(
                data, 3
            )
        self._show_ions(data)
        self._draw()

    def read(self, column: int, across: float) -> None:
        """Show the values under the pointer."""
        if (chart := self.figure.chart) is None or column >= len(chart.rows[0]):
            return
        subplots = [subplot for row in chart.rows if (subplot := row[column])]
        axis = subplots[0].x
        place = np.interp(across, (0, 1), x_range(chart, axis))
        parts = [f"{subplots[0].title} at {place:.4g} {axis.unit.removeprefix('as in the file')}"]
        for subplot in subplots:
            values = []
            for series in subplot.series.values():
                if series.edges is not None and 0 <= (
                    k := np.digitize(place, series.edges) - 1
                ) < len(series.y):
                    digits = 7 if subplot.y.name == "measured" else 3
                    values.append(f"{series.style.label} {series.y[k]:.{digits}g}")
                    if series.band is not None:
                        values[-1] += " [{:.3g}, {:.3g}]".format(*series.band[:, k])
            parts += [f"{', '.join(values)} ({subplot.y.unit})"] * bool(values)
        self.readout.value = note("  │  ".join(part.strip() for part in parts))

    def _new_column(self) -> IonColumn:
        column = IonColumn()
        self._quiet.on_change(
            lambda: self._pick([c.ion.value for c in self.columns[: len(self.ions)]]), column.ion
        )
        return column

    def _recount(self) -> None:
        if self._state:
            data, count = self._state.data, self.count.value
            ranked = (ion for n in range(1, MOST_COLUMNS + 1) for ion in strongest_ions(data, n))
            self._pick(list(dict.fromkeys([*self.ions, *ranked]))[:count])

    def _pick(self, ions: list[int]) -> None:
        if self._state:
            self.ions = ions
            self.figure.settings.put("ions", list(ions))
            self._show_ions(self._state.data)
            self._draw()

    def _show_ions(self, data: Measurement) -> None:
        self.figure.grid.provide(len(self.ions))
        with self._quiet:
            counts = range(1, max(min(data.shape[0], MOST_COLUMNS), len(self.ions)) + 1)
            set_options(self.count, [(str(count), count) for count in counts], len(self.ions))
            for column, ion in zip(self.columns, self.ions, strict=False):
                set_options(column.ion, [(name, i) for i, name in enumerate(data.masses)], ion)

    def _draw(self) -> None:
        if (state := self._state) is None:
            return
        second = self.overlay.fitting(state) or state.compare_variable
        self.compare.disabled = state.overlay is not None
        why_not = _without_scale_error(state.result, second.value if second else None)
        self.scale_error.disabled, self.scale_error.tooltip = bool(why_not), why_not or _SCALE
        options: dict[str, Any] = {
            "ions": self.ions,
            "rows": [self._show_regions(state), self.lower.value],
            "log": self.logarithmic.value,
            "interval": self.interval.value,
            "differences": self.differences.value,
            "difference_bins": self.difference_bins.value,
            "photon_energy": self.photon_energy.value or None,
            "bands": list(self._editor.presentation.kept),
            "scale_error": self.scale_error.value,
        }
        self.readout.value = note(_HINT)
        if state.result and not state.stale:
            self.figure.show(Recipe(plot_spectra, state.variable, options | {"compare": second}))
        else:
            options |= {"compare": second and second.value, "parameters": state.parameters}
            if isinstance(state.preview, Draft):
                options["draft"] = state.preview
            elif state.preview:
                options["preview"] = state.preview.signal
            self.figure.sketch(
                partial(spectra_chart, state.data, state.drawable, **options, stale=True)
            )
        self.picker.cover([column.plots for column in self.columns[: len(self.ions)]])

    def _show_regions(self, state: State) -> str:
        """Say what they measured. Returns the upper row, which only a depletion makes a choice."""
        result = state.drawable
        has_net = bool(result and result.net_change)
        show(self._regions, bool(result and result.matched))
        show(self.upper, has_net)
        set_stale(self.matched, state.stale)
        if result and result.matched:
            labels = matched_labels(result).items()
            found = (f"{label} {result.matched[name]}" for name, label in labels)
            self.matched.value = note(f"From the regions: {', '.join(found)}.", "plain")
        return self.upper.value if has_net else "signal"
