"""How kernels are compiled."""

import threading
from collections.abc import Callable
from typing import Annotated, Any, get_type_hints

import numba
import numpy as np
from numba.extending import register_jitable

from pepicodash.data.arrays import Floats, Ints
from pepicodash.sampling import numba_hooks

# The arrays that a `Pointer` takes, all contiguous. Each carries an example of its type.
Vector = Annotated[Floats, np.zeros(1)]
Matrix = Annotated[Floats, np.zeros((1, 1))]
Cube = Annotated[Floats, np.zeros((1, 1, 1))]
Indices = Annotated[Ints, np.zeros(1, np.int64)]
# As indices they spare the check for negative ones, which would stop vectorising.
Unsigned = Annotated[np.ndarray, np.zeros(1, np.uint64)]

# Reordering lets sums vectorise. NaN and infinity keep their meaning, as rejections rely on it.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
}
# Otherwise freshly compiled and cached code would link to differently optimised copies of what
# they call, and a seed would not repeat from the first run to the second.
_INLINED: dict[str, Any] = _OPTIONS | {"forceinline": True} | numba_hooks.UNWRAPPED


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, cached on disk, releasing the GIL."""
    return numba_hooks.cached(numba.njit(nogil=True, **_INLINED)(function))


def part(function: Callable[..., Any]) -> Any:
    """A piece of a kernel, which Python does not call compiled. It makes and returns no array."""
    return register_jitable(**_INLINED | numba_hooks.PART)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A scalar helper that disappears into its caller's loop, its arithmetic kept in order."""
    options: dict[str, Any] = _INLINED | {"fastmath": {"contract"}}
    return numba.njit(**options)(function)


class Pointer:
    """A function that kernels call through its address. It makes no array.

    It is compiled once, on first use, for the types in its annotations: numbers, the arrays above,
    and NamedTuples of those.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self._compiled: Any = None
        self._lock = threading.Lock()

    @property
    def compiled(self) -> Any:
        with self._lock:
            if self._compiled is None:
                *arguments, result = map(numba.typeof, _examples(self.function))
                signature = result(*arguments)
                self._compiled = numba_hooks.cached_cfunc(self.function, signature, _OPTIONS)
        return self._compiled


def _examples(annotated: Any) -> list[Any]:
    """A value of each type that a function or a NamedTuple is annotated with."""
    return [
        hint.__metadata__[0] if hasattr(hint, "__metadata__") else hint(*_examples(hint))
        for hint in get_type_hints(annotated, include_extras=True).values()
    ]
