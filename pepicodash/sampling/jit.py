"""How kernels are compiled and where they are cached."""

import hashlib
import os
import sys
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numba
from numba.extending import intrinsic, register_jitable
from platformdirs import user_cache_path

# Reordering lets sums vectorise. NaN and infinity keep their meaning, as rejections rely on it.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
}


def _cache_folder() -> Path:
    """Outside the install, which may be read-only, and new for every version of the sources.

    Numba alone would miss a change in a kernel that another file's kernel has inlined.
    """
    here = Path(__file__).parents[1]
    digest = hashlib.sha256(f"{here} {sys.version} {numba.__version__}".encode())
    for source in sorted([*here.glob("sampling/*.py"), *here.glob("inference/**/*.py")]):
        if b"sampling.jit import" in (code := source.read_bytes()):
            digest.update(code)
    base = os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("pepicodash", appauthor=False)
    return Path(base) / digest.hexdigest()[:16]


CACHE_FOLDER = _cache_folder()


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, cached on disk, releasing the GIL.

    Kernels are inlined into their callers. Otherwise freshly compiled and cached code would link
    to differently optimised copies, and a seed would not repeat from the first run to the second.
    """
    return _cached(partial(numba.njit, nogil=True, forceinline=True), function)


def _cached(decorator: Callable[..., Any], function: Callable[..., Any]) -> Any:
    config: Any = numba.config
    before, config.CACHE_DIR = config.CACHE_DIR, str(CACHE_FOLDER)
    try:
        return decorator(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # No folder can be written to.
        return decorator(**_OPTIONS)(function)
    finally:
        config.CACHE_DIR = before


class Pointer:
    """A function that kernels call through its address. Each is compiled once, on first use,
    however many callers it has."""

    def __init__(self, function: Callable[..., Any], signature: Any) -> None:
        self.function, self._signature = function, signature
        self._compiled, self._lock = None, threading.Lock()

    @property
    def compiled(self) -> Any:
        with self._lock:
            if self._compiled is None:
                self._compiled = _cached(partial(numba.cfunc, self._signature), self.function)
        return self._compiled


def pointer(signature: Any) -> Callable[[Callable[..., Any]], Pointer]:
    return lambda function: Pointer(function, signature)


def part(function: Callable[..., Any]) -> Any:
    """A piece of one kernel, which Python does not call compiled."""
    return register_jitable(forceinline=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


@intrinsic
def address(context: Any, array: Any, offset: Any) -> Any:
    """Of an entry, for `numba.carray`. Slicing and reshaping would cost as much as a small sum."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        return builder.gep(data, [arguments[1]])

    return numba.types.CPointer(array.dtype)(array, numba.intp), generate


def inlined(function: Callable[..., Any]) -> Any:
    """A scalar helper that disappears into its caller's loop, its arithmetic kept in order."""
    options: dict[str, Any] = {"forceinline": True, "fastmath": {"contract"}}
    return numba.njit(error_model="numpy", **options)(function)
