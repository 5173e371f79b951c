import numpy as np
import pytest
from scipy import stats

from pepicodash import Mock, Parameters
from pepicodash.model import forward
from pepicodash.model.layout import as_vector
from pepicodash.model.mocks.simulation import expected_shots

CONSTANT = Parameters(0.7, 1.1, 0.6, 0.3)
FLUCTUATING = Parameters(0.7, 1.1, 0.6, 0.3, sigma1=0.4, sigma2=0.9, lambda3=0.5, sigma3=0.1)


def events(rate, sigma, n):
    if sigma == 0:
        return stats.poisson.pmf(n, rate)
    return stats.nbinom.pmf(n, (rate / sigma) ** 2, rate / (rate + sigma**2))


@pytest.mark.parametrize("p", [CONSTANT, FLUCTUATING, Parameters(0, 5, 1, 1)])
def test_the_count_table_equals_a_sum_over_the_number_of_events(p):
    n, k = np.arange(120), np.arange(9)[:, None]
    total = np.array([1.0])
    for rate, sigma in zip(p.rates, p.sigmas, strict=True):
        total = np.convolve(total, events(rate, sigma, n))[: n.size]
    brute = (stats.binom.pmf(k, n, p.xi_e) * total) @ stats.binom.pmf(k, n, p.xi_i).T
    np.testing.assert_allclose(
        forward.count_table(p, "pump_probe", 8), brute, rtol=1e-9, atol=1e-12
    )


def test_the_first_index_counts_electrons():
    table = forward.count_table(CONSTANT, "pump_only", 2)
    assert table[1, 0] / table[0, 0] == pytest.approx(0.7 * 0.6 * (1 - 0.3))


def test_a_constant_laser_gives_the_papers_false_coincidences():
    q = np.random.default_rng(0).dirichlet(np.ones(12), 2).reshape(2, 3, 4)
    mixed, kappa = (0.7 * q[0] + 1.1 * q[1]) / 1.8, 1.8 * 0.4 * 0.7
    paper = (mixed + kappa * np.outer(mixed.sum(1), mixed.sum(0))) / (1 + kappa)
    w = expected_shots(Mock(*q, CONSTANT), "pump_probe")[1]
    np.testing.assert_allclose(w / w.sum(), paper)
    assert forward.false_share(as_vector(CONSTANT)) == pytest.approx(kappa / (1 + kappa))
