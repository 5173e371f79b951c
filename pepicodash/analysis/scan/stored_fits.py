"""A scan's kinetic fits as netCDF groups."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from itertools import count, takewhile
from typing import Any

import numpy as np
import xarray as xr

from pepicodash.analysis.scan.record import ScanRecord
from pepicodash.analysis.scan.stored_curves import curve_dataset, read_curve
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.formats.netcdf import Group
from pepicodash.data.region import Region
from pepicodash.inference.fits.model import Model
from pepicodash.inference.fits.terms.function import Function
from pepicodash.inference.kinetics import oscillations
from pepicodash.inference.kinetics.curve import Curve
from pepicodash.inference.kinetics.global_fit import GlobalFit
from pepicodash.inference.kinetics.lifetime_fit import LifetimeFit
from pepicodash.inference.kinetics.model import Kinetics
from pepicodash.inference.kinetics.own_function import CurveFit
from pepicodash.inference.kinetics.periodogram import Periodogram
from pepicodash.inference.kinetics.track import Track
from pepicodash.results.storage import STATISTICS
from pepicodash.results.stored_fit import fit_dataset, read_fit
from pepicodash.sampling.estimate import Estimate

_LIFETIME_NUMBERS = ("main", "chi2", "dof", "error_scale")
_GLOBAL_NUMBERS = ("comparison", "supported", "scatter", "error_scale")
_PERIODOGRAM = ("periods", "power", "dampings")


def stacked(estimate: Estimate, *dimensions: str, units: str) -> tuple[Any, ...]:
    """As an xarray variable whose first dimension is `STATISTICS`."""
    values = np.array([getattr(estimate, name) for name in STATISTICS])
    return ("statistic", *dimensions), values, {"units": units}


def fit_groups(scan: ScanRecord) -> dict[str, xr.Dataset]:
    groups = {"lifetime_fit": _curve_group(scan.fit)} if scan.fit else {}
    for k, track in enumerate(scan.tracks):
        region = json.dumps(asdict(track.region))
        groups[f"track_{k}"] = curve_dataset(track.position).assign_attrs(region=region)
        groups |= {f"track_{k}_fit": _curve_group(track.fit)} if track.fit else {}
    for k, fit in enumerate(scan.curve_fits):
        groups |= {f"curve_{k}": curve_dataset(fit.curve), f"curve_{k}_fit": _curve_group(fit)}
    if found := scan.global_fit:
        axes, units = ("mass", "energy"), "events per shot"
        groups["global_fit"] = _group(
            found,
            _GLOBAL_NUMBERS,
            lifetimes=stacked(found.lifetimes, "decay", units="fs"),
            amplitudes=stacked(found.amplitudes, "term", *axes, units=units),
            sequential=stacked(found.sequential, "species", *axes, units=units),
            residuals=(("delay", *axes), found.residuals),
            **{
                name: stacked(getattr(beats, name), "oscillation", *axes, units=unit)
                for name, unit in (("amplitude", units), ("phase", "rad"))
                if (beats := found.oscillations)
            },
        ).assign_coords(
            statistic=STATISTICS,
            term=found.model.amplitudes,
            delay=scan.delays,
            mass=list(scan.masses),
            energy=scan.energy,
        )
    return groups


def _curve_group(fit: LifetimeFit | CurveFit) -> xr.Dataset:
    residuals = ("delay", fit.residuals)
    if isinstance(fit, LifetimeFit):
        return _group(fit, (*_LIFETIME_NUMBERS, "outlier"), residuals=residuals)
    about = {name: getattr(fit, name) for name in ("name", "outlier")}
    about |= {"names": fit.fit.model.names, "fixed": fit.fit.model.fixed}
    about["warnings"] = [asdict(notice) for notice in fit.warnings]
    more = {"all_residuals": residuals, "used": ("delay", fit.used.astype("i1"))}
    more |= {"grid": ("point", fit.grid), "line": stacked(fit.line, "point", units=fit.curve.unit)}
    return fit_dataset(fit.fit).assign(more).assign_attrs(function=json.dumps(about))


def _group(fit: LifetimeFit | GlobalFit, numbers: tuple[str, ...], **more: Any) -> xr.Dataset:
    about = {name: getattr(fit, name) for name in numbers}
    about |= {
        "asked": fit.asked,
        "budgets": fit.budgets,
        "model": asdict(fit.model),
        "warnings": [asdict(n) for n in fit.warnings],
    }
    draws = {name: (("chain", "draw"), values) for name, values in fit.draws.items()}
    if left := fit.periodogram:
        about["noise_limit"] = left.limit
        more |= {name: ("period", getattr(left, name)) for name in _PERIODOGRAM}
    variables = draws | more | {"used": ("delay", fit.used.astype("i1"))}
    return xr.Dataset(variables, attrs={"fit": json.dumps(about)})


def _fields(group: Group, numbers: tuple[str, ...]) -> dict[str, Any]:
    about = group.json("fit")
    model, left = about["model"], None
    if "noise_limit" in about:
        periods, power, dampings = map(group.values, _PERIODOGRAM)
        left = Periodogram(periods, power, dampings, about["noise_limit"])
    return {name: about[name] for name in numbers} | {
        "model": Kinetics(**model | {"periods": (ends := model.get("periods")) and tuple(ends)}),
        "periodogram": left,
        "asked": about.get("asked"),
        "budgets": about.get("budgets", {}),
        "used": group.values("used").astype(bool),
        "residuals": group.values("residuals"),
        "warnings": tuple(Notice(**notice) for notice in about["warnings"]),
    }


def read_fits(root: Group, scan: ScanRecord) -> dict[str, Any]:
    """By the names of a scan's fields."""

    def numbered(kind: str) -> Iterator[str]:
        return takewhile(root.__contains__, (f"{kind}_{k}" for k in count()))

    def fit_of(name: str, curve: Curve) -> Any:
        return _curve_fit(root[name], curve) if name in root else None

    def track(name: str) -> Track:
        curve, region = read_curve(root[name]), root[name].json("region")
        span = region["span"] and tuple(region["span"])
        return Track(Region(region["ion"], span), curve, fit_of(f"{name}_fit", curve))

    return {
        "fit": fit_of("lifetime_fit", scan.lambda2),
        "global_fit": _global_fit(root["global_fit"], scan) if "global_fit" in root else None,
        "tracks": tuple(map(track, numbered("track"))),
        "curve_fits": tuple(
            _curve_fit(root[f"{name}_fit"], read_curve(root[name])) for name in numbered("curve")
        ),
    }


