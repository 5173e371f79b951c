"""The compiled posterior against the NumPy model, finite differences and a determinant."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit, xlogy

from pepicodash import Mock, Parameters, simulate, simulate_shots
from pepicodash.data.parameters import TABLE
from pepicodash.inference.apparatus.checks import usable_shots
from pepicodash.inference.apparatus.fit import fit_apparatus
from pepicodash.inference.count_posterior import CountPosterior
from pepicodash.inference.posterior import Posterior
from pepicodash.inference.priors import flat
from pepicodash.inference.priors.protocol import Traces, prior_named
from pepicodash.inference.settings import Settings
from pepicodash.model.layout import NAMES, RATES, SLOT, as_parameters
from pepicodash.model.mocks.simulation import expected_shots
from pepicodash.model.shots import Shots
from pepicodash.sampling import vector_math
from pepicodash.sampling.chains import sample
from pepicodash.sampling.control import Control

X = np.linspace(0.1, 3, 18)
MOCK = Mock([X, 3.1 - X], [np.sin(X), X**2], shots=30_000)
STRAYS = {"stray_e": 0.3, "stray_i": 0.2}
DEAD_TIME = {"loss_e": 0.4, "echo_i": 0.03}
SPREADS = {"sigma1": 0.1, "sigma2": 0.2}  # Held as σ²/λ².
UNEVEN = {"efficiency_e": 1 - X / 10, "efficiency_i": (0.8, 1)}
BUSY = {"lambda3": 0.5, "sigma1": 0.3, "sigma2": 0.4}


def test_vector_functions_match_the_c_library():
    for x in np.random.default_rng(0).uniform(-60, 60, 300):
        assert vector_math.exp(x) == pytest.approx(np.exp(x), rel=1e-13, abs=0)
        assert vector_math.log(np.exp(x)) == pytest.approx(x, abs=1e-13)
        pair = vector_math.softplus(x / 5)
        assert pair == pytest.approx((np.logaddexp(0, x / 5), expit(x / 5)), rel=1e-11, abs=0)


def posterior_of(data, held=None, **options):
    """With the parameters `held` at these values, and every other fault at 0."""
    settings = Settings(**{"prior": "flat", "detector": "ideal", "fluctuations": "off"} | options)
    apparatus = fit_apparatus([data], settings)
    peak = apparatus.peak.refitted(apparatus.peak.freedom.holding(held or {}))
    counts = CountPosterior.of(peak)
    z, covariance = counts.peak()
    points = np.random.default_rng(0).multivariate_normal(z, covariance, (4, 200))
    inverter = replace(apparatus, weight=usable_shots([data], settings)[0]).invert(
        pi=counts.by_run(counts.pi(z))
    )
    traces = Traces.of(inverter, counts.pi(points[0])[:, RATES[: len(peak.pi)]].std(0))
    prior = prior_named(settings.prior).coordinates(traces, data, settings, Control())
    return Posterior.of(counts, points, z, inverter, prior)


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
    cells = []
    for k, run in enumerate(observation.runs):
        populations = observation.instrument.populations(spectra, pi[k])
        rates = populations.rates * observation.seen(k)
        shots = Shots(rates, pi[k], observation.size, observation.averages[k])
        cells.append(counts.tables.flattened(shots))
        expected = observation.expected(k, populations, observation.mixing(k, shots))
        for kind, (observed, model) in enumerate(zip(run.observed, expected, strict=True)):
            for n, p in zip(observed, model, strict=True):
                value += xlogy(n, p / p.sum()).sum()
                for axis in (0, 1) if kind == 0 and not run.whole else ():
                    value -= xlogy(n.sum(axis), p.sum(axis) / p.sum()).sum()
    value += xlogy(counts.tables.observed, counts.tables.with_remainder(np.array(cells))).sum()
    return value + posterior.space.log_prior(x, theta), spectra, pi


@pytest.mark.parametrize(
    ("changes", "held", "options"),
    [
        (BUSY, SPREADS, {"coincidences": "single"}),
        (BUSY, SPREADS | {"drift": 0.02}, {}),
        (DEAD_TIME, DEAD_TIME, {}),
        (STRAYS, STRAYS, {}),
        (STRAYS | DEAD_TIME, STRAYS | DEAD_TIME, UNEVEN),
    ],
)
def test_the_compiled_likelihood_equals_the_numpy_model(changes, held, options, monkeypatch):
    # Uniform in u instead of Dirichlet on the measured spectra, which leaves the Jacobian out.
    dirichlet = flat.coordinates
    monkeypatch.setattr(flat, "coordinates", lambda *a: replace(dirichlet(*a), concentration=None))
    posterior = posterior_of(simulate_shots(MOCK, seed=1, **changes), held, **options)
    points = np.random.default_rng(0).standard_normal((4, posterior.size))
    offsets = [flat_prior_removed(posterior, z) - numpy_likelihood(posterior, z)[0] for z in points]
    assert np.ptp(offsets) < 1e-5


def flat_prior_removed(posterior, z):
    """The exact log density without the softplus' slopes, which follow from u."""
    scale = posterior.prior.arrays.scale.ravel()
    slopes = -np.expm1(-posterior.program.expanded(z[None])[0][0] / scale)
    return posterior.observe(z[None])[0][0] - np.log(slopes).sum()


