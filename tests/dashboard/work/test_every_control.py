"""Every control of every tab is part of the work. A new one is found and tried without a word here,
unless it needs a value in `TYPED`, or a reason in `NO_CHOICE` or `NOT_IN_A_SCRIPT`."""

import json
import random
import runpy
from dataclasses import replace
from pathlib import Path

import ipywidgets as w
import numpy as np
import pytest

import pepicodash
from pepicodash import Dashboard, Mock, Parameters
from pepicodash.dashboard.measurement.session import Session
from pepicodash.dashboard.views.parameters import ParametersView
from pepicodash.dashboard.widgets.figure_view import figures_in
from pepicodash.dashboard.work import decode, encode
from pepicodash.dashboard.work.value import Work

pytestmark = pytest.mark.slow

MOCK = Mock(
    [[1, 3, 5, 3, 1, 1, 1, 1], [4, 2, 1, 1, 1, 1, 1, 1], [1, 1, 2, 5, 5, 2, 1, 1]],
    [[1, 1, 1, 2, 9, 2, 1, 1], [2, 6, 2, 1, 1, 1, 1, 1], [0, 0, 0, 0, 0, 0, 0, 0]],
    Parameters(0.3, 0.6, 0.5, 0.4),
    masses=("M", "F", "W"),
)
KINDS = (
    w.Dropdown | w.ToggleButtons | w.Checkbox | w.Text | w.FloatText | w.IntText
    | w.BoundedFloatText | w.BoundedIntText | w.FloatSlider | w.FloatLogSlider | w.IntSlider
    | w.SelectionSlider | w.Select | w.SelectMultiple | w.RadioButtons | w.ToggleButton | w.Textarea
)  # fmt: skip
MEASUREMENT_TABS = ("Spectra", "Bands", "Parameters", "Apparatus", "Convergence", "Planner")
# By the control's words, or its tooltip.
TYPED = {
    "From": "1", "to": "7", "Binding energy for hν =": 12.0, "Reference region": "W",
    "Depleted region": "F:6:9", "Prior": "flat",
}  # fmt: skip
NO_CHOICE = {
    "Data": "It switches, and the test does that.",
    "Axis": "It picks the axis that the boxes beside it edit.",
    "The paper's method": "It follows from the other controls.",
    "Integrate a band, or fit the spectra": "It turns to the fits; see test_fits_in_bands.py.",
}
NOT_IN_A_SCRIPT = {"Mouse"}


def measured(seed, **changes):
    data = pepicodash.simulate(MOCK, seed=seed, **changes)
    return replace(data, truth=None, name=f"run{seed}")


def controls_in(widget):
    if getattr(getattr(widget, "layout", None), "display", None) == "none":
        return
    if isinstance(widget, KINDS) and not {widget.description, widget.tooltip} & NO_CHOICE.keys():
        yield widget
    for child in getattr(widget, "children", ()):
        yield from controls_in(child)


def walk(dashboard, titles):
    """Each control with its place, while its tab is in front and its folds are open."""
    dashboard.sidebar.folds.selected_index = 0
    hidden = () if dashboard.source.mock else dashboard.sidebar.mock.widgets.values()
    for title in titles:
        panel = dashboard.sidebar if title == "Sidebar" else dashboard.panels.select(title)
        dashboard.wait()
        for figure in figures_in(panel, visible=True):
            figure._fold.children = [figure.form] * bool(figure.chart)
            figure.form.axis.index = 0 if figure.chart else None
        for control in list(controls_in(panel)):
            if control in controls_in(panel) and control not in hidden:  # Others may remove it.
                yield title, control


def shown(dashboard, titles):
    found = [(t, c.description, c.value) for t, c in walk(dashboard, titles) if not c.disabled]
    return [(*place, f"{v:.9g}" if isinstance(v, float) else v) for *place, v in found]


