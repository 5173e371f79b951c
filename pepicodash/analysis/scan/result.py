"""What a delay scan gives."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from pepicodash.analysis.scan import report
from pepicodash.analysis.scan.global_decays import fit_global
from pepicodash.analysis.scan.record import ScanRecord
from pepicodash.data.errors import DataError
from pepicodash.data.spelling import printable
from pepicodash.inference.kinetics.lifetime import fit_lifetime


@dataclass(frozen=True, eq=False, repr=False)
class Scan(ScanRecord):
    """A delay scan: rates, lifetimes and spectra, in the order of increasing delay.

    Attributes
    ----------
    measurements : tuple of Measurement
    rates : Rates
        The fit of all count tables, from which `lambda2` and `parameter` come.
    results : tuple of Result or None
        Each delay's reconstruction, where there is one.
    notices : tuple of Notice
        Those of the `warnings` that are about the scan as a whole.
    fit : LifetimeFit or None
        Of λ₂; None for fewer than three delays.
    global_fit : GlobalFit or None
        Of all ions and energies, if it was asked for.
    presentation : Presentation
        The ions' roles, the bands and the view settings.
    """

    def refitted(self, cross_correlation: float | None = None, **choices: Any) -> "Scan":
        """The same scan with another lifetime fit; arguments as in `fit_lifetime`."""
        return replace(self, fit=fit_lifetime(self.lambda2, cross_correlation, **choices))

    def with_global_fit(
        self, decays: int | str = "auto", cross_correlation: float | None = None, **choices: Any
    ) -> "Scan":
        """The same scan with a global fit, which is saved with it; arguments as in `fit_global`."""
        return replace(self, global_fit=fit_global(self, decays, cross_correlation, **choices))

    def renamed(self, masses: Sequence[str]) -> "Scan":
        """The same scan with one new name for each of `masses`, at every delay."""
        if len(masses) != len(self.masses):
            raise DataError(f"There are {len(masses)} names for {len(self.masses)} ions.")
        measurements, results = [], []
        for data, result, ions in zip(self.measurements, self.results, self.axes.ions, strict=True):
            new = dict(zip(ions, masses, strict=True))
            names = [new.get(ion, old) for ion, old in enumerate(data.masses)]
            measurements.append(replace(data, masses=names))
            results.append(result and result.renamed(names))
        settings = self.settings.renamed(dict(zip(self.masses, masses, strict=True)))
        method = self.method and replace(self.method, settings=settings)
        scan = replace(
            self, measurements=tuple(measurements), results=tuple(results), method=method
        )
        if tuple(scan.masses) != tuple(masses):
            raise DataError("In a scan the last ion cannot be named 'other', which means the rest.")
        return scan

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one netCDF file that `load_scan` reopens."""
        from pepicodash.analysis.scan.storage import save_scan  # xarray is slow to import

        save_scan(self, path)

    def __repr__(self) -> str:
        return printable(report.as_text(self))


def load_scan(path: str | os.PathLike[str]) -> Scan:
    """Reopen a saved scan, without fitting or sampling again.

    Parameters
    ----------
    path : str or path
        A netCDF file from `Scan.save`, of this version or an earlier one.

    Returns
    -------
    Scan
    """
    from pepicodash.analysis.scan.storage import open_scan

    return open_scan(path, Scan)
