"""The paper's form-free prior, a Dirichlet on each measured spectrum q̃ (its Eq. (28)).

Each bin is u = scale · softplus(x), uniform in u, with x = centre + width · z. The signal's x also
leans on each background's z, which undoes their anticorrelation.
"""

import numba
import numpy as np
from scipy.special import expit

from pepicodash.data.arrays import Floats, Ints
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import SIGNAL
from pepicodash.inference.priors.protocol import Coordinates, Traces
from pepicodash.inference.settings import Settings
from pepicodash.inference.space import softplus_inverse
from pepicodash.sampling.control import Control
from pepicodash.sampling.jit import address, pointer
from pepicodash.sampling.program import EXPAND, PULL_BACK
from pepicodash.sampling.vector_math import softplus

_SCALE, _CENTRE, _WIDTH, _LEAN = range(4)


def coordinates(
    traces: Traces, data: Measurement, settings: Settings, control: Control
) -> Coordinates:
    """Centre and scale each bin from its own counts; the sampler corrects what is left."""
    n_channels, size = len(traces.signal), traces.signal[0].size
    # All in the pump-probe run's units, in which its spectrum is the plain sum of the channels.
    carry = np.where(np.arange(n_channels) == SIGNAL, 1, traces.carry)[:, None]
    one_count = traces.unit.reshape(-1, size) * carry
    totals = traces.signal.reshape(-1, size) * one_count
    rates, errors = totals.sum(1), traces.rate_errors * carry[:, 0]
    totals[SIGNAL] = totals.sum(0)
    # The prior adds its counts to every bin, and the run's total stays what it is.
    extra, sums = max(settings.concentration - 1, 0), np.abs(totals.sum(1, keepdims=True))
    shrink = (sums + one_count.mean(1, keepdims=True)) / (
        sums + (1 + extra) * one_count.sum(1, keepdims=True)
    )
    variance = traces.own_variance.reshape(-1, size) * carry**2 + (1 + extra) * one_count**2
    precision = 1 / (variance * shrink**2)
    r = _peak(shrink * (totals + extra * one_count), precision, rates, errors)

    # Backgrounds get their marginal error, the signal its error with the backgrounds held.
    wall, shared = 1 / r**2, precision[SIGNAL]
    held = 1 / (shared + wall[SIGNAL])
    error = 1 / np.sqrt(precision + wall + shared * wall[SIGNAL] * held)
    lean = -shared * held * error
    lean[SIGNAL], error[SIGNAL] = 0, np.sqrt(held)
    spread = error.copy()
    spread[SIGNAL] = np.sqrt(held + (lean**2).sum(0))

    scale = 1.4 * spread  # Softplus is linear for a bin that is further than this from 0.
    centre = softplus_inverse(r / scale)
    # Next to zero, the posterior in x is wider than its curvature tells.
    per_unit = (1 + np.minimum(spread / r, 0.8) ** 2) / (scale * expit(centre))
    numbers = np.array([scale / carry, centre, error * per_unit, lean * per_unit[SIGNAL]])
    sums = r.sum(1) / carry[:, 0]
    return Coordinates(
        r.size, r.size, expand, pull_back, numbers.ravel(), np.array(r.shape, dtype=np.int64),
        sums, sums**2 / ((r / spread) ** 2).sum(1), settings.concentration,
    )  # fmt: skip


def _peak(totals: Floats, precision: Floats, rates: Floats, errors: Floats) -> Floats:
    """Maximise Σ ln r, each run's Gaussian likelihood, and the count tables' of each Σr."""
    r, tension = np.maximum(totals, 0) + 1 / np.sqrt(precision), np.zeros(len(totals))
    for _ in range(25):
        for j in (SIGNAL, 0, 2)[: len(r)]:
            weight = precision[SIGNAL]
            pull = weight * (totals[SIGNAL] - (r.sum(0) - r[j])) - tension[j]
            if j != SIGNAL:
                weight, pull = weight + precision[j], pull + precision[j] * totals[j]
            root = np.sqrt(pull**2 + 4 * weight)
            r[j] = np.where(pull > 0, (root + pull) / (2 * weight), 2 / (root + np.abs(pull)))
            surplus = r[j].sum() - rates[j] - errors[j] ** 2 * tension[j]
            tension[j] += surplus / (2 * (r[j] / root).sum() + errors[j] ** 2)
    return r


@pointer(EXPAND)
def expand(z: Floats, numbers: Floats, shape: Ints, u: Floats, slopes: Floats) -> float:
    n_channels, size = shape[0], shape[1]
    bins = numba.carray(address(numbers, 0), (4, n_channels * size))
    for i in range(u.size):
        u[i] = bins[_CENTRE, i] + bins[_WIDTH, i] * z[i]
    # Unsigned indices spare the check for negative ones, which would stop vectorising.
    signal, prior = np.uint64(SIGNAL * size), 0.0
    for background in range(0, n_channels, 2):
        first = np.uint64(background * size)
        for i in range(np.uint64(size)):
            u[signal + i] += bins[_LEAN, first + i] * z[first + i]
    for i in range(u.size):
        value, slopes[i] = softplus(u[i])
        prior += u[i] - value
        u[i] = bins[_SCALE, i] * value
    return prior


@pointer(PULL_BACK)
def pull_back(
    z: Floats, numbers: Floats, shape: Ints, u: Floats, slopes: Floats, by_u: Floats, by_z: Floats
) -> None:
    n_channels, size = shape[0], shape[1]
    bins = numba.carray(address(numbers, 0), (4, n_channels * size))
    for i in range(u.size):
        by_u[i] = (by_u[i] * bins[_SCALE, i] - 1) * slopes[i] + 1
        by_z[i] = by_u[i] * bins[_WIDTH, i]
    signal = np.uint64(SIGNAL * size)
    for background in range(0, n_channels, 2):
        first = np.uint64(background * size)
        for i in range(np.uint64(size)):
            by_z[first + i] += by_u[signal + i] * bins[_LEAN, first + i]
