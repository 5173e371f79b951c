"""Any curve against delay as a netCDF group."""

import json
from typing import Any

import xarray as xr

from pepicodash.data.formats.netcdf import Group
from pepicodash.inference.apparatus.budget import Effects
from pepicodash.inference.kinetics.curve import Curve

_ARRAYS = ("mean", "sd", "lo95", "hi95", "delays")
_WORDS = ("label", "unit", "is_mean")


def curve_dataset(curve: Curve) -> xr.Dataset:
    variables: dict[str, Any] = {name: ("delay", getattr(curve, name)) for name in _ARRAYS}
    variables["covariance"] = ("delay", "other_delay"), curve.covariance
    about = {name: getattr(curve, name) for name in _WORDS}
    if curve.effects and curve.effects.sources:
        variables["changes"] = ("direction", "delay"), curve.effects.changes
    about["sources"] = curve.effects and curve.effects.sources
    return xr.Dataset(variables, attrs={"curve": json.dumps(about)})


def read_curve(group: Group) -> Curve:
    about = group.json("curve")
    fields: dict[str, Any] = {name: group.values(name) for name in (*_ARRAYS, "covariance")}
    curve = Curve(**fields, **{name: about[name] for name in _WORDS})
    if (sources := about["sources"]) is None:
        return curve
    changes = group.values("changes") if sources else curve.covariance[:0]
    return curve.with_effects(Effects(tuple(sources), changes))
