"""Ways in which a measurement's work could be lost, or changed without a word."""

import json
import runpy
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pepicodash
from pepicodash import Dashboard, Mock, Parameters
from pepicodash.analysis.reconstruction import reconstruct_with
from pepicodash.dashboard.measurement import session
from pepicodash.dashboard.work import decode, encode
from pepicodash.dashboard.work.value import Work

pytestmark = pytest.mark.slow

MOCK = Mock(
    [[1, 3, 5, 3, 1, 1, 1, 1], [4, 2, 1, 1, 1, 1, 1, 1]],
    [[1, 1, 1, 2, 9, 2, 1, 1], [2, 6, 2, 1, 1, 1, 1, 1]],
    Parameters(0.3, 0.6, 0.5, 0.4),
    masses=("M", "F"),
)


def measured(seed):
    return replace(pepicodash.simulate(MOCK, seed=seed), truth=None, name=f"run{seed}")


@pytest.fixture(scope="module")
def result():
    return pepicodash.reconstruct(measured(0), "smooth", "off", detector="ideal", seed=1)


@pytest.fixture
def dashboard(result, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
    return Dashboard(result)


@pytest.fixture
def go(monkeypatch):
    """All sampling waits for this event."""
    event = threading.Event()
    monkeypatch.setattr(
        session, "reconstruct_with", lambda *given: event.wait(60) and reconstruct_with(*given)
    )
    monkeypatch.setattr(session, "sample_further", lambda *_, **__: event.wait(60))
    yield event
    event.set()


def curves(chart):
    return {name: series.y for name, series in chart.rows[0][0].series.items()}


def test_unsaved_work_outlasts_many_files_and_a_fresh_start_asks(dashboard, result):
    dashboard.rename(["a", "b"])
    first = dashboard.source
    for number in range(1, 8):
        dashboard.show(replace(result, data=replace(result.data, name=f"other{number}")))
    dashboard.take(first)
    assert dashboard.result.masses == ("a", "b")
    dashboard.start_afresh(ask=True)
    assert "run0" in dashboard.status.told and len(dashboard.work.unsaved) == 8
    dashboard.status.answer.click()
    assert dashboard.result.masses == ("M", "F") and len(dashboard.work.desk.menu) == 1


def test_a_file_keeps_merging_both_priors_an_overlay_and_a_renamed_ions_limits(dashboard, result):
    dashboard.set(merge=4, compare=True)
    dashboard.wait()
    dashboard.panels.figure.zoom("signal: M", 0, 0.5)
    dashboard.rename(["a", "b"])
    dashboard.overlay(result)
    dashboard.save("result", "whole.nc")
    before, other = curves(dashboard.panels.figure.chart), Dashboard("whole.nc")
    assert other.controls["merge"].value == 4 and not other.session.worker.busy
    assert other.panels.figure.look["limits"] == {"signal: a": (0, 0.5)}
    np.testing.assert_allclose(curves(other.panels.figure.chart)["compare"], before["compare"])
    other.overlay(None)
    assert "flat prior" in other.panels.figure.legend.value
    other.set(merge=1)
    np.testing.assert_array_equal(other.data.pump_probe.counts, result.data.pump_probe.counts)
    other.cancel()


def test_the_script_tells_two_files_of_one_name_apart(dashboard):
    for seed in (1, 2):
        Path(str(seed)).mkdir()
        pepicodash.save(measured(seed), f"{seed}/run.mat")
    dashboard.show("1/run.mat")
    dashboard.set(paper=True)
    dashboard.wait()
    dashboard.panels.spectra.overlay.hold()
    dashboard.show("2/run.mat")
    dashboard.set(paper=True)
    dashboard.save("script", "again.py")
    dashboard.save("result", "run_result.nc")
    drawn, shown = runpy.run_path("again.py")["figure"].chart, dashboard.panels.figure.chart
    assert not np.allclose(curves(drawn)["signal"], curves(drawn)["compare"])
    for name in ("signal", "compare"):
        np.testing.assert_allclose(curves(drawn)[name], curves(shown)[name], rtol=1e-6)
    labels = [shown.rows[0][0].series[name].style.label for name in ("signal", "compare")]
    assert labels == ["first result ±σ", "second result ±σ"]


def test_the_script_finds_an_uploaded_file_with_a_colon_in_its_name(dashboard, result):
    result.save(path := Path("scan 12:30.nc"))
    dashboard.open_file(path)
    dashboard.save("script", "again.py")
    assert repr(path.name) in Path("again.py").read_text(encoding="utf-8")
    assert runpy.run_path("again.py")["result"].masses == result.masses


def test_neither_an_error_nor_a_cancel_takes_the_verdict(dashboard, go):
    verdict = dashboard.status.words
    for start in (dashboard.sample_further, lambda: dashboard.set(compare=True)):
        start()
        dashboard.cancel()
        assert dashboard.status.state == "done" and dashboard.status.words.startswith(verdict)
    assert not dashboard.controls["compare"].value
    Path("wrong.mat").write_text("no data")
    dashboard.set(seed=5)
    dashboard.open_file("wrong.mat")
    dashboard._opener.worker.wait()
    assert "wrong.mat" in dashboard.status.told and dashboard.session.worker.busy
    go.set()
    assert dashboard.result.settings.seed == 5 and dashboard.status.state == "done"
    dashboard.set(seed=6)
    assert not dashboard.status.told
    dashboard.cancel()


def test_after_a_cancel_no_tab_shows_the_last_data_sets_numbers(dashboard, go):
    report = dashboard.panels.select("Parameters").report
    assert "λ₂" in report.value
    dashboard.show(MOCK)
    dashboard.cancel()
    assert report.value == ""


def test_a_kept_band_without_a_bin_spares_the_others_and_each_can_be_forgotten(dashboard):
    bands = dashboard.panels.select("Bands")
    for band in ((0.5, 1.5), (0.5, 4.5), (4.5, 8.5)):
        dashboard.select_band(*band)
        bands.keep()
    dashboard.set(merge=4)
    dashboard.wait()
    assert [(table.lo, table.hi) for table in bands.tables] == [(4.5, 8.5), (0.5, 4.5)]
    assert "0.5 to 1.5 bin holds no bin" in bands.report.value
    bands.kept.children[1].click()
    assert dashboard.result.presentation.kept == ((0.5, 1.5), (4.5, 8.5))


def test_a_released_scans_delay_comes_back_with_its_slider_and_names():
    dashboard = Dashboard(Path(__file__).parents[2] / "release/7d9434a/files/scan-spectra.nc")
    dashboard.panels.select("Spectra")
    dashboard.source.slider.index = 1 - bool(dashboard.source.slider.index)
    dashboard.rename(names := tuple(f"{ion}!" for ion in dashboard.result.masses))
    before, work = dashboard.result, dashboard.work
    dashboard.inputs.write(work)
    other = Dashboard(before)
    other.inputs.take_from(dashboard.inputs.folder)
    other.restore(decode(Work, json.loads(json.dumps(encode(work)))))
    assert (other.result.masses, other.result.data.delay) == (names, before.data.delay)
    assert other.source.slider.label == dashboard.source.slider.label
    other.source.slider.index = 1 - other.source.slider.index
    assert other.result.masses == names and other.result.data.delay != before.data.delay


def test_a_closed_fold_says_what_is_left_of_the_papers_method(dashboard):
    dashboard.show(measured(1))
    assert "Method and seed" in dashboard.sidebar.folds.titles
    dashboard.set(paper=True)
    dashboard.controls["prior"].value = "smooth"
    dashboard.cancel()
    title = "Method and seed: single coincidences, 0.0% drift, fluctuations off"
    assert title in dashboard.sidebar.folds.titles and not dashboard.controls["paper"].value
