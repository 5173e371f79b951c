"""A scan as one netCDF file: a summary at its root, then a group for each delay."""

import json
from dataclasses import asdict, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

import h5py
import numpy as np
import xarray as xr

from pepicodash.analysis.scan.grafting import graft
from pepicodash.analysis.scan.rates import Rates
from pepicodash.analysis.scan.record import ScanRecord
from pepicodash.data.atomic import atomic_path
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.formats.files import PathLike, check_version, kind_of, reading
from pepicodash.data.formats.hdf5 import members, open_hdf5, text_attribute, vet
from pepicodash.data.netcdf import ENGINE, read_netcdf, write_netcdf
from pepicodash.inference.kinetics.lifetime_fit import LifetimeFit
from pepicodash.model.kinetics import Kinetics
from pepicodash.results.result import Result
from pepicodash.results.storage import read_result, write_result
from pepicodash.sampling.estimate import Estimate
from pepicodash.version import __version__

Kind = TypeVar("Kind", bound=ScanRecord)

VERSION = 1
_RATE_ARRAYS = {
    "mean": ("parameter",),
    "covariance": ("parameter", "other_parameter"),
    "index": ("delay", "experiment", "slot"),
    "knees": ("delay", "experiment", "channel"),
}
_FIT_NUMBERS = ("main", "chi2", "dof", "error_scale")


def is_scan(path: PathLike) -> bool:
    """Whether this is a saved scan; False also for a file that cannot be read."""
    try:
        with reading(path) as file:
            return _is_scan(file)
    except DataError:
        return False


def _is_scan(file: Path) -> bool:
    if kind_of(file) != "hdf5":
        return False
    with open_hdf5(file) as root:
        return text_attribute(root, "pepicodash_format") == "scan"


def _group(delay: int) -> str:
    return f"delay_{delay:04}"


def save_scan(scan: ScanRecord, path: PathLike) -> None:
    rates = vars(scan.rates)
    joint = xr.Dataset(
        {name: (dimensions, rates[name]) for name, dimensions in _RATE_ARRAYS.items()},
        attrs={"fit": json.dumps({k: v for k, v in rates.items() if k not in _RATE_ARRAYS})},
    )
    parts = {"": _summary(scan), "count_tables": joint}
    if fit := scan.fit:
        about = {name: getattr(fit, name) for name in _FIT_NUMBERS}
        about |= {"model": asdict(fit.model), "warnings": [asdict(n) for n in fit.warnings]}
        parts["lifetime_fit"] = xr.Dataset(
            {name: (("chain", "draw"), draws) for name, draws in fit.draws.items()}
            | {"residuals": ("delay", fit.residuals), "used": ("delay", fit.used.astype("i1"))},
            attrs={"fit": json.dumps(about)},
        )
    with atomic_path(path) as scratch, TemporaryDirectory() as folder:
        for group, dataset in parts.items():
            # With checksums, damaged numbers are refused rather than shown.
            numeric = [k for k, v in dataset.data_vars.items() if v.ndim and v.dtype.kind in "if"]
            dataset.to_netcdf(
                scratch,
                mode="a" if group else "w",
                group=group or None,
                engine="h5netcdf",
                encoding={key: {"fletcher32": True} for key in numeric},
            )
        single, dimensions = Path(folder, "delay.nc"), sum(len(d.sizes) for d in parts.values())
        with h5py.File(scratch, "r+") as root:
            for k, (data, result) in enumerate(zip(scan.measurements, scan.results, strict=True)):
                if result is None:
                    write_netcdf(single, data)
                else:
                    write_result(single, result)
                group = root.create_group(_group(k), track_order=True)
                dimensions = graft(single, group, dimensions)


def _summary(scan: ScanRecord) -> xr.Dataset:
    """For those who open the file with xarray alone."""

    def stacked(estimate: Estimate, *dimensions: str, units: str) -> tuple[Any, ...]:
        values = np.array([estimate.mean, estimate.sd, estimate.lo95, estimate.hi95])
        return ("statistic", *dimensions), values, {"units": units}

    variables = {
        "lambda2": stacked(scan.lambda2, "delay", units="events per shot"),
        "lambda2_covariance": (("delay", "other_delay"), scan.lambda2.covariance),
        "has_spectra": ("delay", np.array([r is not None for r in scan.results], dtype="i1")),
    }
    if any(scan.results):
        variables["signal"] = stacked(
            scan.signal, "delay", "mass", "energy", units="events per shot"
        )
    if scan.lifetime:
        variables["lifetime"] = stacked(scan.lifetime, units="fs")
    coordinates = {
        "statistic": ["mean", "sd", "lo95", "hi95"],
        "delay": ("delay", scan.delays, {"units": "fs"}),
        "mass": list(scan.masses),
        "energy": ("energy", scan.energy, {"units": scan.axes.reference.energy_unit}),
    }
    attributes = {
        "pepicodash_format": "scan",
        "format_version": VERSION,
        "pepicodash_version": __version__,
        "notices": json.dumps([asdict(notice) for notice in scan.notices]),
    }
    return xr.Dataset(variables, coordinates, attributes)


def open_scan(path: PathLike, kind: type[Kind]) -> Kind:
    with reading(path) as file:
        if not _is_scan(file):
            raise DataError(
                "this is not a saved scan. Data open with `load`, results with `load_result`."
            )
        vet(file)
        with h5py.File(file, "r", locking=False) as root:
            check_version(root.attrs["format_version"], VERSION)
            has_fit = "lifetime_fit" in root
        summary, joint = _part(file, "/"), _part(file, "count_tables")
        results = [
            read_result(file, Result, _group(k)) if has_spectra else None
            for k, has_spectra in enumerate(summary["has_spectra"].values)
        ]
        arrays: dict[str, Any] = {name: joint[name].values for name in _RATE_ARRAYS}
        scan = kind(
            tuple(
                result.data if result else read_netcdf(file, _group(k))
                for k, result in enumerate(results)
            ),
            Rates(**arrays, **json.loads(joint.attrs["fit"])),
            tuple(results),
            tuple(Notice(**notice) for notice in json.loads(summary.attrs["notices"])),
        )
        if not np.array_equal(scan.lambda2.mean, summary["lambda2"].values[0]):
            raise DataError("its parts do not belong together.")
        return replace(scan, fit=_fit(_part(file, "lifetime_fit"), scan) if has_fit else None)


def _part(file: Path, group: str) -> xr.Dataset:
    with h5py.File(file, "r", locking=False) as root:
        nodes = [node for _, node in members(root[group]) if isinstance(node, h5py.Dataset)]
        if sum(node.nbytes for node in nodes) > 50 * file.stat().st_size:
            raise DataError("it declares more values than it holds.")
    return xr.load_dataset(
        file, engine=ENGINE, group=group, decode_times=False, decode_timedelta=False
    )


def _fit(dataset: xr.Dataset, scan: ScanRecord) -> LifetimeFit:
    about = json.loads(dataset.attrs["fit"])
    model = Kinetics(**about["model"])
    return LifetimeFit(
        scan.lambda2,
        model,
        {name: dataset[name].values for name in model.times + model.amplitudes},
        used=dataset["used"].values.astype(bool),
        residuals=dataset["residuals"].values,
        warnings=tuple(Notice(**notice) for notice in about["warnings"]),
        **{name: about[name] for name in _FIT_NUMBERS},
    )
