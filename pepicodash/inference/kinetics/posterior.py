"""The posterior of a kinetic model.

The amplitudes are linear, so they are solved for and only the times are sampled. Each time has a
coordinate from 0 to 1 in which its prior is uniform.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import least_squares

from pepicodash.data.arrays import Floats
from pepicodash.model.kinetics import Kinetics
from pepicodash.sampling.walkers import Walk, sample

_UNSEEN = 3.0  # ln of how far an amplitude may exceed what any delay shows of it, at no cost.


class Posterior:
    """Of the times, for Gaussian values [delay] with a full covariance.

    Priors: log-uniform lifetimes and width, over all that the delays could show; a Cauchy
    distribution around 0 for time zero; Jeffreys' for the amplitudes, given the times.
    """

    def __init__(self, model: Kinetics, delays: Floats, values: Floats, covariance: Floats) -> None:
        self.model, self.delays, self.values, self.covariance = model, delays, values, covariance
        root = np.linalg.cholesky(covariance)
        self._whiten = solve_triangular(root, np.eye(delays.size), lower=True)
        self.white = self._whiten @ values
        span, gap = np.ptp(delays), np.diff(np.unique(delays)).min()
        self._zero_scale = max(model.cross_correlation or 0, 0.03 * span)
        self.ranges = dict.fromkeys(model.lifetimes, (gap / 10, 20 * span)) | {
            "time_zero": (delays.min() - span, delays.max()),
            "cross_correlation": (gap / 20, span / 2),
        }
        ends = [self._stretch(name, np.array(self.ranges[name])) for name in model.times]
        self._start, self._length = np.array(ends)[:, 0], np.ptp(ends, axis=1)

    def _stretch(self, name: str, time: Floats) -> Floats:
        return np.arctan(time / self._zero_scale) if name == "time_zero" else np.log(time)

    def named(self, points: Floats) -> dict[str, Floats]:
        """The times in fs for points [point, coordinate]."""
        return {
            name: self._zero_scale * np.tan(x) if name == "time_zero" else np.exp(x)
            for name, x in zip(
                self.model.times, (self._start + self._length * points).T, strict=True
            )
        }

    def _solve(self, points: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """Whitened residuals, the log prior, and amplitudes with their precision and unit."""
        logs = self.model.log_terms(self.named(points), self.delays)
        peaks = logs.max(1, keepdims=True)
        design = self._whiten @ np.exp(logs - peaks)
        norms = np.linalg.norm(design, axis=1, keepdims=True)
        design /= norms
        precision = design.swapaxes(1, 2) @ design + 1e-14 * np.eye(design.shape[2])
        amplitudes = np.linalg.solve(precision, (self.white @ design)[..., None])
        residuals = self.white - (design @ amplitudes)[..., 0]
        log_prior = np.minimum(peaks + _UNSEEN, 0).sum((1, 2))
        unit = np.exp(np.minimum(-peaks, 100)) / norms
        return residuals, log_prior, amplitudes[..., 0], precision, unit[:, 0]

    def log_density(self, points: Floats) -> Floats:
        inside = np.clip(points, 0, 1)
        residuals, log_prior, *_ = self._solve(inside)
        allowed = (inside == points).all(1)
        if self.model.exponentials == 2:
            allowed &= points[:, 0] < points[:, 1]
        return np.where(allowed, log_prior - (residuals**2).sum(1) / 2, -np.inf)

    def completed(self, points: Floats, rng: np.random.Generator | None) -> dict[str, Floats]:
        """Times and amplitudes: the best ones, or with `rng` a draw for each point."""
        *_, amplitudes, precision, unit = self._solve(points)
        if rng is not None:
            noise = rng.standard_normal((*amplitudes.shape, 1))
            root = np.linalg.cholesky(precision).swapaxes(1, 2)
            amplitudes = amplitudes + np.linalg.solve(root, noise)[..., 0]
        linear = zip(self.model.amplitudes, (amplitudes * unit).T, strict=True)
        return self.named(points) | dict(linear)

    def _misfit(self, points: Floats) -> Floats:
        residuals, log_prior, *_ = self._solve(points)
        return np.column_stack([residuals, np.sqrt(1 - 2 * log_prior) - 1])

    def _slopes(self, point: Floats) -> Floats:
        misfit = self._misfit(point + 1e-8 * np.eye(point.size + 1, point.size, -1))
        return (misfit[1:] - misfit[0]).T / 1e-8

    @cached_property
    def peaks(self) -> list[Floats]:
        """Local maxima from several starts, the highest first."""
        rng, model = np.random.default_rng(0), self.model
        points = self._ordered(rng.random((600, len(model.times))))
        if model.time_zero is None:
            # The prior alone would seldom try a time zero that is far from 0.
            k, order = model.exponentials, np.arange(self.delays.size)
            zeros = np.interp(rng.random(400) * order[-1], order, np.sort(self.delays))
            points[:400, k] = (self._stretch("time_zero", zeros) - self._start[k]) / self._length[k]
        density = self.log_density(points).reshape(-1, 3 * model.exponentials)
        starts = points.reshape(*density.shape, -1)[density.argmax(0), range(density.shape[1])]
        found = [
            least_squares(
                lambda x: self._misfit(x[None])[0], x, self._slopes, (0, 1), ftol=1e-5, max_nfev=60
            )
            for x in starts
        ]
        return list(self._ordered(np.array([f.x for f in sorted(found, key=lambda f: f.cost)])))

    def _ordered(self, points: Floats) -> Floats:
        points[:, : self.model.exponentials].sort(axis=1)
        return points

    def spread(self, point: Floats) -> Floats:
        """The covariance of a Gaussian that resembles the posterior near a peak."""
        _, singular, axes = np.linalg.svd(np.vstack([self._slopes(point), 4 * np.eye(point.size)]))
        return (axes.T / singular**2) @ axes

    def sample(self, seed: int) -> Walk:
        spreads, watched = (
            [self.spread(peak) for peak in self.peaks],
            slice(self.model.exponentials),
        )
        return sample(
            self.log_density,
            self.peaks,
            spreads,
            box=(0, 1),
            seed=seed,
            effective=1500,
            watched=watched,
        )

    @cached_property
    def chi2(self) -> float:
        return float((self._solve(self.peaks[0][None])[0] ** 2).sum())

    @property
    def dof(self) -> int:
        return self.delays.size - self.model.size

    @property
    def excess(self) -> float:
        """χ² per degree of freedom, but at least 1."""
        return max(self.chi2 / max(self.dof, 1), 1.0)

    @property
    def residuals(self) -> Floats:
        """The values minus the best fit, [delay]."""
        best = self.completed(self.peaks[0][None], None)
        return self.values - self.model.terms(best, self.delays)[0].sum(-1)

    @property
    def lifetime_errors(self) -> Floats:
        """Roughly, relative to each lifetime."""
        errors = np.sqrt(np.diag(self.spread(self.peaks[0])) * self.excess) * self._length
        return errors[: self.model.exponentials]

    def widened(self, factor: float) -> "Posterior":
        """With the covariance multiplied by `factor`."""
        wider = Posterior(self.model, self.delays, self.values, factor * self.covariance)
        wider.peaks = self.peaks
        return wider
