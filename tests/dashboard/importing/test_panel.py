import threading
import time

import h5py
import numpy as np
import pytest

from pepicodash import (
    Calibration,
    EnergyCalibration,
    Experiment,
    Measurement,
    Recipe,
    import_hits,
    load,
)
from pepicodash.dashboard.importing import ImportPanel
from pepicodash.dashboard.importing.work import STEPS

# Flight times in ns: ions at 600·√49 and 600·√16, electrons at about 2.84 and 0.71 eV.
HITS = "n,kind,tof\n1,0,500\n1,1,4200\n2,0,1000\n2,1,2400\n5,1,4200\n7,0,500\n7,1,4201\n"


@pytest.fixture
def panel():
    received = []
    panel = ImportPanel(received.append, lambda scan, _: received.append(scan))
    panel.received = received
    return panel


def said(panel):
    assert panel.wait(30)
    return panel.status.message.value


def add(panel, folder, **files):
    for experiment, content in files.items():
        (path := folder / f"{experiment}.csv").write_text(content)
        panel.add_files([path], experiment)
    return said(panel)


def test_choices_and_a_calibration_lead_from_flight_times_to_counts(panel, tmp_path):
    assert "shot column is missing" in add(panel, tmp_path, pump_only=HITS, pump_probe=HITS)
    assert "<td>4200</td>" in panel.tables.preview.value
    panel.tables.menus["shot"].value = 1  # For both tables, as they have the same headings.
    assert "particle codes" in said(panel)
    panel.tables.particles.value = "0 = electron, 1 = ion"
    assert "Enter the number of laser shots" in said(panel)
    panel.use()
    assert "pd-error" in said(panel) and not panel.received
    panel.shots.fields[0].value = "1.000"
    assert "dragging" in said(panel)
    panel.binning.brush.selected = np.array([4100.0, 4300.0])
    panel.binning.drag(4140, 4260)  # Corrects the window, and does not add one.
    ion, electron = panel.calibrating.ion, panel.calibrating.electron
    ion.brush.selected = np.array([2300.0, 2500.0])
    assert float(ion.peaks.value.rstrip("= ")) == pytest.approx(2400, abs=2)
    ion.time_unit.value, ion.peaks.value = "ns", "2400 = 16\n4200 49"
    electron.mode.value, electron.time_unit.value = "constants", "ns"
    electron.constants["length_m"].value = "0,5"
    assert "then press “Use these data”" in said(panel)
    (window,) = panel.binning.windows
    assert (window.low.value, window.high.value) == pytest.approx((6.9**2, 7.1**2))
    panel.binning.energy[0].value, panel.binning.energy[1].value = 0, 3
    panel.binning.bins.value, panel.binning.delay.value = 3, "-50"
    panel.use()
    assert "in use" in said(panel)
    (data,) = panel.received
    assert data.pump_probe.counts.tolist() == [[0, 0, 2], [1, 0, 0]]
    assert data.pump_only.multiplicities == {(0, 0): 996, (0, 1): 1, (1, 1): 3}
    assert (data.masses, data.energy_unit, data.delay) == (("ion 1", "other"), "eV", -50)
    (path := tmp_path / "saved.toml").write_bytes(panel.calibrating.download.fetch()[1])
    assert Calibration.load(path).mass.k_ns == pytest.approx(600)


def test_a_chopped_file_asks_for_the_shots_of_both_experiments(panel, tmp_path):
    rows = "".join(f"{n},e,1,{n % 2}\n{n},ion,58,{n % 2}\n" for n in (1, 2, 3))
    add(panel, tmp_path, chopped="shot,particle,value,probe\n" + rows)
    panel.shots.fields[0].value, panel.shots.fields[1].value = "4", "5"
    panel.binning.drag(57, 59)
    panel.use()
    said(panel)
    runs = panel.received[0].experiments.values()
    assert [(run.shots, run.counts.sum()) for run in runs] == [(4, 1), (5, 2)]


def test_the_heaviest_ion_comes_first_in_whatever_order_they_are_dragged(panel, tmp_path):
    hits = "".join(f"{n},e,1\n{n},ion,{mass}\n" for n, mass in enumerate((15, 43, 43, 58, 58, 58)))
    hits = "shot,particle,value\n" + hits
    add(panel, tmp_path, pump_only=hits, pump_probe=hits)
    panel.shots.fields[0].value = "10"
    panel.binning.drag(14, 16)
    panel.binning.windows[0].name.value = "methyl"
    panel.binning.drag(42, 44)
    panel.binning.drag(57, 59)
    panel.use()
    said(panel)
    (data,) = panel.received
    assert data.masses == ("ion 1", "ion 2", "methyl")
    assert data.pump_probe.counts.sum(1).tolist() == [3, 2, 1]


def test_a_bad_file_is_named_and_text_stays_text(panel, tmp_path):
    good = "shot,particle,value,<img src=x>\n1,ion,58,<script>\n"
    words = add(panel, tmp_path, pump_only=good, pump_probe="")
    assert "pump_probe.csv: the file is empty" in words and "pump-probe hits are missing" in words
    assert "&lt;script&gt;" in panel.tables.preview.value
    assert "<img" not in panel.tables.preview.value
    panel.tables.remove()
    assert not said(panel) and not panel.shots.fields


