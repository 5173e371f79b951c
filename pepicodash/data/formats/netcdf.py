"""The one writer and reader of our netCDF files, which are groups of xarray datasets."""

import io
import json
import re
import zlib
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any

import h5netcdf
import h5py
import numpy as np
import xarray as xr
from xarray.backends import H5NetCDFStore

from pepicodash.data.atomic import atomic_path
from pepicodash.data.errors import DataError
from pepicodash.data.formats.checksums import verified, with_checksums
from pepicodash.data.formats.files import MAX_BYTES, PathLike, check_version, kind_of, reading
from pepicodash.data.formats.hdf5 import members, open_hdf5, text_attribute
from pepicodash.data.measurement import MAX_BINS, Measurement
from pepicodash.version import __version__

VERSION = 4  # Of measurements, results and scans alike. It is 3, but may lack a pump-only run.
Groups = Iterable[tuple[str, xr.Dataset]]  # Each with its path, parents first; the root's is "".

_Axes = dict[Hashable, Any]  # Each dimension's labels, or else its length.

_OWN = "own_"
_MOST_PACKED = 50  # Only counts are compressed, so honest values cannot outgrow their file by more.
_OPENERS = "Data open with `load`, results with `load_result`, scans with `load_scan`."


def stamp(content: str, data: Measurement) -> dict[str, Any]:
    """The attributes that mark a group as a "measurement", a "result" or a "scan"."""
    return {
        "pepicodash_format": content,
        "format_version": VERSION - bool(data.pump_only),
        "pepicodash_version": __version__,
    }


def write_groups(path: PathLike, groups: Groups) -> None:
    """The file is built in memory, as HDF5 crashes the process after a write that failed.

    It is opened once, as each opening visits all that it holds already.
    """
    image = io.BytesIO()
    axes: dict[PurePosixPath, _Axes] = {}
    with atomic_path(path) as scratch:
        with h5netcdf.File(image, "w") as root:
            for name, given in groups:
                place = PurePosixPath(name)
                above = {k: v for parent in place.parents for k, v in axes.get(parent, {}).items()}
                dataset = with_checksums(_beside(given, above))
                axes[place] = {dim: dataset.indexes.get(dim, n) for dim, n in dataset.sizes.items()}
                encoding = {key: _encoding(variable) for key, variable in dataset.variables.items()}
                store = H5NetCDFStore(root.create_group(name) if name else root, mode="w")
                dataset.dump_to_store(store, encoding=encoding)
        scratch.write_bytes(image.getbuffer())


def _beside(dataset: xr.Dataset, above: _Axes) -> xr.Dataset:
    """Renames each axis that differs from its namesake in a group above, as a DataTree demands."""

    def clashes(own: Any, other: Any) -> bool:
        if isinstance(own, int) or isinstance(other, int):
            return len({axis if isinstance(axis, int) else len(axis) for axis in (own, other)}) > 1
        return not own.equals(other)

    for dimension, size in dict(dataset.sizes).items():
        name = dimension
        while name in above and clashes(dataset.indexes.get(dimension, size), above[name]):
            name = f"{_OWN}{name}"
        if name != dimension:
            dataset = dataset.rename({dimension: name})
    return dataset


def _encoding(variable: xr.Variable) -> dict[str, Any]:
    """Both filters bring a checksum, which also guards those who read with xarray alone."""
    if not (variable.ndim and variable.size and variable.dtype.kind in "iuf"):
        return {}
    if variable.dtype.kind != "f":
        return {"zlib": True}
    # Chunks that do not divide the array would be stored with their padding.
    is_large = variable.ndim > 1 and variable.nbytes > 2**20
    chunks = (1, *variable.shape[1:]) if is_large else variable.shape
    return {"fletcher32": True, "chunksizes": chunks}


def stored_bytes(dataset: xr.Dataset) -> int:
    """At most this many bytes does `write_groups` need for a dataset."""
    arrays = [variable.values for variable in dataset.variables.values()]
    sizes = (len(zlib.compress(a.tobytes())) if a.dtype.kind == "i" else a.nbytes for a in arrays)
    return sum(int(1.2 * size) + 6000 for size in sizes)  # HDF5 packs in pieces, with an index.


def content_of(path: PathLike) -> str:
    """What `stamp` has marked this file as; empty for any other file."""
    with reading(path) as file:
        if kind_of(file) != "hdf5":
            return ""
        with open_hdf5(file) as root:
            return text_attribute(root, "pepicodash_format")


