"""The dashboard as a script drives it: set a control, and look at what is shown."""

import runpy
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import ipywidgets.widgets.widget
import numpy as np
import pytest

import pepicodash
from pepicodash import Dashboard, DataError, Mock, Parameters
from pepicodash.data.loading import save

SMALL = Mock(
    [[1, 3, 5, 3, 1, 1], [4, 2, 1, 1, 1, 1]],
    [[1, 1, 1, 2, 9, 2], [2, 6, 2, 1, 1, 1]],
    Parameters(0.3214, 0.6446, 0.5, 0.4),
    shots=123456,
    masses=("parent", "fragment"),
)


@pytest.fixture
def dashboard():
    dashboard = Dashboard(SMALL)
    assert dashboard.result is not None
    yield dashboard
    dashboard.cancel()


@pytest.fixture(scope="module")
def result():
    return pepicodash.reconstruct(pepicodash.simulate(SMALL, seed=3), seed=3)


def drawn(dashboard, name, row="upper", column=0):
    """A curve's value in each bin."""
    return getattr(dashboard.panels.spectra.columns[column], row).lines[name].y[::2]


@pytest.mark.slow
def test_a_script_gets_the_result_that_is_drawn(result):
    dashboard = Dashboard(result.data)
    dashboard.set(seed=3)
    np.testing.assert_array_equal(dashboard.result.signal.mean, result.signal.mean)
    np.testing.assert_array_equal(drawn(dashboard, "signal", column=1), result.signal.mean[1])
    expected = pepicodash.difference(result.data, result.best_parameters).per_shot[0]
    np.testing.assert_allclose(drawn(dashboard, "difference"), expected)


def test_a_mock_keeps_its_exact_values_until_their_slider_moves(dashboard):
    dashboard.controls["xi_e"].value = 0.7
    assert dashboard.data.truth.parameters == replace(SMALL.parameters, xi_e=0.7)
    assert dashboard.data.pump_probe.shots == 123456


def test_the_last_of_many_quick_moves_wins_and_no_widget_is_added(dashboard):
    widgets = len(ipywidgets.widgets.widget._instances)
    for value in np.linspace(0.1, 2, 20):
        dashboard.controls["lambda2"].value = value
    assert dashboard.result.parameters["lambda2"].mean == pytest.approx(2, rel=0.05)
    assert len(ipywidgets.widgets.widget._instances) == widgets


@pytest.mark.slow
@pytest.mark.parametrize(
    "corner",
    [
        {"lambda1": 0},
        {"lambda1": 0, "lambda2": 0},
        {"xi_e": 1, "xi_i": 1},
        {"xi_e": 0},
        {"shots": 1e3},
        {"shots": 1e9},
        {"lambda1": 5, "lambda2": 5},
        {"lambda1": 5, "lambda2": 5, "xi_e": 1, "xi_i": 1, "shots": 1e3},
        {"sigma1": 2, "sigma2": 2},
        {"concentration": 0},
    ],
    ids=str,
)
def test_every_corner_gives_a_result_or_an_explanation(dashboard, corner, monkeypatch):
    monkeypatch.setattr("pepicodash.dashboard.measurement.source.MOCK_SECONDS", 1)
    before = drawn(dashboard, "signal")
    dashboard.set(**corner, log=True)
    if dashboard.result is None:
        assert dashboard.status.state == "error" and "Unexpected" not in dashboard.status.words
        np.testing.assert_array_equal(drawn(dashboard, "signal"), before)
    else:
        assert dashboard.status.state == "done"
        assert np.isfinite(dashboard.result.signal.sd).all()
    assert "effective draws" in dashboard.panels.select("Convergence").verdict.value


def test_no_signal_shows_the_upper_limit(dashboard):
    dashboard.set(lambda2=0)
    limit = dashboard.result.lambda2_limit
    assert f"λ₂ &lt; {limit:.2g}" in dashboard.panels.select("Parameters").report.value


def test_a_stale_result_is_neither_returned_nor_saved(dashboard, tmp_path):
    dashboard.set(lambda1=0, lambda2=0)
    assert dashboard.result is None
    with pytest.raises(DataError, match="no result"):
        dashboard.save("spectra", tmp_path / "spectra.csv")


def test_a_bad_file_leaves_the_last_good_state(dashboard, tmp_path):
    before = dashboard.result
    (tmp_path / "empty.mat").touch()
    dashboard.open_file(tmp_path / "empty.mat")
    assert dashboard.result is before
    assert dashboard.status.state == "done" and "empty.mat" in dashboard.status.words


def test_a_given_result_is_shown_without_sampling_and_can_be_sampled_further(result):
    dashboard = Dashboard(result)
    assert dashboard.result is result and dashboard.controls["seed"].value == 3
    dashboard.panels.select("Convergence").further.click()
    assert dashboard.result.diagnostics.ess_min > 1.5 * result.diagnostics.ess_min


def test_method_controls_reach_the_sampler_but_not_the_next_data(dashboard, result):
    dashboard.set(prior="flat", ignore_false=True, fluctuations="on", resolution=2, merge=2)
    used = dashboard.result.settings
    assert (used.prior, used.false_coincidences, used.resolution) == ("flat", False, 2)
    assert dashboard.result.fluctuating and dashboard.result.data.shape == (2, 3)
    dashboard.show(result.data)
    used = dashboard.result.settings
    assert used.false_coincidences and used.resolution is None and dashboard.data.shape == (2, 6)


@pytest.mark.slow
def test_both_priors_are_overlaid():
    dashboard = Dashboard(pepicodash.rebin(pepicodash.simulate(seed=1), 5))
    dashboard.set(prior="smooth", compare=True)
    flat = pepicodash.reconstruct(dashboard.data, "flat", seed=1)
    assert dashboard.result.prior == "smooth"
    np.testing.assert_array_equal(drawn(dashboard, "compare"), flat.signal.mean[0])
    dashboard.controls["compare"].value = False
    assert drawn(dashboard, "compare").size == 0


