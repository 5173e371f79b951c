"""Error and time against the rate, redrawn with every move of a slider."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import ipywidgets as w
import numpy as np

from pepicodash.analysis.planning.forecast import duration_in_words
from pepicodash.analysis.planning.plan import Plan, Setup, plan
from pepicodash.dashboard.jobs.scratch import explain
from pepicodash.dashboard.planner.controls import PlanControls
from pepicodash.dashboard.widgets.plot import Plot, set_range
from pepicodash.dashboard.widgets.theme import Quiet, folded, legend, note, set_stale, styled, table
from pepicodash.data.errors import DataError
from pepicodash.model.mocks.mock import Mock
from pepicodash.plotting.styles import BLUE, GREY, STYLES, Style
from pepicodash.results.result import Result

_METHODS = {
    "bayesian": STYLES["signal"],
    "difference": replace(STYLES["difference"], label="difference with bias", width=1.3),
    "weighted": STYLES["weighted"],
}
_NOISE = Style("its noise alone", GREY, "dashed", 1.2)
_MARKS = Style("target, present λ", BLUE, "dash_dotted", 1)
_RATE_LABEL = "λ, events per pump-probe shot"


class PlannerPanel(w.HBox):
    """`plan` is the plan on screen; None while the controls ask for something impossible."""

    def __init__(self, source: Mock | Result | str = "acetone") -> None:
        self.plan: Plan | None = None
        self._quiet, self._source = Quiet(), None
        self.controls = PlanControls()
        self.errors = Plot(_RATE_LABEL, height="auto", log_x=True, log_y=True)
        self.times = Plot(_RATE_LABEL, height="auto", x_scale=self.errors.x, log_y=True)
        self._marks = [plot.line(_MARKS) for plot in (self.errors, self.times)]
        self._noise = self.errors.line(_NOISE)
        self._lines = {
            name: (
                self.errors.line(style),
                self.times.line(style),
                self.times.dots(style.colour, 60),
            )
            for name, style in _METHODS.items()
        }
        self.headline, self.report = w.HTML(), styled(w.HTML(), "pd-plan-report")
        self._plots = styled(w.HBox([self.errors, self.times]), "pd-fill")
        bayesian, plain, weighted = _METHODS.values()
        key = w.HTML(legend([bayesian, plain, _NOISE, weighted, _MARKS]))
        stage = styled(w.VBox([self.headline, key, self._plots, self.report]), "pd-fill")
        rules = Path(__file__).with_name("style.css").read_text(encoding="utf-8")
        sheet = w.HTML(f"<style>{rules}</style>", layout={"display": "none"})
        super().__init__([sheet, self.controls, stage])
        styled(self, "pd-fill", "pd-planner")
        self._quiet.on_change(self._refresh, *self.controls.widgets_by_name.values())
        self.follow(source)

    def follow(self, source: Mock | Result | str) -> None:
        """Plan for these spectra, efficiencies and rates."""
        if source is not self._source:
            self._source, self._setup = source, Setup.of(source)  # type: ignore[assignment]
            origin = "the reconstruction of" if isinstance(source, Result) else "the mock"
            self._origin = f"{origin} {self._setup.axes.name or 'your data'}"
            with self._quiet:
                self.controls.take(self._setup)
            self._refresh()

    def set(self, **values: Any) -> None:
        """Move controls together: lo, hi, ion, quantity, signal_to_background, xi_e, xi_i,
        kilohertz, minutes and percent."""
        with self._quiet:
            for name, value in values.items():
                self.controls.widgets_by_name[name].value = value
        self._refresh()

    def _refresh(self) -> None:
        try:
            self.plan = made = plan(self._setup, **self.controls.arguments)
        except DataError as error:
            self.plan, self.headline.value = None, note(explain(error), "error")
        else:
            self._draw(made)
            self._describe(made)
        for widget in (self._plots, self.report):
            set_stale(widget, self.plan is None)

    def _draw(self, made: Plan) -> None:
        best, now = made.bayesian, made.present_rate
        rates, target = best.rates[::2], 100 * best.target
        lowest = np.nanmin([1e-3, made.difference.best_rate / 3, now / 2])
        ends = max(lowest, rates[0]), rates[-1]
        set_range(self.errors.x, *ends)
        floor = min(100 * best.error.min(), target) / 2
        self.errors.set_y_range(floor, max(300, 100 * floor))
        hours = best.time_needed > 3600
        unit = 3600 if hours else 60
        quickest, slowest = best.time_needed / unit, made.difference.time_needed / unit
        top = 10 * max(30 * quickest, slowest if np.isfinite(slowest) else 0)
        self.times.set_y_range(quickest / 3, top)
        self.errors.y_axis.label = f"Error after {duration_in_words(best.duration)} (%)"
        self.times.y_axis.label = f"Time to {target:.3g}% ({'hours' if hours else 'minutes'})"
        for plot in (self.errors, self.times):
            plot.x_axis.tick_values = 10.0 ** np.arange(np.ceil(np.log10(ends[0])), 2)
            plot.x_axis.tick_format = "~r"

        def curve(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return rates, np.minimum(values[::2], 1e3 * top + 1e6)

        for name, (error, time, dot) in self._lines.items():
            forecast = getattr(made, name)
            self.errors.fill(error, *curve(100 * forecast.error))
            self.times.fill(time, *curve(forecast.times / unit))
            found = np.isfinite([forecast.time_needed])
            point = np.array([[forecast.best_rate], [forecast.time_needed / unit]])
            self.times.fill(dot, *point[:, found])
        self.errors.fill(self._noise, *curve(100 * made.difference.noise))
        y = self.errors.y
        self.errors.fill(self._marks[0], [*ends, now, now, now], [target, target, 0, y.min, y.max])
        self.times.fill(self._marks[1], [now, now], [self.times.y.min, self.times.y.max])

    def _describe(self, made: Plan) -> None:
        header, *rows = made.rows()
        (_, rate, time, _), (_, slow_rate, slow_time, _) = rows[:2]
        other = "Subtraction never gets there: its bias is larger at every rate."
        if np.isfinite(made.speed_up):
            factor = float(f"{made.speed_up:.2g}")
            other = f"Subtraction needs {slow_time} at λ = {slow_rate}, {factor:,g} times as long."
        self.headline.value = (
            f'<div class="pd-headline">An error of {100 * made.bayesian.target:.3g}% takes '
            f"<b>{time}</b> at the best rate, <b>λ = {rate}</b>.</div>"
            f'<div class="pd-subline">{other}</div>'
        )
        basis = (
            f"Spectra and present rate are those of {self._origin}. Times are for one delay, all "
            "its runs together. Detector dead time is not modelled."
        )
        warnings = "".join(folded(notice.message) for notice in made.warnings)
        self.report.value = table(header, rows) + note(basis) + warnings
