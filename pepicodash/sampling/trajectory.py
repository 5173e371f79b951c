"""Hamiltonian trajectories through the joint posterior."""

import math
from typing import Any, NamedTuple

import numpy as np

from pepicodash.data.arrays import Floats, Ints
from pepicodash.sampling.jit import kernel, part
from pepicodash.sampling.program import Memory, log_density

# Kicks of b, 1 − 2b, b around two drifts. This b has a far smaller energy error than the
# leapfrog's 1/4 at the same cost, which is what limits the step in thousands of dimensions.
_OUTER_KICK = 0.21178
DIVERGENT = 1000.0  # An error in the energy beyond which a trajectory has diverged, as in Stan.


class Metric(NamedTuple):
    """The inverse mass matrix D (1 + Σₖ (1/hₖ − 1) eₖeₖᵀ) D, with orthonormal eₖ."""

    scale: Floats  # D, [z]
    directions: Floats  # e, [direction, z]
    curvatures: Floats  # h, [direction]


@part
def _stretch(vector: Floats, metric: Metric, power: float) -> None:
    """Multiply by hₖ to the `power` along each eₖ."""
    for k in range(metric.curvatures.size):
        direction, amount = metric.directions[k], 0.0
        for i in range(vector.size):
            amount += direction[i] * vector[i]
        amount *= metric.curvatures[k] ** power - 1
        for i in range(vector.size):
            vector[i] += amount * direction[i]


@kernel
def transitions(
    expand: Any,
    pull_back: Any,
    likelihood: Any,
    memory: Memory,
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
    exact, size, scale = np.empty(0), points.shape[1], metric.scale
    z, gradient, velocity = np.empty(size), np.empty(size), np.empty(size)
    gains, reached = np.empty(uniforms.shape), np.empty(uniforms.shape)
    for index in range(uniforms.size):
        turn, walker = index // len(points), index % len(points)
        step, n_steps = steps[turn], step_counts[turn]
        momentum, gain, value = noise[turn, walker], -values[walker], 0.0
        for i in range(size):
            gain += 0.5 * momentum[i] ** 2
            z[i], gradient[i] = points[walker, i], gradients[walker, i]
        _stretch(momentum, metric, 0.5)
        for n in range(2 * n_steps + 1):
            share = 1 - 2 * _OUTER_KICK if n % 2 else 2 * _OUTER_KICK
            kick = step * (_OUTER_KICK if n == 0 or n == 2 * n_steps else share)
            for i in range(size):
                momentum[i] += kick * scale[i] * gradient[i]
                velocity[i] = momentum[i]
            _stretch(velocity, metric, -1.0)
            if n < 2 * n_steps:
                for i in range(size):
                    z[i] += 0.5 * step * scale[i] * velocity[i]
                is_last = n == 2 * n_steps - 1
                value = log_density(
                    expand, pull_back, likelihood, memory, z, exact, is_last, gradient
                )
        gain += value
        for i in range(size):
            gain -= 0.5 * momentum[i] * velocity[i]
        gains[turn, walker] = gain if gain < np.inf else -np.inf  # Also for NaN.
        if math.log(uniforms[turn, walker]) < gains[turn, walker]:
            values[walker] = value
            for i in range(size):
                points[walker, i], gradients[walker, i] = z[i], gradient[i]
        for i in range(size):
            momentum[i] = points[walker, i]
        reached[turn, walker] = values[walker]
    return gains, reached
