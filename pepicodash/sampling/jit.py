"""How kernels are compiled."""

import threading
from collections.abc import Callable
from typing import Any, cast

import numba
import numba.experimental.function_type  # Lets a kernel take a `Pointer` without any compiling.
from numba.core import entrypoints
from numba.core.ccallback import CFunc
from numba.core.compiler import Compiler
from numba.extending import intrinsic, lower_builtin, register_jitable, type_callable

from pepicodash.sampling.code_cache import CodeCache

# Reordering lets sums vectorise. NaN and infinity keep their meaning, as rejections rely on it.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
}


def skip_extensions() -> None:
    """Numba would import every installed package that extends it. Our kernels use none."""
    vars(entrypoints)["_already_initialized"] = True


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, cached on disk, releasing the GIL.

    Kernels are inlined into their callers. Otherwise freshly compiled and cached code would link
    to differently optimised copies, and a seed would not repeat from the first run to the second.
    """
    options: dict[str, Any] = _OPTIONS | {
        "nogil": True,
        "forceinline": True,
        "no_cfunc_wrapper": True,
    }
    dispatcher: Any = numba.njit(**options)(function)
    dispatcher._cache = CodeCache(function)
    return dispatcher


class Pointer:
    """A function that kernels call through its address. Each is compiled once, on first use,
    however many callers it has."""

    def __init__(self, function: Callable[..., Any], signature: Any) -> None:
        self.function, self._signature = function, signature
        self._compiled: Any = None
        self._lock = threading.Lock()

    @property
    def compiled(self) -> Any:
        with self._lock:
            if self._compiled is None:
                signature = self._signature.args, self._signature.return_type
                compiled: Any = CFunc(self.function, signature, locals={}, options=dict(_OPTIONS))
                compiled._cache = CodeCache(self.function)
                compiled.compile()
                # Or Numba would work it out for every call, which takes longer than a gradient.
                compiled._numba_type_ = numba.typeof(compiled)
                self._compiled = compiled
        return self._compiled


def pointer(signature: Any) -> Callable[[Callable[..., Any]], Pointer]:
    return lambda function: Pointer(function, signature)


class _PartCompiler(Compiler):
    """Leaves the optimising to the kernel, which would take three times as long to do it again."""

    def compile_extra(self, func: Callable[..., Any]) -> Any:
        library = self.state.targetctx.codegen().create_library(func.__qualname__)
        library._optimize_final_module = lambda: None
        self.state.library = library
        return super().compile_extra(func)


def part(function: Callable[..., Any]) -> Any:
    """A piece of one kernel, which Python does not call compiled."""
    options = {"forceinline": True, "no_cfunc_wrapper": True, "pipeline_class": _PartCompiler}
    return register_jitable(**options, **_OPTIONS)(function)


@cast(Any, intrinsic)  # Callers leave out `context`.
def address(context: Any, array: Any, offset: Any) -> Any:
    """Of an entry, for `numba.carray`. Slicing and reshaping would cost as much as a small sum."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        return builder.gep(data, [arguments[1]])

    return numba.types.CPointer(array.dtype)(array, numba.intp), generate


def tail(array: Any, start: Any) -> Any:
    """`array[start:]`, of an argument. Compiled, it does not keep that alive, and hides which array
    it is part of: a loop that walks through one array at two speeds would not be vectorised."""
    return array[start:]


@cast(Any, type_callable)(tail)
def _type_tail(context: Any) -> Any:
    return lambda array, start: array


@lower_builtin(tail, numba.types.Array, numba.types.Integer)
def _lower_tail(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    make, start = context.make_array(signature.args[0]), arguments[1]
    whole, rest = make(context, builder, arguments[0]), make(context, builder)
    first = builder.ptrtoint(whole.data, start.type)
    first = builder.add(first, builder.mul(start, whole.itemsize))
    context.populate_array(
        rest, data=builder.inttoptr(first, whole.data.type), strides=whole.strides, meminfo=None,
        shape=[builder.sub(whole.nitems, start)], itemsize=whole.itemsize,
    )  # fmt: skip
    return rest._getvalue()


def inlined(function: Callable[..., Any]) -> Any:
    """A scalar helper that disappears into its caller's loop, its arithmetic kept in order."""
    options: dict[str, Any] = {"forceinline": True, "fastmath": {"contract"}}
    options["no_cfunc_wrapper"] = True
    return numba.njit(error_model="numpy", **options)(function)
