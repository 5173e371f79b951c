from dataclasses import replace

import numpy as np
import pandas
import pytest

import pepicodash
from pepicodash.plotting.delays import delay_axis
from pepicodash.plotting.printed import describer

MOCK = pepicodash.Mock([[1, 3, 2], [2, 1, 1]], [[1, 1, 4], [3, 1, 1]], energy=[1, 2, 5])


@pytest.fixture(scope="module")
def scan():
    data = pepicodash.simulate_scan(MOCK, (-200, 0, 50, 150, 300, 600, 1500), seed=1, order=3)
    return pepicodash.reconstruct_scan(data, cross_correlation=84, global_=1, spectra=False)


def test_decay_spectra_are_densities_on_uneven_bins_and_can_go_by_binding_energy(scan):
    chart = describer(pepicodash.plot_decay_spectra)(scan, 1, photon_energy=9)
    (subplot,), spectrum = chart.subplots, scan.global_fit.spectra[0, 1]
    drawn = subplot.series["amplitude1"]
    np.testing.assert_allclose(drawn.edges, [8.5, 7.5, 5.5, 2.5])
    np.testing.assert_allclose(drawn.band * [1, 2, 3], [spectrum.lo95, spectrum.hi95])
    assert chart.numbers["τ₁ (fs)"].mean == pytest.approx(scan.global_fit.lifetimes.mean[0])


@pytest.mark.parametrize("plot", [pepicodash.plot_lifetime, pepicodash.plot_yields])
def test_bars_leave_out_the_scales_error_unless_it_is_asked_for(scan, plot):
    is_whole = plot is pepicodash.plot_lifetime
    curve = scan.lambda2 if is_whole else scan.band_curves(scan.span)["parent"]
    assert curve.without_scale.sd.max() < 0.9 * curve.sd.max()
    for options, shown, verb in (
        ({}, curve.without_scale, "leave out"),
        ({"scale_error": True}, curve, "include"),
    ):
        top = describer(plot)(scan, **options).subplots[0]
        bars = top.series["points" if is_whole else "parent"].band
        np.testing.assert_allclose(bars, [shown.lo95, shown.hi95])
        assert verb in top.title and f"{100 * curve.scale_error:.2g}%" in top.title


def test_the_curves_csv_ends_with_the_counting_and_systematic_errors(scan, tmp_path):
    pepicodash.save_curves_csv([scan.lambda2], tmp_path / "curves.csv", scan.fit)
    table = pandas.read_csv(tmp_path / "curves.csv")
    assert list(table)[-3:] == ["lifetime warnings", "λ₂: counting", "λ₂: systematic"]
    np.testing.assert_allclose(np.hypot(*table.iloc[:, -2:].T.values), scan.lambda2.sd, rtol=1e-6)
    np.testing.assert_allclose(table["λ₂: counting"], scan.lambda2.budget["counting"], rtol=1e-6)


def test_the_residual_maps_csv_names_each_rows_delay(scan, tmp_path):
    pepicodash.save_figure(pepicodash.plot_residual_map(scan, 0), tmp_path / "map.csv")
    last = (tmp_path / "map.csv").read_text("utf-8").splitlines()[-1]
    assert f",1500.0,{scan.global_fit.residuals[-1, 0, -1]:.10g}," in last


def test_a_figure_says_what_the_scan_lacks(scan):
    with pytest.raises(pepicodash.DataError, match="no spectra"):
        pepicodash.plot_map(scan)
    with pytest.raises(pepicodash.DataError, match="no global fit"):
        pepicodash.plot_decay_spectra(replace(scan, global_fit=None))


def test_delays_over_many_decades_are_spread_out():
    delays = np.append([-200, 0], np.geomspace(100, 1e6, 9))
    places = np.arcsinh(delays / delay_axis(delays).knee)
    assert np.diff(places).min() > 0.05 * np.ptp(places)
    assert delay_axis(np.linspace(-200, 2000, 12)).scale == "linear"
