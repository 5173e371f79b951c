from dataclasses import replace
from types import SimpleNamespace

import h5py
import numpy as np
import pytest

from pepicodash import (
    Calibration,
    EnergyCalibration,
    MassCalibration,
    Measurement,
    Mock,
    Parameters,
    simulate,
)
from pepicodash.data.variables import to_variables
from pepicodash.model.mocks.shot_by_shot import fire

SPECTRA = np.random.default_rng(0).random((2, 2, 5)) + 0.1
MOCK = Mock(*SPECTRA, Parameters(0.4, 0.7, 0.6, 0.5), energy=np.arange(5) / 2 + 0.25)


@pytest.fixture(scope="session")
def data():
    """Two ions in five bins, with counts beyond 16 bits."""
    mock = replace(MOCK, masses=("parent", "fragment"), energy_unit="eV")
    return simulate(mock, shots=(4 * 10**6, 5 * 10**6), order=3, seed=1)


@pytest.fixture
def variables(data):
    """What a PEPICOBayes file holds, and no more."""
    return {
        name: value
        for name, value in to_variables(data).items()
        if name == "E" or name.endswith(("_alpha", "_beta"))
    }


@pytest.fixture(scope="session")
def assert_same_counts():
    def check(found, expected):
        assert list(found.experiments) == list(expected.experiments)
        for ours, theirs in zip(
            found.experiments.values(), expected.experiments.values(), strict=True
        ):
            np.testing.assert_array_equal(ours.counts, theirs.counts, strict=True)
            assert ours.shots == theirs.shots
            tables = [dict(run.multiplicities) for run in (ours, theirs)]
            if not theirs.remainder:  # Then a cell that is not listed is 0.
                tables = [{cell: n for cell, n in table.items() if n} for table in tables]
            assert tables[0] == tables[1]

    return check


@pytest.fixture(scope="session")
def save_v73():
    """Writes MATLAB's HDF5 layout: a text block first, arrays on their side, classes noted."""

    def put(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for key, item in value.items():
                put(node, key, item)
        elif isinstance(value, str):
            codes = np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None]
            node, kind = group.create_dataset(name, data=codes), "char"
        elif isinstance(value, list):
            heap = group.file.require_group("#refs#")
            refs = [[put(heap, f"{name}{i}", item).ref] for i, item in enumerate(value)]
            node, kind = group.create_dataset(name, data=refs, dtype=h5py.ref_dtype), "cell"
        else:
            node, kind = group.create_dataset(name, data=np.atleast_2d(value).T), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    def save(path, variables):
        with h5py.File(path, "w", userblock_size=512) as root:
            for name, value in variables.items():
                put(root, name, value)
        with path.open("rb+") as file:
            file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")

    return save


@pytest.fixture(scope="session")
def lab():
    """A shot-by-shot experiment: its hits as columns, and the simulator's own counts."""
    rng, shots, ions = np.random.default_rng(2), 3000, np.array([58.0, 43.0])
    truth = MOCK.changed(shots, lambda3=0.2).truth
    calibration = Calibration(
        EnergyCalibration(time_unit="ns", length_m=0.5, t0_ns=12.5, offset_ev=-0.8),
        MassCalibration(time_unit="ns", k_ns=611.0, t0_ns=-35.0),
    )
    hits, runs = {}, {}
    for name in ("pump_only", "pump_probe", "probe_only"):
        record = fire(truth, name, shots, rng)
        runs[name] = record.tally((2, 5))
        energy = (record.electron_bin + rng.uniform(0.02, 0.98, record.electron_bin.size)) / 2
        mass = ions[record.ion_index] + rng.uniform(-0.4, 0.4, record.ion_index.size)
        # Written out here, so that the calibration is not checked against itself.
        speed = np.sqrt(2 * (energy + 0.8) * 1.602176634e-19 / 9.1093837e-31)
        columns = {
            "shot": np.append(record.electron_shot, record.ion_shot) + 1,
            "particle": np.repeat(["electron", "ion"], [energy.size, mass.size]),
            "value": np.append(energy, mass).round(4),
            "tof": np.append(0.5e9 / speed + 12.5, 611 * np.sqrt(mass) - 35).round(2),
        }
        order = rng.permutation(energy.size + mass.size)
        hits[name] = {key: column[order] for key, column in columns.items()}

    return SimpleNamespace(
        hits=hits,
        calibration=calibration,
        expected=Measurement(runs["pump_only"], runs["pump_probe"]),
        with_probe=Measurement(
            runs["pump_only"], runs["pump_probe"], probe_only=runs["probe_only"]
        ),
        options={"shots": shots, "energy": (0, 2.5, 5), "masses": {"a": (57, 59), "b": (42, 44)}},
    )


@pytest.fixture(scope="session")
def damaged():
    """Copies of a file's content: cut off, with bytes changed, or with a stretch wiped."""

    def copies(content, number, seed=0):
        rng = np.random.default_rng(seed)
        for index in range(number):
            copy, at = bytearray(content), int(rng.integers(len(content)))
            if index % 3 == 0:
                del copy[at:]
            elif index % 3 == 1:
                for place in rng.integers(len(copy), size=3):
                    copy[place] = rng.integers(256)
            else:
                copy[at : at + 8] = rng.choice([b"\xff", b"\x7f", b"\x01"]) * len(copy[at : at + 8])
            yield bytes(copy)

    return copies
