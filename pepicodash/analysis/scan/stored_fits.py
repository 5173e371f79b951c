"""A scan's kinetic fits as netCDF groups."""

import json
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from pepicodash.analysis.scan.record import ScanRecord
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.formats.netcdf import Group
from pepicodash.inference.kinetics.global_fit import GlobalFit
from pepicodash.inference.kinetics.lifetime_fit import LifetimeFit
from pepicodash.inference.kinetics.model import Kinetics
from pepicodash.results.storage import STATISTICS
from pepicodash.sampling.estimate import Estimate

_LIFETIME_NUMBERS = ("main", "chi2", "dof", "error_scale")
_GLOBAL_NUMBERS = ("comparison", "supported", "scatter", "error_scale")


def stacked(estimate: Estimate, *dimensions: str, units: str) -> tuple[Any, ...]:
    """As an xarray variable whose first dimension is `STATISTICS`."""
    values = np.array([getattr(estimate, name) for name in STATISTICS])
    return ("statistic", *dimensions), values, {"units": units}


def fit_groups(scan: ScanRecord) -> dict[str, xr.Dataset]:
    groups = {}
    if fit := scan.fit:
        groups["lifetime_fit"] = _group(fit, _LIFETIME_NUMBERS, residuals=("delay", fit.residuals))
    if found := scan.global_fit:
        axes, units = ("mass", "energy"), "events per shot"
        groups["global_fit"] = _group(
            found,
            _GLOBAL_NUMBERS,
            lifetimes=stacked(found.lifetimes, "decay", units="fs"),
            amplitudes=stacked(found.amplitudes, "term", *axes, units=units),
            sequential=stacked(found.sequential, "species", *axes, units=units),
            residuals=(("delay", *axes), found.residuals),
        ).assign_coords(
            statistic=STATISTICS,
            term=found.model.amplitudes,
            delay=scan.delays,
            mass=list(scan.masses),
            energy=scan.energy,
        )
    return groups


def _group(fit: LifetimeFit | GlobalFit, numbers: tuple[str, ...], **more: Any) -> xr.Dataset:
    about = {name: getattr(fit, name) for name in numbers}
    about |= {
        "budgets": fit.budgets,
        "model": asdict(fit.model),
        "warnings": [asdict(n) for n in fit.warnings],
    }
    draws = {name: (("chain", "draw"), values) for name, values in fit.draws.items()}
    variables = draws | more | {"used": ("delay", fit.used.astype("i1"))}
    return xr.Dataset(variables, attrs={"fit": json.dumps(about)})


def _fields(group: Group, numbers: tuple[str, ...]) -> dict[str, Any]:
    about = group.json("fit")
    return {name: about[name] for name in numbers} | {
        "model": Kinetics(**about["model"]),
        "budgets": about.get("budgets", {}),
        "used": group.values("used").astype(bool),
        "residuals": group.values("residuals"),
        "warnings": tuple(Notice(**notice) for notice in about["warnings"]),
    }


def read_lifetime_fit(group: Group, scan: ScanRecord) -> LifetimeFit:
    fields = _fields(group, _LIFETIME_NUMBERS)
    names = fields["model"].times + fields["model"].amplitudes
    return LifetimeFit(scan.lambda2, draws={name: group.values(name) for name in names}, **fields)


def read_global_fit(group: Group, scan: ScanRecord) -> GlobalFit:
    fields = _fields(group, _GLOBAL_NUMBERS)
    if fields["residuals"].shape != (scan.delays.size, len(scan.masses), scan.energy.size):
        raise DataError("its global fit belongs to another scan.")
    fields["comparison"] = tuple(map(tuple, fields["comparison"]))
    fields |= {name: Estimate(*group.values(name)) for name in ("amplitudes", "sequential")}
    return GlobalFit(draws={name: group.values(name) for name in fields["model"].times}, **fields)
