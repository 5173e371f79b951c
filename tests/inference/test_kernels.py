"""The compiled posterior against the NumPy model, finite differences and a determinant."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit, xlogy

from pepicodash import Mock, Parameters, rebin, simulate, simulate_shots
from pepicodash.inference.count_fit import sample_counts
from pepicodash.inference.likelihood import store
from pepicodash.inference.prior_choice import choose_posterior
from pepicodash.inference.priors import flat
from pepicodash.inference.settings import Settings
from pepicodash.model.layout import SLOT, as_parameters
from pepicodash.model.mocks.simulation import expected_shots
from pepicodash.sampling import vector_math
from pepicodash.sampling.control import Control

X = np.linspace(0.1, 3, 18)
MOCK = Mock([X, 3.1 - X], [np.sin(X), X**2], shots=30_000)
STRAYS = {"stray_e": 0.3, "stray_i": 0.2, "shots": 200_000}
BUSY = {"lambda3": 0.5, "sigma1": 0.3, "sigma2": 0.4}


def test_vector_functions_match_the_c_library():
    for x in np.random.default_rng(0).uniform(-60, 60, 300):
        assert vector_math.exp(x) == pytest.approx(np.exp(x), rel=1e-13, abs=0)
        assert vector_math.log(np.exp(x)) == pytest.approx(x, abs=1e-13)
        pair = vector_math.softplus(x / 5)
        assert pair == pytest.approx((np.logaddexp(0, x / 5), expit(x / 5)), rel=1e-11, abs=0)


def posterior_of(data, **options):
    settings = Settings(**{"prior": "flat"} | options)
    fit = sample_counts(data, settings, 1, Control(max_seconds=0))
    return choose_posterior(data, fit, settings, Control()).posterior


def faulty():
    """Without the ions' flight times, so that their order is fitted too."""
    changes = {"stray_e": 0.03, "stray_i": 0.02, "efficiency_i": [0.8, 1, 1.3]}
    data = rebin(simulate_shots("real-detector", shots=10**5, seed=1, **changes), 6)
    return replace(data, **{k: replace(run, record=None) for k, run in data.experiments.items()})


def numpy_likelihood(posterior, z):
    """All that is not the prior on the spectra, with the spectra and π at z."""
    prior = posterior.prior
    observation, counts = posterior.shot_model.observation, posterior.shot_model.counts
    spectra = posterior.observe(z[None])[1].reshape(posterior.shape)
    x, theta = posterior.space.unfold(z[prior.size :])
    pi = counts.by_run(posterior.space.pi(theta))
    sums = posterior.program.expanded(z[None])[0].reshape(len(pi), -1).sum(1)
    value = xlogy(prior.sums**2 / prior.variances, sums).sum() - sums @ (
        prior.sums / prior.variances
    )
    value += xlogy(counts.tables.observed, counts.tables.probabilities(pi)).sum()
    instrument = observation.instrument
    for k in posterior.fields.linear:
        strays = posterior.fields.at(k, theta[None])[0]
        name = "stray_e" if k == store.STRAY_E else "stray_i"
        assert strays.sum() == pytest.approx(pi[0, SLOT[name]])
        instrument = replace(instrument, **{name: strays / strays.sum()})
    for k, run in enumerate(observation.runs):
        populations = instrument.populations(spectra, pi[k])
        expected = observation.expected(
            k, populations, observation.mixing(k, observation.shots(k, pi))
        )
        for kind, (observed, model) in enumerate(zip(run.observed, expected, strict=True)):
            for n, p in zip(observed, model, strict=True):
                value += xlogy(n, p / p.sum()).sum()
                for axis in (0, 1) if kind == 0 and not run.whole else ():
                    value -= xlogy(n.sum(axis), p.sum(axis) / p.sum()).sum()
    return value + posterior.space.log_prior(x, theta), spectra, pi


