"""A few rows of the table of random spectra, on seeds that played no part in tuning."""

import numpy as np
import pytest
from random_spectra import mean, score

from pepicodash.model.mocks.random_spectra import FAMILIES


@pytest.mark.slow
@pytest.mark.parametrize("family", ["ripple", "log-normal", "lorentzians"])
def test_the_band_holds_structure_a_few_bins_wide(family):
    scores = [score(family, 1e6, seed) for seed in (9000, 9001)]
    assert mean(scores, "bins") > 0.92
    assert mean(scores, "missed") == 0


def test_a_prior_that_rules_such_structure_out_fails_that_test():
    assert mean([score("log-normal", 1e6, 9000, resolution=60)], "bins") < 0.8


@pytest.mark.slow
def test_bins_and_bands_are_covered_in_every_family_from_weak_to_strong():
    scores = {
        family: [score(family, shots, 9100 + k) for k, shots in enumerate((1e5, 1e6, 3e7))]
        for family in FAMILIES
    }
    assert min(mean(each, "bins") for each in scores.values()) > 0.9
    pooled = [one for each in scores.values() for one in each]
    assert mean(pooled, "bins") > 0.945
    assert 0.9 < mean(pooled, "yields") < 0.99
    assert 0.9 < mean(pooled, "shares") < 0.99
    assert abs(np.mean(np.concatenate([one["faint"] for one in pooled]))) < 0.35
    assert mean(pooled, "converged") == 1
