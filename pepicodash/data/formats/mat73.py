"""Named arrays in HDF5: MATLAB's v7.3, Octave's `-hdf5`, and plain datasets."""

from typing import TypeAlias

import h5py
import numpy as np
import scipy.sparse

from pepicodash.data.errors import DataError
from pepicodash.data.formats.files import MAX_BYTES, Variables, Wanted, check_size, check_sparse
from pepicodash.data.formats.hdf5 import check_chunks, is_readable, members, text_attribute
from pepicodash.data.formats.octave import expanded_range

Node: TypeAlias = h5py.Group | h5py.Dataset
_DEEPEST = 6


def read_mat73(root: h5py.File, wanted: Wanted) -> Variables:
    return _Reader(wanted, column_major=root.userblock_size > 0).fields(root, "")


class _Reader:
    def __init__(self, wanted: Wanted, column_major: bool) -> None:
        self.wanted, self.column_major, self.budget = wanted, column_major, MAX_BYTES
        self.seen: set[h5py.Group] = set()

    def fields(self, group: h5py.Group, prefix: str) -> Variables:
        variables: Variables = {}
        if prefix.count(".") > _DEEPEST or group in self.seen:
            return variables
        self.seen.add(group)
        for name, node in members(group):
            kind, node = self._typed(name, node)
            if isinstance(node, h5py.Group) and kind in ("", "struct", "scalar struct"):
                if not name.startswith("#"):  # MATLAB keeps the contents of cells in #refs#.
                    variables |= self.fields(node, f"{prefix}{name}.")
            elif self.wanted(name):
                if not kind and h5py.check_ref_dtype(node.dtype):
                    raise DataError(
                        f"{prefix[:-1]} is an array of structs; save one measurement on its own."
                    )
                variables[prefix + name] = self._value(name, kind, node)
        return variables

    def _typed(self, name: str, node: Node) -> tuple[str, Node]:
        """The MATLAB or Octave type, if any, and where the value is."""
        if "OCTAVE_NEW_FORMAT" not in node.attrs:
            return text_attribute(node, "MATLAB_class"), node
        self.column_major, parts = True, dict(members(node))
        kind = self._read(name, parts["type"]).item().decode()
        return ("empty" if "OCTAVE_EMPTY_MATRIX" in node.attrs else kind), parts["value"]

    def _read(self, name: str, dataset: h5py.Dataset) -> np.ndarray:
        check_size(name, dataset.shape)
        check_chunks(dataset)
        self.budget -= dataset.nbytes
        if self.budget < 0:
            raise DataError(f"{name} is too large: the limit is {MAX_BYTES // 2**20} MB.")
        return np.asarray(dataset[()])

    def _value(self, name: str, kind: str, node: Node) -> np.ndarray:
        if kind == "empty" or node.attrs.get("MATLAB_empty"):
            return np.empty(0)
        if kind == "cell":
            return self._cell(name, node)
        if isinstance(node, h5py.Group):
            return self._sparse(name, node)
        values = self._read(name, node)
        if h5py.check_string_dtype(node.dtype):
            return np.array([bytes(v).decode(errors="replace") for v in values.ravel()])
        if kind.endswith("range"):
            return expanded_range(name, *values.item()[:3])
        values = values.T if self.column_major or kind else values
        if kind == "char":
            rows = np.atleast_2d(values).astype("<u2")
            return np.array([row.tobytes().decode("utf-16-le", "replace") for row in rows])
        if kind.endswith("string"):  # Octave's; MATLAB's own `string` cannot be read outside it.
            rows = np.atleast_2d(values) if values.itemsize == 1 else np.empty(0)
            return np.array([row.tobytes().decode(errors="replace") for row in rows])
        return values

    def _cell(self, name: str, node: Node) -> np.ndarray:
        if isinstance(node, h5py.Group):
            numbered = {int(key[1:]): item for key, item in members(node) if key[0] == "_"}
            items = [numbered[index] for index in sorted(numbered)]
        else:
            items = [node.file[reference] for reference in self._read(name, node).ravel()]
        texts = []
        for kind, item in (self._typed(name, item) for item in items if is_readable(item)):
            value = np.empty(0) if kind == "cell" else self._value(name, kind, item)
            texts.append("".join(map(str, value.ravel())))
        return np.array(texts)

    def _sparse(self, name: str, group: h5py.Group) -> np.ndarray:
        parts = {
            key: self._read(name, item).ravel()
            for key, item in members(group)
            if isinstance(item, h5py.Dataset)
        }
        parts = {"ir": np.empty(0, int), "data": np.empty(0)} | parts  # Left out if all are 0.
        if "jc" in parts:
            height, starts, rows = group.attrs["MATLAB_sparse"], parts["jc"], parts["ir"]
        elif "cidx" in parts:
            height, starts, rows = parts["nr"][0], parts["cidx"], parts["ridx"]
        else:
            return np.empty(0)
        check_size(name, shape := (int(height), len(starts) - 1))
        check_sparse(shape, rows, starts)
        return scipy.sparse.csc_array((parts["data"], rows, starts), shape=shape).toarray()
