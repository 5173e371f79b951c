"""What the faults add to the figures: their ranking, the scale's error, and their draws."""

import csv
from dataclasses import replace

import numpy as np
import pytest

import pepicodash
from pepicodash.data.parameters import row_of
from pepicodash.plotting.printed import describer


def test_faults_are_ranked_from_the_top_with_a_remedy_for_the_largest(result, tmp_path):
    figure = pepicodash.plot_budget(result, width="one-column")
    pepicodash.save_figure(figure, tmp_path / "budget.csv")
    with (tmp_path / "budget.csv").open(encoding="utf-8-sig") as file:
        drawn = {row["y"]: float(row["x"]) for row in csv.DictReader(file)}
    largest = {row_of(name).words: effect for name, effect in list(result.impacts.items())[:10]}
    assert drawn == pytest.approx(largest)
    axes = figure.axes[0]
    labels = sorted(axes.get_yticklabels(), key=lambda label: -label.get_position()[1])
    assert [label.get_text() for label in labels] == list(largest)
    assert row_of(next(iter(result.impacts))).remedy in figure.get_supxlabel().replace("\n", " ")


def test_without_faults_or_a_budget_there_is_nothing_to_rank(result):
    with pytest.raises(pepicodash.DataError, match="saved without an error budget"):
        pepicodash.plot_budget(replace(result, systematics=None))
    with pytest.raises(pepicodash.DataError, match="No fault was fitted"):
        pepicodash.plot_budget(pepicodash.reconstruct(result.data, paper=True, seed=1))


def test_the_band_is_drawn_with_or_without_the_scales_error_and_says_so(result):
    widths = []
    for scale_error, shown, verb in (
        (True, result, "includes"),
        (False, result.without_scale, "leaves"),
    ):
        chart = describer(pepicodash.plot_spectra)(result, [0], scale_error=scale_error)
        signal = chart.subplots[0].series["signal"]
        np.testing.assert_allclose(signal.band[1] - signal.y, shown.signal.sd[0])
        assert verb in chart.caption and f"±{result.scale_error:.1%}" in chart.caption
        widths.append(np.ptp(signal.band, axis=0).max())
    assert widths[1] < 0.8 * widths[0]


def test_draws_at_zero_are_counted_in_the_label_and_do_not_bury_the_rest(result):
    chart = describer(pepicodash.plot_parameters)
    assert len(chart(result).rows) == 4
    draws = np.maximum(np.linspace(-3, 1, 400), 0).reshape(4, -1)
    piled = replace(result, parameter_draws=result.parameter_draws | {"echo_e": draws})
    (subplot,) = chart(piled, ["echo_e"]).subplots
    assert subplot.x.label == "re, 75% at 0"
    assert subplot.series["histogram"].y.sum() == 100
