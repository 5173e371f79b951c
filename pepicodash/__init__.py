"""Bayesian reconstruction of pump-probe photoelectron-photoion coincidence (PEPICO) spectra."""

import lazy_loader

from pepicodash.version import __version__ as __version__

# The names are in __init__.pyi. Importing the package loads no numerical or widget library.
__getattr__, _, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
