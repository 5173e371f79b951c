"""The posterior of a kinetic model, for one curve or for several that share their times.

The amplitudes are linear, so they are solved for and only the times are sampled. Each time has a
coordinate from 0 to 1 in which its prior is uniform.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from pepicodash.data.arrays import Floats
from pepicodash.inference.apparatus.budget import Budget, as_floats
from pepicodash.inference.kinetics.signals import Signals
from pepicodash.model.kinetics import Kinetics
from pepicodash.sampling.control import Control
from pepicodash.sampling.optimiser import Optimum, inverse, minimise
from pepicodash.sampling.walkers import Walk, sample

CHANCE = 1e-3  # Of adding a term, or warning of a misfit, without cause.
PRIOR_PRECISION = 16.0  # Of a Gaussian about as wide as a coordinate's range.
_UNSEEN = 3.0  # ln of how far an amplitude may exceed what any delay shows of it, at no cost.
_BATCH = 256  # Points at a time, which bounds the memory.


class _Solution(NamedTuple):
    """Linear least squares at each point. Amplitudes are in multiples of `unit`."""

    residuals: Floats  # whitened
    log_prior: Floats
    amplitudes: Floats
    precision: Floats
    unit: Floats


class Posterior:
    """Of the times. Each curve has its own amplitudes.

    Priors: log-uniform lifetimes and width, over all that the delays could show; a Cauchy
    distribution around 0 for time zero; Jeffreys' for the amplitudes, given the times.

    `guesses` are points from which to look for peaks too.
    """

    def __init__(self, model: Kinetics, signals: Signals, guesses: Sequence[Floats] = ()) -> None:
        self.model, self.signals, self._guesses = model, signals, guesses
        delays = signals.delays
        span, gap = np.ptp(delays), np.diff(np.unique(delays)).min()
        self._zero_scale = max(model.cross_correlation or 0, 0.03 * span)
        self.ranges = dict.fromkeys(model.lifetimes, (gap / 10, 20 * span)) | {
            "time_zero": (delays.min() - span, delays.max()),
            "cross_correlation": (gap / 20, span / 2),
        }
        ends = [self._stretch(name, np.array(self.ranges[name])) for name in model.times]
        self._start, self._length = np.array(ends)[:, 0], np.ptp(ends, axis=1)

    def on(self, signals: Signals) -> "Posterior":
        """For other values at the same delays, with the peaks left where they are."""
        other = Posterior(self.model, signals)
        other.peaks = self.peaks
        return other

    def _stretch(self, name: str, time: Floats) -> Floats:
        return np.arctan(time / self._zero_scale) if name == "time_zero" else np.log(time)

    def named(self, points: Floats) -> dict[str, Floats]:
        """The times in fs for points [point, coordinate]."""
        stretched = (self._start + self._length * points).T
        return {
            name: self._zero_scale * np.tan(x) if name == "time_zero" else np.exp(x)
            for name, x in zip(self.model.times, stretched, strict=True)
        }

    @cached_property
    def _whitening(self) -> Floats:
        """[curve and whitened value, delay]"""
        by_delay = self.signals.whitening.reshape(-1, *self.signals.values.shape)
        return np.moveaxis(by_delay, 2, 0).reshape(-1, by_delay.shape[1])

    def design(self, points: Floats) -> tuple[Floats, Floats]:
        """Whitened terms [point, term and curve, value], each scaled to a largest value of 1
        before whitening, and ln of those largest values [point, term]."""
        logs = self.model.log_terms(self.named(points), self.signals.delays).swapaxes(1, 2)
        highest = logs.max(2, keepdims=True)
        rows = np.exp(logs - highest).reshape(-1, logs.shape[2]) @ self._whitening.T
        return rows.reshape(len(points), -1, self.signals.white.size), highest[..., 0]

    def _solve(self, points: Floats) -> _Solution:
        (design, highest), white = self.design(points), self.signals.white
        precision = design @ design.swapaxes(1, 2)
        norms = np.sqrt(np.diagonal(precision, axis1=1, axis2=2))
        precision = precision / norms[:, None] / norms[..., None] + 1e-13 * np.eye(norms.shape[1])
        amplitudes = np.linalg.solve(precision, (design @ white / norms)[..., None])[..., 0]
        residuals = white - ((amplitudes / norms)[:, None] @ design)[:, 0]
        log_prior = np.minimum(highest + _UNSEEN, 0).sum(1)
        unit = np.exp(np.minimum(-highest, 100)).repeat(self.signals.values.shape[1], 1) / norms
        return _Solution(residuals, log_prior, amplitudes, precision, unit)

    def log_density(self, points: Floats) -> Floats:
        """For points [point, coordinate] from 0 to 1. Lifetimes must ascend."""
        density = np.full(len(points), -np.inf)
        ascending = np.flatnonzero((np.diff(points[:, : self.model.exponentials]) > 0).all(1))
        for first in range(0, ascending.size, _BATCH):
            batch = ascending[first : first + _BATCH]
            solution = self._solve(points[batch])
            density[batch] = solution.log_prior - (solution.residuals**2).sum(1) / 2
        return density

    def amplitudes(self, points: Floats, rng: np.random.Generator | None = None) -> Floats:
        """[point, term, curve]: the best ones, or with `rng` a draw for each point."""
        *_, amplitudes, precision, unit = self._solve(points)
        if rng is not None:
            noise = rng.standard_normal((*amplitudes.shape, 1))
            root = np.linalg.cholesky(precision).swapaxes(1, 2)
            amplitudes = amplitudes + np.linalg.solve(root, noise)[..., 0]
        return (amplitudes * unit).reshape(len(points), len(self.model.amplitudes), -1)

    def _misfit(self, points: Floats) -> Floats:
        """Half the sum of its squares is about minus the log density."""
        solution = self._solve(points)
        return np.column_stack([solution.residuals, np.sqrt(1 - 2 * solution.log_prior) - 1])

    def _derivatives(self, point: Floats) -> tuple[Floats, Floats]:
        """The log density's gradient, and its curvature as Gauss and Newton approximate it."""
        misfit = self._misfit(point + 1e-8 * np.eye(point.size + 1, point.size, -1))
        slopes = (misfit[1:] - misfit[0]) / 1e-8
        return -slopes @ misfit[0], slopes @ slopes.T + PRIOR_PRECISION * np.eye(point.size)

    def _climb(self, start: Floats) -> Optimum:
        def cost(point: Floats) -> float:
            return float((self._misfit(point[None]) ** 2).sum())

        return minimise(cost, self._derivatives, start, (0, 1), longest=0.15, iterations=40)

    @cached_property
    def peaks(self) -> list[Floats]:
        """Local maxima from several starts, the highest first."""
        rng, model, delays = np.random.default_rng(0), self.model, self.signals.delays
        points = self._ordered(rng.random((600, len(model.times))))
        if model.time_zero is None:
            # The prior alone would seldom try a time zero that is far from 0.
            places = rng.random(400) * (np.unique(delays).size - 1)
            points[:400, model.exponentials] = self._zero_coordinate(places)
        density = self.log_density(points).reshape(-1, 3 * min(model.exponentials, 2))
        starts = points.reshape(*density.shape, -1)[density.argmax(0), range(density.shape[1])]
        found = [self._climb(x) for x in (*starts, *self._guesses)]
        found += [self._climb(x) for x in self._around_rise(min(found, key=lambda f: f.cost))]
        return list(self._ordered(np.array([f.x for f in sorted(found, key=lambda f: f.cost)])))

    def _around_rise(self, best: Optimum) -> Floats:
        """Starts with the same lifetimes, and a rise as wide as the steps between nearby delays.

        A rise that fits between two delays has no slope to follow, and so traps the optimiser.
        """
        model, delays = self.model, np.unique(self.signals.delays)
        zero = self.named(best.x[None]).get("time_zero", [model.time_zero])[0]
        places = np.interp([zero], delays, np.arange(delays.size))
        if model.time_zero is None:
            places = np.round(2 * places) / 2 + np.linspace(-1, 1, 5)
            places = np.unique(places.clip(0, delays.size - 1))
        starts = np.tile(best.x, (places.size, 1))
        if model.time_zero is None:
            starts[:, model.exponentials] = self._zero_coordinate(places)
        if model.cross_correlation is None:
            steps = np.interp(places, np.arange(delays.size - 1) + 0.5, np.diff(delays))
            starts[:, -1] = (np.log(steps) - self._start[-1]) / self._length[-1]
        return starts

    def _zero_coordinate(self, places: Floats) -> Floats:
        """Of time zeros at these fractional positions among the delays."""
        k, delays = self.model.exponentials, np.unique(self.signals.delays)
        zeros = np.interp(places, np.arange(delays.size), delays)
        return np.clip((self._stretch("time_zero", zeros) - self._start[k]) / self._length[k], 0, 1)

    def _ordered(self, points: Floats) -> Floats:
        points[:, : self.model.exponentials].sort(axis=1)
        return points

    def spread(self, point: Floats) -> Floats:
        """The covariance of a Gaussian that resembles the posterior near a peak."""
        return inverse(self._derivatives(point)[1])

    def budgets(self, draws: dict[str, Floats]) -> dict[str, Budget]:
        """Of each lifetime, adding up to the standard deviation of its draws."""
        if not (effects := self.signals.effects):
            return {}
        peak, white = self.peaks[0], self.signals.white
        residuals = self._solve(peak + 1e-8 * np.eye(peak.size + 1, peak.size, -1)).residuals
        spread = self.spread(peak)
        gains = spread @ (residuals[1:] - residuals[0]) / 1e-8 @ self.signals.whitening
        changes = gains @ effects.changes.reshape(-1, white.size).T
        return {
            name: as_floats(
                effects._replace(changes=changes[k]).budget(spread[k, k], draws[name].std(ddof=1))
            )
            for k, name in enumerate(self.model.lifetimes)
        }

    def sample(self, seed: int, control: Control | None = None, rounds: int = 6) -> Walk:
        """Convergence is judged on the lifetimes."""
        return sample(
            self.log_density,
            self.peaks,
            [self.spread(peak) for peak in self.peaks],
            box=(0, 1),
            seed=seed,
            control=control,
            effective=1500,
            rounds=rounds,
            watched=slice(self.model.exponentials),
        )

    @cached_property
    def best(self) -> dict[str, Floats]:
        """The times at the highest peak, each [1]."""
        return self.named(self.peaks[0][None])

    def best_terms(self, delays: Floats) -> Floats:
        """Each term's part of the best fit, [delay, term, curve]."""
        terms = np.exp(self.model.log_terms(self.best, delays))[0]
        return terms[..., None] * self.amplitudes(self.peaks[0][None])[0]

    @cached_property
    def residuals(self) -> Floats:
        """The values minus the best fit, [delay, curve]."""
        return self.signals.values - self.best_terms(self.signals.delays).sum(1)

    @cached_property
    def chi2(self) -> float:
        return float((self._solve(self.peaks[0][None]).residuals ** 2).sum())

    @property
    def dof(self) -> int:
        n_delays, n_curves = self.signals.values.shape
        return (n_delays - len(self.model.amplitudes)) * n_curves - len(self.model.times)

    @property
    def excess(self) -> float:
        """χ² per degree of freedom, but at least 1."""
        return max(self.chi2 / max(self.dof, 1), 1.0)

    def misfits(self, chance: float = CHANCE) -> bool:
        return bool(chdtrc(max(self.dof, 1), self.chi2) < chance)

    @property
    def lifetime_errors(self) -> Floats:
        """Roughly, relative to each lifetime."""
        errors = np.sqrt(np.diag(self.spread(self.peaks[0])) * self.excess) * self._length
        return errors[: self.model.exponentials]
