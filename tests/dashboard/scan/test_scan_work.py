"""Nothing that was chosen for a scan is lost or changed on its way."""

import csv
import json
import threading
from dataclasses import replace
from pathlib import Path

import ipywidgets as w
import numpy as np
import pytest

import pepicodash
from pepicodash.dashboard.scan import ScanPanel, analysing
from pepicodash.dashboard.scan.work import ScanWork
from pepicodash.dashboard.work import Inputs, decode, encode
from pepicodash.data.binning import rebin

pytestmark = pytest.mark.slow

MOCK = pepicodash.Mock(
    [[1, 3, 2, 1], [2, 1, 1, 1]], [[1, 1, 4, 1], [3, 1, 1, 1]], masses=("M", "F")
)
DELAYS = (-200, 0, 50, 150, 300, 600, 1500)
DATA = [
    replace(data, truth=None, name=f"{data.delay:g}fs")
    for data in pepicodash.simulate_scan(MOCK, DELAYS, seed=1)
]


def fresh(**arguments):
    panel = ScanPanel(lambda _: None, **arguments)
    panel.files.options["spectra"].value = False
    return panel


def done(panel, action=lambda: None, *arguments):
    action(*arguments)
    assert panel.wait(120)
    return panel


def imported(measurements=DATA, **arguments):
    panel = fresh(**arguments)
    return done(panel, panel.add_measurements, measurements, "recipe_version = 2\n")


def reopened(panel, path):
    panel.save(path)
    other = fresh()
    return done(other, other.open_files, [path])


def reloaded(panel, inputs):
    inputs.write(panel.work)
    other = ScanPanel(pytest.fail, inputs=Inputs(inputs.folder))
    other.restore(decode(ScanWork, json.loads(json.dumps(encode(panel.work)))))
    assert other.work == panel.work and other.unsaved == panel.unsaved
    return done(other)


def controls_in(widget):
    if isinstance(widget, w.Dropdown | w.Checkbox | w.Text | w.FloatText | w.BoundedFloatText):
        yield widget
    for child in getattr(widget, "children", ()):
        yield from controls_in(child)


def all_controls(panel):
    """Each once, page by page."""
    for title in ("Files", "Global fit", "Bands", "Lifetime"):
        panel.page.value = title
        done(panel)
        page = panel.pages.by_title.get(title, panel.files)
        yield from ((title, control) for control in controls_in(page) if not control.disabled)


def state(panel):
    found = [(title, c.description, c.value) for title, c in all_controls(panel)]
    return found, str(panel.fit.lifetime), str(panel.scan.global_fit.parameters)


def move(control):
    if isinstance(control, w.Dropdown):
        control.index = 1 - bool(control.index)
    elif isinstance(control, w.Checkbox):
        control.value = not control.value
    elif isinstance(control, w.Text) and control.value.lstrip("-").isdigit():
        control.value = str(int(control.value) + 1)
    elif isinstance(control, w.Text):
        control.value = f"{control.value}x" if control.value else "20"
    else:
        control.value += 0.25


def test_every_control_survives_a_reload_and_a_saved_file(tmp_path):
    panel = imported(inputs=(inputs := Inputs(tmp_path / "kept")))
    before, options = state(panel)[0], panel.files.options
    own_tests = "paper", "spectra", "background_before", "reference", "depleted"
    moved = {control for name in own_tests for control in controls_in(options[name])}
    unmoved = len(moved)
    for title, control in all_controls(panel):
        if control not in moved:
            moved.add(control)
            move(control)
        if title != "Files" and panel.shown.is_stale:
            done(panel, panel.analyse)
    chosen = state(panel)
    assert sum(old == new for old, new in zip(before, chosen[0], strict=True)) == unmoved
    assert state(reloaded(panel, inputs)) == chosen
    other = reopened(panel, tmp_path / "scan.nc")
    assert state(other) == chosen and not other.unsaved and not panel.unsaved
    assert state(reloaded(other, other._joiner.inputs)) == chosen
    assert state(done(other, other.analyse)) == chosen


@pytest.mark.parametrize(
    "method", [{"drift": 0.02, "detector": "ideal", "resolution": 0.3}, {"paper": True}]
)
def test_a_reopened_scan_is_analysed_with_its_own_method(method, tmp_path):
    scan = pepicodash.reconstruct_scan(DATA, spectra=False, **method)
    scan.save(tmp_path / "scan.nc")
    panel = fresh()
    done(panel, panel.open_files, [tmp_path / "scan.nc"])
    done(panel, panel.analyse)
    assert panel.scan.method == scan.method and panel.scan.rates is not scan.rates
    assert panel.scan.lifetime.sd == pytest.approx(scan.lifetime.sd)
    options = panel.files.options
    assert options["paper"].value == ("paper" in method)
    assert ("resolution = 0.3" in options.others.value) == ("resolution" in method)
    options["paper"].value = False
    assert options["prior"].value == "auto"


def test_a_scan_of_an_earlier_release_opens_with_its_method():
    panel = fresh()
    done(
        panel,
        panel.open_files,
        [Path(__file__).parents[2] / "release/8a00c37/files/scan-faulty.nc"],
    )
    assert panel.files.options["drift"].value == "1" and not panel.unsaved
    assert panel.pages.form["cross_correlation"].value == "84"


