"""A column's cells, as Arrow holds them: numbers, text, codes and lists."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pepicodash.data.arrays import Ints
from pepicodash.data.errors import DataError
from pepicodash.data.formats.numbers import CellError

Pick = Callable[[pa.Array], pa.Array]


def arrow_array(values: Any) -> pa.Array:
    if isinstance(values, np.ndarray) and values.dtype.kind in "biuf":
        values = values.astype(values.dtype.newbyteorder("="), copy=False)
    array = pa.array(values, from_pandas=True)
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def as_text(cell: object) -> str:
    if isinstance(cell, list):
        return f"[{', '.join(as_text(entry) or 'nan' for entry in cell)}]"
    if isinstance(cell, bytes):
        return cell.decode(errors="replace").strip("\0 ")
    return "" if cell is None else str(cell).strip()


def is_empty(cells: pa.Array) -> np.ndarray:
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    if pa.types.is_string(cells.type):
        empty = pc.fill_null(pc.equal(pc.utf8_trim_whitespace(cells), ""), True)
    else:
        empty = cells.is_null(nan_is_null=True)
    return empty.to_numpy(zero_copy_only=False)


def is_list(kind: pa.DataType) -> bool:
    return isinstance(kind, pa.ListType | pa.LargeListType | pa.FixedSizeListType)


def unnested(cells: pa.Array) -> tuple[Ints, pa.Array]:
    """The length of each row's list, and all their entries. Text is a list as "[1.5, 2]"."""
    if not is_list(cells.type):
        inside = pc.utf8_trim(cells.cast(pa.string()), "[]{}() \t\"'")
        inside = pc.if_else(pc.equal(inside, ""), None, inside)
        cells = pc.split_pattern_regex(inside, r"\s*[,;]\s*|\s+")
    return pc.fill_null(pc.list_value_length(cells), 0).to_numpy().astype(np.int64), cells.flatten()


def leaves(kind: pa.DataType) -> Iterator[tuple[str, Pick, bool]]:
    """The plain columns and the columns of lists within a column of this type.

    Each comes with what to add to the heading, how to pick it, and whether it holds lists.
    """
    inner = kind.value_type if is_list(kind) else None
    if pa.types.is_struct(kind):
        for index, field in enumerate(kind):
            for name, pick, lists in leaves(field.type):
                yield f".{field.name}{name}", partial(_field, index, pick), lists
    elif inner is not None and pa.types.is_struct(inner):
        for index, field in enumerate(inner):
            if not pa.types.is_nested(field.type):
                yield f".{field.name}", partial(_field_lists, index), True
    elif not pa.types.is_nested(kind if inner is None else inner):
        yield "", lambda array: array, inner is not None


def _field(index: int, pick: Pick, cells: pa.Array) -> pa.Array:
    return pick(cells.flatten()[index])


def _field_lists(index: int, cells: pa.Array) -> pa.Array:
    lengths, records = unnested(cells)
    return pa.LargeListArray.from_arrays(np.append(0, lengths.cumsum()), records.flatten()[index])


def coded(cells: pa.Array, code_of: Callable[[str], int]) -> Ints:
    """Each cell's code, asked for once for each different cell."""
    if pa.types.is_dictionary(cells.type) and cells.null_count:
        cells = cells.dictionary_decode()
    is_coded = pa.types.is_dictionary(cells.type)
    encoded = cells if is_coded else cells.dictionary_encode(null_encoding="encode")
    indices = encoded.indices.to_numpy()
    codes = np.zeros(len(encoded.dictionary), np.int8)
    for index, cell in enumerate(encoded.dictionary):
        try:
            codes[index] = code_of(as_text(cell.as_py()))
        except DataError as error:
            if (rows := np.flatnonzero(indices == index)).size:  # A word need not be in use.
                raise CellError(int(rows[0]), str(error)) from error
    return codes.take(indices)


def written_lists(rows: list[list[str]]) -> set[int]:
    """The columns of a text whose cells are lists in brackets."""
    firsts = ({cell[:1] for cell in column} for column in zip(*rows[:200], strict=True))
    return {column for column, found in enumerate(firsts) if found - {""} in ({"["}, {"{"})}
