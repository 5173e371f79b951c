import numpy as np
import pytest

from pepicodash import DataError, Mock, Parameters, difference, simulate, simulate_shots


def pulls(data, weighted):
    spectrum = difference(data, data.truth.parameters, weighted)
    return (spectrum.per_shot - data.truth.signal) / spectrum.per_shot_error


def test_with_perfect_detectors_only_the_weighted_difference_is_unbiased():
    data = simulate(
        "background", lambda1=0.5, lambda2=0.5, xi_e=1, xi_i=1, shots=(3e6, 1e6), seed=1
    )
    assert np.sqrt(np.mean(pulls(data, True) ** 2)) == pytest.approx(1, abs=0.12)
    assert pulls(data, False).mean() < -3


def test_counts_convert_exactly_to_events_per_shot():
    mock = Mock(np.ones(60), np.arange(1, 61), Parameters(0, 1.5, 0.4, 0.3, sigma2=0.7), 500_000)
    z = pulls(simulate_shots(mock, seed=2), False)
    assert abs(z.mean()) < 3 / np.sqrt(z.size)
    assert z.std() == pytest.approx(1, abs=0.25)


def test_a_probe_only_run_is_subtracted_too():
    data = simulate("background", lambda1=0.3, lambda2=0.2, lambda3=0.6, xi_e=1, xi_i=1, seed=1)
    assert np.sqrt(np.mean(pulls(data, True) ** 2)) == pytest.approx(1, abs=0.12)


def test_weighting_needs_parameters():
    with pytest.raises(DataError, match="needs parameters"):
        difference(simulate(seed=1), weighted=True)
