from dataclasses import replace

import numpy as np
import pytest

from pepicodash import DataError, Mock, Parameters, covariance_map, difference, simulate
from pepicodash.data.every_shot import Histograms
from pepicodash.model.mocks.shot_by_shot import fire, simulate_shots

x = np.linspace(0, 1, 12)
MOCK = Mock([1 + x, 0.2 * x], [x**2, 1 - x], Parameters(2, 1, 0.55, 0.32), shots=4000)


def rms_pull(method, repeats, **changes):
    mocks = [simulate_shots(MOCK, seed=seed, **changes) for seed in range(repeats)]
    spectra = [method(data, data.truth.parameters) for data in mocks]
    variance = np.mean([s.per_shot_error**2 for s in spectra], axis=0)
    return np.sqrt(np.mean([(s.per_shot - mocks[0].truth.signal) ** 2 / variance for s in spectra]))


def test_it_is_the_sample_covariance_of_the_shots():
    record = fire(MOCK, "pump_probe", 500, np.random.default_rng(1))
    hits = np.zeros((14, 500))
    np.add.at(hits, (record.ion_index, record.ion_shot), 1)
    np.add.at(hits, (2 + record.electron_bin, record.electron_shot), 1)
    data = MOCK.measurement(dict.fromkeys(["pump_only", "pump_probe"], record.tally((2, 12))))
    found = covariance_map(data, run="pump_only").counts / 500
    np.testing.assert_allclose(found, np.cov(hits, ddof=0)[:2, 2:], atol=1e-12)


@pytest.mark.parametrize(
    "changes",
    [
        {"lambda3": 0.5, "stray_e": 0.3, "shots": (8000, 4000, 2000)},
        pytest.param({"lambda1": 0.34, "lambda2": 0.13, "shots": 30_000}, marks=pytest.mark.slow),
        pytest.param({"xi_e": 1, "xi_i": 1}, marks=pytest.mark.slow),
    ],
)
def test_its_errors_are_the_scatter_about_the_truth(changes):
    assert rms_pull(covariance_map, 60, **changes) == pytest.approx(1, abs=0.06)


def test_it_stays_right_at_a_rate_where_subtraction_fails():
    assert rms_pull(difference, 1, shots=10**5) > 2 > 1.5 > rms_pull(covariance_map, 1, shots=10**5)


@pytest.mark.slow
@pytest.mark.parametrize("fault", [{"jitter": 0.3}, {"loss_e": 0.36, "loss_i": 0.2}])
def test_its_errors_are_still_the_scatter_on_a_real_apparatus(fault):
    maps = [covariance_map(simulate_shots(MOCK, seed=seed, **fault)) for seed in range(100)]
    scatter = np.std([m.counts for m in maps], axis=0, ddof=1)
    assert np.mean(scatter / np.mean([m.error for m in maps], axis=0)) == pytest.approx(1, abs=0.1)


def test_data_without_all_shots_are_refused():
    with pytest.raises(DataError, match="needs the hits of every shot"):
        covariance_map(simulate(seed=1))
    data = simulate_shots(MOCK, seed=1)
    some = Histograms(*(part[:5] for part in vars(data.pump_only.histograms).values()))
    with pytest.raises(DataError, match="needs the hits of every shot"):
        covariance_map(replace(data, pump_only=replace(data.pump_only, histograms=some)))
