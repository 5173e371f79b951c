"""The parameters tab: the paper's table, the pair plots, and the count tables."""

import ipywidgets as w

from pepicodash.analysis.parameters import LABELS, false_shares
from pepicodash.dashboard.jobs.scratch import explain
from pepicodash.dashboard.jobs.worker import Worker
from pepicodash.dashboard.measurement.state import State
from pepicodash.dashboard.widgets.theme import Html, note, set_stale, show, styled, table
from pepicodash.plotting.figure import plot_parameters, png
from pepicodash.results.result import Result
from pepicodash.sampling.estimate import Estimate

LARGE_PULL = 3


class ParametersView(w.HBox):
    def __init__(self) -> None:
        self._result: Result | None = None
        self.worker = Worker()
        self.report = styled(w.HTML(), "pd-report")
        self.pairs = styled(w.Image(format="png"), "pd-pairs")
        show(self.pairs, False)
        self._caption = w.HTML()
        super().__init__([self.report, styled(w.VBox([self._caption, self.pairs]), "pd-picture")])
        self.add_class("pd-fill")

    def wait(self, timeout: float | None = None) -> bool:
        return self.worker.wait(timeout)

    def update(self, state: State) -> None:
        set_stale(self, state.stale)
        if (result := state.result) is None or result is self._result:
            return
        self._result = result
        self.report.value = _parameters(result) + _false_coincidences(result) + _counts(result)
        truth = " Blue is the truth." if result.data.truth else ""
        self._caption.value = note("Joint posterior", "heading") + note(
            f"Each parameter alone, and in pairs.{truth}"
        )
        set_stale(self.pairs, True)
        self.worker.submit(lambda *_: png(plot_parameters(result), 150), self._show, self._fail)

    def _show(self, picture: bytes) -> None:
        self.pairs.value = picture
        show(self.pairs, True)
        set_stale(self.pairs, False)

    def _fail(self, error: Exception) -> None:
        self._caption.value = note(explain(error), "error")
        show(self.pairs, False)


def _interval(estimate: Estimate | None) -> str:
    if estimate is None:
        return ""
    mean, lo, hi = (
        f"{value:.{estimate.digits}f}" for value in (estimate.mean, estimate.lo95, estimate.hi95)
    )
    return Html(f"<b>{mean}</b> <small>[{lo}, {hi}]</small>")


def _parameters(result: Result) -> str:
    truth, rows = result.data.truth, []
    for name, label in LABELS.items():
        if name in result.parameters:
            estimates = result.count_parameters.get(name), result.parameters[name]
            rows.append([" ".join(label), *map(_interval, estimates)])
            rows[-1] += [f"{getattr(truth.parameters, name):.4g}"] if truth else []
    header = ["", "count tables alone", "with the spectra"] + ["truth"] * bool(truth)
    text = note("Parameters, with 95% intervals", "heading") + table(header, rows)
    if result.lambda2_limit is not None:
        limit = f"No signal was found: λ₂ < {result.lambda2_limit:.2g} with 95% probability."
        text += note(limit, "warning")
    return text


def _false_coincidences(result: Result) -> str:
    rows = [
        [name.replace("_", "-"), _interval(Estimate(*(100 * v for v in vars(share).values())))]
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
