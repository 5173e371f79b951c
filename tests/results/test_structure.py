from dataclasses import replace

import numpy as np
import pytest

from pepicodash import Mock, load_result, plot_spectra, reconstruct, simulate
from pepicodash.data.parameters import SIGNAL

X = np.arange(100) + 0.5
BAND = np.exp(-(((X - 50) / 25) ** 2))


@pytest.fixture(scope="module")
def line():
    return simulate(Mock([BAND, BAND], [BAND, BAND + 0.6 * (X == 40.5)], energy=X), seed=1)


@pytest.fixture(scope="module")
def blurred(line):
    return reconstruct(line, resolution=20, seed=1)


def test_a_line_that_the_prior_may_not_follow_is_found_and_named(blurred):
    (place,) = blurred.missed
    assert (place.channel, place.ion, place.lo, place.hi) == (SIGNAL, 1, 40, 41)
    assert place.sigma == pytest.approx(blurred.residuals[SIGNAL, 1, 40], rel=0.15)
    (notice,) = blurred.warnings
    assert notice.code == "structure-missed"
    assert f"{blurred.masses[1]}, signal, 40 to 41" in notice.message


def test_a_result_that_follows_the_counts_has_unit_residuals_and_no_mark(line):
    result = reconstruct(line, seed=1)
    assert (result.missed, result.warnings) == ((), ())
    assert result.residuals.std() == pytest.approx(0.9, abs=0.12)


def test_a_broad_depletion_is_found_though_no_single_bin_shows_it():
    flat, dent = np.ones(100), 1 - 0.07 * (np.abs(X - 80) < 10)
    kept, depleted = (
        simulate(Mock(background, X < 50, energy=X).changed(lambda2=0.1), seed=1)
        for background in (flat, dent)
    )
    result = reconstruct(replace(kept, pump_probe=depleted.pump_probe, truth=None), seed=1)
    worst = next(place for place in result.missed if place.channel == SIGNAL)
    assert worst.sigma < 0
    assert 60 < worst.lo < 80 < worst.hi
    assert np.abs(result.residuals).max() < 4.3


def test_residuals_and_places_survive_saving(blurred, tmp_path):
    blurred.save(tmp_path / "result.nc")
    reopened = load_result(tmp_path / "result.nc")
    assert reopened.missed == blurred.missed
    np.testing.assert_array_equal(reopened.residuals, blurred.residuals)


def test_the_plot_marks_the_place_and_shows_residuals_without_a_truth(blurred):
    measured = replace(blurred, data=replace(blurred.data, truth=None))
    clean, marked = plot_spectra(measured, [0, 1], ["residuals"]).axes
    (shade,) = marked.patches
    assert 39.9 < shade.get_x() < 40.5 < shade.get_x() + shade.get_width() < 41.1
    assert not clean.patches
    assert max(np.max(line.get_ydata()) for line in marked.lines) == blurred.residuals.max()
