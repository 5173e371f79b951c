"""p(π | D₂) of one measurement, the paper's Eq. (35): its density and its peak."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.data.parameters import Parameters
from pepicodash.inference.counts.likelihood import Peak
from pepicodash.inference.counts.tables import Tables
from pepicodash.inference.space import Space
from pepicodash.model.layout import ACTS_ON, NAMES, as_parameters, by_name
from pepicodash.model.whole_runs import net_rates
from pepicodash.sampling.optimiser import inverse, minimise

SMALLEST = 1e-15  # The model's probabilities are not resolved below this.


@dataclass(frozen=True, eq=False)
class CountPosterior:
    """A density over the coordinates z of `space`. `size` is that of the shot model's tables."""

    space: Space
    tables: Tables
    size: int

    @classmethod
    def of(cls, peak: Peak) -> "CountPosterior":
        """With the paper's cells apart even where they are rare, as nothing here needs χ²."""
        tables = peak.tables
        lowest = np.indices((tables.side, tables.side)).sum(0).ravel() <= 3
        tables = replace(tables, kept=tables.kept | (tables.given & lowest))
        return cls(Space.of(peak), tables, tables.size(peak.pi))

    def by_run(self, pi: Floats) -> Floats:
        """π [..., run, slot] from the pump-probe run's."""
        return pi[..., None, :] * ACTS_ON[: len(self.tables.shots)]

    @cached_property
    def weights(self) -> tuple[Floats, Floats]:
        """The log likelihood is Σ first · ln P − second · P over the cells that are used."""
        t = self.tables
        return (t.weights * t.observed)[t.used], (t.weights * t.shots)[t.used]

    def _evaluate(self, z: Floats) -> tuple[Floats, Floats]:
        """The log density, and the cells' probabilities."""
        x, theta = self.space.unfold(z)
        with np.errstate(all="ignore"):
            p = self.tables.probabilities(self.by_run(self.space.pi(theta)), self.size)
            p = np.maximum(p[..., self.tables.used], SMALLEST)
            counts, shots = self.weights
            # Relative to the observed shares, or the sum would lose digits on 10⁹ shots.
            shares = np.maximum(counts / shots, SMALLEST)
            values = np.log(p / shares) @ counts - (p - shares) @ shots
            values += self.space.log_prior(x, theta)
        return np.where(values < np.inf, values, -np.inf), p

    def log_density(self, points: Floats) -> Floats:
        """For points [point, z]."""
        return self._evaluate(np.atleast_2d(points))[0]

    def pi(self, points: Floats) -> Floats:
        """The pump-probe run's π [..., slot] for points [..., z]."""
        return self.space.pi(self.space.unfold(points)[1])

    @property
    def names(self) -> list[str]:
        """Of the parameters that are sampled."""
        return [NAMES[slot] for slot in self.space.slots]

    def named(self, points: Floats) -> dict[str, Floats]:
        """The sampled parameters by name, for points [..., z]. λ₂ is never a whole run's."""
        values = by_name(net_rates(self.pi(points)))
        return {name: values[name] for name in self.names}

    def parameters(self, z: Floats) -> Parameters:
        return as_parameters(net_rates(self.pi(z)))

    def _derivatives(self, z: Floats) -> tuple[Floats, Floats]:
        """The tables' Fisher information, with the prior's and the bounds' part on its diagonal."""
        step = 0.02
        values, p = self._evaluate(z + step * np.vstack([0 * z, np.eye(z.size), -np.eye(z.size)]))
        ahead, behind = np.nan_to_num(values[1:] - values[0], neginf=-1.0).reshape(2, -1)
        slopes = (p[1 : z.size + 1] - p[z.size + 1 :]) / (2 * step)
        counts, shots = self.weights
        information = slopes * (np.maximum(counts / p[0], shots) / p[0]) @ slopes.T
        missing = -(ahead + behind) / step**2 - np.diag(information)
        return (ahead - behind) / (2 * step), information + np.diag(np.maximum(missing, 0.05))

    def peak(self) -> tuple[Floats, Floats]:
        """The maximum, and the covariance of a Gaussian that resembles the density there."""
        start = np.zeros(len(self.space.axes))
        z = minimise(lambda z: -2 * self.log_density(z)[0], self._derivatives, start).x
        return z, inverse(self._derivatives(z)[1])
