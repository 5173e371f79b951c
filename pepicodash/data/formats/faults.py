"""Whose fault an exception inside a reader is: the file's, the machine's or the program's."""

import csv
import errno
import struct
import traceback
import zlib

from pepicodash.data.errors import DataError

# They raise every kind of exception on damaged input.
_PARSERS = (
    "gzip",
    "h5netcdf",
    "h5py",
    "nptdms",
    "numpy.lib._format_impl",
    "numpy.lib.format",
    "openpyxl",
    "pyarrow.parquet",
    "pyarrow._parquet",
    "scipy.io",
    "uproot",
    "xarray",
    "zipfile",
)
_OF_PARSING = (EOFError, UnicodeError, csv.Error, struct.error, zlib.error)


class Damaged(ValueError):
    """Raised by a reader that finds a file's structure broken."""


class OutOfMemory(DataError, MemoryError):
    """The file may well be intact."""


def explained(error: Exception) -> DataError | None:
    """What to tell the user about the file; None for a bug, which must keep its traceback."""
    if isinstance(error, MemoryError):
        return OutOfMemory(
            "there is not enough memory to read it. Close other programs, or split the file."
        )
    if isinstance(error, FileNotFoundError):
        return DataError("there is no such file.")
    if isinstance(error, PermissionError):
        return DataError("no permission to read it. Is it open elsewhere?")
    # A damaged offset makes a seek fail as an invalid argument.
    if isinstance(error, OSError) and error.strerror and error.errno != errno.EINVAL:
        return DataError(f"the system could not read it ({error.strerror[:200]}).")
    if isinstance(error, (Damaged, *_OF_PARSING)) or _is_a_parsers(error):
        detail = " ".join(str(error).split())[:200] or type(error).__name__
        return DataError(f"the file is damaged or cut off ({detail}).")
    return None


def _is_a_parsers(error: Exception) -> bool:
    """Whether it arose within a call of ours to a parsing library."""
    if isinstance(error, ImportError | NameError):
        return False
    inside = False
    for frame, _ in traceback.walk_tb(error.__traceback__):
        module = f"{frame.f_globals.get('__name__')}."
        if module.startswith("pepicodash."):
            inside = False
        elif module.startswith(tuple(f"{name}." for name in _PARSERS)):
            inside = True
    return inside
