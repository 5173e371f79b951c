"""From the sampler's coordinates z to the spectra u, under each prior, and gradients back.

The coordinates are scaled so that the posterior is close to a unit Gaussian. Arrays over bins
are [channel, mass · energy], or flat.
"""

from typing import NamedTuple

import numpy as np

from pepicodash.data.arrays import Floats, Ints
from pepicodash.sampling.jit import kernel
from pepicodash.sampling.vector_math import exp, softplus


class FreeBins(NamedTuple):
    """u = knee · softplus(x), x = centre + width · z, uniform in u.

    The signal's x also gets lean · z of each background, which undoes their anticorrelation.
    """

    knee: Floats
    centre: Floats
    width: Floats
    lean: Floats


class SmoothCurves(NamedTuple):
    """u = exp(centre + δ), δ = Σₖ zₖ · basis function k, each stored as one run of bins.

    The prior is Gaussian, written as the approximate posterior over the approximate likelihood:
    ln p = −|z|²/2 − Σ (pull · δ − weight · δ²/2).
    """

    centre: Floats
    pull: Floats
    weight: Floats
    first: Ints  # [function], its first bin
    offsets: Ints  # [function + 1], into values
    values: Floats


@kernel
def expand_free(z: Floats, bins: FreeBins, u: Floats, slopes: Floats) -> float:
    """Sets u and the softplus' slopes; returns the log prior in z."""
    n_channels, size = bins.centre.shape
    prior = 0.0
    for j in range(n_channels):
        own, x, slope = z[j * size : (j + 1) * size], u[j * size :], slopes[j * size :]
        for i in range(size):
            x[i] = bins.centre[j, i] + bins.width[j, i] * own[i]
        if j == 1:
            for k in range(0, n_channels, 2):
                other = z[k * size :]
                for i in range(size):
                    x[i] += bins.lean[k, i] * other[i]
        for i in range(size):
            value, slope[i] = softplus(x[i])
            prior += x[i] - value
            x[i] = bins.knee[j, i] * value
    return prior


@kernel
def pull_back_free(bins: FreeBins, slopes: Floats, by_u: Floats, by_z: Floats) -> None:
    n_channels, size = bins.centre.shape
    for j in range(n_channels):
        by_x, slope, own = by_u[j * size :], slopes[j * size :], by_z[j * size :]
        for i in range(size):
            by_x[i] = (by_x[i] * bins.knee[j, i] - 1) * slope[i] + 1
            own[i] = by_x[i] * bins.width[j, i]
    by_signal = by_u[size:]
    for k in range(0, n_channels, 2):
        other = by_z[k * size :]
        for i in range(size):
            other[i] += by_signal[i] * bins.lean[k, i]


@kernel
def expand_smooth(z: Floats, curves: SmoothCurves, u: Floats, delta: Floats) -> float:
    """Sets u and δ; returns the log prior in z."""
    values = curves.values
    delta[:] = 0.0
    prior = 0.0
    for k in range(curves.first.size):
        # Unsigned indices spare the check for negative ones, which would stop vectorising.
        first, offset, amount = np.uint64(curves.first[k]), np.uint64(curves.offsets[k]), z[k]
        for i in range(np.uint64(curves.offsets[k + 1] - curves.offsets[k])):
            delta[first + i] += amount * values[offset + i]
        prior -= 0.5 * amount**2
    for n in range(u.size):
        u[n] = exp(curves.centre[n] + delta[n])
        prior -= (curves.pull[n] - 0.5 * curves.weight[n] * delta[n]) * delta[n]
    return prior


@kernel
def pull_back_smooth(
    z: Floats, curves: SmoothCurves, u: Floats, delta: Floats, by_u: Floats, by_z: Floats
) -> None:
    values = curves.values
    for n in range(u.size):
        by_u[n] = by_u[n] * u[n] - curves.pull[n] + curves.weight[n] * delta[n]
    for k in range(curves.first.size):
        first, offset, total = np.uint64(curves.first[k]), np.uint64(curves.offsets[k]), 0.0
        for i in range(np.uint64(curves.offsets[k + 1] - curves.offsets[k])):
            total += by_u[first + i] * values[offset + i]
        by_z[k] = total - z[k]
