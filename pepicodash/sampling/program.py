"""A posterior as the compiled sampler sees it: a prior that turns coordinates into positive values
u, and a likelihood of u and of further coordinates. It calls both through their addresses."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numba import types

from pepicodash.data.arrays import Floats, Ints
from pepicodash.sampling.jit import Pointer, kernel, part, pointer

_F, _I = types.float64[::1], types.int64[::1]
# (z, numbers, indices, u, kept): sets u, and what the pull-back needs. Returns the log prior in z.
EXPAND = types.float64(_F, _F, _I, _F, _F)
# (z, numbers, indices, u, kept, by_u, by_z): sets by_z, prior included. It may overwrite by_u.
PULL_BACK = types.void(_F, _F, _I, _F, _F, _F, _F)
# (z, store, layout, u, exact, with_value, by_u, by_z): sets both gradients and returns the value.
# Without `with_value` it may skip the logarithms. `exact` is empty, or replaces its
# approximations; it may then skip the gradients.
LIKELIHOOD = types.float64(_F, _F, _I, _F, _F, types.boolean, _F, _F)


class Memory(NamedTuple):
    """The constants and the scratch space of one thread. z starts with `split` of the prior's."""

    numbers: Floats
    indices: Ints
    store: Floats
    layout: Ints
    u: Floats
    kept: Floats
    by_u: Floats
    split: int


@dataclass(frozen=True, eq=False)
class Program:
    expand: Pointer
    pull_back: Pointer
    likelihood: Pointer
    memory: Memory

    @property
    def arguments(self) -> tuple[Any, ...]:
        return self.expand.compiled, self.pull_back.compiled, self.likelihood.compiled, self.memory

    def copy(self) -> "Program":
        """For another thread."""
        scratch = {n: getattr(self.memory, n).copy() for n in ("store", "u", "kept", "by_u")}
        return replace(self, memory=self.memory._replace(**scratch))

    def evaluate(self, points: Floats) -> tuple[Floats, Floats]:
        """The log density [point] and its gradient at points [point, z]."""
        return _evaluate(*self.arguments, np.ascontiguousarray(points))

    def expanded(self, points: Floats) -> tuple[Floats, Floats]:
        """u [point, :], and the log prior [point]."""
        return _expand(self.expand.compiled, self.memory, np.ascontiguousarray(points))

    def exact_likelihood(self, points: Floats, u: Floats, exact: Floats) -> Floats:
        """Its logarithm [point], with `exact` [point, :] in place of its approximations."""
        arrays = map(np.ascontiguousarray, (points[:, self.memory.split :], u, exact))
        return _exact(self.likelihood.compiled, self.memory, *arrays)

    def gradients_of_sums(self, points: Floats, weights: Floats) -> Floats:
        """Of Σ weights · u by z for each of weights [sum, u], averaged over points [point, z]."""
        without, *with_sums = (
            replace(self, likelihood=_weighted_sum, memory=self.memory._replace(store=w))
            .evaluate(points)[1]
            .mean(0)
            for w in (0 * weights[0], *weights)
        )
        return np.array(with_sums) - without


@part
def log_density(
    expand: Any,
    pull_back: Any,
    likelihood: Any,
    m: Memory,
    z: Floats,
    with_value: bool,
    gradient: Floats,
) -> float:
    own = z[: m.split]
    value = expand(own, m.numbers, m.indices, m.u, m.kept)
    value += likelihood(
        z[m.split :], m.store, m.layout, m.u, z[:0], with_value, m.by_u, gradient[m.split :]
    )
    pull_back(own, m.numbers, m.indices, m.u, m.kept, m.by_u, gradient[: m.split])
    return value if value < np.inf else -np.inf


@kernel
def _evaluate(
    expand: Any, pull_back: Any, likelihood: Any, memory: Memory, points: Floats
) -> tuple[Floats, Floats]:
    values, gradients = np.empty(len(points)), np.empty(points.shape)
    for i in range(len(points)):
        values[i] = log_density(
            expand, pull_back, likelihood, memory, points[i], i >= 0, gradients[i]
        )
    return values, gradients


@kernel
def _expand(expand: Any, m: Memory, points: Floats) -> tuple[Floats, Floats]:
    u, values = np.empty((len(points), m.u.size)), np.empty(len(points))
    for i in range(len(points)):
        values[i] = expand(points[i][: m.split], m.numbers, m.indices, u[i], m.kept)
    return u, values


@kernel
def _exact(likelihood: Any, m: Memory, z: Floats, u: Floats, exact: Floats) -> Floats:
    values = np.empty(len(z))
    for i in range(len(z)):
        values[i] = likelihood(z[i], m.store, m.layout, u[i], exact[i], i >= 0, m.by_u, z[i][:0])
    return values


@pointer(LIKELIHOOD)
def _weighted_sum(
    z: Floats,
    weights: Floats,
    layout: Ints,
    u: Floats,
    exact: Floats,
    with_value: bool,
    by_u: Floats,
    by_z: Floats,
) -> float:
    for i in range(u.size):
        by_u[i] = weights[i]
    for i in range(z.size):
        by_z[i] = 0.0
    return 0.0
