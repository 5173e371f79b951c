"""Curves against delay as CSV."""

import os
from collections.abc import Sequence

from pepicodash.analysis.export import write_csv
from pepicodash.inference.kinetics.curve import Curve
from pepicodash.inference.kinetics.lifetime_fit import LifetimeFit


def save_curves_csv(
    curves: Sequence[Curve], path: str | os.PathLike[str], fit: LifetimeFit | None = None
) -> None:
    """One row for each delay, and four columns for each curve and for the fit."""
    delays = curves[0].delays
    estimates = [(curve.label, curve[:]) for curve in curves]
    if fit:
        estimates.append((f"fit of {fit.curve.label}", fit.predict(delays)))
    columns = [("delay (fs)", delays)]
    columns += [(f"{name}: {part}", v) for name, e in estimates for part, v in vars(e).items()]
    if fit:
        columns.append(("residual (σ)", fit.residuals))
    rows = zip(*(values.tolist() for _, values in columns), strict=True)
    write_csv(path, [name for name, _ in columns], rows)
