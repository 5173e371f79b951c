"""Four walkers in two emcee ensembles, one for each of two cores."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import emcee
import numpy as np

from pepicodash.inference.posterior import Posterior
from pepicodash.sampling.control import Control
from pepicodash.sampling.hamiltonian import HamiltonianMove
from pepicodash.sampling.metric import rescaled, with_directions

CHAINS = 4
_PAIRS = (slice(0, 2), slice(2, 4))
# In units of the posterior's width. Faint parts of smooth spectra have long tails to cross.
_FIRST_STEP, _FLAT_DURATION, _SMOOTH_DURATION = 0.3, 2.2, 2.7

# Called after every move with the number of draws before it, its chains, the move and the state.
Recorder = Callable[[int, slice, HamiltonianMove, emcee.State], None]
_BATCH_WORK = 2e6  # bins times gradient steps in one batch: about 15 ms between looks at the clock


class Ensembles:
    def __init__(self, posterior: Posterior, seed: int, control: Control) -> None:
        self.posterior, self.control = posterior, control
        start, *streams = (
            np.random.Generator(np.random.SFC64(child))
            for child in np.random.SeedSequence(seed).spawn(3)
        )
        points = 0.6 * start.standard_normal((CHAINS, posterior.size))
        metric = with_directions(posterior, np.ones(posterior.size), 0.1 * points)
        for direction in metric.directions:
            points -= np.outer(points @ direction, direction)
        duration = _SMOOTH_DURATION if posterior.smooth else _FLAT_DURATION
        self.moves = [
            HamiltonianMove(posterior.target, metric, _FIRST_STEP, duration, rng) for rng in streams
        ]
        self.samplers = [
            emcee.EnsembleSampler(2, posterior.size, posterior, moves=move) for move in self.moves
        ]
        values, gradients = posterior.evaluate(points)
        self.states = [
            emcee.State(points[pair], log_prob=values[pair], blobs=gradients[pair])
            for pair in _PAIRS
        ]

    def advance(
        self,
        steps: int,
        record: Recorder,
        span: tuple[float, float],
        words: str,
        tune: bool = False,
        at_least: int = 4,
    ) -> int:
        """Returns how many steps all chains made, which is fewer if time ran out."""

        def run(k: int) -> int:
            move, done = self.moves[k], 0
            work = math.prod(self.posterior.shape) * 4 * min(move.duration / move.step, 200)
            batch = 1 if tune else int(np.clip(_BATCH_WORK / work, 1, 25))
            move.batch = min(batch, steps)
            chain = self.samplers[k].sample(
                self.states[k],
                iterations=None,
                tune=tune,
                store=False,
                skip_initial_state_check=True,
            )
            for self.states[k] in chain:
                record(done, _PAIRS[k], move, self.states[k])
                done += move.batch
                if k == 0:
                    self.control.report(span[0] + (span[1] - span[0]) * done / steps, words)
                self.control.check()
                if done == steps or (done >= at_least and self.control.out_of_time):
                    break
                move.batch = min(batch, steps - done)
            return done

        # Progress is reported from the caller's own thread, where Ctrl-C arrives too.
        with ThreadPoolExecutor(1, thread_name_prefix="pepicodash") as pool:
            second = pool.submit(run, 1)
            try:
                return min(run(0), second.result())
            except BaseException:
                self.control.abandoned = True
                raise

    def adapt(self, steps: int, span: tuple[float, float], learn_scales: bool = True) -> None:
        """Run while tuning the step, then learn the metric from the later part of the run."""
        stride = max(1, steps // 40)
        points, gradients = np.empty((2, -(-steps // stride), CHAINS, self.posterior.size))

        def record(step: int, chains: slice, move: HamiltonianMove, state: emcee.State) -> None:
            if step % stride == 0:
                points[step // stride, chains] = state.coords
                gradients[step // stride, chains] = state.blobs

        done = -(-self.advance(steps, record, span, "Warming up", tune=True) // stride)
        points, gradients = (
            a[done // 4 : done].reshape(-1, a.shape[-1]) for a in (points, gradients)
        )
        metric = self.moves[0].metric
        scale = rescaled(metric, points, gradients) if learn_scales else metric.scale
        metric = with_directions(self.posterior, scale, points[:: len(points) // 8 | 1])
        step = max(move.step for move in self.moves)
        for move in self.moves:
            move.adopt(metric, step, settled=1)

    def settle(self, steps: int, span: tuple[float, float]) -> None:
        """Tune the step to the final metric, and fix it at its typical value."""
        logs = np.full((steps, CHAINS), np.nan)

        def record(step: int, chains: slice, move: HamiltonianMove, state: emcee.State) -> None:
            logs[step, chains] = np.log(move.step)

        done = self.advance(steps, record, span, "Warming up", tune=True)
        for move in self.moves:
            move.adopt(move.metric, float(np.exp(logs[done // 2 : done].mean())), settled=1)

    def lengthen(self, factor: float) -> None:
        for move in self.moves:
            move.duration *= factor
