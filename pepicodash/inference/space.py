"""Unbounded coordinates for the rates and the efficiencies, and their priors. All else is held.

The sampled values θ are the coordinates of `counts.likelihood`: rates of pairs, and odds.

Priors: Jeffreys' 1/λ of the paper's Eq. (35), levelled off where λ cannot be told from 0, which
keeps an empty channel proper; ξ uniform, or Gaussian where it is known from other data.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import log_expit

from pepicodash.data.arrays import Floats, Ints
from pepicodash.data.parameters import SIGNAL
from pepicodash.inference.counts.likelihood import Peak
from pepicodash.model.layout import EFFICIENCIES, NAMES, RATES, SLOT
from pepicodash.sampling.optimiser import root_of

LEVELLING = 10.0  # The rate, in its own errors, below which its prior is level.
_LOGARITHMIC = 1e3  # Softplus on a scale this far above a value is its logarithm.


class Axis(NamedTuple):
    """One coordinate x, with θ = scale · softplus x. Its log prior is

    power · ln θ − falloff · ln(θ + level) − precision · (1/(1 + θ) − known)²/2.

    x itself is centre + width · z, plus the pull of earlier coordinates: their distance from
    `typical`, in θ for a rate and in x if it `is_odds`.
    """

    scale: float = 1.0
    centre: float = 0.0
    width: float = 1.0
    typical: float = 0.0
    is_odds: bool = False
    power: float = 0.0
    falloff: float = 0.0
    level: float = 1.0
    known: float = 0.0
    precision: float = 0.0


def as_table(axes: Iterable[Axis]) -> np.recarray:
    """With the fields of `Axis` by name, for a row or for a whole column."""
    return np.rec.array(list(axes), dtype=list(Axis.__annotations__.items()))


@dataclass(frozen=True, eq=False)
class Space:
    """The channels' rates, then ξe and ξi. Each coordinate leans on those before it.

    Attributes
    ----------
    axes : [coordinate] of `Axis`
    pulls : [coordinate, earlier coordinate]
    slots : [coordinate]
        Of π.
    base : [slot]
        The pump-probe run's π, which counts where it is not sampled.
    """

    axes: np.recarray
    pulls: Floats
    slots: Ints
    base: Floats

    @classmethod
    def of(cls, peak: Peak) -> "Space":
        """For one measurement, scaled to the count tables' errors."""
        pi, index = peak.pi[SIGNAL], peak.likelihood.index[SIGNAL]
        slots = np.append(RATES[index[RATES] >= 0], EFFICIENCIES)
        places = index[slots]
        mean, root = peak.x[places], root_of(peak.covariance[np.ix_(places, places)]).T
        errors = np.diag(root)
        axes = as_table(
            (_odds_axis if slot in EFFICIENCIES else _rate_axis)(slot, value, error, peak)
            for slot, value, error in zip(slots, mean, errors, strict=True)
        )
        pulls = np.tril(-errors[:, None] * np.linalg.inv(root), -1) / axes.scale[:, None]
        return cls(axes, pulls * np.outer(~axes.is_odds, ~axes.is_odds), slots, pi)

    def place(self, name: str) -> int:
        """A sampled parameter's coordinate."""
        return self.slots.tolist().index(SLOT[name])

    def pi(self, theta: Floats) -> Floats:
        """π [..., slot] of the pump-probe run, for θ [..., coordinate]."""
        pi = np.broadcast_to(self.base, (*theta.shape[:-1], self.base.size)).copy()
        pi[..., self.slots] = theta
        pi[..., EFFICIENCIES] = 1 / (1 + pi[..., EFFICIENCIES])
        pi[..., RATES] /= pi[..., EFFICIENCIES].prod(-1, keepdims=True)
        return pi

    def unfold(self, z: Floats) -> tuple[Floats, Floats]:
        """x and θ for z [..., coordinate]."""
        x = self.axes.centre + self.axes.width * z
        theta, distances = np.empty_like(x), np.zeros_like(x)
        for k, axis in enumerate(map(Axis._make, self.axes.tolist())):
            x[..., k] += distances @ self.pulls[k]
            theta[..., k] = axis.scale * np.logaddexp(0, x[..., k])
            distances[..., k] = (x if axis.is_odds else theta)[..., k] - axis.typical
        return x, theta

    def log_prior(self, x: Floats, theta: Floats) -> Floats:
        """As a density in z, up to a constant."""
        a = self.axes
        terms = a.power * np.log(theta + 1e-300) - a.falloff * np.log(theta + a.level)
        return (terms + log_expit(x) - a.precision * (1 / (1 + theta) - a.known) ** 2 / 2).sum(-1)

    def fitted_to(self, z: Floats) -> "Space":
        """With the centres, widths and pulls under which these draws [draw, z] are white."""
        x, theta = self.unfold(z)
        leaned_on = np.where(self.axes.is_odds, x, theta)
        typical, sd = leaned_on.mean(0), leaned_on.std(0) + 1e-300
        regressors, pulls, rest = (leaned_on - typical) / sd, np.zeros_like(self.pulls), x.copy()
        for k in range(1, len(pulls)):
            fit = np.linalg.lstsq(regressors[:, :k], x[:, k] - x[:, k].mean())[0]
            pulls[k, :k], rest[:, k] = fit / sd[:k], x[:, k] - regressors[:, :k] @ fit
        moved = self.changed(centre=rest.mean(0), width=rest.std(0), typical=typical)
        return replace(moved, pulls=pulls)

    def changed(self, **columns: Floats) -> "Space":
        """With other values [coordinate] for these fields of `Axis`."""
        axes = self.axes.copy()
        for name, values in columns.items():
            axes[name] = values
        return replace(self, axes=axes)


def softplus_inverse(value: Floats) -> Floats:
    return value + np.log(-np.expm1(-value))


def _rate_axis(slot: int, value: float, error: float, peak: Peak) -> Axis:
    """`value` and `error` are θ's, the error given all earlier coordinates."""
    variances, channel = peak.tables.busy_rates[1], RATES.tolist().index(slot)
    counting = np.sqrt(variances.sum() if channel == SIGNAL else variances[channel])
    counting *= peak.pi[SIGNAL, EFFICIENCIES].prod()
    error = float(np.clip(error, counting / 10, 30 * counting))
    value = max(value, 0.7 * error)
    centre = float(softplus_inverse(np.array(value / error)))
    return Axis(error, centre, typical=value, falloff=1, level=LEVELLING * counting)


def _odds_axis(slot: int, value: float, error: float, peak: Peak) -> Axis:
    """On a logarithmic scale, along which the rates trade against the odds in a straight line."""
    mean, sd = peak.freedom.known.get(NAMES[slot], (0.0, np.inf))
    value = float(np.clip(value, min(1 / peak.tables.shots.sum(), sd), 1e3))
    centre, width = -np.log(_LOGARITHMIC), min(error / value, 1.0)
    shape = Axis(_LOGARITHMIC * value, centre, width, typical=centre, is_odds=True)
    return shape._replace(falloff=2, known=mean, precision=sd**-2)
