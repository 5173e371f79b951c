"""One likelihood for all count tables, in which a run that several delays share enters once.

It is the multinomial of the paper's Eq. (36). Its peak leaves λ₂ free to go negative.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from pepicodash.data.arrays import Floats, Ints
from pepicodash.data.parameters import BACKGROUND, CHANNELS_SEEN, SIGNAL, TABLE
from pepicodash.inference.counts.tables import CountCell, Tables, poisson_deviance
from pepicodash.model.layout import (
    ACTS_ON,
    EFFICIENCIES,
    HIGHEST,
    LOWEST,
    NAMES,
    RATES,
    SLOT,
    SPREADS,
)
from pepicodash.sampling.optimiser import bounded_step, inverse, minimise, with_slopes

# Weak priors, which only hold what the data leave open: on λ, on σ²/λ² and on logit ξ.
_WIDTHS = {"rate": 30.0, "fluctuation": 3.0, "efficiency": 10.0}


@dataclass(frozen=True)
class Freedom:
    """What is fitted, by the names of the parameter table. Rates and efficiencies always are.

    Attributes
    ----------
    free
        The fluctuations and faults that are fitted.
    own
        The groups of parameters that each delay has for itself, and not in common.
    fixed, known
        Values, and (mean, standard deviation) from other data.
    drift
        The relative standard deviation of λ₁ between two runs.
    """

    free: frozenset[str] = frozenset()
    own: frozenset[str] = frozenset()
    fixed: Mapping[str, float] = field(default_factory=dict)
    known: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    drift: float = 0.0

    def freeing(self, names: frozenset[str]) -> "Freedom":
        """With just these free. A dead time of unknown kind brings its `window` along."""
        names = frozenset(name for name in names if not name.startswith("window"))
        for particle in "ei":
            loss = f"loss_{particle}"
            if loss in (*names, *self.known) or self.fixed.get(loss):
                names |= {f"window_{particle}"}
        return replace(self, free=names - set(self.fixed))

    def fits(self, name: str) -> bool:
        always = TABLE[name].group in ("rate", "efficiency") or (name == "drift" and self.drift > 0)
        return name not in self.fixed and (always or name in self.free or name in self.known)

    @property
    def fluctuating(self) -> bool:
        return "sigma1" in self.free


def fault_width(name: str, pi: Floats) -> float:
    """The scale of a fault's half-normal prior, for runs with π [run, slot]."""
    row = TABLE[name]
    hits = np.abs(pi[:, RATES].sum(1)) * pi[:, EFFICIENCIES].max(1)
    hits += pi[:, [SLOT["stray_e"], SLOT["stray_i"]]].max(1)
    return row.prior_width * (1.0 if np.isfinite(row.bounds[1]) else float(hits.max()) + 1e-12)


