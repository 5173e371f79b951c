"""The convergence tab: can the draws be trusted?"""

from collections.abc import Callable

import ipywidgets as w
import numpy as np

from pepicodash.analysis.parameters import LABELS
from pepicodash.dashboard.measurement.state import State
from pepicodash.dashboard.widgets.plot import Plot, set_range
from pepicodash.dashboard.widgets.theme import (
    Quiet,
    button,
    choice,
    legend,
    note,
    set_options,
    set_stale,
    styled,
)
from pepicodash.data.arrays import Floats
from pepicodash.plotting.styles import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, RED, Style
from pepicodash.results.result import Result
from pepicodash.sampling.diagnostics import autocorrelation

MOST_POINTS, LAGS = 500, 40
_CHANNELS = (
    Style("background", BLACK, "dashed", 1),
    Style("signal", ORANGE, width=1.8),
    Style("probe background", PURPLE, "dotted"),
)
_TARGET = Style("target", GREEN, "dash_dotted")
_SLOWEST = "slowest bin"


class ConvergenceView(w.VBox):
    def __init__(self, sample_further: Callable[[], object]) -> None:
        self._result: Result | None = None
        self._quiet = Quiet()
        self.verdict, self._legend = styled(w.HTML(), "pd-grow"), w.HTML()
        self.further = button("Sample further", sample_further, "Add draws to this result")
        self.quantity = choice("Chains of", [], "Whose trace and autocorrelation to show")
        self.ion = choice("Bins of", [], "Whose bins to show; the worst ion is chosen bin by bin")
        self.trace = Plot("Draw", height="auto")
        self.memory = Plot("Lag (draws)", "Autocorrelation", height="auto")
        self.ess = Plot(y_label="Effective draws (ESS)", height="auto")
        self.rhat = Plot(y_label="R̂", height="auto", x_scale=self.ess.x)
        self._chains = self.trace.line(Style("", GREY, width=0.8))
        self._chains.colors = [ORANGE, BLUE, GREEN, PURPLE, RED, GREY]
        self._correlation = self.memory.line(_CHANNELS[1])
        self._by_bin = {
            plot: [plot.line(style) for style in (*_CHANNELS, _TARGET)]
            for plot in (self.ess, self.rhat)
        }
        hint = w.HTML(note("Each colour is one chain. They should mix, with no drift."))
        super().__init__([
            styled(w.HBox([self.verdict, self.further]), "pd-status-line"),
            styled(w.HBox([self.quantity, hint]), "pd-toolbar"),
            styled(w.HBox([self.trace, self.memory]), "pd-fill"),
            styled(w.HBox([self.ion, self._legend]), "pd-toolbar"),
            styled(w.HBox([self.ess, self.rhat]), "pd-fill"),
        ])  # fmt: skip
        self.add_class("pd-fill")
        self._quiet.on_change(self._draw, self.quantity, self.ion)

    def update(self, state: State) -> None:
        set_stale(self, state.stale)
        self.further.disabled = state.stale or state.result is None
        if (result := state.result) is None or result is self._result:
            return
        self._result = result
        quantities = [(" ".join(LABELS[n]), n) for n in LABELS if n in result.parameter_draws]
        ions = [(name, ion) for ion, name in enumerate(result.data.masses)]
        with self._quiet:
            for menu, options in (
                (self.quantity, [(f"the {_SLOWEST}", _SLOWEST), *quantities]),
                (self.ion, [("the worst ion", -1), *ions]),
            ):
                values = [value for _, value in options]
                set_options(menu, options, menu.value if menu.value in values else values[0])
        self.verdict.value = _verdict(result)
        self._draw()

    def _draw(self) -> None:
        if (result := self._result) is None:
            return
        draws, self.trace.y_axis.label = self._chosen_draws(result)
        shown = np.arange(0, draws.shape[1], -(-draws.shape[1] // MOST_POINTS))
        self.trace.set_y_range(*_padded(draws.min(), draws.max()))
        self.trace.fill(self._chains, shown, draws[:, shown])
        correlation = autocorrelation(draws, min(LAGS, draws.shape[1] - 1))
        self.memory.set_y_range(float(np.nanmin(correlation, initial=0)) - 0.1, 1.05)
        self.memory.fill(self._correlation, np.arange(len(correlation)), correlation)

        data, found, asked = result.data, result.diagnostics, result.settings
        ions = slice(None) if self.ion.value < 0 else [self.ion.value]
        ess = np.fmin.reduce(found.ess[:, ions], axis=1)[:, data.regular]
        rhat = np.fmax.reduce(found.rhat[:, ions], axis=1)[:, data.regular]
        span = data.edges[[0, data.regular.stop]]
        set_range(self.ess.x, *span)
        for plot, values, target, floor in (
            (self.ess, ess, asked.min_ess, 0),
            (self.rhat, rhat, asked.max_rhat, 0.995),
        ):
            *lines, limit = self._by_bin[plot]
            top = np.max(values, where=np.isfinite(values), initial=target)
            plot.x_axis.label = data.axis_title
            plot.set_y_range(floor, _padded(floor, top)[1])
            plot.fill(limit, span, [target, target])
            plot.clear(*lines[len(values) :])
            for line, curve in zip(lines, values, strict=False):
                plot.fill(line, data.energy[data.regular], curve)
        self._legend.value = legend([*_CHANNELS[: len(ess)], _TARGET])

    def _chosen_draws(self, result: Result) -> tuple[Floats, str]:
        if self.quantity.value != _SLOWEST:
            return result.parameter_draws[self.quantity.value], LABELS[self.quantity.value][0]
        ess = np.nan_to_num(result.diagnostics.ess, nan=np.inf)
        channel, ion, index = map(int, np.unravel_index(ess.argmin(), ess.shape))
        label = f"{result.data.masses[ion]}, {_CHANNELS[channel].label}, bin {index + 1}"
        return result.spectrum_draws[:, :, channel, ion, index].astype(float), label


def _padded(lo: float, hi: float) -> tuple[float, float]:
    margin = 0.06 * (hi - lo) or 1
    return lo - margin, hi + margin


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
