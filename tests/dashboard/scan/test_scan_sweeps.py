"""Sweeps in the page: added by default, compared, left out, picked from a folder and followed."""

import json
import runpy
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pepicodash
from pepicodash import Dashboard
from pepicodash.dashboard.scan import ScanPanel
from pepicodash.dashboard.scan.work import ScanWork
from pepicodash.dashboard.serving.environment import DATA_VARIABLE
from pepicodash.dashboard.work import decode, encode
from pepicodash.dashboard.work.value import Work

pytestmark = pytest.mark.slow

MOCK = pepicodash.Mock([[1, 3, 2, 1], [2, 1, 1, 1]], [[1, 1, 4, 1], [3, 1, 1, 1]])
DELAYS = (-200, 0, 50, 150, 300, 600, 1500)


@pytest.fixture
def root(tmp_path, monkeypatch):
    (folder := tmp_path.resolve() / "data").mkdir()
    monkeypatch.setenv(DATA_VARIABLE, str(folder))
    monkeypatch.chdir(folder)
    return folder


def sweep(root, number, **changes):
    (folder := root / f"sweep{number}").mkdir()
    for data in pepicodash.simulate_scan(MOCK, DELAYS, seed=number, **changes):
        pepicodash.save(data, folder / f"{data.delay:g}fs.npz")
    return sorted(folder.iterdir())


def fresh():
    panel = ScanPanel(lambda _: None)
    panel.files.options["spectra"].value = False
    return panel


def done(panel, action, *arguments):
    action(*arguments)
    assert panel.wait(120)
    return panel


def reloaded(panel):
    other = ScanPanel(pytest.fail, inputs=panel._joiner.inputs)
    return done(other, other.restore, decode(ScanWork, json.loads(json.dumps(encode(panel.work)))))


def scripted(figure, name, folder):
    (script := folder / "again.py").write_text(figure.script().partition("\nfigure =")[0])
    return runpy.run_path(script)[name]


def assert_same(scan, other):
    np.testing.assert_array_equal(scan.lambda2.mean, other.lambda2.mean)
    np.testing.assert_array_equal(scan.lambda2.sd, other.lambda2.sd)


def test_files_of_one_delay_are_added_and_a_click_leaves_a_sweep_out(root):
    good, odd = sweep(root, 1) + sweep(root, 2), sweep(root, 3, xi_i=0.3)
    shutil.copy(good[0], copy := root / "z_copy.npz")
    pepicodash.save(pepicodash.rebin(pepicodash.load(odd[0]), 2), coarse := root / "coarse.npz")
    panel = fresh()
    done(done(panel, panel.open_files, [*good, *odd, copy, coarse]), panel.analyse)
    assert panel.scan.delays.tolist() == list(DELAYS)
    said = panel.status.message.value
    assert "z_copy.npz: it holds the very same counts" in said and "coarse.npz" in said
    assert panel.sweeps.warnings[0] in panel.scan.warnings and str(root) not in said
    (offer,) = panel.table.offers.children
    assert offer.description == "Leave out sweep3"
    panel.page.value = "Sweeps"
    done(panel, offer.click)
    assert_same(panel.scan, pepicodash.reconstruct_scan(good, add_sweeps=True, spectra=False))
    assert panel.page.value == "Sweeps" and not panel.table.offers.children
    assert_same(scripted(panel.table.figure, "scan", root.parent), panel.scan)
    other = reloaded(panel)
    assert [row.toggle.description for row in other.table.rows][1:] == ["Leave out", "Take back"]
    done(other, other.table.rows[2].toggle.click)
    assert other.sweeps.differs.tolist() == [False, False, True]


def test_repeats_make_one_measurement_which_keeps_its_choices(root):
    parts = [pepicodash.simulate(MOCK, seed=seed) for seed in (1, 2, 3)]
    for name, data in zip("abc", parts, strict=True):
        pepicodash.save(data, f"{name}.npz")
    dashboard = Dashboard(MOCK)
    panel = dashboard.panels.select("Scan")
    done(panel, panel.open_files, sorted(root.iterdir()))
    done(dashboard, panel._as_one.click)
    np.testing.assert_array_equal(dashboard.data.pump_probe.counts, sum(parts).pump_probe.counts)
    dashboard.set(prior="flat")
    dashboard.rename(["M", "F"])
    entries = len(dashboard.work.desk.menu)
    done(dashboard, panel.table.rows[1].toggle.click)
    result, expected = dashboard.result, (parts[0] + parts[2]).pump_probe.counts
    np.testing.assert_array_equal(result.data.pump_probe.counts, expected)
    assert (result.settings.prior, tuple(result.data.masses)) == ("flat", ("M", "F"))
    assert len(dashboard.work.desk.menu) == entries
    for again in (reloaded(panel).total, scripted(panel.table.figure, "data", root.parent)):
        np.testing.assert_array_equal(again.pump_probe.counts, expected)


