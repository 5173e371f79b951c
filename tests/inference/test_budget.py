"""The error budget, and the error of the overall scale."""

from dataclasses import replace

import numpy as np
import pytest

from pepicodash import (
    fit_counts,
    load_result,
    load_scan,
    rebin,
    reconstruct,
    reconstruct_scan,
    simulate,
    simulate_scan,
    simulate_shots,
)
from pepicodash.data.parameters import FAULTS
from pepicodash.inference.apparatus.budget import systematic
from pepicodash.model.mocks.presets import PRESETS

MOCK = PRESETS["real-detector"]
IDEAL = {"detector": "ideal", "fluctuations": "off"}
BAND = 1.5, 3.0


@pytest.fixture(scope="module")
def data():
    return rebin(simulate(MOCK, seed=1, order=8), 5)


@pytest.fixture(scope="module")
def result(data):
    return reconstruct(data, drift=0.01, seed=1)


def total(budget):
    return np.linalg.norm([*budget.values()], axis=0)


@pytest.mark.parametrize("prior", ["smooth", "flat"])
def test_the_sources_add_up_to_each_error(data, prior):
    result = reconstruct(data, prior, drift=0.01, seed=1)
    band = result.band(*BAND)
    assert total(result.budget) == pytest.approx(result.parameters["lambda2"].sd)
    assert total(band.budget) == pytest.approx(band.yields.sd)
    assert total(band.fraction_budget) == pytest.approx(band.fraction.sd)
    assert total(band.ratio_budget(1, [0, 1])) == pytest.approx(band.ratio(1, [0, 1]).sd)
    assert min(result.budget.values()) > 0
    assert "(counting) ±" in repr(result) and "(systematic)" in repr(band)


@pytest.mark.slow
def test_each_line_is_what_knowing_its_source_would_take_away(data):
    result = reconstruct(data, drift=0.01, seed=1, min_ess=2000)
    faults = {name: getattr(result.best_parameters, name) for name in FAULTS}
    steady, known = (
        reconstruct(data, seed=1, min_ess=2000, **settings).parameters["lambda2"].sd
        for settings in ({}, {"faults": faults, "fluctuations": "off"})
    )
    budget = result.budget
    assert budget["counting"] == pytest.approx(known, rel=0.15)
    assert total(budget | {"drift": 0}) == pytest.approx(steady, rel=0.15)
    assert budget["drift"] == pytest.approx(0.01 * 0.34, rel=0.15)
    assert steady > 1.3 * known


def test_the_papers_method_has_counting_errors_only(data, tmp_path):
    reconstruct(data, paper=True, seed=1).save(tmp_path / "r.nc")
    result = load_result(tmp_path / "r.nc")
    assert systematic(result.budget) == 0 == result.scale_error and result.impacts == {}
    assert result.budget["counting"] == pytest.approx(result.parameters["lambda2"].sd)


def test_a_saved_result_has_the_same_budgets(result, tmp_path):
    result.save(tmp_path / "r.nc")
    again = load_result(tmp_path / "r.nc")
    assert (again.budget, again.impacts) == (result.budget, result.impacts)
    assert again.assumptions == result.assumptions
    for name, sd in result.band(*BAND).fraction_budget.items():
        assert again.band(*BAND).fraction_budget[name] == pytest.approx(sd)


def test_the_faults_are_ranked_by_their_effect(data, result):
    assert next(iter(result.impacts)) == "drift"
    assert result.impacts["drift"] == pytest.approx(result.budget["drift"], rel=0.1)
    assert "Alternate the runs" in repr(result)


