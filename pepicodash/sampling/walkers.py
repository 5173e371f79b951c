"""The emcee driver for small problems: up to about 20 coordinates, with known peaks."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import emcee
import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln, softmax

from pepicodash.data.arrays import Bools, Floats
from pepicodash.sampling.control import Control
from pepicodash.sampling.diagnostics import summarise_few

# Many walkers and few steps, as a vectorised density costs less by the point than by the call.
_WALKERS, _KEPT_STEPS, _CHAINS = 128, 32, 4
_LIGHT_TAIL, _HEAVY_TAIL = 40, 4  # Degrees of freedom of the Student-t proposals.
_MAX_RHAT = 1.02
_REACH = 1.25  # How much further out and wider than its draws a slice proposes.


class Walk(NamedTuple):
    """Draws [chain, draw, x], 4 × 1,024 or 4 × 512 of them, and whether they converged."""

    draws: Floats
    converged: bool


def sample(
    log_density: Callable[[Floats], Floats],
    peaks: Sequence[Floats],
    covariances: Sequence[Floats],
    *,
    box: tuple[ArrayLike, ArrayLike] | None = None,
    seed: int | None = None,
    control: Control | None = None,
    effective: int = 800,
    watched: slice | list[int] = slice(None),
    rounds: int = 6,
) -> Walk:
    """Draw from a density, in rounds of doubling length until the draws have converged.

    Independent proposals do the work where the density is near Gaussian, and differential
    evolution elsewhere. Each round learns its proposals from the one before.

    Parameters
    ----------
    log_density
        Takes points [point, x] and returns [point]. NaN counts as −∞.
    peaks, covariances
        Local maxima [x], the highest first, and a Gaussian's covariance [x, x] for each.
    box
        Finite lower and upper bounds, each a number or [x]. No point outside is evaluated. Some
        proposals are uniform in the box, to reach plateaus and peaks that were not given.
    seed
        The same seed gives the same draws.
    control
        Can cancel the walk, or end it after the round in which its time runs out.
    effective
        The effective number of draws, at most about 2,000, that convergence takes.
    watched
        The coordinates that must converge.
    rounds
        After so many the walk ends, converged or not.

    Returns
    -------
    Walk

    Examples
    --------
    >>> draws, converged = sample(lambda x: -(x**2).sum(1) / 2, [np.zeros(2)], [np.eye(2)], seed=0)
    >>> draws.shape, converged
    ((4, 1024, 2), True)
    """
    random = np.random.RandomState(np.random.MT19937(np.random.SeedSequence(seed)))
    control, size = control or Control(), len(peaks[0])
    bounds = None if box is None else np.array([np.broadcast_to(end, size) for end in box], float)

    def density(points: Floats) -> Floats:
        control.check()
        inside, values = _inside(points, bounds), np.full(len(points), -np.inf)
        if inside.any():
            values[inside] = log_density(points[inside])
        return np.where(np.isnan(values), -np.inf, values)

    proposal = _Mixture(peaks, covariances, bounds)
    kept = _KEPT_STEPS // 2 if effective <= 400 else _KEPT_STEPS
    state = _start(density, proposal, random, _WALKERS * (4 if bounds is None else 16))
    earlier: Floats | None = None
    for attempt in range(rounds):
        moves = _moves(proposal, bounds, size, is_first=attempt == 0)
        sampler = emcee.EnsembleSampler(_WALKERS, size, density, moves=moves, vectorize=True)
        thin = math.ceil(effective / 1000) * 2**attempt
        steps = kept * 5 // 4 if earlier is None else kept // 2
        state = sampler.run_mcmc(state, steps, thin_by=thin, skip_initial_state_check=True)
        chain = sampler.get_chain()[-kept:]
        chain = chain if earlier is None else np.concatenate([earlier, chain])
        # Strung together, the short walkers make long chains, in which a stuck one lowers the ESS.
        draws = chain.swapaxes(0, 1).reshape(_CHAINS, -1, size)
        summary = summarise_few(draws[..., watched])
        converged = bool(summary.ess.min() >= effective and summary.rhat.max() <= _MAX_RHAT)
        if converged or control.out_of_time or attempt == rounds - 1:
            break
        # A round that was sound but too short is the first half of the next.
        earlier = chain[1::2] if attempt and summary.ess.min() > 0.4 * effective else None
        centres, spreads = _pieces(draws.reshape(-1, size))
        spreads = [spread + 1e-6 * covariances[0] for spread in spreads]
        proposal = _Mixture([*centres, *peaks], [*spreads, *covariances], bounds)
    return Walk(draws, converged)


def _pieces(draws: Floats) -> tuple[list[Floats], list[Floats]]:
    """The centres and covariances of all draws [draw, x], then of slices along each coordinate,
    which follow a curved ridge. Walkers come late to a tail, so the slices reach beyond them."""
    centre, cuts = draws.mean(0), np.array([1, 4, 7]) * len(draws) // 8
    slices = [part for x in draws.T for part in np.split(draws[np.argsort(x)], cuts)]
    centres = [centre + _REACH * (part.mean(0) - centre) for part in slices]
    return [centre, *centres], [np.cov(draws.T), *(_REACH**2 * np.cov(part.T) for part in slices)]


class _Mixture:
    """A near-Gaussian at the first centre, a heavy tail at every centre, and the whole box."""

    def __init__(
        self, centres: Sequence[Floats], covariances: Sequence[Floats], bounds: Floats | None
    ) -> None:
        number, size = len(centres), len(centres[0])
        self._centres, self._bounds = np.array([centres[0], *centres]), bounds
        self._roots = _roots(np.array([covariances[0], *covariances]))
        inverses = np.linalg.inv(self._roots)
        self._whitening = inverses.reshape(-1, size)
        self._offsets = (inverses @ (self._centres - self._centres[0])[..., None]).reshape(-1, 1)
        # In many dimensions, too heavy a tail would put most proposals at a hopeless radius.
        self._tails = tails = np.array([_LIGHT_TAIL] + [max(_HEAVY_TAIL, size)] * number)
        heavy = 0.25 if number == 1 else 0.75
        weights = np.array([1 - heavy, *[heavy / number] * number, 0.1 * (bounds is not None)])
        self._weights = weights / weights.sum()
        self._log_norms = (
            np.log(self._weights[:-1])
            + gammaln((tails + size) / 2)
            - gammaln(tails / 2)
            - size / 2 * np.log(tails * np.pi)
            - np.linalg.slogdet(self._roots)[1]
        )

    def draw(self, number: int, random: np.random.RandomState) -> Floats:
        which = random.choice(self._weights.size, number, p=self._weights)
        anywhere, which = which == self._tails.size, which % self._tails.size
        steps = random.standard_normal((number, self._centres.shape[1]))
        steps /= np.sqrt(random.chisquare(self._tails[which]) / self._tails[which])[:, None]
        points = self._centres[which] + np.einsum("pij,pj->pi", self._roots[which], steps)
        if self._bounds is not None:
            points[anywhere] = random.uniform(
                self._bounds[0], self._bounds[1], points[anywhere].shape
            )
        return points

    def log_density(self, points: Floats) -> Floats:
        """Right inside the box, which is all that is ever accepted."""
        steps = self._whitening @ (points - self._centres[0]).T
        steps -= self._offsets
        steps, tails = steps.reshape(self._tails.size, -1, len(points)), self._tails[:, None]
        radii = np.log1p(np.einsum("cxp,cxp->cp", steps, steps) / tails)
        terms = self._log_norms[:, None] - (tails + points.shape[1]) / 2 * radii
        logs = terms.max(0) + np.log(np.exp(terms - terms.max(0)).sum(0))
        if self._bounds is None:
            return logs
        return np.logaddexp(logs, np.log(self._weights[-1] / np.ptp(self._bounds, axis=0).prod()))

    def __call__(self, old: Floats, random: np.random.RandomState) -> tuple[Floats, Floats]:
        new = self.draw(len(old), random)
        before, after = self.log_density(np.vstack([old, new])).reshape(2, -1)
        return new, before - after


def _roots(covariances: Floats) -> Floats:
    """Through the correlations, as the coordinates' scales may differ by many powers of ten."""
    sd = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))[..., None]
    values, vectors = np.linalg.eigh(covariances / sd / sd.swapaxes(1, 2))
    return sd * vectors * np.sqrt(np.maximum(values, 1e-14))[:, None]


