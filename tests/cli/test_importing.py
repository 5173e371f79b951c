import json

import h5py
import pytest

from pepicodash import Calibration, load, save, simulate
from pepicodash.cli import main

AXES = "--energy -1:3:4 --mass a=57:59 b=42:44 --mass c=14:16"
HITS = "shot,particle,value\n7,ion,43\n3,electron,0.5\n3,ion,58\n7,electron,2.5\n8,ion,15\n"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name in ("a.csv", "b.csv", "c.csv"):
        (tmp_path / name).write_text(HITS)

    def command(line, status=0):
        assert main(line.split()) == status
        return capsys.readouterr()

    return command


def test_import_and_info_give_the_counts(run):
    printed = run(f"import --pump-only a.csv --pump-probe b.csv --shots 1e1 {AXES} -o run.nc")
    assert "Single coincidences" in printed.out and "Reading a.csv" in printed.err
    found = json.loads(run("info run.nc --json").out)
    assert found["pump_probe"] == {
        "shots": 10,
        "counts": [[0, 1, 0, 0], [0, 0, 0, 1], [0, 0, 0, 0]],
        "multiplicities": {"0,0": 7, "0,1": 1, "1,1": 2},
        "remainder": 0,
        "trigger": "",
    }
    assert (found["masses"], found["warnings"]) == (["a", "b", "c"], [])


def test_runs_tables_columns_and_the_third_experiment_can_be_named(run, tmp_path):
    (tmp_path / "1.txt").write_text("shot x y\n3 9 0.5\n")
    (tmp_path / "2.txt").write_text("shot x y\n3 58 9\n")
    files = "--pump-only a.csv b.csv --pump-probe c.csv --probe-only ions=2.txt electrons=1.txt"
    columns = "--electron-column y --electron-column value --ion-column x --ion-column value"
    line = f"import {files} {columns} --shots 10 20 9 8 --delay -50 {AXES} -o run.mat --json"
    found = json.loads(run(line).out)
    assert [found[name]["shots"] for name in ("pump_only", "pump_probe", "probe_only")] == [
        30,
        9,
        8,
    ]
    assert found["probe_only"]["counts"][0] == [0, 1, 0, 0]
    assert load("run.mat").delay == -50


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--pump-probe b.csv -o run.nc", "--shots"),
        ("--pump-probe b.csv --shots 2 -o run.nc", "a.csv: there are more events than shots"),
        ("--pump-probe x.csv --shots 10 -o run.nc", "x.csv: there is no such file"),
        ("--shots 10 -o run.nc", "pump-probe hits are missing"),
        ("--pump-probe b.csv --shots 10 -o b.csv", "overwrite the input"),
        ("--pump-probe b.csv --shots 10 -o run.nc --mass a=1:2", "used twice"),
    ],
)
def test_bad_input_gives_a_message_and_no_file(words, cause, run, tmp_path):
    assert cause in run(f"import --pump-only a.csv {AXES} {words}", status=1).err
    assert [path.read_text() for path in tmp_path.iterdir()] == [HITS] * 3


def test_info_describes_a_hit_list_but_has_no_json_for_it(run):
    assert "2 electrons and 3 ions in 3 shots, numbered 3 to 8" in run("info a.csv").out
    assert "pepicodash import" in run("info a.csv --json", status=1).err


def test_a_calibration_is_made_and_applied_to_binned_data(run):
    peaks = "--ion-peak 2.5=16 3.1=25 --ion-time-unit us"
    assert "25 fitted" in run(f"calibrate --time-unit ns --length 0.5 {peaks} -o tof.toml").out
    assert Calibration.load("tof.toml").mass.t0_ns == pytest.approx(100)
    save(data := simulate("lines", seed=1), "tof.npz")
    run("convert tof.npz --calibration tof.toml --max-energy 50 --rebin 2 --ions p f -o ev.xlsx")
    found = load("ev.xlsx")
    assert (found.energy_unit, found.masses, found.overflow) == ("eV", ("p", "f"), True)
    assert found.pump_probe.counts.sum() == data.pump_probe.counts.sum()
    assert found.edges[found.regular.stop] <= 50
    assert "either --length" in run("calibrate --time-unit ns --offset 1 -o x.toml", status=1).err


