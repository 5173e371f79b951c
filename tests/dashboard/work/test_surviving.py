"""The work comes back in Chromium: after a reload, a killed server, and in the right tab."""

import json
import socket
from contextlib import suppress
from dataclasses import replace

import psutil
import pytest
from playwright.sync_api import expect

import pepicodash
from pepicodash.dashboard.serving.environment import WORK_VARIABLE

DONE = ".pd-status [data-state=done]"
BACK = "Your work is back"


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    data = replace(pepicodash.rebin(pepicodash.simulate(seed=1), 5), truth=None)
    pepicodash.save(data, path := tmp_path_factory.mktemp("data") / "mine.nc")
    return path


def work_on(page, file):
    page.locator(".pd-sidebar > .pd-transfer input").set_input_files(file)
    expect(page.locator(DONE)).to_contain_text("mine.nc")
    page.get_by_label("Merge bins").select_option("4")
    page.get_by_label("Both priors").check()
    expect(page.locator(".pd-legend:visible")).to_contain_text("flat prior")
    page.get_by_role("tab", name="Bands").click()
    page.locator(".pd-roles input").first.fill("parent!")
    page.keyboard.press("Enter")
    page.get_by_role("button", name="Keep this band").click()
    expect(page.locator(".pd-bands .pd-table")).to_contain_text("kept, ")
    return on_screen(page)


def on_screen(page):
    expect(page.locator(".pd-bands .pd-table")).to_contain_text("parent!")
    expect(page.get_by_label("Merge bins")).to_have_value("4")
    expect(page.get_by_label("Both priors")).to_be_checked()
    return page.locator(DONE).inner_text(), page.locator(".pd-bands .pd-table").inner_text()


def is_on_disk(folder):
    """Whether a page's work names a kept band, and its data and both results lie beside it."""
    for kept in folder.glob("*/*/work.json"):
        chosen = json.loads(kept.read_text())["work"]["desk"]["data_sets"][-1]
        inputs = filter(None, (chosen["origin"]["data"], chosen["result"], chosen["other"]))
        found = [(kept.parent / "inputs" / f"{each['digest']}.nc").exists() for each in inputs]
        if chosen["presentation"]["kept"] and found == [True] * 3:
            return True
    return False


def is_untouched(page):
    page.locator("body:not(.pd-restoring) .pd-readout").wait_for()
    expect(page.get_by_text("Your work is kept")).to_have_count(1)  # It has been greeted.
    expect(page.locator(DONE)).to_contain_text("acetone")
    return "mine.nc" not in page.locator(".pd-source select").inner_text()


def test_the_work_is_back_after_a_reload_and_after_the_server_was_killed(
    running, visiting, until, file, tmp_path
):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        serve = "-m", "pepicodash", "--port", probe.getsockname()[1], "--no-browser"
    kept, asked = {WORK_VARIABLE: str(tmp_path)}, []
    with running(*serve, **kept) as server, visiting(server.url) as page:
        page.on("dialog", lambda dialog: (asked.append(dialog.type), dialog.accept()))
        page.locator(DONE).wait_for()
        before = work_on(page, file)
        until(lambda: page.wait_for_timeout(500) or is_on_disk(tmp_path), "the work to be kept")
        page.wait_for_timeout(500)
        page.reload()
        expect(page.get_by_text(BACK)).to_be_visible()
        assert on_screen(page) == before and not asked

        page.get_by_role("button", name="Close").first.click()
        expect(page.get_by_text(BACK)).to_have_count(0)
        parent = psutil.Process(server.process.pid)
        for process in [parent, *parent.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        expect(page.get_by_role("alert")).to_be_visible()
        with running(*serve, **kept):
            expect(page.get_by_text(BACK)).to_be_visible()
            assert on_screen(page) == before

            page.get_by_role("button", name="Start afresh").last.click()
            expect(page.locator("[data-told=warning]")).to_contain_text("mine.nc")
            page.get_by_role("button", name="Drop it").click()
            expect(page.locator(DONE)).to_contain_text("acetone")
            until(lambda: not [*tmp_path.rglob("*.nc"), *tmp_path.rglob("*.json")], "no work")


def test_browsers_and_tabs_keep_their_own_work(visit, server, file):
    first = visit()
    before = work_on(first, file)
    assert is_untouched(visit())

    second = first.context.new_page()
    second.goto(server.url)
    assert is_untouched(second)
    second.locator(".pd-source select").select_option(label="mock: background")
    expect(second.locator(DONE)).to_contain_text("background")
    for page in (first, second):
        page.reload()
        expect(page.get_by_text(BACK)).to_be_visible()
    assert on_screen(first) == before
    expect(second.locator(DONE)).to_contain_text("background")

    first.close(run_before_unload=True)
    third = second.context.new_page()
    third.goto(server.url)
    assert on_screen(third) == before
    for page in (second, third):
        page.goto("about:blank")
