"""Curves against delay as CSV."""

import os
from collections.abc import Sequence

import numpy as np

from pepicodash.analysis.export import write_csv
from pepicodash.inference.apparatus.budget import systematic
from pepicodash.inference.kinetics.curve import Curve
from pepicodash.inference.kinetics.lifetime_fit import LifetimeFit
from pepicodash.inference.kinetics.own_function import CurveFit
from pepicodash.sampling.estimate import Estimate


def save_curves_csv(
    curves: Sequence[Curve], path: str | os.PathLike[str], fit: LifetimeFit | CurveFit | None = None
) -> None:
    """Write curves against delay as a table, with one row for each delay.

    Parameters
    ----------
    curves : sequence of Curve
        Each gets four columns: mean, sd, lo95 and hi95. The table ends with the counting and the
        systematic part of each sd, where those are known.
    path : path
    fit : LifetimeFit or CurveFit, optional
        Adds the fitted curve and the residuals, and in every row the lifetime in fs and any
        oscillations, or your function's parameters, with the codes of the fit's warnings.
    """
    delays = curves[0].delays
    estimates = [(curve.label, curve[:]) for curve in curves]
    if fit:
        estimates.append((f"fit of {fit.curve.label}", fit.predict(delays)))
    columns = [("delay (fs)", delays)]
    columns += [(f"{name}: {part}", v) for name, e in estimates for part, v in vars(e).items()]
    if fit:
        columns.append(("residual (σ)", fit.residuals))
        results = _results(fit).items()
        same = {f"{name}: {part}": v for name, e in results for part, v in vars(e).items()}
        same["lifetime warnings"] = " ".join(notice.code for notice in fit.warnings)
        columns += [(name, np.full(delays.size, value)) for name, value in same.items()]
    for curve in curves:
        if budget := curve.budget:
            parts = {"counting": budget["counting"], "systematic": systematic(budget)}
            columns += [(f"{curve.label}: {part}", sd) for part, sd in parts.items()]
    rows = zip(*(values.tolist() for _, values in columns), strict=True)
    write_csv(path, [name for name, _ in columns], rows)


def _results(fit: LifetimeFit | CurveFit) -> dict[str, Estimate]:
    if isinstance(fit, CurveFit):
        return fit.parameters
    names = fit.model.lifetimes * (len(fit.lifetimes) > 1)
    names += [n for n in fit.parameters if n[:-1] in ("period", "wavenumber", "damping")]
    if fit.model.is_mean:
        return {fit.labels[name]: estimate for name, estimate in fit.parameters.items()}
    return {"lifetime (fs)": fit.lifetime} | {fit.labels[n]: fit.parameters[n] for n in names}
