"""A Hamiltonian move for emcee, whose own moves need twice as many walkers as dimensions."""

import math
from typing import Any

import emcee
import numpy as np

from pepicodash.data.arrays import Bools, Floats
from pepicodash.sampling.density import Density
from pepicodash.sampling.trajectory import DIVERGENT, Metric, transitions

_TARGET_ACCEPTANCE = 0.83
_MOST_STEPS = 130
_LONGEST_STEP = 2.2


def fill_with_noise(pairs: Floats, rng: np.random.Generator) -> None:
    """Unit Gaussians [trajectory, 2 walkers, z] by Box and Muller's method, which vectorises.
    `standard_normal` takes as long as a gradient."""
    shape = len(pairs), pairs.shape[2]
    radius = np.sqrt(-2 * np.log((1 - rng.random(shape)).astype(np.float32)))
    angle = np.float32(2 * np.pi) * rng.random(shape, np.float32)
    pairs[:, 0], pairs[:, 1] = radius * np.cos(angle), radius * np.sin(angle)


class HamiltonianMove(emcee.moves.Move):
    """Moves each walker on its own along a trajectory. The state's blobs are the gradients.

    Step and duration are jittered: the first frees walkers from tight places, the second keeps
    any direction from coming back to where it started.

    One move is a `batch` of trajectories, since threads that pass the GIL back and forth after
    each would mostly wait.

    Trajectories follow the density's compiled approximation. If `is_exact`, a second Metropolis
    test on each, against the exact density, removes that error (delayed acceptance: Christen and
    Fox, J. Comput. Graph. Stat. 14, 795 (2005)). It is made for the whole batch at once, which
    ends at the first rejection. `drawn` then has what `Density.observe` gives after each
    trajectory, [trajectory, walker, :].
    """

    def __init__(
        self,
        density: Density,
        metric: Metric,
        step: float,
        duration: float,
        rng: np.random.Generator,
    ) -> None:
        self.density, self.metric, self.step, self.duration = density, metric, step, duration
        self._rng, self._chance, self._tuned = rng, 1.0, 0
        self.batch, self.is_exact, self.divergences = 1, False, 0
        self.drawn: tuple[Floats, ...] = ()

    def propose(self, model: Any, state: emcee.State) -> tuple[emcee.State, Bools]:
        jitter = self._rng.random((2, self.batch))
        uniforms, seconds = 1 - self._rng.random((2, self.batch, len(state.coords)))
        steps = self.step * (1.15 - 0.6 * jitter[0] ** 3)
        counts = np.floor(self.duration * (0.45 + 0.85 * jitter[1]) / steps + 0.8).clip(1)
        visited = np.empty((self.batch + 1, *state.coords.shape))
        fill_with_noise(visited[1:], self._rng)
        visited[0], start = state.coords, state.log_prob.copy()
        gains, reached = transitions(
            *self.density.program.arguments, state.coords, state.log_prob, state.blobs, visited[1:],
            uniforms, steps, np.minimum(counts, _MOST_STEPS).astype(np.int64), self.metric,
        )  # fmt: skip
        self._chance = np.exp(np.minimum(gains, 0)).mean()
        if self.is_exact:
            self._correct(state, visited, np.vstack([start, reached]), np.log(seconds))
            self.divergences += int((gains[: self.batch] < -DIVERGENT).sum())
        return state, (np.log(uniforms) < gains).any(0)

    def _correct(self, state: emcee.State, visited: Floats, values: Floats, odds: Floats) -> None:
        exact, *observed = self.density.observe(visited.reshape(-1, visited.shape[-1]))
        drawn = [a.reshape(*values.shape, -1) for a in observed]
        with np.errstate(invalid="ignore"):  # A walker that starts outside may go anywhere.
            is_rejected = odds > np.diff(exact.reshape(values.shape) - values, axis=0)
        if is_rejected.any():
            self.batch = last = int(np.argmax(is_rejected.any(1))) + 1
            for array in (visited, *drawn):
                array[last, is_rejected[last - 1]] = array[last - 1, is_rejected[last - 1]]
            state.coords = visited[last].copy()
            state.log_prob, state.blobs = self.density.program.evaluate(state.coords)
        self.drawn = tuple(array[1 : self.batch + 1] for array in drawn)

    def tune(self, state: emcee.State, accepted: Bools) -> None:
        """Steer the step toward the target acceptance, ever more gently."""
        self._tuned += 1
        gain = 1.8 / (self._tuned + 1) ** 0.6
        factor = math.exp(gain * (self._chance - _TARGET_ACCEPTANCE))
        self.step = min(self.step * factor, _LONGEST_STEP)

    def adopt(self, metric: Metric, step: float, settled: int) -> None:
        """Take a new metric, and tune on as if `settled` steps had been tuned."""
        self.metric, self.step, self._tuned = metric, step, settled