def test_following_takes_the_choices_and_ends_in_an_ordinary_scan(root, until):
    files = sweep(root, 1) + sweep(root, 2)
    sweep(root, 3, xi_i=0.3)
    panel = fresh()
    panel.follow()
    until(lambda: panel.table.offers.children, "the odd sweep")
    panel.table.offers.children[0].click()
    panel.files.options["detector"].value = "ideal"
    until(lambda: panel.shown and not panel.shown.is_stale, "the fit without it")
    done(panel, panel.stop)
    whole = pepicodash.reconstruct_scan(files, add_sweeps=True, spectra=False, detector="ideal")
    assert_same(panel.scan, whole)
    panel.forecast.form["target"].value = "0.1 %"
    assert pepicodash.plan(panel.scan, target=0.001).headline in panel.forecast.words.value
    assert_same(scripted(panel.pages.lifetime.figure, "scan", root.parent), whole)
    panel.files.options["spectra"].value = True
    assert all(done(panel, panel.analyse).scan.results) and panel.unsaved
    assert_same(reloaded(panel).scan, whole)


def test_hit_lists_are_followed_with_a_recipe(root, until):
    rng = np.random.default_rng(1)
    for name in ("dark", "run1", "run2"):
        shots = np.repeat(np.arange(2000), rng.poisson(0.6, 2000))
        is_ion = rng.random(shots.size) < 0.5
        values = np.where(is_ion, 58, rng.normal(2, 0.5, shots.size))
        table = {"shot": shots, "particle": np.where(is_ion, "ion", "electron"), "value": values}
        pd.DataFrame(table).to_csv(f"{name}.csv", index=False)
    pepicodash.Recipe(energy=(0, 4, 8), masses={"parent": (57, 59)}).save("lab.toml")
    panel = fresh()
    panel.folder.open_recipe(root / "lab.toml")
    panel.follow()
    assert "number of laser shots" in until(lambda: panel.status.problem, "a refusal")
    panel.folder.form["shots"].value, panel.folder.form["pump_only_files"].value = "2e3", "dark*"
    panel.follow()
    total = until(lambda: panel.total, "the sum")
    panel.stop()
    assert (total.pump_only.shots, total.pump_probe.shots) == (2000, 4000)


def test_a_single_measurement_is_followed_on_behind_the_spectra_tab(root, until):
    parts = [pepicodash.simulate(MOCK, seed=seed) for seed in (1, 2)]
    pepicodash.save(parts[0], "a.npz")
    first = Dashboard(MOCK)
    (panel := first.panels.select("Scan")).follow()
    until(lambda: first.source.label == "a.npz", "the first file")
    first.panels.select("Spectra")
    first.wait()
    first.inputs.write(work := first.work)
    panel.stop()
    other = Dashboard(MOCK)
    other.inputs.take_from(first.inputs.folder)
    other.restore(decode(Work, json.loads(json.dumps(encode(work)))))
    pepicodash.save(parts[1], "b.npz")
    until(lambda: other.source.label == "a.npz + b.npz", "their sum")
    assert "a.npz" not in dict(other.work.desk.menu)
    other.panels.select("Scan").stop()
    np.testing.assert_array_equal(other.result.data.pump_probe.counts, sum(parts).pump_probe.counts)


@pytest.mark.parametrize("place", ["..", "link", "/"])
def test_kept_work_follows_nothing_outside(root, place, until, monkeypatch):
    (root / "link").symlink_to(root.parent)
    follow = replace(ScanWork().follow, folder=place)
    work = ScanWork(replace(ScanWork().setup, followed=follow), follow=follow, is_following=True)
    panel = fresh()
    panel.restore(work)
    assert "outside the folder" in until(lambda: panel.status.problem, "a refusal")
    monkeypatch.delenv(DATA_VARIABLE)
    panel.restore(work)
    assert "reads no folder" in until(lambda: panel.status.problem, "a refusal")
    assert not panel.work.is_following and panel.state is None
