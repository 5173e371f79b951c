"""Beats, tracks, fixed values and delays that are left out, in the Scan tab."""

import json
from dataclasses import replace

import pytest
from playwright.sync_api import expect

import pepicodash
from pepicodash.dashboard.scan import ScanPanel
from pepicodash.dashboard.scan.further import further_form
from pepicodash.dashboard.scan.work import ScanWork
from pepicodash.dashboard.work import Inputs, decode, encode
from pepicodash.inference.kinetics.choices import Choices

DELAYS = (-300, -60, 0, 60, 150, 280, 500, 900, 1600, 3000)


def typed(name, text):
    found = []
    form = further_form(found.append)
    form.show(Choices(oscillations=1))
    form[name].value = text
    return getattr(found[0], name) if found else form.problem.value


@pytest.mark.parametrize(
    ("name", "text", "meant"),
    [
        ("exclude", "450, −0,3 ps; 12.5", (-300, 12.5, 450)),
        ("periods", "100 to 0.4 ps", (100, 400)),
        ("periods", "100-400", (100, 400)),
        ("fix", "tau=0,32 ps,period1 = 270; persistent=-1e-3",
         {"tau1": 320, "period1": 270, "persistent": -0.001}),
    ],
)  # fmt: skip
def test_lists_are_read_as_people_type_them(name, text, meant):
    assert typed(name, text) == meant


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [("fix", "320", "a name and a value"), ("fix", "tua=3", "no parameter"),
     ("periods", "300", "not a range"), ("exclude", "100,200", "two ways")],
)  # fmt: skip
def test_what_cannot_be_read_is_refused_aloud(name, text, words):
    assert words in typed(name, text)


def done(panel):
    assert panel.wait(300)
    return panel


def analysed(data, **arguments):
    panel = ScanPanel(lambda _: None, **arguments)
    panel.files.options["spectra"].value = False
    panel.files.options["detector"].value = "ideal"
    panel.add_measurements(data)
    return done(panel)


@pytest.mark.slow
def test_a_track_and_the_users_say_survive_and_reach_the_script(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = pepicodash.simulate_moving_band(DELAYS, bins=15, seed=1)
    panel = analysed(data, inputs=(inputs := Inputs(tmp_path / "kept")))
    pages = panel.pages
    pages.tracking.form["tracks"].value = "water"
    assert "The ions are parent, fragment" in pages.tracking.form.problem.value
    pages.more["fix"].value, pages.more["exclude"].value = "tau1=3 ps", "500"
    pages.tracking.form["tracks"].value = "parent:1:3"
    pages.bands.rename(["M", "F"])
    pages.lifetime.subject.value = 0
    fit = done(panel).fit
    assert fit.model.is_mean and abs(fit.lifetime.mean - 400) < 3 * fit.lifetime.sd
    assert not fit.used[DELAYS.index(500)] and panel.scan.lifetime.mean == 3000
    assert pages.tracking.form["tracks"].value == "M:1:3"

    panel.save("scan.nc")
    inputs.write(panel.work)
    reloaded, reopened = ScanPanel(print, inputs=Inputs(inputs.folder)), ScanPanel(print)
    reloaded.restore(decode(ScanWork, json.loads(json.dumps(encode(panel.work)))))
    reopened.open_files([tmp_path / "scan.nc"])
    for other in map(done, (reloaded, reopened)):
        assert (other.work.fit, other.work.tracks) == (panel.work.fit, panel.work.tracks)
        assert str(other.fit.lifetime) == str(fit.lifetime) and not other.unsaved
    reopened.pages.more["exclude"].value = "900"
    exec(done(reopened).pages.lifetime.figure.script(), names := {})
    assert names["scan"].tracks[0].fit.lifetime.mean == reopened.fit.lifetime.mean
    assert reopened.fit.lifetime.mean != fit.lifetime.mean


@pytest.mark.slow
def test_an_outlier_stays_until_the_user_leaves_it_out():
    mock = pepicodash.Mock([[1, 3, 2]], [[1, 1, 4]])
    data = pepicodash.simulate_scan(mock, seed=1)
    data[10] = replace(pepicodash.simulate_scan(mock, [240], seed=2)[0], delay=300.0)
    panel = analysed(data)
    page = panel.pages.lifetime
    assert panel.fit.used.all() and page.leave_out.description == "Leave out 300 fs"
    assert "outliers='keep'" in page.figure.script()
    page.leave_out.click()
    assert done(panel).work.fit.exclude == (300,) and not panel.fit.warnings
    assert page.leave_out.layout.display == "none"


def test_a_click_on_a_point_leaves_it_out_and_puts_it_back(page):
    page.get_by_role("tab", name="Scan").click()
    tab = page.locator(".pd-scan")
    tab.get_by_role("button", name="Mock shift").click()
    expect(tab.locator(".pd-headline")).to_contain_text("Lifetime")
    expect(tab.locator(".pd-plot").first.locator(".dot").nth(20)).to_be_visible()
    dot = tab.locator(".pd-plot").first.locator(".dot").nth(20).bounding_box()
    for words in ("More: 1 left out, 1 tracked", "More: 1 tracked"):
        page.mouse.click(dot["x"] + dot["width"] / 2, dot["y"] + dot["height"] / 2)
        expect(tab.get_by_text(words)).to_be_visible()
