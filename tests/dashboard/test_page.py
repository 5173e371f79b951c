"""What only a browser shows: the keyboard, small screens, a lost kernel, and leaving the page."""

from dataclasses import replace

import psutil
import pytest
from playwright.sync_api import expect

import pepicodash

pytestmark = pytest.mark.slow

DONE = ".pd-status [data-state=done]"
# Tick labels that touch, titles that leave their plot, and tables wider than their place.
FLAWS = """() => {
  const seen = (root, what) => [...root.querySelectorAll(what)].filter(
    (e) => e.textContent && e.checkVisibility({ visibilityProperty: true }));
  const box = (e) => e.getBoundingClientRect();
  const flaws = [];
  for (const plot of seen(document, ".pd-plot")) {
    for (const axis of plot.querySelectorAll(".axis")) {
      seen(axis, ".tick text").forEach((label, k, all) => {
        const [a, b] = [box(label), k && box(all[k - 1])];
        const meet = b && a.left < b.right && b.left < a.right;
        if (meet && a.top < b.bottom - 2 && b.top < a.bottom - 2)
          flaws.push(label.textContent);
      });
    }
    for (const title of seen(plot, ".axislabel")) {
      const [a, b] = [box(title), box(plot)];
      if (Math.max(b.left - a.left, a.right - b.right, b.top - a.top, a.bottom - b.bottom) > 1)
        flaws.push(title.textContent);
    }
  }
  for (const e of seen(document, ".pd-report, .pd-plan-report, .pd-figure-bar"))
    if (e.scrollWidth > e.clientWidth + 1) flaws.push(e.className);
  return flaws;
}"""


def test_the_keyboard_reaches_a_lesson_and_a_small_screen_cuts_nothing_off(page, until):
    page.get_by_role("button", name="flat").focus()
    page.keyboard.press("Tab")
    expect(page.get_by_label("Detector", exact=True)).to_be_focused()
    page.keyboard.press("Tab")
    expect(page.get_by_role("checkbox", name="The paper")).to_be_focused()
    page.keyboard.press("Tab")
    fold = page.get_by_role("button", name="Lessons")
    expect(fold).to_be_focused()
    page.keyboard.press("Enter")
    expect(fold).to_have_attribute("aria-expanded", "true")
    page.keyboard.press("Tab")
    expect(page.get_by_role("button", name="False coincidences")).to_be_focused()

    page.set_viewport_size({"width": 1024, "height": 768})
    for title, ready in (
        ("Spectra", ".pd-ion .tick"),
        ("Bands", ".pd-bands .pd-table"),
        ("Parameters", ".pd-pairs"),
        ("Apparatus", ".pd-budget .pd-hint"),
        ("Planner", ".pd-planner .tick"),
    ):
        page.get_by_role("tab", name=title).click()
        page.locator(f"{ready}:visible").first.wait_for()
        page.wait_for_timeout(500)
        until(lambda: not page.evaluate(FLAWS), f"{title} to fit")
    crowding = ".tick text { font-size: 30px !important; visibility: visible !important; }"
    page.add_style_tag(content=crowding)
    assert page.evaluate(FLAWS)

    with page.expect_download() as started:
        page.locator(".pd-planner").get_by_role("button", name="SVG").click()
    assert started.value.suggested_filename == "acetone_plan.svg"
    assert "Time to 2%" in started.value.path().read_text(encoding="utf-8")


def test_staying_keeps_work_that_cannot_be_kept_and_leaving_frees_its_kernel(
    page, server, until, tmp_path
):
    page.add_init_script("Storage.prototype.setItem = () => { throw new Error('forbidden'); }")
    page.evaluate("localStorage.clear()")
    page.reload()
    page.locator(DONE).wait_for()
    data = replace(pepicodash.rebin(pepicodash.simulate(seed=1), 25), truth=None)
    pepicodash.save(data, tmp_path / "mine.nc")
    page.locator(".pd-sidebar input[type=file]").set_input_files(tmp_path / "mine.nc")
    expect(page.locator(DONE)).to_contain_text("mine.nc")
    page.get_by_role("tab", name="Spectra").click()  # Browsers ask only after a click.
    kernel, asked = server.kernel(page), []

    def answer(dialog):
        asked.append(dialog.type)
        dialog.accept() if len(asked) > 1 else dialog.dismiss()

    page.on("dialog", answer)
    page.evaluate("setTimeout(() => location.reload())")
    until(lambda: page.wait_for_timeout(50) or asked, "the question")
    page.get_by_role("tab", name="Bands").click()
    expect(page.locator(".pd-headline")).to_contain_text("Fragmentation")
    page.goto("about:blank")
    assert asked == ["beforeunload"] * 2
    until(lambda: not psutil.pid_exists(kernel.pid), "the kernel to stop")


def test_a_lost_kernel_is_announced_and_then_replaced(page, server):
    page.get_by_label("Merge bins").select_option("5")
    expect(page.get_by_role("alert")).to_have_count(0)
    page.route("**/api/kernels/*", lambda route: route.abort())  # This holds off the reload.
    page.locator(DONE).wait_for()
    page.wait_for_timeout(3000)
    server.kernel(page).kill()
    expect(page.get_by_role("alert")).to_contain_text("has stopped")
    expect(page.locator(".pd-sidebar")).to_have_attribute("inert", "")
    expect(page.locator(".pd-app > .pd-fill")).to_have_css("opacity", "0.35")
    page.unroute("**/api/kernels/*")
    expect(page.get_by_text("Your work is back")).to_be_visible()
    expect(page.get_by_label("Merge bins")).to_have_value("5")
