"""What a lifetime fit gives."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pepicodash.data.arrays import Bools, Floats
from pepicodash.data.coordinates import scalar
from pepicodash.data.errors import Notice
from pepicodash.data.notebook import Tabular, Viewed
from pepicodash.data.spelling import printable
from pepicodash.inference.apparatus.budget import Budget
from pepicodash.inference.fits.fit import estimates, predicted, with_scale
from pepicodash.inference.fits.words import budget_lines, parameter_rows, quality, rows_as_text
from pepicodash.inference.kinetics.curve import Curve
from pepicodash.inference.kinetics.labels import LABELS, labels_of_mean
from pepicodash.inference.kinetics.model import Kinetics
from pepicodash.inference.kinetics.oscillations import Oscillations, as_quoted
from pepicodash.inference.kinetics.periodogram import Periodogram
from pepicodash.sampling.estimate import Estimate, labelled


@dataclass(frozen=True, eq=False, repr=False)
class LifetimeFit(Viewed, Tabular):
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
        Each lifetime's, period's and damping's standard deviation by source, as in `Result.budget`.
    periodogram : Periodogram or None
        Of the residuals; None in older files.
    outlier : float or None
        A delay that spoils an otherwise good fit, whether it was left out or not.
    asked : dict or None
        The arguments that make it again; None in older files.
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
    periodogram: Periodogram | None = None
    outlier: float | None = None
    asked: dict[str, Any] | None = None

    @cached_property
    def parameters(self) -> dict[str, Estimate]:
        """All that was fitted or fixed. Oscillation 1 has period1, wavenumber1, damping1, beat1
        (its amplitude) and phase1."""
        error, model = self.curve.scale_error, self.model
        scaled = {name: error * self.draws[name] for name in model.function.amplitudes}
        values = {**with_scale(self.draws, scaled), **model.fixed}
        return estimates(as_quoted(values, model.oscillations), LABELS)

    @property
    def labels(self) -> dict[str, str]:
        """The parameters in words, by name."""
        return labels_of_mean(self.curve.unit) if self.model.is_mean else LABELS

    @property
    def oscillations(self) -> Oscillations | None:
        return Oscillations.of(self.parameters, self.model.oscillations)

    @property
    def budget(self) -> Budget | None:
        """That of `lifetime`, in fs. None in a file of format version 1 or 2."""
        return self.budgets.get(self.main)

    @property
    def lifetime(self) -> Estimate:
        """In fs."""
        return labelled(self.parameters[self.main], scalar("fs"))

    @property
    def lifetimes(self) -> list[Estimate]:
        """In fs, the shorter first."""
        return [self.parameters[name] for name in self.model.lifetimes]

    def predict(self, delays: ArrayLike) -> Estimate:
        """The fitted curve at any delays in fs, without the error of its overall scale."""
        axis = np.atleast_1d(np.asarray(delays, dtype=float))
        return predicted(self.model.function, self.draws, axis)

    @property
    def headline(self) -> str:
        """The lifetime with its interval, in words."""
        tau = self.lifetime
        name = "Relaxation time" if self.model.is_mean else "Lifetime"
        if not tau.sd:
            return f"{name} fixed at {tau.mean:g} fs"
        return f"{name} {tau.words(' fs')}" + f" (95%: {tau.interval} fs)" * (not tau.is_skewed)

    @property
    def description(self) -> str:
        """The model and how well it fits, in words."""
        return described(self.model, self.chi2, self.dof, self.error_scale)

    def rows(self) -> list[tuple[str, str, str]]:
        """Each parameter in words: its name, mean ± σ and 95% interval."""
        return parameter_rows(self.parameters, self.labels)

    def __repr__(self) -> str:
        return printable(
            "\n".join(
                [
                    self.headline,
                    *budget_lines(self.parameters, self.budgets, LABELS),
                    self.description,
                    *rows_as_text(self.rows()),
                ]
            )
        )


def described(model: Kinetics, chi2: float, dof: int, error_scale: float) -> str:
    return f"{str(model).capitalize()}. {quality(chi2, dof, error_scale)}."
