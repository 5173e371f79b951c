"""Compiled code on disk: a file for each function, named by all that it depends on, and checked.

Numba's own cache trusts its files, fails on a full disk, and misses a change in a function that
another file's has inlined.
"""

import hashlib
import os
import pickle
import re
import sys
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from platformdirs import user_cache_path

from pepicodash.data.atomic import atomic_path
from pepicodash.data.errors import DataError
from pepicodash.version import __version__

FOLDER_VARIABLE = "NUMBA_CACHE_DIR"
PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from pepicodash\.([\w.]+) import (\([^)]*|.*)", re.MULTILINE)

in_use: set[str] = set()  # The files that this process has loaded or saved.


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _usual_root() -> Path:
    """Outside the install, which may be read-only."""
    return Path(os.environ.get(FOLDER_VARIABLE) or user_cache_path("pepicodash", appauthor=False))


root = _usual_root()


@cache
def _machine() -> str:
    """Computers with different processors may share a home folder."""
    processor = cpu_target.target_context.codegen().magic_tuple()
    settings = sorted((k, v) for k, v in os.environ.items() if re.match("NUMBA_(?!CACHE|NUM)", k))
    return _digest(processor, settings, sys.version, numba.__version__, __version__)


def folder() -> Path:
    return root / "compiled" / _machine()


@cache
def _kernel_source(file: Path) -> bytes:
    """Empty for a file that holds no compiled code."""
    code = file.read_bytes() if file.is_file() else b""
    return code if file.name == "jit.py" or b"sampling.jit import" in code else b""


def sources_digest(files: Iterable[Path]) -> str:
    """Of those files that hold compiled code, and of all such files that they import."""
    found: dict[Path, bytes] = {}
    pending = list(files)
    while pending:
        if (file := pending.pop()) in found or not (code := _kernel_source(file)):
            continue
        found[file] = code
        for module, names in _IMPORT.findall(code):
            place = PACKAGE.joinpath(*module.decode().split("."))
            pending.append(place.with_suffix(".py"))
            if place.is_dir():
                pending += [place / f"{name}.py" for name in re.findall(r"\w+", names.decode())]
    return _digest(sorted(hashlib.sha256(code).digest() for code in found.values()))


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


class CodeCache(NullCache):
    """What Numba asks of a cache, for one function."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def _name(self, signature: Any) -> str:
        function = self._function
        sources = sources_digest([Path(function.__code__.co_filename)])
        key = _digest(function.__module__, function.__qualname__, sources, str(signature))
        return f"{function.__name__}-{key}.nbc"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if (content := read(name := self._name(sig))) is None:
            return None
        # Running needs only the runtime. Numba would set up all that compiling needs, too.
        rtsys.initialize(target_context)
        in_use.add(name)
        return CompileResult._rebuild(target_context, *pickle.loads(content))

    def save_overload(self, sig: Any, cres: Any) -> None:
        if not cres.library.has_dynamic_globals:  # An address means nothing to another process.
            in_use.add(name := self._name(sig))
            write(name, dumps(cres._reduce()))
