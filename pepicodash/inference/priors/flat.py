"""The paper's form-free prior, a Dirichlet on each measured spectrum q̃ (its Eq. (28)).

Each bin is u = scale · softplus(x), uniform in u, with x = centre + width · z. The signal's x also
leans on each background's z, which undoes their anticorrelation.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from pepicodash.data.arrays import Bools, Floats
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import SIGNAL
from pepicodash.inference.priors.protocol import Coordinates, Traces
from pepicodash.inference.settings import Settings
from pepicodash.inference.space import softplus_inverse
from pepicodash.sampling.control import Control
from pepicodash.sampling.jit import Matrix, Pointer, Vector
from pepicodash.sampling.vector_math import softplus


class Bins(NamedTuple):
    """Each [channel, bin]."""

    scale: Matrix
    centre: Matrix
    width: Matrix
    lean: Matrix  # Of the signal on this channel's z; 0 for the signal itself.
    slopes: Matrix  # Of the softplus, as `expand` leaves them.


def coordinates(
    traces: Traces, data: Measurement, settings: Settings, control: Control
) -> Coordinates:
    """Centre and scale each bin from its own counts; the sampler corrects what is left."""
    n_channels, size = len(traces.signal), traces.signal[0].size
    # All in the pump-probe run's units, in which its spectrum is the plain sum of the channels.
    # A whole run's spectrum holds no other channel.
    carry = np.where(traces.carry, traces.carry, 1)[:, None]
    mixed = (traces.carry != 0) | (np.arange(n_channels) == SIGNAL)
    one_count = traces.unit.reshape(-1, size) * carry
    totals = traces.signal.reshape(-1, size) * one_count
    rates, errors = totals.sum(1), traces.rate_errors * carry[:, 0]
    totals[SIGNAL] = mixed @ totals
    # The prior adds its counts to every bin, and the run's total stays what it is.
    extra, sums = max(settings.concentration - 1, 0), np.abs(totals.sum(1, keepdims=True))
    shrink = (sums + one_count.mean(1, keepdims=True)) / (
        sums + (1 + extra) * one_count.sum(1, keepdims=True)
    )
    variance = traces.own_variance.reshape(-1, size) * carry**2 + (1 + extra) * one_count**2
    precision = 1 / (variance * shrink**2)
    r = _peak(shrink * (totals + extra * one_count), precision, rates, errors, mixed)

    # Backgrounds get their marginal error, the signal its error with the backgrounds held.
    wall, shared = 1 / r**2, mixed[:, None] * precision[SIGNAL]
    held = 1 / (shared[SIGNAL] + wall[SIGNAL])
    error = 1 / np.sqrt(precision + wall + shared * wall[SIGNAL] * held)
    lean = -shared * held * error
    lean[SIGNAL], error[SIGNAL] = 0, np.sqrt(held)
    spread = error.copy()
    spread[SIGNAL] = np.sqrt(held + (lean**2).sum(0))

    scale = 1.4 * spread  # Softplus is linear for a bin that is further than this from 0.
    centre = softplus_inverse(r / scale)
    # Next to zero, the posterior in x is wider than its curvature tells.
    per_unit = (1 + np.minimum(spread / r, 0.8) ** 2) / (scale * expit(centre))
    bins = Bins(scale / carry, centre, error * per_unit, lean * per_unit[SIGNAL], np.zeros(r.shape))
    sums = r.sum(1) / carry[:, 0]
    variances = sums**2 / ((r / spread) ** 2).sum(1)
    return Coordinates(r.size, expand, pull_back, bins, sums, variances, settings.concentration)


def _peak(totals: Floats, precision: Floats, rates: Floats, errors: Floats, mixed: Bools) -> Floats:
    """Maximise Σ ln r, each run's Gaussian likelihood, and the count tables' of each Σr."""
    r, tension = np.maximum(totals, 0) + 1 / np.sqrt(precision), np.zeros(len(totals))
    for _ in range(25):
        for j in (SIGNAL, 0, 2)[: len(r)]:
            weight = mixed[j] * precision[SIGNAL]
            pull = weight * (totals[SIGNAL] - (mixed @ r - r[j])) - tension[j]
            if j != SIGNAL:
                weight, pull = weight + precision[j], pull + precision[j] * totals[j]
            root = np.sqrt(pull**2 + 4 * weight)
            r[j] = np.where(pull > 0, (root + pull) / (2 * weight), 2 / (root + np.abs(pull)))
            surplus = r[j].sum() - rates[j] - errors[j] ** 2 * tension[j]
            tension[j] += surplus / (2 * (r[j] / root).sum() + errors[j] ** 2)
    return r


@Pointer
def expand(flat_z: Vector, bins: Bins, flat_u: Vector) -> float:
    n_channels, size = bins.scale.shape
    z, u, prior = flat_z.reshape(n_channels, size), flat_u.reshape(n_channels, size), 0.0
    for j in range(n_channels):
        for i in range(size):
            u[j, i] = bins.centre[j, i] + bins.width[j, i] * z[j, i]
    for j in range(n_channels):
        for i in range(size if j != SIGNAL else 0):
            u[SIGNAL, i] += bins.lean[j, i] * z[j, i]
    for j in range(n_channels):
        for i in range(size):
            value, bins.slopes[j, i] = softplus(u[j, i])
            prior += u[j, i] - value
            u[j, i] = bins.scale[j, i] * value
    return prior


@Pointer
def pull_back(z: Vector, bins: Bins, u: Vector, flat_by_u: Vector, flat_by_z: Vector) -> None:
    n_channels, size = bins.scale.shape
    by_u, by_z = flat_by_u.reshape(n_channels, size), flat_by_z.reshape(n_channels, size)
    for j in range(n_channels):
        for i in range(size):
            by_u[j, i] = (by_u[j, i] * bins.scale[j, i] - 1) * bins.slopes[j, i] + 1
            by_z[j, i] = by_u[j, i] * bins.width[j, i]
    for j in range(n_channels):
        for i in range(size if j != SIGNAL else 0):
            by_z[j, i] += by_u[SIGNAL, i] * bins.lean[j, i]
