"""One likelihood for all count tables, in which a run that several delays share enters once.

It is the multinomial of the paper's Eq. (36). Its coordinates x are those of π and then those of
the shapes, but for two changes that make the data nearly linear in them: a rate becomes the rate of
pairs λξeξi, and an efficiency the odds (1 − ξ)/ξ of missing a particle.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pepicodash.data.arrays import Floats, Ints
from pepicodash.data.parameters import CHANNELS_SEEN, ION_EFFICIENCY, SHAPES, SIGNAL, TABLE
from pepicodash.inference.apparatus.model import Freedom
from pepicodash.inference.counts.tables import CountCell, Tables, poisson_deviance
from pepicodash.inference.information import Linearised
from pepicodash.model.layout import ACTS_ON, DRIFTS, EFFICIENCIES, NAMES, RATES, SLOT, SPREADS
from pepicodash.model.shots import Averages
from pepicodash.model.timing import as_shares
from pepicodash.sampling.optimiser import inverse, minimise, with_slopes

_STEP = 1e-4  # For differences: small for the model, yet far above its rounding errors.


class Likelihood:
    """With the priors, and with the `evidence` of histograms as a χ² around x = 0.

    `index` [run, slot] says where in x a run's parameters are; −1 is for those that are not fitted.
    `stated` is the same, but has a background's own fluctuation also in a run that fluctuates as
    a whole.
    """

    def __init__(
        self, tables: Tables, freedom: Freedom, evidence: Linearised | None = None
    ) -> None:
        self.tables, self.freedom, self.evidence = tables, freedom, evidence
        kinds, shapes = tables.runs.kinds, freedom.shapes
        self.index: Ints = np.full((kinds.size, len(NAMES)), -1)
        self.base = ACTS_ON[kinds] * [freedom.fixed.get(name, 0.0) for name in NAMES]
        places: dict[tuple[str, int], int] = {}
        for run, name in ((r, n) for r in range(kinds.size) for n in freedom.priors):
            if (owner := self._owner(run, name)) >= 0:
                self.index[run, SLOT[name]] = places.setdefault((name, owner), len(places))
        self.stated = self.index.copy()
        if freedom.whole:
            both = np.ix_(kinds == SIGNAL, SPREADS)
            self.index[both] = np.where(self.index[both] < 0, -1, self.index[both][:, [SIGNAL]])
        self.names = [name for name, _ in places] + (shapes.names if shapes else [])
        self.shape_places = np.arange(len(places), len(self.names))
        self._odds = np.unique(self.index[:, EFFICIENCIES])
        # Each run adds one rate, which counts in pairs by that run's own efficiencies.
        self._rates = self.index[range(kinds.size), RATES[kinds]]

    def _owner(self, run: int, name: str) -> int:
        """The same number for runs that have this parameter in common; −1 if the run lacks it."""
        runs, group = self.tables.runs, TABLE[name].group
        if group == "drift":
            channel = next(j for j, own in DRIFTS.items() if own == name)
            is_shared = runs.kinds[run] == channel and runs.owners[run] == run
            is_seen = runs.kinds[run] == SIGNAL and runs.channels[run, channel] >= 0
            return run if is_seen or is_shared else -1
        if group in ("rate", "fluctuation"):
            adder = int(runs.channels[run, int(name[-1]) - 1])
            is_whole = self.freedom.whole and name == "sigma2"
            return adder if group in ("rate", *self.freedom.own) or is_whole else min(adder, 0)
        if not ACTS_ON[runs.kinds[run], SLOT[name]]:
            return -1
        return int(runs.owners[run]) if group in self.freedom.own else 0

    @cached_property
    def prior(self) -> tuple[Floats, Floats]:
        """Its mean [x] and its precision [x, x]."""
        freedom, size = self.freedom, len(self.names) - self.shape_places.size
        rows = [freedom.priors[name] for name in self.names[:size]]
        modes = freedom.shapes.modes.values() if freedom.shapes else ()
        mean = np.pad([row.mean for row in rows], (0, self.shape_places.size)).astype(float)
        widths = np.hstack([[row.sd for row in rows], *(own.widths for own in modes)])
        precision = np.diag(widths**-2.0)
        # Each run has half of the variance between two runs. So a background run that all delays
        # share gets that half, and the two drifts of a pump-probe run have it in common.
        drifts = self.index[:, [SLOT[name] for name in DRIFTS.values()]]
        for kind, places in zip(self.tables.runs.kinds, drifts, strict=True):
            if (own := places[places >= 0]).size:
                covariance = (1 + np.eye(own.size) * (kind == SIGNAL)) / 2 * widths[own] ** 2
                precision[np.ix_(own, own)] = np.linalg.inv(covariance)
        if saved := freedom.saved:
            own = [self.names.index(name) for name in saved.names]
            mean[own], precision[np.ix_(own, own)] = saved.mean, inverse(saved.covariance)
        return mean, precision

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        rows = {**TABLE, ION_EFFICIENCY + ":": SHAPES[ION_EFFICIENCY]}
        kinds = ["".join(name.partition(":")[:2]) for name in self.names]
        limits = [rows[kind].prior.limits if kind in rows else (-np.inf, np.inf) for kind in kinds]
        lower, upper = np.array(limits, dtype=float).T
        return lower, upper

    def natural(self, x: Floats) -> Floats:
        """x [..., coordinate] with λ and ξ in place of the pairs and the odds."""
        values = x.copy()
        values[..., self._odds] = 1 / (1 + x[..., self._odds])
        values[..., self._rates] *= (1 + x[..., self.index[:, EFFICIENCIES]]).prod(-1)
        return values

    def jacobian(self, x: Floats) -> Floats:
        """Of `natural`."""
        values, slopes = self.natural(x), np.eye(x.size)
        slopes[self._odds, self._odds] = -(values[self._odds] ** 2)
        odds = self.index[:, EFFICIENCIES]
        slopes[self._rates, self._rates] = 1 / values[odds].prod(1)
        slopes[self._rates[:, None], odds] = values[self._rates, None] * values[odds]
        return slopes

    def coordinates(self, pi: Floats) -> Floats:
        """x for π [run, slot], with no shapes."""
        x = np.zeros(len(self.names) + 1)
        x[self.index] = pi
        x[self._rates] *= pi[:, EFFICIENCIES].prod(1)
        x[self._odds] = 1 / x[self._odds] - 1
        return x[:-1]

    def pi(self, x: Floats) -> Floats:
        """Each run's parameters, [..., run, slot]."""
        return np.where(self.index < 0, self.base, self.natural(x)[..., self.index])

    @cached_property
    def _by_ions(self) -> Floats:
        """How each run's mean 1/ξi rises with the ions' own, [run, x]."""
        slopes, shapes = np.zeros((len(self.index), len(self.names))), self.freedom.shapes
        if shapes and ION_EFFICIENCY in shapes.modes:
            shares = as_shares(self.tables.pairs_by_ion)
            slopes[:, self.shape_places] = shares @ shapes.field(ION_EFFICIENCY).T
        return slopes

    def ion_factors(self, x: Floats) -> Floats:
        """What the ions' own efficiencies multiply each run's mean ξi by, [..., run]."""
        return 1 / (1 + x @ self._by_ions.T)

    def tables_at(self, x: Floats) -> Tables:
        """With the averages that go with x [..., coordinate]."""
        if not self._by_ions.any():
            return self.tables
        averages = Averages.of(self.tables.averages).with_ions(self.ion_factors(x))
        return replace(self.tables, averages=averages.flat)

    @cached_property
    def _observed(self) -> Floats:
        """Half a shot in each cell keeps a run without any hit off the edge of the model."""
        return np.maximum(self.tables.observed, 0.5 * self.tables.used)

    def deviances(self, x: Floats) -> Floats:
        """[run, cell + 1], without any widening; infinite where the model has no probability."""
        with np.errstate(all="ignore"):
            expected = self.tables.shots * self.tables_at(x).probabilities(self.pi(x))
            terms = np.where(expected > 0, poisson_deviance(self._observed, expected), np.inf)
        return np.where(self.tables.used, np.nan_to_num(terms, nan=np.inf, posinf=np.inf), 0)

    def cost(self, x: Floats) -> float:
        (mean, precision), deviance = self.prior, (self.tables.weights * self.deviances(x)).sum()
        histograms = self.evidence.at(x) if self.evidence else 0.0
        return float(deviance + histograms + (x - mean) @ precision @ (x - mean))

    def derivatives(self, x: Floats, cautious: bool = False) -> tuple[Floats, Floats]:
        """The gradient of the log posterior, and its expected curvature.

        `cautious` takes a cell that holds more than expected as stiffer, not to overshoot.
        """
        t, pi, (mean, precision) = self.tables_at(x), self.pi(x), self.prior
        size, steps = t.size(pi), difference_steps(pi) * (self.index >= 0)
        with np.errstate(over="ignore", invalid="ignore"):  # Far off; the optimiser then stops.
            p, slopes = with_slopes(lambda moved: t.probabilities(moved, size), pi, steps)
        p = np.maximum(p, 1e-16)
        ratio = self._observed / p
        stiffness = t.weights * (np.maximum(ratio, t.shots) if cautious else t.shots) / p
        scores = np.einsum("rc,rck->rk", t.weights * (ratio - t.shots), slopes)
        information = (slopes * stiffness[..., None]).swapaxes(1, 2) @ slopes
        gradient, curvature = precision @ (mean - x), precision.copy()
        jacobian, by_ions = self.jacobian(x), self.ion_factors(x)[:, None] * self._by_ions
        for run, places in enumerate(self.index):
            by_x = jacobian[places] * (places >= 0)[:, None]
            by_x[SLOT["xi_i"]] -= pi[run, SLOT["xi_i"]] * by_ions[run]
            by_x = by_x[:, own := np.flatnonzero(by_x.any(0))]
            gradient[own] += scores[run] @ by_x
            curvature[np.ix_(own, own)] += by_x.T @ information[run] @ by_x
        if found := self.evidence:
            return gradient + found.score - found.information @ x, curvature + found.information
        return gradient, curvature

    def peak(self, start: Floats, bounds: tuple[Floats, Floats] | None = None) -> "Peak":
        """By Fisher scoring, in steps of at most a prior's width."""
        x, _, converged = minimise(
            self.cost,
            lambda x: self.derivatives(x, cautious=True),
            start,
            bounds or self.bounds,
            np.maximum(np.diag(self.prior[1]) ** -0.5, 1),
        )
        return replace(self.at(x), converged=converged)

    def at(self, x: Floats) -> "Peak":
        """As if x were the peak."""
        return Peak(self, x, self.cost(x), True, inverse(self.derivatives(x)[1]))


