"""The bands tab: yields and the fragmentation probability in an energy range."""

from collections.abc import Callable, Sequence

import ipywidgets as w
import numpy as np
from bqplot.interacts import BrushIntervalSelector

from pepicodash.analysis.band_table import (
    BandTable,
    Comparison,
    without_empty_columns,
    worded,
    worded_errors,
)
from pepicodash.dashboard.jobs.scratch import explain
from pepicodash.dashboard.jobs.worker import Worker
from pepicodash.dashboard.measurement.choices import Choices
from pepicodash.dashboard.measurement.snippet import Recipe
from pepicodash.dashboard.measurement.state import State, tidy
from pepicodash.dashboard.views.ion_roles import IonRoles
from pepicodash.dashboard.views.spectra import photon_energy_box
from pepicodash.dashboard.widgets.figure_view import FigureView
from pepicodash.dashboard.widgets.theme import (
    Html,
    Quiet,
    button,
    choice,
    escape,
    note,
    set_stale,
    show,
    styled,
    table,
)
from pepicodash.dashboard.widgets.warning_list import WarningList
from pepicodash.data.errors import DataError
from pepicodash.data.warning_codes import Remedy
from pepicodash.plotting.band_signal import plot_bands
from pepicodash.plotting.spectra import EnergyAxis
from pepicodash.plotting.styles import SKY
from pepicodash.results.presentation import Presentation
from pepicodash.results.result import Result

_COLUMNS = [
    "Bayesian ± σ", "counting", "systematic", "95% interval", "difference", "weighted difference",
    "truth",
]  # fmt: skip


class BandsView(w.VBox):
    def __init__(
        self, rename: Callable[[Sequence[str]], object], remedy: Callable[[Remedy], object]
    ) -> None:
        self.choice, self.worker = Choices(), Worker()
        self.tables: list[BandTable] = []
        self._state: State | None = None
        self._quiet = Quiet()
        self.brush: BrushIntervalSelector | None = None
        self.lo = w.FloatText(description="Band from", tooltip="Lowest bin centre in the band")
        self.hi = w.FloatText(description="to", tooltip="Highest bin centre in the band")
        self.mouse = choice(
            "Mouse", ("picks the band", "zooms"), "What a drag across the plot does"
        )
        self.photon_energy = photon_energy_box()
        self.figure = FigureView(
            "bands", {"photon_energy": self.photon_energy}, [self.photon_energy]
        )
        self._hint, self.report = w.HTML(), styled(w.HTML(), "pd-report")
        self.warnings = WarningList(remedy)
        self._forget = button("Forget kept bands", self.forget, "Empty the list of kept bands")
        tools = [styled(box, "pd-choice") for box in (self.lo, self.hi)]
        keep = button("Keep this band", self.keep, "Draw it, and list it below and in the CSV")
        toolbar = styled(w.HBox([*tools, self._hint, self.mouse, keep, self._forget]), "pd-toolbar")
        self.ions = IonRoles(rename, self.assign)
        top = styled(w.HBox([self.figure, self.ions]), "pd-band-top")
        super().__init__([toolbar, top, self.warnings, self.report])
        styled(self, "pd-fill", "pd-bands")
        self._quiet.on_change(lambda: self.select(self.lo.value, self.hi.value), self.lo, self.hi)
        self._quiet.on_change(self._draw, self.mouse, self.photon_energy)

    @property
    def _result(self) -> Result | None:
        return self._state.result if self._state else None

    def take(self, choices: Choices) -> None:
        self.worker.cancel()
        self.choice, self._state, self.tables, self.report.value = choices, None, [], ""
        self.figure.clear()
        self.warnings.clear()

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
        if len(roles) != len(self.choice.roles):
            raise DataError(f"There are {len(roles)} roles for {len(self.choice.roles)} ions.")
        self.choice.roles = list(Presentation(tuple(roles)).roles)
        self._refresh()

    def wait(self, timeout: float | None = None) -> bool:
        return self.worker.wait(timeout)

    def update(self, state: State) -> None:
        before, self._state = self._state, state
        self.figure.set_stale(state.stale)
        self.warnings.set_stale(state.stale)
        set_stale(self.report, state.stale or self.worker.busy)
        if before is None or state.result is not before.result:
            self._refresh()

    def _brushed(self) -> None:
        assert self.brush is not None
        selected = self.brush.selected
        if self._result is None or self.brush.brushing or selected is None or len(selected) != 2:
            return
        self.brush.selected = None
        # Snap to the edges of the bins that the band holds, so that the numbers are tidy.
        data = self._result.data
        ends = np.sort(EnergyAxis(data, self.photon_energy.value or None).place(selected))
        first, stop = np.searchsorted(data.energy[data.regular], ends)
        first = min(first, data.regular.stop - 1)
        self.select(tidy(data.edges[first]), tidy(data.edges[max(stop, first + 1)]))

    def _refresh(self) -> None:
        if self._state is None:
            return
        with self._quiet:
            self.lo.value, self.hi.value = self.choice.range
        self.ions.update(self._state.data.masses, self.choice.roles)
        show(self._forget, bool(self.choice.kept))
        if (result := self._result) is None:
            return
        self._draw()
        self.report.value = self.report.value or note("Integrating the band…")
        set_stale(self.report, True)
        choices = self.choice
        self.worker.submit(
            lambda _, cancel: choices.tables(result, cancel), self._report, self._fail
        )

    def _draw(self) -> None:
        if (state := self._state) is None or state.result is None:
            return
        chosen, photon_energy = self.choice, self.photon_energy.value or None
        options = {"band": chosen.range, "kept": list(chosen.kept), "photon_energy": photon_energy}
        self.figure.show(Recipe(plot_bands, state.variable, options | chosen.groups), state.stale)
        self._hint.value = note(state.data.energy_unit + " electron energy" * bool(photon_energy))
        for plot in self.figure.plots:
            if self.brush is None:
                # It only takes the drag. Its own box would not follow a resize or a hidden tab.
                self.brush = BrushIntervalSelector(scale=plot.x, color=SKY)
                self.brush.observe(lambda _: self._brushed(), ["brushing", "selected"])
            plot.interaction = plot.zoom if self.mouse.index else self.brush

    def _fail(self, error: Exception) -> None:
        self.tables, self.report.value = [], note(explain(error), "error")
        self.warnings.clear()
        set_stale(self.report, False)

    def _report(self, tables: list[BandTable]) -> None:
        result = self._result
        assert self._state is not None and result is not None
        self.tables = tables
        self.report.value = _report(tables, self.choice.kept, result)
        self.warnings.show([n for n in tables[0].warnings if n not in result.warnings], result)
        set_stale(self.report, self._state.stale)


