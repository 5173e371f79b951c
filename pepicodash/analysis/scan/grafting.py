"""Joining netCDF files as the groups of one.

Opening a netCDF file to add a group visits all that it holds already, so writing a scan's groups
one after another would take minutes for a hundred delays.
"""

from pathlib import Path

import h5py

_LINKS = ("DIMENSION_LIST", "REFERENCE_LIST")  # These point into the file that they came from.
_NUMBERS = ("_Netcdf4Dimid", "_Netcdf4Coordinates")


def graft(source: Path, target: h5py.Group, first_dimension: int) -> int:
    """Copy a whole file into a group. netCDF numbers the dimensions throughout a file, so theirs
    start at `first_dimension`; returns the next free number."""
    with h5py.File(source, "r", locking=False) as root:
        for name in root:
            target.copy(root[name], name)
        target.attrs.update({k: v for k, v in root.attrs.items() if k != "_NCProperties"})
        names: list[str] = []
        root.visit(names.append)
        pairs = [(old, target[n]) for n in names if isinstance(old := root[n], h5py.Dataset)]
        for _, new in pairs:
            for key in set(_LINKS) & set(new.attrs):
                del new.attrs[key]
            for key in set(_NUMBERS) & set(new.attrs):
                new.attrs.modify(key, new.attrs[key] + first_dimension)
        scales = {old.id: new for old, new in pairs if old.is_scale}
        for old, new in pairs:
            for axis, references in enumerate(old.attrs.get(_LINKS[0], ())):
                new.dims[axis].attach_scale(scales[root[references[0]].id])
    return first_dimension + len(scales)