def move(control):
    """False if it has no other value."""
    value, typed = control.value, TYPED.get(control.description)
    if control.disabled or (
        len(getattr(control, "options", "ab")) < 2 and hasattr(control, "index")
    ):
        return False
    if type(typed) is type(value):
        control.value = typed + typed * (typed == value)
    elif isinstance(value, bool):
        control.value = not value
    elif hasattr(control, "index"):
        control.index = (control.index + 1) % len(control.options)
    elif isinstance(value, str):
        control.value = f"{value}x"
    elif isinstance(control, w.FloatLogSlider):
        control.value = value / control.base**control.step
    elif isinstance(control, w.FloatSlider):
        control.value += control.step * (1 if value < control.max else -1)
    else:
        control.value = value + 1
    return True


def reloaded(dashboard):
    """A new page, which has only what is on disk."""
    dashboard.wait()
    dashboard.inputs.write(work := dashboard.work)
    other = Dashboard(Mock([[1, 2]], [[2, 1]], shots=1000))
    other.inputs.take_from(dashboard.inputs.folder)
    other.restore(decode(Work, json.loads(json.dumps(encode(work)))))
    assert other.work.unsaved == work.unsaved
    return other


def script_of(dashboard, title):
    if title == "Sidebar":  # This spares a reconstruction for each control.
        return dashboard.source.script(dashboard.work.desk.chosen)
    dashboard.panels.select(title)
    assert dashboard.result, dashboard.status.words
    dashboard.save("script", "again.py")
    return Path("again.py").read_text(encoding="utf-8")


