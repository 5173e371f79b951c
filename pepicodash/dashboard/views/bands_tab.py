"""The bands tab: yields and the fragmentation probability in an energy range."""

from collections.abc import Callable, Sequence

import ipywidgets as w
import numpy as np
from bqplot.interacts import BrushIntervalSelector

from pepicodash.analysis.band_table import BandTable, worded
from pepicodash.dashboard.jobs.scratch import explain
from pepicodash.dashboard.jobs.worker import Worker
from pepicodash.dashboard.measurement.state import BandChoice, State, tidy
from pepicodash.dashboard.views.ion_roles import IonRoles
from pepicodash.dashboard.widgets.plot import Plot, set_range
from pepicodash.dashboard.widgets.theme import (
    Html,
    Quiet,
    button,
    escape,
    legend,
    note,
    set_stale,
    show,
    styled,
    table,
)
from pepicodash.plotting.curves import spectra_row
from pepicodash.plotting.styles import GREY, ORANGE, Style
from pepicodash.results.result import Result

_ROLE_STYLES = {
    "parent": Style("parent", ORANGE, width=2.4),
    "fragment": Style("fragments", "#8a4500", "dashed", 2),
    "neither": Style("other ions", GREY, "dotted"),
}
_SHADE = "#7aa7dd"
_COLUMNS = ["Bayesian ± σ", "95% interval", "difference", "weighted difference", "truth"]


class BandsView(w.VBox):
    def __init__(self, choice: BandChoice, rename: Callable[[Sequence[str]], object]) -> None:
        self.choice, self.worker = choice, Worker()
        self.tables: list[BandTable] = []
        self._result: Result | None = None
        self._stale, self._quiet = False, Quiet()
        self.plot = Plot(height="auto")
        # The brush only takes the drag. Its own box would not follow a resize or a hidden tab.
        self._shade = self.plot.band(_SHADE)
        self._lines = {role: self.plot.line(style) for role, style in _ROLE_STYLES.items()}
        self.brush = BrushIntervalSelector(scale=self.plot.x, color=_SHADE)
        self.plot.interaction = self.brush
        self.lo = w.FloatText(description="Band from", tooltip="Lowest bin centre in the band")
        self.hi = w.FloatText(description="to", tooltip="Highest bin centre in the band")
        self._hint, self._legend, self.report = w.HTML(), w.HTML(), styled(w.HTML(), "pd-report")
        self._forget = button("Forget kept bands", self.forget, "Empty the list of kept bands")
        tools = [styled(box, "pd-choice") for box in (self.lo, self.hi)]
        keep = button("Keep this band", self.keep, "List it below and in the CSV, beside others")
        toolbar = styled(w.HBox([*tools, self._hint, keep, self._forget]), "pd-toolbar")
        self.ions = IonRoles(rename, self.assign)
        left = styled(w.VBox([toolbar, self._legend, self.plot]), "pd-fill")
        super().__init__([styled(w.HBox([left, self.ions]), "pd-band-top"), self.report])
        self.add_class("pd-fill")
        self._quiet.on_change(lambda: self.select(self.lo.value, self.hi.value), self.lo, self.hi)
        self.brush.observe(lambda _: self._brushed(), ["brushing", "selected"])

    def select(self, lo: float, hi: float) -> None:
        """Integrate the bins whose centres lie from `lo` to `hi`."""
        self.choice.range = (float(lo), float(hi))
        self._refresh()

    def keep(self) -> None:
        if self.tables and self.choice.range not in self.choice.kept:
            self.choice.kept.append(self.choice.range)
            self._refresh()

    def forget(self) -> None:
        self.choice.kept.clear()
        self._refresh()

    def assign(self, roles: Sequence[str]) -> None:
        """Give each ion the role parent, fragment or neither."""
        self.choice.roles = list(roles)
        self._refresh()

    def wait(self, timeout: float | None = None) -> bool:
        return self.worker.wait(timeout)

    def update(self, state: State) -> None:
        is_new, self._result, self._stale = (
            state.result is not self._result,
            state.result,
            state.stale,
        )
        set_stale(self.plot, state.stale)
        set_stale(self.report, state.stale or self.worker.busy)
        if is_new:
            self._refresh()

    def _brushed(self) -> None:
        selected = self.brush.selected
        if self._result is None or self.brush.brushing or selected is None or len(selected) != 2:
            return
        self.brush.selected = None
        # Snap to the edges of the bins that the band holds, so that the numbers are tidy.
        data = self._result.data
        first, stop = np.searchsorted(data.energy[data.regular], sorted(selected))
        first = min(first, data.regular.stop - 1)
        self.select(tidy(data.edges[first]), tidy(data.edges[max(stop, first + 1)]))

    def _refresh(self) -> None:
        if (result := self._result) is None:
            return
        with self._quiet:
            self.lo.value, self.hi.value = self.choice.range
        self._hint.value = note(f"{result.data.energy_unit} (or drag across the plot)")
        self.ions.update(result.data.masses, self.choice.roles)
        show(self._forget, bool(self.choice.kept))
        self._draw(result)
        self.report.value = self.report.value or note("Integrating the band…")
        set_stale(self.report, True)
        self.worker.submit(
            lambda _, cancel: self.choice.tables(result, cancel), self._report, self._fail
        )

    def _draw(self, result: Result) -> None:
        row = spectra_row("signal", result.data, result)
        set_range(self.plot.x, row.edges[0], row.edges[-1])
        self.plot.x_axis.label = result.data.axis_title
        self.plot.y_axis.label = f"Signal ({row.unit})"
        sums = {
            role: row.curves["signal"].values[ions].sum(axis=0)
            for role in _ROLE_STYLES
            if (ions := self.choice.ions(role))
        }
        top = np.max(list(sums.values()))
        if result.lambda2_limit is not None:  # On its own scale, a mere limit looks like peaks.
            top = max(top, row.limits(0, row.edges[0], row.edges[-1], log=False)[1])
        self.plot.set_y_range(0, 1.08 * top or 1)
        for role, line in self._lines.items():
            if role in sums:
                self.plot.fill(line, *row.outline(sums[role]))
            else:
                self.plot.clear(line)
        self._legend.value = legend(_ROLE_STYLES[role] for role in sums)
        ends = np.clip(self.choice.range, row.edges[0], row.edges[-1])
        self.plot.fill(self._shade, ends, [[0, 0], [self.plot.y.max] * 2])

    def _fail(self, error: Exception) -> None:
        self.tables, self.report.value = [], note(explain(error), "error")
        set_stale(self.report, False)

    def _report(self, tables: list[BandTable]) -> None:
        assert self._result is not None
        self.tables = tables
        self.report.value = _report(tables, self.choice.kept, self._result)
        set_stale(self.report, self._stale)


