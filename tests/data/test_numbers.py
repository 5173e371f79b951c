import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pepicodash.data.formats.numbers import CellError, decimal_mark, to_floats, to_integers


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    st.lists(st.integers(-(10**12), 10**12), min_size=1, max_size=4),
    st.sampled_from([",.", ".,", " ,", "'.", "\u202f,"]),
)
def test_grouped_numbers_of_any_country_are_read(cents, marks):
    cells = [f"{n / 100:,.2f}".translate(str.maketrans(",.", marks)) for n in cents]
    assert decimal_mark(cells, [], ";") == (marks[1], None)
    assert to_floats(pa.array(cells), marks[1]).tolist() == [n / 100 for n in cents]


@pytest.mark.parametrize(
    ("values", "shots", "delimiter", "mark", "warns"),
    [
        (["4.512"], ["7"], ",", ".", False),
        (["4.512"], ["7"], "\t", ".", False),
        (["4.512", "980"], ["7"], "\t", ".", True),
        (["4,512"], ["7"], ";", ",", True),
        (["4,512"], ["7"], ",", ".", True),
        (["4,512", "0,512"], ["7"], "\t", ",", False),
        (["4.512"], ["1.234"], ";", ",", False),
        (["4.512"], ["1.000", "2.000"], " ", ".", False),
    ],
)
def test_a_mark_before_three_digits_is_settled_or_warned_of(values, shots, delimiter, mark, warns):
    found, notice = decimal_mark(values, shots, delimiter)
    assert (found, notice is not None) == (mark, warns)


def test_gaps_are_nan_and_other_notations_are_numbers():
    cells = ["", "NAN", "n/a", "-inf", "#N/A", "1.#QNAN", "−2", "1.5D2", " +3 ", '="4"']
    np.testing.assert_array_equal(to_floats(pa.array(cells)), [np.nan] * 6 + [-2, 150, 3, 4])


def test_whole_numbers_are_exact_beyond_a_double():
    assert to_integers(pa.array([f"{2**62 + 1:,}", "7.0"])).tolist() == [2**62 + 1, 7]
    assert to_integers(pa.array(["1e+06", "1.000001e+06"])).tolist() == [10**6, 10**6 + 1]


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["1", "2.5"], "not a whole number"),
        (["1", ""], "missing"),
        (["1", "12,34"], "decimal mark"),
        (["1", *(f"{n:g}" for n in range(1_234_500, 1_234_600, 7))], "lost its last digits"),
        (np.float32([1, 2**25]), "too large to be exact"),
    ],
)
def test_shot_numbers_that_would_merge_shots_are_refused(cells, cause):
    with pytest.raises(CellError, match=cause) as caught:
        to_integers(pa.array(cells))
    assert caught.value.row >= 1
