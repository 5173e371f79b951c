"""Following a folder, adding a scan's sweeps, and planning the rest of it."""

import json
import threading
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pepicodash
from pepicodash import Cancelled, DataError, Follower, Recipe, import_scan, plan, simulate_scan
from pepicodash.analysis.following import raw, reading, watching
from pepicodash.cli import main

DELAYS = (-200, 0, 60, 150, 300, 600, 1500)
RECIPE = Recipe(energy=(0, 4, 8), masses={"parent": (57, 59)})
SHOTS = 2000


class Clock:
    """Files were written at its start."""

    def __init__(self):
        self.passed, self.start = 0.0, watching.time.time() + 0.5

    def monotonic(self):
        return 1000 + self.passed

    def time(self):
        return self.start + self.passed


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(watching, "time", clock := Clock())
    return clock


@pytest.fixture
def unfitted(monkeypatch):
    monkeypatch.setattr(
        "pepicodash.analysis.following.follower.reconstruct_scan", lambda *_, **__: None
    )


def write(path, seed):
    data = pepicodash.simulate("acetone", shots=10_000, seed=seed)
    pepicodash.save(data, path)
    return data


def hits(seed, rate=0.8):
    rng = np.random.default_rng(seed)
    events = np.repeat(np.arange(SHOTS), rng.poisson(rate, SHOTS))
    electrons, ions = (events[rng.random(events.size) < xi] for xi in (0.5, 0.4))
    values = [*rng.normal(2, 0.65, electrons.size), *[58] * ions.size]
    particles = ["electron"] * electrons.size + ["ion"] * ions.size
    frame = pd.DataFrame({"shot": [*electrons, *ions], "particle": particles, "value": values})
    return frame.sort_values("shot")


def statuses(state):
    return {file.name: file.status for file in state.files}


def assert_same(ours, theirs):
    assert [data.delay for data in ours] == [data.delay for data in theirs]
    for a, b in zip(ours, theirs, strict=True):
        assert list(a.experiments) == list(b.experiments)
        for run, other in zip(a.experiments.values(), b.experiments.values(), strict=True):
            assert run.shots == other.shots
            assert Counter(run.multiplicities) == Counter(other.multiplicities)
            np.testing.assert_array_equal(run.counts, other.counts)
            np.testing.assert_array_equal(run.histograms.pairs, other.histograms.pairs)


def test_a_file_waits_while_it_is_written_and_a_bad_one_is_listed(clock, tmp_path):
    follower = Follower(tmp_path)
    write(tmp_path / "a.npz", 1)
    write(tmp_path / "b.npz", 2)
    whole = (tmp_path / "b.npz").read_bytes()
    (tmp_path / "b.npz").write_bytes(whole[:900])
    assert statuses(follower.poll()) == {"a.npz": "waiting", "b.npz": "waiting"}
    clock.passed = 1.5
    assert statuses(follower.poll()) == {"a.npz": "added", "b.npz": "waiting"}
    clock.passed = 10
    state = follower.poll()
    assert state.files[1].status == "bad"
    assert "cut off" in state.files[1].cause
    assert follower.poll() is state
    (tmp_path / "b.npz").write_bytes(whole)
    assert follower.poll().having("waiting") == ["b.npz"]
    clock.passed = 12
    assert follower.poll().data.pump_probe.shots == 20_000


def test_files_that_change_vanish_repeat_or_differ(tmp_path):
    a, _, c = (write(tmp_path / f"{name}.npz", seed) for seed, name in enumerate("abc"))
    pepicodash.save(a, tmp_path / "copy.mat")
    pepicodash.save(pepicodash.rebin(c, 5), tmp_path / "0 coarse.npz")
    (tmp_path / "hits.csv").write_text(hits(1).to_csv(index=False))
    (tmp_path / "d.npz.part").write_text("no")
    follower = Follower(tmp_path, settle=0)
    causes = {file.name: file.cause for file in follower.poll().files if file.status == "bad"}
    assert causes.keys() == {"copy.mat", "0 coarse.npz", "hits.csv"}
    assert "same counts as a.npz" in causes["copy.mat"]
    assert "energy axis" in causes["0 coarse.npz"]
    assert "recipe" in causes["hits.csv"]
    new = write(tmp_path / "b.npz", 9)
    (tmp_path / "c.npz").unlink()
    state = follower.poll()
    assert state.having("gone") == ["c.npz"]
    np.testing.assert_array_equal(state.data.pump_probe.counts, (a + new).pump_probe.counts)
    follower.leave_out = ["b.npz"]
    np.testing.assert_array_equal(follower.poll().data.pump_probe.counts, a.pump_probe.counts)
    assert follower.state.having("left out") == ["b.npz"]


