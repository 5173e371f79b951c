"""What a lifetime fit gives."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pepicodash.data.arrays import Bools, Floats
from pepicodash.data.errors import Notice
from pepicodash.inference.kinetics.curve import Curve
from pepicodash.model.kinetics import Kinetics
from pepicodash.sampling.estimate import Estimate

LABELS = {
    "tau1": "τ₁ (fs)",
    "tau2": "τ₂ (fs)",
    "time_zero": "time zero (fs)",
    "cross_correlation": "cross-correlation (fs)",
    "amplitude1": "amplitude 1",
    "amplitude2": "amplitude 2",
    "persistent": "persistent level",
    "baseline": "baseline",
}


@dataclass(frozen=True, eq=False, repr=False)
class LifetimeFit:
    """draws: by the names in `LABELS`, [walker, draw]; with two exponentials tau1 is the shorter.

    main: the name of the lifetime that stands for the fit: that of the largest decay.
    used: the delays that were fitted. residuals: from the best fit, in standard deviations.
    error_scale: the factor, √(χ²/dof) or 1, by which the curve's errors were widened.
    """

    curve: Curve
    model: Kinetics
    draws: dict[str, Floats]
    main: str
    used: Bools
    residuals: Floats
    chi2: float
    dof: int
    error_scale: float
    warnings: tuple[Notice, ...] = ()

    @cached_property
    def parameters(self) -> dict[str, Estimate]:
        return {name: Estimate.from_draws(draws) for name, draws in self.draws.items()}

    @property
    def lifetime(self) -> Estimate:
        """In fs."""
        return self.parameters[self.main]

    @property
    def lifetimes(self) -> list[Estimate]:
        """In fs, the shorter first."""
        return [self.parameters[name] for name in self.model.lifetimes]

    def predict(self, delays: ArrayLike) -> Estimate:
        """The fitted curve at any delays in fs."""
        values = {name: draws[:, ::8].ravel() for name, draws in self.draws.items()}
        terms = self.model.terms(values, np.atleast_1d(np.asarray(delays, dtype=float)))
        return Estimate.from_draws(terms.sum(-1)[None])

    @property
    def headline(self) -> str:
        tau = self.lifetime
        return f"Lifetime {tau} fs (95%: {interval(tau)} fs)"

    @property
    def description(self) -> str:
        widened = f"; errors widened {self.error_scale:.2f} times" * (self.error_scale > 1.005)
        quality = f"χ² = {self.chi2:,.1f} for {max(self.dof, 0)} degrees of freedom{widened}"
        return f"{str(self.model).capitalize()}. {quality}."

    def rows(self) -> list[tuple[str, str, str]]:
        """Each parameter in words: its name, mean ± σ and 95% interval."""
        return [(LABELS[name], str(e), interval(e)) for name, e in self.parameters.items()]

    def __repr__(self) -> str:
        rows = [f"  {name:23} {value:>20}   {span}" for name, value, span in self.rows()]
        return "\n".join([self.headline, self.description, *rows])


def interval(estimate: Estimate) -> str:
    return f"{estimate.lo95:.{estimate.digits}f} to {estimate.hi95:.{estimate.digits}f}"
