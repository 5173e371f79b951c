import numpy as np
import pytest
from scipy import stats

from pepicodash import DataError, Mock, Parameters, rebin, simulate_shots
from pepicodash.model.mocks.presets import PRESETS
from pepicodash.model.mocks.shot_by_shot import ShotRecord, fire

IDEAL = PRESETS["real-detector"].changed(loss_e=0, loss_i=0, echo_i=0)
SHOTS = 200_000
ELECTRONS, IONS = 0.47 * 0.55, 0.47 * 0.32  # That arrive in a pump-probe shot.


def fired(**changes):
    return fire(IDEAL.changed(**changes), "pump_probe", SHOTS, np.random.default_rng(1))


def near(found, expected):
    return abs(found - expected) < 4 * np.sqrt(expected)


def test_histograms_are_those_of_a_loop_over_the_shots():
    mock = PRESETS["real-detector"].changed(lambda1=3, stray_e=0.2, echo_e=0.1)
    record = fire(mock, "pump_probe", 1500, np.random.default_rng(2))
    run = record.tally(mock.signal.shape)
    cells = [*map(tuple, run.histograms.cells.tolist()), (1, 1), (0, 0)]
    pairs = np.zeros((len(cells), *mock.signal.shape), int)
    for shot in range(record.shots):
        electrons = record.electron_bin[record.electron_shot == shot]
        ions = record.ion_index[record.ion_shot == shot]
        for ion in ions:
            np.add.at(pairs[cells.index((electrons.size, ions.size)), ion], electrons, 1)
    assert np.array_equal(pairs[:-2], run.histograms.pairs)
    assert np.array_equal(pairs[-2], run.counts)
    assert run.remainder == 0


def test_a_crowded_shot_is_counted_but_has_no_histogram():
    electrons = np.repeat([0, 3], [30, 2]), np.ones(32, int), np.arange(32.0)
    run = ShotRecord(5, *electrons, np.zeros(1, int), np.zeros(1, int), np.ones(1)).tally((1, 2))
    assert run.multiplicities == {(0, 0): 3, (1, 1): 0, (2, 0): 1, (30, 1): 1}
    assert run.histograms.cells.tolist() == [[2, 0]]


def test_dead_time_keeps_the_first_hit_which_is_the_fast_electron():
    ideal, weakened, blind = fired(), fired(loss_e=0.4), fired(loss_e=1)
    first = SHOTS * (1 - np.exp(-ELECTRONS))
    assert near(blind.electron_bin.size, first)
    assert near(weakened.electron_bin.size, first + 0.6 * (SHOTS * ELECTRONS - first))
    assert blind.electron_bin.mean() > ideal.electron_bin.mean() + 1
    assert fired(loss_i=1, lambda1=3).ion_index.mean() > fired(lambda1=3).ion_index.mean() + 0.05


@pytest.mark.parametrize("given", [{"dead_time_e": 40}, {"loss_e": 0.3, "window_e": 1}])
def test_a_fixed_dead_time_and_its_loss_agree_with_the_flight_times(given):
    mock = IDEAL.changed(**given)
    time, loss = mock.detectors[0].dead_time, mock.truth.parameters.loss_e
    arrivals = fired().electron_time
    assert near((np.abs(arrivals[1000:] - arrivals[:-1000]) < time).sum(), loss * arrivals.size)
    record = fired(**given)
    gaps = np.diff(record.electron_time)[np.diff(record.electron_shot) == 0]
    assert time <= gaps.min() < 1.01 * time


def test_echoes_strays_and_bursts_add_hits():
    assert near(fired(echo_i=0.2).ion_index.size, 1.2 * SHOTS * IONS)
    strays = fired(lambda1=0, lambda2=0, stray_i=0.1, stray_ions=[0, 1, 0])
    assert near(strays.ion_index.size, 0.1 * SHOTS)
    assert (set(strays.ion_index), strays.electron_bin.size) == ({1}, 0)
    bursts = fired(lambda1=0, lambda2=0, bursts=0.01, burst_size=4)
    assert near((bursts.hits[1] > 2).sum(), 0.01 * SHOTS * stats.poisson.sf(2, 4))


def test_efficiencies_jitter_and_drift_act_where_they_should():
    ions = np.bincount(fired(lambda1=0, efficiency_i=[1, 2, 0.5]).ion_index)
    assert near(ions, SHOTS * 0.13 * 0.32 * IDEAL.signal.sum(1) * [1, 2, 0.5]).all()
    assert fired(efficiency_e=np.arange(120) < 60).electron_bin.max() == 59
    n_e, _ = fired(jitter=0.8).hits
    assert n_e.var() - n_e.mean() == pytest.approx((0.8 * ELECTRONS) ** 2, rel=0.1)
    data = simulate_shots(IDEAL, shots=SHOTS, lambda2=0, drift=0.1, seed=1)
    assert near(data.pump_only.electrons.sum(), SHOTS * 0.34 * 0.55)
    assert near(data.pump_probe.electrons.sum(), SHOTS * 0.34 * 0.55 * 1.1)


def test_the_record_adds_up_across_pieces_and_the_truth_follows_a_wandering_rate():
    data = simulate_shots(IDEAL, shots=300_001, wander=0.2, seed=3)
    run, p = data.pump_probe, data.truth.parameters
    assert run.record.shots.sum() == run.shots
    assert run.record.electrons.sum() == run.electrons.sum()
    assert run.record.electron_gaps.same_shot.sum() == pytest.approx(
        sum(n * e * (e - 1) // 2 for (e, _), n in run.multiplicities.items()), abs=5
    )
    np.testing.assert_allclose(run.record.ion_times, [4000, 3500, 3000], atol=2)
    assert near(run.electrons.sum(), run.shots * 0.55 * (p.lambda1 * (1 + p.drift) + p.lambda2))
    assert run.record.electrons.var() > 5 * run.record.electrons.mean()


def test_merging_bins_gives_the_histograms_of_wider_bins():
    data = simulate_shots("real-detector", shots=5000, seed=1)
    fine, coarse = data.pump_probe.histograms, rebin(data, 4).pump_probe.histograms
    assert np.array_equal(coarse.pairs, fine.pairs.reshape(-1, 3, 30, 4).sum(-1))


def test_a_run_without_any_hit_is_empty():
    data = simulate_shots(Mock([1], [1], Parameters(0, 0, 0.5, 0.5, loss_e=0.5, window_e=1), 7))
    assert data.pump_probe.multiplicities[0, 0] == 7


@pytest.mark.parametrize(
    "changes", [{"efficiency_i": [1, 2]}, {"efficiency_i": [1, 1, 4]}, {"jitter": -1}]
)
def test_an_impossible_apparatus_is_refused(changes):
    with pytest.raises(DataError, match=r"efficienc|jitter"):
        IDEAL.changed(**changes)
