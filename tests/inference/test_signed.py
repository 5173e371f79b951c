"""Signals of either sign, on mocks that are fired shot by shot and shifted before binning."""

import csv
from functools import cache

import numpy as np
import pytest
from calibration import covers
from scipy.special import ndtr
from signed import CASES, REGIONS, drawn

import pepicodash
from pepicodash import DataError, reconstruct
from pepicodash.results.report import as_dict


@cache
def mock(case, faulty=False, seed=1):
    return drawn(case, faulty, 1.0, 2e5, seed)


@cache
def solved(case, **settings):
    return reconstruct(mock(case)[0], seed=1, **settings)


def codes(result):
    return {notice.code for notice in result.warnings}


def pull(estimate, truth):
    return np.abs((estimate.mean - truth) / estimate.sd)


def held(result, truth):
    """The share of the bins with a clear change whose band holds it."""
    clear = np.abs(truth) > 0.05 * np.abs(truth).max()
    return covers(result.signal[clear], truth[clear]).mean()


def test_broken_ions_are_held_with_half_the_error_of_the_inversion():
    (data, truth), result = mock("broken"), solved("broken", signal="signed")
    assert held(result, truth) > 0.85
    direct = pepicodash.invert(data).signal.mean
    assert np.std(result.signal.mean - truth) < 0.7 * np.std(direct - truth)
    band = result.band(2.2, 4.4)
    assert (pull(band.yields, truth[:, band.inside].sum(1))[:2] < 3).all()
    assert band.yields.hi95[0] < 0 < band.yields.lo95[1]
    assert not band.upper_limits.any()
    assert "signal-negative" not in codes(result)


@pytest.mark.slow
def test_the_default_stays_positive_and_says_where_it_cannot_be():
    result = solved("broken")
    assert result.signal.lo95.min() >= 0
    assert held(result, mock("broken")[1]) < 0.75
    (message,) = (n.message for n in result.warnings if n.code == "signal-negative")
    lo, hi = message.split("parent, ")[1].split(" eV")[0].split(" to ")
    assert float(lo) < 3.3 < float(hi)
    assert "signal-negative" not in codes(solved("positive"))


def test_a_share_is_undefined_only_where_its_total_is_near_zero():
    result = solved("broken", signal="signed")
    swapped, added = result.band(2.2, 4.0), result.band(4.4, 5.6)
    assert np.isnan(swapped.fraction.mean).all()
    assert "undefined" in repr(swapped)
    assert pull(swapped.ratio("fragment", "parent"), -1) < 3
    assert pull(added.fraction[0], 0.03 / (0.03 + 0.005 * 0.75)) < 3


@pytest.mark.slow
def test_no_signal_is_a_limit_on_both_sides():
    result = solved("none", signal="signed")
    assert "no-signal" in codes(result)
    assert result.parameters["lambda2"].lo95 < 0 < result.parameters["lambda2"].hi95
    assert "no-signal" not in codes(solved("broken", signal="signed"))


def test_a_bleach_without_a_pump_only_run():
    (data, truth), result = mock("bleach"), solved("bleach", signal="signed")
    assert data.pump_only is None and "lambda1" not in result.parameters
    assert not result.background.mean.any()
    assert pull(result.parameters["lambda3"], 0.47) < 3
    assert pull(result.parameters["lambda2"], truth.sum()) < 3
    band = result.band(2.6, 3.8)
    assert pull(band.yields[0], truth[0, band.inside].sum()) < 3 and band.yields.hi95[0] < 0


@pytest.mark.parametrize("prior", ["smooth", pytest.param("flat", marks=pytest.mark.slow)])
def test_regions_recover_the_drift_the_shift_and_the_depletion(prior):
    truth, result = mock("regions")[1], solved("regions", prior=prior, **REGIONS)
    for name in ("scale", "shift", "depletion"):
        assert pull(getattr(result, name), CASES["regions"][name]) < 3
    assert result.shift.lo95 > 0 and result.scale.lo95 > 1
    band = result.band(0.5, 2.0)
    assert (pull(band.yields, truth[:, band.inside].sum(1))[:2] < 3).all()
    assert band.budget["drift"][1] > 0
    assert np.sqrt(sum(sd**2 for sd in band.budget.values())) == pytest.approx(band.yields.sd)
    bleach = (result.signal.mean - result.net_change.mean).sum(1)
    assert bleach[:2] == pytest.approx(1.05 * 0.12 * np.array([0.25, 0.1]), rel=0.5)
    assert bleach[2] == pytest.approx(0, abs=1e-6)
    assert not codes(result) & {"region-has-signal", "shift-like", "drift-like"}


@pytest.mark.slow
def test_without_the_reference_the_drift_is_taken_for_signal():
    unmatched = solved("reference", signal="signed").band(1.4, 2.6).yields[2]
    assert unmatched.lo95 > 0
    assert abs(solved("reference", reference="water").band(1.4, 2.6).yields.mean[2]) < 1e-4


@pytest.mark.slow
def test_the_regions_errors_are_their_scatter():
    pulls = []
    for seed in range(10, 34):
        found = reconstruct(mock("regions", seed % 2, seed)[0], seed=seed, **REGIONS).matched
        pulls.append([(e.mean - CASES["regions"][name]) / e.sd for name, e in found.items()])
    assert np.abs(np.mean(pulls, 0)).max() < 3 / np.sqrt(len(pulls))
    assert 0.65 < np.std(pulls) < 1.35


