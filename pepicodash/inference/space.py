"""Unbounded coordinates for the parameters, and their priors, all from the parameter table.

The sampled values θ are those of π, but for two changes that make the data nearly linear in them:
a rate becomes the rate of pairs λξeξi, and an efficiency the odds (1 − ξ)/ξ of missing a particle.

Priors: Jeffreys' 1/λ of the paper's Eq. (35), levelled off where λ cannot be told from 0, which
keeps an empty channel proper; ξ uniform; σ/λ half-normal with scale 1; a fault half-normal or
uniform, and strays also Jeffreys' 1/√rate, as the table says; the drift Gaussian. What is known
from other data is Gaussian instead.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit, logit

from pepicodash.data.arrays import Floats, Ints
from pepicodash.data.parameters import TABLE
from pepicodash.inference.counts.likelihood import Peak, fault_width
from pepicodash.model.layout import EFFICIENCIES, HIGHEST, NAMES, RATES, SLOT
from pepicodash.sampling.optimiser import with_slopes

LINEAR, SOFTPLUS, LOGISTIC, SQUARED = range(4)
LEVELLING = 10.0  # The rate, in its own errors, below which its prior is level.
_FEW_STRAYS = 0.02  # Likewise for strays.
# A part of the strays has a prior that falls between these numbers of widths, by up to this power.
_SPARSE, _STEEPEST = (0.02, 2.0), 1.25
_HIGHEST = np.where(np.isin(range(len(NAMES)), EFFICIENCIES), np.inf, HIGHEST)  # Of θ.
_LOGARITHMIC = 1e3  # Softplus on a scale this far above a value is its logarithm.


class Axis(NamedTuple):
    """One coordinate x: θ is scale · (x, softplus x, logistic x or softplus² x), and for softplus
    that lies above `least`. Its log prior is

    power · ln(θ + floor) − falloff · ln(θ + level) − rate · θ − precision · (t − mean)²/2,

    where t is θ, or the efficiency 1/(1 + θ) if `is_odds`. x itself is centre + width · z, plus the
    pull of earlier coordinates: their distance from `typical`, in θ or (if `pulls_by_x`) in x.
    """

    kind: float = LINEAR
    scale: float = 1.0
    power: float = 0.0
    falloff: float = 0.0
    level: float = 1.0
    rate: float = 0.0
    mean: float = 0.0
    precision: float = 0.0
    is_odds: float = False
    centre: float = 0.0
    width: float = 1.0
    typical: float = 0.0
    pulls_by_x: float = False
    floor: float = 0.0
    least: float = 0.0


@dataclass(frozen=True, eq=False)
class Space:
    """Each coordinate leans on the values of those before it. That straightens the ridges along
    which faults trade against rates, right up to where a fault reaches 0.

    Attributes
    ----------
    axes : [coordinate, field of `Axis`]
    pulls : [coordinate, earlier coordinate]
        Of the first coordinates, which stand for the `slots` of π.
    base : [slot]
        π where it is not sampled.
    """

    axes: Floats
    pulls: Floats
    slots: Ints
    base: Floats

    @classmethod
    def of(cls, peak: Peak) -> "Space":
        """For one measurement, scaled to the count tables' errors."""
        likelihood, pi = peak.likelihood, peak.pi[1]
        fitted = [name for name in NAMES if likelihood.index[1, SLOT[name]] >= 0]
        order = ("fault", "fluctuation", "rate", "drift", "efficiency")
        fitted.sort(key=lambda n: (order.index(TABLE[n].group), TABLE[n].prior_width < np.inf))
        slots = np.array([SLOT[name] for name in fitted])
        space = cls(np.empty(0), np.empty(0), slots, likelihood.base[1])
        places = likelihood.index[1, slots]

        def theta(x: Floats) -> Floats:
            moved = np.tile(pi, (len(x), 1))
            moved[:, slots] = np.where(np.isin(slots, EFFICIENCIES), expit(x), x)
            return space.theta(moved)

        covariance = peak.covariance[np.ix_(places, places)]
        mean, slopes = with_slopes(theta, peak.x[places], 1e-3 * np.sqrt(np.diag(covariance)))
        root = _cholesky(slopes @ covariance @ slopes.T)
        errors = np.diag(root)
        axes = [_axis(*each, peak) for each in zip(fitted, mean, errors, strict=True)]
        pulls = np.eye(len(axes)) - errors[:, None] * np.linalg.inv(root)
        pulls *= [[axis.kind != LOGISTIC and not axis.pulls_by_x] for axis in axes]
        pulls = np.tril(pulls, -1) * [not axis.pulls_by_x for axis in axes]
        pulls /= [[axis.scale / (axis.width if axis.kind == SQUARED else 1)] for axis in axes]
        return replace(space, axes=np.array(axes, dtype=float), pulls=pulls)

    @cached_property
    def columns(self) -> Axis:
        """Each field for all coordinates, as arrays."""
        return Axis(*self.axes.T)

    def place(self, name: str) -> int:
        """A parameter's coordinate; −1 if it has none."""
        return int(np.argmax(self.slots == SLOT[name])) if SLOT[name] in self.slots else -1

    def theta(self, pi: Floats) -> Floats:
        """θ [..., coordinate] for π [..., slot]."""
        values, xi = pi.copy(), pi[..., EFFICIENCIES]
        values[..., RATES] *= xi.prod(-1, keepdims=True)
        values[..., EFFICIENCIES] = 1 / xi - 1
        return values[..., self.slots]

    def pi(self, theta: Floats) -> Floats:
        """π [..., slot] of the pump-probe run."""
        pi = np.broadcast_to(self.base, (*theta.shape[:-1], self.base.size)).copy()
        pi[..., self.slots] = theta[..., : self.slots.size]
        pi[..., EFFICIENCIES] = 1 / (1 + pi[..., EFFICIENCIES])
        pi[..., RATES] /= pi[..., EFFICIENCIES].prod(-1, keepdims=True)
        return pi

    def unfold(self, z: Floats) -> tuple[Floats, Floats]:
        """x and θ for z [..., coordinate]."""
        c = self.columns
        x = (c.centre + c.width * z).T.copy()  # With the coordinates first, each is one block.
        theta, distances = (c.scale * x.T).T.copy(), np.zeros((len(self.pulls), x[0].size))
        for k, axis in enumerate(map(Axis._make, self.axes[: len(self.pulls)].tolist())):
            x[k] += (self.pulls[k] @ distances).reshape(x.shape[1:])
            if axis.kind in (SOFTPLUS, SQUARED):
                theta[k] = axis.scale * np.logaddexp(0, x[k]) ** (1 + (axis.kind == SQUARED))
                theta[k] += axis.least
            else:
                theta[k] = expit(x[k]) if axis.kind else axis.scale * x[k]
            distances[k] = (x if axis.pulls_by_x else theta)[k].ravel() - axis.typical
        return x.T, theta.T

    def log_prior(self, x: Floats, theta: Floats) -> Floats:
        """As a density in z, up to a constant."""
        c, positive = self.columns, np.abs(theta) + 1e-300
        t = np.where(c.is_odds, 1 / (1 + positive), theta)
        terms = c.power * np.log(positive + c.floor) - c.falloff * np.log(positive + c.level)
        terms -= c.rate * theta
        terms += (c.kind != LINEAR) * (1 + (c.kind == LOGISTIC)) * log_expit(x)
        terms -= (c.kind == LOGISTIC) * x
        terms -= c.precision * (t - c.mean) ** 2 / 2
        is_allowed = (theta[..., : self.slots.size] <= _HIGHEST[self.slots]).all(-1)
        return np.where(is_allowed, terms.sum(-1), -np.inf)

    def fitted_to(self, z: Floats) -> "Space":
        """With the centres, widths and pulls under which these draws [draw, z] are white."""
        x, theta = self.unfold(z)
        leaned_on = np.where(self.columns.pulls_by_x, x, theta)
        typical, sd = leaned_on.mean(0), leaned_on.std(0) + 1e-300
        regressors, pulls, rest = (leaned_on - typical) / sd, np.zeros_like(self.pulls), x.copy()
        for k in range(1, len(pulls)):
            fit = np.linalg.lstsq(regressors[:, :k], x[:, k] - x[:, k].mean())[0]
            pulls[k, :k], rest[:, k] = fit / sd[:k], x[:, k] - regressors[:, :k] @ fit
        columns = self.columns._replace(centre=rest.mean(0), width=rest.std(0), typical=typical)
        return replace(self, axes=np.column_stack(columns), pulls=pulls)

    def whitened(self, curvature: Floats) -> "Space":
        """With the coordinates after π white, under their `curvature` [those, all] at z = 0."""
        first, c = self.slots.size, self.columns
        width, centre = (np.array(column)[first:] for column in (c.width, c.centre))
        values, vectors = np.linalg.eigh((curvature[:, first:] + curvature[:, first:].T) / 2)
        covariance = vectors / np.abs(values).clip(1) @ vectors.T
        root = width[:, None] * np.linalg.cholesky(covariance)
        unmixed = np.diag(root)[:, None] * np.linalg.inv(root)

        def distances(z: Floats) -> Floats:
            x, theta = self.unfold(np.pad(z, ((0, 0), (0, len(root)))))
            return (np.where(c.pulls_by_x, x, theta) - c.typical)[:, :first]

        at_start, slopes = with_slopes(distances, np.zeros(first), np.full(first, 0.01))
        following = -width[:, None] * covariance @ curvature[:, :first]
        pulls = np.pad(self.pulls, (0, len(root)))
        pulls[first:, :first] = unmixed @ following @ np.linalg.inv(slopes)
        pulls[first:, first:] = np.tril(-unmixed, -1)
        axes, column = self.axes.copy(), Axis._fields.index
        axes[first:, column("width")], axes[first:, column("typical")] = np.diag(root), centre
        axes[first:, column("centre")] -= pulls[first:, :first] @ at_start
        return replace(self, axes=axes, pulls=pulls)

    def as_amounts(self, places: dict[int, float]) -> "Space":
        """With these linear coordinates bent where they come within their width of 0.

        Their prior is level above that. Below, it rises the more steeply the larger the share of
        their axis that is empty, which `places` gives. Level throughout, many empty ones would add
        up to a false amount; falling throughout, it would pull all that trades against them.
        """
        space = replace(self, pulls=self.pulls.copy())
        for place, empty in places.items():
            axis = Axis(*self.axes[place])
            space.pulls[place] /= axis.width
            bent = {"scale": axis.width, "centre": axis.centre / axis.width, "width": 1.0}
            floor, level = (end * axis.width for end in _SPARSE)
            power = -min(2 * empty**2, _STEEPEST)
            prior = {"power": power, "floor": floor, "falloff": power, "level": level}
            space = space.changed(place, kind=SOFTPLUS, **bent, **prior)
        return space

    def above(self, name: str, least: float) -> "Space":
        """With a softplus coordinate bent at a value below which the data rule it out. Without
        the bend, trajectories would run into that wall at full speed."""
        if (place := self.place(name)) < 0 or (axis := Axis(*self.axes[place])).kind != SOFTPLUS:
            return self
        start = max(np.logaddexp(0, axis.centre) - least / axis.scale, 0.7)
        return self.changed(place, least=least, centre=float(softplus_inverse(np.array(start))))

    def changed(self, place: int, **fields: float) -> "Space":
        axes = self.axes.copy()
        axes[place] = Axis(*axes[place])._replace(**fields)
        return replace(self, axes=axes)

    def extended(self, axes: list[Axis]) -> "Space":
        """With further coordinates that are linear, and no part of π."""
        return replace(self, axes=np.array([*self.axes, *axes], dtype=float))


