"""Error and time against the rate, redrawn with every move of a slider."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import ipywidgets as w
import numpy as np

from pepicodash.analysis.planning.forecast import duration_in_words
from pepicodash.analysis.planning.plan import Plan, plan
from pepicodash.analysis.planning.setup import Setup
from pepicodash.dashboard.jobs.scratch import explain
from pepicodash.dashboard.measurement.snippet import (
    Recipe,
    Variable,
    apparatus_name,
    call,
    file_stem,
)
from pepicodash.dashboard.planner.controls import PlanControls
from pepicodash.dashboard.planner.work import PlannerWork, sources_own
from pepicodash.dashboard.widgets.apparatus_file import ApparatusFile
from pepicodash.dashboard.widgets.figure_view import FigureView
from pepicodash.dashboard.widgets.theme import folded, note, on_change, set_stale, styled, table
from pepicodash.dashboard.work import decode, encode
from pepicodash.data.errors import DataError
from pepicodash.model.mocks.mock import Mock
from pepicodash.model.mocks.presets import PRESETS
from pepicodash.plotting.planned import plot_plan
from pepicodash.results.result import Result

_IMPORT = "from pepicodash.model.mocks.presets import PRESETS"


class PlannerPanel(w.HBox):
    """`plan` is the plan on screen; None while the controls ask for something impossible.

    `apparatus` may be the widget that another part of the page shows too.
    """

    unsaved = False  # A plan is made again in a moment.
    _setup: Setup

    def __init__(
        self,
        source: Mock | Result | str = "acetone",
        apparatus: ApparatusFile | None = None,
        *,
        changed: Callable[[], None] = lambda: None,
    ) -> None:
        self.apparatus = apparatus or ApparatusFile()
        self.plan: Plan | None = None
        self.work, self._changed, self._stale = PlannerWork(), changed, False
        self._source: Mock | Result | str | None = None
        self._is_other = False  # Whether another data set has come, whose plan is not shown yet.
        self.controls = PlanControls(self.apparatus, self.set)
        self.figure = FigureView("plan")
        self.headline, self.report = w.HTML(), styled(w.HTML(), "pd-plan-report")
        stage = styled(w.VBox([self.headline, self.figure, self.report]), "pd-fill")
        rules = Path(__file__).with_name("style.css").read_text(encoding="utf-8")
        sheet = w.HTML(f"<style>{rules}</style>", layout={"display": "none"})
        super().__init__([sheet, self.controls, stage])
        styled(self, "pd-fill", "pd-planner")
        on_change(self._refresh, self.apparatus)
        self.follow(source)

    def restore(self, work: PlannerWork) -> None:
        self.work = work
        self._refresh()

    def take(self, _: object) -> None:
        self.work, self._source, self._is_other = self.work.passed_on(), None, True

    def follow_mock(self, mock: Mock, values: dict[str, Any]) -> None:
        """Plan for a mock with these values of its sliders."""
        lines: tuple[str, ...] = ("# Run this where `mock` is your own Mock.",)
        if PRESETS.get(mock.name) is mock:
            lines = (_IMPORT, f"mock = PRESETS[{mock.name!r}]")
        changed, line = mock.changed(**values), f"mock = mock.changed(**{values!r})"
        self.follow(changed, Variable("mock", changed, (*lines, line), file_stem(mock.name)))

    def follow(self, source: Mock | Result | str, variable: Variable | None = None) -> None:
        """Plan for these spectra, efficiencies and rates; `variable` gives them to a script."""
        if source is self._source:
            return
        setup, work = Setup.of(source), self.work
        if self._is_other:
            work = self._recalled()
        elif self._source is not None and setup.axes.name != self._setup.axes.name:
            work = work.passed_on()
        elif self._source is not None and not isinstance(source, Result):
            # A mock's own slider, moved later, has the last word.
            old, new = sources_own(self._setup), sources_own(setup)
            work = replace(
                work, moved={n: v for n, v in work.moved.items() if old.get(n) == new.get(n)}
            )
            if work != self.work:
                self.figure.settings.put("moved", work.moved or None)
        self._source, self._setup, self._is_other = source, setup, False
        given = repr(source) if isinstance(source, str) else "...  # Your mock or result."
        self._variable = variable or Variable("source", source, (f"source = {given}",))
        origin = "the reconstruction of" if isinstance(source, Result) else "the mock"
        self._origin = f"{origin} {setup.axes.name or 'your data'}"
        self.restore(work)

    def _recalled(self) -> PlannerWork:
        """A data set keeps its plan among its views, which are saved with its result."""
        work, views = self.work.passed_on(), self.figure.settings
        own = {name: views.get(name) for name in vars(work) if views.get(name) is not None}
        try:
            return decode(PlannerWork, encode(work) | own)
        except DataError:
            return work

    def set(self, **values: Any) -> None:
        """Move controls together: lo, hi, ion, quantity, signal_to_background, xi_e, xi_i,
        kilohertz, minutes, percent, detector, fluctuations, drift and the faults' sliders."""
        if unknown := values.keys() - {*self.controls.widgets_by_name, "moved"}:
            raise DataError(f"The planner has no control {min(unknown)!r}.")
        self.work = self.work.edited(values)
        for name, value in encode(self.work).items():
            if name in values or not self._is_other:  # Its own plan may be still to come.
                self.figure.settings.put(name, None if value == {} else value)
        self._refresh()
        self._changed()

    def set_stale(self, stale: bool) -> None:
        """Whether the plan is still that of earlier data."""
        self._stale = stale
        set_stale(self.headline, stale)
        set_stale(self.report, stale or self.plan is None)
        self.figure.set_stale(stale or self.plan is None)

    def _refresh(self) -> None:
        if self._source is None:
            return
        known = self._setup.analysed(self.apparatus.value, "auto")
        self.controls.show(self.work, replace(known, settings=self._setup.settings))
        arguments, source = self.work.arguments(self._setup), self._variable
        try:
            self.plan = made = plan(self._setup, apparatus=self.apparatus.value, **arguments)
        except DataError as error:
            self.plan, self.headline.value = None, note(explain(error), "error")
        else:
            if self.apparatus.value:
                arguments["apparatus"] = apparatus_name(self.apparatus.value)
            lines = (*source.lines, f"plan = {call('plan', source.name, **arguments)}")
            self.figure.show(Recipe(plot_plan, Variable("plan", made, lines, source.stem)))
            self._describe(made)
        self.set_stale(self._stale)

    def _describe(self, made: Plan) -> None:
        header, *rows = made.rows()
        best, others = made.every_shot, []
        for name, other in (
            ("Single coincidences", made.bayesian),
            ("Subtraction", made.difference),
        ):
            factor = float(f"{other.time_needed / best.time_needed:.2g}")
            time = f"{duration_in_words(other.time_needed)} at λ = {other.best_rate:.2g}"
            outcome = f"{time}, {factor:,g} times as long" if np.isfinite(factor) else "never"
            others.append(f"{name}: {outcome}.")
        error = f"{100 * best.target:.3g}%"
        headline = (
            f"With every shot, an error of {error} takes <b>{duration_in_words(best.time_needed)}"
            f"</b> at the best rate, <b>λ&nbsp;=&nbsp;{best.best_rate:.2g}</b>."
        )
        if not np.isfinite(best.time_needed):
            cause, remedy = "the unknown faults leave", "Measure the apparatus once"
            if abs(best.bias[0]) >= best.target:
                cause, remedy = "drift alone leaves", "Chop the probe beam"
            headline = f"No rate reaches an error of {error}: {cause} more."
            others = [f"{remedy}, choose a band with less background, or ask for less."]
        self.headline.value = (
            f'<div class="pd-headline">{headline}</div>'
            f'<div class="pd-subline">{" ".join(others)}</div>'
        )
        basis = (
            f"Spectra and present rate are those of {self._origin}. Times are for one delay, all "
            "its runs together."
        )
        warnings = "".join(folded(notice.message) for notice in made.warnings)
        self.report.value = table(header, rows) + warnings + note(basis)
