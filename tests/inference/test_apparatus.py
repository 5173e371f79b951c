"""Faults, drift and every shot, from shot-by-shot mocks to results."""

from dataclasses import replace

import faults
import numpy as np
import pytest

from pepicodash import (
    DataError,
    Mock,
    Parameters,
    fit_counts,
    invert,
    load,
    load_result,
    rebin,
    reconstruct,
    reconstruct_scan,
    simulate,
    simulate_shots,
)
from pepicodash.data.parameters import FAULTS
from pepicodash.inference.apparatus import fit
from pepicodash.inference.apparatus.fit import fit_apparatus
from pepicodash.inference.settings import Settings
from pepicodash.model.mocks.presets import PRESETS
from pepicodash.model.shots import Shots

IDEAL = PRESETS["real-detector"].changed(loss_e=0, loss_i=0, echo_i=0)
SLOPE = np.linspace(1.3, 0.7, 120)


def mock(rate=1, shots=10**6, seed=1, **changes):
    rates = {"lambda1": 0.34 * rate, "lambda2": 0.13 * rate}
    return rebin(simulate_shots(IDEAL, shots=shots, seed=seed, **rates | changes), 10)


def keeping(data, *names):
    gone = {
        name: None for name in ("histograms", "electrons", "ions", "record") if name not in names
    }
    return replace(data, **{key: replace(run, **gone) for key, run in data.experiments.items()})


def codes(result):
    return [notice.code for notice in result.warnings]


def worst_pull(result):
    """Over λ₂ and each ion's yield and share in both halves of the axis."""
    truth, estimate = result.data.truth.signal, result.parameters["lambda2"]
    pulls = [(estimate.mean - truth.sum()) / estimate.sd]
    for lo, hi in ((0, 1.5), (1.5, 3)):
        band = result.band(lo, hi)
        true = truth[:, band.inside].sum(1)
        for found, value in ((band.yields, true), (band.fraction, true / true.sum())):
            pulls += list(((found.mean - value) / found.sd)[true > 0.02 * true.sum()])
    return np.abs(pulls).max()


def inversion_pull(data, **settings):
    signal = invert(data, **settings).signal
    return np.abs((signal.mean - data.truth.signal) / signal.sd).max()