def _curve_fit(group: Group, curve: Curve) -> LifetimeFit | CurveFit:
    if about := group.json("function", "null"):
        model = Model((Function(None, tuple(about["names"])),), about["fixed"])
        return CurveFit(
            curve,
            about["name"],
            read_fit(group, model),
            group.values("used").astype(bool),
            group.values("all_residuals"),
            group.values("grid"),
            Estimate(*group.values("line")),
            tuple(Notice(**notice) for notice in about["warnings"]),
            about["outlier"],
        )
    fields = _fields(group, _LIFETIME_NUMBERS) | {"outlier": group.json("fit").get("outlier")}
    names = fields["model"].times + fields["model"].function.amplitudes
    return LifetimeFit(curve, draws={name: group.values(name) for name in names}, **fields)


def _global_fit(group: Group, scan: ScanRecord) -> GlobalFit:
    fields = _fields(group, _GLOBAL_NUMBERS)
    if fields["residuals"].shape != (scan.delays.size, len(scan.masses), scan.energy.size):
        raise DataError("its global fit belongs to another scan.")
    fields["comparison"] = tuple(map(tuple, fields["comparison"]))
    fields |= {name: Estimate(*group.values(name)) for name in ("amplitudes", "sequential")}
    if fields["model"].oscillations:
        parts = [Estimate(*group.values(name)) for name in ("amplitude", "phase")]
        fields["beats"] = oscillations.stacked(parts)
    return GlobalFit(draws={name: group.values(name) for name in fields["model"].times}, **fields)
