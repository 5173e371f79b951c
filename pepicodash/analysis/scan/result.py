"""What a delay scan gives."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pepicodash.analysis.ions import Ions
from pepicodash.analysis.scan import report
from pepicodash.analysis.scan.global_decays import fit_global
from pepicodash.analysis.scan.methods import paragraph
from pepicodash.analysis.scan.record import ScanRecord
from pepicodash.analysis.scan.tracks import Regions, fitted_track, position, regions_of
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement
from pepicodash.data.notebook import Tabular, Viewed
from pepicodash.data.region import Region, RegionLike
from pepicodash.data.spelling import printable
from pepicodash.inference.kinetics.curve import Curve
from pepicodash.inference.kinetics.lifetime import fit_lifetime
from pepicodash.inference.kinetics.lifetime_fit import LifetimeFit
from pepicodash.inference.kinetics.own_function import CurveFit

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False, repr=False)
class Scan(ScanRecord, Viewed, Tabular):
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
    tracks : tuple of Track
        Each has a `region`, its centre against delay as `position`, and a `fit` of that.
    curve_fits : tuple of LifetimeFit or CurveFit
        Those that `with_fit` added.
    presentation : Presentation
        The ions' roles, the bands and the view settings.
    method : ScanMethod or None
        The settings that it was analysed with; None in older files.
    made_from, versions
        The record of what it was given, and the versions that computed it.
    """

    @property
    def methods(self) -> str:
        """A paragraph for a paper, on what was done to get this scan, with its citations."""
        return paragraph(self)

    def refitted(self, cross_correlation: float | None = None, **choices: Any) -> "Scan":
        """The same scan with another lifetime fit; arguments as in `fit_lifetime`."""
        return replace(self, fit=fit_lifetime(self.lambda2, cross_correlation, **choices))

    def with_global_fit(
        self, decays: int | str = "auto", cross_correlation: float | None = None, **choices: Any
    ) -> "Scan":
        """The same scan with a global fit, which is saved with it; arguments as in `fit_global`."""
        return replace(self, global_fit=fit_global(self, decays, cross_correlation, **choices))

    def track(self, region: RegionLike | Region) -> Curve:
        """The signal's centre of gravity against delay, in a region "ION", "LO:HI" or "ION:LO:HI".

        It is NaN where the region's signal is under five standard deviations.
        """
        return position(self, Region.of(region, self.masses))

    def with_tracks(self, regions: Regions, **choices: Any) -> "Scan":
        """The same scan with these regions' centres as its `tracks`, each fitted as a relaxation;
        arguments as in `fit_lifetime`. The pulses' times and the delays are those of its `fit`."""
        found = regions_of(regions, self.axes.reference)
        return replace(self, tracks=tuple(fitted_track(self, each, **choices) for each in found))

    def with_fit(self, fit: LifetimeFit | CurveFit) -> "Scan":
        """The same scan with one more fit of any of its curves, which is saved with it."""
        if not np.array_equal(fit.curve.delays, self.delays):
            raise DataError("This fit is of a curve with other delays than the scan's.")
        return replace(self, curve_fits=(*self.curve_fits, fit))

    def to_glotaran(self, ions: Ions | None = None) -> "xr.Dataset":
        """The unbiased spectra of these ions' sum (by default of all), as pyglotaran takes them:
        `data`, its counting error `sd` and a `weight`, against `time` in fs and `spectral`."""
        from pepicodash.analysis.scan.hand_over import glotaran_dataset  # xarray is slow to import

        return glotaran_dataset(self, ions)

    @property
    def sources(self) -> list[Measurement]:
        """What `reconstruct_scan` makes this scan from again. These are the `measurements`, unless
        early delays gave the background: then their sum comes first, and none has a background."""
        if self.method is None or (latest := self.method.background_before) is None:
            return list(self.measurements)
        later = [replace(data, probe_only=None) for data in self.measurements]
        run, name = self.measurements[0].probe_only, f"delays up to {latest:g} fs"
        assert run is not None
        return [replace(later[0], pump_probe=run, delay=latest, name=name, truth=None), *later]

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
        by_old = dict(zip(self.masses, masses, strict=True))
        return replace(scan, tracks=tuple(track.renamed(by_old) for track in self.tracks))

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
