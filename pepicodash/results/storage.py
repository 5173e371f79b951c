"""A result as a netCDF file, laid out as ArviZ expects: a summary, and groups for the rest."""

import json
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any, TypeVar

import h5py
import numpy as np
import xarray as xr

from pepicodash.data.atomic import atomic_path
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.formats.files import PathLike, check_version, kind_of, reading
from pepicodash.data.formats.hdf5 import members, open_hdf5, text_attribute, vet
from pepicodash.data.netcdf import ENGINE, read_netcdf, to_dataset
from pepicodash.data.parameters import CHANNEL_NAMES
from pepicodash.inference.goodness import CountCell
from pepicodash.inference.settings import Settings
from pepicodash.results.presentation import Presentation
from pepicodash.results.record import ResultRecord
from pepicodash.sampling.diagnostics import Diagnostics
from pepicodash.sampling.estimate import Estimate
from pepicodash.version import __version__

Kind = TypeVar("Kind", bound=ResultRecord)

VERSION = 1
_STATISTICS = [f.name for f in fields(Estimate)]
_BINS, _DRAWS = ("mass", "energy"), ("chain", "draw")
_MAX_BYTES = 8 * 2**30


def save_result(result: ResultRecord, path: PathLike) -> None:
    with atomic_path(path) as scratch:
        write_result(scratch, result)


def open_result(path: PathLike, kind: type[Kind]) -> Kind:
    with reading(path) as file:
        if _content(file) != "result":
            raise DataError(
                "this is not a saved result. Data open with `load`, scans with `load_scan`."
            )
        vet(file)
        return read_result(file, kind)


def is_result(path: PathLike) -> bool:
    with reading(path) as file:
        return _content(file) == "result"


def _content(file: Path) -> str:
    if kind_of(file) != "hdf5":
        return ""
    with open_hdf5(file) as root:
        return text_attribute(root, "pepicodash_format")


def write_result(path: Path, result: ResultRecord) -> None:
    observed = to_dataset(result.data)
    axes = {name: observed.coords[name] for name in _BINS}
    posterior = _draws(result.parameter_draws).assign_coords(axes)
    summary = xr.Dataset(coords=axes | {"statistic": _STATISTICS}, attrs=_attributes(result))
    unit = {"units": "events per shot"}
    for j, name in enumerate(CHANNEL_NAMES[: len(result.data.experiments)]):
        posterior[name] = (_DRAWS + _BINS, result.spectrum_draws[:, :, j], unit)
        summary[name] = (("statistic", *_BINS), list(vars(result.spectra[j]).values()), unit)
        summary[f"{name}_ess"] = (_BINS, result.diagnostics.ess[j])
        summary[f"{name}_rhat"] = (_BINS, result.diagnostics.rhat[j])
    for name, estimate in result.parameters.items():
        summary[name] = ("statistic", list(vars(estimate).values()))
    parts = {
        "": summary,
        "posterior": posterior,
        "count_posterior": _draws(result.count_draws),
        "observed_data": observed,
    }
    for name, dataset in parts.items():
        # With checksums, damaged numbers are refused rather than shown.
        numeric = [key for key, v in dataset.data_vars.items() if v.ndim and v.dtype.kind in "if"]
        dataset.to_netcdf(
            path,
            mode="a" if name else "w",
            group=name or None,
            engine="h5netcdf",
            encoding={key: {"fletcher32": True} for key in numeric},
        )


def _draws(draws: dict[str, Any]) -> xr.Dataset:
    shape = next(iter(draws.values())).shape
    return xr.Dataset(
        {name: (_DRAWS, values) for name, values in draws.items()},
        {name: np.arange(length) for name, length in zip(_DRAWS, shape, strict=True)},
    )


def _attributes(result: ResultRecord) -> dict[str, Any]:
    diagnostics = {k: v for k, v in vars(result.diagnostics).items() if k not in ("ess", "rhat")}
    as_json = {
        "settings": asdict(result.settings),
        "diagnostics": diagnostics,
        "count_cells": [asdict(cell) for cell in result.count_cells],
        "warnings": [asdict(notice) for notice in result.warnings],
        "lambda2_limit": result.lambda2_limit,
    }
    return {
        "pepicodash_format": "result",
        "format_version": VERSION,
        "pepicodash_version": __version__,
        "prior": result.prior,
        "prior_reason": result.prior_reason,
        "presentation": result.presentation.to_json(),
    } | {name: json.dumps(value) for name, value in as_json.items()}


def read_result(path: Path, kind: type[Kind], group: str = "") -> Kind:
    """The file must have passed `formats.hdf5.vet`."""

    def part(name: str) -> xr.Dataset:
        place = f"/{group}/{name}".replace("//", "/")
        with h5py.File(path, "r", locking=False) as root:
            nodes = [node for _, node in members(root[place]) if isinstance(node, h5py.Dataset)]
            # Draws are stored uncompressed, so honest ones cannot outgrow their file by much.
            if sum(node.nbytes for node in nodes) > min(50 * path.stat().st_size, _MAX_BYTES):
                raise DataError("it declares more values than it holds.")
        return xr.load_dataset(
            path, engine=ENGINE, group=place, decode_times=False, decode_timedelta=False
        )

    summary = part("")
    check_version(summary.attrs["format_version"], VERSION)
    data = read_netcdf(path, f"{group}/observed_data".lstrip("/"))
    posterior, alone = part("posterior"), part("count_posterior")
    channels = CHANNEL_NAMES[: len(data.experiments)]

    def stacked(dataset: xr.Dataset, suffix: str, axis: int) -> np.ndarray:
        return np.stack([dataset[name + suffix].values for name in channels], axis)

    def stored(name: str) -> Any:
        return json.loads(summary.attrs[name])

    diagnostics = Diagnostics(
        stacked(summary, "_ess", 0), stacked(summary, "_rhat", 0), **stored("diagnostics")
    )
    names = list(diagnostics.parameter_ess)
    result = kind(
        data=data,
        settings=Settings(**stored("settings")),
        prior=str(summary.attrs["prior"]),
        prior_reason=str(summary.attrs["prior_reason"]),
        spectra=Estimate(*stacked(summary, "", 1)),
        spectrum_draws=stacked(posterior, "", 2),
        parameter_draws={name: posterior[name].values for name in names},
        count_draws={name: alone[name].values for name in names},
        count_cells=[
            CountCell(**cell | {"cell": cell["cell"] and tuple(cell["cell"])})
            for cell in stored("count_cells")
        ],
        diagnostics=diagnostics,
        lambda2_limit=stored("lambda2_limit"),
        warnings=tuple(Notice(**notice) for notice in stored("warnings")),
        presentation=Presentation.from_json(summary.attrs.get("presentation", "{}")),
    )
    if not result.spectrum_draws.shape[3:] == result.signal.mean.shape == data.shape:
        raise DataError("its draws do not match its data in shape.")
    return result
