import json
import runpy
from dataclasses import replace

import numpy as np
import pytest
import signed
from energy_fits import CASES, FWHM, PEAKS, STEP, simulated

import pepicodash
from pepicodash import DataError, breakdown, fit_peaks, fit_threshold
from pepicodash.analysis.energy.cells import Cells, merged
from pepicodash.analysis.energy.source import Source
from pepicodash.cli import main
from pepicodash.model.mocks.presets import PRESETS

SHAPE = {"position1": 2.6, "fwhm1": 0.15 * FWHM}
TOP = (2.5, 3.2)  # Where the third band is all but alone.


@pytest.fixture(scope="module")
def data():
    return pepicodash.simulate("threshold", seed=1)


@pytest.fixture(scope="module")
def coarse():
    """Shot by shot, with dead time and echoes, on bins wider than the threshold."""
    return simulated("full", 2.0, 7)


def codes(made):
    return {notice.code for notice in made.warnings}


def pull(estimate, truth):
    return np.abs((estimate.mean - truth) / estimate.sd).max()


@pytest.mark.slow
def test_peaks_are_found_in_the_order_of_their_starts(coarse):
    fit = fit_peaks(coarse, [2.55, 1.2, 2.0], photon_energy=9.3)
    area, position, sd = np.transpose(PEAKS)[:, [2, 0, 1]]
    assert max(pull(fit.position, position), pull(fit.fwhm, FWHM * sd), pull(fit.area, area)) < 3
    assert fit.position.sd.max() < 0.01 and not codes(fit)
    assert pull(fit.binding_energy, 9.3 - position) < 3
    assert (fit.binding_energy.lo95 < fit.binding_energy.hi95).all()
    budget = fit.budget_of("area")
    np.testing.assert_allclose(np.linalg.norm([*budget.values()], axis=0), fit.area.sd)
    assert min(budget["detector"]) > 0


@pytest.mark.slow
def test_the_threshold_is_found_where_the_plain_difference_misses_its_plateaus(coarse):
    fit = fit_threshold(coarse)
    assert max(pull(fit.parameters[name], truth) for name, truth in STEP.items()) < 3
    assert fit.position.sd < 0.02 and not codes(fit)
    plain = pepicodash.difference(coarse).counts[:, coarse.energy > 2.3].sum(1)
    assert pull(fit.above, plain[1] / plain.sum()) > 5


@pytest.mark.slow
@pytest.mark.parametrize("every_shot", [True, False])
def test_the_covariance_is_that_of_repeated_measurements(every_shot):
    """Of the ions' sum and of their difference, which independent errors get wrong."""
    mock, runs = PRESETS["threshold"].changed(3e4, lambda1=0.7, lambda2=0.8), []
    settings = {"detector": "ideal", "coincidences": "all" if every_shot else "single"}
    for seed in range(16):
        data = pepicodash.rebin(pepicodash.simulate_shots(mock, seed=seed), 5)
        source = Source.of(data, (0.4, 2.9), None, None, settings | {"fluctuations": "off"})
        cells = Cells(np.eye(2, dtype=bool), merged(data, source.inside, 0.0), data)
        signals, rough = source.unbiased.signals(cells), source.unbiased.rough(cells)
        errors = signals.values - cells.densities(data.truth.signal)
        for own in (signals, rough):
            each = replace(own, values=errors)
            sums = (each.combined(np.array([[1], [sign]])) for sign in (1, -1))
            runs.append([np.mean(one.white**2) for one in sums])
    full, independent = np.mean(runs[::2], 0), np.mean(runs[1::2], 0)
    np.testing.assert_allclose(full, 1, atol=0.2)  # Each is good to 0.07.
    assert np.abs(independent - 1).max() > 0.2


@pytest.mark.slow
def test_a_bleach_is_a_negative_peak_unless_a_depleted_region_puts_it_back():
    data, _ = signed.drawn("regions", False, 1.0, 3e5, 3)
    bleached = fit_peaks(data, [3.2, 5.0], "parent", band=(2.9, 6), reference="water")
    assert pull(bleached.area, np.array([-0.12 * 1.05 * 0.2, 0.03])) < 3 < pull(bleached.area[0], 0)
    # The depleted region's own sum has no error, and still a band that holds it can be fitted.
    matched = fit_peaks(data, [5.0], "parent", **signed.REGIONS)
    assert pull(matched.area, 0.03) < 3 and "fit-misfit" not in codes(matched)


@pytest.mark.slow
def test_a_users_gaussian_gives_what_fit_peaks_gives(coarse):
    def gaussian(e, area=0.3, position=2.5, sd=0.1):
        return area * np.exp(-(((e - position) / sd) ** 2) / 2) / (sd * np.sqrt(2 * np.pi))

    own = pepicodash.fit_curve(coarse, gaussian, band=TOP, bounds={"sd": (0.01, 1)})
    peak = fit_peaks(coarse, [2.6], band=TOP)
    for name, other in (("area", peak.area[0]), ("sd", peak.fwhm[0].times(1 / FWHM))):
        assert own.parameters[name].mean == pytest.approx(other.mean, abs=0.2 * other.sd)
        assert own.parameters[name].sd == pytest.approx(other.sd, rel=0.1)
    assert "function=gaussian," in own.script()
    pepicodash.plot_fit(own)


@pytest.mark.slow
def test_weak_neighbours_do_not_merge_into_two_huge_peaks_that_cancel(monkeypatch):
    monkeypatch.setitem(CASES, "sparse", (800, 5e4))
    fit = fit_peaks(simulated("sparse", 2.0, 1001), [1.2, 2.0, 2.55])
    assert pull(fit.position, np.array(PEAKS)[:, 1]) < 3


