"""The toolbar's CSV, which holds the fit of the page in front."""

import os

from pepicodash.analysis.export import write_csv
from pepicodash.analysis.scan.export import save_curves_csv
from pepicodash.analysis.scan.result import Scan
from pepicodash.data.errors import DataError
from pepicodash.inference.apparatus.budget import systematic
from pepicodash.inference.kinetics.lifetime_fit import LABELS, LifetimeFit


def save_curves(scan: Scan, fit: LifetimeFit | None, path: str | os.PathLike[str]) -> None:
    curves = scan.band_curves(scan.presentation.band or scan.span)
    save_curves_csv(
        [
            scan.lambda2,
            *curves.values(),
            *(track.position for track in scan.tracks),
            *scan.matched.values(),
        ],
        path,
        fit,
    )


def save_global_fit(scan: Scan, path: str | os.PathLike[str]) -> None:
    """A row for each fitted time. Its spectra are in the figure's own CSV."""
    if (fit := scan.global_fit) is None:
        raise DataError("There is no global fit to save.")
    codes, rows = " ".join(notice.code for notice in fit.warnings), []
    for name, own in fit.parameters.items():
        budget = fit.budgets.get(name)
        parts = (budget["counting"], systematic(budget)) if budget else (None, None)
        rows.append((LABELS.get(name, name), own.mean, own.sd, own.lo95, own.hi95, *parts, codes))
    header = "global fit", "mean", "sd", "lo95", "hi95", "counting", "systematic", "warnings"
    write_csv(path, header, rows)
