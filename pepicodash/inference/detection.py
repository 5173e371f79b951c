"""Whether the spectra show a signal, and whether it could be a drift."""

import math

import numpy as np
from scipy.special import chdtrc, xlogy

from pepicodash.data.arrays import Floats
from pepicodash.data.parameters import SIGNAL
from pepicodash.inference.information import coarse_labels, groups
from pepicodash.inference.priors.protocol import Traces

DETECTION = (
    2.5  # Standard deviations of λ₂ in the count tables, reached by chance 0.6% of the time.
)
_STANDS_OUT = 5.5  # A window's log likelihood ratio, beyond that of there being so many bins.
_LIKE_A_DRIFT = 0.01  # The chance of a larger χ² above which a shape is taken as the background's.
LARGEST_DRIFT = 0.1  # A signal that is a larger share of the background is not put down to drift.


def stands_out(traces: Traces, channel: int, drift: float = 0.0) -> bool:
    """Whether any window of any ion holds more than chance would put anywhere in the spectrum.

    A line in a quiet part of the spectrum can be plain while it drowns in the count tables.
    """
    signal, noise, unit = traces.signal[channel], traces.noise[channel], traces.unit[channel]
    backgrounds = np.delete(traces.signal * traces.unit, SIGNAL, 0).sum(0)
    drifting = drift * (channel == SIGNAL) * backgrounds
    sums = np.cumsum(np.pad([signal, noise, drifting / unit], ((0, 0), (0, 0), (1, 0))), -1)
    best, width = 0.0, 1
    while width < 2 * signal.shape[1]:
        step = min(width, signal.shape[1])
        excess, expected, moved = sums[..., step:] - sums[..., :-step]
        # One count more, as an expectation that rests on no count at all is not known to be 0.
        excess, expected = excess.clip(0), expected + moved**2 + 0.5
        best = max(best, (xlogy(excess + expected, 1 + excess / expected) - excess).max())
        width *= 2
    return bool(best > _STANDS_OUT + math.log(signal.size))


def _coarse(spectra: Floats, variance: Floats, channel: int) -> tuple[Floats, Floats, Floats]:
    """The signal, the background and the signal's variance in a few merged cells."""
    background = spectra[channel]
    bins = groups(coarse_labels(np.abs(background).sum(0) + 1e-100, 8)).T
    ions = groups(np.minimum(np.argsort(np.argsort(-background.sum(1))), 3))
    signal, shape, noise = (
        (ions @ a @ bins).ravel() for a in (spectra[SIGNAL], background, variance[SIGNAL])
    )
    return signal, shape, noise + 1e-6 * noise.max() + 1e-300


def has_background_shape(spectra: Floats, variance: Floats, channel: int) -> bool:
    """Whether the signal is a multiple of a background within its noise, on a few merged bins.

    Both arguments are [channel, mass, energy].
    """
    signal, shape, noise = _coarse(spectra, variance, channel)
    weights = 1 / noise
    multiple = (weights * shape) @ signal / ((weights * shape) @ shape + 1e-300)
    chi2 = weights @ (signal - multiple * shape) ** 2
    return bool(signal.size < 2 or chdtrc(signal.size - 1, chi2) > _LIKE_A_DRIFT)


def likeliest_drift(spectra: Floats, variance: Floats, channel: int, drift: float) -> float:
    """A background's drift that leaves the signal least negative, for its price under its prior.

    The spectra [channel, mass, energy] are those without any. The result is 0 or less.
    """
    signal, shape, noise = _coarse(spectra, variance, channel)
    trials = drift * np.linspace(-4, 0, 81)
    below = np.minimum(signal - np.outer(trials, shape), 0)
    return float(trials[np.argmin(below**2 @ (1 / noise) + (trials / drift) ** 2)])
