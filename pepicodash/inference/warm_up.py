"""A tiny reconstruction that calls every kernel. As a script, it compiles one half of them,
and prints their files' names."""

import gc
import os
import sys
from itertools import chain

import numpy as np

from pepicodash.inference.likelihood.joint import Workspace, log_likelihood
from pepicodash.inference.settings import PRIORS, Settings
from pepicodash.sampling import code_cache
from pepicodash.sampling.jit import Pointer, Vector
from pepicodash.sampling.numba_hooks import skip_extensions

# The priors of each. They take about equally long, as the first also compiles the likelihood.
HALVES = {"flat": ["flat"], "others": [name for name in PRIORS if name not in ("auto", "flat")]}


def run_every_kernel(half: str | None = None) -> None:
    # Only a process that compiles needs these.
    from pepicodash.inference.count_fit import fit_counts
    from pepicodash.inference.prior_choice import choose_posterior
    from pepicodash.model.mocks.mock import Mock
    from pepicodash.model.mocks.simulation import simulate
    from pepicodash.sampling.chains import sample
    from pepicodash.sampling.control import Control

    data = simulate(Mock(np.ones(24), np.hanning(24)), shots=10**4, seed=0, order=3)
    fit = fit_counts(data, "off", seed=0, detector="ideal")
    for prior in HALVES[half] if half else chain(*HALVES.values()):
        settings, no_time = Settings(prior=prior), Control(max_seconds=0)
        sample(choose_posterior(data, fit, settings, no_time).posterior, settings, no_time)


@Pointer
def _standard_normal(
    z: Vector, w: Workspace, u: Vector, exact: Vector, with_value: bool, by_u: Vector, by_z: Vector
) -> float:
    """Stands in for the likelihood while the other process compiles that."""
    value = 0.0
    for i in range(u.size):
        by_u[i] = 0.0
    for i in range(by_z.size):
        by_z[i] = -z[i]
    for i in range(z.size):
        value -= z[i] * z[i] / 2
    return value


if __name__ == "__main__":
    gc.disable()  # It would spend a tenth of the time on the compiler's objects.
    skip_extensions()
    if sys.argv[1] != "flat":
        log_likelihood.function = _standard_normal.function
    run_every_kernel(sys.argv[1])
    print(*code_cache.in_use, flush=True)
    os._exit(0)
