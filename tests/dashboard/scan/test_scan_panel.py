import csv
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas
import pytest

import pepicodash
from pepicodash.dashboard.scan import ScanPanel
from pepicodash.dashboard.scan.fields import typed_time
from pepicodash.dashboard.scan.request import script

MOCK = pepicodash.Mock([[1, 3, 2], [2, 1, 1]], [[1, 1, 4], [3, 1, 1]], masses=("<i>M", "F"))
DELAYS = (-200, 0, 50, 150, 300, 600, 1500)
OLD_SCANS = sorted(Path(__file__).parents[2].glob("release/*/files/scan-*.nc"))


@pytest.fixture
def panel():
    panel = ScanPanel(pytest.fail)
    panel.files.options["spectra"].value = False
    panel.mock(preset=MOCK, delays=DELAYS)
    panel.wait()
    return panel


def table_of(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


@pytest.mark.slow
def test_the_fit_follows_its_controls_and_the_csv_follows_the_fit(panel, tmp_path):
    page, bands = panel.pages.lifetime, panel.pages.bands
    assert f"(95%: {panel.scan.lifetime.interval} fs)" in page.headline.value
    np.testing.assert_array_equal(page.figure.plots[0].lines["points"].y, panel.scan.lambda2.mean)
    page.choices["cross_correlation"].value = "0,084 ps"
    panel.wait()
    assert panel.scan.fit.model.cross_correlation == 84
    panel.page.value = "Bands"
    page.subject.value, bands.hi.value = "fragments", 1
    panel.wait()
    assert panel.fit.curve.label == "F, 0.5 to 1" and panel.scan.fit.curve.label == "λ₂"
    assert "&lt;i&gt;M" in bands.figure.legend.value
    panel.save_csv(tmp_path / "scan.csv")
    rows = table_of(tmp_path / "scan.csv")
    assert [float(row["residual (σ)"]) for row in rows] == pytest.approx(panel.fit.residuals)
    assert float(rows[0]["lifetime (fs): lo95"]) == pytest.approx(panel.fit.lifetime.lo95)
    page.choices["time_zero"].value = "soon"
    assert "not a time" in page.choices.problem.value and not page.choices["time_zero"].value


@pytest.mark.slow
def test_lifetimes_come_with_their_budget(panel):
    panel.page.value = "Global fit"
    panel.wait()
    for page, fit in (
        (panel.pages.lifetime, panel.fit),
        (panel.pages.decays, panel.scan.global_fit),
    ):
        tau, budget = fit.parameters["tau1"], fit.budgets["tau1"]
        assert f"± {budget['counting']:.{tau.digits}f} <small>(counting)" in page.headline.value
        assert "(systematic)" in page.headline.value
        shown = re.search("<td>detectors</td><td>(.*?)<", page.report.value)[1]
        assert float(shown) == pytest.approx(budget["detector"], rel=0.05)


def test_a_tick_puts_the_scales_error_into_the_bars(panel):
    for title, key in (("Lifetime", "points"), ("Bands", "parent")):
        panel.page.value, page, widths = title, panel.pages.by_title[title], []
        for page.scale_error.value in (False, True):
            points = page.figure.chart.subplots[0].series[key]
            widths.append(np.diff(points.band, axis=0).max())
        assert widths[1] > 1.1 * widths[0] and "scale_error=True" in page.figure.script()


@pytest.mark.slow
def test_a_saved_apparatus_narrows_the_scale_and_is_in_the_script(panel, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    before, widget = panel.scan.lambda2.scale_error, panel.files.options["apparatus"]
    truth = vars(panel.scan.measurements[3].truth.parameters)
    long = [
        pepicodash.simulate_shots(MOCK, seed=k, **truth | {"lambda1": rate, "lambda2": rate})
        for k, rate in enumerate((0.1, 0.5, 1.5))
    ]
    pepicodash.measure_apparatus(long).save("lab.toml")
    widget.open_file(tmp_path / "lab.toml")
    assert panel.status.state == "ready"
    panel.analyse()
    panel.wait()
    assert panel.scan.lambda2.scale_error < before / 2
    panel.mock(delays=DELAYS)
    assert widget.value is None
    widget.menu.value = "lab.toml"
    assert "apparatus='lab.toml'" in "".join(script(panel.work.setup, False))
    panel.files.options["paper"].value = True
    assert "apparatus" not in "".join(script(panel.work.setup, False))
    panel.files.options["paper"].value = False
    assert widget.value is not None


@pytest.mark.parametrize("path", OLD_SCANS, ids=lambda path: f"{path.parts[-3]}/{path.name}")
@pytest.mark.slow
def test_a_scan_of_an_older_release_shows_on_every_page(path, tmp_path):
    panel = ScanPanel(lambda _: None)
    panel.open_files([path])
    panel.wait()
    for title in ("Bands", "Global fit", "Lifetime"):
        panel.page.value = title
        panel.wait()
        assert panel.pages.by_title[title].figure.chart and panel.status.state == "done"
    headline = re.sub("<.*?>", "", panel.pages.lifetime.headline.value)
    assert pepicodash.load_scan(path).lifetime.words(" fs") in headline
    assert panel.pages.lifetime.scale_error.disabled and panel.pages.bands.scale_error.disabled
    assert "by source" not in panel.pages.lifetime.report.value
    panel.save_csv(tmp_path / "scan.csv")
    assert list(table_of(tmp_path / "scan.csv")[0])[-1] == "lifetime warnings"


def test_a_lifetimes_warnings_stand_beside_it(panel):
    page = panel.pages.lifetime
    page.choices["persistent"].value = False
    panel.wait()
    assert panel.fit.warnings and "exponential" in page.warnings.value
    assert "pd-warning" not in panel.status.message.value


@pytest.mark.slow
def test_each_pages_script_makes_its_figure_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    paths = [tmp_path / f"it's_{delay}fs.mat" for delay in DELAYS]
    for path, data in zip(paths, pepicodash.simulate_scan(MOCK, DELAYS, seed=1), strict=True):
        pepicodash.save(data, path)
    panel = ScanPanel(lambda _: None)
    panel.open_files(paths)
    panel.wait()
    panel.files.options["prior"].value, panel.files.pump_only.value = "flat", 0
    panel.analyse()
    panel.wait()
    panel.pages.bands.rename(["whole", "broken"])
    panel.pages.lifetime.choices["cross_correlation"].value = "84"
    panel.pages.lifetime.subject.value = "parent"
    for title in ("Lifetime", "Global fit", "Map", "Bands"):
        panel.page.value, page = title, panel.pages.by_title[title]
        panel.wait()
        page.figure.save("shown.csv")
        exec(page.figure.script(), {})
        pandas.testing.assert_frame_equal(
            *map(pandas.read_csv, (f"{page.figure.name}.csv", "shown.csv")), rtol=1e-7
        )
        assert "whole" in (tmp_path / "shown.csv").read_text("utf-8")


@pytest.mark.slow
def test_choices_are_saved_with_their_scan_and_never_reach_the_next(tmp_path):
    three = pepicodash.Mock(np.ones((3, 2)), [[5, 1], [1, 2], [1, 3]])
    panel = ScanPanel(pytest.fail)
    data = pepicodash.simulate_scan(three, DELAYS, seed=2)
    panel.show(first := pepicodash.reconstruct_scan(data, spectra=False))
    pages, panel.page.value = panel.pages, "Bands"
    assert not panel.unsaved
    pages.bands.rename(["a", "b", "c"])
    pages.bands.assign(["fragment", "parent", "fragment"])
    pages.bands.hi.value, pages.lifetime.choices["cross_correlation"].value = 1, "84"
    pages.lifetime.figure.zoom("delay", 0, 500)
    pages.decays.decays.value, panel.page.value = 1, "Global fit"
    panel.wait()
    assert panel.unsaved
    panel.save(tmp_path / "scan.nc")
    assert not panel.unsaved
    saved = pepicodash.load_scan(tmp_path / "scan.nc")
    expected = first.fragmentation(0.5, 1, 1, [0, 2]).mean
    np.testing.assert_array_equal(saved.fragmentation(0.5, 1, None).mean, expected)
    assert saved.global_fit.model.cross_correlation == 84

    def state():
        fit, controls = panel.scan.global_fit, pages.lifetime.choices
        shown = panel.scan.masses, panel.scan.presentation.roles[0], panel.scan.presentation.band
        typed = controls["cross_correlation"].value, pages.decays.decays.value
        return *shown, *typed, bool(pages.lifetime.figure.look), bool(fit)

    chosen = state()
    assert chosen == (("a", "b", "c"), "fragment", (0.5, 1), "84", 1, True, True)
    panel.files.options["share_efficiencies"].value = "off"
    panel.files.options["spectra"].value = False
    panel.analyse()  # The same scan again.
    panel.wait()
    assert state() == chosen
    panel.remove_all()
    panel.question.answers["Remove it"].click()
    assert panel.files.options["share_efficiencies"].value == "auto"
    panel.files.options["spectra"].value = False
    panel.add_measurements(pepicodash.simulate_scan(three, DELAYS, seed=3))
    panel.wait()
    assert state() == (("ion 1", "ion 2", "ion 3"), "parent", (0.5, 2.5), "", "auto", False, False)
    panel.open_files([tmp_path / "scan.nc"])
    panel.wait()
    panel.question.answers["Replace it with scan.nc"].click()
    panel.wait()
    assert state() == chosen and not panel.unsaved


def test_an_edited_delay_makes_the_scan_stale_until_it_is_analysed(panel):
    panel.files.rows[0].delay.value = "-0.4 ps"
    with pytest.raises(pepicodash.DataError, match="Press Analyse"):
        panel.downloads["scan"].fetch()
    panel.files.pump_only.value = 1
    panel.analyse()
    panel.wait()
    assert panel.scan.delays[0] == -400 and "1 shared pump-only run" in panel.status.words


@pytest.mark.slow
def test_a_typed_drift_widens_the_errors_unless_the_papers_method_is_ticked(panel):
    options, errors = panel.files.options, []
    for options["drift"].value, options["paper"].value in (("2,0 %", False), ("2", True)):
        panel.analyse()
        panel.wait()
        errors.append(panel.scan.lambda2.sd[0])
    assert errors[0] == pytest.approx(np.hypot(errors[1], 0.02 * 0.5), rel=0.05)
    options["paper"].value = False
    options["drift"].value = "junk"
    assert "not a percentage" in options.problem.value and options["drift"].value == "2"


def test_a_file_without_a_delay_is_asked_for_one(tmp_path):
    pepicodash.save(pepicodash.simulate(MOCK, seed=1), tmp_path / "run.mat")
    panel = ScanPanel(pytest.fail)
    panel.open_files([tmp_path / "run.mat"])
    panel.wait()
    panel.analyse()
    assert panel.status.problem.startswith("run.mat has no delay")


@pytest.mark.slow
def test_a_saved_scan_opens_and_its_slider_hands_over_results(tmp_path):
    data = pepicodash.simulate_scan(MOCK, (50, 300), seed=1)
    data = [replace(each, truth=None) for each in data]
    scan = pepicodash.reconstruct_scan(data, prior="flat", min_ess=50)
    scan.save(tmp_path / "scan.nc")
    panel = ScanPanel((shown := []).append)
    panel.open_files([tmp_path / "scan.nc"])
    panel.wait()
    assert "at least three" in panel.status.message.value
    panel.page.value = "Map"
    panel.slider.value = 1
    assert [result.data.delay for result in shown] == [50, 300]
    heatmap = panel.pages.map.figure.chart.subplots[0].heatmap
    np.testing.assert_array_equal(heatmap.values, scan.signal.mean[:, 0])

    dashboard = pepicodash.Dashboard(tmp_path / "scan.nc")
    dashboard.wait()
    dashboard.panels.select("Bands").ions.roles[1].value = "neither"
    dashboard.rename(["M", "dimer"])
    panel = dashboard.panels.select("Scan")
    assert panel.scan.masses == ("M", "dimer") and panel.scan.presentation.roles[1] == "neither"
    panel.pages.bands.rename(["M", "trimer"])
    panel.slider.value = 1
    assert dashboard.result.data.masses == ("M", "trimer") and dashboard.unsaved


@pytest.mark.parametrize("text", ["1,500", "inf", "3 min", "1e999"])
def test_a_doubtful_time_is_refused(text):
    with pytest.raises(pepicodash.DataError):
        typed_time(text, "Delay")
