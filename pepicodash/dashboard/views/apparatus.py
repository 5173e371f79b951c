"""The apparatus tab: the error budget, what was found of the faults, and what shows them."""

from collections.abc import Callable
from typing import Any

import ipywidgets as w

from pepicodash.analysis.band_table import BandTable, band_table
from pepicodash.analysis.covariance import has_covariance
from pepicodash.dashboard.jobs.scratch import explain
from pepicodash.dashboard.jobs.worker import Worker
from pepicodash.dashboard.measurement.bands import groups
from pepicodash.dashboard.measurement.desk import Editor
from pepicodash.dashboard.measurement.snippet import Recipe
from pepicodash.dashboard.measurement.state import State
from pepicodash.dashboard.views.budget_report import budget_report, fault_report
from pepicodash.dashboard.widgets.figure_view import FigureView
from pepicodash.dashboard.widgets.theme import Quiet, choice, note, offer, set_stale, styled
from pepicodash.data.measurement import Measurement
from pepicodash.plotting.apparatus import plot_cells, plot_gaps, plot_rate
from pepicodash.plotting.budget import plot_budget, ranked_faults
from pepicodash.plotting.covariance import plot_covariance
from pepicodash.results.result import Result

# The menu's words, the function, and how to read the figure.
_FIGURES: dict[str, tuple[str, Callable[..., Any], str]] = {
    "budget": (
        "faults by their effect",
        plot_budget,
        "Faults can stand in for each other, so these effects overlap; the table counts each once.",
    ),
    "cells": (
        "count tables",
        plot_cells,
        "Dead time leaves too few shots with several hits; echoes and an unsteady laser, too many. "
        "In a good fit about one point in twenty lies outside the shade.",
    ),
    "rate": (
        "rate along the run",
        plot_rate,
        "With a steady source, two bars in three cross the mean, in no order.",
    ),
    "gaps": (
        "time between hits",
        plot_gaps,
        "On an ideal detector the two curves agree. Dead time empties the short gaps within a "
        "shot, and echoes add a peak.",
    ),
    "map": (
        "electron-ion map",
        plot_covariance,
        "Chance pairs cancel in the covariance. It is not corrected for the detector's faults.",
    ),
}
_ONLY_COUNTS = (
    "Hit lists, or a mock with every shot, also show the rate along the run, the time between "
    "hits and the electron-ion map."
)


class ApparatusView(w.HBox):
    def __init__(self) -> None:
        self._state: State | None = None
        self._quiet, self._editor, self.worker = Quiet(), Editor(), Worker()
        self._reported: object = None
        self.report, self._hint = styled(w.HTML(), "pd-report", "pd-findings"), w.HTML()
        self.shown = choice("Show", [], "What the figure shows")
        self.run = choice("of", [], "The run, or the signal: pump-probe minus the others")
        self.figure = FigureView("apparatus", {"shown": self.shown, "run": self.run})
        toolbar = styled(w.HBox([self.shown, self.run]), "pd-toolbar")
        super().__init__(
            [self.report, styled(w.VBox([toolbar, self.figure, self._hint]), "pd-fill")]
        )
        styled(self, "pd-fill", "pd-apparatus")
        self._quiet.on_change(self._draw, self.shown, self.run)

    def take(self, editor: Editor) -> None:
        self.worker.cancel()
        self._editor, self._state, self._reported = editor, None, None
        self.report.value = self._hint.value = ""
        self.figure.clear()

    def wait(self, timeout: float | None = None) -> bool:
        return self.worker.wait(timeout)

    def update(self, state: State) -> None:
        before, self._state = self._state, state
        set_stale(self.report, state.stale)
        self.figure.set_stale(state.stale)
        if (result := state.result) is None:
            return
        self._report(result)
        if before and result is before.result:
            return
        with self._quiet:
            is_first = not self.shown.index
            offer(self.shown, [(_FIGURES[key][0], key) for key in _available(result)])
            if is_first:
                self.shown.index = 0
        self._draw()

    def _report(self, result: Result) -> None:
        """The band comes later, since under the flat prior it is sampled anew."""
        chosen = self._editor.presentation
        assert chosen.band is not None
        (lo, hi), (parent, fragments) = chosen.band, groups(chosen).values()
        if (request := (result, lo, hi, parent, fragments)) == self._reported:
            return
        self._reported = request

        def write(band: BandTable | None, remark: str = "") -> None:
            self.report.value = budget_report(result, band) + remark + fault_report(result)

        write(None, note("Integrating the band…"))
        self.worker.submit(
            lambda _, cancel: band_table(result, lo, hi, parent, fragments, cancel),
            write,
            lambda error: write(None, note(explain(error), "error")),
        )

    def _draw(self) -> None:
        if not (state := self._state) or not state.result:
            return
        data, key = state.result.data, self.shown.value
        names = {"gaps": _timed_runs(data), "map": ["signal", *data.experiments]}.get(key, [])
        with self._quiet:
            offer(self.run, [(name.replace("_", "-"), name) for name in names or ["signal"]])
        self.run.layout.display = None if names else "none"
        options = {} if self.run.value == "signal" else {"run": self.run.value}
        _, plot, hint = _FIGURES[key]
        is_last = key == "cells" == self.shown.options[-1][1]
        self._hint.value = note(f"{hint} {_ONLY_COUNTS * is_last}")
        self.figure.show(Recipe(plot, state.variable, options), state.stale)


def _timed_runs(data: Measurement) -> list[str]:
    records = {name: run.record for name, run in data.experiments.items()}
    timed = [name for name, r in records.items() if r and (r.electron_gaps or r.ion_gaps)]
    return sorted(timed, key=lambda name: name != "pump_probe")


def _available(result: Result) -> list[str]:
    data = result.data
    has = {
        "budget": bool(ranked_faults(result)),
        "rate": any(run.record for run in data.experiments.values()),
        "gaps": bool(_timed_runs(data)),
        "map": has_covariance(data),
    }
    return [key for key in _FIGURES if has.get(key, True)]
