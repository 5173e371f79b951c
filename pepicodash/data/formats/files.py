"""What every reader shares: telling formats apart, limits, and errors that name the file."""

import gzip
import io
import os
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from pepicodash.data.errors import Cancelled, DataError, NoRawData, NotBinned
from pepicodash.data.formats.faults import Damaged, OutOfMemory, explained
from pepicodash.data.formats.foreign import UNREADABLE, foreign_kind
from pepicodash.data.measurement import MAX_BINS

PathLike = str | os.PathLike[str]
Variables = dict[str, np.ndarray]  # By name; a struct's fields are "struct.field".
Wanted = Callable[[str], bool]  # Whether a variable of this name is to be read.

# The largest array of a binned file: edges for every mass take up to twice the bins.
MAX_VALUES = 2 * MAX_BINS
MAX_BYTES = 128 * 2**20  # Of everything that is unpacked from one binned file.
# What the dashboard takes as an upload, and so the most that a saved file may hold.
MAX_RESULT_BYTES = 200 * 2**20
MAX_SCAN_BYTES = 2**30

_HDF5 = b"\x89HDF\r\n\x1a\n"
_SIGNATURES = {
    b"PK\x03\x04": "zip",
    b"PAR1": "parquet",
    b"\x1f\x8b": "gzip",
    b"root\0": "root",
    b"TDSm": "tdms",
}


@contextmanager
def reading(path: PathLike) -> Iterator[Path]:
    """What is wrong with the file becomes a `DataError` that starts with its name. Bugs pass."""
    file = Path(path).expanduser()
    try:
        if file.is_dir():
            raise DataError("this is a folder, not a file.")
        if file.stat().st_size == 0:
            raise DataError("the file is empty.")
        yield file
    except Cancelled:
        raise
    except DataError as error:
        kind = type(error) if isinstance(error, NoRawData | NotBinned | OutOfMemory) else DataError
        raise kind(f"{path}: {error}") from error
    except Exception as error:
        if (problem := explained(error)) is None:
            error.add_note(f"While reading {path}. This is a fault of pepicodash, not of the file.")
            raise
        raise type(problem)(f"{path}: {problem}") from error


def kind_of(path: Path) -> str:
    """The container, told from the content, as suffixes are often wrong. Refuses foreign ones."""
    with path.open("rb") as file:
        kind = _kind(file.read(4096), path.suffix.lower())
    if kind == "gzip":
        with gzip.open(path) as packed:
            kind = _kind(packed.read(4096), "")
        if kind not in ("text", "octave", "igor-text", *UNREADABLE):
            raise DataError("this is a gzip archive. Unpack it first.")
    elif kind == "zip":
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
        if any(name.startswith("xl/workbook") for name in names):
            kind = "xlsx"
        elif any(name.endswith(".npy") for name in names):
            kind = "npz"
        elif "content.xml" in names:
            kind = "ods"
    if kind in UNREADABLE:
        raise DataError(UNREADABLE[kind])
    return kind


def _kind(head: bytes, suffix: str) -> str:
    if any(head[start : start + 8] == _HDF5 for start in (0, 512, 1024, 2048)):
        return "hdf5"
    for signature, kind in _SIGNATURES.items():
        if head.startswith(signature):
            return kind
    if head[124:128] in (b"\x00\x01IM", b"\x01\x00MI") or re.match(rb"MATLAB \d\.\d MAT", head):
        return "mat5"
    if foreign := foreign_kind(head, suffix):
        return foreign
    letters = head.replace(b"\0", b"")  # It may be UTF-16.
    if re.search(rb"(?s)(^\W*|[\r\n])IGOR\b.*[\r\n]\s*(?i:WAVES|X )", letters):
        return "igor-text"
    if re.search(rb"^# name: .*\n# type: ", head, re.MULTILINE):
        return "octave"
    if len(head) > 20 and re.match(rb"(?s)(.\0\0\0|\0\0[\3\4].).{8}\0\0\0\0", head):
        return "mat4"
    return "text"


def unpacked(file: io.BufferedReader) -> io.BufferedReader | gzip.GzipFile:
    """The file's content, also if it is gzipped."""
    return gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file


def whole_content(path: Path, limit: int) -> bytes:
    with path.open("rb") as file:
        source, content = unpacked(file), bytearray()
        while len(content) <= limit and (piece := source.read(2**20)):
            content += piece
    if len(content) > limit:
        raise DataError(
            f"the file is too large for binned data in text: the limit is {limit // 2**20} MB."
        )
    return bytes(content)


def check_size(name: str, shape: tuple[int, ...], limit: int = MAX_VALUES) -> None:
    """Refuses an array by its declared shape, before any of it is read."""
    size = 1
    for length in shape:
        size *= max(int(length), 1)
    if size > limit:
        dimensions = " × ".join(f"{int(length):,}" for length in shape)
        raise DataError(
            f"{name} is too large: it declares {dimensions} values, "
            f"and the limit is {MAX_BINS:,} bins. Merge bins or keep fewer masses."
        )


def check_sparse(shape: tuple[int, ...], rows: np.ndarray, starts: np.ndarray) -> None:
    """SciPy's compiled code follows the indices of a compressed-column matrix unchecked."""
    rows, starts = rows.astype(np.int64), starts.astype(np.int64)
    ordered = starts.size == shape[1] + 1 and starts[0] == 0 and (np.diff(starts) >= 0).all()
    used = rows[: starts[-1]] if ordered else rows
    if not ordered or used.size < starts[-1] or ((used < 0) | (used >= shape[0])).any():
        raise Damaged("a sparse matrix has impossible indices")


def check_version(found: object, known: int) -> None:
    try:
        version = float(np.asarray(found).item())
    except (TypeError, ValueError):
        raise DataError(f"the format version {found!r} is not a number.") from None
    if not version <= known:
        raise DataError(
            f"it has format version {version:g}, but this pepicodash reads up to {known}. "
            "Install a newer pepicodash."
        )