def test_a_probe_only_background_gets_its_curves(dashboard):
    dashboard.set(lambda3=0.5)
    counts = dashboard.result.data.probe_only.counts[0]
    np.testing.assert_array_equal(drawn(dashboard, "probe_only", "lower"), counts)
    dashboard.set(lower="background")
    shown, truth = (drawn(dashboard, n, "lower") for n in ("probe_background", "probe_truth"))
    np.testing.assert_allclose(shown, truth, atol=0.01)


def test_any_of_thirty_ions_can_be_shown():
    spectra = np.outer(np.arange(1, 31), [1, 2])
    dashboard = Dashboard(Mock(spectra, spectra))
    view = dashboard.panels.spectra
    assert view.ions == [27, 28, 29]
    view.columns[0].ion.value = 4
    view.count.value = 4
    assert len(set(view.ions)) == 4
    np.testing.assert_array_equal(drawn(dashboard, "truth"), dashboard.data.truth.signal[4])
    dashboard.show(SMALL)
    assert view.ions == [0, 1] and dashboard.result is not None


def test_names_and_roles_decide_the_fragmentation_and_outlast_a_slider(dashboard):
    view = dashboard.panels.select("Bands")
    dashboard.select_band(1, 3)
    view.ions.names[1].value = "CH₃⁺"
    view.ions.names[0].value = "CH₃⁺"
    assert "twice" in view.ions.problem.value
    dashboard.set(lambda1=0.5)
    assert dashboard.result.masses == ("parent", "CH₃⁺")
    assert view.tables[0].fragmentation.bayesian.mean == pytest.approx(10 / 13, abs=0.03)
    view.keep()
    view.assign(["fragment", "parent"])
    dashboard.select_band(4, 6)
    dashboard.wait()
    assert [t.fragmentation.truth for t in view.tables] == pytest.approx([13 / 16, 3 / 13])
    dashboard.select_band(50, 60)
    dashboard.wait()
    assert "No bin centre" in view.report.value


@pytest.mark.slow
def test_ions_in_no_window_start_as_neither_parent_nor_fragment(dashboard, result):
    dashboard.show(result.renamed(["parent", "other"]))
    assert dashboard.work.desk.chosen.presentation.roles == ("parent", "neither")
    dashboard.panels.select("Bands").assign(["parent", "fragment"])
    dashboard.set(seed=4)
    dashboard.wait()
    assert dashboard.result.presentation.roles == ("parent", "fragment")


@pytest.mark.slow
def test_a_band_chosen_before_its_result_is_kept(dashboard):
    fresh = Dashboard(SMALL)
    fresh.select_band(2, 5)
    dashboard.lesson("Fragmentation probability")  # Its axis is not that of the result on screen.
    for board, band in ((fresh, (2, 5)), (dashboard, (0, 1.5))):
        board.wait()
        (table,) = board.panels.select("Bands").tables
        assert (table.lo, table.hi) == band
    dashboard.show(SMALL)
    dashboard.wait()
    assert dashboard.work.desk.chosen.presentation.band == (0.5, 3.5)


@pytest.mark.parametrize("origin", ["preset", "file", "saved result", "memory"])
@pytest.mark.slow
def test_the_script_reproduces_the_view(origin, result, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(result.data, "it's.mat")
    result.save("saved.nc")
    sources = {"preset": "acetone", "file": "it's.mat", "saved result": "saved.nc", "memory": SMALL}
    dashboard = Dashboard(sources[origin])
    if origin != "saved result":
        dashboard.set(merge=25 if origin == "preset" else 2, seed=7, xi_e=0.6, prior="flat")
    dashboard.rename(["a'\n", '"b'])
    dashboard.set(log=True, interval="95%")
    dashboard.panels.spectra.zoom(1, 3)
    dashboard.save("script", "script.py")
    if origin == "memory":
        dashboard.save("result", "mock_result.nc")
    made = runpy.run_path("script.py")
    np.testing.assert_array_equal(made["result"].signal.mean, dashboard.result.signal.mean)
    axes = made["figure"].axes[0]
    assert (axes.get_title(), axes.get_yscale(), axes.get_xlim()) == ("a'", "log", (1, 3))


@pytest.mark.slow
def test_the_planner_follows_the_sliders_and_then_a_result(dashboard, result):
    planner = dashboard.panels.select("Planner")
    dashboard.set(lambda1=1, lambda2=2)
    assert planner.plan.present_rate == pytest.approx(3)
    dashboard.show(result)
    assert planner.plan.present_rate == pytest.approx(result.best_parameters.rates.sum())


@pytest.mark.slow
def test_a_saved_scan_opens_and_its_slider_drives_the_spectra(tmp_path):
    runs = [
        replace(pepicodash.simulate(SMALL, lambda2=rate, seed=delay), delay=delay)
        for delay, rate in ((0, 0.8), (100, 0.4), (200, 0.2))
    ]
    with ThreadPoolExecutor(1) as executor:
        scan = pepicodash.reconstruct_scan(runs, seed=1, executor=executor)
    scan.save(tmp_path / "scan.nc")
    dashboard = Dashboard(tmp_path / "scan.nc")
    assert dashboard.result.data.delay == 0
    dashboard.rename(["a", "b"])
    dashboard.panels.select("Spectra")
    dashboard.source.slider.label = "200 fs"
    assert dashboard.result.masses == ("a", "b")
    np.testing.assert_allclose(drawn(dashboard, "signal"), scan.results[2].signal.mean[0], 1e-6)
