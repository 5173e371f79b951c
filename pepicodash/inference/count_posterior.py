"""p(π | D₂) for one measurement: its coordinates, its density and its peak."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.special import logit

from pepicodash.data.arrays import Floats
from pepicodash.data.measurement import Experiment, Measurement
from pepicodash.data.parameters import CHANNELS_SEEN, SIGNAL, Parameters
from pepicodash.inference.kernels.count_tables import RATE, SPREAD, XI_E, XI_I, Tables
from pepicodash.inference.kernels.parameters import ParameterSpace, log_count_posterior
from pepicodash.inference.settings import Efficiencies

# Cells beyond this many electrons or ions join the remainder, which is exact and bounds the cost.
LARGEST_CELL = 12


def softplus_inverse(value: Floats) -> Floats:
    return value + np.log(-np.expm1(-value))


def fitted_cells(run: Experiment) -> dict[tuple[int, int], int]:
    return {cell: n for cell, n in run.multiplicities.items() if max(cell) <= LARGEST_CELL}


def shots_with_hits(run: Experiment) -> int:
    """Exact if the table gives the empty shots; otherwise those that it does give."""
    if (0, 0) in run.multiplicities:
        return run.shots - run.multiplicities[0, 0]
    return run.shots - run.remainder


def named(pis: Floats, n_channels: int, fluctuating: bool) -> dict[str, Floats]:
    """The kernels' π [..., :] under the names of `Parameters`."""
    rates = {f"lambda{j + 1}": pis[..., RATE + j] for j in range(n_channels)}
    sigmas = {
        f"sigma{j + 1}": np.sqrt(pis[..., RATE + j] * pis[..., SPREAD + j])
        for j in range(n_channels * fluctuating)
    }
    return rates | {"xi_e": pis[..., XI_E], "xi_i": pis[..., XI_I]} | sigmas


@dataclass(frozen=True, eq=False)
class CountPosterior:
    """A density over the coordinates x of `kernels.parameters`. `start` is a rough guess."""

    space: ParameterSpace
    tables: Tables
    start: Floats

    @classmethod
    def of(cls, data: Measurement, efficiencies: Efficiencies | None = None) -> "CountPosterior":
        """For a constant laser."""
        runs = list(data.experiments.values())
        shots = np.array([run.shots for run in runs], dtype=float)
        hit = np.array([shots_with_hits(run) for run in runs], dtype=float)
        # The rates of events that leave a trace, and their errors.
        traces, variances = -np.log1p(-hit / (shots + 1)), (hit + 1) / shots / (shots - hit + 1)
        traces[SIGNAL] -= traces.sum() - traces[SIGNAL]
        variances[SIGNAL] = variances.sum()
        scale = np.sqrt(variances)
        xi_prior = np.array([(m, s**-2.0) for m, s in efficiencies or [(0.5, np.inf)] * 2])
        space = ParameterSpace(scale, np.empty(0), xi_prior, np.zeros(len(runs), dtype=bool))

        grid = (0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99)
        xi = np.array(list(product(grid, grid)))
        rates = np.maximum(traces / scale, 1) / (1 - np.prod(1 - xi, axis=1, keepdims=True))
        guesses = np.hstack([softplus_inverse(rates), logit(xi)])
        posterior = cls(space, _tables(data), guesses[0])
        return replace(posterior, start=guesses[np.argmax(posterior.log_density(guesses))])

    def fluctuating(self, peak: Floats) -> "CountPosterior":
        """The same with a σ for each channel, started from a constant laser's peak."""
        rates = self.parameters(peak).rates[: len(self.space.tied)]
        # σ² shows in the pairs of events, about as well as λ shows in the events.
        error = 3 * self.space.rate_scale * np.sqrt(self.tables.seen @ rates)
        scale = np.minimum(error / rates**2, 1.0)
        start = np.append(peak, softplus_inverse(np.maximum(0.03 / scale, 1)))
        return CountPosterior(self.space._replace(spread_scale=scale), self.tables, start)

    def without_signal(self) -> "CountPosterior":
        seen = self.tables.seen.copy()
        seen[:, SIGNAL] = False
        return replace(self, tables=self.tables._replace(seen=seen))

    def evaluate(self, points: Floats, prior: bool = True) -> tuple[Floats, Floats, Floats]:
        points = np.array(points, dtype=float, ndmin=2, order="C")
        return log_count_posterior(points, self.space, self.tables, float(prior))

    def log_density(self, points: Floats) -> Floats:
        return self.evaluate(points)[0]

    def named(self, points: Floats) -> dict[str, Floats]:
        """Parameters by name for points [..., x]."""
        pis = self.evaluate(points.reshape(-1, points.shape[-1]))[2].reshape(*points.shape[:-1], -1)
        return named(pis, self.space.tied.size, self.space.spread_scale.size > 0)

    def parameters(self, x: Floats) -> Parameters:
        return Parameters(**{name: float(value) for name, value in self.named(x).items()})

    def covariance(self, x: Floats, prior: bool = True) -> Floats:
        """The inverse curvature, made positive definite so that it always gives a way uphill."""
        steps = 1e-4 + 1e-6 * np.abs(x)
        shifts = np.diag(steps)
        gradients = self.evaluate(np.vstack([x - shifts, x + shifts]), prior)[1]
        curvature = np.nan_to_num(
            (gradients[: x.size] - gradients[x.size :]) / (2 * steps[:, None])
        )
        norms = np.sqrt(np.abs(np.diag(curvature)) + 1e-9)
        scaling = np.outer(norms, norms)
        values, vectors = np.linalg.eigh((curvature + curvature.T) / 2 / scaling)
        return (vectors / np.maximum(np.abs(values), 1e-9)) @ vectors.T / scaling

    def peak(self, start: Floats | None = None, prior: bool = True) -> tuple[Floats, float]:
        """The maximum and the value there; of the likelihood alone without `prior`.

        Newton's method, as quasi-Newton ones stall on the 10⁹-fold spread of curvatures.
        """
        x = self.start if start is None else start
        lengths = 0.5 ** np.arange(24)[:, None]
        for _ in range(200):
            (value,), (gradient,), _ = self.evaluate(x, prior)
            step = self.covariance(x, prior) @ gradient
            trials = x + lengths * step / max(1, np.max(np.abs(step) / (3 + np.abs(x))))
            values = self.evaluate(trials, prior)[0]
            if not values.max() > value + 1e-4:
                break
            x = trials[np.argmax(values)]
        return x, float(value)


def _tables(data: Measurement) -> Tables:
    runs = data.experiments
    tables = [fitted_cells(run) for run in runs.values()]
    remainders = [r.shots - sum(t.values()) for r, t in zip(runs.values(), tables, strict=True)]
    cells = np.array([cell for table in tables for cell in table], dtype=np.int64)
    return Tables(
        seen=np.array([[j in CHANNELS_SEEN[name] for j in range(len(runs))] for name in runs]),
        starts=np.cumsum([0, *map(len, tables)], dtype=np.int64),
        cells=cells,
        counts=np.array([n for table in tables for n in table.values()], dtype=float),
        remainders=np.array(remainders, dtype=float),
        most=int(cells.sum(1).max()),
    )
