from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from pepicodash import DataError, Mock, Parameters, simulate, simulate_shots
from pepicodash.model.mocks.presets import PRESETS
from pepicodash.model.mocks.simulation import expected_shots

BACKGROUND, SIGNAL = [[9, 1, 1, 1], [1, 1, 1, 3]], [[1, 0, 0, 0], [0, 2, 9, 1]]
LASERS = {
    "constant": Parameters(0.8, 1.2, 0.6, 0.3),
    "fluctuating": Parameters(0.8, 1.2, 0.6, 0.3, 0.6, 0.9, lambda3=0.4, sigma3=0.3),
}


def chance(data, mock):
    """The p-value of all runs' spectra and count tables under the model of a mock."""
    observed, expected = [], []
    for name, run in data.experiments.items():
        table, singles = (run.shots * p for p in expected_shots(mock, name, 12))
        cells = [c for c in np.ndindex(table.shape) if table[c] > 20 and c != (1, 1)]
        observed += [*run.counts.ravel(), *(run.multiplicities.get(c, 0) for c in cells)]
        expected += [*singles.ravel(), *(table[c] for c in cells)]
    return stats.chi2.sf((np.subtract(observed, expected) ** 2 / expected).sum(), len(expected))


@pytest.mark.parametrize("simulator", [simulate, simulate_shots])
@pytest.mark.parametrize("laser", LASERS)
def test_both_simulators_follow_the_model_and_not_a_wrong_one(simulator, laser):
    whole_table = {"order": 24} if simulator is simulate else {}
    mock = Mock(BACKGROUND, SIGNAL, LASERS[laser], 600_000)
    data = simulator(mock, seed=3, **whole_table)
    assert chance(data, mock) > 0.002
    assert chance(data, mock.changed(sigma2=0.3)) < 1e-9


FAULTS = {
    "electron dead time": {"loss_e": 0.36},
    "ion dead time": {"loss_i": 0.3},
    "fixed dead time": {"dead_time_e": 40},
    "fixed ion dead time": {"loss_i": 0.2, "window_i": 1},
    "echoes": {"echo_e": 0.03, "echo_i": 0.05},
    "strays": {"stray_e": 0.05, "stray_i": 0.03},
    "efficiencies": {"efficiency_e": np.linspace(1.2, 0.8, 24), "efficiency_i": [0.9, 1, 1.3]},
    "drift": {"drift": 0.05},
}
FAULTS["all"] = {k: v for name in FAULTS if "fixed" not in name for k, v in FAULTS[name].items()}


@pytest.mark.parametrize("fault", FAULTS)
def test_the_fast_simulators_faults_are_those_of_actual_shots(fault):
    real = PRESETS["real-detector"]
    spectra = (q.reshape(3, 24, 5).sum(-1) + 1e-3 for q in (real.background, real.signal))
    axis = {"energy": real.energy[2::5], "energy_unit": "eV"}
    ideal = Mock(*spectra, Parameters(0.7, 0.3, 0.55, 0.32), 300_000, **axis)
    data = simulate_shots(faulty := ideal.changed(**FAULTS[fault]), seed=5)
    assert chance(data, faulty) > 0.002
    assert chance(data, ideal) < 1e-9


def test_fluctuations_change_the_false_coincidences_as_the_model_says():
    p = Parameters(0.5, 0.5, 0.3, 0.3, 1.0, 1.0)
    data = simulate_shots(Mock([[1, 0], [0, 0]], [[0, 0], [0, 1]], p, 600_000), seed=4)
    counts = data.pump_probe.counts.ravel()

    def p_value(parameters):
        w = expected_shots(Mock(*data.truth.spectra, parameters), "pump_probe")[1].ravel()
        return stats.chisquare(counts, counts.sum() * w / w.sum()).pvalue

    assert p_value(p) > 0.002
    assert p_value(replace(p, sigma1=0, sigma2=0)) < 1e-9


def test_a_seed_repeats_and_runs_may_differ_in_length():
    first, second, other = (simulate(shots=(10**3, 10**12), seed=s) for s in (1, 1, 2))
    assert (first.pump_only.shots, first.pump_probe.shots) == (10**3, 10**12)
    assert np.array_equal(first.pump_probe.counts, second.pump_probe.counts)
    assert not np.array_equal(first.pump_probe.counts, other.pump_probe.counts)


def test_the_count_table_is_the_papers_unless_most_shots_would_be_left_over():
    assert simulate(lambda1=5, lambda2=5, seed=1).pump_probe.remainder < 500_000
    run = simulate("background", seed=1).pump_probe
    assert len(run.multiplicities) == 10
    assert run.remainder > 0.2 * run.shots


def test_the_papers_mock_has_its_plateaus_and_its_signal_to_background():
    mock = PRESETS["background"]
    np.testing.assert_allclose(mock.signal[0, ::50], 0.018 * 10.0 ** -np.arange(5), rtol=1e-4)
    assert mock.signal[0, 125] / mock.background[0, 125] == pytest.approx(0.024, abs=0.001)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"preset": "benzene"}, "acetone"),
        ({"xi_e": 1.2}, "probability"),
        ({"lambda1": -1}, "lambda1"),
        ({"shots": 0}, "shots"),
    ],
)
def test_bad_settings_are_named(arguments, words):
    with pytest.raises(DataError, match=words):
        simulate(**arguments)


def test_every_shot_is_drawn_on_request_up_to_a_limit():
    assert simulate(shots=1000, every_shot=True, seed=1).pump_probe.histograms.pairs.any()
    with pytest.raises(DataError, match="up to 10,000,000 shots"):
        simulate(shots=2e7, every_shot=True)


def test_a_fault_that_the_model_lacks_still_reaches_the_count_table():
    run = simulate(shots=1000, lambda1=0, bursts=0.5, seed=1).pump_only
    assert (len(run.multiplicities), run.histograms) == (10, None)
    assert run.multiplicities[0, 3] > 50
