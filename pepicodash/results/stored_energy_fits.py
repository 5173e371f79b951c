"""A result's fits along the energy axis, as its groups fit_0, fit_1, …"""

import json
from collections.abc import Sequence
from dataclasses import asdict, fields
from itertools import count, takewhile
from typing import Any

import numpy as np
import xarray as xr

from pepicodash.data.errors import DataError, Notice
from pepicodash.data.formats.netcdf import Group
from pepicodash.inference.fits.model import Model
from pepicodash.inference.fits.term import Term
from pepicodash.inference.fits.terms.function import Function
from pepicodash.inference.fits.terms.levels import Baseline
from pepicodash.inference.fits.terms.peak import Peak
from pepicodash.inference.fits.terms.threshold import Threshold
from pepicodash.results.energy_fits import (
    AlongEnergy,
    Breakdown,
    EnergyFit,
    PeakFit,
    SpectrumFit,
    ThresholdFit,
)
from pepicodash.results.stored_fit import fit_dataset, read_fit
from pepicodash.sampling.estimate import Estimate

_KINDS = {kind.function: kind for kind in (PeakFit, ThresholdFit, SpectrumFit, Breakdown)}
_TERMS = {kind.__name__: kind for kind in (Peak, Baseline, Threshold)}
_DIMENSIONS = {
    "points": ("statistic", "x"),
    "grid": ("point",),
    "line": ("statistic", "point"),
    "edges": ("x", "edge"),
    "energy": ("x",),
    "shares": ("statistic", "ion", "x"),
}


def fit_groups(fits: Sequence[AlongEnergy]) -> dict[str, xr.Dataset]:
    return {f"fit_{k}": _dataset(made) for k, made in enumerate(fits)}


def _dataset(made: AlongEnergy) -> xr.Dataset:
    about: dict[str, Any] = {name: getattr(made, name) for name in ("arguments", "axis", "unit")}
    about |= {"function": made.function, "warnings": [asdict(n) for n in made.warnings]}
    dataset = xr.Dataset()
    if isinstance(made, EnergyFit):
        dataset, model = fit_dataset(made.fit), made.fit.model
        about |= {"terms": list(map(_described, model.terms)), "fixed": model.fixed}
    for name, dimensions in _DIMENSIONS.items():
        values = vars(made).get(name, ())
        values = np.array(list(vars(values).values()) if isinstance(values, Estimate) else values)
        if values.size:  # netCDF takes a dimension of length 0 for an unlimited one.
            dataset[name] = dimensions, values
    return dataset.assign_attrs(about=json.dumps(about))


def _described(term: Term) -> dict[str, Any]:
    if isinstance(term, Function):
        return {"kind": "Function", "names": term.names}
    return {"kind": type(term).__name__, **vars(term)}


def _term(kind: str, **own: Any) -> Term:
    return Function(None, tuple(own["names"])) if kind == "Function" else _TERMS[kind](**own)


def read_fits(root: Group) -> tuple[AlongEnergy, ...]:
    names = takewhile(root.__contains__, (f"fit_{k}" for k in count()))
    try:
        return tuple(_read(root[name]) for name in names)
    except (KeyError, TypeError) as error:
        raise DataError(f"a fit along the energy axis is damaged ({error!r}).") from error


def _read(group: Group) -> AlongEnergy:
    about = group.json("about")
    kind, own = _KINDS[about["function"]], {n: about[n] for n in ("arguments", "axis", "unit")}
    own["warnings"] = tuple(Notice(**notice) for notice in about["warnings"])
    if kind is not Breakdown:
        model = Model(tuple(_term(**term) for term in about["terms"]), about["fixed"])
        own["fit"] = read_fit(group, model)
    elif "shares" not in group.dataset:
        none = Estimate(*np.empty((4, len(own["arguments"]["ions"]), 0)))
        return Breakdown(**own, edges=np.empty((0, 2)), energy=np.empty(0), shares=none)
    for name in (field.name for field in fields(kind) if field.name in _DIMENSIONS):
        values = group.values(name, *_DIMENSIONS[name])
        own[name] = Estimate(*values) if "statistic" in _DIMENSIONS[name] else values
    return kind(**own)
