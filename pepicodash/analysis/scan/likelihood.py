"""One likelihood for all count tables of a scan, in which a shared run enters once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit, xlogy

from pepicodash.analysis.scan import count_model as model
from pepicodash.analysis.scan.count_model import RATES, SEEN, SIZE, VARIANCES, XI
from pepicodash.data.arrays import Bools, Floats, Ints
from pepicodash.data.measurement import Experiment
from pepicodash.data.parameters import SIGNAL
from pepicodash.inference.counts.runs import Runs

_SIDE = model.LARGEST_CELL + 1
_RARE = 5.0  # Cells with fewer shots are pooled, or the deviance would not follow χ².
_KNEE = 10.0  # In errors of λ.
# Weak priors, which only hold what the data leave open: on λ, on σ²/λ² and on logit ξ.
_RATE_WIDTH, _VARIANCE_WIDTH, _XI_WIDTH = 30.0, 3.0, 10.0


@dataclass(frozen=True, eq=False)
class Tables:
    """shots [run, 1]; counts and `kept` [run, cell]; rough parameters [run, 8]; knees [run, 3]."""

    runs: Runs
    shots: Floats
    counts: Floats
    given: Bools
    kept: Bools
    rough: Floats
    knees: Floats

    @classmethod
    def of(cls, runs: Runs) -> "Tables":
        shots = np.array([[run.shots] for run in runs.experiments], dtype=float)
        counts = np.array([_cells(run) for run in runs.experiments])
        given, counts = ~np.isnan(counts), np.nan_to_num(counts)
        unlisted = np.array([run.remainder for run in runs.experiments])
        empty = np.where(given[:, 0], counts[:, 0], unlisted) + 0.25
        ions, electrons, both = (counts[:, [1, _SIDE, _SIDE + 1]] / empty[:, None]).T
        traces = -np.log(empty / (shots[:, 0] + 0.75))
        both = max((empty * (both - electrons * ions)).sum(), 1)
        xi = np.clip(both / (both + np.array([empty @ ions, empty @ electrons])), 0.005, 0.995)
        seen = 1 - np.prod(1 - xi)
        variances = (np.expm1(traces) + 1 / shots[:, 0]) / shots[:, 0]
        rates, errors = (np.append(a, 0)[runs.channels] for a in (traces, variances))
        rates[:, SIGNAL] -= (runs.kinds == SIGNAL) * (rates.sum(1) - rates[:, SIGNAL])
        errors[:, SIGNAL] = errors.sum(1)
        rough = np.hstack([rates / seen, 0 * rates, np.tile(xi, (len(rates), 1))])
        knees = _KNEE * np.sqrt(errors) / seen + 1e-15
        return cls(runs, shots, counts, given, given, rough, knees).pooled(counts)

    def pooled(self, expected: Floats) -> "Tables":
        """Keep the common cells, but leave the remainder enough shots to be a cell itself."""
        order = np.argsort(np.where(self.given, -expected, np.inf), axis=1, kind="stable")
        ranked = np.take_along_axis(np.where(self.given, expected, 0), order, 1)
        good = (ranked >= _RARE) & (self.shots - ranked.cumsum(1) >= 2 * _RARE)
        good[:, 0] = True
        kept = np.zeros_like(self.given)
        np.put_along_axis(kept, order, good, 1)
        return replace(self, kept=kept)

    @property
    def observed(self) -> Floats:
        """[run, cell + 1]. Half a shot keeps a run without any hit off the edge of the model."""
        observed = model.with_remainder(self.counts, self.kept, self.shots)
        observed[:, -1] = np.maximum(observed[:, -1], 0.5)
        return observed

    @property
    def used(self) -> Bools:
        return np.pad(self.kept, ((0, 0), (0, 1)), constant_values=True)


def _cells(run: Experiment) -> list[float]:
    absent = np.nan if run.remainder else 0
    return [run.multiplicities.get((e, i), absent) for e in range(_SIDE) for i in range(_SIDE)]


@dataclass(frozen=True, eq=False)
class Peak:
    """The most likely point x and the curvature there.

    scores [run, 8] and information [run, 8, 8] are each run's share, in the coordinates of x.
    """

    likelihood: "Likelihood"
    x: Floats
    scores: Floats
    information: Floats
    deviances: Floats
    covariance: Floats

    @property
    def deviance(self) -> float:
        return float(self.deviances.sum())

    @property
    def dof(self) -> float:
        """A parameter that only its prior holds costs none."""
        fitted = self.x.size - np.diag(self.covariance) @ self.likelihood.precision
        return float(self.likelihood.tables.kept.sum() - fitted)

    def without(self, runs: Sequence[int]) -> tuple[Floats, Floats]:
        """x and its covariance had these runs not been measured."""
        weights = np.ones(len(self.scores))
        weights[list(runs)] = 0
        gradient, covariance = self.likelihood.combine(
            self.x, self.scores * weights[:, None], self.information * weights[:, None, None]
        )
        return self.x + covariance @ gradient, covariance


class Likelihood:
    """The free parameters x are each channel's λ and perhaps V, and the logits of ξ.

    index [run, 8] says where in x a run's parameters are; −1 stands for 0.
    """

    def __init__(self, tables: Tables, fluctuating: bool, share_efficiencies: bool) -> None:
        self.tables, self.fluctuating, self.shared = tables, fluctuating, share_efficiencies
        runs = tables.runs
        places: dict[tuple[int, int], int] = {}
        self.index: Ints = np.full((len(runs.kinds), SIZE), -1)
        for run, kind in enumerate(runs.kinds):
            detector = 0 if share_efficiencies else runs.owners[run]
            for k, owner in enumerate([*runs.channels[run]] * 2 + [detector] * 2):
                if SEEN[kind, k] and owner >= 0 and (fluctuating or k not in range(3, 6)):
                    self.index[run, k] = places.setdefault((k, owner), len(places))
        self.is_xi = np.array([k >= XI.start for k, _ in places])
        widths = np.full(self.index.shape, _XI_WIDTH)
        widths[:, RATES] = _RATE_WIDTH
        widths[:, VARIANCES] = _VARIANCE_WIDTH * (tables.rough[:, RATES] ** 2 + tables.knees**2)
        self.precision = self._gather(widths) ** -2.0

    def _gather(self, local: Floats) -> Floats:
        x = np.zeros(self.is_xi.size + 1)
        x[self.index] = local
        return x[:-1]

    def natural(self, x: Floats) -> Floats:
        """x with ξ in place of its logit."""
        return np.where(self.is_xi, expit(x), x)

    def local(self, x: Floats) -> Floats:
        """Each run's parameters, [run, 8]."""
        return np.append(self.natural(x), 0)[self.index]

    def deviances(self, x: Floats) -> Floats:
        """[run]; infinite where the model has no probabilities."""
        t = self.tables
        with np.errstate(all="ignore"):
            cells = model.cell_probabilities(self.local(x), t.knees)
            expected, n = t.shots * model.with_remainder(cells, t.kept, 1), t.observed
            terms = np.where(expected > 0, xlogy(n, n / expected) - n + expected, np.inf)
            return np.nan_to_num(2 * terms.sum(1, where=t.used), nan=np.inf, posinf=np.inf)

    def combine(self, x: Floats, scores: Floats, information: Floats) -> tuple[Floats, Floats]:
        """The gradient of the log posterior, and its inverse curvature."""
        gradient, curvature = np.zeros(x.size + 1), np.zeros((x.size + 1, x.size + 1))
        np.add.at(gradient, self.index, scores)
        np.add.at(curvature, (self.index[:, :, None], self.index[:, None, :]), information)
        curvature = curvature[:-1, :-1] + np.diag(self.precision)
        return gradient[:-1] - self.precision * x, inverse(curvature)

    def peak(self, start: Floats | None = None) -> Peak:
        """Fisher scoring from each run's parameters `start`, [run, 8]."""
        x = self._gather(self.tables.rough if start is None else start)
        x[self.is_xi] = logit(np.clip(x[self.is_xi], 1e-12, 1 - 1e-12))
        cost = self._cost(x)
        for _ in range(100):
            gradient, covariance = self.combine(x, *self._derivatives(x, cautious=True))
            step = covariance @ gradient
            if gradient @ step < 1e-4:
                break
            step /= max(1, np.abs(step[self.is_xi]).max())
            for length in 0.5 ** np.arange(20):
                if (trial := self._cost(x + length * step)) < cost:
                    x, cost = x + length * step, trial
                    break
            else:
                break
        shares = self._derivatives(x, cautious=False)
        return Peak(self, x, *shares, self.deviances(x), self.combine(x, *shares)[1])

    def _cost(self, x: Floats) -> float:
        return float(self.deviances(x).sum() + self.precision @ x**2)

    def _derivatives(self, x: Floats, cautious: bool) -> tuple[Floats, Floats]:
        """`cautious` takes a cell that holds more than expected as stiffer, not to overshoot."""
        t, local = self.tables, self.local(x)
        p, slopes = model.table_with_slopes(local, t.knees, t.kept)
        slopes[..., XI] *= (local[:, XI] * (1 - local[:, XI]))[:, None]
        p = np.maximum(p, 1e-30)
        ratio = t.observed / p
        weights = (np.maximum(ratio, t.shots) if cautious else t.shots) / p
        scores = np.einsum("rc,rck->rk", ratio - t.shots, slopes)
        return scores, (slopes * weights[..., None]).swapaxes(1, 2) @ slopes


def inverse(curvature: Floats) -> Floats:
    """Of positive matrices [..., n, n] whose entries span many orders of magnitude."""
    norms = np.sqrt(np.einsum("...ii->...i", curvature))
    scale = norms[..., :, None] * norms[..., None, :]
    return np.linalg.inv(curvature / scale + 1e-13 * np.eye(norms.shape[-1])) / scale
