"""Four walkers in two emcee ensembles, one for each of two cores."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import emcee
import numpy as np

from pepicodash.data.arrays import Bools, Floats
from pepicodash.sampling.control import Control
from pepicodash.sampling.density import Density
from pepicodash.sampling.hamiltonian import HamiltonianMove
from pepicodash.sampling.metric import rescaled, with_directions

CHAINS = 4
_PAIRS = (slice(0, 2), slice(2, 4))
_FIRST_STEP = 0.5  # In units of the posterior's width.

# Called after every move with the number of draws before it, its chains, the move and the state.
Recorder = Callable[[int, slice, HamiltonianMove, emcee.State], None]
Watcher = Callable[[Floats], None]  # Gets early draws of the spectra, [draw, ...].
_TUNING_BATCH = 2  # trajectories between two changes of the step
_BATCH_WORK = 5e6  # bins times gradient steps in one batch: about 50 ms between looks at the clock


class Ensembles:
    def __init__(self, density: Density, seed: int, control: Control) -> None:
        self.density, self.control = density, control
        start, *streams = (
            np.random.Generator(np.random.SFC64(child))
            for child in np.random.SeedSequence(seed).spawn(3)
        )
        points = 0.6 * start.standard_normal((CHAINS, density.size))
        metric = with_directions(density, np.ones(density.size), 0.1 * points)
        for direction in metric.directions:
            points -= np.outer(points @ direction, direction)
        # A walker that starts where nothing is possible would never move.
        points[~np.isfinite(density.program.evaluate(points)[0])] = 0
        self.moves = [
            HamiltonianMove(density.copy(), metric, _FIRST_STEP, density.duration, rng)
            for rng in streams
        ]
        self.samplers = [
            emcee.EnsembleSampler(2, density.size, self._log_density, moves=move)
            for move in self.moves
        ]
        self._place(points)

    def _log_density(self, z: Floats) -> tuple[float, Floats]:
        """For emcee: at one point, with its gradient as the blob."""
        values, gradients = self.density.program.evaluate(z[None])
        return values[0], gradients[0]

    def _place(self, points: Floats) -> None:
        values, gradients = self.density.program.evaluate(points)
        self.states = [
            emcee.State(points[pair], log_prob=values[pair], blobs=gradients[pair])
            for pair in _PAIRS
        ]

    @property
    def _points(self) -> Floats:
        return np.vstack([state.coords for state in self.states])

    def _recall_strays(self) -> Bools:
        """Warm-up follows the approximation alone, which far out can have peaks of its own. A
        walker that was flung into one rejoins the best. Returns those that were not."""
        points = self._points
        exact = self.density.observe(points)[0]
        error = np.concatenate([state.log_prob for state in self.states]) - exact
        is_lost = (exact < exact.max() - 5 * math.sqrt(self.density.size + 16)) & ~(error < 3)
        if is_lost.any():
            points[is_lost] = points[np.argmax(exact)]
            self._place(points)
        return ~is_lost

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
            work = math.prod(self.density.shape) * 6 * min(move.duration / move.step, 130)
            batch = _TUNING_BATCH if tune else int(np.clip(_BATCH_WORK / work, 1, 200))
            move.batch, move.is_exact = min(batch, steps), not tune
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
                move.batch = min(batch, steps - done, 2 * move.batch + 2)
            return done

        # Progress is reported from the caller's own thread, where Ctrl-C arrives too.
        with ThreadPoolExecutor(1, thread_name_prefix="pepicodash") as pool:
            second = pool.submit(run, 1)
            try:
                return min(run(0), second.result())
            except BaseException:
                self.control.abandoned = True
                raise

    def adapt(
        self,
        steps: int,
        span: tuple[float, float],
        learn_scales: bool = True,
        watch: Watcher | None = None,
    ) -> None:
        """Run while tuning the step, then learn the metric from the later part of the run."""
        stride = _TUNING_BATCH * max(1, steps // 80)
        points, gradients = np.empty((2, -(-steps // stride), CHAINS, self.density.size))

        def record(step: int, chains: slice, move: HamiltonianMove, state: emcee.State) -> None:
            if step % stride == 0:
                points[step // stride, chains] = state.coords
                gradients[step // stride, chains] = state.blobs

        done = -(-self.advance(steps, record, span, "Warming up", tune=True) // stride)
        sound = self._recall_strays()
        points, gradients = (
            a[done // 4 : done, sound].reshape(-1, a.shape[-1]) for a in (points, gradients)
        )
        if watch and len(points) > CHAINS:
            watch(self.density.observe(points)[1].reshape(-1, *self.density.shape))
        self.density = self.density.centred(points[-2 * CHAINS :])
        self._place(self._points)
        metric = self.moves[0].metric
        scale = rescaled(metric, points, gradients) if learn_scales else metric.scale
        metric = with_directions(self.density, scale, points[:: len(points) // 8 | 1])
        step = max(move.step for move in self.moves)
        for move in self.moves:
            move.density = self.density.copy()
            move.adopt(metric, step, settled=1)

    def settle(self, steps: int, span: tuple[float, float]) -> None:
        """Tune the step to the final metric, and fix it at its typical value."""
        logs = np.full((steps, CHAINS), np.nan)

        def record(step: int, chains: slice, move: HamiltonianMove, state: emcee.State) -> None:
            logs[step, chains] = np.log(move.step)

        done = self.advance(steps, record, span, "Warming up", tune=True)
        self._recall_strays()
        for move in self.moves:
            move.adopt(
                move.metric, float(np.exp(np.nanmean(logs[(done - 1) // 4 * 2 : done]))), settled=1
            )

    def lengthen(self, factor: float) -> None:
        for move in self.moves:
            move.duration *= factor