class Likelihood:
    """The free parameters x are as in π, but with the logits of ξ.

    `index` [run, slot] says where in x a run's parameters are; −1 is for those that are not fitted.
    """

    def __init__(self, tables: Tables, freedom: Freedom, start: Floats) -> None:
        self.tables, self.freedom = tables, freedom
        runs = tables.runs
        self.index: Ints = np.full(start.shape, -1)
        self.base = ACTS_ON[runs.kinds] * [freedom.fixed.get(name, 0.0) for name in NAMES]
        places: dict[tuple[int, int], int] = {}
        for run, name in ((r, n) for r in range(len(start)) for n in NAMES if freedom.fits(n)):
            if (owner := self._owner(run, name)) >= 0:
                self.index[run, SLOT[name]] = places.setdefault((SLOT[name], owner), len(places))
        self.slots = np.array([slot for slot, _ in places])
        self.is_xi = np.isin(self.slots, EFFICIENCIES)
        is_signed = self.is_xi | (self.slots == RATES[SIGNAL])
        if "fluctuation" in freedom.own:
            is_signed |= np.isin(self.slots, SPREADS)
        self.bounds = (
            np.where(is_signed, -np.inf, LOWEST[self.slots]),
            np.where(is_signed, np.inf, HIGHEST[self.slots]),
        )
        self.start = self._gather(start)
        is_window = np.array([NAMES[slot].startswith("window") for slot in self.slots])
        self.start[is_window & (self.start == 0)] = 0.5
        self.start = np.clip(self.start, *self.bounds)
        self.start[self.is_xi] = logit(np.clip(self.start[self.is_xi], 1e-12, 1 - 1e-12))
        priors = np.array([self._prior(NAMES[slot], start) for slot in self.slots])
        self.centre, self.precision = priors[:, 0], priors[:, 1] ** -2.0
        # Each pump-probe run may be off by the whole drift. A run that they share moves them all
        # at once, by its own half of the variance between two runs.
        shared = self.index[runs.kinds == BACKGROUND, SLOT["drift"]]
        self.precision[shared[shared >= 0]] *= 2

    def _owner(self, run: int, name: str) -> int:
        """The same number for runs that have this parameter in common; −1 if the run lacks it."""
        runs, group = self.tables.runs, TABLE[name].group
        if group == "drift":
            is_shared = runs.kinds[run] == BACKGROUND and runs.owners[run] == run
            return run if runs.kinds[run] == SIGNAL or is_shared else -1
        if group in ("rate", "fluctuation"):
            adder = int(runs.channels[run, int(name[-1]) - 1])
            return adder if group == "rate" or group in self.freedom.own else min(adder, 0)
        return int(runs.owners[run]) if group in self.freedom.own else 0

    def _prior(self, name: str, pi: Floats) -> tuple[float, float]:
        """A Gaussian's mean and standard deviation that stand in for the prior."""
        row = TABLE[name]
        if name in self.freedom.known:
            mean, sd = self.freedom.known[name]
            if row.group != "efficiency":
                return mean, sd
            mean = min(mean, 1 - sd / 2, 1 - 1e-9) if sd < 1 else 0.5
            return logit(mean), sd / (mean * (1 - mean))
        if row.group == "drift":
            return 0.0, self.freedom.drift
        if name.startswith("window"):  # The moments of its uniform prior.
            return 0.5, 12**-0.5
        return 0.0, _WIDTHS.get(row.group) or min(fault_width(name, pi), 3.0)

    def _gather(self, pi: Floats) -> Floats:
        x = np.zeros(self.slots.size + 1)
        x[self.index] = pi
        return x[:-1]

    def natural(self, x: Floats) -> Floats:
        """x with ξ in place of its logit."""
        return np.where(self.is_xi, expit(x), x)

    def pi(self, x: Floats) -> Floats:
        """Each run's parameters, [run, slot]."""
        return np.where(self.index < 0, self.base, self.natural(x)[self.index])

    @cached_property
    def _observed(self) -> Floats:
        """Half a shot in the remainder keeps a run without any hit off the edge of the model."""
        observed = self.tables.observed.copy()
        observed[:, -1] = np.maximum(observed[:, -1], 0.5)
        return observed

    def deviances(self, x: Floats) -> Floats:
        """[run, cell + 1], without any widening; infinite where the model has no probability."""
        with np.errstate(all="ignore"):
            expected = self.tables.shots * self.tables.probabilities(self.pi(x))
            terms = np.where(expected > 0, poisson_deviance(self._observed, expected), np.inf)
        return np.where(self.tables.used, np.nan_to_num(terms, nan=np.inf, posinf=np.inf), 0)

    def cost(self, x: Floats) -> float:
        misfit = (self.tables.weights * self.deviances(x)).sum()
        return float(misfit + self.precision @ (x - self.centre) ** 2)

    def shares(self, x: Floats, cautious: bool = False) -> tuple[Floats, Floats]:
        """Each run's score [run, slot] and information [run, slot, slot], in the coordinates of x.

        `cautious` takes a cell that holds more than expected as stiffer, not to overshoot.
        """
        t, pi = self.tables, self.pi(x)
        size, steps = t.size(pi), difference_steps(pi) * (self.index >= 0)
        p, slopes = with_slopes(lambda moved: t.probabilities(moved, size), pi, steps)
        slopes[..., EFFICIENCIES] *= (pi * (1 - pi))[:, None, EFFICIENCIES]
        p = np.maximum(p, 1e-16)
        ratio = self._observed / p
        stiffness = t.weights * (np.maximum(ratio, t.shots) if cautious else t.shots) / p
        scores = np.einsum("rc,rck->rk", t.weights * (ratio - t.shots), slopes)
        return scores, (slopes * stiffness[..., None]).swapaxes(1, 2) @ slopes

    def combine(self, x: Floats, scores: Floats, information: Floats) -> tuple[Floats, Floats]:
        """The gradient and the curvature of the log posterior, from the runs' shares."""
        gradient, curvature = np.zeros(x.size + 1), np.zeros((x.size + 1, x.size + 1))
        np.add.at(gradient, self.index, scores)
        np.add.at(curvature, (self.index[:, :, None], self.index[:, None, :]), information)
        pull = self.precision * (x - self.centre)
        return gradient[:-1] - pull, curvature[:-1, :-1] + np.diag(self.precision)

    def peak(self) -> "Peak":
        """By Fisher scoring."""
        longest = np.where(np.isin(self.slots, RATES), np.inf, 1.0)
        x, cost, converged = minimise(
            self.cost,
            lambda x: self.combine(x, *self.shares(x, cautious=True)),
            self.start,
            self.bounds,
            longest,
        )
        return Peak(self, x, cost, converged)


