import csv
from dataclasses import replace

import numpy as np
import pytest

import pepicodash
from pepicodash import DataError, Presentation
from pepicodash.plotting.chart import Axis, Chart, Heatmap, Series, Subplot
from pepicodash.plotting.drawing import draw
from pepicodash.plotting.ranges import x_range, y_range
from pepicodash.plotting.styles import STYLES
from pepicodash.sampling.estimate import Estimate


def table(figure, folder):
    pepicodash.save_figure(figure, folder / "figure.csv")
    with (folder / "figure.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file, quoting=csv.QUOTE_NONNUMERIC))


def test_labels_units_and_limits_go_by_the_axis_name(result):
    figure = pepicodash.plot_spectra(
        result,
        labels={"energy": "$E_k", "signal": "S"},
        units={"energy": "", "signal": "1/shot"},
        limits={"energy": (3, 1), "signal": (0, 1), "signal: _b": (None, 0.5)},
        letters=True,
    )
    first, second, third, _ = figure.axes
    assert (third.get_xlabel(), first.get_ylabel()) == ("$E_k", "S (1/shot)")
    assert (third.get_xlim(), first.get_ylim(), second.get_ylim()) == ((3, 1), (0, 1), (0, 0.5))
    assert [axes.texts[0].get_text() for axes in figure.axes] == ["(a)", "(b)", "(c)", "(d)"]


@pytest.mark.parametrize(("width", "mm"), [("one-column", 86), ("two-column", 178)])
def test_a_figure_has_the_journals_width_and_nothing_sticks_out(result, width, mm):
    figure = pepicodash.plot_spectra(result.renamed("ab"), [0, 1, 0], width=width)
    figure.draw_without_rendering()
    assert figure.get_figwidth() * 25.4 == pytest.approx(mm)
    box = figure.get_tightbbox()
    assert box.x0 >= 0 and box.x1 <= figure.get_figwidth() and box.y1 <= figure.get_figheight()
    assert min(axes.get_position().width for axes in figure.axes) * mm > 40


@pytest.mark.parametrize(
    ("look", "words"),
    [
        ({"limits": {"enrgy": (0, 1)}}, "no axis 'enrgy'; it has energy"),
        ({"limits": {"energy": (1, 1)}}, "must differ"),
        ({"limits": {"energy": (0, np.inf)}}, "finite"),
        ({"limits": {"energy": 3}}, "two numbers"),
        ({"width": "page"}, "one-column"),
        ({"difference_bins": 0}, "whole number"),
        ({"photon_energy": -1}, "above zero"),
    ],
)
def test_a_bad_request_says_what_is_wrong(result, look, words):
    with pytest.raises(DataError, match=words):
        pepicodash.plot_spectra(result, **look)


def test_the_csv_holds_what_is_plotted(result, tmp_path):
    rows = table(pepicodash.plot_spectra(result.renamed(["a", "=b"]), interval="95%"), tmp_path)
    rows = [row for row in rows if (row["plot"], row["curve"]) == ("'=b", "Bayesian 95%")]
    expected = {"x": result.energy, "y": result.signal.mean[1], "upper": result.signal.hi95[1]}
    for column, values in expected.items():
        np.testing.assert_allclose([row[column] for row in rows], values)
    assert rows[0]["y_axis"] == "Signal (events per shot)"


def test_a_map_and_its_numbers_reach_the_csv(tmp_path):
    heatmap = Heatmap(np.array([0.0, 1, 3]), np.array([-0.5, 0.5]), np.array([[5, np.nan]]), "S")
    subplot = Subplot(Axis("x", "x"), Axis("y", "y", ticks={0: "250"}), heatmap=heatmap)
    first, *cells = table(draw(Chart([[subplot]], numbers={"τ": Estimate(3, 1, 1, 5)})), tmp_path)
    assert (first["curve"], first["y"], first["sd"], first["upper"]) == ("τ", 3, 1, 5)
    assert [(c["x"], c["y"], c["z"]) for c in cells] == [(0.5, 250, 5), (2, 250, "")]


@pytest.mark.parametrize("scale", ["linear", "log", "asinh"])
@pytest.mark.parametrize("values", [[0, 0], [np.nan, np.inf], [-1, -1], [1e-30, 1e30]])
@pytest.mark.parametrize("limits", [None, (0, None), (1e40, None), (None, 1e-40)])
def test_any_values_get_an_axis(scale, values, limits):
    series = Series(STYLES["signal"], np.array([1.0, 1.0]), np.array(values, dtype=float))
    subplot = Subplot(Axis("x", "x", scale=scale), Axis("y", "y", "", scale, limits), {"": series})
    across = x_range(Chart([[subplot]]), subplot.x)
    for lo, hi in (across, y_range(subplot, across)):
        assert lo < hi < np.inf and (lo > 0 or scale != "log")


def test_the_bands_figure_sums_the_draws_of_the_saved_roles(result):
    chosen = replace(result, presentation=Presentation(("fragment", "fragment"), (0, 1), [(2, 3)]))
    (subplot,) = pepicodash.plot_bands(chosen).chart.subplots
    (series,) = subplot.series.values()
    total = result.spectrum_draws[:, :, 1].sum(axis=2)
    np.testing.assert_allclose(series.y, total.mean(axis=(0, 1)), rtol=1e-4)
    np.testing.assert_allclose(series.band[1] - series.y, total.std(axis=(0, 1)), rtol=1e-3)
    assert [guide.x for guide in subplot.guides] == [(2, 3), (0, 1)]
