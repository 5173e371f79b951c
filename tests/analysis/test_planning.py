from dataclasses import replace

import numpy as np
import pytest
from pepicodash.inference.counts.choice import first_fit

from pepicodash import (
    DataError,
    Mock,
    Parameters,
    covariance_map,
    difference,
    plan,
    reconstruct,
    simulate,
    simulate_shots,
)
from pepicodash.analysis.planning.plan import at_rate
from pepicodash.inference.counts.runs import Runs
from pepicodash.inference.counts.tables import Tables
from pepicodash.inference.settings import Settings

MOCK = Mock([[1, 3], [4, 1]], [[1, 5], [3, 1]], Parameters(0.3, 0.5, 0.4, 0.3))
PROBED = MOCK.changed(lambda3=0.4, sigma1=0.1, sigma2=0.3, sigma3=0.1)
SHOTS, BAND = 10**6, (1, 1)


def planned(mock, **options):
    runs = len(mock.shots_by_experiment)
    return plan(mock, BAND, 0, repetition_rate=1, duration=runs * SHOTS, **options)


def simulated(mock, rate, seed):
    return simulate(mock, shots=SHOTS, seed=seed, **vars(at_rate(mock.parameters, rate)))


@pytest.mark.slow
@pytest.mark.parametrize("mock", [MOCK, PROBED], ids=["plain", "probe-only"])
def test_the_planned_error_is_that_of_reconstructions_at_three_rates(mock):
    yields, shares = planned(mock).bayesian, planned(mock, quantity="share").bayesian
    for seed, rate in enumerate((0.1, 0.7, 3)):
        data = simulated(mock, rate, seed)
        fluctuations = "on" if mock is PROBED else "off"
        draws = reconstruct(data, "flat", fluctuations, seed=seed).spectrum_draws[:, :, 1, :, 0]
        truth = data.truth.signal[:, 0]
        assert draws[..., 0].std() / truth[0] == pytest.approx(yields.error_at(rate), rel=0.2)
        assert abs(draws[..., 0].mean() / truth[0] - 1) < 3.5 * yields.error_at(rate)
        share = draws[..., 0] / draws.sum(-1) / (truth[0] / truth.sum())
        assert share.std() == pytest.approx(shares.error_at(rate), rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("faults", [{}, {"loss_e": 0.3, "stray_e": 0.03, "stray_i": 0.02}], ids=str)
@pytest.mark.parametrize("rate", [0.5, 3])
def test_the_planned_error_with_every_shot_is_that_of_a_reconstruction(rate, faults):
    mock = MOCK.changed(**faults)
    data = simulate_shots(mock, shots=SHOTS, seed=1, **vars(at_rate(mock.parameters, rate)))
    result = reconstruct(data, "flat", min_ess=4000, seed=1)
    found = result.signal.sd[0, 0] / data.truth.signal[0, 0]
    assert found == pytest.approx(planned(mock).every_shot.error_at(rate), rel=0.06)
    assert found != pytest.approx(planned(mock).bayesian.error_at(rate), rel=0.06)


@pytest.mark.slow
@pytest.mark.parametrize("rate", [0.5, 3])
def test_the_planned_noise_is_that_of_repeated_covariance_maps(rate):
    parameters = vars(at_rate(MOCK.parameters, rate))
    data = [
        simulate_shots(MOCK, shots=SHOTS // 100, seed=seed, **parameters) for seed in range(120)
    ]
    found = []
    for each in data:
        x = first_fit(Tables.of(Runs.of([each])), Settings()).pi[1]
        found.append(covariance_map(each, Parameters(*x[:2], *x[6:8])).per_shot[0, 0])
    noise = np.std(found) / data[0].truth.signal[0, 0] / 10
    assert noise == pytest.approx(planned(MOCK).covariance.error_at(rate), rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("rate", [0.02, 0.7, 3])
def test_the_planned_noise_and_bias_are_those_of_repeated_subtractions(rate):
    data = [simulated(MOCK, rate, seed) for seed in range(80)]
    runs = Runs.of(data)
    fitted = first_fit(Tables.of(runs), Settings(), frozenset({"efficiency"})).pi[
        runs.of_delay[:, 1]
    ]
    made, truth = planned(MOCK), data[0].truth.signal[0, 0]
    for forecast in (made.difference, made.weighted):
        found = [
            difference(each, Parameters(*x[:2], *x[6:8]), forecast is made.weighted).per_shot[0, 0]
            for each, x in zip(data, fitted, strict=True)
        ]
        errors = np.array(found) / truth - 1
        noise, bias = (np.interp(rate, forecast.rates, v) for v in (forecast.noise, forecast.bias))
        assert errors.std() == pytest.approx(noise, rel=0.2)
        assert abs(errors.mean() - bias) < 3.5 * noise / np.sqrt(len(data))


def test_measuring_for_the_time_needed_at_the_best_rate_reaches_the_target():
    first = plan(MOCK, BAND, 0, target=0.01)
    for method in ("bayesian", "difference"):
        forecast = getattr(first, method)
        again = getattr(plan(MOCK, BAND, 0, duration=forecast.time_needed), method)
        assert again.error_at(forecast.best_rate) == pytest.approx(0.01, rel=1e-6)
        assert again.error.min() > 0.999 * 0.01
    assert first.bayesian.best_rate > 10 * first.difference.best_rate and first.speed_up > 5


def test_biases_that_cancel_at_a_high_rate_are_not_recommended():
    forecast = plan(MOCK, BAND, 0).difference
    rates = forecast.rates
    cancelling = replace(forecast, bias=rates * (1 - rates))
    assert cancelling.best_rate < 0.03 and np.isfinite(cancelling.times[rates > 0.5]).any()


@pytest.mark.parametrize("prior", ["flat", "auto"])
def test_a_reconstruction_plans_like_its_truth(prior):
    result = reconstruct(simulate("acetone", seed=1), prior, seed=1, min_ess=100)
    measured, true = (plan(source, (0, 1.5), "acetyl") for source in (result, "acetone"))
    assert measured.bayesian.time_needed == pytest.approx(true.bayesian.time_needed, rel=0.1)
    assert measured.bayesian.best_rate == pytest.approx(true.bayesian.best_rate, rel=0.1)


def test_more_background_or_worse_detectors_take_longer():
    times = [
        plan(MOCK, BAND, 0, **change).bayesian.time_needed
        for change in ({}, {"signal_to_background": 0.1}, {"xi_i": 0.1})
    ]
    assert min(times[1:]) > 2 * times[0]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"source": MOCK.changed(lambda2=0)}, "no signal"),
        ({"xi_e": 0}, "no coincidences"),
        ({"band": (50, 60)}, "No bin centre"),
        ({"ions": "argon"}, "no ion 'argon'"),
        ({"quantity": "share"}, "all of the band"),
        ({"target": 0}, "positive"),
    ],
)
def test_what_cannot_be_planned_is_explained(arguments, words):
    with pytest.raises(DataError, match=words):
        plan(**arguments)
