"""NumPy's .npz archives, without pickles."""

import math
import zipfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from pepicodash.data.errors import DataError
from pepicodash.data.formats.arrays import LARGEST, Array, Block, in_memory
from pepicodash.data.formats.faults import Damaged
from pepicodash.data.formats.files import MAX_BYTES, Variables, Wanted, check_size


def read_npz(path: Path, wanted: Wanted) -> Variables:
    variables, budget = {}, MAX_BYTES
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            name = member.removesuffix(".npy")
            with archive.open(member) as file:  # Opening it checks that its name is undamaged.
                if not wanted(name):
                    continue
                shape, _, dtype = _header(file)
                if dtype.hasobject:
                    raise DataError(
                        f"{name} is a pickled Python object, which is unsafe to load. "
                        "Save it as an array of numbers or of text."
                    )
                check_size(name, shape)
                budget -= int(np.prod(shape)) * dtype.itemsize
                if budget < 0:
                    raise DataError(f"{name} is too large: the limit is {MAX_BYTES // 2**20} MB.")
                file.seek(0)
                variables[name] = npy.read_array(file, allow_pickle=False)
    return variables


def write_npz(path: Path, variables: Variables) -> None:
    with path.open("wb") as file:
        np.savez_compressed(file, **variables)  # type: ignore[arg-type]


def npz_arrays(path: Path) -> list[Array]:
    """For hit lists. Pickled arrays are left unread."""
    arrays, pickled = [], []
    with zipfile.ZipFile(path) as archive:
        for member in (name for name in archive.namelist() if name.endswith(".npy")):
            with archive.open(member) as file:
                shape, _, dtype = _header(file)
            name = member.removesuffix(".npy")
            if dtype.hasobject:
                pickled.append(name)
            else:
                arrays.append(Array(name, shape, dtype, partial(_pieces, path, member)))
    if pickled and sum(math.prod(array.shape) > 1 for array in arrays) < 2:
        raise DataError(
            f"{pickled[0]} is a pickled Python object, which is unsafe to load. Save lists of hits "
            "joined into one array, with the number in each shot beside it."
        )
    return arrays


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    first = npy.read_magic(file) == (1, 0)
    return (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)


def _pieces(path: Path, member: str, rows: int, axis: int) -> Iterator[Block]:
    with zipfile.ZipFile(path) as archive, archive.open(member) as file:
        shape, is_reversed, dtype = _header(file)

        def block(*sizes: int) -> np.ndarray:
            if len(raw := file.read(size := math.prod(sizes) * dtype.itemsize)) < size:
                raise Damaged(f"{member} ends early")
            return np.frombuffer(raw, dtype).reshape(sizes, order="F" if is_reversed else "C")

        if axis == 0 and not is_reversed:
            for start in range(0, shape[0], rows):
                yield block(min(rows, shape[0] - start), *shape[1:])
        elif math.prod(shape) * dtype.itemsize > LARGEST:
            raise DataError(
                f"{member} is too large to be turned. Save it with a row for each shot."
            )
        else:
            yield from in_memory(member, block(*shape)).pieces(rows, axis)
