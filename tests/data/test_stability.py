from dataclasses import replace

import numpy as np
import pytest

from pepicodash import Experiment, Measurement, Mock, Parameters, simulate, simulate_shots
from pepicodash.data.every_shot import HitRecord
from pepicodash.data.plausibility import checked
from pepicodash.data.stability import drift_of

MOCK = Mock([1], [1], Parameters(0.34, 0.13, 0.55, 0.32))


def run_of(rates, rng, block=10_000):
    """A run of electrons alone, with this mean in each block of shots."""
    shots = np.broadcast_to(block, len(rates))
    hits = rng.binomial(shots, rates)
    table = {(0, 0): shots.sum() - hits.sum(), (1, 0): hits.sum()}
    return Experiment([0], shots.sum(), table, record=HitRecord(shots, hits, 0 * hits))


def test_steady_runs_raise_under_one_percent_of_false_alarms_even_in_uneven_blocks():
    rng = np.random.default_rng(1)
    blocks = rng.integers(0, 400, 30)
    runs = ([run_of(np.full(30, rate), rng, blocks) for rate in (0.2, 0.3)] for _ in range(600))
    assert sum(drift_of(Measurement(*pair)) > 0 for pair in runs) < 6


def test_jitter_bursts_and_echoes_are_not_taken_for_drift():
    faults = {"jitter": 0.8, "bursts": 0.01, "burst_size": 20, "echo_e": 0.3}
    assert drift_of(simulate_shots(MOCK, shots=10**5, seed=1, **faults)) == 0


@pytest.mark.parametrize("first", [100, 30])
def test_a_trend_goes_on_into_the_next_run(first):
    rng, rates = np.random.default_rng(2), 0.3 * np.linspace(0.9, 1.1, 200)
    data = Measurement(run_of(rates[:first], rng), run_of(1.5 * rates[first:], rng))
    assert drift_of(data) == pytest.approx(0.1, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("time", [0.02, 0.3, 5])
def test_it_covers_the_drift_of_a_wandering_rate_and_is_not_far_above_it(time):
    mocks = (
        simulate_shots(MOCK, shots=10**5, wander=0.2, wander_time=time, seed=seed)
        for seed in range(100)
    )
    counting = 0.008  # The error of the runs' ratio, below which a drift is not meant to be seen.
    pulls = np.array([d.truth.parameters.drift / np.hypot(drift_of(d), counting) for d in mocks])
    assert np.mean(np.abs(pulls) < 1.96) >= 0.92
    assert pulls.std() > 0.35


def test_the_warning_follows_the_record_and_a_chopped_beam_has_no_drift():
    data = simulate_shots(MOCK, shots=10**5, wander=0.1, seed=1)
    assert [notice.code for notice in checked(data).notices] == ["unstable"]
    chopped = checked(replace(data, chopped=True))
    assert (drift_of(chopped), chopped.notices) == (0, ())
    assert drift_of(simulate(MOCK, seed=1)) is None