def test_a_template_never_replaces_a_file(run):
    run("template new.csv")
    assert "parent" in run("info new.csv").out
    assert "exists" in run("template new.csv", status=1).err


def test_a_recipe_is_saved_and_imports_a_scan_into_a_folder(run, tmp_path):
    hits = "nr,ch,t\n3,1,0.5\n3,2,58\n8,2,15\n"
    for name in ("bg.csv", "hits_-300fs.csv", "hits_2ps.csv"):
        (tmp_path / name).write_text(hits)
    assert "--shot-column" in run("info bg.csv").out
    files = "--pump-only bg.csv --pump-probe hits_-300fs.csv hits_2ps.csv --shots 10"
    columns = "--shot-column nr --particles 1=electron 2=ion --save-recipe lab.toml"
    assert "[mixed-delays]" in run(f"import {files} {AXES} {columns} -o run.nc").err
    assert "3  0.5        58" in run("info bg.csv --recipe lab.toml").out
    found = json.loads(run(f"import --scan {files} --recipe lab.toml -o scan --json").out)
    assert (found["delays"], found["warnings"]) == ([-300, 2000], [])
    late = load(tmp_path / "scan" / "delay_2000fs.nc")
    assert (late.delay, late.pump_probe.shots, late.pump_probe.counts[0, 1]) == (2000, 10, 1)
    again = run(f"import --scan {files} --recipe lab.toml --delays -5 7 -o scan")
    assert "[other-files]" in again.err and "delay_-5fs.nc" in again.out


def test_a_shift_may_name_its_file(run):
    line = f"import --pump-only a.csv --pump-probe b.csv --shots 10 {AXES} -o run.nc --json"
    found = json.loads(run(f"{line} --ion-shift b.csv=7:1").out)
    assert [found[name]["multiplicities"]["1,1"] for name in ("pump_only", "pump_probe")] == [2, 1]
    assert "none of the hit lists" in run(f"{line} --ion-shift x.csv=1", status=1).err


def test_info_takes_one_table_of_a_file(run):
    with h5py.File("day.h5", "w") as file:
        for name, shots in (("run1", [1, 2]), ("run2", [5, 9])):
            file.create_group(name).update(shot=shots, particle=[b"e", b"ion"], tof=[1.0, 2.0])
    assert "numbered 5 to 9" in run("info day.h5::run2").out
    assert "'run1', 'run2'" in run("info day.h5::run3").out
    assert "no such file" in run("info night.h5::run2", status=1).err


def test_options_without_effect_are_warned_of_but_not_a_recipes(run):
    line = f"import --pump-only a.csv --pump-probe b.csv --shots 10 {AXES} -o run.nc"
    assert "--delay-zero has no effect" in run(f"{line} --delay-zero 3 --save-recipe lab.toml").err
    assert "no effect" not in run(f"{line} --recipe lab.toml").err
    assert "--flags has no effect" in run("info a.csv --flags 1=pump-only").out
    printed = run("info run.nc --shot-column 1 --decimal ,").err
    assert "--shot-column has no effect" in printed and "--decimal has no effect" in printed


def test_data_without_a_pump_only_run_are_imported_converted_and_shown(run):
    run(f"import --probe-only a.csv --pump-probe b.csv --shots 10 12 {AXES} -o run.mat")
    run("convert run.mat --rebin 2 -o run.csv")
    found = json.loads(run("info run.csv --json").out)
    assert (found["probe_only"]["shots"], "pump_only" in found) == (12, False)
    assert "pump-only" not in run("info run.csv").out
