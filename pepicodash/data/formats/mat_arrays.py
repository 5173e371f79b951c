"""The arrays of a MATLAB file up to v7, with cells and arrays of structs as lists."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from pepicodash.data.formats.arrays import LARGEST, Array, as_lists, in_memory
from pepicodash.data.formats.mat5 import read_mat4, read_whole_mat5


def mat5_arrays(path: Path) -> list[Array]:
    variables = read_whole_mat5(path, LARGEST)
    return [array for name, value in variables.items() for array in _arrays(name, value)]


def mat4_arrays(path: Path) -> list[Array]:
    variables = read_mat4(path, lambda _: True, path.stat().st_size)
    return [array for name, value in variables.items() for array in _arrays(name, value)]


def _arrays(name: str, value: object) -> Iterator[Array]:
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.names:
        for field in value.dtype.names:
            own = value[field].item() if value.size == 1 else value[field]
            yield from _arrays(f"{name}/{field}", own)
    elif value.dtype != object:
        yield in_memory(name, value)
    elif sum(length > 1 for length in value.shape) <= 1:
        cells = [cell for cell in value.ravel() if isinstance(cell, np.ndarray)]
        kinds = {cell.dtype.kind for cell in cells if cell.size}
        if len(cells) < value.size:
            return
        if kinds == {"U"}:
            yield in_memory(name, pa.array(["".join(cell.ravel()) for cell in cells]))
        elif kinds <= set("biuf"):
            yield from _numeric_cells(name, cells)


def _numeric_cells(name: str, cells: list[np.ndarray]) -> Iterator[Array]:
    filled = [cell for cell in cells if cell.size]
    shapes = {cell.shape for cell in filled}
    # Cells that are all 1 × 3 hold x, y and t of one hit, which must not become three hits.
    is_record = len(shapes) == 1 and filled[0].size > 1 and 20 < len(filled) < len(cells)
    if all(cell.size == max(cell.shape) for cell in filled) and not is_record:
        yield in_memory(name, as_lists(cells))
        return
    # Each cell is a small table, with its hits along the axis whose length varies.
    for axis in (1, 0):
        if len(widths := {cell.shape[axis] for cell in filled}) == 1:
            for index in range(widths.pop()):
                column = [cell.take(index, axis) if cell.size else cell for cell in cells]
                yield in_memory(f"{name}[{index + 1}]", as_lists(column))
            return
