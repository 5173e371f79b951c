"""Faults, drift and every shot, from shot-by-shot mocks to results."""

from dataclasses import replace

import numpy as np
import pytest

from pepicodash import (
    DataError,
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
from pepicodash.inference.apparatus import examine
from pepicodash.inference.counts import choice
from pepicodash.inference.settings import Settings
from pepicodash.model.mocks.presets import PRESETS
from pepicodash.sampling.diagnostics import summarise_parameters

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
        pytest.param({"stray_e": 0.02, "stray_i": 0.01}, "stray_e", marks=pytest.mark.slow),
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
    assert inversion_pull(data, detector="ideal", coincidences="single") > 4 > inversion_pull(data)


def test_each_ions_efficiency_is_fitted_from_every_shot():
    data = mock(efficiency_i=[0.9, 1.1, 1.4])
    result = reconstruct(data, seed=1)
    mean, sd, *_ = np.transpose(result.findings.ion_efficiencies)
    assert (np.abs(mean - 0.32 * np.array([0.9, 1.1, 1.4])) < 3.5 * sd).all()
    assert worst_pull(result) < 3.5 < 6 < worst_pull(reconstruct(data, paper=True, seed=1))


def test_known_efficiencies_are_taken_out():
    data = simulate_shots(IDEAL, efficiency_e=SLOPE, efficiency_i=[0.7, 1, 1.3], seed=1)
    known = {"efficiency_e": SLOPE, "efficiency_i": [0.7, 1, 1.3]}
    assert worst_pull(reconstruct(keeping(data), "flat", seed=1, **known)) < 3.5
    assert inversion_pull(keeping(data), detector="ideal") > 6
    with pytest.raises(DataError, match="has 2 values, but there are 3 ions"):
        invert(data, efficiency_i=[1, 2])


def test_ideal_data_cost_nothing_and_raise_few_alarms():
    data = mock()
    assert np.array_equal(invert(data).signal.sd, invert(data, detector="ideal").signal.sd)
    alarms = [invert(simulate(IDEAL, seed=s, order=6)).parameters.faults for s in range(40)]
    assert sum(map(bool, alarms)) <= 2


def test_a_fault_can_be_fixed_or_known():
    data = keeping(mock(loss_e=0.36))
    fixed = fit_counts(data, seed=1, detector="ideal", faults={"loss_e": 0.36, "window_e": 0})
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
def test_a_misfit_that_is_left_widens_spectra_and_bands_and_is_saved(tmp_path, monkeypatch):
    monkeypatch.setattr(choice, "_FEWEST_SPARE", np.inf)  # As if neither detector could be cleared.
    data = keeping(mock(bursts=1e-3))
    result, ideal = (reconstruct(data, detector=which, seed=1) for which in ("auto", "ideal"))
    assert "model-misfit" in codes(result)
    assert result.diagnostics.converged
    assert worst_pull(result) < 3.5
    assert result.band(1.5, 3).yields.sd[0] > 1.3 * ideal.band(1.5, 3).yields.sd[0]
    assert (result.signal.sd / ideal.signal.sd).max() > 1.15
    result.save(tmp_path / "r.nc")
    again = load_result(tmp_path / "r.nc")
    assert (again.settings, again.findings) == (result.settings, result.findings)


def test_a_misfit_of_the_ions_alone_leaves_the_electrons_detector_and_the_laser_ideal():
    data = keeping(mock(bursts=1e-3))
    fit, ideal = (fit_counts(data, detector=which, seed=1) for which in ("auto", "ideal"))
    assert not {"loss_e", "echo_e", "sigma1"} & {*fit.parameters} and not fit.fluctuating
    found = fit.parameters["lambda2"]
    assert found.lo95 < 0.13 < found.hi95
    assert 1.1 < found.sd / ideal.parameters["lambda2"].sd < 2
    lossy = fit_counts(keeping(mock(bursts=1e-3, loss_e=0.2)), seed=1).parameters["loss_e"]
    assert abs(lossy.mean - 0.2) < 3 * lossy.sd < 0.05
    assert "sigma1" in fit_counts(data, "on", seed=1).parameters


@pytest.mark.slow
def test_falling_back_on_single_coincidences_keeps_the_ions_own_efficiencies():
    data = mock(rate=3, efficiency_i=[0.7, 1.3, 1], bursts=1e-3)
    result, blind = (reconstruct(data, seed=1, coincidences=c) for c in ("auto", "single"))
    assert "shots-disagree" in codes(result) and result.findings.coincidences == "single"
    assert "cannot tell the ions' efficiencies" not in repr(result)
    assert worst_pull(result) < 3 < 6 < worst_pull(blind)


@pytest.mark.slow
def test_a_scan_that_falls_back_keeps_them_in_each_delays_spectra():
    faults = {"efficiency_i": [0.7, 1.3, 1], "bursts": 1e-3}
    delays = [mock(rate=3, seed=seed, **faults) for seed in (1, 2)]
    scan = reconstruct_scan(delays, [0, 100], min_ess=100)
    assert "shots-disagree" in codes(scan)
    assert max(map(worst_pull, scan.results)) < 3.5


@pytest.mark.parametrize(("rate", "gain"), [(1, 2), (6.4, 4)])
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


@pytest.mark.parametrize(("kept", "unseen"), [("ions", "stray_e"), ("electrons", "stray_i")])
def test_strays_without_totals_of_their_kind_get_no_spectrum_from_rounding_errors(kept, unseen):
    data = keeping(mock(stray_e=0.2, stray_i=0.1, seed=3), kept)
    found = examine(data, Settings())
    assert unseen in found.clear_strays
    spectrum = getattr(found.instrument, unseen)
    assert spectrum.max() < 0.7
    assert np.array_equal(getattr(found.at(data, found.peak.pi).instrument, unseen), spectrum)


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


def test_a_drift_is_warned_of_and_is_no_signal_once_it_is_allowed_for():
    data = keeping(mock(lambda2=0, drift=0.02))
    claimed, allowed = (reconstruct(data, drift=drift, seed=1) for drift in (None, 0.02))
    assert "drift-like" in codes(claimed)
    assert "1% of it would move λ₂ by 0.003" in repr(claimed)
    assert codes(allowed) == ["no-signal"]
    assert allowed.lambda2_limit > 0.02 * 0.34 * 2
    assert "drift-like" not in codes(reconstruct(keeping(mock(lambda2=0.015)), seed=1))
    assert claimed.drift_shift(0, 3).sum() == pytest.approx(0.0034, rel=0.02)


@pytest.mark.parametrize("drift", [-0.03, 0.025])
def test_a_stated_drift_is_not_narrowed_by_the_spectras_prior(drift):
    """The signal is zero under much of the background, which a smooth curve is slow to believe."""
    data = keeping(mock(drift=drift))
    steady, allowed = (reconstruct(data, drift=size, seed=1) for size in (0, 0.02))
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
    assert result.diagnostics.deviance < 550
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


def test_the_count_fit_of_many_faults_agrees_with_a_longer_walk_that_min_ess_asks_for():
    data = simulate("real-detector", seed=3)
    usual, longer = (fit_counts(data, seed=1, min_ess=n) for n in (400, 1800))
    few, many = (summarise_parameters(fit.draws).ess.min() for fit in (usual, longer))
    assert usual.converged and longer.converged and few < 1200 and many > 1500
    for name, estimate in longer.parameters.items():
        assert usual.parameters[name].mean == pytest.approx(estimate.mean, abs=0.2 * estimate.sd)
        assert usual.parameters[name].sd == pytest.approx(estimate.sd, rel=0.15)
