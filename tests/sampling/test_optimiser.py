import numpy as np
import pytest
from scipy.optimize import lsq_linear

from pepicodash.sampling.optimiser import minimise, with_slopes


def quadratic(matrix, values):
    return (
        lambda x: float(((matrix @ x - values) ** 2).sum()),
        lambda x: (matrix.T @ (values - matrix @ x), matrix.T @ matrix),
    )


@pytest.mark.parametrize("seed", range(8))
def test_it_finds_scipys_bounded_least_squares_whatever_the_scales(seed):
    rng = np.random.default_rng(seed)
    matrix, values, scales = rng.normal(size=(12, 6)), 9 * rng.normal(size=12), 10.0 ** np.arange(6)
    expected = lsq_linear(matrix, values, (0, 1), method="bvls").x
    found = minimise(*quadratic(matrix * scales, values), np.full(6, 1e-6), (0, 1 / scales))
    assert found.converged
    np.testing.assert_allclose(found.x * scales, expected, atol=1e-8)


def test_it_says_when_it_has_not_converged():
    cost, derivatives = quadratic(np.eye(2), np.array([50.0, 0.0]))
    assert not minimise(cost, derivatives, np.zeros(2), longest=1, iterations=5).converged
    assert not minimise(lambda x: cost(-x), derivatives, np.zeros(2)).converged
    assert minimise(cost, derivatives, np.zeros(2), longest=1).converged


def test_slopes_are_taken_only_where_there_is_a_step():
    x = np.array([[0.3, 2.0], [1.0, 3.0]])
    values, slopes = with_slopes(np.sin, x, np.array([1e-5, 0]))
    np.testing.assert_allclose(values, np.sin(x))
    np.testing.assert_allclose(slopes[:, 0, 0], np.cos(x[:, 0]))
    assert not slopes[..., 1].any()
