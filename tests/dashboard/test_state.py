"""Names, roles, bands and view settings belong to their data set."""

import runpy
import threading
from dataclasses import replace

import numpy as np
import pytest

import pepicodash
from pepicodash import Dashboard, DataError, Mock, Parameters, Presentation
from pepicodash.analysis.reconstruction import reconstruct_with
from pepicodash.inference.compilation import compile_kernels

MOCK = Mock(
    [[1, 3, 5, 3, 1, 1, 1, 1], [4, 2, 1, 1, 1, 1, 1, 1], [1, 1, 1, 1, 1, 1, 1, 1]],
    [[1, 1, 1, 2, 9, 2, 1, 1], [2, 6, 2, 1, 1, 1, 1, 1], [3, 1, 1, 1, 1, 1, 1, 1]],
    Parameters(0.3, 0.6, 0.5, 0.4),
)


def measured(seed):
    return replace(pepicodash.simulate(MOCK, seed=seed), truth=None, name=f"run{seed}")


@pytest.fixture(scope="module")
def results():
    """Two data sets that look alike: the same ions on the same axis."""
    return [pepicodash.reconstruct(measured(seed), "smooth", seed=seed) for seed in (5, 6)]


def work_on(dashboard):
    dashboard.rename(["a", "b", "c"])
    dashboard.set(log=True, lower="background", photon_energy=12, difference_bins=2)
    spectra = dashboard.panels.select("Spectra")
    spectra.count.value = 2
    spectra.columns[0].ion.value = 2
    spectra.zoom(5, 9)
    spectra.figure.form.boxes["unit"].value = "eV"
    spectra.figure.form.width.value = "one-column"
    dashboard.panels.select("Convergence").quantity.value = "xi_e"
    dashboard.panels.select("Planner").set(lo=2, ion=1, xi_e=0.9)
    dashboard.select_band(1, 3)
    bands = dashboard.panels.select("Bands")
    dashboard.wait()
    bands.keep()
    bands.assign(["neither", "parent", "fragment"])
    dashboard.select_band(4, 6)


def on_screen(dashboard):
    seen = {"names": dashboard.result.masses}
    for title in ("Spectra", "Convergence", "Planner", "Bands"):
        panel = dashboard.panels.select(title)
        dashboard.wait()
        script = panel.figure.script()
        seen[title] = script[script.index("plan = " if title == "Planner" else "figure = ") :]
    return seen | {"numbers": [(t.lo, t.fragmentation.bayesian.mean) for t in panel.tables]}


@pytest.fixture(scope="module")
def worked(results, tmp_path_factory):
    """A dashboard that was worked on, what it showed, and the file that it saved."""
    dashboard, path = Dashboard(results[0]), tmp_path_factory.mktemp("saved") / "saved.nc"
    work_on(dashboard)
    seen = on_screen(dashboard)
    dashboard.save("result", path)
    return dashboard, seen, path


@pytest.mark.slow
def test_nothing_passes_to_the_next_data_and_all_is_there_on_return(worked, results):
    dashboard, before, _ = worked
    first, fresh = dashboard.source, on_screen(Dashboard(results[1]))
    assert all(fresh[key] != before[key] for key in before)
    dashboard.show(results[1])
    assert on_screen(dashboard) == fresh
    dashboard.sidebar.source.value = first
    assert on_screen(dashboard) == before


@pytest.mark.slow
def test_a_saved_result_reopens_as_it_was_left_also_in_python(worked):
    _, before, path = worked
    assert on_screen(Dashboard(path)) == before
    table = pepicodash.band_table(pepicodash.load_result(path), 4, 6, parent=None)
    assert (table.parent, table.fragments) == (("b",), ("c",))
    assert table.fragmentation.bayesian.mean == before["numbers"][0][1]