@pytest.mark.parametrize("shape", [(3, 4), (1, 5)])
def test_the_jacobian_equals_a_numerical_determinant(shape):
    n, rng = shape[0] * shape[1], np.random.default_rng(2)
    spectra = rng.random((3, *shape))
    mock = Mock(*spectra[:2], Parameters(0.7, 1.1, 0.6, 0.3, 0.4, 0.9, 0.5, 0.1), 3000, spectra[2])
    data = simulate(mock, seed=1)
    posterior = posterior_of(data, SPREADS)
    # The posterior's own Space holds the Jacobian's power of the rates.
    bare = replace(posterior, space=posterior.space.changed(power=0))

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
    ("data", "held", "options"),
    [
        (lambda: simulate(MOCK, seed=1, **BUSY), SPREADS, {}),
        (lambda: simulate(MOCK, seed=1, lambda1=0, lambda2=4), {}, {"concentration": 2.5}),
        (
            lambda: simulate(MOCK, seed=1),
            {},
            {"false_coincidences": False, "efficiencies": ((0.5, 0.01), (0.5, 0.02))},
        ),
        (lambda: simulate_shots(MOCK, seed=1, **STRAYS), STRAYS, {}),
        (lambda: simulate_shots(MOCK, seed=1, **STRAYS, **DEAD_TIME), STRAYS | DEAD_TIME, UNEVEN),
    ],
)
def test_the_gradient_equals_finite_differences(prior, data, held, options):
    program = (posterior := posterior_of(data(), held, prior=prior, **options)).program
    z = 0.5 * np.random.default_rng(0).standard_normal(posterior.size)
    steps = 1e-4 * np.eye(z.size)
    numerical = (program.evaluate(z + steps)[0] - program.evaluate(z - steps)[0]) / 2e-4
    np.testing.assert_allclose(program.evaluate(z[None])[1][0], numerical, rtol=1e-5, atol=1e-4)


def test_the_coordinates_span_the_declared_range_of_each_sampled_parameter():
    space = posterior_of(simulate(MOCK, seed=1, **BUSY)).space
    far = 1e6 * np.eye(len(space.axes))
    reached = space.pi(space.unfold(np.vstack([far, -far]))[1])
    for slot in space.slots:
        lowest, highest = TABLE[NAMES[slot]].bounds
        lowest = 0 if NAMES[slot] == "lambda2" else lowest  # Only a net change goes below.
        assert reached[:, slot].min() == pytest.approx(lowest, abs=1e-4)
        assert min(highest, 100) - 1e-4 < reached[:, slot].max() <= highest


@pytest.mark.parametrize("sd", [1e-4, 1e-7])
def test_a_narrow_prior_holds_the_efficiencies(sd):
    posterior = posterior_of(simulate(MOCK, seed=1), efficiencies=((0.52, sd), (0.48, sd)))
    chains = sample(posterior, Settings(), Control())
    assert chains.meet(Settings())
    assert list(chains.parameters) == ["lambda1", "lambda2", "xi_e", "xi_i"]
    for name, mean in (("xi_e", 0.52), ("xi_i", 0.48)):
        assert chains.parameters[name].mean() == pytest.approx(mean, abs=sd)
        assert chains.parameters[name].std() == pytest.approx(sd, rel=0.15)


@pytest.mark.parametrize("prior", ["flat", "smooth"])
def test_strays_may_be_held_below_zero_where_the_spectrum_is_empty(prior):
    data = simulate_shots(Mock([X < 1, X < 1.5], [X < 2, X < 1], shots=30_000), seed=1)
    posterior = posterior_of(data, {"stray_e": -0.01, "stray_i": -0.01}, prior=prior)
    assert sample(posterior, Settings(), Control()).meet(Settings())