def _drift(band: BandTable, result: Result) -> str:
    shifts = zip(band.yields.items(), result.drift_shift(band.lo, band.hi), strict=True)
    ratio, shift, ion = max((s / (y.bayesian.sd or np.inf), s, ion) for (ion, y), s in shifts)
    return (
        "The errors allow for no drift between the runs. 1% of it would move the yield of "
        f"{ion} most, by {shift:.2g} events per shot, which is {ratio:.1f} standard deviations."
    )


def _report(tables: list[BandTable], kept: list[tuple[float, float]], result: Result) -> str:
    band, unit = tables[0], result.data.energy_unit

    def cells(values: Comparison, percent: bool) -> list[str]:
        best, *others = worded(values, percent)
        return [best, *worded_errors(values, percent), *others]

    def where(band: BandTable) -> str:
        return f"{band.lo:.9g} to {band.hi:.9g} {unit}".strip()

    if band.fragmentation:
        best, counting, systematic, interval, plain, _, truth = cells(band.fragmentation, True)
        split = f"{counting} counting, {systematic} systematic; " * all(
            band.fragmentation.errors or [0]
        )
        parts = [
            f'<div class="pd-headline">Fragmentation probability, {escape(where(band))}: '
            f"<b>{best}</b> <small>({split}95%: {interval})</small></div>"
            f'<div class="pd-subline">The difference method gives {plain}.'
            f"{f' The truth is {truth}.' if truth else ''}</div>"
        ]
    else:
        parts = [
            f'<div class="pd-headline">Yields, {escape(where(band))}</div>',
            note("A fragmentation probability needs a parent ion and at least one fragment."),
        ]
    if result.findings.drift_is_open:
        parts.append(note(_drift(band, result)))
    rows = [
        [f"{ion}: {words}", *cells(values, percent)]
        for words, numbers, percent in (
            ("events per shot", band.yields, False),
            ("share of all ions", band.fractions if len(band.yields) > 1 else {}, True),
        )
        for ion, values in numbers.items()
    ]
    for other in (t for t in tables if (t.lo, t.hi) in kept):
        name = Html(f"<b>kept, {escape(where(other))}</b>")
        if other.fragmentation:
            rows.append([Html(f"{name}: fragmentation"), *cells(other.fragmentation, True)])
        else:
            rows += [
                [Html(f"{name}: {escape(ion)}"), *cells(values, False)]
                for ion, values in other.yields.items()
            ]
    header, *rows = without_empty_columns([["", *_COLUMNS], *rows])
    parts.append(table(header, rows))
    parts.append(note("A difference has counting errors only; they do not include its bias."))
    return "".join(parts)
