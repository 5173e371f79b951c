"""Spectra and bands as CSV, for a spreadsheet or a plotting program."""

import csv
import math
import os
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from pepicodash.analysis.band_table import BandTable
from pepicodash.analysis.covariance import covariance_map, has_covariance
from pepicodash.analysis.difference import difference
from pepicodash.data.atomic import atomic_path
from pepicodash.data.parameters import CHANNEL_NAMES
from pepicodash.inference.apparatus.budget import SOURCES
from pepicodash.results.result import Result


def save_spectra_csv(result: Result, path: str | os.PathLike[str]) -> None:
    """Write one row for each ion and bin, without the overflow bin.

    Parameters
    ----------
    result : Result
        Columns that end in `_counts` are as measured; the others are events per shot in the bin.
    path : str or path
    """
    data = result.data
    unit = f"_{data.energy_unit}" if data.energy_unit else ""
    columns: dict[str, Any] = {
        "ion": np.array(data.masses, dtype=object)[:, None],
        f"energy{unit}": data.energy,
        f"energy_lo{unit}": data.edges[:-1],
        f"energy_hi{unit}": data.edges[1:],
    }
    columns |= {f"{name}_counts": run.counts for name, run in data.experiments.items()}
    for name in ("signal", "net_change", "background", "probe_background"):
        if (estimate := getattr(result, name)) is not None:
            columns |= {f"{name}_{part}": values for part, values in vars(estimate).items()}
    for name, weighted in (("difference", False), ("weighted_difference", True)):
        spectrum = difference(data, result.best_parameters, weighted)
        columns |= {name: spectrum.per_shot, f"{name}_sd": spectrum.per_shot_error}
    if has_covariance(data):
        mapped = covariance_map(data, result.best_parameters)
        columns |= {"covariance": mapped.per_shot, "covariance_sd": mapped.per_shot_error}
    if data.truth:
        for channel in range(len(data.truth.spectra)):
            columns[f"true_{CHANNEL_NAMES[channel]}"] = data.truth.intensity(channel)
        columns["true_signal"] = result.true_signal
    flat = (np.broadcast_to(c, data.shape)[:, data.regular].ravel() for c in columns.values())
    write_csv(path, list(columns), zip(*(column.tolist() for column in flat), strict=True))


def save_bands_csv(tables: BandTable | Iterable[BandTable], path: str | os.PathLike[str]) -> None:
    """Write one row for each number of each band.

    Parameters
    ----------
    tables : BandTable or iterable of them
        From `band_table`. Yields are in events per shot, and shares run from 0 to 1. `sd` is
        split into `counting_sd` and `systematic_sd`, and the latter by source.
    path : str or path
    """
    header = ["band_lo", "band_hi", "quantity", "ion", "mean", "sd", "lo95", "hi95"]
    header += ["difference", "difference_sd", "weighted_difference", "weighted_difference_sd"]
    sources = [name for name in SOURCES if name != "counting"]
    header += ["truth", "warnings", "limit", "counting_sd", "systematic_sd"]
    header += [f"{name}_sd" for name in sources]
    rows = []
    for table in [tables] if isinstance(tables, BandTable) else tables:
        codes = " ".join(notice.code for notice in table.warnings)
        for quantity, ion, values in table.rows():
            row = [table.lo, table.hi, quantity, ion, *vars(values.bayesian).values()]
            for estimate in (values.plain, values.weighted):
                row += [estimate.mean, estimate.sd] if estimate else [None, None]
            row += [values.truth, codes, values.limit, *(values.errors or (None, None))]
            rows.append(row + [values.budget and values.budget[name] for name in sources])
    write_csv(path, header, rows)


def write_csv(
    path: str | os.PathLike[str], header: Sequence[str], rows: Iterable[Sequence[Any]]
) -> None:
    """Text is quoted and never becomes a formula; a missing number leaves its cell empty."""
    # The byte-order mark makes Excel read the file as UTF-8.
    with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        for row in (header, *rows):
            writer.writerow(map(_cell, row))


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        is_formula = value[:1] in set("\t\r\n") or value.lstrip()[:1] in set("=+-@")
        return f"'{value}" if is_formula else value
    if isinstance(value, int | None):
        return value
    return float(f"{value:.10g}") if math.isfinite(value) else None
