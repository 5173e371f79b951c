"""Unbounded coordinates for π, its prior, and p(π | D₂).

The coordinates are one for each λⱼ (softplus), ξe and ξi (logit), then, for a fluctuating laser,
one for each (σⱼ/λⱼ)² (softplus). Softplus is linear where a value is well above its error.

Priors: Jeffreys' 1/λ, levelled off to 1/(λ + λ₀) where λ cannot be told from 0, which keeps an
empty channel proper; ξ uniform, or Gaussian if known; σ/λ half-normal with scale 1.
"""

import math
from typing import NamedTuple

import numpy as np

from pepicodash.data.arrays import Bools, Floats
from pepicodash.inference.kernels.count_tables import (
    MISS_E,
    PI_SIZE,
    RATE,
    SPREAD,
    XI_E,
    Tables,
    log_count_tables,
)
from pepicodash.sampling.jit import kernel
from pepicodash.sampling.vector_math import softplus

LEVELLING = 10.0  # λ₀ in units of `rate_scale`


class ParameterSpace(NamedTuple):
    rate_scale: Floats  # [channel], about the error of λⱼ
    spread_scale: Floats  # [channel], about the error of (σⱼ/λⱼ)²; empty for a constant laser
    xi_prior: Floats  # [(ξe, ξi), (mean, precision)]
    tied: Bools  # [channel]: λⱼ is the sum of its spectrum, and its own coordinate is idle


@kernel
def to_parameters(x: Floats, sums: Floats, space: ParameterSpace, pi: Floats) -> None:
    n = space.rate_scale.size
    pi[:] = 0.0
    for j in range(n):
        pi[RATE + j] = sums[j] if space.tied[j] else space.rate_scale[j] * softplus(x[j])[0]
    for k in range(2):
        pi[XI_E + k], pi[MISS_E + k] = softplus(x[n + k])[1], softplus(-x[n + k])[1]
    for j in range(space.spread_scale.size):
        pi[SPREAD + j] = pi[RATE + j] * space.spread_scale[j] * softplus(x[n + 2 + j])[0]


@kernel
def pull_back(
    x: Floats, space: ParameterSpace, pi: Floats, by_pi: Floats, weight: float, by_x: Floats
) -> float:
    """Turn a gradient by π into one by x, and add `weight` times the log prior, which it returns.

    For a tied channel the gradient by its sum is left in `by_pi`, and its prior to the caller.
    """
    n = space.rate_scale.size
    prior = 0.0
    for j in range(space.spread_scale.size):
        value, slope = softplus(x[n + 2 + j])
        scale = space.spread_scale[j]
        prior += math.log(slope) - 0.5 * (math.log(value) + scale * value)
        by_prior = 1 - slope - 0.5 * slope * (1 / value + scale)
        by_x[n + 2 + j] = by_pi[SPREAD + j] * pi[RATE + j] * scale * slope + weight * by_prior
        by_pi[RATE + j] += by_pi[SPREAD + j] * scale * value
    for j in range(n):
        if space.tied[j]:
            prior -= 0.5 * x[j] ** 2
            by_x[j] = -weight * x[j]
        else:
            value, slope = softplus(x[j])
            prior += math.log(slope / (value + LEVELLING))
            by_prior = 1 - slope - slope / (value + LEVELLING)
            by_x[j] = by_pi[RATE + j] * space.rate_scale[j] * slope + weight * by_prior
    for k in range(2):
        xi, miss = pi[XI_E + k], pi[MISS_E + k]
        offset, precision = xi - space.xi_prior[k, 0], space.xi_prior[k, 1]
        prior += math.log(xi) + math.log(miss) - 0.5 * precision * offset**2
        by_prior = miss - xi - precision * offset * xi * miss
        by_x[n + k] = by_pi[XI_E + k] * xi * miss + weight * by_prior
    return weight * prior


@kernel
def log_count_posterior(
    points: Floats, space: ParameterSpace, tables: Tables, weight: float
) -> tuple[Floats, Floats, Floats]:
    """ln P(D₂ | π) + weight · ln p(x), its gradient and π, for each of points [point, x]."""
    values, gradients = np.empty(len(points)), np.empty(points.shape)
    pis, by_pi = np.empty((len(points), PI_SIZE)), np.empty(PI_SIZE)
    for i in range(len(points)):
        by_pi[:] = 0.0
        to_parameters(points[i], space.rate_scale, space, pis[i])
        value = log_count_tables(pis[i], tables, by_pi)
        value += pull_back(points[i], space, pis[i], by_pi, weight, gradients[i])
        values[i] = value if value < np.inf else -np.inf
    return values, gradients, pis
