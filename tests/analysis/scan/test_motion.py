"""Beats and moving bands, from mock scans to saved files."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest

import pepicodash
from pepicodash import DataError, load_scan, reconstruct_scan, simulate_beat, simulate_moving_band
from pepicodash.analysis.scan.report import as_dict
from pepicodash.cli import main
from pepicodash.inference.kinetics.track import centre

pytestmark = pytest.mark.slow

QUICK = {"spectra": False, "detector": "ideal", "fluctuations": "off"}
FEW = (-300, -60, 0, 60, 150, 280, 500, 900, 1600, 3000)


def pulls(estimate, truth):
    return (estimate.mean - truth) / estimate.sd


def true_signal(scan):
    return np.array([data.truth.signal for data in scan.measurements])


def true_centres(scan):
    signal = true_signal(scan)[:, 0] + 1e-300
    return signal @ scan.energy / signal.sum(1)


def table(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def beat():
    data = simulate_beat(seed=1, bins=15)
    return reconstruct_scan(data, oscillations=1, global_=1, exclude=[400], **QUICK)


@pytest.fixture(scope="module")
def moving():
    data = simulate_moving_band(FEW, seed=1, bins=30)
    return reconstruct_scan(data, track=["parent", "fragment:0:2"], **QUICK)


def test_the_global_fit_gives_each_bins_amplitude_and_phase(beat):
    found = beat.global_fit.oscillations
    assert not beat.warnings and beat.delays[~beat.global_fit.used].tolist() == [400]
    for times in (found, beat.fit.oscillations):
        assert abs(pulls(times.period, 270)) < 3 and abs(pulls(times.damping, 600)) < 3
    clear = np.isfinite(found.phase.mean[0])
    phases = pulls(found.phase[0], np.array([[0], [-np.pi / 2]]))[clear]
    late = true_signal(beat)[-1]  # The beat has all but died by then.
    bands = 0.5 * np.array([[0.7], [0.3]]) * late / late.sum(1, keepdims=True)
    assert clear.sum(1).min() >= 3 and np.abs(phases).max() < 3.5
    assert np.abs(pulls(found.amplitude[0], 0.3 * bands)).max() < 3.5


def test_a_global_fit_holds_times_and_phases_but_no_amplitudes(beat):
    fix = {"tau1": 900, "period1": 270, "damping1": 600, "phase1": 0}
    fit = pepicodash.fit_global(beat, 1, 84, time_zero=0, oscillations=1, fix=fix, baseline=False)
    assert fit.lifetimes.mean == [900] and not fit.draws
    assert "global-misfit" in {notice.code for notice in fit.warnings}  # The fragment's is −π/2.
    with pytest.raises(DataError, match="each bin has its own persistent"):
        pepicodash.fit_global(beat, fix={"persistent": 0})


def test_a_track_follows_the_band_and_gives_its_relaxation(moving):
    track, still = moving.tracks
    assert np.isnan(track.position.mean[0]) and np.isfinite(track.position.mean[1:]).all()
    assert np.nanmax(np.abs(pulls(track.position, true_centres(moving)))) < 3
    truth = {"tau1": 400, "amplitude1": 0.6, "persistent": 1.7}
    assert all(abs(pulls(track.fit.parameters[n], v)) < 3 for n, v in truth.items())
    assert not track.warnings and [notice.code for notice in still.warnings] == ["no-shift"]
    with pytest.raises(DataError, match="one bin"):
        moving.track("1.0:1.1")


def test_a_bleached_band_has_the_same_centre(moving):
    spectra = moving.inversion.corrected(moving.delays, 2, 30)
    track, negative = moving.tracks[0], replace(spectra, values=-spectra.values)
    ions, bins = track.region.on(moving.axes.reference)
    found = centre(negative, ions, bins, moving.energy, track.region, "eV")
    np.testing.assert_allclose([found.lo95, found.sd], [track.position.lo95, track.position.sd])


def test_a_tracks_errors_hold_for_a_narrow_band_in_a_wide_region():
    found = []
    for seed in range(8):
        data = simulate_moving_band(FEW[2:], seed=seed, shots=10**5, shared_pump_only=seed % 2)
        scan = reconstruct_scan(data, cross_correlation=84, **QUICK)
        found.append(pulls(scan.track("parent"), true_centres(scan)))
    assert abs(np.mean(found)) < 0.4 and 0.8 < np.std(found) < 1.2


def test_every_fit_is_saved_and_drawn(beat, moving, tmp_path):
    def line(t, slope=0.0, level=2.0):
        return level + slope * t

    own = pepicodash.fit_curve(moving.track("parent"), line, exclude=FEW[6:], fix={"level": 2.27})
    band = pepicodash.fit_lifetime(moving.band_yield(2, 3), 84, exponentials=1, baseline=False)
    more = moving.with_fit(own).with_fit(band).renamed(["M", "F"])
    assert str(more.tracks[1].region) == "F:0:2"
    for scan in (beat, more):
        scan.save(tmp_path / "scan.nc")
        again = load_scan(tmp_path / "scan.nc")
        assert json.dumps(as_dict(again)) == json.dumps(as_dict(scan)) and repr(again) == repr(scan)
    assert again.curve_fits[0].predict([100]).mean == pytest.approx(own.predict([100]).mean)
    figures = {
        "slope": pepicodash.plot_lifetime(again, again.curve_fits[0]),
        "shift 1 (eV)": pepicodash.plot_track(again),
        "wavenumber 1 (cm⁻¹)": pepicodash.plot_beat_spectra(beat),
        "residuals": pepicodash.plot_periodogram(beat, beat.global_fit),
    }
    for name, figure in figures.items():
        pepicodash.save_figure(figure, tmp_path / "figure.csv")
        assert name in {row["curve"] for row in table(tmp_path / "figure.csv")}
    pepicodash.save_curves_csv([beat.lambda2], tmp_path / "curves.csv", beat.fit)
    period = table(tmp_path / "curves.csv")[0]["period 1 (fs): mean"]
    assert float(period) == pytest.approx(beat.fit.oscillations.period.mean[0])


def test_the_true_time_axis_puts_each_row_at_its_delay(beat, tmp_path):
    figure = pepicodash.plot_residual_map(beat, "parent", time_axis="true")
    edges = figure.chart.subplots[0].heatmap.y_edges
    assert ((edges[:-1] < beat.delays) & (beat.delays < edges[1:])).all()
    pepicodash.save_figure(figure, tmp_path / "map.csv")
    rows = {float(row["y"]) for row in table(tmp_path / "map.csv") if row["z"]}
    assert figure.axes[0].get_yscale() == "asinh" and rows == set(beat.delays)


def test_the_hand_over_has_unbiased_values_and_their_errors(beat):
    for ions, chosen in (("fragment", [1]), (None, [0, 1])):
        dataset, truth = beat.to_glotaran(ions), true_signal(beat)[:, chosen].sum(1)
        found = ((dataset["data"] - truth) / dataset["sd"]).values
        assert dataset["data"].dims == ("time", "spectral") and (dataset["weight"] > 0).all()
        assert abs(found.mean()) < 0.15 and found.std() == pytest.approx(1, abs=0.12)


def test_the_command_line_takes_all_choices(beat, tmp_path, capsys):
    beat.save(path := tmp_path / "scan.nc")
    flags = "--oscillations 1 --fix period=270 --exclude -300,80 --track fragment --json"
    flags += " --fix track.lifetime=500"
    assert main(["scan", str(path), *flags.split()]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["oscillations"]["period"] == {
        "mean": [270],
        "sd": [0],
        "lo95": [270],
        "hi95": [270],
    }
    assert np.array(found["delays"])[~np.array(found["fit"]["used"])].tolist() == [-300, 80]
    centres = found["tracks"][0]["position"]["mean"]
    assert found["tracks"][0]["fit"]["parameters"]["tau1"]["mean"] == 500
    assert found["lifetime"]["sd"] > 0
    assert centres[0] is None and centres[10] == pytest.approx(0.9, abs=0.03)
    assert main(["scan", str(path), "--track", "water"]) != 0
    assert "The ions are parent, fragment" in capsys.readouterr().err


def test_the_mocks_record_their_seed_and_take_a_generator():
    for simulate in (pepicodash.simulate_beat, pepicodash.simulate_moving_band):
        assert simulate(seed=3, bins=8)[0].origin.arguments["given"]["seed"] == 3
        drawn = simulate(seed=np.random.default_rng(3), bins=8)
        assert drawn[0].origin.arguments["own"] == ["seed"]
