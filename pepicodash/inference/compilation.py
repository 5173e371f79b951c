"""The one-time compilation of the kernels."""

import contextlib
import threading

import numpy as np

from pepicodash.inference.count_fit import fit_counts
from pepicodash.inference.prior_choice import choose_posterior
from pepicodash.inference.settings import PRIORS, Settings
from pepicodash.model.mocks.mock import Mock
from pepicodash.model.mocks.simulation import simulate
from pepicodash.sampling.chains import sample
from pepicodash.sampling.control import Control
from pepicodash.sampling.jit import CACHE_FOLDER

MESSAGE = "Compiling for this computer, once only; this takes about a minute"
_MARKER = CACHE_FOLDER / "complete"
_lock, _loaded = threading.Lock(), threading.Event()


def is_compiled() -> bool:
    """False until the first reconstruction ever with this install."""
    return _loaded.is_set() or _MARKER.exists()


def compile_kernels() -> None:
    """Compile every kernel, or load it from the cache, by running a tiny reconstruction."""
    with _lock:
        if _loaded.is_set():
            return
        data = simulate(Mock(np.ones(24), np.hanning(24)), shots=10**4, seed=0, order=3)
        fit = fit_counts(data, "off", seed=0)
        for prior in PRIORS[1:]:
            settings, no_time = Settings(prior=prior), Control(max_seconds=0)
            sample(choose_posterior(data, fit, settings, no_time).posterior, settings, no_time)
        _loaded.set()
        with contextlib.suppress(OSError):
            _MARKER.touch()
