import numpy as np
from scipy.integrate import solve_ivp
from scipy.stats import norm

from pepicodash import Mock, simulate_cascade
from pepicodash.inference.kinetics.model import Kinetics

LIFETIMES, DELAYS = np.array([100.0, 400, 2000]), np.array([-100.0, 0, 80, 300, 1000, 5000])


def populations():
    """[delay, species] of a cascade that a Gaussian pulse feeds, from its rate equations."""

    def change(time, n):
        flows = np.append(norm.pdf(time, scale=84 / 2.35482), n[:-1] / LIFETIMES)
        return flows - np.append(flows[1:], 0)

    span = (-400, DELAYS[-1])
    return solve_ivp(
        change, span, np.zeros(4), t_eval=DELAYS, max_step=20, rtol=1e-8, atol=1e-10
    ).y.T


def test_the_sequential_scheme_solves_its_rate_equations():
    model = Kinetics(3, persistent=True, cross_correlation=84, time_zero=0)
    times = dict(zip(model.lifetimes, LIFETIMES[:, None], strict=True))
    terms = np.exp(model.log_terms(times, DELAYS))[0]
    np.testing.assert_allclose(populations() @ model.sequential(times)[0], terms, atol=1e-6)


def test_the_mock_cascade_solves_them_too():
    mock, species = Mock(np.ones(4), np.ones(4)), np.eye(4)[:, None]
    data = simulate_cascade(
        DELAYS, lifetimes=LIFETIMES, species=species, preset=mock, lambda2=1, seed=0
    )
    np.testing.assert_allclose([d.truth.signal[0] for d in data], populations(), atol=1e-6)
