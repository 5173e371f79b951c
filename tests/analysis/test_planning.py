from dataclasses import replace

import numpy as np
import pytest

from pepicodash import (
    DataError,
    Mock,
    Parameters,
    covariance_map,
    difference,
    measure_apparatus,
    plan,
    reconstruct,
    simulate,
    simulate_shots,
)
from pepicodash.analysis.planning.forecast import Forecast
from pepicodash.analysis.planning.plan import at_rate
from pepicodash.analysis.planning.setup import WHOLE_TABLE
from pepicodash.inference.apparatus.fit import fit_apparatus, ideal_fit
from pepicodash.inference.counts.runs import Runs
from pepicodash.inference.counts.tables import Tables
from pepicodash.inference.settings import Settings
from pepicodash.model.layout import as_parameters

MOCK = Mock([[1, 3], [4, 1]], [[1, 5], [3, 1]], Parameters(0.3, 0.5, 0.4, 0.3))
PROBED = MOCK.changed(lambda3=0.4, sigma1=0.1, sigma2=0.3, sigma3=0.1)
FAULTY = MOCK.changed(loss_e=0.2, window_e=1, stray_e=0.03, stray_i=0.02)
SHOTS, BAND = 10**6, (1, 1)
IDEAL = {"detector": "ideal", "fluctuations": "off"}


def planned(mock, **options):
    runs = len(mock.shots_by_experiment)
    return plan(mock, BAND, 0, repetition_rate=1, duration=runs * SHOTS, **options)


def simulated(mock, rate, seed, how=simulate, shots=SHOTS, **options):
    return how(mock, shots=shots, seed=seed, **options, **vars(at_rate(mock.parameters, rate)))


@pytest.fixture(scope="module")
def saved():
    rates = enumerate((0.1, 0.7, 2), 100)
    return measure_apparatus([simulated(FAULTY, r, k, simulate_shots, 4 * SHOTS) for k, r in rates])


