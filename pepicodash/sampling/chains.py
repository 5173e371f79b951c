"""Sampling a posterior of many dimensions until it has converged or time is up."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import emcee
import numpy as np

from pepicodash.data.arrays import Floats, Ints
from pepicodash.sampling.control import Control
from pepicodash.sampling.density import Density
from pepicodash.sampling.diagnostics import ChainSummary, summarise, summarise_parameters
from pepicodash.sampling.ensemble import CHAINS, Ensembles, Watcher
from pepicodash.sampling.hamiltonian import HamiltonianMove

_MEMORY = 600e6  # bytes of draws, beyond which chains are thinned rather than lengthened
_MOST_MEMORY = 3e9  # likewise, if fewer could not hold the effective draws asked for
_LONGEST = 2500  # draws kept in a chain, likewise


class Goal(Protocol):
    """What every bin and parameter must reach, and the seed."""

    @property
    def min_ess(self) -> float: ...
    @property
    def max_rhat(self) -> float: ...
    @property
    def seed(self) -> int: ...


@dataclass(frozen=True, eq=False)
class Chains:
    """spectra: λⱼqⱼ, [chain, draw, channel, mass, energy]. parameters: each [chain, draw].

    divergences: how many of the `trajectories` behind them diverged.
    """

    spectra: Floats
    parameters: dict[str, Floats]
    spectrum_summary: ChainSummary
    parameter_summary: ChainSummary
    divergences: int
    trajectories: int

    @property
    def ess(self) -> float:
        return float(min(self.spectrum_summary.ess.min(), self.parameter_summary.ess.min()))

    @property
    def rhat(self) -> float:
        return float(max(self.spectrum_summary.rhat.max(), self.parameter_summary.rhat.max()))

    def meet(self, goal: Goal) -> bool:
        return self.ess >= goal.min_ess and self.rhat <= goal.max_rhat

    def shortfall(self, goal: Goal) -> float:
        """About how many times longer the chains must be."""
        by_rhat = (self.rhat - 1) / max(goal.max_rhat - 1, 1e-9)
        return max(goal.min_ess / max(self.ess, 1), by_rhat)

    def worst_bins(self, count: int = 64) -> Ints:
        ess, rhat = self.spectrum_summary.ess.ravel(), self.spectrum_summary.rhat.ravel()
        return np.union1d(np.argsort(ess)[:count], np.argsort(-rhat)[:count])


def sample(
    density: Density,
    goal: Goal,
    control: Control,
    watch: Watcher | None = None,
    accepts: Callable[[Chains], bool] = bool,
) -> Chains:
    """Until the chains meet the goal, and `accepts` agrees. Every decision rests on the draws
    alone, so a seed repeats unless time runs out."""
    ensembles = Ensembles(density, goal.seed, control)
    ensembles.adapt(12, (0.15, 0.2), learn_scales=False, watch=watch)
    ensembles.adapt(30, (0.2, 0.3))
    ensembles.settle(20, (0.3, 0.35))
    store = _Store(ensembles, goal)
    # R̂ asks for more draws than the ESS does, the more so the more bins there are to pass.
    first = goal.min_ess * min(0.25 + 0.08 * math.log(math.prod(density.shape)), 1)
    wanted, done, warm_up = min(max(first, 100), 1000), 0.35, 50
    watched: Ints | None = None
    if density.sparse_watch > 1:
        watched = np.arange(math.prod(density.shape))[:: -density.sparse_watch]
    while True:
        span = (done, done + 0.8 * (1 - done))
        store.extend_to(wanted, span)
        control.report(done := span[1], "Checking convergence")
        # The full diagnostics cost as much as a round of sampling, so the worst bins go first.
        chains = store.chains(watched)
        if watched is not None and (chains.meet(goal) or control.out_of_time):
            chains, watched = store.chains(None), None
        if watched is None:
            if (chains.meet(goal) and accepts(chains)) or control.out_of_time:
                return chains
            watched = chains.worst_bins()
        if chains.ess < 0.025 * CHAINS * store.steps and warm_up <= 800:
            # Mixing is poor: the start was far off, or some direction is slow. Begin again.
            ensembles.adapt(warm_up, (done, done))
            ensembles.adapt(warm_up, (done, done))
            ensembles.lengthen(1.5)
            ensembles.settle(warm_up, (done, done))
            if control.out_of_time:
                return store.chains(None)
            wanted, warm_up, store = 1.3 * store.steps, 2 * warm_up, _Store(ensembles, goal)
        else:
            wanted = store.steps * min(max(1.1 * chains.shortfall(goal), 1.25), 2.5)


class _Store:
    """The draws so far, thinned by `stride` so that their memory stays bounded."""

    def __init__(self, ensembles: Ensembles, goal: Goal) -> None:
        self.ensembles, self.stride = ensembles, 1
        size = math.prod(ensembles.density.shape)
        self.spectra = np.empty((CHAINS, 0, size), dtype=np.float32)
        self.parameters = np.empty((CHAINS, 0, len(ensembles.density.names)))
        for move in ensembles.moves:
            move.divergences = 0
        needed = min(goal.min_ess, _MOST_MEMORY / (4 * CHAINS * size), 10**5)
        self.room = max(min(_MEMORY / (4 * CHAINS * size), _LONGEST), needed)

    @property
    def steps(self) -> int:
        return self.parameters.shape[1] * self.stride

    def extend_to(self, steps: float, span: tuple[float, float]) -> None:
        spectra, parameters = self.spectra, self.parameters
        while steps / self.stride > self.room:
            self.stride, spectra, parameters = (
                2 * self.stride,
                spectra[:, 1::2],
                parameters[:, 1::2],
            )
        kept, length = parameters.shape[1], 2 * math.ceil(steps / self.stride / 2)
        self.spectra = np.empty((CHAINS, length, spectra.shape[2]), dtype=np.float32)
        self.parameters = np.empty((CHAINS, length, parameters.shape[2]))
        self.spectra[:, :kept], self.parameters[:, :kept] = spectra, parameters
        del spectra

        def record(done: int, chains: slice, move: HamiltonianMove, state: emcee.State) -> None:
            first = kept + done // self.stride
            stores: tuple[Floats, Floats] = (self.spectra, self.parameters)
            for store, drawn in zip(stores, move.drawn, strict=True):
                values = drawn[(-done - 1) % self.stride :: self.stride]
                store[chains, first : first + len(values)] = values.swapaxes(0, 1)

        made = self.ensembles.advance(
            (length - kept) * self.stride, record, span, "Sampling", at_least=12 * self.stride
        )
        length = (kept + made // self.stride) // 2 * 2
        self.spectra, self.parameters = (
            np.ascontiguousarray(self.spectra[:, :length]),
            self.parameters[:, :length],
        )

    def chains(self, bins: Ints | None) -> Chains:
        """Of all bins, or of these alone as one flat list."""
        density, whole = self.ensembles.density, bins is None
        spectra = (
            self.spectra.reshape(CHAINS, -1, *density.shape) if whole else self.spectra[..., bins]
        )
        columns: Floats = np.moveaxis(self.parameters, 2, 0)
        parameters = dict(zip(density.names, columns, strict=True))
        divergences = sum(move.divergences for move in self.ensembles.moves)
        summaries = summarise(spectra), summarise_parameters(parameters)
        return Chains(spectra, parameters, *summaries, divergences, CHAINS * self.steps)
