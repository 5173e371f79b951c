"""Peaks and the threshold in the Bands tab."""

import runpy
from dataclasses import replace

import pytest
from playwright.sync_api import expect

import pepicodash
from pepicodash import Dashboard


def measured(seed):
    data = pepicodash.rebin(pepicodash.simulate("threshold", seed=seed), 5)
    return replace(data, truth=None, name=f"run{seed}")


def opened(dashboard, title):
    view = dashboard.panels.select("Bands").fits.turn_to(title)
    dashboard.wait()
    return view


@pytest.mark.slow
def test_fits_stay_with_their_data_set_and_reach_its_file_and_script(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pepicodash.reconstruct(measured(1), seed=1).save("first.nc")
    dashboard = Dashboard("first.nc")
    dashboard.wait()
    peaks = opened(dashboard, "Peaks")
    peaks.ions.value, peaks.band.value = "0,1", "2.45 to 3.2"
    peaks.fix.value = "fwhm1"
    peaks.toggle(2.6)
    assert "is not like fwhm1=0.3" in peaks.report.value
    peaks.fix.value, peaks.photon_energy.value = "", 9
    dashboard.wait()
    (fit,) = peaks.fits
    assert fit.binding_energy.mean[0] == pytest.approx(6.4, abs=0.02)
    step = opened(dashboard, "Breakdown and threshold")
    step.is_fitted.value = True
    dashboard.wait()
    assert step.fits[1].position.mean == pytest.approx(1.9, abs=0.02)
    dashboard.save("script", "script.py")
    assert repr(runpy.run_path("script.py")["fits"]) == repr(step.fits)
    dashboard.save("result", "saved.nc")
    work = dashboard.work

    dashboard.show(measured(2))
    dashboard.wait()
    assert dashboard.panels.select("Bands").fits.menu.value == "Band yields"
    assert not opened(dashboard, "Peaks").fits and not peaks.starts.value
    dashboard.restore(work)
    dashboard.wait()
    assert repr(opened(dashboard, "Peaks").fits) == repr([fit])

    saved = pepicodash.load_result("saved.nc")
    assert repr(saved.fits[0]) == repr(fit) and len(saved.fits) == 3
    dashboard.show(replace(saved, presentation=pepicodash.Presentation()))  # As Python saves it.
    dashboard.wait()
    assert opened(dashboard, "Peaks").fits[0].area.to_dict() == fit.area.to_dict()
    peaks.toggle(2.61, near=0.03)
    assert [made.function for made in dashboard.result.fits] == ["breakdown", "fit_threshold"]


def test_a_click_starts_a_peak_and_a_drag_does_not(page):
    page.get_by_role("tab", name="Bands").click()
    page.locator(".pd-switch > .pd-choice select").select_option("Peaks")
    area = page.locator(".pd-fit .plotarea_background").first
    expect(page.locator(".pd-fit path.line")).not_to_have_count(0)
    box = area.bounding_box()
    x, y = box["x"] + box["width"] * 2.7 / 3.5, box["y"] + box["height"] / 2
    page.mouse.move(x - 100, y)
    page.mouse.down()
    page.mouse.move(x - 100, y + 40)
    page.mouse.up()
    page.mouse.click(x, y)
    expect(page.locator(".pd-fit-report")).to_contain_text("position 1 (eV)")
    assert float(page.get_by_label("Peaks at").input_value()) == pytest.approx(2.7, abs=0.03)
