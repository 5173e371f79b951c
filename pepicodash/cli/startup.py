"""Shortcuts for a process that only runs one command. A library may not take them."""

import atexit
import gc
import sys
from importlib import import_module

# emcee takes these if it finds them, for a move and a backend that we never use.
_OPTIONAL_FOR_EMCEE = ("scipy.stats", "h5py")


def import_sampler() -> None:
    """In little more than half the time that it would take."""
    gc.disable()  # Imports make many objects and no garbage.
    hidden = [name for name in _OPTIONAL_FOR_EMCEE if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        import_module("emcee")
    finally:
        for name in hidden:
            del sys.modules[name]
    import_module("pepicodash.sampling.numba_hooks").skip_extensions()
    import_module("pepicodash.analysis.reconstruction")
    gc.freeze()
    gc.enable()
    atexit.register(gc.freeze)  # Else the interpreter would search all objects before it ends.
