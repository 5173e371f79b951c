"""Several curves against delay, with all the errors that they have in common."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from pepicodash.data.arrays import Bools, Floats
from pepicodash.inference.apparatus.budget import Effects


@dataclass(frozen=True, eq=False)
class Signals:
    """Gaussian values [delay, curve] at delays in fs, with the covariance of the flat values."""

    delays: Floats
    values: Floats
    covariance: Floats
    effects: Effects | None = None

    @classmethod
    def of(
        cls,
        delays: Floats,
        values: Floats,
        covariance: Floats,
        effects: Effects | None,
        used: Bools,
    ) -> "Signals":
        """The `used` delays, without the error of the overall scale. A fit would take that for a
        reason to shrink its amplitudes. `covariance` is [delay, curve, delay, curve]."""
        values, covariance = (
            values[used],
            covariance[used][:, :, used].reshape(values[used].size, -1),
        )
        if effects:
            changes = effects.changes[:, used].reshape(len(effects.sources), *values.shape)
            covariance, effects = effects._replace(changes=changes).without_scale(
                values, covariance
            )
        return cls(delays[used], values, covariance, effects)

    @property
    def drifts(self) -> bool:
        return bool(self.effects and "drift" in self.effects.sources)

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
        effects = self.effects and self.effects._replace(changes=self.effects.changes @ weights)
        return Signals(self.delays, values, blocks.reshape(values.size, -1), effects)

    def widened(self, factor: float) -> "Signals":
        """With the covariance multiplied by `factor`."""
        return replace(self, covariance=factor * self.covariance)
