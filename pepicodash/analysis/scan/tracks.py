"""Following a band's centre through a scan."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from pepicodash.analysis.scan.record import ScanRecord
from pepicodash.data.arrays import Bools
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement
from pepicodash.data.region import Region, RegionLike
from pepicodash.inference.kinetics.choices import checked_delays, excluded
from pepicodash.inference.kinetics.curve import Curve
from pepicodash.inference.kinetics.lifetime import fit_lifetime
from pepicodash.inference.kinetics.track import Track, centre

Regions = str | Region | Iterable[RegionLike | Region]


def regions_of(given: Regions, data: Measurement) -> list[Region]:
    """One or several, each once, checked against a measurement's axes."""
    several: Any = [given] if isinstance(given, str | Region) else list(given)
    if not all(isinstance(each, str | Region | tuple | list) for each in several):
        several = [several]  # One region, as (lo, hi) or (ion, lo, hi).
    regions = list(dict.fromkeys(Region.of(each, data.masses) for each in several))
    for region in regions:
        _chosen(region, data)
    return regions


def _chosen(region: Region, data: Measurement) -> tuple[Bools, Bools]:
    ions, inside = region.on(data)
    if inside.sum() < 2:
        raise DataError(f"The region {str(region)!r} has one bin, so its centre cannot move.")
    return ions, inside[data.regular]


def position(scan: ScanRecord, region: Region) -> Curve:
    data = scan.axes.reference
    ions, inside = _chosen(region, data)
    ions = np.isin(scan.masses, np.array(data.masses)[ions])
    if not ions.any():
        raise DataError(f"The region {str(region)!r} must be of one of {', '.join(scan.masses)}.")
    spectra = scan.inversion.corrected(scan.delays, len(scan.masses), scan.energy.size)
    return centre(spectra, ions, inside, scan.energy, region, data.energy_unit)


def fitted_track(scan: ScanRecord, region: Region, **choices: Any) -> Track:
    """A centre hardly shows when the pulses overlap, so those times are the lifetime fit's."""
    curve, left_out = position(scan, region), checked_delays(choices.get("exclude"))
    used = ~excluded(scan.delays, left_out)
    if fit := scan.fit:
        for name in ("time_zero", "cross_correlation"):
            if choices.get(name) is None and name not in (choices.get("fix") or {}):
                own = fit.parameters.get(name)
                choices[name] = float(own.mean) if own else getattr(fit.model, name)
        used &= np.isin(scan.delays, scan.delays[fit.used])
    choices = {"outliers": "keep"} | choices | {"exclude": scan.delays[~used]}
    clear = np.unique(scan.delays[used & np.isfinite(curve.mean)])
    is_enough = clear.size > 3 + 4 * choices.get("oscillations", 0)
    return Track(region, curve, fit_lifetime(curve, **choices) if is_enough else None)