@pytest.mark.slow
@pytest.mark.parametrize("mock", [MOCK, PROBED], ids=["plain", "probe-only"])
def test_the_planned_error_on_an_ideal_detector_is_that_of_reconstructions(mock):
    fit = {"detector": "ideal", "fluctuations": "on" if mock is PROBED else "off"}
    yields, shares = (
        planned(mock, quantity=q, order=12, **fit).bayesian for q in ("yield", "share")
    )
    # At λ = 3 such strong fluctuations fit at two correlations, which no forecast can foresee.
    for seed, rate in enumerate((0.1, 0.7) if mock is PROBED else (0.1, 0.7, 3)):
        data = simulated(mock, rate, seed, order=12)
        draws = reconstruct(data, "flat", **fit, seed=seed).spectrum_draws[:, :, 1, :, 0]
        truth = data.truth.signal[:, 0]
        assert draws[..., 0].std() / truth[0] == pytest.approx(yields.error_at(rate), rel=0.2)
        assert abs(draws[..., 0].mean() / truth[0] - 1) < 3.5 * yields.error_at(rate)
        share = draws[..., 0] / draws.sum(-1) / (truth[0] / truth.sum())
        assert share.std() == pytest.approx(shares.error_at(rate), rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("rate", [0.5, 3])
def test_the_planned_error_with_every_shot_is_that_of_an_ideal_reconstruction(rate):
    data, made = simulated(MOCK, rate, 1, simulate_shots), planned(MOCK, **IDEAL)
    result = reconstruct(data, "flat", **IDEAL, min_ess=4000, seed=1)
    found = result.signal.sd[0, 0] / data.truth.signal[0, 0]
    assert found == pytest.approx(made.every_shot.error_at(rate), rel=0.06)
    assert found != pytest.approx(made.bayesian.error_at(rate), rel=0.06)


@pytest.mark.slow
@pytest.mark.parametrize("is_saved", [False, True], ids=["alone", "saved"])
@pytest.mark.parametrize("rate", [0.3, 3])
def test_the_planned_errors_are_those_quoted_with_all_faults_fitted(rate, is_saved, saved):
    apparatus = saved if is_saved else None
    made = planned(FAULTY, apparatus=apparatus, order=WHOLE_TABLE)
    data = [simulated(FAULTY, rate, seed, simulate_shots) for seed in range(3)]
    for used, method in (("single", "bayesian"), ("all", "every_shot")):
        given = {"coincidences": used, "apparatus": apparatus, "seed": 1}
        errors = [reconstruct(each, "flat", **given).signal.sd[0, 0] for each in data]
        quoted = np.median(errors) / data[0].truth.signal[0, 0]
        assert quoted == pytest.approx(getattr(made, method).error_at(rate), rel=0.15)
    other = planned(FAULTY, apparatus=None if is_saved else saved)
    assert quoted != pytest.approx(other.every_shot.error_at(rate), rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("rate", [0.5, 3])
def test_the_planned_noise_is_that_of_repeated_covariance_maps(rate):
    parameters = vars(at_rate(MOCK.parameters, rate))
    data = [
        simulate_shots(MOCK, shots=SHOTS // 100, seed=seed, **parameters) for seed in range(120)
    ]
    found = []
    for each in data:
        fitted = as_parameters(ideal_fit(Tables.of(Runs.of([each]))).pi[1])
        found.append(covariance_map(each, fitted).per_shot[0, 0])
    noise = np.std(found) / data[0].truth.signal[0, 0] / 10
    assert noise == pytest.approx(planned(MOCK, **IDEAL).covariance.error_at(rate), rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("rate", [0.02, 0.7, 3])
def test_the_planned_noise_and_bias_are_those_of_repeated_subtractions(rate):
    data = [simulated(MOCK, rate, seed) for seed in range(80)]
    runs = Runs.of(data)
    fitted = ideal_fit(Tables.of(runs), frozenset({"efficiency"})).pi[runs.of_delay[:, 1]]
    made, truth = planned(MOCK, **IDEAL), data[0].truth.signal[0, 0]
    for forecast in (made.difference, made.weighted):
        found = [
            difference(each, as_parameters(x), forecast is made.weighted).per_shot[0, 0]
            for each, x in zip(data, fitted, strict=True)
        ]
        errors = np.array(found) / truth - 1
        noise, bias = (np.interp(rate, forecast.rates, v) for v in (forecast.noise, forecast.bias))
        assert errors.std() == pytest.approx(noise, rel=0.2)
        assert abs(errors.mean() - bias) < 3.5 * noise / np.sqrt(len(data))


@pytest.mark.slow
def test_the_errors_of_the_fitted_faults_enter_the_planned_noise_of_subtraction():
    data = [simulated(MOCK, 0.7, seed, order=8) for seed in range(40)]
    fitted = [as_parameters(fit_apparatus([each], Settings()).peak.pi[1]) for each in data]
    found = [difference(*both).per_shot[0, 0] for both in zip(data, fitted, strict=True)]
    noise, ideal = (
        np.interp(0.7, f.rates, f.noise)
        for f in (planned(MOCK, order=8).difference, planned(MOCK, **IDEAL).difference)
    )
    scatter = np.std(found) / data[0].truth.signal[0, 0]
    assert scatter == pytest.approx(noise, rel=0.3) and scatter != pytest.approx(ideal, rel=0.3)


def test_measuring_for_the_time_needed_at_the_best_rate_reaches_the_target():
    first = plan(MOCK, BAND, 0, target=0.01)
    for method in ("bayesian", "difference"):
        forecast = getattr(first, method)
        again = getattr(plan(MOCK, BAND, 0, duration=forecast.time_needed), method)
        assert again.error_at(forecast.best_rate) == pytest.approx(0.01, rel=1e-6)
        assert again.error.min() > 0.999 * 0.01
    assert first.bayesian.best_rate > 10 * first.difference.best_rate and first.speed_up > 5


def test_what_a_prior_holds_falls_more_slowly_than_the_root_of_the_time():
    def gain(mock, **fit):
        short, long = (plan(mock, BAND, 0, duration=t, **fit).bayesian for t in (10, 1000))
        return short.error_at(0.3) / long.error_at(0.3)

    assert gain(MOCK, **IDEAL) == pytest.approx(10, rel=0.01) and gain(FAULTY) < 3


@pytest.mark.slow
def test_a_result_is_planned_with_the_count_table_that_its_data_have():
    result = reconstruct(simulate(MOCK, shots=SHOTS, seed=1, order=4), "flat", seed=1, min_ess=100)
    own, *plans = (plan(result, order=order) for order in (None, 3, 4, 8))
    short, same, long = (made.bayesian.error_at(0.8) for made in plans)
    assert short > same == own.bayesian.error_at(0.8) > long
    assert len({made.every_shot.error_at(0.8) for made in plans}) == 1


def test_a_forecast_made_by_hand_falls_like_the_root_of_the_time():
    ones = np.ones(2)
    forecast = Forecast(np.array([0.1, 1]), np.array([0.2, 0.05]), 0 * ones, 1e6 * ones, 60, 0.01)
    np.testing.assert_allclose(forecast.times, [400 * 60, 25 * 60])


def test_a_saved_apparatus_brings_its_faults_and_shortens_the_time(saved, tmp_path):
    saved.save(tmp_path / "lab.toml")
    made = plan(MOCK.changed(xi_e=0.9), BAND, 0, apparatus=tmp_path / "lab.toml")
    found, true = made.parameters, FAULTY.parameters
    for name in ("xi_e", "loss_e", "stray_e", "stray_i"):
        assert getattr(found, name) == pytest.approx(getattr(true, name), rel=0.1)
    assert found.echo_e == found.loss_i == found.bursts == 0
    assert made.every_shot.time_needed < plan(FAULTY, BAND, 0).every_shot.time_needed / 2
    with pytest.raises(DataError, match="ideal detector cannot"):
        plan(MOCK, apparatus=saved, detector="ideal")


@pytest.mark.slow
def test_a_result_gives_its_settings_and_only_the_faults_that_were_found():
    data = simulated(MOCK.changed(stray_e=0.05), 0.8, 1, simulate_shots)
    result = reconstruct(data, seed=1, min_ess=100)
    assert len([v for v in result.best_parameters.faults.values() if v]) > 4
    parameters = plan(result).parameters
    assert parameters.stray_e == pytest.approx(0.05, rel=0.2) and not parameters.sigmas.any()
    assert {name for name in parameters.faults if "window" not in name} == {"stray_e"}
    paper = reconstruct(simulated(MOCK, 0.8, 1), paper=True, seed=1, min_ess=100)
    ideal = plan(MOCK, BAND, 0, **IDEAL).bayesian.time_needed
    assert plan(paper, BAND, 0).bayesian.time_needed == pytest.approx(ideal, rel=0.1)
    again, usual = plan(paper, BAND, 0, detector="real", fluctuations="on"), plan(MOCK, BAND, 0)
    assert again.every_shot.time_needed == pytest.approx(usual.every_shot.time_needed, rel=0.1)
    assert usual.every_shot.time_needed > 1.5 * plan(paper, BAND, 0).every_shot.time_needed


@pytest.mark.parametrize("window", [0, 1])
def test_a_fixed_dead_time_loses_more_as_a_narrow_signal_grows(window):
    narrow = Mock([[1] * 8], [[0, 0, 0, 1, 0, 0, 0, 0]], MOCK.parameters)
    made = plan(narrow.changed(loss_e=0.1, window_e=window), signal_to_background=100)
    assert made.parameters.loss_e > 0.15 if window else made.parameters.loss_e == 0.1


def test_a_fit_that_leaves_out_a_fault_is_warned_of():
    doubts = [n.message for n in plan(FAULTY, detector="ideal").warnings if "misfit" in n.code]
    assert "stray electrons" in doubts[0]
    assert "model-misfit" not in [notice.code for notice in plan(FAULTY).warnings]


def test_biases_that_cancel_at_a_high_rate_are_not_recommended():
    forecast = plan(MOCK, BAND, 0).difference
    rates = forecast.rates
    cancelling = replace(forecast, bias=rates * (1 - rates))
    assert cancelling.best_rate < 0.03 and np.isfinite(cancelling.times[rates > 0.5]).any()


@pytest.mark.parametrize("prior", ["flat", "auto"])
def test_a_reconstruction_plans_like_its_truth(prior):
    result = reconstruct(simulate("acetone", seed=1), prior, seed=1, min_ess=100)
    measured, found = plan(result, (0, 1.5), "acetyl"), result.best_parameters
    # With all faults fitted, so short a count table leaves the efficiencies open by 3%.
    true = plan("acetone", (0, 1.5), "acetyl", xi_e=found.xi_e, xi_i=found.xi_i)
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
        ({"order": 1}, "at least 2"),
        ({"target": 0}, "positive"),
        ({"detector": "perfect"}, "detector is one of"),
    ],
)
def test_what_cannot_be_planned_is_explained(arguments, words):
    with pytest.raises(DataError, match=words):
        plan(**arguments)
