"""What follows a pump pulse, convolved with the cross-correlation."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import log_ndtr, ndtr, wofz

from pepicodash.data.arrays import Floats

FWHM_PER_SIGMA = float(np.sqrt(8 * np.log(2)))
_FAR = 8.0  # In σ after time zero, where the pulses have fallen to 10⁻¹⁴.


def step(time: Floats, fwhm: Floats | float) -> Floats:
    """From 0 to 1 at t = 0, convolved with a Gaussian of unit area."""
    return ndtr(time * FWHM_PER_SIGMA / fwhm)


def log_decay(time: Floats, lifetime: Floats | float, fwhm: Floats | float) -> Floats:
    """ln of exp(−t/τ), switched on at t = 0 and convolved with a Gaussian of unit area."""
    sigma = fwhm / FWHM_PER_SIGMA
    ratio = sigma / lifetime
    return ratio**2 / 2 - time / lifetime + log_ndtr(time / sigma - ratio)


def complex_decay(time: Floats, rate: ArrayLike, fwhm: Floats | float) -> NDArray[np.complex128]:
    """As `log_decay` without the logarithm, for exp(−kt) with a complex rate k.

    With z = (σk − t/σ)/√2 it is ½ exp(−t²/2σ²) w(iz), where w is the Faddeeva function. That
    overflows at late times, where w(iz) = 2 exp(z²) − w(−iz) serves.
    """
    sigma = fwhm / FWHM_PER_SIGMA
    t, k = np.broadcast_arrays(time / sigma, np.multiply(rate, sigma, dtype=complex))
    z = (k - t) / np.sqrt(2)
    late, near, values = z.real < 0, t < _FAR, np.zeros(t.shape, dtype=complex)
    values[late] = np.exp(k[late] * (k[late] / 2 - t[late]))
    sign = np.where(late[near], -1, 1)
    values[near] += sign * np.exp(-(t[near] ** 2) / 2) * wofz(1j * sign * z[near]) / 2
    return values


@dataclass(frozen=True)
class Kinetics:
    """Which terms there are. A time that is given, in fs, is not fitted."""

    exponentials: int = 1
    persistent: bool = False
    baseline: bool = False
    cross_correlation: float | None = None
    time_zero: float | None = None
