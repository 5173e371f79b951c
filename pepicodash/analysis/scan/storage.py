"""A scan as one netCDF file: a summary at its root, then a group for each delay."""

import json
from dataclasses import asdict, fields, replace
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from pepicodash.analysis.scan.method import ScanMethod
from pepicodash.analysis.scan.rates import Rates, ScanApparatus
from pepicodash.analysis.scan.record import ScanRecord
from pepicodash.analysis.scan.sources import Sources
from pepicodash.analysis.scan.stored_fits import (
    fit_groups,
    read_fits,
    stacked,
)
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.formats.files import MAX_SCAN_BYTES, PathLike, reading
from pepicodash.data.formats.netcdf import (
    Groups,
    content_of,
    open_groups,
    stamp,
    stored_bytes,
    write_groups,
)
from pepicodash.data.netcdf import from_dataset, to_dataset
from pepicodash.inference.settings import Settings
from pepicodash.results.presentation import Presentation
from pepicodash.results.result import Result
from pepicodash.results.storage import STATISTICS, read_result, read_versions, result_groups

Kind = TypeVar("Kind", bound=ScanRecord)

_RATE_ARRAYS = {
    "mean": ("parameter",),
    "covariance": ("parameter", "other_parameter"),
    "index": ("delay", "experiment", "slot"),
    "knees": ("delay", "experiment", "channel"),
}


def is_scan(path: PathLike) -> bool:
    """Whether this is a saved scan; False also for a file that cannot be read."""
    try:
        return content_of(path) == "scan"
    except DataError:
        return False


def _group(delay: int) -> str:
    return f"delay_{delay:04}"


def save_scan(scan: ScanRecord, path: PathLike) -> None:
    write_groups(path, _scan_groups(scan))


def _scan_groups(scan: ScanRecord) -> Groups:
    rates = {field.name: getattr(scan.rates, field.name) for field in fields(scan.rates)}
    rates["apparatus"] = vars(scan.rates.apparatus)
    joint = xr.Dataset(
        {name: (dimensions, rates[name]) for name, dimensions in _RATE_ARRAYS.items()},
        attrs={"fit": json.dumps({k: v for k, v in rates.items() if k not in _RATE_ARRAYS})},
    )
    parts = {"": scan_summary(scan), "count_tables": joint}
    parts |= fit_groups(scan)
    yield from parts.items()
    pairs = enumerate(zip(scan.measurements, scan.results, strict=True))
    plain = {k: to_dataset(data) for k, (data, result) in pairs if result is None}
    room = MAX_SCAN_BYTES - sum(map(stored_bytes, [*parts.values(), *plain.values()]))
    for k, result in enumerate(scan.results):
        if result is None:
            yield _group(k), plain[k]
            continue
        for name, dataset in result_groups(result, room // (len(scan.results) - len(plain))):
            yield f"{_group(k)}/{name}".rstrip("/"), dataset


def scan_summary(scan: ScanRecord) -> xr.Dataset:
    """For those who open the file with xarray alone."""
    variables = {
        "lambda2": stacked(scan.lambda2, "delay", units="events per shot"),
        "lambda2_covariance": (("delay", "other_delay"), scan.lambda2.covariance),
        "has_spectra": ("delay", np.array([r is not None for r in scan.results], dtype="i1")),
    }
    if any(scan.results):
        variables["signal"] = stacked(
            scan.signal, "delay", "mass", "energy", units="events per shot"
        )
    for name, curve in scan.matched.items():
        unit = scan.axes.reference.energy_unit if name == "shift" else "1"
        variables[name] = stacked(curve, "delay", units=unit)
    if scan.lifetime:
        variables["lifetime"] = stacked(scan.lifetime, units="fs")
    coordinates = {
        "statistic": STATISTICS,
        "delay": ("delay", scan.delays, {"units": "fs"}),
        "mass": list(scan.masses),
        "energy": ("energy", scan.energy, {"units": scan.axes.reference.energy_unit}),
    }
    attributes = stamp("scan", scan.measurements[0]) | {
        "notices": json.dumps([asdict(n) for n in scan.notices])
    }
    attributes["presentation"] = scan.presentation.to_json()
    attributes["versions"] = json.dumps(scan.versions)
    if scan.made_from:
        attributes["made_from"] = json.dumps(scan.made_from.as_dict())
    if scan.method:
        attributes["method"] = json.dumps(asdict(scan.method))
    return xr.Dataset(variables, coordinates, attributes)


def open_scan(path: PathLike, kind: type[Kind]) -> Kind:
    with reading(path) as file, open_groups(file, "scan") as root:
        joint = root["count_tables"]
        results = [
            read_result(root[_group(k)], Result) if has_spectra else None
            for k, has_spectra in enumerate(root.values("has_spectra"))
        ]
        arrays: dict[str, Any] = {name: joint.values(name) for name in _RATE_ARRAYS}
        about = joint.json("fit")
        about["apparatus"] = ScanApparatus(**about.get("apparatus", {}))
        method = root.json("method", "null")
        scan = kind(
            tuple(
                result.data if result else from_dataset(root[_group(k)].dataset)
                for k, result in enumerate(results)
            ),
            Rates(**arrays, **about),
            tuple(results),
            tuple(Notice(**notice) for notice in root.json("notices")),
            presentation=Presentation.from_json(root.text("presentation", "{}")),
            method=method and ScanMethod(**method | {"settings": Settings(**method["settings"])}),
            made_from=(sources := root.json("made_from", "null")) and Sources.from_dict(sources),
            versions=read_versions(root),
        )
        mean, sd = root.values("lambda2", "statistic", "delay")[:2]
        if not (np.abs(scan.lambda2.mean - mean) <= 1e-3 * sd).all():
            raise DataError("its parts do not belong together.")
        return replace(scan, **read_fits(root, scan))
