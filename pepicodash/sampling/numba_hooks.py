"""All that is taken from beyond Numba's public interface. docs/speed.md says what each buys.

Every function here has a fallback. If a release of Numba lacks any of the hooks, none is used: the
results are the same, but the kernels are slower and every start compiles them.
"""

import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba

from pepicodash.sampling import code_cache

try:
    import numba.experimental.function_type  # Lets a kernel take a `cfunc` without any compiling.
    from numba.core import entrypoints
    from numba.core.caching import NullCache
    from numba.core.ccallback import CFunc
    from numba.core.compiler import Compiler, CompileResult
    from numba.core.registry import cpu_target
    from numba.core.runtime import rtsys
    from numba.core.serialize import dumps

    _rebuild, _reduce, _initialize = CompileResult._rebuild, CompileResult._reduce, rtsys.initialize
    _ = cpu_target.options._nrt, cpu_target.options.no_cfunc_wrapper, Compiler.compile_extra
    ARE_PRESENT = True
except (ImportError, AttributeError):
    NullCache = Compiler = object  # type: ignore[assignment, misc]
    ARE_PRESENT = False


class _Cache(NullCache):
    """What Numba asks of a cache, for one function. If it fails, the function is compiled."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):
            if content := code_cache.read(name := code_cache.name_of(self._function, sig)):
                # Running needs only the runtime. Numba would set up all that compiling needs, too.
                _initialize(target_context)
                result = _rebuild(target_context, *pickle.loads(content))
                code_cache.in_use.add(name)
                return result
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        with suppress(Exception):
            if not cres.library.has_dynamic_globals:  # An address means nothing to another process.
                content, name = dumps(_reduce(cres)), code_cache.name_of(self._function, sig)
                code_cache.in_use.add(name)
                code_cache.write(name, content)


class _PartCompiler(Compiler):
    """Leaves the optimising to the kernel, which would do it again."""

    def compile_extra(self, func: Callable[..., Any]) -> Any:
        with suppress(AttributeError):
            library = self.state.targetctx.codegen().create_library(func.__qualname__)
            library._optimize_final_module = lambda: None
            self.state.library = library
        return super().compile_extra(func)


# Without counts of references, which every call would raise and lower for each array.
_UNCOUNTED: dict[str, Any] = {"_nrt": False}
# Further options of Numba's decorators: for all that no C code calls, and for a `jit.part`.
UNWRAPPED: dict[str, Any] = {"no_cfunc_wrapper": True} if ARE_PRESENT else {}
PART = UNWRAPPED | _UNCOUNTED | {"pipeline_class": _PartCompiler} if ARE_PRESENT else {}


def cached(dispatcher: Any) -> Any:
    """A function of `numba.njit`, kept in `code_cache`."""
    if ARE_PRESENT:
        dispatcher._cache = _Cache(dispatcher.py_func)
    return dispatcher


def cached_cfunc(function: Callable[..., Any], signature: Any, options: dict[str, Any]) -> Any:
    """As from `numba.cfunc`, kept in `code_cache`."""
    if not ARE_PRESENT:
        return numba.cfunc(signature, **options)(function)
    compiled: Any = CFunc(
        function, (signature.args, signature.return_type), locals={}, options=options | _UNCOUNTED
    )
    compiled._cache = _Cache(function)
    compiled.compile()
    # Or Numba would work it out for every call, which takes longer than a gradient.
    compiled._numba_type_ = numba.typeof(compiled)
    return compiled


def skip_extensions() -> None:
    """Numba would import every installed package that extends it. Our kernels use none."""
    if ARE_PRESENT:
        vars(entrypoints)["_already_initialized"] = True