class Group:
    """One group of an open file. Whatever is missing in it raises a `DataError` that says so."""

    def __init__(self, raw: h5py.File, file: h5netcdf.File, size: int, path: str = "/") -> None:
        self._raw, self._file, self._size, self._path = raw, file, size, path

    def __contains__(self, name: str) -> bool:
        return name in self._raw[self._path]

    def __getitem__(self, name: str) -> "Group":
        if name not in self:
            raise self._lacks(f"the group {name}")
        return Group(self._raw, self._file, self._size, str(PurePosixPath(self._path, name)))

    def get(self, name: str) -> "Group | None":
        return self[name] if name in self else None  # noqa: SIM401

    @cached_property
    def dataset(self) -> xr.Dataset:
        names = {dim: re.sub(f"^({_OWN})+", "", str(dim)) for dim in self._stored.dims}
        return self._stored.rename({old: new for old, new in names.items() if old != new})

    @cached_property
    def _stored(self) -> xr.Dataset:
        # xarray reads coordinates as it opens a group, so sizes are checked first.
        nodes = [node for _, node in members(self._raw[self._path])]
        declared = sum(node.nbytes for node in nodes if isinstance(node, h5py.Dataset))
        if declared > max(MAX_BYTES, _MOST_PACKED * self._size):
            raise DataError(
                f"it is too large: it declares {declared / 2**20:,.0f} MB of values, and the "
                f"limit is {MAX_BINS:,} bins. Merge bins or keep fewer masses."
            )
        store = H5NetCDFStore(self._file[self._path] if self._path != "/" else self._file)
        # An axis in "ns" is a flight time, not a duration for xarray to convert.
        lazy = xr.open_dataset(store, decode_times=False, decode_timedelta=False)
        whole = self._with_inherited_axes(lazy.load())
        return verified(whole, whole.variables.keys() - lazy.variables.keys())

    def _with_inherited_axes(self, dataset: xr.Dataset) -> xr.Dataset:
        """xarray's DataTree saves an axis only in the topmost group that has it."""
        for parent in map(str, PurePosixPath(self._path).parents):
            bare = {str(name) for name in dataset.dims} - set(dataset.variables)
            if found := bare & set(self._file[parent].variables if parent != "/" else self._file):
                above = Group(self._raw, self._file, self._size, parent)._stored
                dataset = dataset.assign_coords({n: above[n] for n in found if n in above.coords})
        return dataset

    def values(self, name: str, *dimensions: str) -> np.ndarray:
        """A variable, with its dimensions in this order if they are given."""
        if name not in self.dataset.variables:
            raise self._lacks(f"the variable {name}")
        variable = self.dataset.variables[name]
        if dimensions and set(dimensions) != set(variable.dims):
            raise DataError(f"{name} must have the dimensions {', '.join(dimensions)}.")
        return variable.transpose(*dimensions or variable.dims).values

    def text(self, name: str, default: str | None = None) -> str:
        if (value := self.dataset.attrs.get(name, default)) is None:
            raise self._lacks(f"the attribute {name}")
        return str(value)

    def json(self, name: str, default: str | None = None) -> Any:
        """An attribute that holds JSON. `default` is the text for files from before it existed."""
        try:
            return json.loads(self.text(name, default))
        except json.JSONDecodeError as error:
            raise DataError(f"the attribute {name} is damaged ({error}).") from error

    def _lacks(self, what: str) -> DataError:
        place = "" if self._path == "/" else f" from {self._path.lstrip('/')}"
        return DataError(f"{what} is missing{place}. Use the file as pepicodash saved it.")


@contextmanager
def open_groups(file: Path, *contents: str) -> Iterator[Group]:
    """The root of a file that holds one of `contents`. Call this inside `reading`."""
    refusal = DataError(f"this is not a saved {contents[0]}. {_OPENERS}")
    if kind_of(file) != "hdf5":
        raise refusal
    with open_hdf5(file, whole=True) as raw:
        if text_attribute(raw, "pepicodash_format") not in contents:
            raise refusal
        check_version(raw.attrs.get("format_version", 1), VERSION)
        with (
            file.open("rb") as stream,
            h5netcdf.File(stream, "r", decode_vlen_strings=True) as netcdf,
        ):
            yield Group(raw, netcdf, file.stat().st_size)
