"""The exact posterior of a trace's terms under Gaussian noise, at a cost linear in the bins.

Only a few terms reach into any bin. A sweep along the axis keeps their precision matrix and
eliminates each term where it ends, which is a frontal Cholesky factorisation. A sweep back gives
means and variances by Takahashi's recursion. Single bins are integrated out beforehand.
"""

from dataclasses import dataclass

import numpy as np

from pepicodash.data.arrays import Floats, Ints
from pepicodash.inference.priors.smooth.terms import Terms
from pepicodash.sampling.jit import kernel


@dataclass(frozen=True, eq=False)
class Gaussian:
    """The posterior of one trace.

    Attributes
    ----------
    mean, variance
        Of each term's amplitude, [term].
    curve, curve_variance
        Of their sum, [bin].
    own_variance, slopes
        Given the terms that are eliminated later, an amplitude has this variance, [term], and its
        mean falls with those in the slots by these slopes, [term, slot].
    """

    mean: Floats
    variance: Floats
    curve: Floats
    curve_variance: Floats
    own_variance: Floats
    slopes: Floats


def condition(terms: Terms, prior: Floats, weight: Floats, pull: Floats) -> Gaussian:
    """Given each term's `prior` variance and the log likelihood Σ pull · f − weight · f²/2."""
    n = terms.bins
    passed = 1 / (1 + weight * prior[:n])
    moments, slopes = np.empty((3, prior.size)), np.empty((prior.size, terms.values.shape[1]))
    _sweep(
        terms.values, terms.order, terms.last, terms.slot,
        prior, weight * passed, pull * passed, moments, slopes,
    )  # fmt: skip
    mean, variance, own = moments
    rest, rest_variance = mean[:n].copy(), variance[:n].copy()
    own[:n] = prior[:n] * passed
    mean[:n] = own[:n] * (pull - weight * rest)
    variance[:n] = own[:n] + (1 - passed) ** 2 * rest_variance
    slopes[:n] = (1 - passed)[:, None] * terms.values
    return Gaussian(
        mean, variance, rest + mean[:n], own[:n] + passed**2 * rest_variance, own, slopes
    )


@kernel
def _sweep(
    values: Floats,
    order: Ints,
    last: Ints,
    slot: Ints,
    prior: Floats,
    weight: Floats,
    pull: Floats,
    moments: Floats,
    slopes: Floats,
) -> None:
    """Rows of `moments`: mean, variance, own variance. Single bins get those of the other terms."""
    n, width = values.shape
    matrix, vector, column = np.zeros((width, width)), np.zeros(width), np.zeros(width)
    done = 0
    for t in range(n):
        for i in range(width):
            vector[i] += pull[t] * values[t, i]
            factor = weight[t] * values[t, i]
            for j in range(width):
                matrix[i, j] += factor * values[t, j]
        while done < order.size and last[order[done]] == t:
            k = order[done]
            s, done = slot[k], done + 1
            own = prior[k] / (1 + prior[k] * abs(matrix[s, s]))
            moments[0, k], moments[2, k] = own * vector[s], own
            for j in range(width):
                column[j], slopes[k, j] = matrix[s, j], own * matrix[s, j]
            for i in range(width if own > 0 else 0):
                vector[i] -= column[i] * moments[0, k]
                factor = own * column[i]
                for j in range(width):
                    matrix[i, j] -= factor * column[j]
            if s < width - 1:  # A bump frees its slot; the steps that are left keep theirs.
                vector[s] = slopes[k, s] = 0.0
                for j in range(width):
                    matrix[s, j] = matrix[j, s] = 0.0
    matrix, vector = np.zeros((width, width)), np.zeros(width)
    for t in range(n - 1, -1, -1):
        while done > 0 and last[order[done - 1]] == t:
            k = order[done - 1]
            s, done = slot[k], done - 1
            if s < width - 1:
                vector[s] = 0.0
                for j in range(width):
                    matrix[s, j] = matrix[j, s] = 0.0
            mean, variance = moments[0, k], moments[2, k]
            for i in range(width if variance > 0 else 0):
                covariance = 0.0
                for j in range(width):
                    covariance -= matrix[i, j] * slopes[k, j]
                column[i] = covariance
                mean -= slopes[k, i] * vector[i]
                variance -= slopes[k, i] * covariance
            for j in range(width if variance > 0 else 0):
                matrix[s, j] += column[j]
                matrix[j, s] += column[j]
            matrix[s, s] += variance
            vector[s] += mean
            moments[0, k], moments[1, k] = mean, variance
        mean = variance = 0.0
        for i in range(width):
            covariance = 0.0
            for j in range(width):
                covariance += matrix[i, j] * values[t, j]
            mean += values[t, i] * vector[i]
            variance += values[t, i] * covariance
        moments[0, t], moments[1, t] = mean, variance
