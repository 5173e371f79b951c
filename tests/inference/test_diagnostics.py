import warnings

import numpy as np
import pytest
from scipy.signal import lfilter

from pepicodash.sampling.diagnostics import autocorrelation, summarise, summarise_few
from pepicodash.sampling.estimate import Estimate

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)
    import arviz


def chains(memory, seed=0):
    return lfilter([1], [1, -memory], np.random.default_rng(seed).standard_normal((4, 400)))


@pytest.mark.parametrize("summarise", [summarise, summarise_few])
def test_ess_rhat_and_estimates_equal_arviz_and_numpy(summarise):
    cases = [chains(memory) for memory in (-0.5, 0, 0.6, 0.98)]
    cases += [
        chains(0.3) + np.arange(4)[:, None],  # chains in different places
        chains(0.3) * np.array([[1], [1], [1], [4]]),  # in different widths
        np.repeat(chains(0.3)[:, :200], 2, axis=1),  # ties, as rejections give
    ]
    draws = np.exp(np.stack(cases, -1) / 5).astype(np.float32)
    summary, dataset = summarise(draws), arviz.convert_to_dataset(draws.astype(float))
    np.testing.assert_allclose(summary.ess, arviz.ess(dataset).x, rtol=1e-6)
    np.testing.assert_allclose(summary.rhat, arviz.rhat(dataset).x, rtol=1e-6)
    for name, expected in vars(Estimate.from_draws(draws)).items():
        np.testing.assert_allclose(getattr(summary.estimate, name), expected)
    assert summary.rhat[4:6].min() > 1.1


@pytest.mark.parametrize("summarise", [summarise, summarise_few])
def test_chains_that_never_moved_have_not_converged(summarise):
    summary = summarise(np.ones((4, 100, 1)))
    assert (summary.ess[0], summary.rhat[0]) == (0, np.inf)


def test_autocorrelation_decays_with_the_chains_memory():
    assert autocorrelation(chains(0.7), 3) == pytest.approx(0.7 ** np.arange(4), abs=0.06)