def test_binned_data_are_flagged_calibrated_and_saved(panel, tmp_path):
    run = Experiment([[1, 2, 3, 90]], 1000, {(0, 0): 800})
    panel.set_measurement(Measurement(run, run, edges=[400, 500, 600, 700, 800], name="tof.mat"))
    panel.calibrating.take(Calibration(EnergyCalibration(time_unit="ns", length_m=0.5)))
    panel.step.value = STEPS[3]
    panel.binned.overflow.value = panel.binned.calibrate.value = True
    panel.use()
    assert panel.received[0].pump_only.counts.tolist() == [[3, 2, 1, 90]]
    for download in (*panel.binned.templates, panel.binned.download):
        name, content = download.fetch()
        (tmp_path / name).write_bytes(content)
        assert load(tmp_path / name).energy_unit == "eV"
    assert name == "tof.nc" and load(tmp_path / name).overflow


PLAIN = "shot,particle,value\n1,e,{}\n1,ion,58\n2,e,1\n2,ion,58\n"


def test_the_next_file_keeps_the_axis_but_not_the_delay_and_several_make_a_scan(panel, tmp_path):
    def put(name, energy, experiment="pump_probe"):
        (tmp_path / name).write_text(PLAIN.format(energy))
        panel.add_files([tmp_path / name], experiment)
        said(panel)

    put("bg.csv", 2, "pump_only")
    put("run_300fs.csv", 2)
    panel.shots.fields[0].value = "10"
    panel.binning.drag(57, 59)
    panel.use()
    said(panel)
    panel.tables.remove()
    put("run.csv", 9)
    panel.use()
    said(panel)
    first, second = panel.received
    assert (first.delay, second.delay) == (300, None)
    np.testing.assert_array_equal(first.edges, second.edges[: first.edges.size])
    panel.tables.remove()
    put("run_-50fs.csv", 2)
    put("run_1ps.csv", 2)
    panel.use()
    assert "2 delays are in the Scan tab" in said(panel)
    assert [data.delay for data in panel.received[-1]] == [-50, 1000]
    panel.is_scan.value = False
    assert "were added up" in said(panel)


def test_tables_that_are_picked_by_hand_make_a_recipe_for_the_next_files(panel, tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as root:
        for name, times in (("D0", [4200, 4210, 2400]), ("D1", [500, 600, 700])):
            root[f"{name}/events"] = [[1, 0], [4, 1], [6, 3], [7, 3]]
            root[f"{name}/hits"] = [[0, time] for time in times]
    (other := tmp_path / "b.h5").write_bytes(path.read_bytes())
    panel.add_files([path], "pump_only")
    panel.add_files([other], "pump_probe")
    assert "a.h5 has several tables" in said(panel)
    tables = panel.tables
    assert "D1/hits: 3 × 2" in tables.understood.value
    for place, holds in enumerate(("events", "ion", "events", "electron")):
        tables.listing.value = place
        tables.holds.value = holds
    for name, column in (
        ("shot", 1),
        ("electron", 2),
        ("ion", 2),
        ("electron_first", 2),
        ("ion_first", 2),
    ):
        tables.menus[name].value = column
    assert "Enter the number of laser shots" in said(panel)
    assert "<td>600, 700</td>" in tables.understood.value
    panel.binning.drag(4100, 4300)
    (saved := tmp_path / "lab.toml").write_bytes(panel.recipe_download.fetch()[1])
    data = import_hits(path, other, shots=10, recipe=Recipe.load(saved))
    assert data.pump_probe.multiplicities == {(0, 0): 8, (1, 1): 1, (2, 2): 1}


def test_hit_lists_that_are_dropped_on_the_scan_tab_lead_to_the_import(panel, tmp_path):
    from pepicodash.dashboard.scan import ScanPanel

    paths = [tmp_path / name for name in ("dark.csv", "a_0fs.csv", "a_90fs.csv")]
    for path in paths:
        path.write_text(PLAIN.format(2))
    Recipe(energy=[0, 1.5, 4], masses={"parent": (57, 59)}).save(tmp_path / "lab.toml")
    scan = ScanPanel(print, panel.adopt)
    scan.open_files([*paths, tmp_path / "lab.toml"])
    assert scan.wait(30) and "laser shots of dark.csv" in said(panel)
    panel.shots.fields[0].value = "10"
    panel.use()
    said(panel)
    assert [(d.delay, d.edges.tolist()) for d in panel.received[0]] == [
        (k, [0, 1.5, 4]) for k in (0, 90)
    ]


def test_a_script_that_adds_files_while_others_open_gets_each_once(panel, tmp_path, monkeypatch):
    submit = panel._submit

    def late(*job):
        if threading.current_thread() is threading.main_thread():
            time.sleep(0.3)  # A job that was not cancelled ends meanwhile.
        submit(*job)

    monkeypatch.setattr(panel, "_submit", late)
    recipe = tmp_path / "lab.toml"
    Recipe(energy=[0, 1.5, 4]).save(recipe)
    (path := tmp_path / "dark.csv").write_text(PLAIN.format(2))
    panel.add_files([path, recipe], "pump_only")
    assert "already" not in said(panel) and len(panel.tables.entries) == 1


@pytest.mark.slow
def test_a_triggered_list_asks_for_its_trigger(panel, tmp_path):
    rows = [f"{n},electron,{n % 7}\n" + f"{n},ion,58\n" * (n % 2) for n in range(200)]
    hits = "shot,particle,value\n" + "".join(rows)
    assert "give the trigger “electron”" in add(panel, tmp_path, pump_only=hits, pump_probe=hits)
    Recipe(energy=(0, 7, 7), masses={"m": (57, 59)}, trigger="electron").save(tmp_path / "a.toml")
    panel.open_recipe(tmp_path / "a.toml")
    panel.shots.fields[0].value = "5000"
    assert "press “Use these data”" in said(panel) and panel.recipe.trigger == "electron"
    panel.use()
    assert "in use" in said(panel)
    assert (panel.received[0].pump_probe.trigger, panel.received[0].pump_only.blank) == (
        "electron",
        4800,
    )
