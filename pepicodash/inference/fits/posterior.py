"""The posterior of a model, for one curve or for several that share all but their amplitudes.

The amplitudes are solved for, under Jeffreys' prior, and only the other parameters are sampled.
Each of those has a coordinate from 0 to 1 in which its prior is uniform.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy.special import chdtrc

from pepicodash.data.arrays import Floats
from pepicodash.data.errors import DataError
from pepicodash.inference.fits.linear import Solution, solve
from pepicodash.inference.fits.model import Model
from pepicodash.inference.fits.signals import Signals
from pepicodash.sampling.control import Control
from pepicodash.sampling.optimiser import Optimum, inverse, minimise
from pepicodash.sampling.walkers import Walk, sample

Start = Mapping[str, float]

CHANCE = 1e-3  # Of adding a term, or warning of a misfit, without cause.
PRIOR_PRECISION = 16.0  # Of a Gaussian about as wide as a coordinate's range.
_BATCH = 256  # Points at a time, which bounds the memory.
_TRIALS = 600  # Random points for what a start leaves open; terms may choose two thirds of them.
_STEP = 1e-8  # Of a coordinate, for slopes by differences.


class Posterior:
    """`starts` are where to look for peaks. What one does not name is tried at random."""

    def __init__(self, model: Model, signals: Signals, starts: Sequence[Start] = ({},)) -> None:
        self.model, self.signals, self._starts = model, signals, starts
        self.priors = model.priors(signals.axis)

    def on(self, signals: Signals) -> "Posterior":
        """For other values on the same axis, with the peaks left where they are."""
        other = Posterior(self.model, signals)
        other.peaks = self.peaks
        return other

    def named(self, points: Floats) -> dict[str, Floats]:
        """The sampled parameters for points [point, coordinate]."""
        return {n: p.value(x) for (n, p), x in zip(self.priors.items(), points.T, strict=True)}

    def solve(self, points: Floats, changes: Floats | None = None) -> Solution:
        return solve(self.model, self.signals, self.named(points), len(points), changes)

    def log_density(self, points: Floats) -> Floats:
        """For points [point, coordinate] from 0 to 1. Interchangeable terms must be in order."""
        density, allowed = np.full(len(points), -np.inf), np.ones(len(points), dtype=bool)
        for places in self.model.orders:
            allowed &= (np.diff(points[:, places[:, 0]]) > 0).all(1)
        for batch in _batches(np.flatnonzero(allowed)):
            solution = self.solve(points[batch])
            density[batch] = solution.log_prior - (solution.residuals**2).sum(1) / 2
        return np.where(np.isnan(density), -np.inf, density)

    def amplitudes(self, points: Floats, rng: np.random.Generator | None = None) -> Floats:
        """[point, amplitude, curve]: the best ones, or with `rng` a draw for each point."""
        rows = np.concatenate([self.solve(batch).amplitudes(rng) for batch in _batches(points)])
        return rows.reshape(len(points), len(self.model.amplitudes), self.values.shape[1])

    def _misfit(self, points: Floats) -> Floats:
        """Half the sum of its squares is about minus the log density."""
        solution = self.solve(points)
        return np.column_stack([solution.residuals, np.sqrt(1 - 2 * solution.log_prior) - 1])

    def _derivatives(self, point: Floats) -> tuple[Floats, Floats]:
        """The log density's gradient, and its curvature as Gauss and Newton approximate it."""
        misfit = self._misfit(_around(point))
        slopes = np.nan_to_num(misfit[1:] - misfit[0], posinf=0, neginf=0) / _STEP
        return -slopes @ misfit[0], slopes @ slopes.T + PRIOR_PRECISION * np.eye(point.size)

    def slopes(self) -> tuple[Floats, Floats]:
        """Of the whitened residuals and of the amplitudes at the highest peak, [coordinate, ·]."""
        solution = self.solve(_around(self.peaks[0]))
        residuals, amplitudes = solution.residuals, solution.amplitudes()
        return (residuals[1:] - residuals[0]) / _STEP, (amplitudes[1:] - amplitudes[0]) / _STEP

    def _climb(self, start: Floats) -> Optimum:
        def cost(point: Floats) -> float:
            return float((self._misfit(point[None]) ** 2).sum())

        if not np.isfinite(cost(start)):
            return Optimum(start, np.inf, False)
        return minimise(cost, self._derivatives, start, (0, 1), longest=0.15, iterations=40)

    @cached_property
    def peaks(self) -> list[Floats]:
        """Local maxima from several starts, the highest first."""
        if not self.priors:
            return [np.zeros(0)]
        found = [self._climb(x) for start in self._starts for x in self._completed(start)]
        if not (found := [optimum for optimum in found if optimum.cost < np.inf]):
            raise DataError("The function is not finite where the fit starts.")
        best = self._at(min(found, key=lambda optimum: optimum.cost).x)
        changes = [c for term in self.model.terms for c in term.restarts(best, self.signals.axis)]
        starts = {tuple((best | dict(c))[name] for name in self.priors): 0 for c in changes}
        for start in (dict(zip(self.priors, values, strict=True)) for values in starts):
            found += map(self._climb, self._completed(start))
        found.sort(key=lambda optimum: optimum.cost)
        return list(self._ordered(np.array([f.x for f in found if f.cost < np.inf])))

    def _completed(self, start: Start) -> Floats:
        """Points to climb from: the start itself, or the best of several sets of trials."""
        if start.keys() >= self.priors.keys():
            return np.array([[p.coordinate(np.array(start[n])) for n, p in self.priors.items()]])
        rng = np.random.default_rng(0)
        points = self._ordered(rng.random((_TRIALS, len(self.priors))))
        chosen: dict[str, Floats] = {}
        for term in self.model.terms:
            chosen |= term.trials(self.signals.axis, rng, 2 * _TRIALS // 3)
        chosen |= {name: np.full(_TRIALS, value) for name, value in start.items()}
        for k, (name, prior) in enumerate(self.priors.items()):
            if name in chosen:
                points[: len(chosen[name]), k] = prior.coordinate(chosen[name])
        n_open = sum(self.model.parameters[k] not in start for k in self.model.watched)
        density = self.log_density(self._ordered(points)).reshape(-1, 6 if n_open > 1 else 3)
        return points.reshape(*density.shape, -1)[density.argmax(0), range(density.shape[1])]

    def _ordered(self, points: Floats) -> Floats:
        for places in self.model.orders:
            order = np.argsort(points[:, places[:, 0]], axis=1)
            points[:, places] = np.take_along_axis(points[:, places], order[..., None], 1)
        return points

    def spread(self, point: Floats) -> Floats:
        """The covariance of a Gaussian that resembles the posterior near a peak."""
        return inverse(self._derivatives(point)[1])

    def sample(self, seed: int, control: Control | None = None, rounds: int = 6) -> Walk:
        """Convergence is judged on the parameters that are results, if there are any."""
        if not self.priors:
            return Walk(np.zeros((4, 1024, 0)), True)
        return sample(
            self.log_density,
            self.peaks,
            [self.spread(peak) for peak in self.peaks],
            box=(0, 1),
            seed=seed,
            control=control,
            effective=1500,
            rounds=rounds,
            watched=self.model.watched or slice(None),
        )

    def _at(self, point: Floats) -> dict[str, float]:
        return {n: float(v[0]) for n, v in self.named(point[None]).items()} | {**self.model.fixed}

    @cached_property
    def best(self) -> dict[str, float]:
        """The sampled parameters at the highest peak, and the fixed ones."""
        return self._at(self.peaks[0])

    @cached_property
    def best_amplitudes(self) -> Floats:
        """The free ones, [amplitude, curve]."""
        return self.amplitudes(self.peaks[0][None])[0]

    def fitted(self, axis: Floats) -> Floats:
        """The best fit on any axis, [x, curve]."""
        amplitudes = dict(zip(self.model.amplitudes, self.best_amplitudes, strict=True))
        return self.model.curve(self.best | amplitudes, axis).T

    @cached_property
    def _mixture(self) -> Floats | None:
        return self.model.mixture(self.best, self.signals.axis)

    @property
    def values(self) -> Floats:
        """What is fitted, [x, curve]: the signals, or their best mixture."""
        values = self.signals.values
        return values if self._mixture is None else (values * self._mixture[0]).sum(1)[:, None]

    @property
    def covariance(self) -> Floats:
        """Of the flat `values`."""
        if self._mixture is None:
            return self.signals.covariance
        return self.signals.mixed_covariance(self._mixture)[0]

    @property
    def errors(self) -> Floats:
        """Of `values`."""
        return np.sqrt(np.diag(self.covariance)).reshape(self.values.shape)

    @cached_property
    def residuals(self) -> Floats:
        """`values` minus the best fit."""
        return self.values - self.fitted(self.signals.axis)

    @cached_property
    def chi2(self) -> float:
        return float((self.solve(self.peaks[0][None]).residuals ** 2).sum())

    @property
    def dof(self) -> int:
        n_x, n_curves = self.values.shape
        return (n_x - len(self.model.amplitudes)) * n_curves - len(self.priors)

    @property
    def excess(self) -> float:
        """χ² per degree of freedom, but at least 1."""
        return max(self.chi2 / max(self.dof, 1), 1.0)

    def misfits(self, chance: float = CHANCE) -> bool:
        return bool(chdtrc(max(self.dof, 1), self.chi2) < chance)

    @property
    def rough_errors(self) -> dict[str, float]:
        """Without sampling; relative ones where the prior is log-uniform."""
        errors = np.sqrt(np.diag(self.spread(self.peaks[0])) * self.excess)
        return {n: p.length * e for (n, p), e in zip(self.priors.items(), errors, strict=True)}


def _around(point: Floats) -> Floats:
    """The point, and a small step along each coordinate."""
    return point + _STEP * np.eye(point.size + 1, point.size, -1)


def _batches(items: np.ndarray) -> Iterator[np.ndarray]:
    return (items[first : first + _BATCH] for first in range(0, len(items), _BATCH))