@pytest.mark.slow
@pytest.mark.parametrize("title", ["Spectra", "Bands", "Parameters", "Convergence", "Planner"])
def test_downloads_and_script_are_of_the_tab_in_front(worked, title, tmp_path, monkeypatch):
    dashboard, name = worked[0], "plan" if title == "Planner" else title.lower()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
    dashboard.panels.select(title)
    for what, file in (("result", "run5_result.nc"), ("script", "again.py"), ("csv", "shown.csv")):
        dashboard.save(what, file)
    made = runpy.run_path("again.py")
    assert (tmp_path / f"{name}.csv").read_bytes() == (tmp_path / "shown.csv").read_bytes()
    assert made["figure"].chart.width == 86


@pytest.mark.slow
def test_the_planners_script_follows_a_presets_sliders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dashboard = Dashboard()
    planner = dashboard.panels.select("Planner")
    dashboard.set(lambda2=1.5, xi_e=0.8)
    dashboard.cancel()
    planner.figure.save("again.py")
    assert runpy.run_path("again.py")["plan"].rows() == planner.plan.rows()


def test_a_result_is_kept_while_other_data_are_on_screen():
    dashboard = Dashboard(measured(5))
    dashboard.set(merge=2, ignore_false=True)
    own, result = dashboard.source, dashboard.result
    dashboard.show(replace(measured(6), name="run5"))
    dashboard.sidebar.source.value = own
    assert dashboard.result.spectrum_draws is result.spectrum_draws
    assert dashboard.controls["merge"].value == 2 and dashboard.controls["ignore_false"].value


def test_the_prior_and_seed_of_a_reopened_result_do_not_pass_on(results):
    dashboard = Dashboard(results[0])
    dashboard.show(measured(6))
    assert (dashboard.result.settings.prior, dashboard.result.settings.seed) == ("auto", 1)


def test_damaged_view_settings_are_passed_over(results):
    views = {"spectra/ions": [7], "spectra/limits/energy": "x", "spectra/interval": 3, "width": []}
    views |= {"spectra/log": "yes", "photon_energy": {}, "spectra/limits/signal": [1, 1]}
    dashboard = Dashboard(replace(results[0], presentation=Presentation(views=views)))
    figure = dashboard.panels.spectra.figure
    assert figure.look == {} and len(figure.plots) == 6
    with pytest.raises(DataError, match="damaged"):
        Presentation.from_json('{"kept": [1]}')


@pytest.mark.slow
def test_work_is_unsaved_until_its_result_is_downloaded(results, tmp_path):
    pepicodash.save(results[0].data, tmp_path / "run.nc")
    dashboard = Dashboard(MOCK)
    assert dashboard.result and not dashboard.unsaved
    dashboard.show(tmp_path / "run.nc")
    assert dashboard.result and dashboard.unsaved
    dashboard.save("result", tmp_path / "result.nc")
    assert not dashboard.unsaved
    dashboard.show(tmp_path / "result.nc")
    dashboard.panels.spectra.zoom(1, 3)
    assert not dashboard.unsaved
    dashboard.panels.select("Bands").assign(["parent", "neither", "fragment"])
    dashboard.show(MOCK)
    assert dashboard.result and dashboard.unsaved


