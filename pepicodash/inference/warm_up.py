"""A tiny reconstruction that calls every kernel. As a script, it compiles one half of them,
and prints their files' names."""

import gc
import os
import sys

import numpy as np

from pepicodash.data.arrays import Floats, Ints
from pepicodash.inference.likelihood.joint import log_likelihood
from pepicodash.sampling import code_cache
from pepicodash.sampling.jit import pointer, skip_extensions
from pepicodash.sampling.program import LIKELIHOOD

HALVES = ("likelihood", "others")  # They take about equally long.


def run_every_kernel() -> None:
    # The likelihood's half starts sooner without these.
    from pepicodash.inference.count_fit import fit_counts
    from pepicodash.inference.prior_choice import choose_posterior
    from pepicodash.inference.settings import PRIORS, Settings
    from pepicodash.model.mocks.mock import Mock
    from pepicodash.model.mocks.simulation import simulate
    from pepicodash.sampling.chains import sample
    from pepicodash.sampling.control import Control

    data = simulate(Mock(np.ones(24), np.hanning(24)), shots=10**4, seed=0, order=3)
    fit = fit_counts(data, "off", seed=0)
    for prior in PRIORS[:0:-1]:
        settings, no_time = Settings(prior=prior), Control(max_seconds=0)
        sample(choose_posterior(data, fit, settings, no_time).posterior, settings, no_time)


@pointer(LIKELIHOOD)
def _standard_normal(
    z: Floats,
    store: Floats,
    layout: Ints,
    u: Floats,
    exact: Floats,
    with_value: bool,
    by_u: Floats,
    by_z: Floats,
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
    if sys.argv[1] == HALVES[0]:
        from pepicodash.inference.priors import flat

        # The other half would come to these last.
        _ = flat.expand.compiled, flat.pull_back.compiled, log_likelihood.compiled
    else:
        log_likelihood.function = _standard_normal.function
        run_every_kernel()
    print(*code_cache.in_use, flush=True)
    os._exit(0)
