"""Stage 2: sample the joint posterior until it has converged or time is up."""

import math
from dataclasses import dataclass

import emcee
import numpy as np

from pepicodash.data.arrays import Floats, Ints
from pepicodash.inference.count_posterior import named
from pepicodash.inference.kernels.count_tables import PI_SIZE
from pepicodash.inference.posterior import Posterior
from pepicodash.inference.settings import Settings
from pepicodash.sampling.control import Control
from pepicodash.sampling.diagnostics import ChainSummary, summarise, summarise_parameters
from pepicodash.sampling.ensemble import CHAINS, Ensembles
from pepicodash.sampling.hamiltonian import HamiltonianMove

_MEMORY = 600e6  # bytes of draws, beyond which chains are thinned rather than lengthened
_MOST_MEMORY = 3e9  # likewise, if fewer could not hold the effective draws asked for
_LONGEST = 2500  # draws kept in a chain, likewise


@dataclass(frozen=True, eq=False)
class Chains:
    """spectra: λⱼqⱼ, [chain, draw, channel, mass, energy]. parameters: each [chain, draw]."""

    spectra: Floats
    parameters: dict[str, Floats]
    spectrum_summary: ChainSummary
    parameter_summary: ChainSummary

    @property
    def ess(self) -> float:
        return float(min(self.spectrum_summary.ess.min(), self.parameter_summary.ess.min()))

    @property
    def rhat(self) -> float:
        return float(max(self.spectrum_summary.rhat.max(), self.parameter_summary.rhat.max()))

    def meet(self, settings: Settings) -> bool:
        return self.ess >= settings.min_ess and self.rhat <= settings.max_rhat

    def shortfall(self, settings: Settings) -> float:
        """About how many times longer the chains must be."""
        by_rhat = (self.rhat - 1) / max(settings.max_rhat - 1, 1e-9)
        return max(settings.min_ess / max(self.ess, 1), by_rhat)

    def worst_bins(self, count: int = 64) -> Ints:
        ess, rhat = self.spectrum_summary.ess.ravel(), self.spectrum_summary.rhat.ravel()
        return np.union1d(np.argsort(ess)[:count], np.argsort(-rhat)[:count])


def sample(posterior: Posterior, settings: Settings, control: Control) -> Chains:
    """Every decision rests on the draws alone, so a seed repeats unless time runs out."""
    ensembles = Ensembles(posterior, settings.seed, control)
    ensembles.adapt(12, (0.15, 0.2), learn_scales=False)
    ensembles.adapt(30, (0.2, 0.3))
    ensembles.settle(24, (0.3, 0.35))
    store = _Store(ensembles, settings)
    wanted, done, warm_up = min(max(settings.min_ess, 100), 1000), 0.35, 50
    # Neighbouring bins of a smooth spectrum mix alike, so a few of them can speak for all.
    every_bin = np.arange(math.prod(posterior.shape))
    watched: Ints | None = every_bin[::-12] if posterior.smooth else None
    while True:
        span = (done, done + 0.8 * (1 - done))
        store.extend_to(wanted, span)
        control.report(done := span[1], "Checking convergence")
        # The full diagnostics cost as much as a round of sampling, so the worst bins go first.
        chains = store.chains(watched)
        if watched is not None and (chains.meet(settings) or control.out_of_time):
            chains, watched = store.chains(None), None
        if watched is None:
            if chains.meet(settings) or control.out_of_time:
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
            wanted, warm_up, store = 1.3 * store.steps, 2 * warm_up, _Store(ensembles, settings)
        else:
            wanted = store.steps * min(max(1.1 * chains.shortfall(settings), 1.25), 2.5)


class _Store:
    """The draws so far, thinned by `stride` so that their memory stays bounded."""

    def __init__(self, ensembles: Ensembles, settings: Settings) -> None:
        self.ensembles, self.stride = ensembles, 1
        size = math.prod(ensembles.posterior.shape)
        self.spectra = np.empty((CHAINS, 0, size), dtype=np.float32)
        self.pis = np.empty((CHAINS, 0, PI_SIZE))
        needed = min(settings.min_ess, _MOST_MEMORY / (4 * CHAINS * size), 10**5)
        self.room = max(min(_MEMORY / (4 * CHAINS * size), _LONGEST), needed)

    @property
    def steps(self) -> int:
        return self.pis.shape[1] * self.stride

    def extend_to(self, steps: float, span: tuple[float, float]) -> None:
        spectra, pis = self.spectra, self.pis
        while steps / self.stride > self.room:
            self.stride, spectra, pis = 2 * self.stride, spectra[:, 1::2], pis[:, 1::2]
        kept, length = pis.shape[1], 2 * math.ceil(steps / self.stride / 2)
        self.spectra = np.empty((CHAINS, length, spectra.shape[2]), dtype=np.float32)
        self.pis = np.empty((CHAINS, length, PI_SIZE))
        self.spectra[:, :kept], self.pis[:, :kept] = spectra, pis
        del spectra

        def record(done: int, chains: slice, move: HamiltonianMove, state: emcee.State) -> None:
            points = move.visited[(-done - 1) % self.stride :: self.stride]
            first, (count, walkers, size) = kept + done // self.stride, points.shape
            flat = np.ascontiguousarray(points).reshape(-1, size)
            stores: tuple[Floats, Floats] = (self.spectra, self.pis)
            for store, values in zip(stores, self.ensembles.posterior.observe(flat), strict=True):
                values = values.reshape(count, walkers, store.shape[2])
                store[chains, first : first + count] = values.swapaxes(0, 1)

        made = self.ensembles.advance(
            (length - kept) * self.stride, record, span, "Sampling", at_least=12 * self.stride
        )
        length = (kept + made // self.stride) // 2 * 2
        self.spectra, self.pis = (
            np.ascontiguousarray(self.spectra[:, :length]),
            self.pis[:, :length],
        )

    def chains(self, bins: Ints | None) -> Chains:
        """Of all bins, or of these alone as one flat list."""
        posterior = self.ensembles.posterior
        whole = bins is None
        spectra = (
            self.spectra.reshape(CHAINS, -1, *posterior.shape) if whole else self.spectra[..., bins]
        )
        parameters = named(self.pis, posterior.shape[0], posterior.fluctuating)
        return Chains(spectra, parameters, summarise(spectra), summarise_parameters(parameters))
