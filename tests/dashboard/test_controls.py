"""The sliders of a mock's apparatus, and the controls of the method."""

import runpy

import numpy as np
import pytest

from pepicodash import Dashboard, Mock, Parameters, reconstruct, simulate

SMALL = Mock([[1, 3, 5], [4, 2, 1]], [[1, 2, 9], [6, 2, 1]], Parameters(0.3, 0.6, 0.5, 0.4), 30_000)


@pytest.fixture
def dashboard():
    dashboard = Dashboard(SMALL)
    yield dashboard
    dashboard.cancel()


def settings_of(dashboard):
    return dashboard.source.settings(dashboard.work.desk.chosen)


def test_fault_sliders_reach_the_mock_and_do_not_follow_to_the_next(dashboard):
    dashboard.set(loss_e=0.3, echo_i=0.015, drift=-0.25, every_shot=True)
    data = dashboard.result.data
    assert data.truth.parameters.faults == {"loss_e": 0.3, "echo_i": 0.015}
    assert dashboard.controls["drift"].value == data.truth.parameters.drift == -0.25
    assert data.pump_probe.histograms is dashboard.unmerged.pump_probe.histograms is not None
    dashboard.show(SMALL)
    assert (dashboard.data.truth.parameters, dashboard.controls["every_shot"].value) == (
        SMALL.parameters,
        False,
    )


@pytest.mark.slow
def test_too_many_shots_to_draw_one_by_one_are_refused_in_words(dashboard):
    dashboard.set(every_shot=True, shots=1e8)
    assert dashboard.result is None
    assert "up to 10,000,000 shots" in dashboard.status.words


@pytest.mark.slow
def test_the_script_draws_the_same_shots(dashboard, tmp_path, monkeypatch):
    dashboard.set("real-detector", every_shot=True, loss_i=0, shots=30_000, merge=4)
    dashboard.save("script", tmp_path / "script.py")
    monkeypatch.chdir(tmp_path)
    again = runpy.run_path("script.py")["data"].pump_probe
    assert np.array_equal(again.histograms.pairs, dashboard.data.pump_probe.histograms.pairs)


@pytest.mark.slow
def test_the_apparatus_tab_offers_what_each_data_set_has(dashboard, tmp_path):
    view = dashboard.panels.select("Apparatus")
    dashboard.set(every_shot=True, differences="covariance")
    dashboard.wait()
    view.shown.value, view.run.value = "gaps", "pump_probe"
    view.run.value = "pump_only"
    dashboard.save("csv", tmp_path / "gaps.csv")
    assert "Time between two ions" in (tmp_path / "gaps.csv").read_text("utf-8")
    assert "run='pump_only'" in view.figure.script()
    view.shown.value = "map"
    dashboard.show(SMALL.changed(lambda1=0.2))
    assert dashboard.result is not None and dashboard.status.state == "done"
    assert [key for _, key in view.shown.options] == ["cells"]
    assert "cell" in view.figure.chart.names


def test_one_switch_gives_the_papers_method_with_one_request(dashboard, monkeypatch):
    requests, start = [], dashboard.session.reconstruct
    monkeypatch.setattr(
        dashboard.session, "reconstruct", lambda *a: (requests.append(a[0]), start(*a))
    )
    paper = dashboard.controls["paper"]
    paper.value = True
    assert [settings.is_paper for settings in requests] == [True]
    assert dashboard.result.settings.is_paper
    assert "Single coincidences" in dashboard.status.words
    paper.value = False
    assert (len(requests), requests[-1].prior, requests[-1].drift) == (2, "auto", None)
    dashboard.set(paper=True, allowed_drift=0.02)
    assert (paper.value, requests[-1].detector, requests[-1].drift) == (False, "ideal", 0.02)


@pytest.mark.slow
def test_a_reopened_result_has_its_method_and_the_next_data_do_not(dashboard):
    method = {"drift": 0.013, "faults": {"loss_e": 0.1}, "coincidences": "single"}
    result = reconstruct(simulate(SMALL, loss_e=0.1, seed=1), seed=1, **method)
    dashboard.show(result)
    assert settings_of(dashboard) == result.settings
    assert "fixed at 0.1" in dashboard.panels.select("Apparatus").report.value
    dashboard.set(paper=True)
    assert settings_of(dashboard).is_paper
    dashboard.show(SMALL.changed(lambda1=0.2))
    settings = settings_of(dashboard)
    assert (settings.prior, settings.detector, settings.drift) == ("auto", "ideal", None)


def method(dashboard):
    settings = settings_of(dashboard)
    shown = dashboard.controls["detector"].value, dashboard.controls["fluctuations"].value
    assert shown == (settings.detector, settings.fluctuations)
    return shown


def test_a_mock_is_fitted_only_for_what_its_sliders_give_it(dashboard):
    assert method(dashboard) == ("ideal", "off")
    assert dashboard.result.scale_error == 0
    dashboard.controls["stray_e"].value = 0.01
    assert method(dashboard) == ("auto", "off")
    assert dashboard.result.scale_error > 0
    dashboard.set(stray_e=0, bright=0.05)
    assert method(dashboard) == ("ideal", "auto")
    dashboard.set("real-detector")
    assert method(dashboard) == ("auto", "off")
    dashboard.show(SMALL)
    dashboard.show(simulate(SMALL, seed=1))
    assert method(dashboard) == ("auto", "auto")


def test_no_slider_overrides_the_users_choice(dashboard):
    dashboard.controls["detector"].value = "auto"
    dashboard.controls["lambda2"].value = 0.5
    assert method(dashboard) == ("auto", "off")
    dashboard.set(detector="ideal", fluctuations="off")
    dashboard.set(loss_e=0.2, sigma1=0.1)
    assert method(dashboard) == ("ideal", "off")
    dashboard.show(SMALL)
    dashboard.controls["paper"].value = True
    dashboard.controls["loss_e"].value = 0.2
    assert settings_of(dashboard).is_paper
    dashboard.controls["paper"].value = False
    assert method(dashboard) == ("auto", "off")


def test_the_form_of_an_absent_fault_is_disabled_and_says_why(dashboard):
    size = dashboard.controls["burst_size"]
    assert size.disabled
    assert "no effect while p is 0" in size.tooltip
    dashboard.controls["bursts"].value = 0.005
    assert not size.disabled
    assert "no effect" not in size.tooltip
