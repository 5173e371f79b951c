import threading

import numpy as np
import pytest
from scipy import stats

from pepicodash.data.errors import Cancelled
from pepicodash.sampling.control import Control
from pepicodash.sampling.walkers import sample


def test_a_correlated_gaussian_of_any_scale_takes_few_calls():
    rng, calls = np.random.default_rng(0), []
    root = np.logspace(-9, 3, 18)[:, None] * (np.eye(18) + np.tril(rng.normal(size=(18, 18))) / 5)

    def log_density(x):
        calls.append(len(x))
        return -(np.linalg.solve(root, x.T) ** 2).sum(0) / 2

    draws, converged = sample(log_density, [np.zeros(18)], [root @ root.T], seed=1)
    assert converged and len(calls) < 60
    white = np.linalg.solve(root, draws.reshape(-1, 18).T)
    np.testing.assert_allclose(np.cov(white), np.eye(18), atol=0.12)


def test_a_skewed_density_is_drawn_rightly_from_a_poor_guess():
    shape = stats.loggamma(0.7)
    guess = [np.ones(3)], [0.05 * np.eye(3)]
    draws, converged = sample(lambda x: shape.logpdf(x).sum(1), *guess, seed=2)
    assert converged
    assert stats.kstest(draws.ravel(), shape.cdf).statistic < 0.03
    assert stats.kstest(draws.ravel(), stats.norm(*shape.stats()).cdf).statistic > 0.03


def test_a_box_is_never_left_and_finds_a_plateau_and_a_peak_that_was_not_given():
    def log_density(x):
        assert ((x > 0) & (x < 2)).all()
        peaks = stats.norm.pdf(x[:, :1], [0.4, 1.6], 0.03)
        return np.log(peaks @ [0.5, 0.3] + 0.2 / 2)

    draws, converged = sample(log_density, [np.array([0.4])], [np.eye(1) / 1e3], box=(0, 2), seed=3)
    shares = np.histogram(draws, [0, 0.6, 1.4, 2])[0] / draws.size
    assert converged and shares == pytest.approx([0.56, 0.08, 0.36], abs=0.04)


def test_a_box_may_reach_below_zero():
    draws, converged = sample(
        lambda x: -(x**2).sum(1) / 2, [np.zeros(1)], [np.eye(1)], box=(-1, 2), seed=3
    )
    assert converged
    assert stats.kstest(draws.ravel(), stats.truncnorm(-1, 2).cdf).statistic < 0.04


def test_a_walk_that_runs_out_of_time_says_that_it_has_not_converged():
    def log_density(x):
        return np.where(x[:, 0] > -3, -((x[:, 1] - 30 * x[:, 0] ** 2) ** 2) * 50, np.nan)

    control = Control(max_seconds=0)
    walk = sample(log_density, [np.zeros(2)], [np.eye(2)], seed=4, control=control)
    assert not walk.converged and walk.draws[..., 0].min() > -3


def test_a_seed_repeats_and_a_walk_can_be_cancelled():
    problem = lambda x: -(x**2).sum(1) / 2, [np.zeros(2)], [np.eye(2)]
    np.testing.assert_array_equal(sample(*problem, seed=5).draws, sample(*problem, seed=5).draws)
    cancel = threading.Event()
    cancel.set()
    with pytest.raises(Cancelled):
        sample(*problem, control=Control(cancel=cancel))
