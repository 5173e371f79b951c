"""Several curves against delay, with all the errors that they have in common."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from pepicodash.data.arrays import Floats


@dataclass(frozen=True, eq=False)
class Signals:
    """Gaussian values [delay, curve] at delays in fs, with the covariance of the flat values."""

    delays: Floats
    values: Floats
    covariance: Floats

    @cached_property
    def whitening(self) -> Floats:
        """The matrix that makes the flat values' errors independent and of size 1."""
        root = np.linalg.cholesky(self.covariance)
        return solve_triangular(root, np.eye(len(root)), lower=True)

    @cached_property
    def white(self) -> Floats:
        return self.whitening @ self.values.ravel()

    def combined(self, weights: Floats) -> "Signals":
        """Weighted sums of the curves, for weights [curve, sum]."""
        blocks = self.covariance.reshape(self.values.shape * 2) @ weights
        blocks = np.moveaxis(np.tensordot(weights, blocks, (0, 1)), 0, 1)
        values = self.values @ weights
        return Signals(self.delays, values, blocks.reshape(values.size, -1))

    def widened(self, factor: float) -> "Signals":
        """With the covariance multiplied by `factor`."""
        return replace(self, covariance=factor * self.covariance)
