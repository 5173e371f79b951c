"""What is fitted: curves along one axis, with all the errors that they have in common."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from pepicodash.data.arrays import Bools, Floats
from pepicodash.inference.apparatus.budget import Effects


@dataclass(frozen=True, eq=False)
class Signals:
    """Gaussian values [x, curve], with the covariance of the flat values.

    axis: [x, ...], whatever the terms need to know of each x: a delay, or a bin's two edges.
    effects: the part of the covariance that the apparatus brings, for the budget.
    scale: [direction], the share by which each of those multiplies all values alike. It is in
    neither `covariance` nor `effects`.
    """

    axis: Floats
    values: Floats
    covariance: Floats
    effects: Effects | None = None
    scale: Floats | None = None

    @classmethod
    def of(
        cls,
        axis: Floats,
        values: Floats,
        covariance: Floats,
        effects: Effects | None,
        used: Bools,
    ) -> "Signals":
        """The `used` x, with the error of the overall scale set aside. A fit would take that for a
        reason to shrink its amplitudes. `covariance` is [x, curve, x, curve]."""
        values = values[used]
        covariance, scale = covariance[used][:, :, used].reshape(values.size, -1), None
        if effects:
            changes = effects.changes[:, used].reshape(len(effects.sources), *values.shape)
            effects = effects._replace(changes=changes)
            scale = effects.scale(values, np.diag(covariance).reshape(values.shape))
            covariance, effects = effects.without_scale(values, covariance)
        return cls(axis[used], values, covariance, effects, scale)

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

    @cached_property
    def _by_curve(self) -> Floats:
        """[x, curve and whitened value]"""
        return self.whitening.T.reshape(len(self.values), -1)

    def whitened(self, shapes: Floats) -> Floats:
        """Shapes [point, shape, x], in each curve in turn: [point, shape and curve, value]."""
        rows = shapes.reshape(-1, len(self.values)) @ self._by_curve
        return rows.reshape(len(shapes), -1, self.values.size)

    def mixed_covariance(self, mixture: Floats) -> Floats:
        """[point, x, x], of the sums over the curves with weights [point, x, curve]."""
        blocks = self.covariance.reshape(self.values.shape * 2)
        covariance = np.zeros((len(mixture), len(blocks), len(blocks)))
        for c, d in np.ndindex(blocks.shape[1::2]):
            covariance += mixture[:, :, None, c] * blocks[:, c, :, d] * mixture[:, None, :, d]
        return covariance

    def combined(self, weights: Floats) -> "Signals":
        """Weighted sums of the curves, for weights [curve, sum]."""
        blocks = self.covariance.reshape(self.values.shape * 2) @ weights
        blocks = np.moveaxis(np.tensordot(weights, blocks, (0, 1)), 0, 1)
        values = self.values @ weights
        effects = self.effects and self.effects._replace(changes=self.effects.changes @ weights)
        return Signals(self.axis, values, blocks.reshape(values.size, -1), effects, self.scale)

    def widened(self, factor: float) -> "Signals":
        """With the covariance multiplied by `factor`."""
        return replace(self, covariance=factor * self.covariance)
