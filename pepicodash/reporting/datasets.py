"""What `.to_xarray()` gives. Names and dimensions are those of the saved files."""

import re
from collections.abc import Mapping
from functools import singledispatch
from typing import Any

import numpy as np
import xarray as xr

from pepicodash.analysis.scan.record import ScanRecord
from pepicodash.analysis.scan.storage import scan_summary
from pepicodash.analysis.scan.stored_fits import stacked
from pepicodash.data.coordinates import PER_SHOT, by_bin
from pepicodash.data.measurement import Measurement
from pepicodash.data.netcdf import to_dataset
from pepicodash.data.sweeps.comparing import QUANTITIES
from pepicodash.inference.kinetics.global_fit import GlobalFit
from pepicodash.inference.kinetics.labels import LABELS
from pepicodash.inference.kinetics.lifetime_fit import LifetimeFit
from pepicodash.inference.kinetics.own_function import CurveFit
from pepicodash.results.bands import Band
from pepicodash.results.energy_fits import Breakdown, EnergyFit
from pepicodash.results.record import ResultRecord
from pepicodash.results.storage import STATISTICS, result_summary
from pepicodash.results.sweeps import Sweeps
from pepicodash.sampling.estimate import Estimate

_STATISTIC = {"statistic": STATISTICS}
_AMPLITUDE = re.compile(r"(amplitude|beat)\d|persistent|baseline")


@singledispatch
def as_xarray(thing: object) -> Any:
    raise NotImplementedError


@as_xarray.register
def _estimate(estimate: Estimate) -> xr.DataArray:
    """One that does not know its axes gets xarray's own names for them."""
    unknown: Any = [f"dim_{k}" for k in range(np.ndim(estimate.mean))], {}, ""
    dimensions, coordinates, unit = estimate._labels() or unknown
    dimensions, values, _ = stacked(estimate, *dimensions, units=unit)
    about = {"units": unit, "long_name": getattr(estimate, "label", "")}
    about = {key: words for key, words in about.items() if words}
    return xr.DataArray(values, _STATISTIC | coordinates, dimensions, attrs=about)


@as_xarray.register
def _measurement(data: Measurement) -> xr.Dataset:
    made = to_dataset(data).assign_coords(by_bin(data).coordinates)
    for name in data.experiments:
        made[f"{name}_counts"].attrs["units"] = "counts"
    if data.truth:
        made["true_spectra"].attrs["units"] = PER_SHOT
    return made


@as_xarray.register
def _result(result: ResultRecord) -> xr.Dataset:
    made = result_summary(result).assign_coords(by_bin(result.data).coordinates)
    made = made.assign({n: _estimate(e) for n, e in (result.parameters | result.matched).items()})
    return made.assign_attrs(name=result.data.name, prior=result.prior, **_warnings(result))


@as_xarray.register
def _band(band: Band) -> xr.Dataset:
    variables: dict[str, Any] = {
        name: _estimate(getattr(band, name)) for name in ("yields", "fraction")
    }
    variables["upper_limits"] = "mass", band.upper_limits
    return xr.Dataset(variables, attrs={"lo": band.lo, "hi": band.hi, **_warnings(band)})


@as_xarray.register
def _scan(scan: ScanRecord) -> xr.Dataset:
    made = scan_summary(scan).assign_coords(scan._layout.coordinates)
    if scan.settings.depleted and any(scan.results):
        made["net_change"] = _estimate(scan.net_change)
    if scan.global_fit:
        made = made.assign(_decay_spectra(scan.global_fit))
    made.attrs = _warnings(scan)
    return made


@as_xarray.register
def _global_fit(fit: GlobalFit) -> xr.Dataset:
    """It does not know the ions' names or the energies; its scan does."""
    return parameters(fit).assign(_decay_spectra(fit))


def _decay_spectra(fit: GlobalFit) -> dict[str, Any]:
    found = {
        "lifetimes": stacked(fit.lifetimes, "decay", units="fs"),
        "decay_spectra": stacked(fit.spectra, "decay", "mass", "energy", units=PER_SHOT),
    }
    for name in ("persistent", "baseline"):
        if spectrum := getattr(fit, name):
            found[f"{name}_spectrum"] = stacked(spectrum, "mass", "energy", units=PER_SHOT)
    return found


@as_xarray.register
def _curve_fit(fit: LifetimeFit | CurveFit) -> xr.Dataset:
    curve = _estimate(fit.curve)
    return parameters(fit).assign(
        data=curve,
        fitted=stacked(fit.predict(fit.curve.delays), "delay", units=curve.attrs.get("units", "")),
        residuals=("delay", fit.residuals),
        used=("delay", fit.used),
    )


@as_xarray.register
def _energy_fit(fit: EnergyFit) -> xr.Dataset:
    return parameters(fit)


@as_xarray.register
def _breakdown(made: Breakdown) -> xr.Dataset:
    along = {"energy": made.energy, "energy_lo": made.edges[:, 0], "energy_hi": made.edges[:, 1]}
    if made.binding_energy is not None:
        along["binding_energy"] = made.binding_energy
    coordinates = {name: ("energy", v, {"units": made.unit}) for name, v in along.items()}
    shares = {"shares": stacked(made.shares, "mass", "energy", units="1")}
    return xr.Dataset(shares, _STATISTIC | {"mass": list(made.ions)} | coordinates, _warnings(made))


@as_xarray.register
def _sweeps(sweeps: Sweeps) -> xr.Dataset:
    units = {"rate": PER_SHOT, "position": sweeps.unit}
    found = {n: stacked(getattr(sweeps, n), "sweep", units=units.get(n, "1")) for n in QUANTITIES}
    found |= {name: ("sweep", getattr(sweeps, name)) for name in ("shots", "differs", "left_out")}
    return xr.Dataset(found, _STATISTIC | {"sweep": list(sweeps.names)}, _warnings(sweeps))


def parameters(fit: LifetimeFit | CurveFit | GlobalFit | EnergyFit) -> xr.Dataset:
    """A variable for each. Its unit is the one that its label gives, or the curve's."""
    labels: Mapping[str, str] = getattr(fit, "labels", LABELS)
    variables = {}
    for name, estimate in fit.parameters.items():
        unit = labels.get(name, "").partition(" (")[2].removesuffix(")")
        if isinstance(fit, LifetimeFit) and _AMPLITUDE.fullmatch(name):
            unit = fit.curve.unit
        variables[name] = stacked(estimate, units=unit.replace("events/shot", PER_SHOT))
    about = {"chi2": (own := getattr(fit, "fit", fit)).chi2, "dof": own.dof}  # type: ignore[union-attr]
    return xr.Dataset(variables, _STATISTIC, about | _warnings(fit))


def _warnings(thing: Any) -> dict[str, Any]:
    return {"warnings": ", ".join(dict.fromkeys(notice.code for notice in thing.warnings))}
