"""A Hamiltonian move for emcee, whose own moves need twice as many walkers as dimensions."""

import math
from typing import Any

import emcee
import numpy as np

from pepicodash.data.arrays import Bools
from pepicodash.inference.kernels.joint import Target
from pepicodash.sampling.trajectory import Metric, transitions

_TARGET_ACCEPTANCE = 0.85
_MOST_STEPS = 200


class HamiltonianMove(emcee.moves.Move):
    """Moves each walker on its own along a trajectory. The state's blobs are the gradients.

    Step and duration are jittered: the first frees walkers from tight places, the second keeps
    any direction from coming back to where it started.

    One move is a `batch` of trajectories, since threads that pass the GIL back and forth after
    each would mostly wait. `visited` has the walkers after each of them, [trajectory, walker, z].
    """

    def __init__(
        self, target: Target, metric: Metric, step: float, duration: float, rng: np.random.Generator
    ) -> None:
        self.target, self.metric, self.step, self.duration = target, metric, step, duration
        self._rng, self._chance, self._tuned = rng, 1.0, 0
        self.batch, self.visited = 1, np.empty(0)

    def propose(self, model: Any, state: emcee.State) -> tuple[emcee.State, Bools]:
        jitter, uniforms = (
            self._rng.random((2, self.batch)),
            self._rng.random((self.batch, len(state.coords))),
        )
        steps = self.step * (1.15 - 0.6 * jitter[0] ** 3)
        counts = np.ceil(self.duration * (0.45 + 0.85 * jitter[1]) / steps)
        self.visited = self._rng.standard_normal((self.batch, *state.coords.shape))
        chances = transitions(
            state.coords, state.log_prob, state.blobs, self.visited, uniforms,
            steps, np.minimum(counts, _MOST_STEPS).astype(np.int64), self.target, self.metric,
        )  # fmt: skip
        self._chance = chances.mean()
        return state, (uniforms < chances).any(0)

    def tune(self, state: emcee.State, accepted: Bools) -> None:
        """Steer the step toward the target acceptance, ever more gently."""
        self._tuned += 1
        gain = 1.5 / (self._tuned + 1) ** 0.6
        self.step = min(self.step * math.exp(gain * (self._chance - _TARGET_ACCEPTANCE)), 1.5)

    def adopt(self, metric: Metric, step: float, settled: int) -> None:
        """Take a new metric, and tune on as if `settled` steps had been tuned."""
        self.metric, self.step, self._tuned = metric, step, settled
