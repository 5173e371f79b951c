"""The parameters tab: the paper's table, the pair plots, and the count tables."""

from dataclasses import replace
from itertools import combinations

import ipywidgets as w

from pepicodash.analysis.parameters import LABELS, false_shares, main_parameters
from pepicodash.dashboard.jobs.scratch import explain
from pepicodash.dashboard.jobs.worker import Worker
from pepicodash.dashboard.measurement.regions import matched_labels
from pepicodash.dashboard.measurement.snippet import Recipe
from pepicodash.dashboard.measurement.state import State
from pepicodash.dashboard.views.budget_report import no_signal
from pepicodash.dashboard.widgets.figure_view import FigureView
from pepicodash.dashboard.widgets.theme import (
    Html,
    Quiet,
    choice,
    note,
    offer,
    set_stale,
    show,
    styled,
    table,
)
from pepicodash.plotting.chart import Chart
from pepicodash.plotting.posterior import plot_parameters, symbol
from pepicodash.results.result import Result
from pepicodash.sampling.estimate import Estimate

LARGE_PULL = 3
MOST_FAULTS = 4  # In one picture.


class ParametersView(w.HBox):
    def __init__(self) -> None:
        self._state: State | None = None
        self.worker, self._quiet = Worker(), Quiet()
        self.report = styled(w.HTML(), "pd-report")
        self.pairs = styled(w.Image(format="png"), "pd-pairs")
        show(self.pairs, False)
        self.pair = choice("Joint posterior of", [], "A single pair can be zoomed with the mouse")
        self.figure = FigureView("parameters", {"pair": self.pair}, canvas=self._picture)
        super().__init__([self.report, styled(w.VBox([self.pair, self.figure]), "pd-picture")])
        styled(self, "pd-fill", "pd-parameters")
        self._quiet.on_change(self._draw, self.pair)

    def wait(self, timeout: float | None = None) -> bool:
        return self.worker.wait(timeout)

    def take(self, _: object) -> None:
        self.worker.cancel()
        self._state, self.report.value = None, ""
        self.figure.clear()
        show(self.pairs, False)

    def update(self, state: State) -> None:
        before, self._state = self._state, state
        set_stale(self.report, state.stale)
        self.figure.set_stale(state.stale)
        if (result := state.result) is None or (before and result is before.result):
            return
        self.report.value = _parameters(result) + _false_coincidences(result) + _counts(result)
        names = main_parameters(result)
        ranked = dict.fromkeys([*result.impacts, *result.parameter_draws])
        faults = [name for name in ranked if name in result.parameter_draws and name not in names]
        groups = {"rates and efficiencies": names}
        if faults:
            groups["λ₂ and the main faults"] = ["lambda2", *faults[:MOST_FAULTS]]
        groups |= {f"{symbol(a)} and {symbol(b)}": [a, b] for a, b in combinations(names, 2)}
        groups |= {f"λ₂ and {LABELS[name][1]}": ["lambda2", name] for name in faults}
        with self._quiet:
            is_first = not self.pair.index
            offer(self.pair, [(words, " ".join(group)) for words, group in groups.items()])
            if is_first:
                self.pair.index = 0
        self._draw()

    def _draw(self) -> None:
        if (state := self._state) and state.result:
            options = {"names": self.pair.value.split()}
            self.figure.show(Recipe(plot_parameters, state.variable, options), state.stale)

    def _picture(self, chart: Chart) -> w.Widget | None:
        """All pairs are too many live plots for a browser."""
        if len(chart.rows) <= 2:
            return None
        from pepicodash.plotting.drawing import draw, png

        set_stale(self.pairs, True)
        self.worker.submit(
            lambda *_: png(draw(replace(chart, width=None)), 150), self._show, self._fail
        )
        return self.pairs

    def _show(self, picture: bytes) -> None:
        self.pairs.value = picture
        show(self.pairs, True)
        set_stale(self.pairs, False)

    def _fail(self, error: Exception) -> None:
        self.figure.message.value = note(explain(error), "error")
        show(self.pairs, False)


def with_interval(estimate: Estimate | None) -> str:
    if estimate is None:
        return ""
    mean, lo, hi = (
        f"{value:.{estimate.digits}f}" for value in (estimate.mean, estimate.lo95, estimate.hi95)
    )
    return Html(f"<b>{mean}</b> <small>[{lo}, {hi}]</small>")


def _parameters(result: Result) -> str:
    truth, rows, names = result.data.truth, [], main_parameters(result)
    truths = truth.numbers(bool(result.settings.depleted)) if truth else {}
    labels = {name: " ".join(label) for name, label in LABELS.items() if name in names}
    alone, joint = dict(result.count_parameters), result.parameters | result.matched
    if result.settings.is_signed:
        labels["lambda2"] = "λ₂ excited molecules" if result.depletion else "λ₂ net change"
    if result.matched:
        del alone["lambda2"]  # The count tables know no regions.
    labels |= matched_labels(result)
    for name, label in labels.items():
        rows.append([label, with_interval(alone.get(name)), with_interval(joint[name])])
        rows[-1] += [f"{truths[name]:.4g}" if name in truths else ""] * bool(truths)
    header = ["", "count tables alone", "with the spectra"] + ["truth"] * bool(truths)
    text = note("Parameters, with 95% intervals", "heading") + table(header, rows)
    if len(names) < len(result.parameters):
        text += note("These errors allow for the faults, which are in the Apparatus tab.")
    return text + no_signal(result)


def _false_coincidences(result: Result) -> str:
    rows = [
        [name.replace("_", "-"), with_interval(share.times(100))]
        for name, share in false_shares(result).items()
    ]
    return note("False coincidences", "heading") + table(["", "% of single coincidences"], rows)


def _counts(result: Result) -> str:
    tables = []
    for name in result.data.experiments:
        rows = []
        for cell in (c for c in result.count_cells if c.experiment == name):
            pull = f"{cell.pull:+.1f}"
            rows.append([
                "{}, {}".format(*cell.cell) if cell.cell else "other",
                f"{cell.observed:,}",
                f"{cell.expected:,.{int(cell.expected < 100)}f}",
                Html(f"<mark>{pull}</mark>") if abs(cell.pull) > LARGE_PULL else pull,
            ])  # fmt: skip
        tables.append(table([name.replace("_", "-"), "observed", "expected", "pull"], rows))
    fit = result.diagnostics
    return (
        note("Shots by number of electrons, ions detected", "heading")
        + note(
            f"Deviance {fit.deviance:,.1f} for {fit.dof} degrees of freedom. "
            "In a good fit the two are about equal."
        )
        + f'<div class="pd-tables">{"".join(tables)}</div>'
    )
