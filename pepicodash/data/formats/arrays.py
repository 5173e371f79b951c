"""What every container of hits yields: named arrays that are read piece by piece."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pyarrow as pa

Block: TypeAlias = np.ndarray | pa.Array  # Arrow holds text, and lists of any length.
LARGEST = 2 * 2**30  # Bytes, of a container that has to be unpacked as a whole.


@dataclass(frozen=True, eq=False)
class Array:
    """An array in a file.

    Parameters
    ----------
    name : str
        Its groups and its own name, parted by "/".
    shape : tuple of int
    dtype : numpy.dtype
        May have fields. `object` stands for text and for lists.
    pieces : callable
        `pieces(rows, axis)` yields blocks of so many rows along that axis, with the axis in front.
    unit : str
    headings : sequence of str
        Of a matrix that the file declares to be a table.
    """

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    pieces: Callable[[int, int], Iterator[Block]]
    unit: str = ""
    headings: Sequence[str] = ()


def in_memory(name: str, values: Block, unit: str = "") -> Array:
    def pieces(rows: int, axis: int) -> Iterator[Block]:
        turned = np.moveaxis(values, axis, 0) if axis else values
        for start in range(0, len(turned), rows):
            yield turned[start : start + rows]

    if isinstance(values, np.ndarray):
        return Array(name, values.shape, values.dtype, pieces, unit)
    return Array(name, (len(values),), np.dtype(object), pieces, unit)


def as_lists(rows: Sequence[np.ndarray]) -> pa.Array:
    """Rows of numbers that differ in length."""
    ends = np.cumsum([0, *(row.size for row in rows)])
    values = np.concatenate([np.empty(0), *(row.ravel() for row in rows if row.size)])
    return pa.LargeListArray.from_arrays(ends, values)
