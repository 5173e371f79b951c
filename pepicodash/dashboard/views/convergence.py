"""The convergence tab: can the draws be trusted?"""

from collections.abc import Callable

import ipywidgets as w

from pepicodash.analysis.parameters import main_parameters
from pepicodash.dashboard.measurement.snippet import Recipe
from pepicodash.dashboard.measurement.state import State
from pepicodash.dashboard.widgets.figure_view import FigureView
from pepicodash.dashboard.widgets.theme import (
    Quiet,
    button,
    choice,
    note,
    offer,
    set_stale,
    styled,
)
from pepicodash.plotting.posterior import plot_convergence, symbol
from pepicodash.results.result import Result


class ConvergenceView(w.VBox):
    def __init__(self, sample_further: Callable[[], object]) -> None:
        self._state: State | None = None
        self._quiet = Quiet()
        self.verdict = styled(w.HTML(), "pd-grow")
        self.further = button("Sample further", sample_further, "Add draws to this result")
        self.quantity = choice("Chains of", [], "Whose trace and autocorrelation to show")
        self.ion = choice("Bins of", [], "Whose bins to show; the worst ion is chosen bin by bin")
        self.figure = FigureView("convergence", {"quantity": self.quantity, "ion": self.ion})
        hint = w.HTML(note("Each colour is one chain. They should mix, with no drift."))
        super().__init__([
            styled(w.HBox([self.verdict, self.further]), "pd-status-line"),
            styled(w.HBox([self.quantity, self.ion, hint]), "pd-toolbar"),
            self.figure,
        ])  # fmt: skip
        self.add_class("pd-fill")
        self._quiet.on_change(self._draw, self.quantity, self.ion)

    def take(self, _: object) -> None:
        self._state, self.verdict.value = None, ""
        self.figure.clear()

    def update(self, state: State) -> None:
        before, self._state = self._state, state
        set_stale(self.verdict, state.stale)
        self.figure.set_stale(state.stale)
        self.further.disabled = state.stale or state.result is None
        if (result := state.result) is None or (before and result is before.result):
            return
        with self._quiet:
            names = [(symbol(name), name) for name in main_parameters(result)]
            offer(self.quantity, [("the slowest bin", ""), *names])
            ions = [(name, ion) for ion, name in enumerate(result.data.masses)]
            offer(self.ion, [("the worst ion", -1), *ions])
        self.verdict.value = _verdict(result)
        self._draw()

    def _draw(self) -> None:
        if (state := self._state) and state.result:
            ion = None if self.ion.value < 0 else self.ion.value
            options = {"quantity": self.quantity.value or None, "ion": ion}
            self.figure.show(Recipe(plot_convergence, state.variable, options), state.stale)


def _verdict(result: Result) -> str:
    found, asked = result.diagnostics, result.settings
    chains, draws = result.spectrum_draws.shape[:2]
    numbers = (
        f"In {chains} chains of {draws:,} draws, the worst bin or parameter has "
        f"{found.ess_min:,.0f} effective draws (at least {asked.min_ess:g} are wanted) "
        f"and the largest R̂ is {found.rhat_max:.3f} (at most {asked.max_rhat:g})."
    )
    if found.converged:
        return note(f"The chains agree, and are long enough. {numbers}", "ok")
    return note(
        f"Not converged: do not quote these errors, but sample further. {numbers}", "warning"
    )
