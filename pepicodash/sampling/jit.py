"""How kernels are compiled and where they are cached."""

import hashlib
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from platformdirs import user_cache_path

# Reordering lets sums vectorise. NaN and infinity keep their meaning, as rejections rely on it.
_FAST = {"reassoc", "contract", "arcp", "nsz"}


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
    options: dict[str, Any] = {"nogil": True, "forceinline": True, "fastmath": _FAST}
    options["error_model"] = "numpy"
    config: Any = numba.config
    before, config.CACHE_DIR = config.CACHE_DIR, str(CACHE_FOLDER)
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder can be written to.
        return numba.njit(**options)(function)
    finally:
        config.CACHE_DIR = before


def inlined(function: Callable[..., Any]) -> Any:
    """A scalar helper that disappears into its caller's loop, its arithmetic kept in order."""
    options: dict[str, Any] = {"forceinline": True, "fastmath": {"contract"}}
    return numba.njit(error_model="numpy", **options)(function)
