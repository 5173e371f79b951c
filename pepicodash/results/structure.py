"""A result against the counts, in single bins and in windows of every width."""

from dataclasses import dataclass

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.data.errors import Notice
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import CHANNEL_NAMES, SIGNAL
from pepicodash.inference.inversion import Inversion
from pepicodash.inference.windows import Windows

_CHANCE = 0.02  # At most this often, noise alone marks a place anywhere in a result.
_DRAWS = 100  # enough for the result's own error in a window
_MOST, _NAMED = 50, 3  # places that are marked, and that the warning names


@dataclass(frozen=True)
class Missed:
    """A place where the counts disagree with the result.

    Attributes
    ----------
    channel, ion : int
        Positions in `Result.spectra`.
    lo, hi : float
        The window's edges, in the axis' unit.
    sigma : float
        Counts minus result, in standard deviations of both.
    """

    channel: int
    ion: int
    lo: float
    hi: float
    sigma: float


def residuals(inversion: Inversion, mean: Floats) -> Floats:
    """The direct inversion minus the result, in counting errors, [channel, mass, energy]."""
    variance = inversion.noise + (mean + inversion.unit / 2) * inversion.unit
    return (inversion.spectra - mean) / np.sqrt(variance)


def missed_places(
    inversion: Inversion, draws: Floats, edges: Floats, is_signed: bool = False
) -> tuple[Missed, ...]:
    """The worst windows that do not overlap, worst first. `draws` are `Result.spectrum_draws`."""
    windows = Windows(edges.size - 1, inversion.spectra[..., 0].size, _CHANCE)
    stride, found = max(draws.shape[0] * draws.shape[1] // _DRAWS, 1), []
    for at in np.ndindex(inversion.spectra.shape[:2]):
        own, unit = draws[:, ::stride, at[0], at[1]].reshape(-1, edges.size - 1), inversion.unit[at]
        fitted = windows.sums(own)
        # A whole run goes below zero only by the held faults, whose errors are not in this test.
        least = -np.inf if at[0] == SIGNAL and not is_signed else 0
        excess = np.maximum(windows.sums(inversion.spectra[at]), least) - fitted.mean(0)
        # The result's own error stands in for that of the parameters, which the inversion lacks.
        variance = windows.sums(inversion.noise[at] + own.mean(0) * unit) + fitted.var(0)
        for start, stop, sigma in windows.marked(excess, variance, unit):
            found.append(Missed(at[0], at[1], float(edges[start]), float(edges[stop]), sigma))
    return tuple(sorted(found, key=lambda place: -abs(place.sigma))[:_MOST])


def structure_notice(missed: tuple[Missed, ...], data: Measurement, has_resolution: bool) -> Notice:
    """Names the worst places, and the likely causes."""
    places = "; ".join(
        f"{data.masses[m.ion]}, {CHANNEL_NAMES[m.channel].replace('_', ' ')}, {m.lo:.4g} to "
        f"{m.hi:.4g} ({m.sigma:+.1f} σ)"
        for m in missed[:_NAMED]
    )
    more = f"; and {len(missed) - _NAMED} more" * (len(missed) > _NAMED)
    causes = "Structure may be narrower than the resolution that was given. " * has_resolution
    if any(m.sigma < 0 for m in missed):
        causes += "Counts that lie lower can also mean a drift, or a depleted background. "
    return Notice(
        "structure-missed",
        f"The counts disagree with the smooth result: {places}{more}. The plot marks these places, "
        f"and the error band does not hold there. {causes}Look at the residuals, and compare with "
        "the flat prior.",
    )
