"""Compiled code on disk: a checked file for each function, in a folder named by all they depend on.

Numba's own cache trusts its files, fails on a full disk, and misses a change in a function that
another file's has inlined.
"""

import hashlib
import os
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from platformdirs import user_cache_path

from pepicodash.data.atomic import atomic_path
from pepicodash.data.errors import DataError
from pepicodash.version import __version__

FOLDER_VARIABLE = "NUMBA_CACHE_DIR"
PACKAGE = Path(__file__).parents[1]
# Those that hold compiled code, and all that they may import; see the layers in pyproject.toml.
LAYERS = ("inference", "sampling", "model", "data")

in_use: set[str] = set()  # The files that this process has loaded or saved.


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _usual_root() -> Path:
    """Outside the install, which may be read-only."""
    return Path(os.environ.get(FOLDER_VARIABLE) or user_cache_path("pepicodash", appauthor=False))


def sources_digest(package: Path) -> str:
    """Of every file from which compiled code could take a function or a constant."""
    files = sorted(file for layer in LAYERS for file in (package / layer).rglob("*.py"))
    return hashlib.sha256(b"\0".join(file.read_bytes() for file in files)).hexdigest()


root = _usual_root()
_sources = sources_digest(PACKAGE)  # Now, as a later edit does not reach this process's code.


@cache
def _machine() -> str:
    """Computers with different processors may share a home folder."""
    processor = [binding.get_process_triple(), binding.get_host_cpu_name()]
    with suppress(RuntimeError):  # LLVM does not know them on every system.
        processor.append(binding.get_host_cpu_features().flatten())
    settings = sorted((k, v) for k, v in os.environ.items() if re.match("NUMBA_(?!CACHE|NUM)", k))
    return _digest(processor, settings, sys.version, numba.__version__, __version__)


def folder() -> Path:
    return root / "compiled" / _digest(_machine(), _sources)


def name_of(function: Callable[..., Any], signature: object) -> str:
    key = _digest(function.__module__, function.__qualname__, str(signature))
    return f"{function.__name__}-{key}.nbc"


def read(name: str) -> bytes | None:
    """None if the file is missing or damaged."""
    try:
        content = (folder() / name).read_bytes()
    except OSError:
        return None
    return content[32:] if hashlib.sha256(content[32:]).digest() == content[:32] else None


def write(name: str, content: bytes) -> str:
    """Returns why it failed, if it did. The code then only has to be compiled again."""
    try:
        folder().mkdir(parents=True, exist_ok=True)
        with atomic_path(folder() / name) as scratch:
            scratch.write_bytes(hashlib.sha256(content).digest() + content)
    except (OSError, DataError) as error:
        cause = error.__cause__ or error
        return getattr(cause, "strerror", None) or str(cause)
    return ""
