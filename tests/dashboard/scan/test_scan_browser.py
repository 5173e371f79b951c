from dataclasses import replace

from playwright.sync_api import expect

import pepicodash

NAMES = {"m200fs.mat": -200, "run_50fs.mat": 50, "run_0p3ps.mat": 300, "last.mat": 900}


def test_uploaded_files_become_a_lifetime_a_map_and_spectra(page, tmp_path):
    mock = pepicodash.Mock([[1, 3, 2], [2, 1, 1]], [[1, 1, 4], [3, 1, 1]])
    data = pepicodash.simulate_scan(mock, list(NAMES.values()), persistent=0, seed=1)
    for name, each in zip(NAMES, data, strict=True):
        pepicodash.save(replace(each, delay=None), tmp_path / name)
    (tmp_path / "broken_1ps.mat").write_text("not data")
    page.get_by_role("tab", name="Scan").click()
    tab = page.locator(".pd-scan")
    tab.locator("input[type=file]").set_input_files(sorted(tmp_path.iterdir()))
    expect(tab.locator(".pd-scan-list .pd-error")).to_contain_text("broken_1ps.mat")
    delay = tab.locator(".pd-scan-list > .widget-hbox", has_text="last.mat").locator("input")
    delay.fill("0.9 ps")
    delay.press("Enter")
    tab.get_by_role("button", name="Analyse").click()
    expect(tab.locator("[data-scan=done]")).to_contain_text("4 delays from -200 to 900 fs")
    expect(tab.locator(".pd-headline")).to_contain_text("Lifetime 3")
    expect(tab.locator(".pd-plot").first).to_contain_text("Bars leave out the overall scale")
    tab.get_by_label("Bars with the scale's error").check()
    expect(tab.locator(".pd-plot").first).to_contain_text("Bars include", timeout=30000)

    page.set_viewport_size({"width": 1024, "height": 768})
    expect(tab.locator(".pd-scan-warnings")).to_contain_text("4 delays cannot test")
    assert tab.locator(".pd-plot").first.bounding_box()["width"] > 450
    tab.get_by_role("button", name="Global fit").click()
    expect(tab.locator(".pd-headline")).to_contain_text("τ₁ = 3")
    with page.expect_download() as saving:
        tab.get_by_role("button", name="PDF").click()
    assert saving.value.suggested_filename == "scan_global_fit.pdf"

    tab.get_by_role("button", name="Files", exact=True).click()
    tab.get_by_text("Saved apparatus: none").click()
    expect(tab.get_by_role("button", name="Open an apparatus")).to_be_visible()

    tab.get_by_role("button", name="Map").click()
    expect(tab.locator(".pd-colour-bar")).to_be_visible()
    expect(tab.locator(".pd-plot").first).to_contain_text("900")  # A row goes by its delay.
    picture = tab.locator(".pd-plot image").first
    evenly_spaced = picture.get_attribute("href")
    tab.get_by_label("Delays", exact=True).select_option(label="true times")
    expect(picture).not_to_have_attribute("href", evenly_spaced)
    tab.locator(".pd-delay .noUi-handle").press("ArrowRight")
    expect(page.locator(".pd-status")).to_contain_text("run_0p3ps.mat")
    with page.expect_download() as saving:
        tab.get_by_role("button", name="Save scan").click()
    assert pepicodash.load_scan(saving.value.path()).delays.tolist() == list(NAMES.values())
