"""NumPy's .npz archives, without pickles."""

import zipfile
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from pepicodash.data.errors import DataError
from pepicodash.data.formats.files import MAX_BYTES, Variables, Wanted, check_size


def read_npz(path: Path, wanted: Wanted) -> Variables:
    variables, budget = {}, MAX_BYTES
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            name = member.removesuffix(".npy")
            with archive.open(member) as file:  # Opening it checks that its name is undamaged.
                if not wanted(name):
                    continue
                first = npy.read_magic(file) == (1, 0)
                read_header = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
                shape, _, dtype = read_header(file)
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
