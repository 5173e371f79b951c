"""The bands tab: yields and the fragmentation probability in an energy range."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import ipywidgets as w
from bqplot.interacts import BrushIntervalSelector

from pepicodash.analysis.band_table import BandTable
from pepicodash.dashboard.jobs.scratch import explain
from pepicodash.dashboard.jobs.worker import Worker
from pepicodash.dashboard.measurement.bands import Range, groups, ranges, tables
from pepicodash.dashboard.measurement.desk import Editor
from pepicodash.dashboard.measurement.snippet import Recipe
from pepicodash.dashboard.measurement.state import State
from pepicodash.dashboard.views.band_report import band_report, where
from pepicodash.dashboard.views.dragging import brush_for, snapped
from pepicodash.dashboard.views.fit_switch import YIELDS, FitSwitch
from pepicodash.dashboard.views.ion_roles import IonRoles
from pepicodash.dashboard.views.spectra import photon_energy_box
from pepicodash.dashboard.widgets.figure_view import FigureView
from pepicodash.dashboard.widgets.theme import (
    Quiet,
    button,
    choice,
    note,
    set_stale,
    styled,
)
from pepicodash.dashboard.widgets.warning_list import WarningList
from pepicodash.data.errors import DataError
from pepicodash.data.warning_codes import Remedy
from pepicodash.plotting.band_signal import plot_bands
from pepicodash.plotting.spectra import EnergyAxis
from pepicodash.results.presentation import Presentation
from pepicodash.results.result import Result


class BandsView(w.VBox):
    def __init__(
        self, rename: Callable[[Sequence[str]], object], remedy: Callable[[Remedy], object]
    ) -> None:
        self._editor, self.worker = Editor(), Worker()
        self._shown: object = None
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
            "bands",
            {"photon_energy": self.photon_energy, "mouse": self.mouse},
            [self.photon_energy],
        )
        self._hint, self.report = w.HTML(), styled(w.HTML(), "pd-report")
        self.warnings = WarningList(remedy)
        self.kept = styled(w.HBox(), "pd-toolbar")
        self._buttons: list[w.Button] = []
        tools = [styled(box, "pd-choice") for box in (self.lo, self.hi)]
        keep = button("Keep this band", self.keep, "Draw it, and list it below and in the CSV")
        toolbar = styled(w.HBox([*tools, self._hint, self.mouse, keep]), "pd-toolbar")
        self.ions = IonRoles(rename, self.assign)
        top = styled(w.HBox([self.figure, self.ions]), "pd-band-top")
        yields = styled(w.VBox([self.kept, top, self.warnings, self.report]), "pd-fill", "pd-bands")
        self.fits = FitSwitch(toolbar, yields)
        super().__init__([self.fits])
        styled(self, "pd-fill")
        self._quiet.on_change(lambda: self.select(self.lo.value, self.hi.value), self.lo, self.hi)
        self._quiet.on_change(self._draw, self.mouse, self.photon_energy)

    @property
    def _result(self) -> Result | None:
        return self._state.result if self._state else None

    def take(self, editor: Editor) -> None:
        self.worker.cancel()
        self._editor, self._state, self.tables, self.report.value = editor, None, [], ""
        self._shown = None
        self.figure.clear()
        self.warnings.clear()
        self.fits.take(editor)

    def select(self, lo: float, hi: float) -> None:
        """Integrate the bins whose centres lie from `lo` to `hi`."""
        self.fits.turn_to(YIELDS)
        self._choose(band=(lo, hi))

    def keep(self) -> None:
        chosen = self._editor.presentation
        if self._state and chosen.band and not ranges(chosen, self._state.data)[chosen.band]:
            self._choose(kept=tuple(dict.fromkeys([*chosen.kept, chosen.band])))

    def forget(self, band: Range | None = None) -> None:
        """One kept band, or else all."""
        kept = self._editor.presentation.kept
        self._choose(kept=tuple(each for each in kept if band and each != tuple(band)))

    def assign(self, roles: Sequence[str]) -> None:
        """Give each ion the role parent, fragment or neither."""
        if len(roles) != (ions := len(self._editor.presentation.roles)):
            raise DataError(f"There are {len(roles)} roles for {ions} ions.")
        self._choose(roles=tuple(roles))

    def _choose(self, **changes: object) -> None:
        self._editor.present(**changes)
        self._refresh()

    def wait(self, timeout: float | None = None) -> bool:
        return self.worker.wait(timeout) and self.fits.wait(timeout)

    def update(self, state: State) -> None:
        self._state = state
        self.figure.set_stale(state.stale)
        self.warnings.set_stale(state.stale)
        set_stale(self.report, state.stale or self.worker.busy)
        self._refresh()
        self.fits.update(state)

    def _dragged(self, ends: Sequence[float]) -> None:
        if self._result:
            axis = EnergyAxis(self._result.data, self.photon_energy.value or None)
            self.select(*snapped(axis, ends))

    def _refresh(self) -> None:
        chosen, result = self._editor.presentation, self._result
        if (state := self._state) is None or chosen.band is None:
            return
        if (shown := (result, state.data.masses, replace(chosen, views={}))) == self._shown:
            return
        self._shown = shown
        with self._quiet:
            self.lo.value, self.hi.value = chosen.band
        self.ions.update(state.data.masses, chosen.roles)
        self._list_kept(chosen.kept, state.data.energy_unit)
        if result is None:
            return
        self._draw()
        self.report.value = self.report.value or note("Integrating the band…")
        set_stale(self.report, True)
        self.worker.submit(
            lambda _, cancel: tables(chosen, result, cancel),
            partial(self._report, chosen, result),
            self._fail,
        )

    def _list_kept(self, kept: Sequence[Range], unit: str) -> None:
        """Buttons are made once and used again."""
        while len(self._buttons) < len(kept):
            action = partial(self._forget_at, len(self._buttons))
            self._buttons.append(button("", action, "Forget this kept band"))
        for made, band in zip(self._buttons, kept, strict=False):
            made.description = f"Forget {where(band, unit)}"
        self.kept.children = self._buttons[: len(kept)]

    def _forget_at(self, place: int) -> None:
        for band in self._editor.presentation.kept[place : place + 1]:
            self.forget(band)

    def _draw(self) -> None:
        if (state := self._state) is None or state.result is None:
            return
        chosen, photon_energy = self._editor.presentation, self.photon_energy.value or None
        options = {"band": chosen.band, "kept": list(chosen.kept), "photon_energy": photon_energy}
        self.figure.show(Recipe(plot_bands, state.variable, options | groups(chosen)), state.stale)
        self._hint.value = note(state.data.energy_unit + " electron energy" * bool(photon_energy))
        for plot in self.figure.plots:
            self.brush = self.brush or brush_for(plot, self._dragged)
            plot.interaction = plot.zoom if self.mouse.index else self.brush

    def _fail(self, error: Exception) -> None:
        self.tables, self.report.value = [], note(explain(error), "error")
        self.warnings.clear()
        set_stale(self.report, False)

    def _report(self, chosen: Presentation, result: Result, found: list[BandTable]) -> None:
        assert self._state is not None
        self.tables, self.report.value = found, band_report(found, chosen, result)
        own = [n for t in found if (t.lo, t.hi) == chosen.band for n in t.warnings]
        self.warnings.show([notice for notice in own if notice not in result.warnings], result)
        set_stale(self.report, self._state.stale)
