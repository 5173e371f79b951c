"""A quantity against delay."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtri

from pepicodash.data.arrays import Bools, Floats
from pepicodash.data.coordinates import PER_SHOT, Layout, by_delay
from pepicodash.data.notebook import Viewed
from pepicodash.inference.apparatus.budget import Budget, Effects
from pepicodash.inference.fits.signals import Signals
from pepicodash.sampling.estimate import Estimate

Z95 = float(ndtri(0.975))


@dataclass(frozen=True, eq=False, repr=False)
class Curve(Estimate, Viewed):
    """An `Estimate` [delay] that knows its delays in fs and the errors that they have in common.

    The values are not held within their physical range, as that would bias any fit or average.

    Attributes
    ----------
    delays : array [delay]
    covariance : array [delay, delay]
        Of the values. The apparatus' errors move all delays together.
    label, unit : str
        What it is, and in which unit.
    budget, scale_error, without_scale
        As in a `Result`.
    """

    delays: Floats
    covariance: Floats
    label: str = ""
    unit: str = field(default=PER_SHOT, kw_only=True)
    # A mean over the molecules, such as a band's centre. It has no overall scale.
    is_mean: bool = field(default=False, kw_only=True)
    # Not an argument, so that a copy with other values or errors does not keep it.
    effects: Effects | None = field(default=None, init=False, repr=False)

    @classmethod
    def gaussian(
        cls,
        delays: Floats,
        mean: Floats,
        covariance: Floats,
        label: str = "",
        effects: Effects | None = None,
        unit: str = PER_SHOT,
    ) -> "Curve":
        """With the intervals of a normal distribution."""
        mean, sd = np.asarray(mean, dtype=float), np.sqrt(np.diag(covariance))
        interval = mean - Z95 * sd, mean + Z95 * sd
        curve = cls(mean, sd, *interval, np.asarray(delays, dtype=float), covariance, label)
        return replace(curve, unit=unit).with_effects(effects)

    def with_effects(self, effects: Effects | None) -> "Curve":
        """A copy that knows which part of its covariance the apparatus brings."""
        curve = replace(self)
        object.__setattr__(curve, "effects", effects)
        return curve

    def signals(self, used: Bools) -> Signals:
        """These delays, as the fitter takes them."""
        values, covariance = self.mean[:, None], self.covariance[:, None, :, None]
        if not self.is_mean:
            return Signals.of(self.delays, values, covariance, self.effects, used)
        own = self.effects and self.effects._replace(changes=self.effects.changes[:, used, None])
        return replace(Signals.of(self.delays, values, covariance, None, used), effects=own)

    @property
    def budget(self) -> Budget | None:
        """`sd` by source, as in `Result.budget`. None in a file of format version 1 or 2."""
        return self.effects and self.effects.budget(self.sd**2, self.sd)

    @property
    def scale_error(self) -> float:
        """The relative error that the apparatus gives all delays alike."""
        if self.is_mean or not self.effects or np.isnan(self.mean).any():
            return 0.0
        return float(np.linalg.norm(self.effects.scale(self.mean, self.sd**2)))

    @property
    def without_scale(self) -> "Curve":
        """The curve without `scale_error`, which says nothing of its shape. Fits take this."""
        if not (self.effects and self.scale_error):
            return self
        covariance, effects = self.effects.without_scale(self.mean, self.covariance)
        return Curve.gaussian(self.delays, self.mean, covariance, self.label, effects, self.unit)

    def to_dict(self) -> dict[str, list[float]]:
        """Mean, sd, lo95 and hi95 as lists."""
        return self[:].to_dict()

    def _labels(self) -> Layout:
        return by_delay(self.delays, self.unit)


def share(
    delays: Floats,
    mean: Floats,
    covariance: Floats,
    effects: Effects | None,
    label: str,
    least: float = 3,
) -> Curve:
    """a/(a + b) for Gaussian (a, b) [delay, 2] with covariance [delay, 2, delay, 2].

    The interval is Fieller's. Where a + b is within `least` errors of zero, all is NaN.
    """
    if effects:
        covariance, effects = effects.without_scale(mean, covariance)
    a, total = mean[:, 0], mean.sum(1)
    own = np.einsum("didj->dij", covariance)
    var_a, mixed, var_total = own[:, 0, 0], own[:, 0].sum(1), own.sum((1, 2))
    total = np.where(np.abs(total) > least * np.sqrt(var_total), total, np.nan)
    slopes = np.stack([total - a, -a], axis=1) / total[:, None] ** 2
    joint = np.einsum("di,diej,ej->de", slopes, covariance, slopes)
    square, linear = total**2 - Z95**2 * var_total, a * total - Z95**2 * mixed
    root = np.sqrt(np.maximum(linear**2 - square * (a**2 - Z95**2 * var_a), 0))
    interval = (linear - root) / square, (linear + root) / square
    curve = Curve(a / total, np.sqrt(np.diag(joint)), *interval, delays, joint, label, unit="")
    effects = effects and effects._replace(changes=(effects.changes * slopes).sum(-1))
    return curve.with_effects(effects)
