import numpy as np
import pytest

from pepicodash.results.bands import Band


@pytest.fixture
def band():
    """Two clear ions, and two whose yields pile up at zero."""
    noise = np.random.default_rng(0).standard_normal((4, 500, 4))
    draws = np.abs([1, 0.5, 0, 0] + noise * [0.01, 0.01, 0.001, 0.001])
    return Band(0, 1, ["a", "b", "c", "d"], np.ones(3, dtype=bool), draws)


def test_intervals_are_plain_quantiles_even_with_a_faint_denominator(band):
    a, _, c, _ = band.draws.reshape(-1, 4).T
    for estimate, draws in (
        (band.ratio("a", "c"), a / c),
        (band.ratio("c", "a"), c / a),
        (band.yields[2], c),
        (band.fraction[2], c / band.draws.sum(-1).ravel()),
    ):
        assert [estimate.lo95, estimate.hi95] == pytest.approx(np.quantile(draws, [0.025, 0.975]))
    assert band.ratio("a", "c").lo95 > 400


@pytest.mark.parametrize(
    ("numerator", "denominator", "limit"),
    [
        ("a", "b", ""),
        ("b", "ab", ""),
        ("c", "c", ""),
        ("ac", "bd", ""),
        ("c", "a", "upper"),
        ("c", "ac", "upper"),
        ("ac", "a", "upper"),
        ("a", "c", "lower"),
        ("a", "ac", "lower"),
        ("ac", "c", "lower"),
        ("c", "d", "neither"),
        ("c", "cd", "neither"),
    ],
)
def test_a_ratio_with_an_undetected_ion_is_a_limit(band, numerator, denominator, limit):
    assert band.limit(list(numerator), list(denominator)) == limit


def test_the_summary_words_an_undetected_ion_as_an_upper_limit(band):
    assert band.upper_limits.tolist() == [False, False, True, True]
    _, a, _, c, _ = band.summary().splitlines()
    assert "limit" not in a
    assert f"upper limit {band.yields.hi95[2]:.5f} events per shot" in c
    assert f"(95%: upper limit {band.fraction.hi95[2]:.5f})" in c


def test_many_absent_ions_do_not_add_up_to_a_detection():
    draws = np.abs(np.eye(12)[0] + np.random.default_rng(0).normal(0, 0.001, (4, 500, 12)))
    band = Band(0, 1, list("abcdefghijkl"), np.ones(3, dtype=bool), draws)
    assert band.limit("a", range(12)) == "lower"
