"""The arrays of an HDF5 file, be it plain, written by pandas, or MATLAB's v7.3."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pyarrow as pa

from pepicodash.data.errors import DataError
from pepicodash.data.formats.arrays import Array, Block, as_lists
from pepicodash.data.formats.hdf5 import (
    check_chunks,
    is_readable,
    members,
    open_hdf5,
    streamed,
    text_attribute,
)
from pepicodash.data.formats.hdf5_pandas import pandas_arrays


def hdf5_arrays(path: Path) -> list[Array]:
    with open_hdf5(path) as root:
        if text_attribute(root, "pepicodash_format"):
            raise DataError("it holds binned data or a result, not hits: open it directly.")
        return list(_arrays_in(path, root, set()))


def _arrays_in(path: Path, group: h5py.Group, seen: set[h5py.Group]) -> Iterator[Array]:
    seen.add(group)
    if text_attribute(group, "pandas_type"):
        yield from pandas_arrays(group, lambda dataset: _array(path, dataset))
        return
    for name, node in members(group):
        if isinstance(node, h5py.Group):
            if node not in seen and not name.startswith(("#", "_i_")):
                yield from _arrays_in(path, node, seen)
        elif node.ndim and text_attribute(node, "MATLAB_class") != "char":
            array = _array(path, node)
            yield replace(array, shape=(0,)) if node.attrs.get("MATLAB_empty") else array


def _array(path: Path, dataset: h5py.Dataset) -> Array:
    name = dataset.name

    def pieces(rows: int, axis: int) -> Iterator[Block]:
        with streamed(path) as root:
            _check(dataset := root[name])
            for start in range(0, dataset.shape[axis], rows):
                block = dataset[(*[slice(None)] * axis, slice(start, start + rows))]
                yield _decoded(np.moveaxis(block, axis, 0), dataset)

    given = next((dataset.attrs[k] for k in ("columns", "names") if k in dataset.attrs), ())
    headings = [n.decode(errors="replace") if isinstance(n, bytes) else n for n in np.ravel(given)]
    headings = str(headings[0]).split(",") if len(headings) == 1 else headings
    unit = text_attribute(dataset, "units") or text_attribute(dataset, "unit")
    return Array(
        name.strip("/"),
        dataset.shape,
        dataset.dtype,
        pieces,
        unit,
        [str(heading).strip() for heading in headings],
    )


def _check(dataset: h5py.Dataset) -> None:
    check_chunks(dataset)
    if dataset.size and not dataset.id.get_storage_size():
        raise DataError(f"{dataset.name} declares {len(dataset):,} rows, but has no data.")
    settings = dataset.id.get_create_plist()
    for code, _, _, name in map(settings.get_filter, range(settings.get_nfilters())):
        if code >= 256:
            import hdf5plugin  # noqa: F401 (Registers Blosc, Zstandard, bzip2, LZ4 and others.)
        if not h5py.h5z.filter_avail(code):
            raise DataError(
                f"{dataset.name} is compressed with {name.decode(errors='replace') or code}, "
                "which pepicodash cannot unpack. Save it again with gzip, Blosc or Zstandard."
            )


def _decoded(block: np.ndarray, dataset: h5py.Dataset) -> Block:
    if h5py.check_ref_dtype(dataset.dtype) is h5py.Reference:  # MATLAB's cells.
        return as_lists([_cell(dataset.file[reference]) for reference in block.ravel()])
    inner = h5py.check_vlen_dtype(dataset.dtype)
    if not isinstance(inner, np.dtype):
        return block
    if not inner.names:
        return as_lists(block.ravel().tolist())
    names = [name for name in inner.names if inner[name].kind in "biuf"]
    fields = [as_lists([row[name] if row.size else row for row in block.ravel()]) for name in names]
    return pa.StructArray.from_arrays(fields, names)


def _cell(node: h5py.HLObject) -> np.ndarray:
    if not (isinstance(node, h5py.Dataset) and is_readable(node) and node.dtype.kind in "biuf"):
        return np.empty(0)
    if node.attrs.get("MATLAB_empty"):
        return np.empty(0)
    if node.size > 100_000 or sum(length > 1 for length in node.shape) > 1:
        raise DataError("a cell holds a matrix, not one shot's values. Save each quantity apart.")
    return np.asarray(node[()])
