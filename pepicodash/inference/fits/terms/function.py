"""A user's own function."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pepicodash.data.arrays import Floats
from pepicodash.inference.fits.priors import Uniform
from pepicodash.inference.fits.term import Term, Values


@dataclass(frozen=True, eq=False)
class Function(Term):
    """`function(x, **parameters)`, which is called with plain numbers. A saved fit has none."""

    function: Callable[..., ArrayLike] | None
    names: tuple[str, ...]
    ranges: Sequence[Uniform] = ()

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
