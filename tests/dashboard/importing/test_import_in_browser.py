from pepicodash import load
from pepicodash.dashboard.importing.example import SHOTS, write_examples

MAP_FILLS_ITS_PLOT = """() => {
    const image = document.querySelector(".pd-import .pd-plot image");
    const area = image?.closest(".pd-plot").querySelector(".plotarea_background");
    const width = (element) => element.getBoundingClientRect().width;
    return area && Math.abs(width(image) - width(area)) < 9;
}"""


def test_hit_lists_are_uploaded_marked_and_reconstructed(page, tmp_path):
    from playwright.sync_api import expect

    page.get_by_role("tab", name="Import").click()
    tab = page.locator(".pd-import")
    for path, experiment in write_examples(tmp_path):
        with page.expect_file_chooser() as chooser:
            tab.get_by_role("button", name=f"Add {experiment.replace('_', '-')}").click()
        chooser.value.set_files(path)
        expect(tab.locator(".pd-runs")).to_contain_text(path.name)
    expect(tab.locator(".pd-preview")).to_contain_text("energy (eV)")
    tab.get_by_placeholder("needed").fill(str(SHOTS))
    tab.get_by_role("button", name="Ions and energies").click()
    plot = tab.locator(".pd-plot .selector .overlay").first
    expect(plot).to_be_visible()
    box = plot.bounding_box()
    page.mouse.move(box["x"] + 0.75 * box["width"], box["y"] + 40)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.99 * box["width"], box["y"] + 40, steps=5)
    page.mouse.up()
    expect(tab.locator(".pd-import-status")).to_contain_text("Ready")
    tab.get_by_label("Show from").fill("40")  # The map must follow its axes.
    page.keyboard.press("Enter")
    expect(tab.locator(".pd-plot .axis text", has_text="40").first).to_be_visible()
    page.wait_for_function(MAP_FILLS_ITS_PLOT)
    tab.get_by_role("button", name="Use these data").click()
    expect(page.locator(".pd-ion-menu").first).to_contain_text("other")
    page.locator(".pd-status [data-state=done]").wait_for()

    page.get_by_role("tab", name="Import").click()
    tab.get_by_role("button", name="Binned data").click()
    with page.expect_download() as download:
        tab.get_by_role("button", name="Save these data").click()
    data, rows = load(download.value.path()), path.read_text().splitlines()
    assert (data.masses, data.pump_probe.shots) == (("ion 1", "other"), SHOTS)
    assert data.pump_probe.ions[0] == sum(",ion,,5" in row for row in rows)
