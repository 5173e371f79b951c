"""What a hit list shows beyond single coincidences survives all that is done to a measurement."""

from dataclasses import asdict, replace

import numpy as np
import pytest

from pepicodash import (
    Calibration,
    DataError,
    EnergyCalibration,
    Mock,
    Parameters,
    flag_overflow,
    load,
    save,
    simulate_shots,
)
from pepicodash.cli import main
from pepicodash.data.binning import rearranged
from pepicodash.data.loading import left_out
from pepicodash.data.variables import from_variables, to_variables

FAULTY = Parameters(2, 4, 0.8, 0.6, lambda3=0.2, loss_e=0.1, window_e=1, stray_i=0.1, drift=-0.02)


def drawn(masses=2, bins=5, shots=2000):
    spectrum = np.arange(1, masses * bins + 1).reshape(masses, bins)
    axis = {"energy": 450 + 100 * np.arange(bins), "energy_unit": "ns"}
    return replace(
        simulate_shots(Mock(spectrum, spectrum, FAULTY, shots, **axis), seed=1), chopped=True
    )


@pytest.mark.parametrize("suffix", [".nc", ".mat", ".npz"])
@pytest.mark.parametrize(
    "shape", [(2, 5), *(pytest.param(s, marks=pytest.mark.slow) for s in [(1, 3), (2, 2), (3, 1)])]
)
def test_it_survives_saving(suffix, shape, tmp_path):
    data = drawn(*shape)
    assert data.pump_probe.histograms.cells.max() > 9
    save(data, path := tmp_path / f"all{suffix}")
    found = load(path)
    for name, run in data.experiments.items():
        # A .mat file lists the usual cells even if they are empty.
        same_table = replace(getattr(found, name), multiplicities=run.multiplicities)
        np.testing.assert_equal(asdict(same_table), asdict(run))
    assert (found.chopped, found.truth.parameters) == (True, FAULTY)
    assert not left_out(data, path)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".nc", ".mat", ".npz"])
def test_the_largest_histograms_can_be_opened_again(suffix, tmp_path):
    mock = Mock(np.ones((50, 5000)), np.ones((50, 5000)), Parameters(3, 1, 0.5, 0.5, lambda3=3))
    data = simulate_shots(mock, shots=20_000, seed=1)
    save(data, path := tmp_path / f"large{suffix}")
    assert np.array_equal(load(path).pump_probe.histograms.pairs, data.pump_probe.histograms.pairs)


def test_a_run_without_hits_is_saved(tmp_path):
    save(simulate_shots(lambda1=0, shots=100, seed=1), tmp_path / "empty.nc")
    assert load(tmp_path / "empty.nc").pump_only.record.shots.sum() == 100


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_spreadsheet_says_what_it_leaves_out(suffix, tmp_path, capsys):
    save(drawn(), source := tmp_path / "all.npz")
    main(["convert", str(source), "-o", str(path := tmp_path / f"some{suffix}")])
    assert "leaves out: the histograms of every shot" in " ".join(capsys.readouterr().err.split())
    assert suffix == ".xlsx" or "that the beam was chopped" in path.read_text("utf-8")
    assert not left_out(load(path), path)


def test_histograms_that_contradict_the_counts_are_refused():
    variables = to_variables(drawn())
    variables["hits21_beta"][0, 0] += 1
    with pytest.raises(DataError, match=r"hits…_beta.*do not add up"):
        from_variables(variables)
    del variables["hits21_beta"], variables["block_ions_alpha"]
    with pytest.raises(DataError, match="lacks block_ions"):
        from_variables(variables)


def test_calibration_keeps_an_electron_that_no_single_coincidence_has():
    data = drawn(shots=40)
    emptied = {
        name: replace(run, counts=np.roll(run.counts.sum(1, keepdims=True) * np.eye(5)[0], 1, 1))
        for name, run in data.experiments.items()
    }
    law = Calibration(EnergyCalibration(time_unit="ns", length_m=0.5, t0_ns=420))
    found = law.apply(replace(data, **emptied))
    assert (found.overflow, found.chopped) == (True, True)
    before, after = data.pump_probe, flag_overflow(found, False).pump_probe
    assert np.array_equal(after.histograms.pairs, before.histograms.pairs[..., ::-1])
    assert after.record is before.record


def test_ions_are_reordered_in_all_parts_of_a_run():
    run = drawn().pump_probe
    found = rearranged(run, [1, 0], (3, 6))
    assert np.array_equal(found.histograms.pairs[:, :2, :5], run.histograms.pairs[:, ::-1])
    assert found.ions.tolist() == [*run.ions[::-1], 0]
    np.testing.assert_equal(found.record.ion_times, [*run.record.ion_times[::-1], np.nan])
