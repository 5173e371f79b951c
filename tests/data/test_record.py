"""A measurement knows its files and its steps, and never claims what is no longer so."""

import hashlib
import json
from dataclasses import replace

import numpy as np
import pytest
import scipy.io

import pepicodash
from pepicodash.data.loading import left_out
from pepicodash.data.record.steps import origin_of, recorded
from pepicodash.data.summary import as_dict

AXES = {"energy": (0, 4, 8), "masses": {"parent": (57, 59)}}


def hit_list(path, seed):
    rng = np.random.default_rng(seed)
    shots = np.sort(rng.choice(100, 30, replace=False))
    rows = [f"{n},electron,{rng.uniform(0, 4):.3f}\n{n},ion,58\n" for n in shots]
    path.parent.mkdir(exist_ok=True)
    path.write_text("shot,particle,value\n" + "".join(rows))
    return path


def entry(path):
    return path.name, len(path.read_bytes()), hashlib.sha256(path.read_bytes()).hexdigest()


def entries(data):
    return [(file.name, file.size, file.sha256) for file in data.inputs]


def actions(data):
    return [step.action for step in origin_of(data).steps()]


@pytest.mark.parametrize("suffix", [".nc", ".mat", ".npz"])
def test_the_record_goes_from_hit_lists_through_every_step_and_a_file(suffix, tmp_path):
    files = [hit_list(tmp_path / name, k) for k, name in enumerate(("α.csv", "b.csv"))]
    data = pepicodash.import_hits(*files, shots=100, **AXES)
    data = replace(pepicodash.rebin(replace(data, masses=["M⁺"]), 2), delay=50.0)
    pepicodash.save(data, saved := tmp_path / f"run{suffix}")
    again = pepicodash.load(saved)
    assert entries(again) == [entry(file) for file in (*files, saved)]
    assert [file.holds for file in again.inputs][:2] == ["pump-only hits", "pump-probe hits"]
    assert actions(again) == ["import_hits", "edit", "rebin", "edit", "load"]
    first, renaming, *_ = again.origin.steps()
    assert first.arguments["recipe"]["energy"] == {"low": 0, "high": 4, "bins": 8}
    assert renaming.arguments == {"masses": ["M⁺"]}
    assert first.versions["numpy"] == np.__version__
    written = json.dumps(as_dict(again)["record"])
    assert entry(files[1])[2] in written and tmp_path.name not in written


def test_each_delay_of_a_raw_scan_lists_its_own_files(tmp_path):
    alone, *both = (hit_list(tmp_path / f"{n}.csv", k) for k, n in enumerate(("a", "0fs", "50fs")))
    scan = pepicodash.import_scan(alone, both, shots=100, **AXES)
    assert [entries(data) for data in scan] == [[entry(alone), entry(own)] for own in both]


def test_counts_that_were_changed_by_hand_are_not_passed_off_as_recorded(tmp_path):
    pepicodash.save(pepicodash.simulate(seed=1), file := tmp_path / "run.mat")
    assert actions(pepicodash.load(file)) == ["simulate", "load"]
    variables = {k: v for k, v in scipy.io.loadmat(file).items() if k[0] != "_"}
    scipy.io.savemat(file, variables | {"N_beta": variables["N_beta"] + 1})
    assert actions(pepicodash.load(file)) == ["simulate", "unknown", "load"]
    scipy.io.savemat(file, variables | {"pepicodash_origin": "{]"})
    assert actions(pepicodash.load(file)) == ["load"]


def test_a_mock_without_a_seed_records_the_one_that_it_drew():
    data = pepicodash.simulate("acetone", lambda2=0.1)
    about = data.origin.arguments
    assert about["parameters"]["lambda2"] == 0.1 and not about["own"]
    again = pepicodash.simulate(**about["given"])
    assert np.array_equal(again.pump_probe.counts, data.pump_probe.counts)
    assert pepicodash.simulate(seed=np.random.default_rng(1)).origin.arguments["own"] == ["seed"]


@pytest.mark.parametrize("suffix", [".nc", ".mat", ".npz"])
@pytest.mark.parametrize("length", [400_000, 600_000])
def test_a_long_record_never_costs_the_counts(suffix, length, tmp_path):
    data = recorded(pepicodash.simulate(seed=1), "add", words="x" * length)
    pepicodash.save(data, file := tmp_path / f"run{suffix}")
    is_kept = "add" in actions(pepicodash.load(file))
    assert is_kept == (suffix == ".nc" or length < 500_000) == (not left_out(data, file))


def test_an_input_is_found_by_its_content(tmp_path):
    wanted = hit_list(tmp_path / "sweep 2" / "run [1].csv", 1)
    other = hit_list(tmp_path / "run [1].csv", 2)
    checksum = entry(wanted)[2][:16]
    assert pepicodash.find_input(wanted.name, checksum, tmp_path) == wanted
    moved = wanted.rename(tmp_path / "renamed.csv")
    assert pepicodash.find_input(wanted.name, checksum, tmp_path) == moved
    moved.unlink()
    with pytest.raises(FileNotFoundError, match="has other content"):
        pepicodash.find_input(other.name, checksum, tmp_path)
