"""A user's own function."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pepicodash.data.arrays import Floats
from pepicodash.inference.fits.priors import Uniform
from pepicodash.inference.fits.term import Term, Values

# Good to 0.1% of a Gaussian's height, if its FWHM is half a bin or more.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


@dataclass(frozen=True, eq=False)
class Function(Term):
    """`function(x, **parameters)`, which is called with plain numbers. A saved fit has none."""

    function: Callable[..., ArrayLike] | None
    names: tuple[str, ...]
    ranges: Sequence[Uniform] = ()
    point = "delay"  # What a place on the axis is called.

    @property
    def parameters(self) -> tuple[str, ...]:
        return self.names

    def priors(self, axis: Floats) -> Sequence[Uniform]:
        return self.ranges

    def offset(self, values: Values, axis: Floats) -> Floats:
        assert self.function
        points = np.hstack(np.broadcast_arrays(*(values[name] for name in self.names)))
        curves = np.empty((len(points), len(axis)))
        # The sampler also tries values that make no sense, and rejects what is not finite.
        with np.errstate(all="ignore"):
            for curve, point in zip(curves, points, strict=True):
                try:
                    curve[:] = self.function(
                        axis.copy(), **dict(zip(self.names, point, strict=True))
                    )
                except (ArithmeticError, ValueError):
                    curve[:] = np.nan
            return np.where(np.abs(curves) < 1e100, curves, np.nan)


class BinnedFunction(Function):
    """Averaged over bins, whose edges [x, 2] are the axis."""

    point = "bin"

    def offset(self, values: Values, axis: Floats) -> Floats:
        nodes = axis.mean(1)[:, None] + np.diff(axis) / 2 * _NODES
        return super().offset(values, nodes.ravel()).reshape(-1, *nodes.shape) @ _WEIGHTS / 2
