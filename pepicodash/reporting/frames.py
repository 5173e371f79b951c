"""What `.to_dataframe()` gives: the main table of what `.to_xarray()` does."""

from typing import Any

import pandas as pd
import xarray as xr

from pepicodash.analysis.scan.record import ScanRecord
from pepicodash.inference.kinetics.global_fit import GlobalFit
from pepicodash.inference.kinetics.lifetime_fit import LifetimeFit
from pepicodash.inference.kinetics.own_function import CurveFit
from pepicodash.reporting.datasets import as_xarray, parameters
from pepicodash.results.energy_fits import EnergyFit
from pepicodash.results.storage import STATISTICS

_ROWS = (("mass", "energy"), ("mass",), ("sweep",))  # The first that any variable has.


def as_frame(thing: Any) -> pd.DataFrame:
    if isinstance(thing, LifetimeFit | CurveFit | GlobalFit | EnergyFit):
        return _of_parameters(parameters(thing))
    made = as_xarray(thing)
    if isinstance(made, xr.DataArray):
        return _table({"": made}, made.dims[1:])
    choices = [("delay",)] if isinstance(thing, ScanRecord) else _ROWS
    for rows in choices:
        if own := {n: v for n, v in made.items() if set(v.dims) - {"statistic"} == set(rows)}:
            break
    return _table(own, rows)


def _table(variables: dict[str, xr.DataArray], rows: Any) -> pd.DataFrame:
    """An estimate has a column for each statistic."""
    columns = {}
    for name, values in variables.items():
        if "statistic" not in values.dims:
            columns[name] = values
            continue
        for statistic in STATISTICS:
            key = f"{name}_{statistic}" if name else statistic
            columns[key] = values.sel(statistic=statistic, drop=True)
    made = xr.Dataset(columns)
    if rows:
        frame = made.to_dataframe(rows).copy()
    else:
        frame = pd.DataFrame([{name: v.values.item() for name, v in made.variables.items()}])
    units = {name: v.attrs.get("units") for name, v in made.variables.items()}
    frame.attrs["units"] = {name: unit for name, unit in units.items() if unit}
    return frame[[*columns, *(name for name in frame if name not in columns)]]


def _of_parameters(made: xr.Dataset) -> pd.DataFrame:
    names = pd.Index(list(made), name="parameter")
    frame = pd.DataFrame([made[name].values for name in names], names, STATISTICS)
    units = {name: made[name].attrs["units"] for name in names}
    frame["unit"] = list(units.values())
    frame.attrs["units"] = {name: unit for name, unit in units.items() if unit}
    return frame
