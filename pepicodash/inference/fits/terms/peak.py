"""A Gaussian peak along the energy axis. The axis holds each bin's two edges, [x, 2]."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from pepicodash.data.arrays import Floats
from pepicodash.inference.fits.priors import LogUniform, Uniform
from pepicodash.inference.fits.term import Term, Values

FWHM_PER_SD = math.sqrt(8 * math.log(2))


@dataclass(frozen=True)
class Peak(Term):
    """Its shape is the mean density over a bin. `positions` and `widths` are the priors' ends."""

    number: int
    positions: tuple[float, float] = (0.0, 1.0)
    widths: tuple[float, float] = (0.01, 1.0)

    @property
    def parameters(self) -> tuple[str, ...]:
        return f"position{self.number}", f"fwhm{self.number}"

    @property
    def amplitudes(self) -> tuple[str, ...]:
        return (f"area{self.number}",)

    def priors(self, axis: Floats) -> Sequence[Uniform]:
        return Uniform(*self.positions), LogUniform(*self.widths)

    def shapes(self, values: Values, axis: Floats) -> Sequence[Floats]:
        position, fwhm = (values[name] for name in self.parameters)
        edges, places = np.unique(axis, return_inverse=True)  # Neighbours share an edge.
        below = ndtr((edges - position) * (FWHM_PER_SD / fwhm))
        lo, hi = places.reshape(axis.shape).T
        return ((below[:, hi] - below[:, lo]) / (axis[:, 1] - axis[:, 0]),)