@pytest.mark.slow
def test_the_stated_effect_of_unequal_ions_is_what_they_do(data):
    plain = reconstruct(data, seed=1)
    band = plain.band(*BAND)
    moved = [
        reconstruct(data, seed=1, efficiency_i=1 - 0.1 * row).band(*BAND).yields.mean
        for row in np.eye(3)
    ]
    largest = np.abs(moved - band.yields.mean).max(0)
    assert band.systematics.assumed(band.draws)[::2] == pytest.approx(largest[::2], rel=0.3)
    assert set(plain.assumptions) == {"drift", "efficiency_i"}
    every = reconstruct(rebin(simulate_shots(MOCK, shots=2e5, seed=1), 10), drift=0.01, seed=1)
    assert every.assumptions == {}


def test_the_overall_scale_blurs_no_shape_and_no_share():
    data = rebin(simulate("acetone", seed=1, order=3), 25)
    result, ideal = (reconstruct(data, seed=1, **settings) for settings in ({}, IDEAL))
    peak = np.unravel_index(data.truth.signal.argmax(), data.shape)

    def relative(estimate):
        return (estimate.sd / estimate.mean)[peak]

    assert relative(result.signal) > result.scale_error > 2 * relative(ideal.signal)
    assert relative(result.without_scale.signal) < 0.5 * relative(result.signal)
    band = result.band(*BAND)
    unscaled = replace(band, draws=band.systematics.without_scale(band.draws))
    assert unscaled.fraction.sd == pytest.approx(band.fraction.sd)
    assert band.fraction_budget["counting"] == pytest.approx(
        ideal.band(*BAND).fraction.sd, rel=0.15
    )


def test_the_overall_scale_does_not_blur_the_test_for_a_signal():
    data = simulate("acetone", lambda2=0.005, seed=1, order=3)
    fit, ideal = (fit_counts(data, seed=1, **settings) for settings in ({}, IDEAL))
    assert fit.parameters["lambda1"].sd > 20 * ideal.parameters["lambda1"].sd
    assert fit.significance > 0.9 * ideal.significance > 2.5


@pytest.fixture(scope="module")
def scanned():
    delays = (-300, -100, -30, 30, 100, 200, 350, 600, 1000, 2000)
    return simulate_scan(delays=delays, seed=1, order=3)


@pytest.mark.slow
def test_the_overall_scale_blurs_no_lifetime(scanned):
    scan, ideal = (reconstruct_scan(scanned, spectra=False, **s) for s in ({}, IDEAL))
    assert scan.lambda2.scale_error > 0.01
    assert scan.lifetime.sd == pytest.approx(ideal.lifetime.sd, rel=0.1)
    assert total(scan.fit.budget) == pytest.approx(scan.lifetime.sd)
    assert total(scan.lambda2.budget) == pytest.approx(scan.lambda2.sd)
    amplitude = scan.fit.parameters["amplitude1"]
    assert amplitude.sd > scan.lambda2.scale_error * amplitude.mean
    assert np.abs(scan.fit.residuals).max() < 3
    assert (scan.lambda2.sd / scan.lambda2.without_scale.sd).max() > 1.5
    assert replace(scan.lambda2, covariance=4 * scan.lambda2.covariance).scale_error == 0


@pytest.mark.slow
def test_a_drift_is_the_lifetimes_systematic_error_and_is_saved(tmp_path):
    data = simulate_scan(seed=1, drift_sd=0.02, shared_pump_only=True)
    scan, steady = (reconstruct_scan(data, spectra=False, drift=d, **IDEAL) for d in (0.02, 0))
    budget = scan.fit.budget
    assert budget["drift"] > 3 * budget["counting"] > 0 == budget["detector"]
    unwidened = steady.lifetime.sd / steady.fit.error_scale
    assert budget["counting"] == pytest.approx(unwidened * scan.fit.error_scale, rel=0.3)
    scan.with_global_fit(1).save(tmp_path / "s.nc")
    again = load_scan(tmp_path / "s.nc")
    assert again.fit.budget == budget and "drift" in repr(again.fit)
    assert total(again.global_fit.budgets["tau1"]) == pytest.approx(again.global_fit.lifetimes.sd)
