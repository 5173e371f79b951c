"""What an import asks, refuses or warns of, rather than be silently wrong."""

from dataclasses import fields

import numpy as np
import pandas as pd
import pytest

from pepicodash import Calibration, Columns, DataError, HitFile, Recipe, import_hits, import_scan
from pepicodash.data.hits.bins import Bins
from pepicodash.data.hits.effects import ACTS
from pepicodash.data.hits.foresight import foreseen
from pepicodash.data.hits.reading import sort_runs
from pepicodash.data.hits.runs import runs_in

TIMES = {"electron": (0, 1000), "ion": (1000, 2e4)}


def said(notices, code):
    return " ".join(notice.message for notice in notices if notice.code == code)


def with_heights(fired):
    frame = fired.frame()
    return frame.assign(energy=np.random.default_rng(0).integers(30, 1000, len(frame)))


def test_flight_times_that_tell_the_particles_are_also_their_values(fire, imported):
    camera = with_heights(fired := fire()).drop(columns="particle")
    found = imported(camera, 300, Columns(particle_times=TIMES))
    fired.assert_is(found.pump_probe)
    assert found.notices == ()


def test_a_chosen_energy_is_binned_while_the_flight_time_tells_the_particle(fire, axes, tmp_path):
    camera = (fired := fire()).frame().drop(columns="particle")
    camera.assign(energy=camera.tof, tof=camera.tof + 500).eval("mass = energy").to_csv(
        path := tmp_path / "b.csv", index=False
    )
    times = {"electron": (600, 1001), "ion": (1001, 2e4)}
    columns = Columns(particle_times=times, electron="energy", ion="mass")
    fired.assert_is(import_hits(path, path, shots=300, columns=columns, **axes).pump_probe)


def test_two_columns_that_fit_the_axis_are_asked_about(fire, imported, tmp_path):
    with_heights(fired := fire()).to_csv(path := tmp_path / "b.csv", index=False)
    with pytest.raises(DataError, match=r"b.csv: both 'energy' and 'tof'.*--electron-column"):
        imported(path, 300)
    fired.assert_is(imported(path, 300, Columns(electron="tof")).pump_probe)


def test_the_axis_decides_for_the_energy(fire, axes):
    only, both = (fire(seed=seed).frame().assign(energy=lambda f: f.tof / 100) for seed in (1, 2))
    found = import_hits(only, both, shots=300, **axes | {"energy": (1, 5, 4)})
    fire(seed=2).assert_is(found.pump_probe)
    assert found.notices == ()
    heights = (with_heights(fire(seed=seed)) for seed in (1, 2))
    found = import_hits(*heights, shots=300, **axes | {"energy": (600, 1000, 4)})
    assert "pulse height" in said(found.notices, "two-columns")


@pytest.mark.parametrize("form", ["copy", "parquet", "shuffled", "start"])
def test_a_list_that_is_added_twice_is_refused(form, fire, imported, axes, tmp_path):
    (frame := fire().frame()).to_csv(first := tmp_path / "b.csv", index=False)
    copy = {"shuffled": frame.sample(frac=1, random_state=0), "start": frame[:200]}.get(form, frame)
    if form == "parquet":
        copy.astype({"tof": "float32"}).to_parquet(second := tmp_path / "c")
    else:
        copy.to_csv(second := tmp_path / "c", index=False)
    with pytest.raises(DataError, match=r"of c are the very same as those of b.csv.*twice"):
        imported([first, second], 300)
    assert said(import_hits(first, second, shots=300, **axes).notices, "same-file")
    assert not said(imported([first, fire(seed=1).frame()], 300).notices, "same-file")


@pytest.mark.parametrize(
    ("scale", "shots", "code", "words"),
    [
        (1, 500, "shots-mismatch", "but 500 were given"),
        (1, 3000, "shots-mismatch", "but 3,000 were given"),
        (1, [700, 1000], "swapped", "swapped"),
        (1e3, 1000, "mostly-outside", "--time-unit ps"),
        (1e-9, 1000, "mostly-outside", "--time-unit s"),
        (1, 1000, "", ""),
    ],
)
def test_a_first_pass_foresees_the_imports_warnings(scale, shots, code, words, fire, axes):
    frames = [fire(1000, 0.5, seed).frame().eval(f"tof = tof * {scale}") for seed in (1, 2)]
    files = dict(zip(("pump_only", "pump_probe"), frames, strict=True))
    runs, _ = runs_in(files, Columns(), None)
    given = [{name: n} for name, n in zip(files, np.broadcast_to(shots, 2).tolist(), strict=True)]
    early = foreseen(list(sort_runs(runs)), given, Bins(**axes), Calibration())
    assert words in said(early, code) and bool(early) == bool(code)
    assert set(early) == set(import_hits(**files, shots=shots, **axes).notices)


def test_times_in_another_unit_than_the_particles_windows_are_named(fire, imported):
    camera, columns = fire().frame().drop(columns="particle"), Columns(particle_times=TIMES)
    with pytest.raises(DataError, match=r"no electron lies within.*--time-unit"):
        imported(camera.eval("tof = tof * 1000"), 300, columns)
    assert "no ion" in said(
        imported(camera.assign(tof=camera.tof / 1e9), 300, columns).notices, "outside-times"
    )


