"""Signals that go down, regions, and data without a pump-only run, as the dashboard has them."""

import csv
import runpy
from dataclasses import replace

import numpy as np
import pytest

import pepicodash
from pepicodash import Dashboard, DataError, Mock, Parameters

pytestmark = pytest.mark.slow

# M is bleached in bins 2 to 4, and excited in 6 and 7. W is a gas that the pump leaves alone.
MOCK = Mock(
    np.ones((3, 8)),
    [[0, 0, 0, 0, 0, 9, 3, 0], [0, 0, 0, 0, 2, 2, 0, 0], [0, 0, 0, 0, 0, 0, 0, 0]],
    Parameters(0, 0.05, 0.5, 0.4, lambda3=0.5),
    probe_background=[[1, 6, 9, 5, 1, 1, 1, 1], [3, 2, 1, 1, 1, 1, 1, 1], [1, 1, 3, 8, 3, 1, 1, 1]],
    masses=("M", "F", "W"),
    depletion=0.2,
    spared=(2,),
    pump_only=False,
)
DATA = pepicodash.simulate(MOCK, drift_probe=0.04, seed=1)


@pytest.fixture
def dashboard(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
    pepicodash.save(replace(DATA, truth=None), "xuv.nc")
    dashboard = Dashboard("xuv.nc")
    dashboard.set(prior="flat", detector="ideal", fluctuations="off")
    return dashboard


def test_the_button_gives_signs_that_reach_every_view_and_download(dashboard, tmp_path):
    assert dashboard.result.signal.mean.min() >= 0
    dashboard.status.warnings.buttons["Let the signal go negative"].click()
    dashboard.select_band(1.5, 4.5)
    result, bands = dashboard.result, dashboard.panels.select("Bands")
    lost = bands.tables[0].yields["M"].bayesian
    drift = 0.04 * 0.8 * DATA.truth.intensity(2)[0]  # Without a reference, it counts as signal.
    assert abs(lost.mean - (DATA.truth.signal[0] + drift)[1:4].sum()) < 3 * lost.sd < -lost.mean / 2
    assert str(lost) in bands.report.value and "signed" in dashboard.sidebar.folds.titles[3]
    dashboard.save("bands", "bands.csv")
    with (tmp_path / "bands.csv").open(encoding="utf-8-sig") as file:
        assert float(next(csv.DictReader(file))["mean"]) == pytest.approx(lost.mean)
    dashboard.save("spectra", "all.csv")
    for title in ("Spectra", "Bands", "Parameters", "Apparatus", "Convergence", "Planner"):
        dashboard.panels.select(title)
        dashboard.save("csv", "shown.csv")
        assert not dashboard.panels.figure.message.value
    dashboard.panels.select("Bands")
    dashboard.save("script", "again.py")
    again = runpy.run_path("again.py")["result"]
    np.testing.assert_array_equal(again.signal.mean, result.signal.mean)


def test_regions_are_typed_or_dragged_and_follow_their_ions_names(dashboard):
    dashboard.rename(["M", "F", "water"])
    dashboard.controls["reference"].value = "water"
    dashboard.wait()
    spectra = dashboard.panels.select("Spectra")
    dashboard.sidebar.method.folded[2].children[1].click()
    plot = spectra.columns[spectra.ions.index(0)].upper
    plot.interaction.selected = [4.3, 0.7]
    assert dashboard.controls["depleted"].value == "M:0.5:4.5" and plot.interaction is plot.zoom
    dashboard.rename(["F", "M", "H₂O"])
    assert [dashboard.controls[n].value for n in ("reference", "depleted")] == ["H₂O", "F:0.5:4.5"]
    result = dashboard.result
    for found, truth in ((result.scale, 1.04), (result.depletion, 0.2)):
        assert abs(found.mean - truth) < 3 * found.sd < 0.04
    assert f"depletion {result.depletion}" in spectra.matched.value
    assert "depletion" in dashboard.panels.select("Parameters").report.value

    dashboard.panels.select("Spectra")
    for row, expected in (("signal", result.signal), ("net", result.net_change)):
        dashboard.set(upper=row)
        np.testing.assert_allclose(plot.lines["signal"].y[::2], expected.mean[0])
    dashboard.save("script", "again.py")
    drawn = runpy.run_path("again.py")["figure"].chart.rows[0][0].series["signal"].y
    np.testing.assert_allclose(drawn, result.net_change.mean[spectra.ions[0]])
    dashboard.save("result", "whole.nc")
    reopened = Dashboard("whole.nc")
    assert [reopened.controls[n].value for n in ("reference", "upper")] == ["H₂O", "net"]

    with pytest.raises(DataError, match="needs a signed signal"):
        dashboard.set(signal="positive")
    dashboard.take_import(replace(dashboard.unmerged, energy=2 * DATA.energy, edges=2 * DATA.edges))
    assert [dashboard.controls[n].value for n in ("reference", "depleted")] == ["H₂O", ""]
    dashboard.set(seed=2)
    assert dashboard.result.scale.mean == pytest.approx(result.scale.mean, abs=result.scale.sd)


def test_a_wrong_region_stays_as_typed_and_a_share_of_nothing_is_undefined(dashboard):
    for text, words in (("argon", "The ions are M, F, W"), ("5:3", "from a lower")):
        dashboard.controls["reference"].value = text
        assert dashboard.result is None and words in dashboard.status.words
        assert dashboard.controls["reference"].value == text
    dashboard.set(reference="W", depleted=("M", 1, 4))
    dashboard.select_band(1, 3)
    assert np.isnan(pepicodash.band_table(dashboard.result, 1, 3).fragmentation.bayesian.mean)
    for title in ("Bands", "Apparatus"):
        report = dashboard.panels.select(title).report
        dashboard.wait()
        assert "undefined" in report.value and "nan" not in report.value


def test_sliders_are_shown_only_for_what_a_mock_has():
    dashboard = Dashboard(MOCK)
    sliders, main = dashboard.sidebar.mock.sliders, dashboard.sidebar.mock.main
    for mock, expected in (
        (MOCK, {"lambda3", "depletion"}),
        ("broken-ions", {"lambda1", "broken"}),
        ("acetone", {"lambda1"}),
    ):
        dashboard.show(mock)
        dashboard.cancel()
        names = {name for name, slider in sliders.items() if slider in main.children}
        assert names - {"lambda2", "xi_e", "xi_i", "shots"} == expected