def _inside(points: Floats, bounds: Floats | None) -> Bools:
    low, high = (-np.inf, np.inf) if bounds is None else bounds
    return np.asarray(((points > low) & (points < high)).all(1))


def _start(
    density: Callable[[Floats], Floats],
    proposal: _Mixture,
    random: np.random.RandomState,
    trials: int,
) -> emcee.State:
    """Proposals resampled by their weight, which leaves the burn-in little to do."""
    points = proposal.draw(trials, random)
    values = density(points)
    if not np.isfinite(values).any():
        raise ValueError("The density is zero all around the peaks that were given.")
    weights = softmax(values - proposal.log_density(points))
    # Capped, or one point that the proposal underrates would become the whole ensemble.
    weights = np.minimum(weights, np.sort(weights[weights > 0])[-_WALKERS // 8 :][0])
    chosen = random.choice(trials, _WALKERS, p=weights / weights.sum())
    return emcee.State(points[chosen], values[chosen], random_state=random.get_state())


def _moves(
    proposal: _Mixture, bounds: Floats | None, size: int, is_first: bool
) -> list[tuple[emcee.moves.Move, float]]:
    def redraw_one(old: Floats, random: np.random.RandomState) -> tuple[Floats, Floats]:
        assert bounds is not None
        new, which = old.copy(), random.randint(old.shape[1])
        new[:, which] = random.uniform(bounds[0, which], bounds[1, which], len(old))
        return new, np.zeros(len(old))

    # Differential evolution's steps shrink with the dimension.
    local = 0.1 if bounds is None and (is_first or size > 8) else 0.35
    moves = [
        (emcee.moves.MHMove(proposal), 1 - local),
        (emcee.moves.DEMove(), 0.7 * local),
        (emcee.moves.DEMove(gamma0=0.15), 0.3 * local),
    ]
    return moves + [(emcee.moves.MHMove(redraw_one), 0.1)] * (bounds is not None)
