"""Whether the spectra show a signal, and whether it could be a drift or a shift."""

import math

import numpy as np
from scipy.special import chdtrc, xlogy

from pepicodash.data.arrays import Floats
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import SIGNAL
from pepicodash.inference.information import coarse_labels, groups
from pepicodash.inference.inversion import Inversion
from pepicodash.inference.priors.protocol import Traces
from pepicodash.inference.regions import falling
from pepicodash.model.whole_runs import backgrounds

# Standard deviations of λ₂ that chance reaches 0.6% of the time: above zero, and on either side.
DETECTION, EITHER_SIGN = 2.5, 2.75
_STANDS_OUT = 5.5  # A window's log likelihood ratio, beyond that of there being so many bins.
_LIKE_A_DRIFT = 0.01  # The chance of a larger χ² above which a shape is taken as the background's.
_SHIFT_GAIN = 16.0  # The χ² that a shift must explain, which is 4 σ.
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


def _fitted(signal: Floats, shapes: Floats, noise: Floats) -> tuple[Floats, float, bool]:
    """The multiples of `shapes` [shape, cell] that fit best, their χ², and whether they do fit."""
    multiples = np.linalg.lstsq((shapes / np.sqrt(noise)).T, signal / np.sqrt(noise))[0]
    chi2, dof = (signal - multiples @ shapes) ** 2 @ (1 / noise), signal.size - len(shapes)
    return multiples, float(chi2), bool(dof < 1 or chdtrc(dof, chi2) > _LIKE_A_DRIFT)


def has_background_shape(found: Inversion, channel: int) -> bool:
    """Whether the signal is a multiple of a background within its noise, on a few merged bins."""
    signal, shape, noise = _coarse(found.spectra, found.variance, channel)
    return _fitted(signal, shape[None], noise)[2]


def likeliest_shift(found: Inversion, data: Measurement, drift: float) -> float:
    """The shift between the runs that would give all of the signal, together with a drift, or else
    all of it that is negative. It is 0 if there is none."""
    own, widths = np.s_[..., data.regular], data.widths[data.regular]
    background = backgrounds(found.spectra)[own]
    each = zip(background, backgrounds(found.own_variance)[own], strict=True)
    slope = np.array([falling(*trace, widths)[0] for trace in each])
    ranks = np.minimum(np.argsort(np.argsort(-background.sum(1))), 3)
    stretches = coarse_labels(np.abs(background).sum(0) + 1e-100, 8)
    labels = 2 * (8 * ranks[:, None] + stretches) + (slope > 0)
    cells = np.unique(labels, return_inverse=True)[1].ravel()
    signal, shape, slope, noise = (
        np.bincount(cells, values.ravel()).astype(float)
        for values in (found.spectra[SIGNAL][own], background, slope, found.signal_variance[own])
    )
    noise += found.unit[SIGNAL].mean() ** 2
    if signal.size < 4 or not slope.any():
        return 0.0
    (multiple, shift), chi2, fits = _fitted(signal, np.array([shape, slope]), noise)
    if fits and abs(multiple) <= LARGEST_DRIFT:
        return shift * (_fitted(signal, shape[None], noise)[1] > chi2 + _SHIFT_GAIN)
    trials = np.geomspace(0.1, 1e4, 200) / np.sqrt(slope**2 @ (1 / noise))
    trials = np.append(0, np.outer(trials, [1, -1]))
    below = np.minimum(signal + 2 * drift * shape - np.outer(trials, slope), 0) ** 2 @ (1 / noise)
    best = np.argmax(below <= below.min() + 1)
    is_mended = chdtrc(signal.size / 2, below[best]) > _LIKE_A_DRIFT
    return float(trials[best]) * (is_mended and below[0] > below[best] + _SHIFT_GAIN)


def likeliest_drift(spectra: Floats, variance: Floats, channel: int, drift: float) -> float:
    """A background's drift that leaves the signal least negative, for its price under its prior.

    The spectra [channel, mass, energy] are those without any. The result is 0 or less.
    """
    signal, shape, noise = _coarse(spectra, variance, channel)
    trials = drift * np.linspace(-4, 0, 81)
    below = np.minimum(signal - np.outer(trials, shape), 0)
    return float(trials[np.argmin(below**2 @ (1 / noise) + (trials / drift) ** 2)])
