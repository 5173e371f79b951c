"""What a run's histograms say about any parameters, to first order. For a few merged bins."""

from typing import NamedTuple

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.inference.histograms import RunHistograms
from pepicodash.model.spectra import Entries


class Linearised(NamedTuple):
    """χ²(δ) = chi2 − 2 score·δ + δ·information·δ for a change δ of the parameters."""

    chi2: float
    score: Floats
    information: Floats
    dof: float

    def __add__(self, other: "Linearised") -> "Linearised":  # type: ignore[override]
        return Linearised(*(a + b for a, b in zip(self, other, strict=True)))


def linearised(run: RunHistograms, expected: Entries, steps: Floats) -> Linearised:
    """The composite likelihood in its Gaussian approximation.

    `expected` has a leading axis: the point itself, and then one step [parameter] along each.
    """
    n = steps.size
    total = Linearised(0.0, np.zeros(n), np.zeros((n, n)), 0.0)
    for kind, (histograms, models) in enumerate(zip(run.observed, expected, strict=True)):
        for observed, model in zip(histograms, models.swapaxes(0, 1), strict=True):
            if not (observed.sum() > 0 and model[0].sum() > 0):
                continue
            axes = tuple(range(1, model.ndim))
            model = model * (observed.sum() / model.sum(axes, keepdims=True))
            # Halfway, and never below one count, so that sparse bins cannot dominate.
            variance = np.maximum((model[0].clip(0) + observed) / 2, 1)
            parts = observed, model, variance
            total += _term(*parts, steps, 1)
            for axis in (-1, -2) if kind == 0 and not run.whole else ():
                total += _term(*(part.sum(axis) for part in parts), steps, -1)
    return total


def _term(
    observed: Floats, model: Floats, variance: Floats, steps: Floats, sign: int
) -> Linearised:
    sd = np.sqrt(variance.ravel())
    slopes = (model[1:] - model[0]).reshape(steps.size, -1) / steps[:, None] / sd
    residuals = (observed - model[0]).ravel() / sd
    dof = (np.abs(model[0]) / variance).clip(0, 1).sum() - 1
    return Linearised(
        sign * residuals @ residuals,
        sign * slopes @ residuals,
        sign * slopes @ slopes.T,
        sign * dof,
    )


def groups(labels: np.ndarray) -> Floats:
    """The matrix [group, member] of 0 and 1 that sums the members with equal labels, in order."""
    return (np.unique(labels)[:, None] == labels).astype(float)


def coarse_labels(counts: Floats, number: int) -> np.ndarray:
    """About so many stretches of the axis, narrower where `counts` [energy] are dense."""
    density = 0.7 * counts / counts.sum() + 0.3 / counts.size
    return ((np.cumsum(density) - density / 2) * number).astype(int)