IDLE = {
    "shot": ["shot", "sweep"],
    "flag": "x",
    "flags": {"1": "pump-probe"},
    "cycle": ["pump-only", "pump-probe"],
    "decimal": ",",
    "electron_count": "x",
    "ion_first": "x",
    "tables": {"raw": "ignore"},
    "time_unit": "ps",
    "delay": "x",
    "delay_unit": "mm",
    "delay_zero": 3.0,
    "delay_step": 3.0,
    "delay_reversed": True,
}


@pytest.mark.parametrize("name", IDLE)
def test_a_choice_without_effect_is_warned_of_unless_it_is_a_recipes(name, fire, axes):
    frames = [
        fire(seed=seed).frame().eval("energy = tof\nmass = tof\nx = 1").drop(columns="tof")
        for seed in (1, 2)
    ]
    columns = Columns(**{name: IDLE[name]})
    (notice,) = import_hits(*frames, shots=300, columns=columns, **axes).notices
    assert notice.code == "no-effect" and notice.message.startswith(f"--{name.replace('_', '-')}")
    assert import_hits(*frames, shots=300, recipe=Recipe(columns), **axes).notices == ()


def test_every_choice_has_a_rule_for_its_effect():
    assert {field.name for field in fields(Columns)} == {*ACTS, "tables"}


@pytest.mark.parametrize(
    ("pattern", "delays"),
    [
        ("{:.3f}.csv", None),
        ("run{k}_2024_{:.3f}.csv.gz", None),
        ("pulse35fs_{:g}.txt", None),
        ("{:.3f}mm.csv", None),
        ("{:.3f}/hits.csv", None),
        ("b{k}.csv", [112.35, 112.38, 112.5]),
    ],
)
def test_a_stages_positions_become_delays(pattern, delays, fire, axes, tmp_path):
    paths = [tmp_path / pattern.format(mm, k=k) for k, mm in enumerate([112.35, 112.38, 112.5])]
    for seed, path in enumerate(paths):
        path.parent.mkdir(exist_ok=True)
        fire(seed=seed).frame().to_csv(path, index=False)
    options = axes | {"shots": 300, "delays": delays, "delay_unit": "mm"}
    for sign in (1, -1):
        columns = Columns(delay_zero=112.35, delay_reversed=sign < 0)
        scan = import_scan(fire(300, 0.4, 9).frame(), paths, columns=columns, **options)[::sign]
        assert [sign * data.delay for data in scan] == pytest.approx([0, 200.14, 1000.69])
        assert scan[0].notices == ()
        fire(seed=1).assert_is(scan[1].pump_probe)


def test_counters_in_names_are_no_positions_and_delays_in_names_no_readings(fire, axes, tmp_path):
    def scan(*names, **choices):
        for seed, name in enumerate(names):
            fire(seed=seed).frame().to_csv(tmp_path / name, index=False)
        paths, only = [tmp_path / name for name in names], fire(300, 0.4, 9).frame()
        found = import_scan(only, paths, shots=300, columns=Columns(**choices), **axes)
        return [data.delay for data in found], said(found[0].notices, "no-effect")[:12]

    with pytest.raises(DataError, match="gives no delay"):
        scan("run1.csv", "run2.csv", delay_unit="mm")
    assert scan("1ps.csv", "300fs.csv", delay_zero=0.1) == ([300, 1000], "--delay-zero")
    assert scan("1ps.csv", "300fs.csv", delay_zero=0.1, delay_unit="ps") == ([200, 900], "")
    assert scan("t_m40.csv", "t_40.csv", delay_unit="fs") == ([-40, 40], "")


@pytest.mark.parametrize(
    ("name", "more", "holds"),
    [
        ("b_events.csv", {}, None),
        ("b_3.csv", {"number of electrons": 1, "number of ions": 1, "type": 2}, None),
        ("b_3.csv", {}, "events"),
    ],
)
def test_events_beside_complete_hit_tables_are_left_aside(
    name, more, holds, fire, imported, tmp_path
):
    frame = (fired := fire()).frame().rename(columns={"shot": "event id."})
    events = pd.DataFrame({"event id.": range(300), "time": np.arange(300) / 7, **more})
    events.to_csv(tmp_path / name, index=False)
    files = [HitFile(tmp_path / name, columns=Columns(holds=holds))]
    for particle, own in frame.groupby("particle"):
        files.append(tmp_path / f"b_{particle}s.csv")
        own.drop(columns="particle").to_csv(files[-1], index=False)
    found = imported(files, 300)
    fired.assert_is(found.pump_probe)
    assert name in said(found.notices, "no-effect")


def test_a_hit_list_that_is_called_events_is_still_read(fire, imported, tmp_path):
    parts = [fire(3000, 0.02, seed) for seed in (1, 2)]
    for part, name in zip(parts, ("events.csv", "more.csv"), strict=True):
        part.frame().drop_duplicates("shot").to_csv(tmp_path / name, index=False)
    assert imported(list(tmp_path.iterdir()), 3000).pump_probe.shots == 6000
