"""The served page in Chromium. Most tests share one visitor, since a visit costs seconds."""

import csv
import re
from dataclasses import replace

import numpy as np
import psutil
import pytest
from playwright.sync_api import expect

import pepicodash
from pepicodash.data.loading import save

DONE = ".pd-status [data-state=done]"
RED, ORANGE = "rgb(214, 39, 40)", "rgb(240, 127, 0)"


@pytest.fixture(scope="module")
def shared_page(visiting, server):
    with visiting(server.url) as page:
        page.locator(DONE).wait_for()
        yield page


@pytest.fixture
def page(shared_page):
    """On the spectra of the acetone mock."""
    shared_page.get_by_role("tab", name="Spectra").click()
    shared_page.locator(".pd-source select").select_option(label="mock: acetone")
    expect(shared_page.locator(DONE)).to_contain_text("acetone: Converged")
    return shared_page


def curve(page, colour):
    return page.locator(f'.pd-ion path.line[style*="{colour}"][style*="opacity"]').first


def upload(page, path):
    page.locator(".pd-sidebar > .pd-transfer input").set_input_files(path)


def download(page, label, folder):
    button = page.get_by_role("button", name=label)
    if not button.is_visible():
        page.locator(".pd-sidebar").get_by_text("Download", exact=True).click()
    with page.expect_download() as started:
        button.click()
    started.value.save_as(path := folder / started.value.suggested_filename)
    return path


@pytest.mark.smoke
def test_it_opens_on_a_result_that_fits_the_window_while_outside_requests_hang(page):
    expect(curve(page, ORANGE)).to_have_attribute("d", re.compile(r"^M.{500}"))
    expect(page.locator(".pd-plot")).to_have_count(4)
    for element in page.locator(".pd-plot, .pd-slider:visible, .pd-readout").all():
        box = element.bounding_box()
        assert box["x"] + box["width"] <= 1366 and box["y"] + box["height"] <= 768
    assert page.locator(".pd-plot").first.bounding_box()["height"] > 250
    cut_off = "all => all.filter(e => e.scrollWidth > e.clientWidth + 1).map(e => e.textContent)"
    assert page.locator(".pd-app :is(label, button):visible").evaluate_all(cut_off) == []


def test_data_follow_a_dragged_slider_and_the_result_follows_its_release(page):
    measured = curve(page, RED).get_attribute("d")
    signal = curve(page, ORANGE).get_attribute("d")
    page.locator(".pd-lambda2 .noUi-handle").hover()
    box = page.locator(".pd-lambda2").bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 3, box["y"] + 35, steps=4)
    expect(curve(page, RED)).not_to_have_attribute("d", measured)
    expect(page.locator("[data-state=waiting]")).to_be_visible()
    expect(curve(page, ORANGE)).to_have_css("opacity", "0.25")
    page.mouse.up()
    expect(page.locator(DONE)).to_be_visible()
    expect(curve(page, ORANGE)).to_have_css("opacity", "1")
    expect(curve(page, ORANGE)).not_to_have_attribute("d", signal)

    asked = float(page.locator(".pd-lambda2 .widget-readout").inner_text())
    page.get_by_role("tab", name="Parameters").click()
    found = page.locator("tr:has-text('signal per shot') b").first.inner_text()
    assert asked > 1 and float(found) == pytest.approx(asked, rel=0.03)
    expect(page.locator(".pd-pairs")).to_be_visible()
    page.locator(".pd-source select").select_option(label="mock: false-coincidences")
    expect(page.locator(DONE)).to_contain_text("false-coincidences: ")


