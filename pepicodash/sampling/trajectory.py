"""Hamiltonian trajectories through the joint posterior."""

import math
from typing import Any, NamedTuple

import numpy as np

from pepicodash.data.arrays import Floats, Ints
from pepicodash.sampling.jit import kernel, part
from pepicodash.sampling.program import Memory, log_density

# One step is three kicks and drifts, with these shares of its length. They have a far smaller
# energy error than leapfrogs of the same cost, which limits the step in thousands of dimensions.
_KICK = 0.13
_DRIFT = (0.5 - _KICK) / (2 - 6 * _KICK)  # With any other, steps of middling length are unstable.
STAGES = 3
TOGETHER = 4  # directions in one pass over the coordinates
DIVERGENT = 1000.0  # An error in the energy beyond which a trajectory has diverged, as in Stan.


class Metric(NamedTuple):
    """The inverse mass matrix D (1 + Σₖ (1/hₖ − 1) eₖeₖᵀ) D, with orthonormal eₖ.

    Zero rows with h = 1 fill the directions up to a multiple of `TOGETHER`.
    """

    scale: Floats  # D, [z]
    directions: np.ndarray  # e, [direction, z], in single precision
    curvatures: Floats  # h, [direction]


@part
def _balance(step: float) -> float:
    """Kicks that are this much stronger, and drifts this much weaker, conserve the energy of a unit
    Gaussian exactly. Most coordinates are close to one."""
    kick, drift = step * _KICK, step * _DRIFT
    inner, middle = step / 2 - kick, step - 2 * drift
    # The first half of a step takes (z, p) to (a z + b p, c z + d p); the second mirrors it.
    c, d = -kick - inner * (1 - kick * drift), 1 - inner * drift
    a, b = 1 - kick * drift + c * middle / 2, drift + d * middle / 2
    return math.sqrt(-b * d / (a * c))


@part
def _kick(momentum: Floats, size: float, gradient: Floats, metric: Metric, along: Floats) -> None:
    """Add `size` times the scaled gradient. Sets the momentum `along` each direction."""
    e, scale = metric.directions, metric.scale
    for k in range(0, along.size, TOGETHER):
        a = b = c = d = 0.0
        for i in range(momentum.size):
            p = momentum[i]
            if k == 0:
                p = momentum[i] = p + size * scale[i] * gradient[i]
            a, b, c, d = (
                a + e[k, i] * p,
                b + e[k + 1, i] * p,
                c + e[k + 2, i] * p,
                d + e[k + 3, i] * p,
            )
        along[k], along[k + 1], along[k + 2], along[k + 3] = a, b, c, d


@part
def _drift(z: Floats, time: float, momentum: Floats, metric: Metric, along: Floats) -> None:
    e, scale, h = metric.directions, metric.scale, metric.curvatures
    for k in range(0, along.size, TOGETHER):
        a, b = along[k] * (1 / h[k] - 1), along[k + 1] * (1 / h[k + 1] - 1)
        c, d = along[k + 2] * (1 / h[k + 2] - 1), along[k + 3] * (1 / h[k + 3] - 1)
        own = 0.0 if k else 1.0
        for i in range(z.size):
            extra = a * e[k, i] + b * e[k + 1, i] + c * e[k + 2, i] + d * e[k + 3, i]
            z[i] += time * scale[i] * (own * momentum[i] + extra)


@part
def _energy(momentum: Floats, metric: Metric, along: Floats) -> float:
    total = 0.0
    for i in range(momentum.size):
        total += momentum[i] ** 2
    for k in range(along.size):
        total += along[k] ** 2 * (1 / metric.curvatures[k] - 1)
    return total / 2


@kernel
def transitions(
    expand: Any,
    pull_back: Any,
    memory: Memory,
    likelihood: Any,
    workspace: Any,
    points: Floats,
    values: Floats,
    gradients: Floats,
    noise: Floats,
    uniforms: Floats,
    steps: Floats,
    step_counts: Ints,
    metric: Metric,
) -> tuple[Floats, Floats]:
    """Move each walker in place along one trajectory for each of `steps`, where accepted.

    noise: unit Gaussian [trajectory, walker, z], which is replaced by where the walker then is.
    uniforms: for the decisions, [trajectory, walker].
    Returns the logarithms of their odds, and the log density after each.
    """
    size, along = points.shape[1], np.empty(metric.curvatures.size)
    z, gradient = np.empty(size), np.empty(size)
    gains, reached = np.empty(uniforms.shape), np.empty(uniforms.shape)
    for index in range(uniforms.size):
        turn, walker = index // len(points), index % len(points)
        step, balance = steps[turn], _balance(steps[turn])
        momentum, value = noise[turn, walker], 0.0
        for i in range(size):
            z[i], gradient[i] = points[walker, i], gradients[walker, i]
        _kick(momentum, 0.0, gradient, metric, along)
        for k in range(along.size):
            amount = along[k] * (math.sqrt(metric.curvatures[k]) - 1)
            along[k] += amount
            for i in range(size):
                momentum[i] += amount * metric.directions[k, i]
        gain = _energy(momentum, metric, along) - values[walker]
        last = STAGES * step_counts[turn]
        for n in range(last + 1):
            share = 0.5 - _KICK if n % STAGES else 2 * _KICK
            kick = step * balance * (_KICK if n == 0 or n == last else share)
            drift = step / balance * (1 - 2 * _DRIFT if n % STAGES == 1 else _DRIFT)
            _kick(momentum, kick, gradient, metric, along)
            if n < last:
                _drift(z, drift, momentum, metric, along)
                value = log_density(
                    expand, pull_back, memory, likelihood, workspace, z, n == last - 1, gradient
                )
        gain += value - _energy(momentum, metric, along)
        gains[turn, walker] = gain if gain < np.inf else -np.inf  # Also for NaN.
        if math.log(uniforms[turn, walker]) < gains[turn, walker]:
            values[walker] = value
            for i in range(size):
                points[walker, i], gradients[walker, i] = z[i], gradient[i]
        for i in range(size):
            momentum[i] = points[walker, i]
        reached[turn, walker] = values[walker]
    return gains, reached
