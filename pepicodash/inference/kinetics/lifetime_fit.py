"""What a lifetime fit gives."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pepicodash.data.arrays import Bools, Floats
from pepicodash.data.errors import Notice
from pepicodash.data.spelling import printable
from pepicodash.inference.apparatus.budget import Budget, by_source, systematic, with_budget
from pepicodash.inference.kinetics.curve import Curve
from pepicodash.model.kinetics import Kinetics
from pepicodash.sampling.estimate import Estimate

LABELS = {
    "tau1": "τ₁ (fs)",
    "tau2": "τ₂ (fs)",
    "tau3": "τ₃ (fs)",
    "time_zero": "time zero (fs)",
    "cross_correlation": "cross-correlation (fs)",
    "amplitude1": "amplitude 1",
    "amplitude2": "amplitude 2",
    "persistent": "persistent level",
    "baseline": "baseline",
}


@dataclass(frozen=True, eq=False, repr=False)
class LifetimeFit:
    """Decays fitted to one curve.

    Attributes
    ----------
    curve : Curve
    model : Kinetics
    draws : dict of array [chain, draw]
        Times in fs (tau1, the shorter; tau2; time_zero; cross_correlation) and amplitudes in the
        curve's unit (amplitude1, amplitude2, persistent, baseline), as far as they were fitted.
        They leave out the curve's `scale_error`, which `parameters` adds to the amplitudes.
    main : str
        The name of the lifetime that stands for the fit: that of the largest decay.
    used : bool array [delay]
        The delays that were fitted.
    residuals : array [delay]
        From the best fit, in standard deviations.
    chi2, dof : float, int
        Of the best fit.
    error_scale : float
        The factor, √(χ²/dof) or 1, by which the curve's errors were widened.
    warnings : tuple of Notice
    budgets : dict
        Each lifetime's standard deviation by source, as in `Result.budget`.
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
    budgets: dict[str, Budget] = field(default_factory=dict)

    @cached_property
    def parameters(self) -> dict[str, Estimate]:
        """All that was fitted, by the names in `draws`."""
        noise = np.random.default_rng(0).standard_normal(self.draws[self.main].shape)
        scales = 1 + self.curve.scale_error * noise
        return {
            name: Estimate.from_draws(draws * scales if name in self.model.amplitudes else draws)
            for name, draws in self.draws.items()
        }

    @property
    def budget(self) -> Budget | None:
        """That of `lifetime`, in fs. None in a file of format version 1 or 2."""
        return self.budgets.get(self.main)

    @property
    def lifetime(self) -> Estimate:
        """In fs."""
        return self.parameters[self.main]

    @property
    def lifetimes(self) -> list[Estimate]:
        """In fs, the shorter first."""
        return [self.parameters[name] for name in self.model.lifetimes]

    def predict(self, delays: ArrayLike) -> Estimate:
        """The fitted curve at any delays in fs, without the error of its overall scale."""
        values = {name: draws[:, ::8].ravel() for name, draws in self.draws.items()}
        terms = self.model.terms(values, np.atleast_1d(np.asarray(delays, dtype=float)))
        return Estimate.from_draws(terms.sum(-1)[None])

    @property
    def headline(self) -> str:
        """The lifetime with its interval, in words."""
        tau = self.lifetime
        return f"Lifetime {tau} fs (95%: {tau.interval} fs)"

    @property
    def description(self) -> str:
        """The model and how well it fits, in words."""
        return described(self.model, self.chi2, self.dof, self.error_scale)

    def rows(self) -> list[tuple[str, str, str]]:
        """Each parameter in words: its name, mean ± σ and 95% interval."""
        return parameter_rows(self.parameters)

    def __repr__(self) -> str:
        return printable(
            "\n".join(
                [
                    self.headline,
                    *budget_lines(self.parameters, self.budgets),
                    self.description,
                    *rows_as_text(self.rows()),
                ]
            )
        )


def budget_lines(parameters: dict[str, Estimate], budgets: dict[str, Budget]) -> list[str]:
    """For each lifetime that has a systematic error."""
    return [
        f"{LABELS[name]}: {with_budget(tau := parameters[name], budget)}; "
        f"{by_source(budget, tau.digits)}."
        for name, budget in budgets.items()
        if systematic(budget)
    ]


def described(model: Kinetics, chi2: float, dof: int, error_scale: float) -> str:
    widened = f"; errors widened {error_scale:.2f} times" * (error_scale > 1.005)
    quality = f"χ² = {chi2:,.1f} for {max(dof, 0):,} degrees of freedom{widened}"
    return f"{str(model).capitalize()}. {quality}."


def parameter_rows(parameters: dict[str, Estimate]) -> list[tuple[str, str, str]]:
    return [(LABELS[name], str(e), e.interval) for name, e in parameters.items()]


def rows_as_text(rows: list[tuple[str, str, str]]) -> list[str]:
    return [f"  {name:23} {value:>20}   {span}" for name, value, span in rows]