def test_zoom_is_linked_and_resets_and_values_are_read_out(page):
    first, below = page.locator(".pd-plot").first, curve(page, RED)
    whole = below.get_attribute("d")
    first.hover()
    expect(page.locator(".pd-readout")).to_contain_text(re.compile(r"acetone at 1\.\d+ eV.*Bayes"))
    page.mouse.wheel(0, -600)
    expect(below).not_to_have_attribute("d", whole)
    page.get_by_role("button", name="Reset zoom").click()
    expect(below).to_have_attribute("d", whole)

    page.get_by_label("Log", exact=True).check()
    expect(first).to_contain_text(re.compile(r"1e-4|0\.0001"))
    expect(curve(page, ORANGE)).to_have_attribute("d", re.compile(r"^M[^N]{500,}$"))
    page.get_by_label("Log", exact=True).uncheck()
    expect(below).to_have_attribute("d", whole)


def test_the_energy_axis_is_labelled_right_after_other_data(page):
    ticks = page.locator(".pd-plot").first.locator(".tick text")
    for preset, label in (("sparse", "600"), ("acetone", "2.5")):
        page.locator(".pd-source select").select_option(label=f"mock: {preset}")
        expect(ticks.get_by_text(label, exact=True)).to_be_visible()


@pytest.mark.smoke
def test_an_upload_is_reconstructed_and_its_names_stay_text(page, tmp_path):
    names = ("<b id=injected>$x$</b>", "=1+1")
    data = replace(pepicodash.simulate("acetone", seed=5), masses=names, truth=None)
    save(pepicodash.rebin(data, 5), path := tmp_path / "Messung ä & $1$.nc")
    upload(page, path)
    expect(page.locator(DONE)).to_contain_text("Messung ä & $1$.nc: Converged")
    expect(page.locator(".pd-lambda2")).to_be_hidden()
    page.get_by_role("tab", name="Bands").click()
    expect(page.locator(".pd-report:visible")).to_contain_text(names[0])
    assert page.locator("#injected").count() == 0
    with download(page, "Spectra CSV", tmp_path).open(encoding="utf-8-sig") as file:
        assert {row["ion"] for row in csv.DictReader(file)} == {names[0], "'=1+1"}


def test_bad_and_huge_uploads_get_a_message_and_leave_the_result(page, tmp_path):
    save(pepicodash.simulate(seed=1), cut := tmp_path / "cut.mat")
    cut.write_bytes(cut.read_bytes()[:300])
    with (huge := tmp_path / "huge.mat").open("wb") as file:
        file.truncate(201 * 2**20)
    # The same file twice must be heard twice.
    for path, words in ((cut, r"^cut\.mat: "), (huge, r"^huge\.mat .* 200 MB"), (cut, r"^cut\.")):
        upload(page, path)
        expect(page.locator("[data-told=error]")).to_have_text(re.compile(words))
    expect(curve(page, ORANGE)).to_have_css("opacity", "1")
    expect(page.locator(".pd-ion").first).to_contain_text("acetyl")
    save(pepicodash.rebin(pepicodash.simulate(seed=1), 25), cut)
    upload(page, cut)
    expect(page.locator(DONE)).to_contain_text("cut.mat: Converged")


def test_a_band_is_dragged_or_typed(page):
    page.get_by_role("tab", name="Bands").click()
    headline = page.locator(".pd-headline")
    expect(headline).to_contain_text(" eV")

    def percent():
        return float(re.search(r"([\d.]+)(?: ±|% \()", headline.inner_text())[1])

    area = page.locator(".pd-plot:visible .plotarea_background")
    page.locator(".pd-plot:visible .brushintsel .overlay").hover()
    box = area.bounding_box()
    page.mouse.move(box["x"] + box["width"] * 2.25 / 3.5, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] * 3.05 / 3.5, box["y"] + 50, steps=3)
    page.mouse.up()
    expect(headline).to_contain_text(re.compile(r"2\.2\d* to 3\.0\d* eV"))
    assert 3 < percent() < 10
    for label, value in (("Band from", "0"), ("to", "1.5")):
        page.get_by_label(label, exact=True).fill(value)
        page.get_by_label(label, exact=True).press("Enter")
    expect(headline).to_contain_text("0 to 1.5 eV")
    assert 88 < percent() < 95


