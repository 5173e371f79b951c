from dataclasses import astuple, replace

import numpy as np
import pytest
from scipy import constants

from pepicodash import (
    Calibration,
    DataError,
    EnergyCalibration,
    Experiment,
    MassCalibration,
    Measurement,
    rebin,
)

LAW = EnergyCalibration(time_unit="ns", length_m=0.5, t0_ns=20, offset_ev=-0.8)


@pytest.fixture
def timed():
    run = Experiment([np.arange(1, 13)], 1000, {(0, 0): 800}, electrons=np.arange(12))
    return Measurement(run, run, edges=np.linspace(300, 900, 13), energy_unit="ns")


@pytest.mark.parametrize(("unit", "seconds"), [("ns", 1e-9), ("µs", 1e-6), ("25 ps", 25e-12)])
def test_energy_is_half_m_v_squared_in_any_time_unit(unit, seconds):
    law, time = replace(LAW, time_unit=unit), 420e-9 / seconds
    expected = constants.m_e / 2 * (0.5 / 400e-9) ** 2 / constants.e - 0.8
    assert law(time) == pytest.approx(expected, rel=1e-7)
    assert law.times(expected) == pytest.approx(time)
    assert np.isnan(law([0, 10e-9 / seconds])).all()


@pytest.mark.parametrize(
    ("energies", "known"),
    [
        ([0.2, 1, 3], {}),
        ([0.2, 0.7, 1, 3, 9], {}),
        ([1, 3], {"t0_ns": 20}),
        ([1, 3], {"offset_ev": -0.8}),
        ([1], {"t0_ns": 20, "offset_ev": -0.8}),
    ],
)
def test_electron_peaks_give_the_constants_back(energies, known):
    peaks = list(zip(LAW.times(energies), energies, strict=True))
    found = EnergyCalibration.from_peaks(peaks, "ns", **known)
    assert astuple(found)[1:] == pytest.approx(astuple(LAW)[1:], rel=1e-6)


def test_ion_peaks_give_the_constants_back():
    law = MassCalibration.from_peaks([(3.1, 25), (2.5, 16)], "us")
    assert (law.k_ns, law.t0_ns, law(4.3)) == pytest.approx((600, 100, 49))
    assert MassCalibration.from_peaks([(2400, 16)], "ns").k_ns == pytest.approx(600)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: replace(LAW, time_unit="channels"), "not a unit of time"),
        (lambda: replace(LAW, length_m=0), "above 0"),
        (lambda: EnergyCalibration.from_peaks([(300, 1), (400, 2)], "ns"), "lower energy"),
        (lambda: EnergyCalibration.from_peaks([(300, 3), (390, 2), (400, 1)], "ns"), "no flight"),
        (lambda: MassCalibration.from_peaks([(300, 18), (400, 2)], "ns"), "heavier"),
        (lambda: MassCalibration.from_peaks([], "ns"), "at least one peak"),
    ],
)
def test_impossible_calibrations_are_refused(make, cause):
    with pytest.raises(DataError, match=cause):
        make()


def test_binned_counts_keep_their_bins_and_densities_follow_the_jacobian(timed):
    found = Calibration(LAW).apply(timed)
    assert found.pump_only.counts.tolist() == [list(range(12, 0, -1))]
    assert found.pump_only.electrons.tolist() == list(range(11, -1, -1))
    assert (found.energy_unit, found.overflow) == ("eV", False)
    time = timed.energy[::-1]
    slope = 2 * (LAW(time) + 0.8) / (time - 20)  # |dE/dt|
    per_ns = timed.density(timed.pump_only.counts)[:, ::-1]
    np.testing.assert_allclose(found.density(found.pump_only.counts), per_ns / slope, rtol=0.02)


def test_calibrating_and_rebinning_commute(timed):
    first, second = rebin(Calibration(LAW).apply(timed), 3), Calibration(LAW).apply(rebin(timed, 3))
    np.testing.assert_array_equal(first.edges, second.edges)
    np.testing.assert_array_equal(first.pump_probe.counts, second.pump_probe.counts)


def test_bins_without_an_energy_join_the_overflow_bin(timed):
    early = Calibration(replace(LAW, t0_ns=360)).apply(replace(timed, overflow=True))
    assert early.pump_only.counts.tolist() == [[*range(11, 2, -1), 1 + 2 + 12]]
    capped = Calibration(LAW).apply(timed, max_energy=float(LAW(400)))
    assert (capped.overflow, capped.pump_only.counts[0, -1]) == (True, 3)
    assert np.isnan(capped.density(capped.pump_only.counts)[0, -1])


def test_only_ions_named_by_a_time_are_renamed(timed):
    calibration = Calibration(LAW, MassCalibration(time_unit="ns", k_ns=600))
    assert calibration.apply(replace(timed, masses=["4.2 us"])).masses == ("m/z 49.00",)
    assert calibration.apply(replace(timed, masses=["58"])).masses == ("58",)


@pytest.mark.parametrize(("unit", "cause"), [("eV", "already"), ("us", "calibration is for ns")])
def test_an_axis_in_another_unit_is_refused(unit, cause, timed):
    with pytest.raises(DataError, match=cause):
        Calibration(LAW).apply(replace(timed, energy_unit=unit))


def test_the_file_survives_notepad(lab, tmp_path):
    lab.calibration.save(path := tmp_path / "tof.toml")
    assert Calibration.load(path) == lab.calibration
    path.write_bytes(path.read_text().replace("_ev", "_eV").replace("\n", "\r\n").encode("utf-16"))
    assert Calibration.load(path) == lab.calibration


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("format_version = 1", "format_version = 2", "newer"),
        ("length_m", "length", "no entry 'length'"),
        ('time_unit = "ns"', "", "lacks time_unit"),
        ("0.5", "0,5", "line 7"),
        ("0.5", '"0.5"', "finite number"),
        ("[energy]", "[electrons]", r"no section \[electrons\]"),
    ],
)
def test_a_mistyped_file_is_refused(old, new, cause, tmp_path):
    Calibration(LAW).save(path := tmp_path / "tof.toml")
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(DataError, match=f"tof.toml: .*{cause}"):
        Calibration.load(path)