def difference_steps(pi: Floats) -> Floats:
    """Steps [..., slot] that are small for the model, yet far above its rounding errors."""
    steps = np.full(pi.shape, 1e-4)
    unbounded = np.isinf(HIGHEST) & (LOWEST == 0) & ~np.isin(np.arange(len(NAMES)), SPREADS)
    steps[..., unbounded] *= np.minimum(np.abs(pi[..., RATES]).sum(-1, keepdims=True), 1) + 1e-7
    steps[..., EFFICIENCIES] *= pi[..., EFFICIENCIES]
    return steps


@dataclass(frozen=True, eq=False)
class Peak:
    """The most likely point x, the cost there, and whether the optimiser converged."""

    likelihood: Likelihood
    x: Floats
    cost: float
    converged: bool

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
    def _shares(self) -> tuple[Floats, Floats]:
        return self.likelihood.shares(self.x)

    @cached_property
    def covariance(self) -> Floats:
        """Of x."""
        return inverse(self.likelihood.combine(self.x, *self._shares)[1])

    def estimate(self, name: str, run: int) -> tuple[float, float]:
        """A slot's value in one run, and its standard deviation."""
        value, place = float(self.pi[run, SLOT[name]]), self.likelihood.index[run, SLOT[name]]
        slope = value * (1 - value) if SLOT[name] in EFFICIENCIES else 1
        return value, float(slope * np.sqrt(self.covariance[place, place])) if place >= 0 else 0.0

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
        inside = np.flatnonzero((self.x > lower) & (self.x < upper))
        curvature = self.likelihood.combine(self.x, *self._shares)[1][np.ix_(inside, inside)]
        fitted = inside.size - np.diag(inverse(curvature)) @ self.likelihood.precision[inside]
        return float(self.tables.kept.sum() - fitted)

    def refitted(
        self,
        freedom: Freedom | None = None,
        tables: Tables | None = None,
        start: Floats | None = None,
    ) -> "Peak":
        """The peak of another likelihood, sought from here or from π `start` [run, slot]."""
        start = self.pi if start is None else start
        return Likelihood(tables or self.tables, freedom or self.freedom, start).peak()

    def promise(self, freedom: Freedom) -> float:
        """About how far the cost would fall with more freedom."""
        wider = Likelihood(self.tables, freedom, self.pi)
        x, (lower, upper) = wider.start, wider.bounds
        gradient, curvature = wider.combine(x, *wider.shares(x))
        step = bounded_step(gradient, curvature, lower - x, upper - x)
        return float(self.cost - wider.cost(x) + 2 * gradient @ step - step @ curvature @ step)

    def without(self, runs: Sequence[int]) -> tuple[Floats, Floats]:
        """x and its covariance had these runs not been measured."""
        scores, information = (share.copy() for share in self._shares)
        scores[list(runs)] = information[list(runs)] = 0
        gradient, curvature = self.likelihood.combine(self.x, scores, information)
        covariance = inverse(curvature)
        return self.x + covariance @ gradient, covariance

    def cells(self) -> list[CountCell]:
        """Observed against expected shots, run after run."""
        t, names = self.tables, list(CHANNELS_SEEN)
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