def test_cancel_stops_work_that_would_not_end(page, tmp_path):
    result = pepicodash.reconstruct(pepicodash.rebin(pepicodash.simulate(seed=1), 5), seed=1)
    endless = replace(result.settings, max_rhat=0.5, max_seconds=3600)
    replace(result, settings=endless).save(path := tmp_path / "endless.nc")
    upload(page, path)
    expect(page.locator(".pd-source select")).to_have_value("endless.nc")
    page.get_by_role("button", name="flat").click()
    expect(page.locator("[data-state=busy]")).to_contain_text("Sampling")
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator("[data-state=cancelled]")).to_be_visible()
    expect(curve(page, ORANGE)).to_have_css("opacity", "0.25")
    # There is one worker, so another result proves that the sampling has stopped.
    page.locator(".pd-source select").select_option(label="mock: acetone")
    page.get_by_role("button", name="auto").click()
    expect(page.locator(DONE)).to_be_visible()


def test_a_downloaded_result_reopens_without_sampling(page, tmp_path):
    assert download(page, "Figure PDF", tmp_path).read_bytes().startswith(b"%PDF")
    path = download(page, "Whole result", tmp_path)
    assert path.name == "acetone_result.nc"
    saved = pepicodash.load_result(path)
    assert np.abs(saved.signal.mean - saved.data.truth.signal).max() < 0.003
    # No new run would report this duration.
    replace(saved, diagnostics=replace(saved.diagnostics, seconds=987.6)).save(path)
    upload(page, path)
    expect(page.locator(DONE)).to_contain_text("987.6 s")
    page.get_by_role("tab", name="Convergence").click()
    expect(page.get_by_text("The chains agree")).to_be_visible()
    expect(page.locator(DONE)).to_contain_text("987.6 s")


def test_visitors_have_their_own_state_and_a_closed_tab_frees_its_kernel(
    page, visit, server, until
):
    other = visit()
    other.locator(".pd-source select").select_option(label="mock: background")
    page.locator(".pd-source select").select_option(label="mock: false-coincidences")
    expect(other.locator(DONE)).to_contain_text("background: ")
    expect(page.locator(DONE)).to_contain_text("false-coincidences: ")
    expect(other.locator(".pd-ion")).to_have_count(1)
    expect(page.locator(".pd-ion")).to_have_count(2)

    staying, leaving = server.kernel(page), server.kernel(other)
    assert staying.pid != leaving.pid
    other.close(run_before_unload=True)
    until(lambda: other.is_closed() or page.wait_for_timeout(50), "the tab to close")
    until(lambda: not psutil.pid_exists(leaving.pid), "the kernel to stop")
    assert staying.is_running()


def test_an_apparatus_is_measured_downloaded_dropped_and_opened(visit, tmp_path):
    page = visit()
    page.locator(".pd-source select").select_option(label="mock: real-detector")
    expect(page.get_by_label("Detector", exact=True)).to_have_value("auto")
    page.get_by_role("tab", name="Apparatus").click()
    report = page.locator(".pd-findings")
    expect(report).to_contain_text("Shares of that band")
    expect(page.locator(".pd-figure-foot:visible")).to_contain_text("Largest: ")
    assert page.locator(".pd-budget").bounding_box()["width"] <= report.bounding_box()["width"]

    page.get_by_text("Saved apparatus", exact=True).click()
    page.get_by_role("button", name="Measure it from the open data").click()
    expect(report).to_contain_text("The saved apparatus is used")
    path = download(page, "Download this apparatus", tmp_path).rename(tmp_path / "lab.toml")
    page.get_by_label("Use", exact=True).select_option(label="none")
    expect(report).not_to_contain_text("The saved apparatus is used")
    page.locator(".pd-apparatus-file input[accept='.toml']").set_input_files(path)
    expect(page.get_by_text("Apparatus: lab.toml")).to_be_visible()
    expect(report).to_contain_text("The saved apparatus is used")
