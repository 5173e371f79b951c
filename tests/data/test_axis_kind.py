from dataclasses import replace

import numpy as np
import pytest

import pepicodash
from pepicodash import Calibration, Columns, DataError, EnergyCalibration, Experiment, Measurement
from pepicodash.data.axis_kind import early_end
from pepicodash.model.mocks.detector import electron_clock

RUN = Experiment([[3, 4, 5, 4]], 1000, {(0, 0): 800})
AXES = Measurement(RUN, RUN, edges=np.linspace(100, 500, 5))
LAW = Calibration(EnergyCalibration(time_unit="ns", length_m=0.5))

KINETIC = [
    "Electron energy", "Kinetic energy", "eKE", "E_kin", "Photoelectron energy", "eTOF energy",
    "eTOF kinetic energy", "Photoionization", "Photoionisation spectrum", "TOF energy",
    "Photoionization electron energy", "Time-resolved photoelectron spectrum", "Bin", "",
    "Energy from time of flight", "Time-of-flight electron energy", "Multiphoton ionization",
    "Kinetic energy (not binding energy)", "Energy above ionization potential", "Cutoff",
    "Kinetische Energie", "Non-binding orbital", "Lifetime", "Radius (px)", "Velocity (m/s)",
    "eTOF (eV)", "TOF / eV", "Beamtime 3", "Energy bin", "To be calibrated",
]  # fmt: skip
BINDING = [
    "Binding energy", "Electron binding energy", "binding_energy", "BindingEnergy", "eBE", "BE",
    "B.E.", "E_B", "E_bind", r"$E_\mathrm{B}$", "Ionization energy", "Ionisation Energy (eV)",
    "Vertical ionization potential", "IE", "Bindungsenergie", "eTOF binding energy", "BE [eV]",
    "Two-photon binding energy", "Time-resolved binding energy", "binding/eV",
]  # fmt: skip
TIMES = [
    "Time of flight", "Electron time-of-flight", "Electron flight time", "TOF", "ToF", "eTOF",
    "e-TOF", "TOF channel", "TOF (channels)", "Arrival time", "Time", "t", "Flugzeit",
]  # fmt: skip
TIME_UNITS = ["ns", "µs", "us", "25 ps", "NS", "nsec", "nanoseconds"]


def end(label, unit):
    return early_end(replace(AXES, energy_label=label, energy_unit=unit))


@pytest.mark.parametrize("unit", ["", "bin", "eV", "meV", "cm-1"])
def test_a_label_counts_only_where_it_names_the_quantity(unit):
    assert [label for label in KINETIC if end(label, unit) != "high"] == []
    assert [label for label in BINDING if end(label, unit) != "low"] == []


@pytest.mark.parametrize(
    ("unit", "early"),
    [("", "low"), ("channel", "low"), ("eV", "high"), ("keV", "high"), ("cm⁻¹", "high")],
)
def test_an_energy_is_never_a_flight_time(unit, early):
    assert [label for label in TIMES if end(label, unit) != early] == []


@pytest.mark.parametrize("unit", TIME_UNITS)
def test_a_unit_of_time_decides_whatever_the_label(unit):
    assert {end(label, unit) for label in KINETIC + BINDING + TIMES} == {"low"}
    assert end(f"Electrons [{unit}]", "") == "low"


@pytest.mark.parametrize("unit", [*TIME_UNITS, "eV", "meV", "cm-1", "bin", ""])
def test_a_mocks_electrons_arrive_in_that_order(unit):
    times = electron_clock(AXES.edges, unit)(np.arange(4), np.full(4, 0.5))
    assert set(np.sign(np.diff(times))) == {1 if end(AXES.energy_label, unit) == "low" else -1}


def test_calibrating_turns_the_axis_round():
    timed = replace(AXES, energy_label="Time of flight")
    assert (early_end(timed), early_end(LAW.apply(timed))) == ("low", "high")


def imported(folder, headings, **options):
    files = []
    for name, heading in zip(("pump_only", "pump_probe"), headings, strict=True):
        path = folder / f"{name}.csv"
        path.write_text(f"shot,{heading}\n1,150\n4,250\n", "utf-8")
        electrons = pepicodash.HitFile(path, columns=Columns(holds="electron", electron=heading))
        files.append([electrons, {"shot": [1, 4], "ion mass": [58, 58]}])
    return pepicodash.import_hits(
        *files, shots=10, energy=(100, 500, 4), masses={"parent": (57, 59)}, **options
    )


@pytest.mark.parametrize(
    ("heading", "options", "label", "early"),
    [
        ("binding_energy", {}, "Electron binding energy", "low"),
        ("eBE (eV)", {}, "Electron binding energy", "low"),
        ("kinetic energy (eV)", {}, "Electron energy", "high"),
        ("eTOF (eV)", {}, "Electron energy", "high"),
        ("eTOF", {}, "Electron flight time", "low"),
        ("eTOF", {"calibration": LAW}, "Electron energy", "high"),
        ("x", {"energy_unit": "ns"}, "Electron energy", "low"),
    ],
)
def test_what_an_import_knows_reaches_the_saved_file(heading, options, label, early, tmp_path):
    data = imported(tmp_path, [heading] * 2, **options)
    for suffix in (".nc", ".mat", ".npz", ".csv"):
        pepicodash.save(data, tmp_path / f"binned{suffix}")
        again = pepicodash.load(tmp_path / f"binned{suffix}")
        assert (again.energy_label, early_end(again)) == (label, early)


def test_binding_and_kinetic_energies_are_not_binned_together(tmp_path):
    with pytest.raises(DataError, match=r"pump_only\.csv is a binding energy, but .*pump_probe"):
        imported(tmp_path, ["binding energy", "kinetic energy"])
