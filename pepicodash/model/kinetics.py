"""What follows a pump pulse, convolved with the cross-correlation."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr

from pepicodash.data.arrays import Floats

FWHM_PER_SIGMA = float(np.sqrt(8 * np.log(2)))


def step(time: Floats, fwhm: Floats | float) -> Floats:
    """From 0 to 1 at t = 0, convolved with a Gaussian of unit area."""
    return ndtr(time * FWHM_PER_SIGMA / fwhm)


def log_decay(time: Floats, lifetime: Floats | float, fwhm: Floats | float) -> Floats:
    """ln of exp(−t/τ), switched on at t = 0 and convolved with a Gaussian of unit area."""
    sigma = fwhm / FWHM_PER_SIGMA
    ratio = sigma / lifetime
    return ratio**2 / 2 - time / lifetime + log_ndtr(time / sigma - ratio)


@dataclass(frozen=True)
class Kinetics:
    """Which terms there are. A time that is given, in fs, is not fitted."""

    exponentials: int = 1
    persistent: bool = False
    baseline: bool = False
    cross_correlation: float | None = None
    time_zero: float | None = None
