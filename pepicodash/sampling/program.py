"""A posterior as the compiled sampler sees it: a prior that turns coordinates into positive values
u, and a likelihood of u and of further coordinates. It calls both through their addresses."""

from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.sampling.jit import Pointer, kernel, part


class Memory(NamedTuple):
    """The prior's side, for one thread: its own NamedTuple of `arrays`, u and the gradient by u.
    z starts with `split` of its coordinates."""

    arrays: Any
    u: Floats
    by_u: Floats
    split: int


@dataclass(frozen=True, eq=False)
class Program:
    """
    Attributes
    ----------
    expand : (z, arrays, u)
        Sets u, and what the pull-back needs. Returns the log prior in z.
    pull_back : (z, arrays, u, by_u, by_z)
        Sets by_z, prior included. It may overwrite by_u.
    likelihood : (z, workspace, u, exact, with_value, by_u, by_z)
        Sets both gradients, unless by_z is empty, and returns the value. Without `with_value` it
        may skip the logarithms. `exact` is empty, or replaces its approximations.
    workspace
        The likelihood's NamedTuple of arrays, with a `copy` for another thread.
    """

    expand: Pointer
    pull_back: Pointer
    memory: Memory
    likelihood: Pointer
    workspace: Any

    @property
    def arguments(self) -> tuple[Any, ...]:
        """The first ones of `log_density`."""
        prior = self.expand.compiled, self.pull_back.compiled, self.memory
        return *prior, self.likelihood.compiled, self.workspace

    def copy(self) -> "Program":
        """For another thread."""
        return replace(self, memory=deepcopy(self.memory), workspace=self.workspace.copy())

    def evaluate(self, points: Floats) -> tuple[Floats, Floats]:
        """The log density [point] and its gradient at points [point, z]."""
        return _evaluate(*self.arguments, np.ascontiguousarray(points))

    def expanded(self, points: Floats) -> tuple[Floats, Floats]:
        """u [point, :], and the log prior [point]."""
        return _expand(self.expand.compiled, self.memory, np.ascontiguousarray(points))

    def exact_likelihood(self, points: Floats, u: Floats, exact: Floats) -> Floats:
        """Its logarithm [point], with `exact` [point, :] in place of its approximations."""
        arrays = map(np.ascontiguousarray, (points[:, self.memory.split :], u, exact))
        return _exact(self.likelihood.compiled, self.workspace, self.memory.by_u, *arrays)

    def gradients_of_sums(self, points: Floats, weights: Floats) -> Floats:
        """Of Σ weights · u by z for each of weights [sum, u], averaged over points [point, z]."""
        prior = self.expand.compiled, self.pull_back.compiled, self.memory
        without, *with_sums = (
            _pull_back(*prior, np.ascontiguousarray(points), np.tile(w, (len(points), 1))).mean(0)
            for w in (0 * weights[0], *weights)
        )
        return np.array(with_sums) - without


@part
def log_density(
    expand: Any,
    pull_back: Any,
    m: Memory,
    likelihood: Any,
    workspace: Any,
    z: Floats,
    with_value: bool,
    gradient: Floats,
) -> float:
    own = z[: m.split]
    value = expand(own, m.arrays, m.u)
    value += likelihood(
        z[m.split :], workspace, m.u, z[:0], with_value, m.by_u, gradient[m.split :]
    )
    pull_back(own, m.arrays, m.u, m.by_u, gradient[: m.split])
    return value if value < np.inf else -np.inf


@kernel
def _evaluate(
    expand: Any, pull_back: Any, memory: Memory, likelihood: Any, workspace: Any, points: Floats
) -> tuple[Floats, Floats]:
    values, gradients = np.empty(len(points)), np.empty(points.shape)
    for i in range(len(points)):
        values[i] = log_density(
            expand, pull_back, memory, likelihood, workspace, points[i], i >= 0, gradients[i]
        )
    return values, gradients


@kernel
def _expand(expand: Any, m: Memory, points: Floats) -> tuple[Floats, Floats]:
    u, values = np.empty((len(points), m.u.size)), np.empty(len(points))
    for i in range(len(points)):
        values[i] = expand(points[i][: m.split], m.arrays, u[i])
    return u, values


@kernel
def _pull_back(expand: Any, pull_back: Any, m: Memory, points: Floats, by_u: Floats) -> Floats:
    by_z = np.zeros(points.shape)
    for i in range(len(points)):
        own = points[i][: m.split]
        expand(own, m.arrays, m.u)
        pull_back(own, m.arrays, m.u, by_u[i], by_z[i][: m.split])
    return by_z


@kernel
def _exact(
    likelihood: Any, workspace: Any, by_u: Floats, z: Floats, u: Floats, exact: Floats
) -> Floats:
    values = np.empty(len(z))
    for i in range(len(z)):
        values[i] = likelihood(z[i], workspace, u[i], exact[i], i >= 0, by_u, z[i][:0])
    return values