@pytest.mark.parametrize("is_reopened", [False, True])
def test_edits_and_the_method_stay_when_the_import_comes_again(is_reopened, tmp_path):
    panel = imported(DATA[:-1])
    panel.files.rows[4].delay.value, panel.files.options["drift"].value = "350", "2"
    panel.files.rows[1].remove.click()
    done(panel, panel.analyse)
    if is_reopened:
        panel = reopened(panel, tmp_path / "scan.nc")
    again = [rebin(data, 2) for data in DATA]
    again[2] = replace(rebin(pepicodash.simulate_scan(MOCK, [50], seed=9)[0], 2), name="50fs")
    done(panel, panel.add_measurements, again)
    scan = panel.scan
    assert scan.delays.tolist() == [-200, 50, 150, 350, 600, 1500] and scan.energy.size == 2
    assert scan.measurements[3].name == "350fs" and scan.method.settings.drift == 0.02
    done(panel, panel.add_measurements, again[:-1])
    assert panel.scan.delays[-1] == 600


def test_a_reopened_scan_takes_further_files_after_an_ion_was_renamed(tmp_path):
    panel = imported(DATA[:-3])
    panel.pages.bands.rename(["acetone", "F"])
    panel = reopened(done(panel), tmp_path / "scan.nc")
    pepicodash.save(DATA[-3], tmp_path / "a.nc")
    pepicodash.save(replace(DATA[-2], masses=("acetone", "F")), tmp_path / "b.nc")
    done(panel, panel.open_files, [tmp_path / "a.nc", tmp_path / "b.nc"])
    done(panel, panel.add_measurements, DATA[-1:])
    done(panel, panel.question.answers["Add them to it"].click)
    assert panel.scan.delays.tolist() == list(DELAYS) and panel.scan.masses == ("acetone", "F")


def test_the_script_of_a_reopened_and_edited_scan_gives_the_fit_on_screen(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    panel = imported(DATA[:-1])
    panel.files.options["drift"].value = "2"
    done(panel, panel.analyse).pages.bands.rename(["acetone", "F"])
    panel = reopened(done(panel), tmp_path / "first.nc")
    pepicodash.save(DATA[-1], "late.nc")
    done(panel, panel.open_files, ["late.nc"])
    panel.files.rows[0].remove.click()
    done(panel, panel.analyse)
    exec(panel.pages.lifetime.figure.script(), names := {})
    assert str(names["scan"].lifetime) == str(panel.fit.lifetime)
    assert names["scan"].masses == ("acetone", "F")


def test_an_unsaved_scan_goes_only_after_a_question(tmp_path):
    panel = imported()
    pepicodash.reconstruct_scan(DATA[:3], spectra=False).save(tmp_path / "other.nc")
    work, other = panel.work, pepicodash.simulate_scan(MOCK, DELAYS[:3], seed=5)
    for action in (
        lambda: panel.open_files([tmp_path / "other.nc"]),
        lambda: panel.add_measurements(other),
        panel.remove_all,
        panel.mock,
    ):
        assert "saved" in done(panel, action).question.words
        done(panel, panel.question.answers["Cancel"].click)
        assert panel.work == work and not panel.question.words
    panel.save(tmp_path / "scan.nc")
    panel.remove_all()
    assert panel.work == ScanWork() and panel.scan is None


def test_the_csv_of_the_global_fit_page_has_the_times_on_screen():
    panel = imported()
    panel.page.value = "Global fit"
    text = done(panel).downloads["curves"].fetch()[1].decode("utf-8-sig")
    row, tau = next(csv.DictReader(text.splitlines())), panel.scan.global_fit.parameters["tau1"]
    assert (float(row["mean"]), float(row["sd"])) == pytest.approx((tau.mean, tau.sd))
    assert tau.mean != pytest.approx(panel.fit.lifetime.mean)


def test_no_figure_downloads_while_the_files_differ_also_after_a_reload(tmp_path):
    panel = imported(inputs=(inputs := Inputs(tmp_path)))
    panel.files.rows[0].remove.click()
    for each in (panel, reloaded(panel, inputs)):
        for title in ("Global fit", "Bands", "Lifetime"):
            each.page.value = title
            with pytest.raises(pepicodash.DataError, match="nothing to save"):
                done(each).pages.by_title[title].figure.script()
        each.files.rows[0].remove.click()
        assert each.pages.lifetime.figure.script() and each.status.state == "done"


def test_a_wrong_file_or_a_cancel_takes_neither_the_analysis_nor_its_verdict(tmp_path, monkeypatch):
    started, go_on, real = threading.Event(), threading.Event(), analysing.reconstruct_scan

    def held(**arguments):
        if arguments["spectra"]:
            started.set()
            go_on.wait(60)
        return real(**arguments)

    monkeypatch.setattr(analysing, "reconstruct_scan", held)
    panel = ScanPanel(pytest.fail)
    panel.add_measurements(DATA)
    assert started.wait(60)
    (wrong := tmp_path / "notes.txt").write_text("no data")
    panel.open_files([wrong])
    panel._reader.worker.wait()
    assert panel.worker.busy and panel.work.setup.files[0].problem
    panel.cancel()
    go_on.set()
    assert "7 delays" in panel.status.words and "Cancelled" in panel.status.problem
    panel.files.rows[0].remove.click()
    assert "7 delays" in panel.status.words and "pd-error" not in panel.status.message.value


def test_the_spectra_and_the_sliders_place_come_back_and_lost_inputs_are_named(tmp_path):
    panel = ScanPanel(lambda _: None, inputs=(inputs := Inputs(tmp_path / "kept")))
    panel.files.options["prior"].value = "flat"
    done(panel, panel.add_measurements, DATA[2:4])
    panel.page.value, panel.pages.map.ion.value, panel.slider.value = "Map", 1, 0
    other = reloaded(panel, inputs)
    assert (other.slider.value, other.pages.map.ion.value, other.page.value) == (0, 1, "Map")
    np.testing.assert_array_equal(other.scan.signal.mean, panel.scan.signal.mean)
    bare = fresh()
    assert "no longer kept" in done(bare, bare.restore, panel.work).status.problem