@pytest.mark.slow
def test_a_held_result_lies_over_the_next_and_the_script_makes_both(results, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for k, result in enumerate(results):
        result.save(f"{k}.nc")
    dashboard = Dashboard("0.nc")
    dashboard.panels.spectra.overlay.hold()
    dashboard.show("1.nc")
    dashboard.save("script", "again.py")
    for chart in (dashboard.panels.figure.chart, runpy.run_path("again.py")["figure"].chart):
        series = chart.rows[0][1].series
        np.testing.assert_array_equal(series["compare"].y, results[0].signal.mean[1])
        np.testing.assert_array_equal(series["signal"].y, results[1].signal.mean[1])
    dashboard.overlay(None)
    assert "compare" not in dashboard.panels.figure.chart.rows[0][1].series


def codes(dashboard):
    return {notice.code for notice in dashboard.result.warnings}


@pytest.mark.slow
def test_remedy_buttons_end_their_warnings_and_keep_the_work(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    spilling = np.array([1, 1, 1, 1, 1, 1, 1, 600])
    data = pepicodash.simulate(
        replace(MOCK, background=MOCK.background * spilling, signal=MOCK.signal * spilling), seed=1
    )
    runs = {"pump_only": data.pump_probe, "pump_probe": data.pump_only}
    pepicodash.save(replace(data, truth=None, **runs), "run.nc")
    dashboard = Dashboard("run.nc")
    dashboard.set(ignore_false=True)
    dashboard.rename(["a", "b", "c"])
    for code, words in (
        ("swapped", "Swap the runs"),
        ("overflow-like", "Flag as overflow bin"),
        ("false-coincidences-ignored", "Correct for them"),
    ):
        assert code in codes(dashboard)
        dashboard.status.warnings.buttons[words].click()
        assert code not in codes(dashboard) and words not in dashboard.status.warnings.buttons
    assert dashboard.result.masses == ("a", "b", "c")
    dashboard.save("script", "again.py")
    again = runpy.run_path("again.py")["result"]
    np.testing.assert_array_equal(again.signal.mean, dashboard.result.signal.mean)


def test_a_typed_limit_that_is_no_number_is_explained_and_changes_nothing(worked):
    figure = worked[0].panels.select("Spectra").figure
    before = figure.look
    figure.form.boxes["lo"].value = "1,5"
    assert "not a number" in figure.form.problem.value and figure.look == before


def test_a_slow_reconstruction_is_previewed_but_not_saved(monkeypatch, tmp_path):
    go = threading.Event()

    def slowly(*arguments):
        go.wait(60)
        return reconstruct_with(*arguments)

    monkeypatch.setattr("pepicodash.dashboard.measurement.session.reconstruct_with", slowly)
    monkeypatch.setattr("pepicodash.dashboard.measurement.session.PREVIEW_SECONDS", 0)
    dashboard = Dashboard(data := measured(5))
    dashboard.session.previews.wait()
    figure, inverted = dashboard.panels.figure, pepicodash.invert(data).signal[1]
    preview = figure.chart.rows[0][1].series["preview"]
    np.testing.assert_allclose(
        preview.band, [inverted.mean - inverted.sd, inverted.mean + inverted.sd]
    )
    assert "preview" in figure.legend.value
    with pytest.raises(DataError, match="no result"):
        figure.save(tmp_path / "early.csv")
    go.set()
    assert dashboard.result and "preview" not in figure.legend.value


def test_the_first_draws_are_shown_faded_unless_results_come_quickly(monkeypatch, tmp_path):
    go, offers = threading.Event(), []

    def slowly(*arguments):
        offers.append(arguments[-1])
        result = reconstruct_with(*arguments)
        go.wait(60)
        return result

    session = "pepicodash.dashboard.measurement.session"
    monkeypatch.setattr(f"{session}.reconstruct_with", slowly)
    monkeypatch.setattr(f"{session}.PREVIEW_SECONDS", 60)
    monkeypatch.setattr(f"{session}.QUICK_SECONDS", 0)
    compile_kernels()
    dashboard = Dashboard("acetone")
    for lambda2 in (0.3, 1.0):
        go.clear()
        dashboard.set(lambda2=lambda2, lower="background")
        dashboard.session.previews.wait()
        figure = dashboard.panels.figure
        signals = [subplot.series["signal"] for subplot in figure.chart.rows[0]]
        assert sum(series.y.sum() for series in signals) == pytest.approx(lambda2, rel=0.05)
        assert signals[0].faded and figure.chart.rows[1][0].series["background"].faded
        assert "preview" in dashboard.status.children[0].children[1].value
        with pytest.raises(DataError, match="no result"):
            figure.save(tmp_path / "early.csv")
        go.set()
        assert dashboard.result and not figure.chart.rows[0][0].series["signal"].faded
        assert not dashboard.status.children[0].children[1].value
    monkeypatch.setattr(f"{session}.QUICK_SECONDS", 1e9)
    dashboard.set(lambda2=0.5)
    assert dashboard.result and offers[-1] is None