def softplus_inverse(value: Floats) -> Floats:
    return value + np.log(-np.expm1(-value))


def _axis(name: str, value: float, error: float, peak: Peak) -> Axis:
    """`value` and `error` are θ's, the error given all earlier coordinates."""
    row, known = TABLE[name], peak.freedom.known.get(name)
    prior = Axis(mean=known[0], precision=known[1] ** -2) if known else Axis()
    if row.group == "drift":
        drift = peak.freedom.drift
        return Axis(scale=drift, precision=drift**-2, width=error / drift)
    if row.group == "rate":
        variances = peak.tables.busy_rates[1]
        counting = np.sqrt(variances.sum() if name == "lambda2" else variances[int(name[-1]) - 1])
        counting *= peak.pi[1, EFFICIENCIES].prod()
        error = float(np.clip(error, counting / 10, 30 * counting))
        drifting = (name == "lambda2") * peak.freedom.drift * peak.pi[1, RATES[0]]
        level = LEVELLING * np.hypot(counting, drifting * peak.pi[1, EFFICIENCIES].prod())
        prior = Axis(falloff=1, level=level)
    elif row.group == "fluctuation":
        # σ/λ is the softplus, so its half-normal prior needs no further Jacobian.
        error = min(error, 1)
        root = np.sqrt(max(value / error, 0.5))
        centre, width = float(softplus_inverse(root)), 1 / (1 + 2 * max(root - 1, 0))
        return Axis(SQUARED, error, rate=0.5, centre=centre, width=width, typical=error * root**2)
    elif row.group == "efficiency":
        prior = prior._replace(falloff=2, is_odds=True)
        value = float(np.clip(value, 1 / peak.tables.shots.sum(), 1e3))
        # Strays trade against the odds along a straight line; all else, against their logarithm.
        if not (peak.freedom.free & {"stray_e", "stray_i"} and error < value / 5):
            centre, width = -np.log(_LOGARITHMIC), min(error / value, 1.0)
            shape = {"centre": centre, "width": width, "typical": centre, "pulls_by_x": True}
            return prior._replace(kind=SOFTPLUS, scale=_LOGARITHMIC * value, **shape)
    elif row.prior_width == np.inf:
        value = float(np.clip(value, min(error, 0.3), 1 - min(error, 0.3)))
        width = min(error / (value * (1 - value)), 1.5)
        return prior._replace(kind=LOGISTIC, centre=logit(value), width=width, typical=value)
    elif not known:
        prior = Axis(precision=fault_width(name, peak.pi) ** -2)
        level = _FEW_STRAYS * peak.estimate(name, 1)[1]
        prior = prior._replace(falloff=row.prior_falloff, level=level or 1.0)
    value = max(value, 0.7 * error)
    centre = float(softplus_inverse(np.array(value / error)))
    return prior._replace(kind=SOFTPLUS, scale=error, centre=centre, typical=value)


def _cholesky(covariance: Floats) -> Floats:
    sd = np.sqrt(np.diag(covariance)) + 1e-150
    correlation = covariance / np.outer(sd, sd)
    return sd[:, None] * np.linalg.cholesky(correlation + 1e-10 * np.eye(sd.size))
