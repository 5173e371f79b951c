"""One way in for any file: binned data, or a saved result."""

import os
from typing import TYPE_CHECKING

from pepicodash.data.loading import load
from pepicodash.data.measurement import Measurement
from pepicodash.inference.storage import is_result, load_result

if TYPE_CHECKING:
    from pepicodash.inference.result import Result

# How the launcher tells each visitor's kernel which file to open.
FILE_VARIABLE = "PEPICODASH_FILE"


def open_file(path: str | os.PathLike[str]) -> "Measurement | Result":
    return load_result(path) if is_result(path) else load(path)
