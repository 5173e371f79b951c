from pathlib import Path

import numpy as np
import pytest

import pepicodash
from pepicodash import DataError, Mock, Parameters, band_table

MOCK = Mock(
    [[1, 5, 1], [5, 1, 1], [1, 1, 1]],
    [[1, 2, 12], [6, 2, 1], [3, 1, 1]],
    Parameters(0.4, 0.8, 0.4, 0.3),
    masses=("parent", "large", "<small>"),
)


@pytest.fixture(scope="module")
def result():
    return pepicodash.reconstruct(pepicodash.simulate(MOCK, seed=1), seed=1)


def test_the_bayesian_fragmentation_is_right_where_subtraction_is_wrong(result):
    found = band_table(result, 1, 2).fragmentation
    assert found.truth == pytest.approx(12 / 15)
    assert abs(found.bayesian.mean - found.truth) < 3 * found.bayesian.sd
    assert abs(found.plain.mean - found.truth) > 10 * found.plain.sd


def test_each_number_has_the_budget_of_its_band(result):
    table, band = band_table(result, 1, 2), result.band(1, 2)
    for source in band.budget:
        assert table.yields["large"].budget[source] == pytest.approx(band.budget[source][1])
        share = table.fractions["large"].budget[source]
        assert share == pytest.approx(band.fraction_budget[source][1])
    assert repr(table).splitlines()[0].split()[-3:] == ["truth", "counting", "systematic"]
    released = pepicodash.load_result(
        Path(__file__).parents[1] / "release/8a00c37/files/result-smooth.nc"
    )
    old = band_table(released, *released.energy[[0, -1]])
    assert old.fragmentation.errors == ()
    assert "counting" not in repr(old)


def test_the_stated_effect_of_drift_is_what_a_drift_does():
    mocks = [pepicodash.simulate(MOCK, shots=1e11, drift=drift, seed=1) for drift in (0, 0.01)]
    results = [pepicodash.reconstruct(m, "smooth", "off", detector="ideal", seed=1) for m in mocks]
    steady, drifted = (band_table(result, 1, 2).rows() for result in results)
    for (*_, before), (*_, after) in zip(steady, drifted, strict=True):
        moved = abs(after.bayesian.mean - before.bayesian.mean)
        assert moved == pytest.approx(before.assumptions["drift"], rel=0.1)


def test_only_the_chosen_ions_enter_the_fragmentation(result):
    table = band_table(result, 1, 1, parent="parent", fragments=["<small>"])
    assert table.fragmentation.truth == pytest.approx(3 / 4)
    assert table.fractions["<small>"].truth == pytest.approx(3 / 10)
    assert table.yields["large"].truth == pytest.approx(0.8 * 6 / 29)
    net = result.data.pump_probe.counts[:, 0] - result.data.pump_only.counts[:, 0]
    assert table.fragmentation.plain.mean == pytest.approx(net[2] / (net[0] + net[2]))
    assert band_table(result, 1, 1, fragments=[]).fragmentation is None
    assert "&lt;small&gt;" in table._repr_html_() and "<small>" not in table._repr_html_()


def test_ions_in_no_window_are_no_fragments_unless_chosen(result):
    imported = result.renamed(["parent", "large", "other"])
    assert band_table(imported, 1, 1).fragmentation.truth == pytest.approx(6 / 7)
    assert band_table(imported, 1, 1, fragments=[1, 2]).fragmentation.truth == pytest.approx(0.9)


def test_the_error_of_the_difference_method_is_its_scatter(result):
    shares = []
    for seed in range(300):
        data = pepicodash.simulate(MOCK, seed=seed, order=2)
        net = (data.pump_probe.counts - data.pump_only.counts)[:, :2].sum(axis=1)
        shares.append(net[1:].sum() / net.sum())
    assert band_table(result, 1, 2).fragmentation.plain.sd == pytest.approx(
        np.std(shares), rel=0.15
    )


def test_a_negative_total_has_no_share():
    mock = Mock([[9, 0.1], [9, 0.1]], [[0.01, 9], [0.01, 9]], Parameters(1.5, 1.5, 0.5, 0.5))
    table = band_table(pepicodash.reconstruct(pepicodash.simulate(mock, seed=1), seed=1), 1, 1)
    assert table.yields["ion 1"].plain.mean < 0
    assert table.fragmentation.plain is None and "undefined" in repr(table)


@pytest.mark.parametrize(
    ("ions", "words"),
    [({"parent": "x"}, "no ion 'x'"), ({"parent": 3}, "no ion 3"), ({"fragments": 0}, "both")],
)
def test_wrong_ions_are_refused(result, ions, words):
    with pytest.raises(DataError, match=words):
        band_table(result, 1, 2, **ions)
