"""Hit lists that hold only the shots with an electron, or an ion."""

from collections import Counter

import pandas as pd
import pytest

from pepicodash import Columns, DataError, Recipe, import_hits, import_scan, load
from pepicodash.cli import main
from pepicodash.data.stability import drift_of

SHOTS = 4000
TRIGGERS = {"electron": {"electron"}, "ion": {"ion"}, "any": {"electron", "ion"}}


@pytest.fixture(scope="module")
def fired(fire):
    return fire(SHOTS, 0.4)


def recorded(frame, trigger, by_event):
    frame = frame[frame.shot.isin(frame.shot[frame.particle.isin(TRIGGERS[trigger])])]
    return frame.assign(shot=pd.factorize(frame.shot)[0]) if by_event else frame


def table_of(frame):
    hits = pd.crosstab(frame.shot, frame.particle)
    return Counter(zip(hits.electron, hits.ion, strict=True))


@pytest.mark.parametrize("by_event", [False, True])
@pytest.mark.parametrize("trigger", TRIGGERS)
def test_a_triggered_list_keeps_the_lasers_shots(trigger, by_event, fire, axes):
    alone, frame = (recorded(fire(SHOTS, 0.4, k).frame(), trigger, by_event) for k in (1, 2))
    data = import_hits(alone, frame, shots=SHOTS, trigger=trigger, **axes)
    run = data.pump_probe
    assert (run.trigger, run.shots, run.multiplicities) == (trigger, SHOTS, table_of(frame))
    assert run.is_complete and not data.notices
    # Events' numbers would show any source as steady.
    assert drift_of(data) == (None if by_event else 0)


@pytest.mark.parametrize("by_event", [False, True])
@pytest.mark.parametrize("trigger", ["electron", "ion"])
def test_a_missing_or_wrong_trigger_is_refused(trigger, by_event, fired, imported):
    frame = recorded(fired.frame(), trigger, by_event)
    events = frame.shot.nunique()
    for shots in (SHOTS, events):
        for given in {"", *TRIGGERS} - {trigger}:
            with pytest.raises(DataError, match=f"--trigger {trigger}"):
                imported(frame, shots, trigger=given)
    with pytest.raises(DataError, match="number of all laser shots"):
        imported(frame, events, trigger=trigger)


def test_a_list_of_events_with_any_hit_needs_the_lasers_shots(fired, imported):
    frame = recorded(fired.frame(), "any", True)
    assert [n.code for n in imported(frame, SHOTS).notices] == ["triggered"]
    with pytest.raises(DataError, match="--trigger any"):
        imported(frame, frame.shot.nunique())


def test_a_trigger_on_both_particles_is_refused(fired, imported):
    frame = recorded(recorded(fired.frame(), "ion", False), "electron", True)
    with pytest.raises(DataError, match="only if they had both"):
        imported(frame, SHOTS, trigger="electron")


def test_a_list_without_an_empty_shot_at_a_high_rate_is_honest(fire, imported):
    data = imported(fire(1000, 11).frame(), 1000)
    assert data.pump_probe.blank == 0 and "triggered" not in [n.code for n in data.notices]


def test_shots_without_the_triggers_hit_are_left_out(fired, imported):
    data, kept = (
        imported(fired.frame(), SHOTS, trigger="ion"),
        recorded(fired.frame(), "ion", False),
    )
    assert data.pump_probe.multiplicities == table_of(kept) and data.pump_probe.is_complete
    assert data.pump_probe.electrons.sum() == (kept.particle == "electron").sum()
    assert {notice.code for notice in data.notices} == {"triggered"}


def test_a_chopped_list_of_events_needs_a_flag(fired, axes):
    frame = recorded(fired.frame().assign(flag=lambda f: f.shot % 2), "electron", True)
    options = {"shots": SHOTS // 2, "trigger": "electron", **axes}
    data = import_hits(chopped=frame, **options)
    assert data.pump_probe.multiplicities == table_of(frame[frame.flag == 1])
    assert data.chopped and not data.notices
    cycle = Columns(cycle=["pump-only", "pump-probe"])
    with pytest.raises(DataError, match="needs a flag column"):
        import_hits(chopped=frame.drop(columns="flag"), columns=cycle, **options)


@pytest.mark.parametrize("by_event", [False, True])
def test_a_scan_with_two_sweeps_in_one_list(by_event, fired, axes):
    frame = fired.frame().assign(**{"delay (fs)": lambda f: f.shot // 1000 % 2 * 300})
    frame, alone = (recorded(f, "electron", by_event) for f in (frame, fired.frame()))
    scan = import_scan(alone, frame, shots=[SHOTS, SHOTS // 2], trigger="electron", **axes)
    for data in scan:
        assert data.pump_probe.multiplicities == table_of(frame[frame["delay (fs)"] == data.delay])
        assert data.pump_probe.shots == SHOTS // 2
        assert [notice.code for notice in data.notices] == ["same-file"]  # Both are `fired`.


def test_the_trigger_goes_from_the_command_line_into_the_recipe(fired, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = recorded(fired.frame(), "electron", True)
    for particle, own in frame.groupby("particle"):
        for run in "ab":
            own.drop(columns="particle").to_csv(f"{run}_{particle}s.csv", index=False)
    files = "--pump-only a_electrons.csv a_ions.csv --pump-probe b_electrons.csv b_ions.csv"
    for more in ("--energy 100:500:4 --mass m=0:5000 --trigger electron --save-recipe", "--recipe"):
        assert not main(f"import {files} --shots {SHOTS} -o run.nc {more} lab.toml".split())
        assert load("run.nc").pump_only.trigger == Recipe.load("lab.toml").trigger == "electron"
        assert [notice.code for notice in load("run.nc").notices] == ["same-file"]
