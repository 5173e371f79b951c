"""What the Bands tab's fits share: a figure beside its numbers, made in the background."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from textwrap import indent
from typing import Any

import ipywidgets as w

from pepicodash.dashboard.jobs.scratch import explain
from pepicodash.dashboard.jobs.worker import Worker
from pepicodash.dashboard.measurement.desk import Editor
from pepicodash.dashboard.measurement.fit_choices import FitChoices
from pepicodash.dashboard.measurement.fitting import Request, as_saved
from pepicodash.dashboard.measurement.snippet import Recipe, Variable
from pepicodash.dashboard.measurement.state import State
from pepicodash.dashboard.views.spectra import photon_energy_box
from pepicodash.dashboard.widgets.figure_view import FigureView
from pepicodash.dashboard.widgets.theme import Quiet, details, note, set_stale, styled, table
from pepicodash.data.errors import DataError
from pepicodash.inference.apparatus.budget import systematic
from pepicodash.plotting.energy_fits import plot_fit
from pepicodash.results.energy_fits import AlongEnergy, EnergyFit
from pepicodash.results.result import Result


def text_box(description: str, placeholder: str, tooltip: str) -> w.Text:
    box = w.Text(description=description, placeholder=placeholder, tooltip=tooltip)
    box.continuous_update = False
    return styled(box, "pd-choice", "pd-fit-text")


class FitView(w.VBox):
    """`fits` are those on show, and its owner places the `toolbar`. A subclass fills its controls,
    and says what they ask for."""

    children: Sequence[w.Widget]
    hint = ""

    def __init__(self, name: str, tools: Sequence[w.Widget], fixable: str) -> None:
        self.editor, self.worker, self.quiet = Editor(), Worker(), Quiet()
        self.state: State | None = None
        self.fits: list[AlongEnergy] = []
        self._shown: object = None
        self.band = text_box("Range", "all, or 1.5:3", "Fit only LO:HI, in electron energy")
        self.fix = text_box("Fix", fixable, "NAME=VALUE, with commas between several")
        self.photon_energy = photon_energy_box()
        self.figure = FigureView(name, {"photon_energy": self.photon_energy}, [self.photon_energy])
        self.report = styled(w.HTML(), "pd-report", "pd-fit-report")
        self.toolbar = styled(w.HBox([*tools, self.band, self.fix]), "pd-toolbar")
        super().__init__([styled(w.HBox([self.figure, self.report]), "pd-fill")])
        styled(self, "pd-fill", "pd-fit")
        self.quiet.on_change(self.refresh, self.photon_energy)

    @property
    def result(self) -> Result | None:
        return self.state.result if self.state else None

    @property
    def chosen(self) -> FitChoices:
        own = self.editor.chosen.fits
        return as_saved(own, self.result) if self.result else own

    def choose(self, **changes: Any) -> None:
        self.editor.edit(fits=replace(self.editor.chosen.fits, **changes))
        self.refresh()

    def fill(self) -> None:
        """Set the controls to what is chosen."""
        raise NotImplementedError

    def requests(self, result: Result) -> list[Request]:
        raise NotImplementedError

    def without_fit(self) -> None:
        """Draw what there is to see before a fit, or after one that failed."""
        self.figure.clear()

    def take(self, editor: Editor) -> None:
        self.worker.cancel()
        self.editor, self.state, self.fits, self._shown = editor, None, [], None
        self.report.value = ""
        self.figure.clear()

    def update(self, state: State) -> None:
        self.state = state
        self.refresh()

    def refresh(self) -> None:
        if (state := self.state) is None:
            return
        with self.quiet:
            self.fill()
        if (result := state.result) is not None and not state.stale:
            try:
                self._ask(state, result, self.requests(result))
            except DataError as error:
                self.worker.cancel()
                self._shown = None
                self._fail(error)
        self._fade(state.stale or self.worker.busy)

    def _fade(self, stale: bool) -> None:
        self.figure.set_stale(stale)
        set_stale(self.report, stale)

    def _ask(self, state: State, result: Result, asked: list[Request]) -> None:
        if asked and (result, asked) == self._shown:
            return
        self._shown = result, asked
        if not (asked and self.fits):
            self.fits, self.report.value = [], note("Fitting…" if asked else self.hint)
            self.without_fit()
        if not asked:
            self.worker.cancel()
            return
        self.worker.submit(
            lambda _, cancel: [request.fit(result, cancel) for request in asked],
            partial(self._show, state.variable, asked),
            self._fail,
        )

    def _fail(self, error: Exception) -> None:
        self.fits, self.report.value = [], note(explain(error), "error") + note(self.hint)
        self.without_fit()
        self._fade(bool(self.state and self.state.stale))

    def _show(self, result: Variable, asked: list[Request], fits: list[AlongEnergy]) -> None:
        calls = (indent(f"{request.code},", "    ") for request in asked)
        lines = *result.lines, "fits = [", *calls, "]", 'print(*fits, sep="\\n\\n")'
        self.fits = fits
        self.figure.show(Recipe(plot_fit, Variable("fits", fits, lines, result.stem)))
        # Those of the data stand in the Spectra tab already.
        known = {notice.code for notice in result.value.warnings} - {"not-converged"}
        notices = dict.fromkeys(n for made in fits for n in made.warnings if n.code not in known)
        parts: list[str] = [note(notice.message, "warning") for notice in notices]
        parts += [_numbers(made) for made in fits if isinstance(made, EnergyFit)]
        self.report.value = "".join([*parts, note(self.hint)])
        self._fade(bool(self.state and self.state.stale))


def _numbers(made: EnergyFit) -> str:
    rows, errors = made.rows(), []
    for name, label in made.labels.items():
        if budget := made.budgets.get(name):
            digits = made.parameters[name].digits
            parts = budget["counting"], systematic(budget)
            errors.append([label, *(f"± {sd:.{digits}f}" for sd in parts)])
    more = note(f"{made.fit.quality}.", "plain") + table(["", "counting", "systematic"], errors)
    return "".join(
        [
            note(made.title, "heading"),
            table(["", "value ± σ", "95% interval"], rows),
            details("Errors by source, and χ²", more),
        ]
    )
