"""Nothing that was chosen for an import is lost, and all that it can know is said in time."""

import json
from dataclasses import replace

import ipywidgets as w
import numpy as np
import pytest

import pepicodash
from pepicodash import Calibration, EnergyCalibration, Recipe
from pepicodash.dashboard.importing import ImportPanel
from pepicodash.dashboard.importing.work import STEPS, ImportWork
from pepicodash.dashboard.scan import ScanPanel
from pepicodash.dashboard.work import Inputs, decode, encode

SHOTS = 4000
RECIPE = Recipe(energy=(100, 500, 4), masses={"parent": (4600, 4640), "fragment": (3960, 4000)})


def hits(folder, name, seed, rate=0.3, more=""):
    """`more` is the heading of a further column of noise."""
    rng = np.random.default_rng(seed)
    events = np.repeat(np.arange(SHOTS), rng.poisson(rate, SHOTS))
    times = {
        "electron": rng.uniform(100, 500, events.size),
        "ion": rng.choice([4620, 3980], events.size) + rng.normal(0, 3, events.size),
    }
    rows = sorted(
        (shot, particle, time)
        for particle, own in times.items()
        for shot, time in zip(events, own, strict=True)
        if rng.random() < 0.5
    )
    lines = [f"{n},{p},{t:.2f}" + f",{rng.uniform(100, 500):.1f}" * bool(more) for n, p, t in rows]
    heading = "shot,particle,tof (ns)" + f",{more}" * bool(more)
    (path := folder / name).write_text("\n".join([heading, *lines]))
    return path


def said(panel):
    assert panel.wait(60)
    return panel.status.message.value


def add(panel, *paths, experiment=""):
    panel.add_files(paths, experiment)
    return said(panel)


@pytest.fixture
def panel(tmp_path):
    """With a recipe, a pump-only list and its shots."""
    received = []
    inputs = Inputs()
    panel = ImportPanel(received.append, lambda scan, _: received.append(scan), inputs=inputs)
    panel.received, panel.inputs = received, inputs
    RECIPE.save(tmp_path / "lab.toml")
    add(panel, hits(tmp_path, "dark.csv", 0, 0.2), tmp_path / "lab.toml", experiment="pump_only")
    panel.shots.fields[0].value = str(SHOTS)
    return panel


def reloaded(panel):
    other = ImportPanel(pytest.fail, pytest.fail, inputs=Inputs(panel.inputs.folder))
    other.restore(decode(ImportWork, json.loads(json.dumps(encode(panel.work)))))
    assert other.work == panel.work and other.unsaved == panel.unsaved
    said(other)
    assert other.work == panel.work
    return other


def controls_in(widget):
    kinds = w.Dropdown, w.Select, w.Checkbox, w.Text, w.Textarea, w.FloatText, w.IntText
    if isinstance(widget, kinds):
        yield widget
    for child in getattr(widget, "children", ()):
        yield from controls_in(child)


def all_controls(panel):
    for step in STEPS:
        panel.step.value = step
        yield from controls_in(panel)


@pytest.mark.slow
def test_every_control_edits_the_work_and_survives_a_reload(panel, tmp_path):
    add(panel, hits(tmp_path, "run_100fs.csv", 1), hits(tmp_path, "run_200fs.csv", 2))
    panel.set_measurement(data := pepicodash.simulate(seed=1))
    start, other = panel.work, reloaded(panel)
    other.set_measurement(data)
    for place in range(len(list(all_controls(panel)))):
        panel.restore(start)
        said(panel)
        control = next(c for k, c in enumerate(all_controls(panel)) if k == place)
        before = panel.work
        if isinstance(control, w.Dropdown | w.Select):
            control.index = 1 - bool(control.index)
        elif isinstance(control, w.Checkbox):
            control.value = not control.value
        elif isinstance(control, w.Text | w.Textarea):
            example = control.placeholder.removeprefix("e.g. ").split(" or ")[0]
            control.value = example if control.placeholder.startswith("e.g.") else "7"
        else:
            control.value += 1
        said(panel)
        assert panel.work != before, control
        other.restore(decode(ImportWork, json.loads(json.dumps(encode(panel.work)))))
        said(other)
        assert other.work == panel.work, control
        if "pd-error" not in said(panel):  # Else the runs are not known, nor shown.
            values = ([c.value for c in controls_in(each)] for each in (panel, other))
            assert next(values) == next(values) and said(other) == said(panel), control


def test_a_typed_axis_stays_under_another_calibration_and_the_shift_under_a_recipe(panel, tmp_path):
    add(panel, hits(tmp_path, "run.csv", 1), experiment="pump_probe")
    panel.tables.choices.texts["ion_shift"].value = "900:-1"
    panel.calibrating.take(Calibration(EnergyCalibration(time_unit="ns", length_m=0.2)))
    said(panel)
    assert "Ready" not in said(panel) and "outside the energy axis" in said(panel)
    panel.binning.energy[0].value, panel.binning.energy[1].value = 0, 12
    panel.calibrating.electron.constants["length_m"].value = "0.21"
    said(panel)
    assert panel.recipe.energy == (0, 12, 4)
    panel.open_recipe(tmp_path / "lab.toml")
    assert panel.recipe.calibration.energy  # It was not saved, so the tab asks first.
    panel.question.answers["Replace"].click()
    said(panel)
    other = reloaded(panel)
    assert other.tables.choices.texts["ion_shift"].value == "900:-1"
    assert other.tables.entries[1].columns.ion_shift == {900: -1}
    assert (other.recipe.energy, other.recipe.calibration) == (RECIPE.energy, Calibration())


