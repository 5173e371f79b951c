from dataclasses import replace

import numpy as np
import pytest

import pepicodash
from pepicodash.plotting.curves import spectra_row

MOCK = pepicodash.Mock([1, 2, 3, 4], [4, 1, 1, 9], energy_unit="eV")


def test_uneven_bins_show_densities_and_the_overflow_bin_is_left_out():
    data = pepicodash.simulate(MOCK, seed=1)
    data = replace(data, energy=[], edges=[0, 0.5, 1.5, 3.5, 4], overflow=True)
    row = spectra_row("signal", data, parameters=MOCK.parameters)
    assert row.unit == "events per shot per eV" and row.edges.tolist() == [0, 0.5, 1.5, 3.5]
    np.testing.assert_allclose(row.curves["truth"].values[0], np.array([8, 1, 0.5]) * 0.5 / 15)
    counts = spectra_row("measured", data).curves["pump_probe"].values[0]
    np.testing.assert_allclose(counts * [0.5, 1, 2], data.pump_probe.counts[0, :3])


def test_a_shorter_run_is_scaled_to_equal_shots_and_says_so():
    data = pepicodash.simulate(MOCK, shots=(10**5, 4 * 10**5), seed=1)
    curve = spectra_row("measured", data).curves["pump_only"]
    assert "× 4" in curve.style.label
    np.testing.assert_array_equal(curve.values, 4 * data.pump_only.counts)


def test_without_parameters_the_difference_stays_in_counts():
    data = pepicodash.simulate(MOCK, seed=1)
    row = spectra_row("signal", data, differences="both")
    assert row.unit == "counts" and list(row.curves) == ["difference"]


@pytest.mark.parametrize("interval", ["±σ", "95%"])
def test_residuals_and_their_band_are_relative_to_the_truth(interval):
    result = pepicodash.reconstruct(pepicodash.simulate(MOCK, seed=1), seed=1)
    curve = spectra_row("residuals", result.data, result, interval=interval).curves["signal"]
    np.testing.assert_allclose(curve.values, result.signal.mean - MOCK.truth.signal)
    half_width = (curve.band[1] - curve.band[0]) / 2 / result.signal.sd
    np.testing.assert_allclose(half_width, 1 if interval == "±σ" else 1.96, rtol=0.1)
