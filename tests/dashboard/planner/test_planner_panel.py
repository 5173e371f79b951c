import json

import pytest
from playwright.sync_api import expect

import pepicodash
from pepicodash.dashboard.planner import PlannerPanel
from pepicodash.dashboard.planner.work import PlannerWork
from pepicodash.dashboard.work import decode, encode
from pepicodash.model.mocks.presets import PRESETS


def test_the_panel_shows_the_plan_for_its_controls():
    panel = PlannerPanel()
    panel.set(lo=0, hi=1.5, ion=1, quantity="share", xi_e=0.8, kilohertz=1, percent=1)
    expected = pepicodash.plan(
        "acetone", (0, 1.5), 1, quantity="share", xi_e=0.8, repetition_rate=1000, target=0.01
    )
    assert panel.plan.rows() == expected.rows()
    assert f"<b>{expected.rows()[1][2]}</b>" in panel.headline.value


@pytest.mark.slow
def test_fault_sliders_start_from_the_source_and_change_the_plan():
    panel = PlannerPanel("real-detector")
    assert panel.controls.widgets_by_name["loss_e"].value == 0.36
    panel.set(stray_e=0.1, drift=0.003)
    options = {"ions": 0, "faults": {"stray_e": 0.1}, "drift": 0.003}
    assert panel.plan.rows() == pepicodash.plan("real-detector", **options).rows()
    panel.set(drift=0.1)
    assert "No rate reaches" in panel.headline.value


@pytest.mark.slow
def test_the_fit_and_a_saved_apparatus_change_the_plan_and_its_script(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    panel = PlannerPanel()
    usual = panel.plan.every_shot.time_needed
    panel.set(detector="ideal", fluctuations="off")
    assert panel.plan.every_shot.time_needed < usual / 2
    panel.follow(PRESETS["acetone"].changed(lambda1=0.5))
    assert panel.controls.widgets_by_name["detector"].value == "ideal"
    panel.follow("acetone")
    data = pepicodash.simulate_shots("acetone", stray_e=0.05, seed=1)
    pepicodash.measure_apparatus([data]).save("lab.toml")
    panel.apparatus.open_file(tmp_path / "lab.toml")
    assert panel.plan is None and "ideal detector cannot" in panel.headline.value
    panel.set(detector="auto")
    assert panel.controls.widgets_by_name["stray_e"].value == pytest.approx(0.05, rel=0.2)
    names = {}
    exec(panel.figure.script(), names)
    assert names["plan"].rows() == panel.plan.rows() and names["plan"].parameters.stray_e


@pytest.mark.slow
def test_following_keeps_the_band_and_values_beyond_the_sliders():
    panel = PlannerPanel()
    panel.set(hi=1.5, xi_e=0.9)
    panel.follow(PRESETS["acetone"].changed(lambda1=0, xi_e=0.001))
    assert panel.controls.hi.value == 1.5
    assert (panel.plan.parameters.lambda1, panel.plan.parameters.xi_e) == (0, 0.001)
    panel.follow(PRESETS["sparse"])
    assert panel.controls.hi.value == 799.5


@pytest.mark.slow
def test_every_control_survives_a_reload():
    panel, other = PlannerPanel(), PlannerPanel()
    for name, control in panel.controls.widgets_by_name.items():
        before = panel.work
        if hasattr(control, "options"):
            control.index = 1
        else:
            control.value = 0.97 * control.value + 0.03
        assert panel.work != before, name
    other.restore(decode(PlannerWork, json.loads(json.dumps(encode(panel.work)))))
    shown = [[c.value for c in p.controls.widgets_by_name.values()] for p in (panel, other)]
    assert shown[0] == shown[1] and other.headline.value == panel.headline.value


@pytest.mark.slow
def test_what_was_typed_stays_when_a_slider_moves_and_the_rate_with_other_data():
    dashboard = pepicodash.Dashboard()
    planner = dashboard.panels.select("Planner")
    controls = planner.controls.widgets_by_name
    controls["xi_e"].value, controls["kilohertz"].value, controls["percent"].value = 0.8, 1, 5
    dashboard.set(shots=10**5)
    assert dashboard.wait() and planner.plan.parameters.xi_e == 0.8
    dashboard.show("sparse")
    dashboard.cancel()
    assert (controls["kilohertz"].value, planner.plan.every_shot.target) == (1, 0.05)
    assert planner.plan.parameters.xi_e == PRESETS["sparse"].parameters.xi_e != 0.8
    dashboard.show("acetone")
    dashboard.cancel()
    assert planner.plan.parameters.xi_e == 0.8
    planner.controls.reset.click()
    assert planner.plan.parameters.xi_e == PRESETS["acetone"].parameters.xi_e


@pytest.mark.parametrize("change", [{"lo": 7}, {"kilohertz": 0}, {"ion": -1, "quantity": "share"}])
def test_an_impossible_request_is_explained_and_leaves_no_plan(change):
    panel = PlannerPanel()
    panel.set(**change)
    assert panel.plan is None and "pd-error" in panel.headline.value


def test_in_the_browser_it_follows_the_main_sliders_and_its_own(page):
    page.get_by_role("tab", name="Planner").click()
    tab = page.locator(".pd-planner")
    expect(tab.locator(".pd-table")).to_contain_text("error at λ = 0.9")
    page.locator(".pd-sidebar .pd-lambda2 .noUi-handle").press("End")
    expect(tab.locator(".pd-table")).to_contain_text("error at λ = 5.3")
    before = tab.locator(".pd-headline").inner_text()
    tab.get_by_label("Repetition rate (kHz)").fill("0.3")
    tab.get_by_label("Repetition rate (kHz)").press("Enter")
    expect(tab.locator(".pd-headline")).not_to_have_text(before)
    expect(tab.locator(".pd-plot .curve path.line").first).to_be_attached()
