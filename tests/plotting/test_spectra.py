from dataclasses import replace

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb

import pepicodash
from pepicodash import DataError, Presentation
from pepicodash.analysis.ions import strongest_ions
from pepicodash.plotting.printed import describer
from pepicodash.plotting.styles import STYLES

chart_of = describer(pepicodash.plot_spectra)


def darkening_of_band(result, on_top=False, **options):
    """How much of the band's red the black difference takes away, in the figure's pixels."""
    figure = pepicodash.plot_spectra(result, rows=["signal"], interval="95%", **options)
    for line in figure.axes[0].lines if on_top else ():
        line.set_zorder(3)
    canvas = FigureCanvasAgg(figure)
    figure.set_dpi(200)
    canvas.draw()
    pixels, signal = np.asarray(canvas.buffer_rgba())[::-1], result.signal[0, 340:460]
    heights = np.linspace(signal.lo95, signal.hi95, 9)[1:-1].ravel()
    points = np.column_stack([np.tile(result.energy[340:460], 7), heights])
    x, y = figure.axes[0].transData.transform(points).astype(int).T
    return 1 - pixels[y, x, 0].mean() / 248


def test_the_band_shows_through_a_noisy_difference(noisy):
    assert darkening_of_band(noisy) < 0.1 < darkening_of_band(noisy, on_top=True, difference_bins=1)


def test_a_merged_difference_is_the_mean_of_its_bins_and_says_so(noisy):
    series = chart_of(noisy, difference_bins=8).rows[0][0].series
    whole = pepicodash.difference(noisy.data, noisy.best_parameters).per_shot[0]
    means = [whole[start : start + 8].mean() for start in range(0, 700, 8)]
    np.testing.assert_allclose(series["difference"].y, means, atol=1e-15)
    assert "mean of 8 bins" in series["difference"].style.label
    np.testing.assert_array_equal(series["signal"].y, noisy.signal.mean[0])


def test_a_zoom_brings_the_single_bins_back(noisy):
    zoomed = chart_of(noisy, limits={"energy": (1.8, 2.2)})
    assert zoomed.rows[0][0].series["difference"].y.size == 700


def test_binding_energy_mirrors_curves_bands_and_range(noisy):
    kept = replace(noisy, presentation=Presentation(kept=[(1, 1.5)]))
    figure = pepicodash.plot_spectra(kept, rows=["signal"], photon_energy=12, energy_range=(1, 3))
    (axes,), subplot = figure.axes, figure.chart.rows[0][0]
    signal = subplot.series["signal"]
    assert signal.x[signal.y.argmax()] == pytest.approx(10, abs=0.1)
    assert (axes.get_xlim(), axes.get_xlabel()) == ((9, 11), "Binding energy (eV)")
    assert sorted(subplot.guides[0].x) == [10.5, 11]


def test_a_second_result_on_wider_bins_is_drawn_to_the_same_scale(noisy):
    coarse = pepicodash.reconstruct(pepicodash.rebin(noisy.data, 20), "flat", seed=1)
    series = chart_of(noisy, compare=coarse).rows[0][0].series
    np.testing.assert_allclose(series["compare"].y, coarse.signal.mean[0] / 20)
    assert series["compare"].y.max() == pytest.approx(series["signal"].y.max(), rel=0.15)


def test_the_narrower_band_lies_over_the_wider(result):
    mean = result.spectra.mean
    wide = replace(result, spectra=replace(result.spectra, sd=mean))
    assert list(chart_of(result, compare=wide).rows[0][0].series)[1:3] == ["compare", "signal"]
    assert list(chart_of(wide, compare=result).rows[0][0].series)[1:3] == ["signal", "compare"]


def test_a_second_result_is_matched_by_name_and_a_stranger_is_named(result):
    other = replace(result.data, pump_only=result.data.pump_probe, name="later")

    def overlay(names):
        second = replace(result, data=replace(other, masses=names))
        return chart_of(result, ["_b"], compare=second).rows[0][0].series["compare"]

    np.testing.assert_array_equal(overlay(["_b", "a"]).y, result.signal.mean[0])
    assert overlay(["_b", "a"]).style.label == "later ±σ"
    assert overlay(["benzene", "water"]).style.label == "later: water ±σ"
    with pytest.raises(DataError, match="has ns on its axis"):
        chart_of(result, compare=replace(result, data=replace(other, energy_unit="ns")))


def test_the_legend_names_both_results_by_what_differs(result):
    first = replace(result, data=replace(result.data, name="run.mat"), prior="smooth")
    counts = {"pump_only": result.data.pump_probe}

    def labels(prior="smooth", **changes):
        second = replace(first, data=replace(first.data, **changes), prior=prior)
        series = chart_of(first, compare=second).rows[0][0].series
        return [series[key].style.label.removesuffix(" ±σ") for key in ("signal", "compare")]

    assert labels(**counts, name="later") == ["run.mat", "later"]
    assert labels(**counts) == labels() == ["first result", "second result"]
    assert labels("flat") == ["smooth prior", "flat prior"]
    assert labels("flat", **counts, name="b") == ["run.mat, smooth prior", "b, flat prior"]


def test_the_first_ions_are_those_with_signal_however_strong_the_background():
    background = np.outer([100, 90, 80, 70, 1, 1, 1], [1, 2])
    signal = np.outer([0, 0, 0, 0, 3, 2, 1], [2, 1])
    mock = pepicodash.Mock(background, signal, pepicodash.Parameters(1.5, 0.1, 0.4, 0.3), 10**7)

    data = pepicodash.simulate(mock, seed=1)
    assert strongest_ions(data, 3) == [4, 5, 6]
    assert data.pump_probe.counts.sum(axis=1).argmax() == 0


def seen_with_deuteranopia(colour):
    """CIELAB, after the matrix of Machado, Oliveira and Fernandes (2009)."""
    rgb = np.array(to_rgb(colour))
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    eye = [[0.3673, 0.8606, -0.2280], [0.2801, 0.6725, 0.0474], [-0.0118, 0.0429, 0.9689]]
    xyz = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])
    x, y, z = np.cbrt(xyz @ np.clip(eye @ linear, 0, 1) / xyz.sum(axis=1))
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


@pytest.mark.parametrize("own", ["compare", "probe_background"])
@pytest.mark.parametrize("other", ["truth", "signal", "difference"])
def test_curves_in_one_plot_differ_with_deuteranopia(own, other):
    def distance(a, b):
        return np.linalg.norm(seen_with_deuteranopia(a) - seen_with_deuteranopia(b))

    assert distance(STYLES[own].colour, STYLES[other].colour) > 40
    assert distance("#8246af", STYLES["truth"].colour) < 20  # A purple that does look alike.
