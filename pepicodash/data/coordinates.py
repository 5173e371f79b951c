"""What an array's axes are, and its unit, in the form that xarray takes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import TABLE

PER_SHOT = "events per shot"


class Layout(NamedTuple):
    """coordinates: (dimensions, values, attributes) by name. unit: "" if there is none."""

    dimensions: tuple[str, ...]
    coordinates: dict[str, tuple[Any, ...]]
    unit: str

    def indexed(self, index: Any) -> "Layout | None":
        """That of array[index]; None where NumPy would add or move axes."""
        parts = index if isinstance(index, tuple) else (index,)
        picked = [part for part in parts if not isinstance(part, slice)]
        is_single = len(picked) == 1 and np.ndim(picked[0]) == 1
        if not (is_single or all(type(p) is int or isinstance(p, np.integer) for p in picked)):
            return None
        chosen = dict(zip(self.dimensions, parts, strict=False))
        gone = {name for name, part in chosen.items() if isinstance(part, int | np.integer)}
        coordinates = dict(self.coordinates)
        for name, (along, values, attributes) in self.coordinates.items():
            if along in chosen:
                own = np.asarray(values)[chosen[along]]
                coordinates[name] = () if along in gone else along, own, attributes
        return Layout(tuple(d for d in self.dimensions if d not in gone), coordinates, self.unit)


def unit_of(parameter: str, data: Measurement) -> str:
    """Nothing for a share or a factor."""
    if parameter == "shift":
        return data.energy_unit
    return PER_SHOT if parameter in TABLE and TABLE[parameter].rate_power == 1 else ""


def scalar(unit: str) -> Layout:
    return Layout((), {}, unit)


def by_mass(masses: Sequence[str], unit: str) -> Layout:
    return Layout(("mass",), {"mass": ("mass", list(masses), {})}, unit)


def by_delay(delays: Floats, unit: str) -> Layout:
    return Layout(("delay",), {"delay": ("delay", delays, {"units": "fs"})}, unit)


def by_bin(data: Measurement) -> Layout:
    """Of spectra. An overflow bin, whose energy means nothing, is marked."""
    axis = {"long_name": data.energy_label, "units": data.energy_unit}
    coordinates = by_mass(data.masses, "").coordinates | {"energy": ("energy", data.energy, axis)}
    if data.overflow:
        coordinates["overflow"] = "energy", np.arange(data.shape[1]) >= data.regular.stop, {}
    return Layout(("mass", "energy"), coordinates, PER_SHOT)


class Labelled:
    """Keeps a layout outside of `vars`, which stay an estimate's four numbers."""

    __slots__ = ("_layout",)

    def __setstate__(self, state: Any) -> None:
        """For pickle and copy, which cannot set the slot of a frozen object."""
        for part in state if isinstance(state, tuple) else [state]:
            for name, value in (part or {}).items():
                object.__setattr__(self, name, value)

    def _labels(self) -> Layout | None:
        return getattr(self, "_layout", None)
