"""The draws themselves: the parameters in pairs, and how well the chains have converged."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Unpack

import numpy as np

from pepicodash.analysis.ions import ion_indices
from pepicodash.analysis.parameters import LABELS, main_parameters
from pepicodash.data.arrays import Floats
from pepicodash.data.errors import DataError
from pepicodash.plotting.chart import Axis, Chart, Guide, Look, Series, Subplot
from pepicodash.plotting.printed import printed
from pepicodash.plotting.spectra import EnergyAxis
from pepicodash.plotting.styles import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, RED, STYLES, Style
from pepicodash.results.result import Result
from pepicodash.sampling.diagnostics import autocorrelation

MOST_DOTS, MOST_POINTS, LAGS = 1000, 500, 40
_CHANNELS = (
    Style("background", BLACK, "dashed", 1),
    Style("signal", ORANGE, width=1.8),
    Style("probe background", PURPLE, "dotted"),
)
_TARGET = Style("target", GREEN, "dash_dotted")
_CHAINS = (ORANGE, BLUE, GREEN, PURPLE, RED, GREY)


def symbol(name: str) -> str:
    return LABELS[name][0] if name in LABELS else name


@printed
def plot_parameters(
    result: Result, names: Sequence[str] | None = None, **look: Unpack[Look]
) -> Chart:
    """Plot histograms and pairs of the joint posterior; a mock's truth is marked in blue.

    Parameters
    ----------
    result
        The reconstruction.
    names
        Keys of `result.parameters`, by default the rates and efficiencies. They are also the names
        of the axes. A fault's draws at exactly 0 are counted in its label, not in its histogram.
    **look
        As in `plot_spectra`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    names = main_parameters(result) if names is None else list(dict.fromkeys(names))
    if not names or any(name not in result.parameter_draws for name in names):
        raise DataError(f"Choose parameters from {', '.join(result.parameter_draws)}.")
    draws = {name: np.ravel(result.parameter_draws[name]) for name in names}
    truth = result.data.truth
    truths = truth.numbers(bool(result.settings.depleted)) if truth else {}
    true = {name: truths.get(name) for name in names}

    def axis(name: str) -> Axis:
        ends = np.append(draws[name], true[name] or draws[name][0])
        margin = 0.05 * np.ptp(ends) or 0.5
        at_zero = np.mean(draws[name] == 0)
        label = symbol(name) + f", {at_zero:.0%} at 0" * bool(at_zero >= 0.01)
        return Axis(name, label, limits=(ends.min() - margin, ends.max() + margin))

    def subplot(across: str, up: str) -> Subplot:
        guides = [Guide(STYLES["truth"], x=true[across])] * (true[across] is not None)
        if up == across:
            values = draws[across]
            counts, edges = np.histogram(values[values != 0], 30, (values.min(), values.max()))
            centres, fill = (edges[1:] + edges[:-1]) / 2, np.array([0 * counts, counts])
            series = Series(Style("", ORANGE, width=1), centres, counts * 1.0, fill, edges)
            y = Axis("draws", "Draws", ticks={})
            return Subplot(axis(across), y, {"histogram": series}, guides)
        guides += [Guide(STYLES["truth"], y=true[up])] * (true[up] is not None)
        thinned = slice(None, None, -(-draws[up].size // MOST_DOTS))
        dots = Series(Style("", ORANGE, marker="dot"), draws[across][thinned], draws[up][thinned])
        return Subplot(axis(across), axis(up), {"draws": dots}, guides)

    rows = [
        [subplot(across, up) if c <= r else None for c, across in enumerate(names)]
        for r, up in enumerate(names)
    ]
    numbers = {symbol(name): result.parameters[name] for name in names}
    return Chart(rows, numbers=numbers, compact=True).styled(**look)


@printed
def plot_convergence(
    result: Result, quantity: str | None = None, ion: int | str | None = None, **look: Unpack[Look]
) -> Chart:
    """Plot the chains and the autocorrelation of one quantity, and ESS and R̂ by bin.

    Parameters
    ----------
    result
        The reconstruction.
    quantity
        A key of `result.parameters`; by default the bin with the fewest effective draws.
    ion
        Whose bins to show; by default the worst ion in each bin.
    **look
        As in `plot_spectra`. The axes are "draw", "value", "lag", "autocorrelation", "energy",
        "ESS" and "R-hat".

    Returns
    -------
    matplotlib.figure.Figure
    """
    draws, label = _chosen_draws(result, quantity)
    shown = np.arange(0, draws.shape[1], -(-draws.shape[1] // MOST_POINTS))
    chains = {
        f"chain {k + 1}": Series(Style("", _CHAINS[k % 6], width=0.8), shown * 1.0, chain[shown])
        for k, chain in enumerate(draws)
    }
    trace = Subplot(Axis("draw", "Draw"), Axis("value", label, zero=False), chains)
    correlation = autocorrelation(draws, min(LAGS, draws.shape[1] - 1))
    lags = np.arange(float(len(correlation)))
    memory = Subplot(
        Axis("lag", "Lag", "draws"),
        Axis("autocorrelation", "Autocorrelation"),
        {"autocorrelation": Series(replace(_CHANNELS[1], label=""), lags, correlation)},
    )
    data, found, asked = result.data, result.diagnostics, result.settings
    ions = slice(None) if ion is None else ion_indices(data.masses, ion)

    def by_bin(axis: Axis, values: Floats, target: float) -> Subplot:
        series = {
            style.label: Series(style, data.energy[data.regular], curve[data.regular])
            for style, curve in zip(_CHANNELS, values, strict=False)
        }
        return Subplot(EnergyAxis(data).axis(), axis, series, [Guide(_TARGET, y=target)])

    ess, rhat = np.fmin.reduce(found.ess[:, ions], 1), np.fmax.reduce(found.rhat[:, ions], 1)
    lower = [
        by_bin(Axis("ESS", "Effective draws", "ESS"), ess, asked.min_ess),
        by_bin(Axis("R-hat", "R̂", zero=False), rhat, asked.max_rhat),
    ]
    return Chart([[trace, memory], lower]).styled(**look)


def _chosen_draws(result: Result, quantity: str | None) -> tuple[Floats, str]:
    if quantity is not None:
        if quantity not in result.parameter_draws:
            raise DataError(f"Choose from {', '.join(result.parameter_draws)}, not {quantity!r}.")
        return result.parameter_draws[quantity], symbol(quantity)
    ess = np.nan_to_num(result.diagnostics.ess, nan=np.inf)
    channel, ion, index = map(int, np.unravel_index(ess.argmin(), ess.shape))
    label = f"{result.data.masses[ion]}, {_CHANNELS[channel].label}, bin {index + 1}"
    return result.spectrum_draws[:, :, channel, ion, index].astype(float), label