def test_a_folder_that_is_away_for_a_while_loses_nothing(tmp_path):
    (root := tmp_path / "share").mkdir()
    write(root / "a.npz", 1)
    follower = Follower(root, settle=0)
    data = follower.poll().data
    root.rename(tmp_path / "away")
    assert "cannot be read" in follower.poll().problem
    (tmp_path / "away").rename(root)
    assert (follower.poll().data, follower.state.problem) == (data, "")


def test_a_new_file_is_the_only_one_that_is_read_and_a_cancelled_poll_goes_on(
    tmp_path, monkeypatch
):
    read, cancel = [], threading.Event()
    monkeypatch.setattr(
        reading, "load", lambda path: read.append(path.name) or pepicodash.load(path)
    )
    follower = Follower(tmp_path, settle=0)
    for k in (8, 9, 10):
        write(tmp_path / f"run{k}.npz", k)
        cancel.set()
        with pytest.raises(Cancelled):
            follower.poll(cancel=cancel)
        follower.poll()
    assert read == ["run8.npz", "run9.npz", "run10.npz"]
    assert [state.data.pump_probe.shots for state in follower.updates(idle=0)] == [30_000]


@pytest.mark.slow
@pytest.mark.usefixtures("unfitted")
@pytest.mark.parametrize("layout", ["by delay", "two tables", "chopped", "stage"])
def test_hit_lists_give_what_one_import_of_all_gives(layout, tmp_path, monkeypatch):
    (root := tmp_path / "data").mkdir()
    recipe, given = RECIPE, {"pump_only": [], "pump_probe": []}
    if layout == "stage":
        recipe = replace(RECIPE, columns=pepicodash.Columns(delay_unit="mm", delay_zero=12))
    options = {"recipe": recipe, "shots": SHOTS, "settle": 0, "cache": tmp_path / "cache"}
    follower = Follower(root, pump_only_files="dark*", **options)
    for sweep in (1, 2):
        if layout == "chopped":
            parts = [
                own.assign(shot=2 * (own.shot + k * SHOTS) + on, probe=on, **{"delay (fs)": delay})
                for k, delay in enumerate((-100, 200))
                for on in (0, 1)
                for own in [hits(10 * sweep + 2 * k + on, 0.4 + 0.4 * on)]
            ]
            pd.concat(parts).sort_values("shot").to_csv(root / f"s{sweep}.csv", index=False)
            given = {"chopped": sorted(root.iterdir())}
        else:
            given["pump_only"].append(root / f"dark{sweep}.csv")
            hits(sweep, 0.4).to_csv(given["pump_only"][-1], index=False)
            for k, name in enumerate(
                ("11.985", "12.030") if layout == "stage" else ("-100fs", "200fs")
            ):
                own = hits(10 * sweep + k)
                tables = {"": own}
                if layout == "two tables":
                    tables = {f"_{p}s": t[["shot", "value"]] for p, t in own.groupby("particle")}
                for suffix, table in tables.items():
                    given["pump_probe"].append(root / f"sweep{sweep}_{name}{suffix}.csv")
                    table.to_csv(given["pump_probe"][-1], index=False)
        state = follower.poll()
    assert set(statuses(state).values()) == {"added"}
    whole = import_scan(**given, shots=SHOTS, recipe=recipe)
    assert_same(state.measurements, whole)
    assert set(state.measurements[0].inputs) == set(whole[0].inputs)
    assert len(list(root.iterdir())) == len(state.files)
    monkeypatch.setattr(raw, "bin_scan", None)  # A new follower must find them in the cache.
    assert_same(Follower(root, pump_only_files="dark*", **options).poll().measurements, whole)


