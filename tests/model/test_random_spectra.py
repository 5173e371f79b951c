import numpy as np
import pytest

from pepicodash import DataError
from pepicodash.model.mocks.random_spectra import FAMILIES, random_mock


@pytest.mark.parametrize("family", FAMILIES)
def test_a_seed_fixes_the_spectra_whatever_the_shots(family):
    first, again, other = (
        random_mock(family, seed, shots=shots, ions=3, bins=120)
        for seed, shots in ((1, 1e5), (1, 1e7), (2, 1e5))
    )
    assert first.signal.shape == (3, 120)
    np.testing.assert_array_equal(first.signal, again.signal)
    assert not np.allclose(first.signal, other.signal)


def test_an_unknown_family_is_refused_with_the_choices():
    with pytest.raises(DataError, match="ripple"):
        random_mock("wiggle", 1)
