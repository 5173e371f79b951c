"""Igor text (.itx): blocks of waves between BEGIN and END."""

import io
import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pepicodash.data.errors import DataError
from pepicodash.data.formats.arrays import LARGEST, Array, in_memory
from pepicodash.data.formats.files import unpacked
from pepicodash.data.formats.numbers import CellError, decimal_mark, to_floats
from pepicodash.data.formats.text import encoding_of

_WAVES = re.compile(
    r"(?im)^[ \t]*WAVES(?P<flags>(?:[ \t]*/\w+(?:[ \t]*=[ \t]*(?:\([^)\n]*\)|\w+))?)*)"
    r"(?P<names>.*)\s+?^[ \t]*BEGIN[ \t]*\n"
)
_END = re.compile(r"(?im)^[ \t]*END\b")
_UNIT = re.compile(r"""(?i)SetScale(?:/\w)* d [^"\n;]*"([^"\n]*)", *('[^'\n]+'|\w+)""")


def igor_arrays(path: Path) -> list[Array]:
    with path.open("rb") as file:
        encoding = encoding_of(unpacked(file).read(2**16))
        file.seek(0)
        pieces, size = [], 0
        with io.TextIOWrapper(unpacked(file), encoding, errors="replace") as lines:
            while (piece := lines.read(2**22)) and (size := size + len(piece)) <= LARGEST // 4:
                pieces.append(piece)
    if size > LARGEST // 4:
        raise DataError("it is too large for Igor text: the limit is 512 MB. Save it as HDF5.")
    text, arrays, at = "".join(pieces).replace("\u00a0", " "), [], 0
    units = {name.strip("'"): unit for unit, name in _UNIT.findall(text)}
    while start := _WAVES.search(text, at):
        line = text.count("\n", 0, start.end()) + 1
        if not (end := _END.search(text, start.end())):
            raise DataError(f"the file is cut off: the waves from line {line:,} on have no END.")
        names = [a or b for a, b in re.findall(r"'([^']+)'|([^\s,]+)", start["names"])]
        sizes = re.search(r"(?i)/N\s*=\s*\(([\d\s,]+)\)", start["flags"])
        shape = tuple(map(int, re.findall(r"\d+", sizes[1]))) if sizes else ()
        body = text[start.end() : end.start()]
        waves = _matrix(body, shape, line) if len(shape) > 1 else _columns(body, len(names), line)
        arrays += [in_memory(n, w, units.get(n, "")) for n, w in zip(names, waves, strict=False)]
        at = end.end()
    return arrays


def _cells(body: str) -> pa.Array:
    """Each line's cells. Igor starts a line with a tab, and leaves a shorter wave's cell empty."""
    lines = pc.split_pattern(pa.array([body], pa.large_string()), "\n").flatten()
    lines = pc.utf8_rtrim_whitespace(pc.replace_substring_regex(lines, r"^\s*(//|#|X ).*", ""))
    if "\t" in body:
        return pc.split_pattern(pc.replace_substring_regex(lines, "^ *\t", ""), "\t")
    return pc.split_pattern_regex(pc.utf8_ltrim_whitespace(lines), ", *| +")


def _columns(body: str, width: int, first_line: int) -> Iterator[pa.Array]:
    rows = _cells(body)
    cells, row = rows.flatten(), pc.list_parent_indices(rows).to_numpy()
    column = np.arange(len(cells)) - rows.offsets.to_numpy()[row]
    cells = pc.utf8_trim(cells, '" ').cast(pa.string())
    filled = pc.not_equal(cells, "").to_numpy(zero_copy_only=False)
    if (extra := filled & (column >= width)).any():
        raise DataError(f"line {first_line + row[extra][0]:,} has more values than its waves.")
    place = np.cumsum(np.bincount(row[filled], minlength=len(rows)) > 0) - 1  # Without blank lines.
    for index in range(width):
        own = np.flatnonzero(filled & (column == index))
        taken = np.full(place[row[own[-1]]] + 1 if own.size else 0, -1)
        taken[place[row[own]]] = own
        yield cells.take(pa.array(taken, mask=taken < 0))


def _matrix(body: str, shape: tuple[int, ...], first_line: int) -> Iterator[np.ndarray]:
    cells = _cells(body).flatten().cast(pa.string())
    cells = cells.filter(pc.not_equal(cells, ""))
    if len(cells) != math.prod(shape):
        raise DataError(
            f"the wave from line {first_line:,} on declares {' × '.join(map(str, shape))} values, "
            f"but has {len(cells):,}."
        )
    try:
        values = to_floats(cells, decimal_mark(cells[:2000].to_pylist(), (), "\t")[0])
    except CellError as error:
        raise DataError(f"in the wave from line {first_line:,} on, {error}.") from error
    layers = range(len(shape) - 2)  # Igor writes one layer after the other.
    yield np.moveaxis(values.reshape(*shape[:1:-1], *shape[:2]), layers, [-1 - k for k in layers])
