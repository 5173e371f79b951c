import csv
from dataclasses import replace

import numpy as np
import pytest

import pepicodash
from pepicodash.dashboard.scan import ScanPanel
from pepicodash.dashboard.scan.delay_plot import DelayPlot
from pepicodash.dashboard.scan.fields import typed_time
from pepicodash.dashboard.scan.map import evenly

MOCK = pepicodash.Mock([[1, 3, 2], [2, 1, 1]], [[1, 1, 4], [3, 1, 1]], masses=("<i>M", "F"))
DELAYS = (-200, 0, 50, 150, 300, 600, 1500)


@pytest.fixture
def panel():
    panel = ScanPanel(pytest.fail)
    panel.files.options["spectra"].value = False
    panel.mock(preset=MOCK, delays=DELAYS)
    panel.wait()
    return panel


def test_the_fit_follows_its_controls_and_the_csv_follows_the_fit(panel, tmp_path):
    page = panel.lifetime
    assert str(panel.scan.lifetime) in page.headline.value
    np.testing.assert_array_equal(page.points.dots.y, panel.scan.lambda2.mean)
    page.choices["cross_correlation"].value = "0,084 ps"
    panel.wait()
    assert panel.scan.fit.model.cross_correlation == 84
    page.subject.value, panel.bands.hi.value = "fragments", 1
    panel.wait()
    assert panel.fit.curve.label == "F, 0.5 to 1" and panel.scan.fit.curve.label == "λ₂"
    assert "<i>M" not in panel.bands.message.value
    panel.save_csv(tmp_path / "scan.csv")
    rows = list(csv.DictReader((tmp_path / "scan.csv").read_text("utf-8-sig").splitlines()))
    assert [float(row["residual (σ)"]) for row in rows] == pytest.approx(panel.fit.residuals)
    page.choices["time_zero"].value = "soon"
    assert panel.fit is None and "not a time" in panel.status.message.value


def test_an_edited_delay_makes_the_scan_stale_until_it_is_analysed(panel):
    panel.files.rows[0].delay.value = "-0.4 ps"
    with pytest.raises(pepicodash.DataError, match="Press Analyse"):
        panel.downloads["scan"].fetch()
    panel.files.pump_only.value = panel.files.rows[1]
    panel.analyse()
    panel.wait()
    assert panel.scan.delays[0] == -400 and "1 shared pump-only run" in panel.status.words


def test_a_file_without_a_delay_is_asked_for_one(tmp_path):
    pepicodash.save(pepicodash.simulate(MOCK, seed=1), tmp_path / "run.mat")
    panel = ScanPanel(pytest.fail)
    panel.open_files([tmp_path / "run.mat"])
    panel.wait()
    panel.analyse()
    assert panel.status.words.startswith("run.mat has no delay")


def test_a_saved_scan_opens_and_its_slider_hands_over_results(tmp_path):
    data = pepicodash.simulate_scan(MOCK, (50, 300), seed=1)
    data = [replace(each, truth=None) for each in data]
    scan = pepicodash.reconstruct_scan(data, prior="flat", min_ess=50)
    scan.save(tmp_path / "scan.nc")
    panel = ScanPanel((shown := []).append)
    panel.open_files([tmp_path / "scan.nc"])
    panel.wait()
    assert "at least three" in panel.status.message.value
    panel.slider.value = 1
    assert [result.data.delay for result in shown] == [50, 300]
    signal = scan.signal.mean[:, 0]
    np.testing.assert_allclose(panel.map.image.color[::2], signal / signal.max(), atol=1e-4)


def test_uneven_bins_keep_their_area_in_the_map():
    centres, density = evenly(np.array([0, 1, 4.0]), np.array([[2, 3.0]]))
    assert density[0, [0, -1]] == pytest.approx([2, 1])
    assert density.sum() * np.diff(centres)[0] == pytest.approx(5)


def test_delays_over_many_decades_are_spread_out():
    plot, delays = DelayPlot(), np.append([-200, 0], np.geomspace(100, 1e6, 9))
    plot.take(delays)
    assert np.diff(plot.place(delays)).min() > 0.05 * np.ptp(plot.place(delays))
    assert "1,000" in plot.x_axis.tick_labels.values()


@pytest.mark.parametrize("text", ["1,500", "inf", "3 min", "1e999"])
def test_a_doubtful_time_is_refused(text):
    with pytest.raises(pepicodash.DataError):
        typed_time(text, "Delay")
