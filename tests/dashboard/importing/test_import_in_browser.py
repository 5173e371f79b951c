import re

import numpy as np

from pepicodash import Columns, Recipe, load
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


def write_raw_scan(folder, shots=40_000):
    """Without headings and with a 12-bit counter: a lifetime of 300 fs on a steady background."""
    from scipy.stats import exponnorm

    rng, files = np.random.default_rng(1), []
    for delay in (None, -300, -40, 20, 100, 300, 600, 1000, 2000):
        signal = 0 if delay is None else 150 * exponnorm.pdf(delay, 300 / 40, scale=40)
        events = np.repeat(np.arange(shots), rng.poisson(0.2 + signal, shots))
        ions = rng.choice([4620, 3980], events.size) + rng.normal(0, 3, events.size)
        hits = [
            (shot, channel, round(time, 1))
            for channel, times in ((1, rng.uniform(100, 500, events.size)), (2, ions))
            for shot, time, seen in zip(events, times, rng.random(events.size) < 0.5, strict=True)
            if seen
        ]
        files.append(folder / ("background.txt" if delay is None else f"hits_{delay}fs.txt"))
        files[-1].write_text("".join(f"{n % 2**12} {c} {t}\n" for n, c, t in sorted(hits)))
    columns = Columns(
        shot=1, particle=2, electron=3, ion=3, wrap=2**12, particles={1: "electron", 2: "ion"}
    )
    masses = {"parent": (4600, 4640), "fragment": (3960, 4000)}
    Recipe(columns, energy=(100, 500, 8), masses=masses).save(folder / "lab.toml")
    return files, folder / "lab.toml", shots


def test_raw_files_and_a_recipe_give_a_lifetime_in_nine_actions(page, tmp_path):
    from playwright.sync_api import expect

    files, recipe, shots = write_raw_scan(tmp_path)
    page.get_by_role("tab", name="Import").click()  # 1
    tab = page.locator(".pd-import")
    for label, chosen in (
        ("Open a recipe", recipe),
        ("Add pump-only", files[0]),
        ("Add pump-probe", files[1:]),
    ):
        with page.expect_file_chooser() as chooser:
            tab.get_by_role("button", name=label).click()  # 2, 4, 6
        chooser.value.set_files(chosen)  # 3, 5, 7
    expect(tab.locator(".pd-runs")).to_contain_text("hits_2000fs.txt")
    expect(tab.locator(".pd-understood")).to_contain_text("The first shots")
    expect(tab.get_by_label("Delay scan")).to_be_checked()
    tab.get_by_placeholder("needed").fill(str(shots))  # 8
    tab.get_by_role("button", name="Use these data").click()  # 9
    scan = page.locator(".pd-scan")
    expect(scan.locator(".pd-headline")).to_contain_text(re.compile(r"Lifetime (2[7-9]|3[0-2])\d"))