@pytest.mark.parametrize("is_first", [False, True])
def test_a_calibration_takes_its_unit_from_the_heading(is_first, tmp_path):
    panel = ImportPanel(pytest.fail)
    law, path = panel.calibrating.electron, hits(tmp_path, "run.csv", 1)
    path.write_text(path.read_text().replace("(ns)", "(ps)"))
    for is_law in (is_first, not is_first):
        if is_law:
            law.mode.value, law.constants["length_m"].value = "constants", "0.2"
        else:
            add(panel, path)
    said(panel)
    assert panel.survey.calibration.energy == EnergyCalibration(time_unit="ps", length_m=0.2)
    assert law.time_unit.value == "ps" and not panel.work.ion.time_unit


@pytest.mark.slow
@pytest.mark.parametrize("is_typed", [False, True])
def test_a_stages_positions_give_the_delays(is_typed, panel, tmp_path):
    positions = "112.350", "112.380", "112.500"
    names = ["first", "second", "third"] if is_typed else positions
    words = add(panel, *(hits(tmp_path, f"{n}.csv", k) for k, n in enumerate(names, 1)))
    assert "3 pump-probe runs are added up" in words
    panel.is_scan.value = True
    assert "gives no delay" in said(panel)
    panel.shots.readings["delay_unit"].value = "mm"
    said(panel)
    panel.shots.readings["delay_zero"].value = "112,35"
    said(panel)
    for line, text in zip(panel.shots.lines[1:], ("0 ps", *positions[1:]), strict=True):
        line.delay.value = text * is_typed
    assert "Ready" in said(reloaded(panel))
    panel.use()
    said(panel)
    assert [data.delay for data in panel.received[0]] == pytest.approx([0, 200.1, 1000.7], abs=0.05)


def test_the_same_list_is_not_counted_twice(panel, tmp_path):
    add(panel, run := hits(tmp_path, "run.csv", 1))
    assert "here already" in add(panel, run) and len(panel.work.tables) == 2
    words = add(panel, hits(tmp_path, "copy.csv", 1))
    assert "counted twice" in words and "Ready" not in words and "here already" not in words
    panel.tables.remove()
    assert "Ready" in said(panel) and "pd-error" not in said(panel)


@pytest.mark.parametrize("shots", [SHOTS // 2, 3 * SHOTS])
def test_shots_that_contradict_the_numbering_are_named_in_place_of_ready(shots, panel, tmp_path):
    assert "Ready" in add(panel, hits(tmp_path, "run.csv", 1))
    panel.shots.fields[0].value = str(shots)
    assert "Ready" not in said(panel) and f"{shots:,}" in said(panel)


def test_windows_that_hold_no_ion_are_named_in_place_of_ready(panel, tmp_path):
    add(panel, hits(tmp_path, "run.csv", 1))
    for window in panel.binning.windows:
        window.low.value, window.high.value = window.low.value / 1000, window.high.value / 1000
    assert "Ready" not in said(panel) and "window" in said(panel)


def test_of_two_columns_that_could_be_the_value_the_user_picks_one(panel, tmp_path):
    panel.remove_all()
    panel.question.answers["Remove them"].click()
    files = (hits(tmp_path, n, k, more="energy") for k, n in enumerate(("pump.csv", "run.csv")))
    words = add(panel, *files)
    assert "could be the" in words and "--" not in words and not panel.shots.fields[0].value
    panel.tables.menus["electron"].value = 3
    said(panel)
    panel.shots.fields[0].value = str(SHOTS)
    assert "Ready" in said(panel)


def test_files_that_are_no_hit_lists_do_not_pile_up_nor_take_the_advice_away(panel, tmp_path):
    add(panel, hits(tmp_path, "run.csv", 1))
    rows = "".join(f"{k / 10};{k};{2 * k}\n" for k in range(30))
    (spectra := tmp_path / "spectra.csv").write_text(f"Energie (eV);Pump;Pump-Probe\n{rows}")
    pepicodash.save(pepicodash.simulate(seed=1), binned := tmp_path / "binned.mat")
    words = add(panel, spectra, binned)
    assert "table of spectra" in words and "binned data" in words and "Ready" in words
    assert len(panel.work.tables) == 2 and str(tmp_path) not in words
    assert not any(table.file.digest in words for table in panel.work.tables)
    panel.step.value = STEPS[2]
    assert "pd-error" not in said(panel)


@pytest.mark.slow
def test_a_reopened_scan_takes_a_forgotten_hit_list(panel, tmp_path):
    def tabs():
        scan = ScanPanel(print, lambda *given: importing.adopt(*given))
        importing = ImportPanel(pytest.fail, scan.add_measurements)
        scan.files.options["spectra"].value = False
        return scan, importing

    scan, importing = tabs()
    importing.restore(replace(panel.work, tables=()))
    runs = [hits(tmp_path, f"run_{d}fs.csv", d, 0.2 + 50 / d) for d in (100, 200, 300, 400)]
    add(importing, tmp_path / "dark.csv", *runs[:-1])
    importing.use()
    assert said(importing) and scan.wait(60)
    scan.save(tmp_path / "scan.nc")

    scan, importing = tabs()
    for path in (tmp_path / "scan.nc", runs[-1]):
        scan.open_files([path])
        assert scan.wait(60)
    assert "Add the pump-only" in said(importing)
    add(importing, tmp_path / "dark.csv", experiment="pump_only")
    importing.shots.fields[0].value = str(SHOTS)
    importing.use()
    said(importing)
    scan.question.answers["Add them to it"].click()
    assert scan.wait(60) and scan.scan.delays.tolist() == [100, 200, 300, 400]
    assert "1 shared pump-only run" in scan.status.words
