"""The apparatus tab: what was found of the detectors and the source, and what shows it."""

import ipywidgets as w

from pepicodash.analysis.covariance import has_covariance
from pepicodash.dashboard.measurement.snippet import Recipe
from pepicodash.dashboard.measurement.state import State
from pepicodash.dashboard.views.parameters import with_interval
from pepicodash.dashboard.widgets.figure_view import FigureView
from pepicodash.dashboard.widgets.theme import Quiet, choice, note, offer, set_stale, styled, table
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import FAULTS, TABLE
from pepicodash.plotting.apparatus import plot_cells, plot_gaps, plot_rate
from pepicodash.plotting.covariance import plot_covariance
from pepicodash.results.result import Result
from pepicodash.sampling.estimate import Estimate

# The menu's words, the function, and how to read the figure.
_FIGURES = {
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
        self._quiet = Quiet()
        self.report, self._hint = styled(w.HTML(), "pd-report", "pd-findings"), w.HTML()
        self.shown = choice("Show", [], "What the figure shows")
        self.run = choice("of", [], "The run, or the signal: pump-probe minus the others")
        self.figure = FigureView("apparatus", {"shown": self.shown, "run": self.run})
        toolbar = styled(w.HBox([self.shown, self.run]), "pd-toolbar")
        super().__init__(
            [self.report, styled(w.VBox([toolbar, self.figure, self._hint]), "pd-fill")]
        )
        self.add_class("pd-fill")
        self._quiet.on_change(self._draw, self.shown, self.run)

    def take(self, _: object) -> None:
        self._state, self.report.value, self._hint.value = None, "", ""
        self.figure.clear()

    def update(self, state: State) -> None:
        before, self._state = self._state, state
        set_stale(self.report, state.stale)
        self.figure.set_stale(state.stale)
        if (result := state.result) is None or (before and result is before.result):
            return
        self.report.value = _findings(result)
        with self._quiet:
            offer(self.shown, [(_FIGURES[key][0], key) for key in _available(result.data)])
        self._draw()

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
        self._hint.value = note(f"{hint} {_ONLY_COUNTS * (len(self.shown.options) == 1)}")
        self.figure.show(Recipe(plot, state.variable, options), state.stale)


def _timed_runs(data: Measurement) -> list[str]:
    records = {name: run.record for name, run in data.experiments.items()}
    timed = [name for name, r in records.items() if r and (r.electron_gaps or r.ion_gaps)]
    return sorted(timed, key=lambda name: name != "pump_probe")


def _available(data: Measurement) -> list[str]:
    has = {
        "rate": any(run.record for run in data.experiments.values()),
        "gaps": bool(_timed_runs(data)),
        "map": has_covariance(data),
    }
    return [key for key in _FIGURES if has.get(key, True)]


def _findings(result: Result) -> str:
    truth, rows = result.data.truth, []
    for name in (*FAULTS, "drift"):
        estimate = result.parameters.get(name)
        true = getattr(truth.parameters, name) if truth else None
        fixed = getattr(result.best_parameters, name)
        if estimate or true or fixed:
            otherwise = f"fixed at {fixed:.3g}" if fixed else "not fitted"
            rows.append([TABLE[name].words, with_interval(estimate) or otherwise])
            rows[-1] += [f"{true:.3g}"] if truth else []
    efficiencies = zip(result.masses, result.findings.ion_efficiencies, strict=False)
    rows += [[f"ξi of {ion}", with_interval(Estimate(*e))] for ion, e in efficiencies]
    text = ""
    if rows:
        header = ["", "found"] + ["truth"] * bool(truth)
        text = note("Faults, with 95% intervals", "heading") + table(header, rows)
    words = "".join(note(line, "plain") for line in result.apparatus)
    return text + note("In words", "heading") + words