def test_every_control_of_a_measurement_survives(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
    monkeypatch.setattr(ParametersView, "_picture", lambda view, _: view.pairs)  # It is slow.
    pepicodash.save(measured(1), "run.nc")
    dashboard, titles = Dashboard("run.nc"), (*MEASUREMENT_TABS, "Sidebar")
    fresh, moved = shown(dashboard, titles), 0
    for title, control in walk(dashboard, titles):
        script, work = script_of(dashboard, title), dashboard.work
        if move(control):
            moved, where = moved + 1, f"{title}: {control.description or control.tooltip}"
            assert dashboard.work != work, f"{where} is not part of the work"
            is_scripted = script_of(dashboard, title) != script
            assert is_scripted or control.description in NOT_IN_A_SCRIPT, f"{where} is in no script"
    chosen, result, own = shown(dashboard, titles), dashboard.result, dashboard.source
    assert result, dashboard.status.words
    assert moved > 80 and chosen != fresh

    def check(other):
        assert shown(other, titles) == chosen
        assert other.result.presentation.views == result.presentation.views
        np.testing.assert_allclose(other.result.signal.mean, result.signal.mean, rtol=1e-6)

    dashboard.show(measured(2))
    assert shown(dashboard, ["Spectra"]) == [each for each in fresh if each[0] == "Spectra"]
    dashboard.sidebar.source.value = own
    check(dashboard)
    check(reloaded(dashboard))
    dashboard.save("result", "whole.nc")
    check(Dashboard("whole.nc"))
    for title, name in (("Spectra", "spectra"), ("Bands", "bands"), ("Planner", "plan")):
        script_of(dashboard, title)
        dashboard.save("csv", "shown.csv")
        runpy.run_path("again.py")
        assert (tmp_path / f"{name}.csv").read_bytes() == (tmp_path / "shown.csv").read_bytes()


def test_every_slider_of_a_mock_survives(monkeypatch):
    monkeypatch.setattr(Session, "reconstruct", lambda *_: None)
    dashboard = Dashboard("xuv-probe")
    sliders = dashboard.sidebar.mock.sliders.values()
    for slider in dict.fromkeys(c for c in controls_in(dashboard.sidebar) if c in sliders):
        work = dashboard.work
        assert not move(slider) or dashboard.work != work, slider.description
    chosen, own = shown(dashboard, ["Sidebar"]), dashboard.source
    counts = dashboard.data.pump_probe.counts
    dashboard.set("lines")
    dashboard.sidebar.source.value = own
    for each in (dashboard, reloaded(dashboard)):
        assert shown(each, ["Sidebar"]) == chosen
        again = eval(each.source.code(each.work.desk.chosen))
        for data in (each.data, again):
            np.testing.assert_array_equal(data.pump_probe.counts, counts)


def test_the_page_carries_the_controls_of_an_import_and_a_scan():
    """Their own tests take each control to a saved file and a script."""
    dashboard = Dashboard(measured(1))
    scan = dashboard.panels.select("Scan")
    scan.files.options["spectra"].value = False
    delays = (-200, 0, 50, 150, 300, 600, 1500)
    scan.add_measurements(pepicodash.simulate_scan(MOCK, delays, seed=1))
    dashboard.panels.select("Import").add_example()
    dashboard.wait()
    for title, control in walk(dashboard, ["Scan", "Import"]):
        work = dashboard.work
        kinds = w.Checkbox if title == "Import" else w.Checkbox | w.Dropdown  # No wrong columns.
        if isinstance(control, kinds) and move(control):
            assert dashboard.work != work, f"{title}: {control.description}"
    chosen, work = shown(dashboard, ["Scan", "Import"]), dashboard.work
    assert len(chosen) > 15 and {"the Scan tab"} <= set(work.unsaved)
    dashboard.panels.select("Spectra")
    dashboard.show(measured(2))
    unopened = reloaded(reloaded(dashboard))  # The first builds neither tab.
    assert shown(unopened, ["Scan", "Import"]) == chosen
    assert unopened.work.tabs == work.tabs


@pytest.mark.parametrize("seed", [1, 2])
def test_random_edits_additions_switches_and_saves_lose_nothing(seed, tmp_path):
    """A plain record of what was asked for each data set is held against the page."""
    rng, dashboard = random.Random(seed), Dashboard(MOCK)
    edits = {
        "merge": (1, 2, 4), "log": (True, False), "allowed_drift": ("auto", 0.02),
        "interval": ("±σ", "95%"), "concentration": (1, 0.5), "signal": ("positive", "signed"),
    }  # fmt: skip
    usual = {name: values[0] for name, values in edits.items()} | {"log": False}
    usual |= {"names": MOCK.masses, "kept": ()}
    record, unsaved, front = {}, set(), None
    dashboard.set(prior="flat")

    def seen():
        chosen = dashboard.work.desk.chosen
        found = {name: dashboard.controls[name].value for name in edits}
        return found | {"names": tuple(dashboard.data.masses), "kept": chosen.presentation.kept}

    def switch(label):
        dashboard.sidebar.source.label = label
        return label

    steps = ["edit"] * 12 + ["add"] * 6 + ["switch"] * 6 + ["rename", "keep", "save"] * 3
    steps += ["reload"] * 2
    for number, step in enumerate(["add", *rng.sample(steps, len(steps))]):
        if step == "add":
            dashboard.show(data := measured(number))
            dashboard.set(detector="ideal", fluctuations="off")  # For speed.
            record[front := data.name] = usual
        elif step == "switch":
            front = switch(rng.choice(sorted(record)))
        elif step == "edit":
            name = rng.choice(sorted(edits))
            record[front] = record[front] | {name: (value := rng.choice(edits[name]))}
            dashboard.controls[name].value = value
        elif step == "rename":
            dashboard.rename(names := tuple(f"{ion}{number}" for ion in "abc"))
            record[front] = record[front] | {"names": names}
        elif step == "keep":
            dashboard.select_band(*(band := (0.0, 9.0 + number)))
            dashboard.panels.select("Bands").keep()
            dashboard.panels.select("Spectra")
            record[front] = record[front] | {"kept": (*record[front]["kept"], band)}
        elif step == "save":
            dashboard.save("result", path := tmp_path / f"{number}.nc")
            assert front not in dashboard.work.unsaved
            unsaved.discard(front)
            dashboard.show(path)
            record[path.name], front = record[front], path.name
        else:
            dashboard = reloaded(dashboard)
        unsaved |= {front} if step in ("add", "rename", "keep") else set()
        assert seen() == record[front], (number, step)
        assert unsaved <= set(dashboard.work.unsaved), (number, step)
    for label, expected in record.items():
        switch(label)
        settings = dashboard.result.settings
        assert seen() == expected and dashboard.result.data.shape[1] == 8 // expected["merge"]
        assert (settings.drift or "auto") == expected["allowed_drift"]
        assert (settings.signal, settings.concentration) == (
            expected["signal"], expected["concentration"],
        )  # fmt: skip
