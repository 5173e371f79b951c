import csv

import numpy as np
import pytest

import pepicodash
from pepicodash import DataError, Mock, Parameters
from pepicodash.plotting.printed import describer

x = np.linspace(0, 1, 8)
MOCK = Mock([1 + x, x], [x**2, 1 - x], Parameters(0.6, 0.6, 0.5, 0.4), 40_000)


@pytest.fixture(scope="module")
def result():
    return pepicodash.reconstruct(pepicodash.simulate(MOCK, every_shot=True, seed=1), seed=1)


def subplots(plot, *arguments, **keywords):
    return describer(plot)(*arguments, **keywords).subplots


def test_cells_are_drawn_under_their_own_names(result):
    counts, _ = subplots(pepicodash.plot_cells, result)
    drawn = dict(zip(counts.x.ticks.values(), counts.series["pump_probe"].y, strict=True))
    assert drawn["2,1"] == result.data.pump_probe.multiplicities[2, 1]


def test_the_rates_bars_are_its_scatter(result):
    pulls = []
    for subplot in subplots(pepicodash.plot_rate, result):
        points = subplot.series["rate"]
        pulls.append((points.y - subplot.guides[0].y) / (points.band[1] - points.y))
    assert np.std(pulls) == pytest.approx(1, abs=0.1)


def test_gaps_show_a_dead_time_and_agree_on_an_ideal_detector():
    data = pepicodash.simulate_shots(MOCK, dead_time_e=40, seed=1)
    electrons, ions = (s.series for s in subplots(pepicodash.plot_gaps, data))
    short = slice(0, np.searchsorted(ions["same"].x, 40))
    assert electrons["same"].y[short].sum() == 0 < electrons["other"].y[short].sum()
    assert ions["same"].y[short].sum() == pytest.approx(ions["other"].y[short].sum(), rel=0.1)


def test_covariance_mapping_is_the_same_in_the_map_the_spectra_and_the_table(result, tmp_path):
    mapped = pepicodash.covariance_map(result.data, result.best_parameters)
    pairs, _ = subplots(pepicodash.plot_covariance, result)
    assert np.array_equal(pairs.heatmap.values, mapped.counts)
    options = {"differences": "covariance", "difference_bins": 4}
    points = subplots(pepicodash.plot_spectra, result, [1], **options)[0].series["covariance"]
    assert points.y[0] == pytest.approx(mapped.per_shot[1, :4].mean())
    error = np.linalg.norm(mapped.per_shot_error[1, :4]) / 4
    assert points.band[1, 0] - points.y[0] == pytest.approx(error)
    pepicodash.save_spectra_csv(result, tmp_path / "spectra.csv")
    with (tmp_path / "spectra.csv").open(encoding="utf-8-sig") as file:
        saved = [float(row["covariance_sd"]) for row in csv.DictReader(file)]
    np.testing.assert_allclose(saved, mapped.per_shot_error.ravel())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cells", "rate", "gaps", "covariance"])
def test_each_figure_is_printed(name, result, tmp_path):
    pepicodash.save_figure(getattr(pepicodash, f"plot_{name}")(result), tmp_path / "figure.pdf")
    assert (tmp_path / "figure.pdf").stat().st_size > 5000


@pytest.mark.parametrize("name", ["rate", "gaps", "covariance"])
def test_binned_data_are_told_what_they_lack(name):
    with pytest.raises(DataError, match="Import the hit lists"):
        getattr(pepicodash, f"plot_{name}")(pepicodash.simulate(MOCK, seed=1))
