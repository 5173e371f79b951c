"""Sampling the kinetic model's times with emcee."""

import emcee
import numpy as np
from scipy.special import gammaln

from pepicodash.analysis.scan.kinetics import Posterior
from pepicodash.data.arrays import Floats

WALKERS, _KEPT_STEPS = 128, 40
_STEPS, _ROUNDS, _MIN_ESS = 120, 5, 1500
_TAIL = 4  # Degrees of freedom of the Student-t proposals.


class _Proposal:
    """The prior mixed with a Student-t at each peak. It reaches plateaus and separate peaks, which
    few delays leave in the posterior and which local moves would miss."""

    def __init__(self, centres: list[Floats], covariances: list[Floats]) -> None:
        self._centres = np.array(centres)
        values, vectors = np.linalg.eigh(covariances)
        self._roots = vectors * np.sqrt(np.maximum(values, 1e-22))[:, None]
        self._inverses = np.linalg.inv(self._roots)
        self._weights = np.append(np.full(len(centres), 0.4 / len(centres)), 0.1)
        self._weights[0] += 0.5
        size = self._centres.shape[1]
        self._norms = gammaln((_TAIL + size) / 2) - gammaln(_TAIL / 2)
        self._norms -= size / 2 * np.log(_TAIL * np.pi) + np.linalg.slogdet(self._roots)[1]

    def draw(self, number: int, random: np.random.RandomState) -> Floats:
        which = random.choice(self._weights.size, number, p=self._weights)
        points = random.random((number, self._centres.shape[1]))
        steps = random.standard_normal(points.shape)
        steps /= np.sqrt(random.chisquare(_TAIL, (number, 1)) / _TAIL)
        near = which < len(self._centres)
        moved = np.einsum("pij,pj->pi", self._roots[which[near]], steps[near])
        points[near] = self._centres[which[near]] + moved
        return points

    def log_density(self, points: Floats) -> Floats:
        """Right inside the prior's range, which is all that is ever accepted."""
        steps = np.einsum("kij,pkj->pki", self._inverses, points[:, None] - self._centres)
        logs = self._norms - (_TAIL + points.shape[1]) / 2 * np.log1p((steps**2).sum(-1) / _TAIL)
        return np.log(np.exp(logs) @ self._weights[:-1] + self._weights[-1])

    def __call__(self, old: Floats, random: np.random.RandomState) -> tuple[Floats, Floats]:
        new = self.draw(len(old), random)
        return new, self.log_density(old) - self.log_density(new)


def _redraw_one(old: Floats, random: np.random.RandomState) -> tuple[Floats, Floats]:
    new = old.copy()
    new[:, random.randint(old.shape[1])] = random.random(len(old))
    return new, np.zeros(len(old))


def sample(posterior: Posterior, seed: int) -> tuple[Floats, bool]:
    """Points [walker, draw, coordinate], and whether the lifetimes have enough effective draws."""
    random = np.random.RandomState(np.random.MT19937(np.random.SeedSequence(seed)))
    peaks, spreads = posterior.peaks, [posterior.spread(peak) for peak in posterior.peaks]
    proposal = _Proposal(peaks, spreads)
    trials = proposal.draw(30 * WALKERS, random)
    weights = posterior.log_density(trials) - proposal.log_density(trials)
    weights = np.exp(weights - weights.max())
    start = trials[random.choice(len(trials), WALKERS, p=weights / weights.sum())]
    state = emcee.State(start, random_state=random.get_state())
    for attempt in range(_ROUNDS):
        moves = [
            (emcee.moves.MHMove(proposal), 0.55),
            (emcee.moves.DEMove(), 0.25),
            (emcee.moves.DEMove(gamma0=0.15), 0.1),
            (emcee.moves.MHMove(_redraw_one), 0.1),
        ]
        sampler = emcee.EnsembleSampler(
            WALKERS, start.shape[1], posterior.log_density, moves=moves, vectorize=True
        )
        steps = _STEPS * 2**attempt
        state = sampler.run_mcmc(state, steps * 4 // 3, skip_initial_state_check=True)
        chain = sampler.get_chain()[-steps:]
        if converged := _effective_draws(chain[..., : posterior.model.exponentials]) >= _MIN_ESS:
            break
        # Further proposals come from where the walkers have been, piece by piece along a ridge.
        pooled = chain.reshape(-1, chain.shape[-1])
        pieces = [
            piece for column in pooled.T for piece in np.array_split(pooled[np.argsort(column)], 4)
        ]
        proposal = _Proposal(
            [piece.mean(0) for piece in (pooled, *pieces)] + peaks,
            [np.atleast_2d(np.cov(piece.T)) for piece in (pooled, *pieces)] + spreads,
        )
    return chain[:: steps // _KEPT_STEPS].swapaxes(0, 1), converged


def _effective_draws(chain: Floats) -> float:
    """From how much the walkers' own means differ, so that a stuck walker counts against it."""
    return float(np.min(WALKERS * chain.var((0, 1)) / (chain.mean(0).var(0) + 1e-300)))
