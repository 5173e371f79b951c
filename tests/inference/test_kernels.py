"""The compiled posterior against the NumPy model, finite differences and a determinant."""

import numpy as np
import pytest
from scipy.special import expit, xlogy

from pepicodash import Mock, Parameters, simulate
from pepicodash.inference.count_fit import fit_counts
from pepicodash.inference.count_posterior import named
from pepicodash.inference.kernels.coincidences import Singles, log_singles, margins
from pepicodash.inference.kernels.count_tables import PI_SIZE
from pepicodash.inference.prior_choice import choose_posterior
from pepicodash.inference.settings import Settings
from pepicodash.model import forward
from pepicodash.sampling import vector_math
from pepicodash.sampling.control import Control

P = Parameters(0.7, 1.1, 0.6, 0.3, sigma1=0.4, sigma2=0.9, lambda3=0.5, sigma3=0.1)
RUNS = ("pump_only", "pump_probe", "probe_only")
SEEN = np.array([[1, 0, 0], [1, 1, 1], [0, 0, 1]], dtype=bool)


def test_vector_functions_match_the_c_library():
    for x in np.random.default_rng(0).uniform(-60, 60, 300):
        assert vector_math.exp(x) == pytest.approx(np.exp(x), rel=1e-13, abs=0)
        assert vector_math.log(np.exp(x)) == pytest.approx(x, abs=1e-13)
        pair = vector_math.softplus(x / 5)
        assert pair == pytest.approx((np.logaddexp(0, x / 5), expit(x / 5)), rel=1e-11, abs=0)


def compiled_singles(q, counts, jacobian):
    u = q * np.array([3.0, 0.2, 7.0])[:, None, None]
    rows, columns, sums = np.empty(u.shape[:2]), np.empty((3, u.shape[2])), np.empty(3)
    margins(u, rows, columns, sums)
    pi = np.array([*P.rates, *forward.dispersions(P), P.xi_e, P.xi_i, 1 - P.xi_e, 1 - P.xi_i])
    singles = Singles(counts, counts.sum((1, 2)), 1.0, jacobian)
    gradients = (np.empty_like(a) for a in (u, columns, rows, sums))
    return log_singles(
        u, rows, columns, sums, pi, singles, SEEN, True, *gradients, np.zeros(PI_SIZE)
    )


def measured(q):
    w = np.array([forward.coincidence_weights(P, q, name) for name in RUNS])
    return w / w.sum((1, 2), keepdims=True)


def test_the_compiled_likelihood_equals_the_numpy_model():
    rng = np.random.default_rng(1)
    q, counts = rng.dirichlet(np.ones(12), 3).reshape(3, 3, 4), rng.poisson(9, (3, 3, 4)) * 1.0
    assert compiled_singles(q, counts, 0.0) == pytest.approx((counts * np.log(measured(q))).sum())


@pytest.mark.parametrize("shape", [(3, 4), (1, 5)])
def test_the_jacobian_equals_a_numerical_determinant(shape):
    n = shape[0] * shape[1]
    q = np.random.default_rng(2).dirichlet(np.ones(n), 3)

    def on_simplex(free):
        free = free.reshape(3, n - 1)
        whole = np.column_stack([free, 1 - free.sum(1)])
        return measured(whole.reshape(3, *shape)).reshape(3, n)[:, :-1].ravel()

    free = q[:, :-1].ravel()
    matrix = [
        (on_simplex(free + h) - on_simplex(free - h)) / 2e-6 for h in 1e-6 * np.eye(free.size)
    ]
    compiled = compiled_singles(q.reshape(3, *shape), np.zeros((3, *shape)), 1.0)
    assert compiled == pytest.approx(np.linalg.slogdet(matrix)[1], abs=1e-6)


@pytest.mark.parametrize("order", [3, 9])
def test_the_compiled_count_tables_equal_the_numpy_model(order):
    data = simulate(Mock([1, 2], [2, 1], P, 20_000), seed=1, order=order)
    fit = fit_counts(data, "on", seed=1)
    (value,), _, pis = fit.posterior.evaluate(fit.points[0, 0], prior=False)
    p = Parameters(**named(pis[0], 3, True))
    plain = 0.0
    for name, run in data.experiments.items():
        table = forward.count_table(p, name, 12)
        chances = np.array([table[cell] for cell in run.multiplicities])
        plain += xlogy(list(run.multiplicities.values()), chances).sum()
        plain += xlogy(run.remainder, 1 - chances.sum())
    assert value == pytest.approx(plain, rel=1e-9)


@pytest.mark.parametrize("prior", ["flat", "smooth"])
@pytest.mark.parametrize(
    ("mock", "options"),
    [
        ({}, {}),
        ({"lambda3": 0.5, "sigma1": 0.3, "sigma2": 0.3}, {"fluctuations": "on"}),
        ({"lambda1": 0, "lambda2": 4}, {"concentration": 2.5}),
        ({}, {"false_coincidences": False, "efficiencies": ((0.5, 0.01), (0.5, 0.02))}),
    ],
)
def test_the_gradient_equals_finite_differences(prior, mock, options):
    x = np.linspace(0, 3, 18)
    data = simulate(Mock([x, 3 - x], [np.sin(x), x**2], shots=30_000), seed=1, order=3, **mock)
    settings = Settings(prior=prior, **options)
    fit = fit_counts(data, settings.fluctuations, 1, settings.efficiencies)
    posterior = choose_posterior(data, fit, settings, Control()).posterior
    z = np.random.default_rng(0).standard_normal(posterior.size)
    steps = 1e-4 * np.eye(z.size)
    numerical = (posterior.evaluate(z + steps)[0] - posterior.evaluate(z - steps)[0]) / 2e-4
    np.testing.assert_allclose(posterior.evaluate(z[None])[1][0], numerical, rtol=1e-5, atol=1e-4)