@pytest.mark.parametrize(
    ("changes", "name"),
    [
        ({"rate": 3, "loss_e": 0.36, "echo_i": 0.02}, "loss_e"),
        pytest.param({"rate": 3, "dead_time_e": 40}, "loss_e", marks=pytest.mark.slow),
        pytest.param({"stray_e": 0.07, "stray_i": 0.03}, "stray_e", marks=pytest.mark.slow),
        ({"rate": 3, "bursts": 1e-2}, "bursts"),
        pytest.param({"bright": 0.3, "brightness": 30}, "bright", marks=pytest.mark.slow),
        pytest.param(
            {"loss_e": 0.36, "sigma1": 0.2, "sigma2": 0.1, "lambda3": 0.3, "sigma3": 0.1},
            "loss_e",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_fault_is_found_and_no_longer_moves_the_answer(changes, name):
    data = mock(**changes)
    result = reconstruct(data, seed=1)
    fault, truth = result.parameters[name], getattr(data.truth.parameters, name)
    assert abs(fault.mean - truth) < 3.5 * fault.sd < truth / 2
    assert (codes(result), result.findings.coincidences) == ([], "all")
    assert worst_pull(result) < 3.5
    assert "An ideal detector would give" in repr(result)
    assert inversion_pull(data, paper=True) > 4 > inversion_pull(data)


@pytest.mark.slow
def test_each_ions_efficiency_is_fitted_from_every_shot():
    data = mock(efficiency_i=[0.9, 1.1, 1.4])
    result = reconstruct(data, seed=1)
    mean, sd, *_ = np.transpose(result.findings.ion_efficiencies)
    assert (np.abs(mean - 0.32 * np.array([0.9, 1.1, 1.4])) < 3.5 * sd).all()
    assert worst_pull(result) < 3.5 < 6 < worst_pull(reconstruct(data, paper=True, seed=1))


@pytest.mark.slow
def test_known_efficiencies_are_taken_out():
    data = simulate_shots(IDEAL, efficiency_e=SLOPE, efficiency_i=[0.7, 1, 1.3], seed=1)
    known = {"efficiency_e": SLOPE, "efficiency_i": [0.7, 1, 1.3]}
    result = reconstruct(keeping(data), "flat", seed=1, **known)
    assert worst_pull(result) < 3.5 and result.diagnostics.converged
    assert inversion_pull(keeping(data), paper=True) > 6
    with pytest.raises(DataError, match="has 2 values, but there are 3 ions"):
        invert(data, efficiency_i=[1, 2])


def test_auto_is_real_and_on_and_an_absent_fault_reads_as_a_limit():
    data = mock()
    result, spelled = (
        reconstruct(data, "flat", laser, detector=detector, seed=1)
        for laser, detector in (("auto", "auto"), ("on", "real"))
    )
    assert np.array_equal(result.spectrum_draws, spelled.spectrum_draws)
    assert set(result.parameters) >= {*FAULTS, "sigma1", "sigma2", "correlation", "bright"}
    readings = result.findings.readings(result.count_parameters)
    assert not any(is_found for is_found, _ in readings.values())
    assert readings["stray_i"][1].startswith("fewer than 0.00") and "window_e" not in readings
    assert result.parameters["stray_i"].lo95 == 0 < result.parameters["stray_i"].sd


@pytest.mark.slow
def test_a_fault_that_is_absent_is_fitted_below_zero_as_often_as_above():
    mocks = (simulate(IDEAL, seed=seed, order=8) for seed in range(30))
    fits = [fit_apparatus([keeping(data)], Settings()).peak for data in mocks]
    for name, truth in (("stray_e", 0), ("echo_i", 0), ("loss_e", 0), ("lambda1", 0.34)):
        values, errors = np.transpose([fit.estimate(name, 1) for fit in fits])
        pulls = (values - truth) / errors
        assert abs(pulls.mean()) < 3 / np.sqrt(30) and 0.6 < pulls.std() < 1.4, name


def test_a_fault_too_small_to_be_seen_does_not_move_the_answer():
    data = keeping(mock(lambda1=2, lambda2=2, stray_e=0.01, stray_i=0.01))
    fitted, ideal = (fit_counts(data, "off", 1, detector=which) for which in ("auto", "ideal"))

    def worst(fit):
        found, truth = fit.parameters, data.truth.parameters
        names = "lambda1", "lambda2", "xi_e", "xi_i"
        return max(abs(found[n].mean - getattr(truth, n)) / found[n].sd for n in names)

    assert worst(fitted) < 2.5 < 4 < worst(ideal)


def test_a_fault_can_be_fixed_or_known():
    data = keeping(mock(loss_e=0.36))
    fixed = fit_counts(
        data, "off", seed=1, detector="ideal", faults={"loss_e": 0.36, "window_e": 0}
    )
    assert "loss_e" not in fixed.parameters
    assert fixed.deviance < 2 * fixed.dof
    known = fit_counts(data, seed=1, detector="ideal", faults={"loss_e": (0.3, 1e-4)})
    assert known.parameters["loss_e"].mean == pytest.approx(0.3, abs=5e-4)
    with pytest.raises(DataError, match="no fault 'dark'"):
        fit_counts(data, faults={"dark": 1})


def test_strays_can_be_ruled_out_with_every_shot_and_dead_time():
    data = mock(loss_e=0.36)
    free, none = (
        fit_counts(data, seed=1, faults=faults).parameters
        for faults in (None, {"stray_e": 0, "stray_i": 0})
    )
    assert {"stray_e", "stray_i"} == set(free) - set(none)
    assert abs(none["lambda2"].mean - data.truth.parameters.lambda2) < 3 * none["lambda2"].sd


@pytest.mark.slow
def test_a_misfit_that_is_left_widens_all_by_one_factor_and_is_saved(tmp_path):
    data = keeping(mock())
    run = data.pump_probe
    table = run.multiplicities | {(0, 0): run.multiplicities[0, 0] - 300}
    table[2, 3] += 300  # No fault fills just this cell.
    odd = replace(data, pump_probe=replace(run, multiplicities=table))
    result, sound = (reconstruct(each, seed=1) for each in (odd, data))
    d = result.diagnostics
    assert "model-misfit" in codes(result) and sound.findings.widening == 1
    assert result.findings.widening == pytest.approx((d.deviance / d.dof) ** 0.5, rel=0.02)
    assert result.budget["counting"] > 0.7 * result.findings.widening * sound.budget["counting"]
    assert worst_pull(result) < 3.5
    result.save(tmp_path / "r.nc")
    again = load_result(tmp_path / "r.nc")
    assert (again.settings, again.findings) == (result.settings, result.findings)


def with_ringing(data):
    """Lone electrons that no fault explains, in the pump-probe run alone."""
    run, data = data.pump_probe, keeping(data, "electrons", "ions")
    electrons = run.electrons + run.shots // 300 * np.eye(12, dtype=int)[0]
    return replace(data, pump_probe=replace(data.pump_probe, electrons=electrons))


@pytest.mark.slow
def test_falling_back_on_single_coincidences_still_allows_for_the_ions_own_efficiencies():
    data = with_ringing(mock(rate=3, efficiency_i=[0.7, 1.3, 1]))
    result, blind = (reconstruct(data, seed=1, coincidences=c) for c in ("auto", "single"))
    assert "shots-disagree" in codes(result) and result.findings.coincidences == "single"
    assert worst_pull(result) < 3 < 6 < worst_pull(blind)


@pytest.mark.slow
def test_a_scan_that_falls_back_allows_for_them_in_each_delays_spectra():
    delays = [with_ringing(mock(rate=3, seed=s, efficiency_i=[0.8, 1.2, 1])) for s in (1, 2)]
    scan = reconstruct_scan(delays, [0, 100], min_ess=100)
    assert "shots-disagree" in codes(scan)
    assert max(map(worst_pull, scan.results)) < 3.5


@pytest.mark.parametrize(("rate", "gain"), [(1, 2), (6.4, 4)])
@pytest.mark.slow
def test_every_shot_lowers_the_variance(rate, gain):
    data = simulate_shots(IDEAL, lambda1=0.34 * rate, lambda2=0.13 * rate, shots=400_000, seed=2)
    single, every = (reconstruct(data, "flat", coincidences=c, seed=1) for c in ("single", "all"))
    strong = data.truth.signal > 0.25 * data.truth.signal.max()
    assert np.mean((single.signal.sd / every.signal.sd)[strong] ** 2) > gain
    pulls = ((every.signal.mean - data.truth.signal) / every.signal.sd)[strong]
    assert np.sqrt(np.mean(pulls**2)) == pytest.approx(1, abs=0.4)
    assert single.findings.electron_share < 0.3 < 0.99 < every.findings.electron_share


def test_totals_alone_help():
    data = keeping(mock(), "electrons", "ions")
    single, totals = (invert(data, coincidences=which).signal for which in ("single", "auto"))
    peak = np.unravel_index(data.truth.signal.argmax(), data.shape)
    assert totals.sd[peak] < 0.85 * single.sd[peak]
    assert inversion_pull(data) < 4
    with pytest.raises(DataError, match="needs the hits of all shots"):
        invert(keeping(data), coincidences="all")


@pytest.mark.parametrize("kept", ["ions", "electrons"])
def test_strays_are_allowed_for_with_totals_of_one_kind_only(kept):
    assert inversion_pull(keeping(mock(stray_e=0.04, stray_i=0.02, seed=3), kept)) < 4


@pytest.mark.slow
def test_totals_that_contradict_the_coincidences_are_left_out():
    data = keeping(mock(), "electrons", "ions")
    run = data.pump_probe
    wrong = replace(
        data, pump_probe=replace(run, electrons=run.electrons + 3000 * np.eye(12, dtype=int)[7])
    )
    result = reconstruct(wrong, seed=1)
    assert (codes(result), result.findings.coincidences) == (["shots-disagree"], "single")
    assert worst_pull(result) < 3.5


@pytest.mark.slow
def test_a_rate_without_single_coincidences_gives_a_result():
    data = mock(shots=200_000, lambda1=14, lambda2=8)
    assert data.pump_probe.counts.sum() < 5
    result = reconstruct(data, seed=1)
    assert result.diagnostics.converged
    assert worst_pull(result) < 3.5


@pytest.mark.slow
def test_noise_in_every_shot_is_seldom_taken_for_a_signal():
    mocks = (simulate_shots(IDEAL, lambda1=1, lambda2=0, shots=5e5, seed=s) for s in range(8))
    results = (
        reconstruct(data, "auto", "off", detector="ideal", max_seconds=0, seed=1) for data in mocks
    )
    assert sum(result.lambda2_limit is None for result in results) <= 1


@pytest.mark.slow
def test_a_drift_is_warned_of_and_is_no_signal_once_it_is_allowed_for():
    data = keeping(mock(lambda2=0, drift=0.02))
    claimed, allowed = (reconstruct(data, drift=drift, seed=2) for drift in (None, 0.02))
    assert "drift-like" in codes(claimed)
    assert "1% of it would move λ₂ by 0.003" in repr(claimed)
    assert codes(allowed) == ["no-signal"]
    assert allowed.lambda2_limit > 0.02 * 0.34 * 2
    assert "drift-like" not in codes(reconstruct(keeping(mock(lambda2=0.015)), seed=1))
    assert claimed.drift_shift(0, 3).sum() == pytest.approx(
        0.01 * claimed.parameters["lambda1"].mean
    )


@pytest.mark.parametrize("drift", [-0.03, 0.025])
def test_a_stated_drift_is_not_narrowed_by_the_spectras_prior(drift):
    """The signal is zero under much of the background, which a smooth curve is slow to believe."""
    data = keeping(mock(drift=drift))
    steady, allowed = (
        reconstruct(data, "auto", "off", detector="ideal", drift=size, seed=1) for size in (0, 0.02)
    )
    assert abs(steady.parameters["lambda2"].mean - 0.13) > 3 * steady.parameters["lambda2"].sd
    assert allowed.parameters["lambda2"].lo95 < 0.13 < allowed.parameters["lambda2"].hi95
    assert allowed.parameters["drift"].sd == pytest.approx(0.02, rel=0.1)
    assert allowed.spectrum_draws.min() >= 0 and codes(allowed) == []


def test_the_papers_method_is_one_switch():
    data = mock(shots=10**5, loss_e=0.36)
    paper = reconstruct(data, paper=True, seed=1)
    spelled = reconstruct(keeping(data), "flat", "off", detector="ideal", seed=1)
    assert np.allclose(paper.spectrum_draws, spelled.spectrum_draws, rtol=1e-5)
    assert paper.settings.is_paper
    with pytest.raises(DataError, match="cannot have prior"):
        reconstruct(data, "smooth", paper=True)


@pytest.mark.slow
def test_the_real_measurement_fits_far_better_and_allows_for_the_rest(reference_data):
    result = reconstruct(load(reference_data / "pepicobayes" / "data_measurement.mat"), seed=1)
    assert result.diagnostics.converged
    assert result.diagnostics.deviance < 34 and "model-misfit" not in codes(result)
    # Other models that fit these tables as well or better give 0.130 to 0.134.
    assert result.parameters["lambda2"].lo95 < 0.130 < 0.134 < result.parameters["lambda2"].hi95


def test_a_misfit_widens_the_errors_even_if_no_fault_is_free():
    data = simulate_shots("real-detector", shots=200_000, seed=1)
    known = {"faults": dict.fromkeys(FAULTS, 0.0), "fluctuations": "off"}
    result = reconstruct(rebin(data, 10), "flat", seed=1, **known)
    assert result.findings.widening > 2 and "model-misfit" in [w.code for w in result.warnings]
    assert result.band(0, 3).yields.sd.min() > 0


@pytest.mark.slow
def test_a_fixed_dead_time_is_told_from_the_other_kind_at_a_high_rate():
    data = simulate_shots(IDEAL, lambda1=1, lambda2=0.4, dead_time_e=40, shots=10**6, seed=1)
    found = reconstruct(data, min_ess=100, seed=1).parameters
    assert found["window_e"].hi95 > 0.99
    assert abs(found["loss_e"].mean - data.truth.parameters.loss_e) < 3 * found["loss_e"].sd
    assert found["stray_e"].mean < 3 * found["stray_e"].sd


@pytest.mark.slow
def test_a_fixed_dead_time_loses_more_in_the_run_with_the_more_compact_spectrum(monkeypatch):
    data = simulate_shots("acetone", lambda1=0.6, lambda2=0.7, dead_time_e=120, xi_e=0.6, seed=1)
    result = reconstruct(data, min_ess=100, seed=1)
    assert codes(result) == [] and worst_pull(result) < 3.5
    assert not result.findings.readings(result.count_parameters)["sigma1"][0]
    monkeypatch.setattr(Shots, "loss", lambda self, particle: self._fault("loss", particle))
    assert fit_apparatus([data], Settings()).alone.deviance > result.diagnostics.deviance + 50


@pytest.mark.slow
def test_every_shot_shows_which_end_of_the_axis_comes_first():
    data = mock(rate=3, loss_e=0.36)
    mislabelled = replace(data, energy_label="Binding energy")
    assert fit_apparatus([mislabelled], Settings()).early_electrons == "high"
    assert fit_apparatus([keeping(mislabelled)], Settings()).early_electrons == "low"


def test_the_papers_method_is_an_argument_of_every_fit():
    data = mock(shots=10**5, loss_e=0.36)
    assert set(fit_counts(data, seed=1, paper=True).parameters) == {
        "lambda1",
        "lambda2",
        "xi_e",
        "xi_i",
    }
    assert not invert(data, paper=True).parameters.faults


def test_a_probe_only_background_that_drifted_is_no_signal_once_a_drift_is_allowed_for():
    data = keeping(mock(lambda1=0.02, lambda2=0, lambda3=0.4, drift_probe=0.025))
    claimed, allowed = (reconstruct(data, drift=drift, seed=1) for drift in (None, 0.02))
    assert "drift-like" in codes(claimed) and codes(allowed) == ["no-signal"]
    assert claimed.assumptions["drift"] == pytest.approx(0.0042, rel=0.05)


@pytest.mark.slow
def test_channels_that_fluctuate_together_are_not_taken_as_independent():
    data, _ = faults.drawn("pulse-10%", 1.4, 2 * 10**6, seed=1)
    data = keeping(rebin(data, 10))
    found = fit_apparatus([data], Settings())
    held = found.peak.refitted(found.peak.freedom.holding({"correlation": 0.0}))
    independent = found.invert(pi=held.pi).inversion
    pulls = (independent.spectra[1] - data.truth.signal) / np.sqrt(independent.variance[1])
    assert inversion_pull(data) < 3.5 < np.abs(pulls).max()


@pytest.mark.slow
def test_the_errors_reach_a_second_correlation_that_fits_as_well():
    spectra = np.random.default_rng(0).dirichlet(np.ones(6), 3).reshape(3, 3, 2)
    busy = Parameters(0.4, 0.7, 0.37, 0.6, 0.2, 0.5, 0.3, 0.1)
    data = simulate(Mock(*spectra[:2], busy, 10**9, spectra[2]), seed=1)
    peak = fit_apparatus([data], Settings(detector="ideal")).peak
    value, error = peak.estimate("correlation", 1)
    alone = peak.likelihood.peak(peak.x).estimate("correlation", 1)[1]
    assert 20 * alone < abs(value) < 2 * error
    assert inversion_pull(data, detector="ideal") < 3


@pytest.mark.parametrize("trigger", ["electron", "ion", "any"])
@pytest.mark.slow
def test_a_triggered_run_gives_what_all_shots_would(trigger):
    data = mock(rate=2, trigger=trigger)
    result = reconstruct(data, seed=1)
    assert codes(result) == [] and worst_pull(result) < 3.5
    for name in ("lambda1", "xi_e", "xi_i"):
        found, truth = result.parameters[name], getattr(data.truth.parameters, name)
        assert abs(found.mean - truth) < 3.5 * found.sd < truth / 4


def test_a_triggered_run_that_does_not_say_so_is_refused():
    data = keeping(mock(trigger="electron"))
    runs = {
        name: replace(run, trigger="", shots=sum(run.multiplicities.values()))
        for name, run in data.experiments.items()
    }
    unstated = replace(data, truth=None, **runs)
    with pytest.raises(DataError, match="trigger"):
        reconstruct(unstated)
    with pytest.raises(DataError, match="trigger"):
        reconstruct_scan([unstated], [0])


@pytest.mark.slow
@pytest.mark.parametrize(
    "shape",
    [
        (np.arange(120) + 2.0) ** -1.5,
        0.05 + np.exp(-(((np.arange(120) - 60) / 2) ** 2)),
        np.eye(120)[40],
    ],
    ids=["even in flight time", "a line", "one bin"],
)
def test_narrow_strays_are_not_taken_for_background(shape, monkeypatch):
    data = simulate_shots(IDEAL, stray_e=0.02, stray_electrons=shape, seed=1)

    def worst_bin():
        found, truth = reconstruct(data, min_ess=100, seed=1).background, data.truth.background
        return np.abs((found.mean - truth) / found.sd)[truth > 0.005 * truth.max()].max()

    assert worst_bin() < 4
    monkeypatch.setattr(fit, "stray_detail", lambda _: np.zeros(120))
    assert worst_bin() > 4


@pytest.mark.slow
def test_a_pump_only_run_of_strays_alone_has_no_background():
    result = reconstruct(simulate_shots(lambda1=0, stray_e=0.01, seed=1), seed=1, max_seconds=30)
    assert codes(result) == [] and result.parameters["lambda1"].hi95 < 1e-4


@pytest.mark.slow
def test_without_a_signal_to_tell_their_rate_clear_strays_still_give_a_limit():
    data = simulate_shots(IDEAL, shots=5e5, lambda2=0, stray_e=0.03, stray_i=0.01, seed=1)
    result = reconstruct(data, min_ess=100, max_rhat=1.1, seed=1)
    assert codes(result) == ["no-signal"] and result.lambda2_limit < 0.005
    assert abs(result.parameters["stray_e"].mean - 0.03) < 3 * result.parameters["stray_e"].sd