def _report(tables: list[BandTable], kept: list[tuple[float, float]], result: Result) -> str:
    band, unit = tables[0], result.data.energy_unit
    width = None if result.data.truth else -1  # Only a mock has the last column.

    def where(band: BandTable) -> str:
        return f"{band.lo:.9g} to {band.hi:.9g} {unit}".strip()

    if band.fragmentation:
        best, interval, plain, _, truth = worded(band.fragmentation, percent=True)
        parts = [
            f'<div class="pd-headline">Fragmentation probability, {escape(where(band))}: '
            f"<b>{best}</b> <small>(95%: {interval})</small></div>"
            f'<div class="pd-subline">The difference method gives {plain}.'
            f"{f' The truth is {truth}.' if truth else ''}</div>"
        ]
    else:
        parts = [
            f'<div class="pd-headline">Yields, {escape(where(band))}</div>',
            note("A fragmentation probability needs a parent ion and at least one fragment."),
        ]
    parts += [note(n.message, "warning") for n in band.warnings if n not in result.warnings]
    rows = [
        [f"{ion}: {words}", *worded(values, percent)][:width]
        for words, numbers, percent in (
            ("events per shot", band.yields, False),
            ("share of all ions", band.fractions if len(band.yields) > 1 else {}, True),
        )
        for ion, values in numbers.items()
    ]
    for other in (t for t in tables if (t.lo, t.hi) in kept):
        name = Html(f"<b>kept, {escape(where(other))}</b>")
        if other.fragmentation:
            rows.append(
                [Html(f"{name}: fragmentation"), *worded(other.fragmentation, True)][:width]
            )
        else:
            rows += [
                [Html(f"{name}: {escape(ion)}"), *worded(values, False)][:width]
                for ion, values in other.yields.items()
            ]
    parts.append(table(["", *_COLUMNS][:width], rows))
    parts.append(note("A difference has counting errors only; they do not include its bias."))
    return "".join(parts)
