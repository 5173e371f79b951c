"""Curves against delay as CSV."""

import os
from collections.abc import Sequence

import numpy as np

from pepicodash.analysis.export import write_csv
from pepicodash.inference.apparatus.budget import systematic
from pepicodash.inference.kinetics.curve import Curve
from pepicodash.inference.kinetics.lifetime_fit import LifetimeFit


def save_curves_csv(
    curves: Sequence[Curve], path: str | os.PathLike[str], fit: LifetimeFit | None = None
) -> None:
    """Write curves against delay as a table, with one row for each delay.

    Parameters
    ----------
    curves : sequence of Curve
        Each gets four columns: mean, sd, lo95 and hi95. The table ends with the counting and the
        systematic part of each sd, where those are known.
    path : path
    fit : LifetimeFit, optional
        Adds the fitted curve and the residuals, and in every row the lifetime in fs with the codes
        of its warnings.
    """
    delays = curves[0].delays
    estimates = [(curve.label, curve[:]) for curve in curves]
    if fit:
        estimates.append((f"fit of {fit.curve.label}", fit.predict(delays)))
    columns = [("delay (fs)", delays)]
    columns += [(f"{name}: {part}", v) for name, e in estimates for part, v in vars(e).items()]
    if fit:
        columns.append(("residual (σ)", fit.residuals))
        times = {"lifetime": fit.lifetime}
        if len(fit.lifetimes) > 1:
            times |= dict(zip(("τ₁", "τ₂"), fit.lifetimes, strict=True))
        same = {
            f"{name} (fs): {part}": v for name, e in times.items() for part, v in vars(e).items()
        }
        same["lifetime warnings"] = " ".join(notice.code for notice in fit.warnings)
        columns += [(name, np.full(delays.size, value)) for name, value in same.items()]
    for curve in curves:
        if budget := curve.budget:
            parts = {"counting": budget["counting"], "systematic": systematic(budget)}
            columns += [(f"{curve.label}: {part}", sd) for part, sd in parts.items()]
    rows = zip(*(values.tolist() for _, values in columns), strict=True)
    write_csv(path, [name for name, _ in columns], rows)
