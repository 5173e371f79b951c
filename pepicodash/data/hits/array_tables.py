"""Putting a container's arrays together as tables: those of one group that are equally long."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import pyarrow as pa

from pepicodash.data.formats.arrays import Array, Block, as_lists
from pepicodash.data.formats.text import name_and_unit
from pepicodash.data.hits import names
from pepicodash.data.hits.arrangements.padding import filler_of, is_hit
from pepicodash.data.hits.cells import arrow_array, leaves
from pepicodash.data.hits.columns import QUANTITY
from pepicodash.data.hits.table import CHUNK_ROWS, SAMPLE_ROWS, Chunk, Table, check_length

_MAX_COLUMNS = 200
_MOST_FIELDS = 8  # Along the last axis of [shot, hit, field].


@dataclass(frozen=True, eq=False)
class _Column:
    heading: str
    array: Array
    axis: int  # Along which the rows lie. MATLAB's arrays lie on their side.
    pick: Callable[[Block], Block] = lambda block: block
    is_list: bool = False


class StoredTable(Table):
    def __init__(self, path: Path | None, part: str, columns: list[_Column], length: int) -> None:
        super().__init__(path, part, [column.heading for column in columns])
        self.columns, self.length = columns, length
        self.lists = {index for index, column in enumerate(columns) if column.is_list}

    def chunks(self, columns: Sequence[int], rows: int = CHUNK_ROWS) -> Iterator[Chunk]:
        assert self.length is not None
        check_length(self.length)
        wanted = [self.columns[column] for column in columns]
        axes = {column.array: column.axis for column in wanted}
        size = sum(math.prod(array.shape) * array.dtype.itemsize for array in axes)
        rows = max(min(rows, 2**26 * self.length // max(size, 1)), 1)
        streams = {array: array.pieces(rows, axis) for array, axis in axes.items()}
        for start in range(0, self.length, rows):
            blocks = {
                array: next(stream)[: self.length - start] for array, stream in streams.items()
            }
            cells = {
                i: _arrow(c.pick(blocks[c.array])) for i, c in zip(columns, wanted, strict=True)
            }
            yield Chunk(cells, start + 1, min((start + rows) / self.length, 1))


def _arrow(values: Block) -> pa.Array:
    if not isinstance(values, np.ndarray):
        return values
    array = arrow_array(values.ravel())
    if words := h5py.check_enum_dtype(values.dtype):
        encoded, known = array.dictionary_encode(), {code: word for word, code in words.items()}
        labels = [known.get(code, str(code)) for code in encoded.dictionary.to_pylist()]
        array = pa.array(labels).take(encoded.indices)
    width = values.size // max(len(values), 1)
    return pa.FixedSizeListArray.from_arrays(array, width) if width > 1 else array


def tables_of(path: Path | None, arrays: Sequence[Array]) -> list[Table]:
    groups: dict[str, list[Array]] = {}
    for array in arrays:
        if array.dtype.kind in "biufSUOV" and 0 < len(array.shape) <= 3:
            groups.setdefault(array.name.rpartition("/")[0], []).append(array)
    return [table for group, own in groups.items() for table in _tables_in(path, group, own)]


def _tables_in(path: Path | None, group: str, arrays: list[Array]) -> Iterator[Table]:
    lengths = {math.prod(a.shape) for a in arrays if _is_vector(a) and not a.dtype.names}
    by_length: dict[int, list[_Column]] = {}
    for array in arrays:
        fitting = [k for k, n in enumerate(array.shape) if n in lengths and n != 1]
        axis = fitting[0] if fitting else int(np.argmax(array.shape)) * (0 not in array.shape)
        length = array.shape[axis] * (0 not in array.shape)
        if _is_vector(array) and array.dtype.names:
            yield StoredTable(path, array.name, list(_fields(array, axis, "")), length)
        elif len(array.shape) == 2 and not (_is_vector(array) or _holds_lists(array, axis, arrays)):
            yield from _matrix_table(path, array)
        elif math.prod(array.shape) <= length * _MAX_COLUMNS * _MOST_FIELDS:
            by_length.setdefault(length, []).extend(_columns(array, axis))
    for length in sorted(by_length):  # Offsets often have one more entry, for the end.
        longer = by_length.get(length + 1, [])
        has_shots = any(_has(column.heading, "shot") for column in by_length[length])
        if has_shots and all(_has(column.heading, "first") for column in longer):
            by_length[length] += longer
            longer.clear()
    filled = {length: columns for length, columns in by_length.items() if columns}
    for length, columns in filled.items():
        table = StoredTable(path, group, columns, length)
        if len(filled) > 1:
            table.name = f"{group}/{name_and_unit(columns[0].heading)[0]}".strip("/")
        yield table


def _is_vector(array: Array) -> bool:
    return sum(length > 1 for length in array.shape) <= 1 and not array.headings


def _has(heading: str, *roles: str) -> bool:
    return any(names.rank(heading, role, p) is not None for role in roles for p in QUANTITY)


def _heading(array: Array, more: str = "") -> str:
    name = array.name.rpartition("/")[2] + more
    return f"{name} ({array.unit})" if array.unit and not name_and_unit(name)[1] else name


def _columns(array: Array, axis: int) -> Iterator[_Column]:
    rest = [n for k, n in enumerate(array.shape) if k != axis]
    if array.dtype.names:
        yield from _fields(array, axis, f"{_heading(array)}.")
    elif array.dtype.kind == "O" and not h5py.check_string_dtype(array.dtype):
        # Only the first rows show whether it holds lists, and records within them.
        first = next(array.pieces(1, axis), pa.nulls(0))
        for name, pick, lists in leaves(_arrow(first).type):
            own = partial(lambda pick, block: pick(_arrow(block)), pick)
            yield _Column(_heading(array, name), array, axis, own, lists)
    elif len(rest) == 2 and min(rest) > 1:
        across = 1 if axis == 2 else 2  # MATLAB's axes are reversed.
        for index in range(rest[across - 1] if rest[across - 1] <= _MOST_FIELDS else 0):
            name = array.headings[index] if index < len(array.headings) else f"field{index + 1}"
            pick = partial(np.take, indices=index, axis=across)
            yield _Column(_heading(array, f".{name}"), array, axis, pick, True)
    elif math.prod(rest) <= _MAX_COLUMNS and array.dtype.kind != "V":
        yield _Column(_heading(array), array, axis, is_list=math.prod(rest) > 1)


def _fields(array: Array, axis: int, prefix: str) -> Iterator[_Column]:
    for name in array.dtype.names or ():
        kind = array.dtype[name]
        inner = h5py.check_vlen_dtype(kind)
        pick: Callable = partial(lambda name, block: block[name], name)
        if isinstance(inner, np.dtype) and inner.kind in "biuf":
            pick = partial(lambda name, block: as_lists(block[name].ravel().tolist()), name)
            yield _Column(prefix + name, array, axis, pick, True)
        elif kind.base.kind in "biufSU" or h5py.check_string_dtype(kind):
            width = math.prod(kind.shape) * math.prod(array.shape) // max(array.shape[axis], 1)
            if width <= _MAX_COLUMNS:
                yield _Column(prefix + name, array, axis, pick, width > 1)


def _holds_lists(array: Array, axis: int, siblings: list[Array]) -> bool:
    """Whether a matrix is [shot, hit], and not a table of its own."""
    name = array.name.rpartition("/")[2]
    if array.dtype.names:
        return True
    if array.headings or array.dtype.kind not in "iuf" or not math.prod(array.shape):
        return False
    if _has(name, "time", "energy", "mass") or name.lower() in ("x", "y"):
        return True
    beside = (a for a in siblings if _is_vector(a) and math.prod(a.shape) == array.shape[axis])
    if any(_has(a.name.rpartition("/")[2], "count") for a in beside) and names.mark(name):
        return True
    if math.prod(array.shape) > array.shape[axis] * _MAX_COLUMNS:
        return False
    values = np.asarray(next(array.pieces(SAMPLE_ROWS, axis)), float)
    filled = is_hit(values, filler_of(values[:, -1], values))
    # Hits fill a row from the left, and some shots have none.
    return bool((filled[:, 1:] <= filled[:, :-1]).all() and (~filled[:, 0]).sum() > 1)


def _matrix_table(path: Path | None, array: Array) -> Iterator[Table]:
    given = list(array.headings)
    width = len(given) if len(given) in array.shape else min(array.shape)
    if 1 < width <= _MAX_COLUMNS and array.dtype.kind != "O":
        axis = int(array.shape[1] != width)
        column = _Column("", array, axis)
        columns = [
            replace(column, heading=heading, pick=partial(np.take, indices=index, axis=1))
            for index, heading in enumerate(given if len(given) == width else [""] * width)
        ]
        yield StoredTable(path, array.name, columns, array.shape[axis])