@pytest.mark.slow
def test_a_reference_that_holds_signal_is_named():
    assert "region-has-signal" in codes(solved("broken", reference="fragment:0.2:1.8"))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"reference": "parent:5.5:6"}, "too few counts"),
        ({"reference": "helium"}, "helium"),
        ({"reference": "water", "depleted": "1:3"}, "overlap"),
        ({"reference": "water", "signal": "positive"}, "needs a signed signal"),
        ({"signal": "negative"}, "positive, signed"),
    ],
)
def test_a_region_that_cannot_serve_is_refused(settings, words):
    with pytest.raises(DataError, match=words):
        pepicodash.invert(mock("regions")[0], **settings)


def test_depletion_needs_a_probe_only_run():
    with pytest.raises(DataError, match="probe-only"):
        pepicodash.invert(mock("broken")[0], depleted="parent:2:4")


@pytest.mark.slow
@pytest.mark.parametrize("signal", ["positive", "signed"])
def test_a_shift_between_the_runs_is_warned_of(signal):
    data = pepicodash.simulate("acetone", lambda2=0, shift=0.02, shots=2_000_000, seed=1)
    found = reconstruct(data, signal=signal, seed=1)
    (message,) = (n.message for n in found.warnings if n.code == "shift-like")
    size, _, side = message.split("lay about ")[1].split()[:3]
    assert float(size) == pytest.approx(0.02, rel=0.3) and side == "higher."
    assert "shift-like" not in codes(solved("broken", signal="signed"))


@pytest.mark.slow
def test_files_carry_the_sign_and_the_regions(tmp_path):
    result = solved("regions", prior="smooth", **REGIONS)
    result.save(tmp_path / "result.nc")
    again = pepicodash.load_result(tmp_path / "result.nc")
    assert again.settings == result.settings
    assert as_dict(again) == as_dict(result)
    assert {"scale", "shift", "depletion", "net_change"} < set(as_dict(again))
    assert again.band(2, 4).yields.mean == pytest.approx(result.band(2, 4).yields.mean)
    pepicodash.save_spectra_csv(again, tmp_path / "spectra.csv")
    with (tmp_path / "spectra.csv").open(encoding="utf-8-sig") as file:
        net = [float(row["net_change_mean"]) for row in csv.DictReader(file)]
    assert net == pytest.approx(result.net_change.mean.ravel(), rel=1e-5) and min(net) < 0


@pytest.mark.slow
def test_a_result_without_a_pump_only_run_reopens(tmp_path):
    (result := solved("bleach", signal="signed")).save(tmp_path / "result.nc")
    again = pepicodash.load_result(tmp_path / "result.nc")
    assert again.data.pump_only is None
    assert as_dict(again) == as_dict(result)


def test_regions_follow_renamed_ions():
    renamed = solved("regions", prior="smooth", **REGIONS).renamed(["M+", "F+", "H2O+"])
    assert (renamed.settings.reference, renamed.settings.depleted) == ("H2O+", "M+:2:4")


@pytest.mark.slow
def test_an_edge_of_the_background_leaves_no_spike():
    """Runs that each place the edge by their own noise differ by up to 6 σ in one bin."""
    bins, worst = np.arange(160) + 0.5, []
    plateaus = [ndtr((bins - 20.3 - k) / 1.5) * ndtr((130 + k - bins) / 2) + 0.03 for k in range(8)]
    shapes = pepicodash.Mock(plateaus, plateaus)
    for seed in range(3):
        data = pepicodash.simulate(
            shapes, lambda1=0.05, lambda2=0, xi_e=0.7, xi_i=0.7, shots=500_000, seed=seed
        )
        found = reconstruct(data, signal="signed", detector="ideal", seed=seed)
        worst.append(pull(found.signal, 0).max())
    assert max(worst) < 3.7


@pytest.mark.slow
def test_an_ion_that_is_only_strays_has_the_error_of_its_false_coincidences():
    data = mock("none", True)[0]
    pulls = pull(pepicodash.invert(data).signal, 0)[2, data.pump_only.counts.sum(0) > 30]
    assert 0.6 < np.sqrt(np.mean(pulls**2)) < 1.25


def test_a_band_that_is_a_region_is_zero_by_assumption():
    band = solved("regions", prior="smooth", **REGIONS).band(2, 4)
    assert band.yields.mean[0] == band.yields.sd[0] == 0 < band.yields.sd[1]
    assert "nan" not in repr(band)


def test_a_flat_reference_gives_no_shift():
    background, signal = [[1, 3, 5, 3, 1, 1, 1, 1], [1] * 8], [[1, 1, 1, 2, 9, 2, 1, 1], [0] * 8]
    flat = pepicodash.Mock(background, signal, masses=("M", "W"))
    plain = {"reference": "W", "detector": "ideal", "fluctuations": "off", "seed": 1}
    for seed in range(4):
        data = pepicodash.rebin(pepicodash.simulate(flat, lambda1=0.3, lambda2=0.01, seed=seed), 2)
        found = reconstruct(data, false_coincidences=False, **plain)
        assert found.shift is None and "reference-weak" in codes(found)