@pytest.mark.parametrize(
    ("changes", "options"),
    [
        (BUSY, {"coincidences": "single"}),
        (BUSY, {}),
        (
            {"loss_e": 0.4, "echo_i": 0.03},
            {"faults": {"loss_e": 0.4, "window_e": 0, "echo_i": 0.03}},
        ),
        (STRAYS, {"faults": {"stray_e": (0.3, 0.01), "stray_i": 0.2}}),
    ],
)
def test_the_compiled_likelihood_equals_the_numpy_model(changes, options, monkeypatch):
    # Uniform in u instead of Dirichlet on the measured spectra, which leaves the Jacobian out.
    dirichlet = flat.coordinates
    monkeypatch.setattr(flat, "coordinates", lambda *a: replace(dirichlet(*a), concentration=None))
    posterior = posterior_of(simulate_shots(MOCK, seed=1, **changes), detector="ideal", **options)
    assert len(posterior.fields.linear) == 2 * (changes is STRAYS)
    points = np.random.default_rng(0).standard_normal((4, posterior.size))
    offsets = [flat_prior_removed(posterior, z) - numpy_likelihood(posterior, z)[0] for z in points]
    assert np.ptp(offsets) < 1e-5


def flat_prior_removed(posterior, z):
    """The exact log density without the softplus' slopes, which follow from u."""
    scale = posterior.prior.numbers[: posterior.prior.size]
    slopes = -np.expm1(-posterior.program.expanded(z[None])[0][0] / scale)
    return posterior.observe(z[None])[0][0] - np.log(slopes).sum()


@pytest.mark.parametrize("shape", [(3, 4), (1, 5)])
def test_the_jacobian_equals_a_numerical_determinant(shape):
    n, rng = shape[0] * shape[1], np.random.default_rng(2)
    spectra = rng.random((3, *shape))
    mock = Mock(*spectra[:2], Parameters(0.7, 1.1, 0.6, 0.3, 0.4, 0.9, 0.5, 0.1), 3000, spectra[2])
    data = simulate(mock, seed=1)
    posterior = posterior_of(data, fluctuations="on", detector="ideal")
    # The posterior's own Space holds the Jacobian's power of the rates.
    plain = posterior.space.axes.copy()
    plain[posterior.space.place("lambda1") :][:3, 2] = 0
    bare = replace(posterior, space=replace(posterior.space, axes=plain))

    def determinant(q, pi):
        def on_simplex(free):
            free = free.reshape(3, n - 1)
            whole = np.column_stack([free, 1 - free.sum(1)]).reshape(3, *shape)
            mock = Mock(*whole[:2], as_parameters(pi), (1, 1, 1), whole[2])
            w = [expected_shots(mock, k)[1] for k in data.experiments]
            return np.array([(each / each.sum()).ravel()[:-1] for each in w]).ravel()

        free = (q / q.sum((1, 2), keepdims=True)).reshape(3, n)[:, :-1].ravel()
        steps = 1e-6 * np.eye(free.size)
        return np.linalg.slogdet(
            [(on_simplex(free + h) - on_simplex(free - h)) / 2e-6 for h in steps]
        )[1]

    offsets = []
    for z in rng.standard_normal((3, posterior.size)):
        value, spectra, pi = numpy_likelihood(bare, z)
        sums = posterior.program.expanded(z[None])[0].reshape(3, -1).sum(1)
        value += determinant(spectra, pi[1]) - n * np.log(sums).sum()
        offsets.append(flat_prior_removed(posterior, z) - value)
    assert np.ptp(offsets) < 1e-5
    assert pi[1, SLOT["sigma2"]] > 0.1


@pytest.mark.parametrize("prior", ["flat", "smooth"])
@pytest.mark.parametrize(
    ("data", "options"),
    [
        (lambda: simulate(MOCK, seed=1, **BUSY), {"fluctuations": "on"}),
        (lambda: simulate(MOCK, seed=1, lambda1=0, lambda2=4), {"concentration": 2.5}),
        (
            lambda: simulate(MOCK, seed=1),
            {"false_coincidences": False, "efficiencies": ((0.5, 0.01), (0.5, 0.02))},
        ),
        (faulty, {"detector": "real", "drift": 0.01}),
    ],
)
def test_the_gradient_equals_finite_differences(prior, data, options):
    program = (posterior := posterior_of(data(), prior=prior, **options)).program
    z = 0.5 * np.random.default_rng(0).standard_normal(posterior.size)
    steps = 1e-4 * np.eye(z.size)
    numerical = (program.evaluate(z + steps)[0] - program.evaluate(z - steps)[0]) / 2e-4
    np.testing.assert_allclose(program.evaluate(z[None])[1][0], numerical, rtol=1e-5, atol=1e-4)