def test_an_area_alone_is_fitted_once_the_shape_is_fixed(data):
    fit = fit_peaks(data, [2.6], band=TOP, fix=SHAPE)
    assert pull(fit.area, 0.35 * 0.4) < 3 and fit.position.sd[0] == 0
    assert "fixed" in repr(fit)


def test_shares_add_up_and_hold_the_truth_where_there_is_signal(data):
    curve = breakdown(data, photon_energy=9)
    np.testing.assert_allclose(curve.shares.mean.sum(0), 1)
    inside = (data.energy > curve.edges[:, :1]) & (data.energy < curve.edges[:, 1:])
    truth = data.truth.signal @ inside.T
    share, found = truth[1] / truth.sum(0), curve.shares[1]
    assert ((found.lo95 < share) & (share < found.hi95)).mean() > 0.85
    assert np.median(found.sd) < 0.05 and curve.edges.min() > 0.4  # There is no signal below.
    np.testing.assert_allclose(curve.binding_energy, 9 - curve.energy)


@pytest.mark.slow
def test_what_does_not_fit_or_is_not_there_is_said(data):
    assert "fit-misfit" in codes(fit_peaks(data, [2.6], "parent"))
    assert "fit-unconstrained" in codes(fit_peaks(data, [0.3], band=(0, 0.55)))
    assert "fit-unconstrained" in codes(fit_threshold(data, band=(2.3, 3.0)))
    nothing = breakdown(data, band=(0, 0.4))
    assert "fit-unconstrained" in codes(nothing) and not nothing.energy.size
    pepicodash.plot_fit(nothing)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda d: fit_peaks(d, [7]), "outside the fitted range"),
        (lambda d: fit_peaks(d, []), "energies"),
        (lambda d: fit_peaks(d, "parent", [2]), "energies come first"),
        (lambda d: fit_peaks(d, [2], "water"), "no ion 'water'"),
        (lambda d: fit_peaks(d, [2], band=(1.98, 2.02)), "cannot determine"),
        (lambda d: fit_peaks(d, [2], fix={"fwhm2": 1}), "no parameter 'fwhm2'"),
        (lambda d: fit_peaks(d, [2], fix={"fwhm1": 0}), "above zero"),
        (lambda d: fit_peaks(d, [2], delay=5), "Only a scan"),
        (lambda d: fit_threshold(d, "parent", "parent"), "both parent and fragment"),
        (lambda d: fit_threshold(d, band=(0, 0.4)), "too few bins"),
        (lambda d: breakdown(d, "parent"), "two ions"),
        (lambda d: breakdown(replace(d, energy_unit="ns"), photon_energy=9), "kinetic energy"),
    ],
)
def test_a_request_that_cannot_be_met_is_refused(data, call, words):
    with pytest.raises(DataError, match=words):
        call(data)


@pytest.mark.slow
def test_a_delay_of_a_scan_is_fitted():
    scan = pepicodash.reconstruct_scan(pepicodash.simulate_scan(seed=1)[4:7], spectra=False)
    own = breakdown(scan, delay=scan.delays[1])
    np.testing.assert_array_equal(own.shares.mean, breakdown(scan.measurements[1]).shares.mean)
    with pytest.raises(DataError, match="Choose one of the scan's delays"):
        breakdown(scan)


@pytest.mark.slow
def test_the_command_saves_fits_that_reopen_and_follow_the_results_settings(
    data, tmp_path, capsys, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    pepicodash.save(replace(pepicodash.rebin(data, 3), masses=("M+", "a:b")), "run.nc")
    fits = ["--peaks", "M++a:b:1.9,2.6", "--threshold", "M+:a:b", "--band", "1.7:3.2"]
    fits += ["--fix", "width=0.08", "--fix", "fwhm1=0.52", "--photon-energy", "9", "--breakdown"]
    files = ["-o", "r.nc", "--figure", "f.pdf", "--figure", "f.csv", "--script", "s.py"]
    assert main(["fit", "run.nc", *fits, *files, "--drift", "0.03", "--json"]) == 0
    first = json.loads(capsys.readouterr().out)
    np.testing.assert_allclose(first["peaks"]["position"]["mean"], [1.9, 2.6], atol=0.03)
    assert first["peaks"]["budget"]["area"]["drift"][1] > 0
    assert first["threshold"]["width"] == {"mean": 0.08, "sd": 0, "lo95": 0.08, "hi95": 0.08}
    assert first["threshold"]["binding_energy"]["mean"] == pytest.approx(7.1, abs=0.03)
    assert "binding energy 2 (eV)" in (tmp_path / "f.csv").read_text("utf-8-sig")

    for again in ([], fits):  # As they were saved, and fitted anew with the result's drift.
        assert main(["fit", "r.nc", *again, "--json"]) == 0
        second = json.loads(capsys.readouterr().out)
        assert (second["peaks"], second["threshold"]) == (first["peaks"], first["threshold"])
        assert second["breakdown"]["shares"] == first["breakdown"]["shares"]
    assert runpy.run_path("s.py")["fits"][0].area.to_dict() == first["peaks"]["area"]
    renamed = pepicodash.load_result("r.nc").renamed(["A", "B"])
    assert [made.label for made in renamed.fits] == ["A + B", "B from A", "A + B"]
    pepicodash.plot_fit(renamed.fits)
    assert main(["fit", "run.nc", "--threshold", "M+"]) == 1
    assert "run.nc: --threshold 'M+' is not" in capsys.readouterr().err
