"""Hamiltonian trajectories through the joint posterior."""

import math
from typing import Any, NamedTuple

import numpy as np

from pepicodash.data.arrays import Floats, Ints
from pepicodash.sampling.jit import kernel, part
from pepicodash.sampling.program import Memory, log_density

# One step is three kicks and drifts, with these shares of its length: the scheme with the least
# energy error (Campos and Sanz-Serna, J. Comput. Phys. 346, 340 (2017)). That error, which grows
# with the dimension, is what limits the step.
_KICK, _DRIFT = 0.108991, 0.290486
STAGES = 3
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
    size, scale = points.shape[1], metric.scale
    z, gradient, velocity = np.empty(size), np.empty(size), np.empty(size)
    gains, reached = np.empty(uniforms.shape), np.empty(uniforms.shape)
    for index in range(uniforms.size):
        turn, walker = index // len(points), index % len(points)
        step = steps[turn]
        momentum, gain, value = noise[turn, walker], -values[walker], 0.0
        for i in range(size):
            gain += 0.5 * momentum[i] ** 2
            z[i], gradient[i] = points[walker, i], gradients[walker, i]
        _stretch(momentum, metric, 0.5)
        last = STAGES * step_counts[turn]
        for n in range(last + 1):
            share = 0.5 - _KICK if n % STAGES else 2 * _KICK
            kick = step * (_KICK if n == 0 or n == last else share)
            drift = step * (1 - 2 * _DRIFT if n % STAGES == 1 else _DRIFT)
            for i in range(size):
                momentum[i] += kick * scale[i] * gradient[i]
                velocity[i] = momentum[i]
            _stretch(velocity, metric, -1.0)
            if n < last:
                for i in range(size):
                    z[i] += drift * scale[i] * velocity[i]
                value = log_density(
                    expand, pull_back, likelihood, memory, z, n == last - 1, gradient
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
