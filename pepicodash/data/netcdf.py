"""Our own format: a measurement as an xarray dataset, and that as a netCDF file."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from pepicodash.data.errors import DataError, Notice
from pepicodash.data.every_shot import Histograms
from pepicodash.data.formats.files import check_version
from pepicodash.data.formats.netcdf import VERSION, open_groups, stamp
from pepicodash.data.hit_arrays import DIMENSIONS, record_arrays, record_from
from pepicodash.data.measurement import Experiment, Measurement
from pepicodash.data.parameters import Parameters, Truth
from pepicodash.data.record.origin import from_json
from pepicodash.data.record.steps import to_json

_HISTOGRAMS = {
    "cells": ("particle",),
    "electrons": ("energy",),
    "ions": ("mass",),
    "pairs": ("mass", "energy"),
}


def to_dataset(data: Measurement) -> xr.Dataset:
    """Every field of the measurement, on the dimensions `mass` and `energy`."""
    variables: dict[str, Any] = {"energy_edges": ("energy_edge", data.edges)}
    for name, run in data.experiments.items():
        cells = np.array(list(run.multiplicities), dtype=np.int64)
        variables |= {
            f"{name}_counts": (("mass", "energy"), run.counts),
            f"{name}_shots": (
                (),
                np.int64(run.shots),
                {"trigger": run.trigger} if run.trigger else {},
            ),
            f"{name}_cell_electrons": (f"{name}_cell", cells[:, 0]),
            f"{name}_cell_ions": (f"{name}_cell", cells[:, 1]),
            f"{name}_cell_shots": (f"{name}_cell", np.array([*run.multiplicities.values()])),
        }
        if run.electrons is not None:
            variables[f"{name}_electrons"] = ("energy", run.electrons)
        if run.ions is not None:
            variables[f"{name}_ions"] = ("mass", run.ions)
        if run.histograms is not None and len(run.histograms.cells):
            for part, along in _HISTOGRAMS.items():
                counts = getattr(run.histograms, part)
                counts = counts.astype(np.int32) if counts.max() < 2**31 else counts
                variables[f"{name}_histogram_{part}"] = ((f"{name}_histogram", *along), counts)
        for part, values in record_arrays(run.record).items():
            dimension = "mass" if DIMENSIONS[part] == "mass" else f"{name}_{DIMENSIONS[part]}"
            variables[f"{name}_{part}"] = (dimension, values)
    if data.truth is not None:
        dimensions = ("true_channel", "mass", "energy")
        variables["true_spectra"] = (dimensions, data.truth.spectra, asdict(data.truth.parameters))
        if data.truth.changes is not None or data.truth.shift:
            changes = 0 * data.truth.spectra if data.truth.changes is None else data.truth.changes
            numbers = {"depletion": data.truth.depletion, "shift": data.truth.shift}
            variables["true_changes"] = (dimensions, changes, numbers)
    attributes: dict[str, Any] = {
        **stamp("measurement", data),
        "name": data.name,
        "overflow": int(data.overflow),
        "chopped": int(data.chopped),
        "notices": json.dumps([asdict(notice) for notice in data.notices]),
    }
    if data.origin:
        attributes["origin"] = to_json(data)
    if data.delay is not None:
        attributes["delay_fs"] = float(data.delay)
    axis = {"long_name": data.energy_label, "units": data.energy_unit}
    coordinates = {"mass": list(data.masses), "energy": ("energy", data.energy, axis)}
    return xr.Dataset(variables, coordinates, attributes)


def from_dataset(dataset: xr.Dataset) -> Measurement:
    attributes = dataset.attrs
    check_version(attributes.get("format_version", VERSION), VERSION)

    def values(name: str) -> np.ndarray:
        if name not in dataset.variables:
            raise DataError(f"the variable {name} is missing.")
        variable = dataset.variables[name]
        return variable.transpose(..., "particle", "mass", "energy", missing_dims="ignore").values

    def optional(name: str) -> np.ndarray | None:
        return values(name) if name in dataset.variables else None

    def experiment(name: str) -> Experiment:
        counts, shots = values(f"{name}_counts"), values(f"{name}_shots").item()
        columns = (values(f"{name}_cell_{c}").tolist() for c in ("electrons", "ions", "shots"))
        table = {(e, i): n for e, i, n in zip(*columns, strict=True)}
        totals = optional(f"{name}_electrons"), optional(f"{name}_ions")
        try:
            histograms = None
            if any(f"{name}_histogram_{part}" in dataset for part in _HISTOGRAMS):
                histograms = Histograms(*(values(f"{name}_histogram_{p}") for p in _HISTOGRAMS))
            record = record_from(lambda part: optional(f"{name}_{part}"))
            trigger = dataset.variables[f"{name}_shots"].attrs.get("trigger", "")
            return Experiment(counts, shots, table, *totals, histograms, record, trigger)
        except DataError as error:
            raise DataError(f"{name}: {error}") from error

    pump_only, probe_only = (
        experiment(name)
        if any(f"{name}_{part}" in dataset for part in ("counts", "shots"))
        else None
        for name in ("pump_only", "probe_only")
    )
    truth = None
    if (spectra := optional("true_spectra")) is not None:
        numbers = dataset["true_changes"].attrs if "true_changes" in dataset else {}
        parameters = Parameters(**dataset["true_spectra"].attrs)
        truth = Truth(parameters, spectra, optional("true_changes"), **numbers)
    return Measurement(
        pump_only,
        experiment("pump_probe"),
        probe_only=probe_only,
        energy=values("energy"),
        edges=values("energy_edges"),
        masses=values("mass").tolist(),
        energy_label=str(dataset["energy"].attrs.get("long_name", Measurement.energy_label)),
        energy_unit=str(dataset["energy"].attrs.get("units", "")),
        overflow=bool(attributes.get("overflow", 0)),
        name=str(attributes.get("name", "")),
        delay=float(attributes["delay_fs"]) if "delay_fs" in attributes else None,
        truth=truth,
        notices=tuple(Notice(**entry) for entry in json.loads(attributes.get("notices", "[]"))),
        chopped=bool(attributes.get("chopped", 0)),
        origin=from_json(attributes.get("origin", "")),
    )


def read_netcdf(file: Path) -> Measurement:
    """A saved measurement, or that of a saved result."""
    with open_groups(file, "measurement", "result") as root:
        return from_dataset((root.get("observed_data") or root).dataset)
