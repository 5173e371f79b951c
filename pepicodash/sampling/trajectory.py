"""Hamiltonian trajectories through the joint posterior."""

import math
from typing import Any, NamedTuple

import numpy as np

from pepicodash.data.arrays import Floats, Ints
from pepicodash.sampling.jit import kernel, part
from pepicodash.sampling.program import Memory, log_density

# One step is three kicks and drifts, with these shares of its length. They have a far smaller
# energy error than leapfrogs of the same cost, which limits the step in thousands of dimensions.
_KICK, _DRIFT = 0.108991, 0.290486
STAGES = 3
_BLOCK = np.uint64(512)  # coordinates at a time, which keeps them in the processor's cache
DIVERGENT = 1000.0  # An error in the energy beyond which a trajectory has diverged, as in Stan.


class Metric(NamedTuple):
    """The inverse mass matrix D (1 + Σₖ (1/hₖ − 1) eₖeₖᵀ) D, with orthonormal eₖ."""

    scale: Floats  # D, [z]
    directions: np.ndarray  # e, [direction, z], in single precision
    curvatures: Floats  # h, [direction]


@part
def _kick(momentum: Floats, size: float, gradient: Floats, metric: Metric, along: Floats) -> None:
    """Add `size` times the scaled gradient. Sets the momentum `along` each direction."""
    for k in range(along.size):
        along[k] = 0.0
    for first in range(np.uint64(0), np.uint64(momentum.size), _BLOCK):
        length = min(np.uint64(momentum.size) - first, _BLOCK)
        for i in range(length):
            momentum[first + i] += size * metric.scale[first + i] * gradient[first + i]
        for k in range(along.size):
            total = 0.0
            for i in range(length):
                total += metric.directions[k, first + i] * momentum[first + i]
            along[k] += total


@part
def _drift(
    z: Floats, time: float, momentum: Floats, metric: Metric, along: Floats, velocity: Floats
) -> None:
    """`velocity` is room for one block."""
    for first in range(np.uint64(0), np.uint64(z.size), _BLOCK):
        length = min(np.uint64(z.size) - first, _BLOCK)
        for i in range(length):
            velocity[i] = momentum[first + i]
        for k in range(along.size):
            amount = along[k] * (1 / metric.curvatures[k] - 1)
            for i in range(length):
                velocity[i] += amount * metric.directions[k, first + i]
        for i in range(length):
            z[first + i] += time * metric.scale[first + i] * velocity[i]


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
    size, along = points.shape[1], np.empty(metric.curvatures.size)
    z, gradient, velocity = np.empty(size), np.empty(size), np.empty(size)
    gains, reached = np.empty(uniforms.shape), np.empty(uniforms.shape)
    for index in range(uniforms.size):
        turn, walker = index // len(points), index % len(points)
        step = steps[turn]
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
            kick = step * (_KICK if n == 0 or n == last else share)
            drift = step * (1 - 2 * _DRIFT if n % STAGES == 1 else _DRIFT)
            _kick(momentum, kick, gradient, metric, along)
            if n < last:
                _drift(z, drift, momentum, metric, along, velocity)
                value = log_density(
                    expand, pull_back, likelihood, memory, z, n == last - 1, gradient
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