def test_a_hit_list_waits_for_its_last_shots_and_for_its_ions(clock, tmp_path):
    follower, own = Follower(tmp_path, recipe=RECIPE, shots=SHOTS), hits(1)
    own[: len(own) // 2].to_csv(tmp_path / "a.csv", index=False)
    own.query("particle == 'electron'")[["shot", "value"]].to_csv(tmp_path / "b_electrons.csv")
    follower.poll()
    clock.passed = 20
    assert follower.poll().having("waiting") == ["a.csv", "b_electrons.csv"]
    clock.passed = 70
    assert statuses(follower.poll()) == {"a.csv": "added", "b_electrons.csv": "bad"}
    assert "shots-mismatch" in [notice.code for notice in follower.state.data.notices]


def test_the_cache_cannot_lie_in_the_folder(tmp_path):
    with pytest.raises(DataError, match="nothing is written"):
        Follower(tmp_path, recipe=RECIPE, shots=SHOTS, cache=tmp_path / "cache")


@pytest.mark.slow
def test_the_follower_the_command_and_the_saved_scan_agree(tmp_path, capsys):
    root = tmp_path / "day"
    for sweep in (1, 2, 10):
        (root / f"sweep{sweep}").mkdir(parents=True)
        for data in simulate_scan(delays=DELAYS, seed=sweep, xi_e=0.3 if sweep == 2 else 0.37):
            pepicodash.save(replace(data, delay=None), root / f"sweep{sweep}/{data.delay:g}fs.npz")
    follower = Follower(root, settle=0, cross_correlation=84)
    state = follower.poll()
    assert list(state.sweeps.causes) == ["sweep2"]
    assert [notice.code for notice in state.scan.warnings].count("sweeps-differ") == 1
    follower.leave_out = ["sweep2"]
    scan = follower.poll().scan
    options = ["--add-sweeps", "--leave-out", "sweep2", "--cross-correlation", "84", "--json"]
    assert not main(["scan", str(root), *options])
    printed = json.loads(capsys.readouterr().out)
    assert printed["lambda2"] == scan.lambda2.to_dict()
    assert printed["lifetime"] == scan.lifetime.to_dict()
    assert printed["sweeps"]["left_out"] == [False, True, False]
    assert "sweeps-differ" not in [notice["code"] for notice in printed["warnings"]]
    scan.save(tmp_path / "scan.nc")
    assert repr(pepicodash.load_scan(tmp_path / "scan.nc").sweeps) == repr(follower.state.sweeps)
    assert "the sum of 2 sweeps; we left out 1 more" in scan.methods
    assert len(pepicodash.plot_sweeps(scan).axes) == 4


@pytest.mark.slow
def test_several_files_are_added_on_the_command_line(tmp_path, capsys):
    files = [str(tmp_path / f"{k}.npz") for k in range(3)]
    for seed, file in enumerate(files):
        write(file, seed)
    assert not main(["convert", *files, "--leave-out", "1.npz", "-o", str(tmp_path / "sum.nc")])
    assert pepicodash.load(tmp_path / "sum.nc").pump_probe.shots == 20_000
    assert main(["reconstruct", files[0], files[0]])
    assert "counted twice" in capsys.readouterr().err
    assert not main(["reconstruct", *files, "--min-ess", "50", "-o", str(tmp_path / "r.nc")])
    assert "events per shot" in capsys.readouterr().out
    assert pepicodash.load_result(tmp_path / "r.nc").sweeps.names == ("0.npz", "1.npz", "2.npz")


@pytest.mark.slow
def test_a_plan_foretells_the_error_of_more_shots_and_of_more_at_one_delay():
    def scan(shots, drift=0.0):
        """Each delay has its own seed, whatever its shots."""
        each = zip(DELAYS, np.broadcast_to(shots, len(DELAYS)), strict=True)
        data = [simulate_scan(delays=[d], shots=n, seed=d + 200)[0] for d, n in each]
        return pepicodash.reconstruct_scan(
            data, spectra=False, cross_correlation=84, drift=drift, detector="ideal"
        )

    def error(found):
        return plan(found).error / found.fit.error_scale

    first = scan(200_000)
    made = plan(first, target=plan(first).error / 3, repetition_rate=1000)
    assert made.time_so_far == 7 * 2 * 200
    assert made.time_left == pytest.approx(8 * made.time_so_far, rel=1e-3)
    foretold = made.error_after(made.time_left) / first.fit.error_scale
    assert error(scan(1_800_000)) == pytest.approx(foretold, rel=0.1)
    best = made.best_delays[0]
    gained = 1 - error(scan([200_000 * (1 + (d == best)) for d in DELAYS])) / error(first)
    assert gained == pytest.approx(made.gains.max(), abs=0.05)
    drifting = plan(scan(200_000, drift=0.02), target=0.001)
    assert drifting.time_left == np.inf
    assert drifting.floor == pytest.approx(error(scan(2e8, drift=0.02)), rel=0.15)
    with pytest.raises(DataError, match="only a target"):
        plan(first, (0, 1))