def difference_steps(pi: Floats) -> Floats:
    """Steps [..., slot] for the model's slopes."""
    steps, rate = np.full(pi.shape, _STEP), np.abs(pi[..., RATES]).sum(-1, keepdims=True)
    per_shot = [row.prior.per_hit or row.group == "rate" for row in TABLE.values()]
    steps[..., per_shot] *= np.minimum(rate, 1) + 1e-7
    steps[..., EFFICIENCIES] *= pi[..., EFFICIENCIES]
    return steps


@dataclass(frozen=True, eq=False)
class Peak:
    """The most likely x, the cost there, whether the optimiser converged, and x's covariance."""

    likelihood: Likelihood
    x: Floats
    cost: float
    converged: bool
    covariance: Floats

    @property
    def tables(self) -> Tables:
        return self.likelihood.tables

    @property
    def freedom(self) -> Freedom:
        return self.likelihood.freedom

    @cached_property
    def pi(self) -> Floats:
        """[run, slot]."""
        return self.likelihood.pi(self.x)

    @cached_property
    def stated(self) -> Floats:
        """`pi` as it is reported; see `Likelihood.stated`."""
        places = self.likelihood.stated
        return np.where(places < 0, self.pi, self.likelihood.natural(self.x)[places])

    @cached_property
    def natural_covariance(self) -> Floats:
        """Of `Likelihood.natural`."""
        jacobian = self.likelihood.jacobian(self.x)
        return jacobian @ self.covariance @ jacobian.T

    def estimate(self, name: str, run: int) -> tuple[float, float]:
        """A slot's value in one run, and its standard deviation."""
        place = self.likelihood.stated[run, SLOT[name]]
        variance = self.natural_covariance[place, place] * (place >= 0)
        return float(self.stated[run, SLOT[name]]), float(np.sqrt(variance))

    @cached_property
    def deviances(self) -> Floats:
        """[run, cell + 1], without any widening."""
        return self.likelihood.deviances(self.x)

    @property
    def deviance(self) -> float:
        return float(self.deviances.sum())

    @cached_property
    def dof(self) -> float:
        """A parameter that only its prior or its bound holds costs none."""
        lower, upper = self.likelihood.bounds
        fitted = 1 - np.einsum("ij,ji->i", self.covariance, self.likelihood.prior[1])
        return float(self.tables.kept.sum() - fitted @ ((self.x > lower) & (self.x < upper)))

    def refitted(
        self,
        freedom: Freedom | None = None,
        tables: Tables | None = None,
        evidence: Linearised | None = None,
    ) -> "Peak":
        """The peak of another likelihood, sought from here. What is new starts at its prior."""
        other = Likelihood(tables or self.tables, freedom or self.freedom, evidence)
        old = dict(zip(self.likelihood.names, self.x, strict=True))
        start = other.coordinates(self.pi)
        for place, name in enumerate(other.names):
            if name not in self.freedom.priors:
                start[place] = old.get(name, other.prior[0][place])
        return other.peak(start)

    def cells(self) -> list[CountCell]:
        """Observed against expected shots, run after run."""
        t, names = self.likelihood.tables_at(self.x), list(CHANNELS_SEEN)
        expected = t.shots * t.probabilities(self.pi)
        return [
            CountCell(
                names[t.runs.kinds[run]],
                divmod(cell, t.side) if cell < t.side**2 else None,
                round(t.observed[run, cell]),
                max(float(expected[run, cell]), 0.0),
            )
            for run, cell in np.argwhere(t.used).tolist()
        ]
