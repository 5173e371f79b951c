"""Any `Fit` as a netCDF group. Its model is code, so whoever reads the group makes that again."""

import json
from typing import Any

import xarray as xr

from pepicodash.data.formats.netcdf import Group
from pepicodash.inference.fits.fit import Fit
from pepicodash.inference.fits.model import Model

_NUMBERS = ("scale_errors", "chi2", "dof", "error_scale", "converged", "loose", "budgets")
_CURVES = ("values", "errors", "residuals")


def fit_dataset(fit: Fit) -> xr.Dataset:
    # A user names parameters at will, so the names are not those of variables.
    about = {name: getattr(fit, name) for name in _NUMBERS} | {"names": list(fit.draws)}
    variables: dict[str, Any] = {name: ("x", getattr(fit, name)) for name in _CURVES}
    variables["axis"] = ("x", "edge")[: fit.axis.ndim], fit.axis
    variables |= {f"draws_{k}": (("chain", "draw"), d) for k, d in enumerate(fit.draws.values())}
    return xr.Dataset(variables, attrs={"fit": json.dumps(about)})


def read_fit(group: Group, model: Model) -> Fit:
    about = group.json("fit")
    fields: dict[str, Any] = {name: about[name] for name in _NUMBERS}
    fields["loose"] = tuple(about["loose"])
    fields |= {name: group.values(name) for name in ("axis", *_CURVES)}
    draws = {name: group.values(f"draws_{k}") for k, name in enumerate(about["names"])}
    return Fit(model, draws, **fields)
