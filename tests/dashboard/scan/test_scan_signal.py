"""Signed signals, regions, and a background from the early delays, on the Scan tab."""

import csv
from dataclasses import replace

import numpy as np
import pytest

import pepicodash
from pepicodash.dashboard.scan import ScanPanel
from pepicodash.data.binning import rebin

pytestmark = pytest.mark.slow

DELAYS = (-600, -400, -300, -50, 50, 150, 400, 1200)


@pytest.fixture(scope="module")
def xuv():
    """It has no pump-only run, and loses 12% of its molecules from time zero on."""
    scan = pepicodash.simulate_scan("xuv-probe", DELAYS, seed=1)
    return [replace(rebin(data, 8), truth=None, name=f"{data.delay:g}fs") for data in scan]


def fresh():
    panel = ScanPanel(lambda _: None)
    panel.files.options["spectra"].value = False
    return panel


def done(panel, action=lambda: None, *arguments):
    action(*arguments)
    assert panel.wait(300)
    return panel


def reopened(panel, path):
    panel.save(path)
    other = fresh()
    return done(other, other.open_files, [path])


def test_regions_give_the_depletion_and_outlast_new_names_and_a_file(xuv, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    panel = fresh()
    options = panel.files.options
    options["reference"].value, options["depleted"].value = "water", "parent:7:9"
    assert options["signal"].value == "signed" and options["signal"].disabled
    done(panel, panel.add_measurements, xuv[3:])
    depletion = panel.scan.depletion[2:]
    assert np.all(np.abs(depletion.mean - 0.12) < 4 * depletion.sd) and depletion.sd.max() < 0.03
    panel.pages.bands.rename(["M", "F", "H2O"])
    assert options["reference"].ion.label == "H2O" and not done(panel).shown.is_stale
    panel.page.label = "Depletion"

    other = reopened(panel, tmp_path / "scan.nc")
    assert other.files.options["depleted"].ion.label == "M"
    done(other, other.analyse).page.label = "Depletion"
    assert other.scan.rates is not panel.scan.rates and other.scan.settings.reference == "H2O"
    exec(other.pages.regions.figure.script(), names := {})
    assert names["scan"].depletion.mean == pytest.approx(panel.scan.depletion.mean)
    other.save_csv("scan.csv")
    with (tmp_path / "scan.csv").open(encoding="utf-8-sig") as file:
        written = [float(row["depletion: mean"]) for row in csv.DictReader(file)]
    assert written == pytest.approx(panel.scan.depletion.mean, abs=1e-5)

    other.files.options["reference"].value = other.files.options["depleted"].value = None
    assert len(done(other, other.analyse).page.options) == 5


def test_files_without_a_background_take_it_from_the_early_delays(xuv, tmp_path):
    bare, panel = [replace(data, probe_only=None) for data in xuv], fresh()
    for data in bare:
        pepicodash.save(data, tmp_path / f"{data.name}.nc")
    done(panel, panel.open_files, sorted(tmp_path.glob("*.nc")))
    done(panel, panel.analyse)
    assert panel.status.message.value.count("no background run") == 1 and not panel.scan
    panel.files.options["background_before"].value = "-0.3 ps"
    assert ["background" in row.about.value for row in panel.files.rows[2:4]] == [True, False]
    first = done(panel, panel.analyse).scan.lambda2
    assert first.delays.tolist() == list(DELAYS[3:])

    other = reopened(panel, tmp_path / "scan.nc")
    assert other.work.setup.background_before == -300
    again = done(other, other.analyse).scan.lambda2
    # The early delays come once more, and must not be counted twice.
    joined = done(other, other.add_measurements, bare).scan.lambda2
    for curve in (again, joined):
        assert curve is not first and curve.mean == pytest.approx(first.mean, abs=1e-6)
        assert curve.sd == pytest.approx(first.sd, rel=1e-4)


def test_a_button_lets_the_signal_go_negative_and_the_map_shows_the_net_change(xuv):
    panel = ScanPanel(lambda _: None)
    done(panel, panel.add_measurements, xuv[-1:])
    (remedy,) = panel.status.remedies.children
    done(panel, remedy.click)
    assert panel.files.options["signal"].value == "signed" and not panel.status.remedies.children
    assert panel.scan.signal.hi95.min() < 0

    panel.files.options["depleted"].value = "parent:7:9"
    done(panel, panel.analyse).page.value = "Map"
    page, totals = panel.pages.map, []
    for page.net.label in ("excited molecules", "net change"):
        page.ion.label = "parent"
        totals.append(page.figure.chart.rows[0][0].heatmap.values.sum())
    assert totals[1] < 0 < totals[0]
