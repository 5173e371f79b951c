"""Fitting a user's own function to a curve against delay."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pepicodash.data.arrays import Bools, Floats
from pepicodash.data.errors import Notice
from pepicodash.data.notebook import Tabular, Viewed
from pepicodash.data.spelling import printable
from pepicodash.inference.apparatus.budget import Budget
from pepicodash.inference.fits.fit import Fit, sampled
from pepicodash.inference.fits.own_model import own_model
from pepicodash.inference.fits.posterior import Posterior
from pepicodash.inference.fits.terms.function import Function
from pepicodash.inference.fits.words import Row, budget_lines, parameter_rows, rows_as_text
from pepicodash.inference.kinetics.choices import checked_delays, excluded
from pepicodash.inference.kinetics.curve import Curve
from pepicodash.inference.kinetics.verdicts import independent, outlier, outlier_notice
from pepicodash.sampling.estimate import Estimate

_BETWEEN = 8  # Points from one delay to the next at which a saved fit keeps its function.


@dataclass(frozen=True, eq=False, repr=False)
class CurveFit(Viewed, Tabular):
    """A user's function, fitted to one curve.

    Attributes
    ----------
    curve : Curve
    name : str
        The function's.
    fit : Fit
        With the `draws`, `chi2`, `dof` and `error_scale`.
    used : bool array [delay]
    residuals : array [delay]
        From the best fit, in standard deviations.
    grid, line : array [point], Estimate [point]
        The fitted function between the delays, which is all that a saved file keeps of its code.
    warnings : tuple of Notice
    outlier : float or None
        A delay that spoils an otherwise good fit.
    """

    curve: Curve
    name: str
    fit: Fit
    used: Bools
    residuals: Floats
    grid: Floats
    line: Estimate
    warnings: tuple[Notice, ...] = ()
    outlier: float | None = None

    @property
    def parameters(self) -> dict[str, Estimate]:
        """By the names of the function's arguments."""
        return self.fit.parameters

    @property
    def budgets(self) -> dict[str, Budget]:
        """Each one's standard deviation by source, as in `Result.budget`."""
        return self.fit.budgets

    @property
    def labels(self) -> dict[str, str]:
        return {name: name for name in self.parameters}

    def predict(self, delays: ArrayLike) -> Estimate:
        """The fitted curve at any delays in fs; from a saved file, only within the scan."""
        axis, term = np.atleast_1d(np.asarray(delays, dtype=float)), self.fit.model.terms[0]
        if isinstance(term, Function) and term.function:
            return self.fit.predict(axis)
        parts = vars(self.line).values()
        return Estimate(*(np.interp(axis, self.grid, part, np.nan, np.nan) for part in parts))

    def rows(self) -> list[Row]:
        """Each parameter in words: its name, mean ± σ and 95% interval."""
        return parameter_rows(self.parameters, {})

    def __repr__(self) -> str:
        lines = [f"Fit of {self.name} to {self.curve.label or 'a curve'}. {self.fit.quality}."]
        lines += [*rows_as_text(self.rows()), *budget_lines(self.parameters, self.budgets, {})]
        return printable("\n".join([*lines, *(notice.message for notice in self.warnings)]))


def fit_along_delay(
    curve: Curve,
    function: Callable[..., ArrayLike],
    start: Mapping[str, float] | None = None,
    *,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    fix: Mapping[str, float] | None = None,
    exclude: Iterable[float] = (),
    seed: int = 0,
) -> CurveFit:
    """See `fit_curve`."""
    used = independent(curve.without_scale) & ~excluded(curve.delays, checked_delays(exclude))
    model, values = own_model(
        Function, function, start, bounds, fix, curve.delays[used], curve.mean[used]
    )

    def fitted(delays: Bools) -> Posterior:
        return Posterior(model, curve.signals(delays), [values])

    posterior = fitted(used)
    fit, name = sampled(posterior, seed), getattr(function, "__name__", "the function")
    notices = [*fit.doubts(f"The fit of {name}", "Look at the residuals, or start elsewhere.", {})]
    worst = float(curve.delays[found[0]]) if (found := outlier(posterior, used, fitted)) else None
    if worst is not None:
        notices.insert(0, outlier_notice(worst, is_kept=True))
    residuals = (curve.mean - posterior.fitted(curve.delays)[:, 0]) / curve.without_scale.sd
    delays = np.unique(curve.delays)
    places = np.arange((delays.size - 1) * _BETWEEN + 1) / _BETWEEN
    grid = np.interp(places, np.arange(delays.size), delays)
    return CurveFit(curve, name, fit, used, residuals, grid, fit.predict(grid), (*notices,), worst)
