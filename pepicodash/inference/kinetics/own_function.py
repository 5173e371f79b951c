"""Fitting a user's own function to a curve against delay."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pepicodash.data.arrays import Bools, Floats
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.spelling import printable
from pepicodash.inference.apparatus.budget import Budget
from pepicodash.inference.fits.fit import Fit, sampled
from pepicodash.inference.fits.model import Model, checked_numbers
from pepicodash.inference.fits.posterior import Posterior
from pepicodash.inference.fits.priors import Cauchy, Uniform
from pepicodash.inference.fits.terms.function import Function
from pepicodash.inference.fits.words import Row, budget_lines, parameter_rows, rows_as_text
from pepicodash.inference.kinetics.choices import checked_delays, excluded
from pepicodash.inference.kinetics.curve import Curve
from pepicodash.inference.kinetics.verdicts import independent, outlier, outlier_notice
from pepicodash.sampling.estimate import Estimate

_WIDE = 10.0  # A prior's width, in a parameter's own size or in what would double the curve.
_BETWEEN = 8  # Points from one delay to the next at which a saved fit keeps its function.


@dataclass(frozen=True, eq=False, repr=False)
class CurveFit:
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


def fit_curve(
    curve: Curve,
    function: Callable[..., ArrayLike],
    start: Mapping[str, float] | None = None,
    *,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    fix: Mapping[str, float] | None = None,
    exclude: Iterable[float] = (),
    seed: int = 0,
) -> CurveFit:
    """Fit your own function to a curve against delay, with the curve's full covariance.

    Parameters
    ----------
    curve : Curve
        Such as `scan.lambda2`, a band's yield or a track.
    function : callable
        `function(delays, a, b, …)` gives the values at an array of delays in fs. It is not
        convolved with the cross-correlation.
    start : dict, optional
        Where each parameter starts; by default at its default in `function`.
    bounds : dict, optional
        (lowest, highest) by name. The prior is flat between finite bounds, and else a very wide
        Cauchy distribution around the start.
    fix : dict, optional
        Values of parameters that are not fitted.
    exclude : sequence of float
        Delays to leave out, in fs. An outlier is pointed out, but stays in the fit.
    seed : int

    Returns
    -------
    CurveFit

    Examples
    --------
    >>> import numpy as np, pepicodash
    >>> scan = pepicodash.reconstruct_scan(pepicodash.simulate_scan(seed=1), spectra=False)
    >>> def tail(t, height=0.5, tau=200, level=0):
    ...     return height * np.exp(-t / tau) + level
    >>> fit = fit_curve(scan.lambda2, tail, exclude=scan.delays[scan.delays < 150])
    >>> bool(abs(fit.parameters["tau"].mean - 320) < 15)
    True
    """
    if not isinstance(curve, Curve):
        raise DataError("fit_curve takes a curve against delay, such as scan.lambda2.")
    fix, bounds = checked_numbers(fix), dict(bounds or {})
    values = _starts(function, checked_numbers(start, "started") | fix, bounds)
    used = independent(curve.without_scale) & ~excluded(curve.delays, checked_delays(exclude))
    if used.sum() < max(len(values) - len(fix), 1):
        raise DataError(
            f"{used.sum()} delays cannot determine {len(values) - len(fix)} parameters."
        )
    axis = curve.delays[used]
    at_start = np.asarray(function(axis.copy(), **values))  # Its own errors reach the user here.
    if at_start.shape not in ((), axis.shape) or at_start.dtype.kind not in "fiub":
        raise DataError("The function must return one real number for each delay.")
    bare, size = Function(function, tuple(values)), np.abs(curve.mean[used]).max()
    priors = [_prior(bare, values, name, bounds.get(name), axis, size) for name in values]
    model = Model((Function(function, tuple(values), priors),), fix)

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


def _starts(
    function: Callable[..., ArrayLike], given: dict[str, float], bounds: Mapping[str, object]
) -> dict[str, float]:
    """For the function's arguments after the first. One with another kind of default stays."""
    starts: dict[str, float] = {}
    for own in [*inspect.signature(function).parameters.values()][1:]:
        if own.kind is own.VAR_KEYWORD:
            starts |= given
        elif own.name in given or type(own.default) in (int, float, np.float64):
            starts[own.name] = float(given.get(own.name, own.default))
        elif own.default is own.empty:
            raise DataError(f"Give a start for {own.name}, as in start={{{own.name!r}: 1.0}}.")
    if not starts:
        raise DataError("The function needs parameters after the delays, as in f(t, height, tau).")
    if unknown := [name for name in (*given, *bounds) if name not in starts]:
        raise DataError(
            f"The function has no parameter {unknown[0]!r}; it has {', '.join(starts)}."
        )
    return starts


def _prior(
    term: Function,
    starts: dict[str, float],
    name: str,
    ends: tuple[float, float] | None,
    axis: Floats,
    size: float,
) -> Uniform:
    start, (low, high) = starts[name], (-np.inf, np.inf) if ends is None else ends
    low, high = -np.inf if low is None else low, np.inf if high is None else high
    if not (low <= start <= high and low < high):
        raise DataError(f"{name} starts at {start:g}, outside its bounds {low:g} to {high:g}.")
    if np.isfinite(high - low):
        return Uniform(low, high)
    step = 1e-6 * (abs(start) or 1)
    values = {n: v + step * (n == name) * np.array([[0], [1]]) for n, v in starts.items()}
    slope = np.abs(np.diff(term.offset(values, axis), axis=0)).max() / step
    reach = size / slope if slope > 0 else 1.0
    return Cauchy(low, high, start, _WIDE * max(abs(start), reach))
