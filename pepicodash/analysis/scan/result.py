"""What a delay scan gives."""

import os
from dataclasses import dataclass, replace
from typing import Any

from pepicodash.analysis.scan import report
from pepicodash.analysis.scan.record import ScanRecord
from pepicodash.inference.kinetics.lifetime import fit_lifetime


@dataclass(frozen=True, eq=False, repr=False)
class Scan(ScanRecord):
    """A delay scan: rates, lifetime and spectra, in the order of increasing delay."""

    def refitted(self, cross_correlation: float | None = None, **choices: Any) -> "Scan":
        """The same scan with another lifetime fit; arguments as in `fit_lifetime`."""
        return replace(self, fit=fit_lifetime(self.lambda2, cross_correlation, **choices))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one netCDF file that `load_scan` reopens."""
        from pepicodash.analysis.scan.storage import save_scan  # xarray is slow to import

        save_scan(self, path)

    def __repr__(self) -> str:
        return report.as_text(self)


def load_scan(path: str | os.PathLike[str]) -> Scan:
    """Reopen a saved scan, without fitting or sampling again."""
    from pepicodash.analysis.scan.storage import open_scan

    return open_scan(path, Scan)
