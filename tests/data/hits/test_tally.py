"""What an import keeps beyond single coincidences, against loops over the shots."""

from collections import defaultdict
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest

from pepicodash import import_hits
from pepicodash.data.hits import sorting

OPTIONS = {"energy": (100, 500, 4), "masses": {"b": (4000, 4100), "a": (3000, 3100)}}


def fired(shots, rate, seed=0, outside=0):
    rng = np.random.default_rng(seed)
    shot = np.repeat(np.arange(shots), rng.poisson(rate, shots))
    times = {
        "electron": rng.uniform(100, 500 + outside, shot.size),
        "ion": rng.choice([4000, 3000], shot.size) + rng.uniform(0, 100 + outside, shot.size),
    }
    parts = [pd.DataFrame({"shot": shot, "particle": p, "tof": t}) for p, t in times.items()]
    return pd.concat(parts).sample(frac=0.5, random_state=seed)


def by_shot(*frames):
    shots = defaultdict(lambda: {"electron": [], "ion": []})
    for run, frame in enumerate(frames):
        for shot, particle, tof in frame.itertuples(index=False):
            shots[run, shot][particle].append(tof)
    return shots.values()


@pytest.mark.parametrize("outside", [0, 30])
def test_histograms_of_added_runs_hold_every_pair(outside, monkeypatch):
    monkeypatch.setattr(sorting, "HITS_AT_ONCE", 500)
    runs = [fired(700, 3, seed, outside) for seed in (1, 2)]
    found = import_hits(runs[0], runs, shots=700, **OPTIONS).pump_probe
    expected = defaultdict(lambda: np.zeros(found.counts.shape, int))
    for hits in by_shot(*runs):
        pairs = expected[len(hits["electron"]), len(hits["ion"])]
        for electron, ion in product(*hits.values()):
            mass = 2 if ion % 1000 > 100 else int(ion < 4000)
            pairs[mass, min(int(electron // 100) - 1, 4)] += 1
    np.testing.assert_array_equal(expected.pop((1, 1)), found.counts)
    assert list(map(tuple, found.histograms.cells)) == sorted(expected)
    np.testing.assert_array_equal(found.histograms.pairs, [expected[c] for c in sorted(expected)])
    np.testing.assert_array_equal(
        found.histograms.electrons.sum(0) + found.counts.sum(0), found.electrons
    )


def test_the_rarest_cells_give_way_and_crowded_shots_are_only_counted(monkeypatch):
    frame = fired(2000, 1.5)
    crowd = pd.DataFrame({"shot": -1, "particle": "electron", "tof": np.full(25, 200.0)})
    found = import_hits(frame, pd.concat([frame, crowd]), shots=2001, **OPTIONS).pump_probe
    assert found.multiplicities[25, 0] == 1 and found.histograms.cells.max() < 25
    monkeypatch.setattr("pepicodash.data.tallying.MOST_VALUES", 3 * 5 * 4)
    found = import_hits(frame, frame, shots=2000, **OPTIONS).pump_probe
    assert found.histograms.cells.tolist() == [[0, 1], [1, 0], [1, 2], [2, 1]]


def test_a_run_without_single_coincidences_keeps_its_hits_outside_the_axis():
    frame = fired(400, 22, outside=30)
    found = import_hits(frame, frame, shots=400, **OPTIONS)
    assert not found.pump_probe.counts.any() and found.overflow
    assert found.pump_probe.histograms.electrons.sum() > 4000


@pytest.mark.parametrize("dead", [2, 40])
def test_gaps_show_a_dead_time_within_shots_only(dead):
    frame = fired(4000, 4).sort_values(["shot", "particle", "tof"])
    frame = frame[~(frame.groupby(["shot", "particle"]).tof.diff() < dead)]
    in_us = frame.assign(tof=frame.tof / 1000).rename(columns={"tof": "tof (us)"})
    options = {"energy": (0.1, 0.5, 4), "masses": {"b": (4, 4.1), "a": (3, 3.1)}}
    record = import_hits(in_us, in_us, shots=4000, **options).pump_probe.record
    for particle, gaps in (("electron", record.electron_gaps), ("ion", record.ion_gaps)):
        pairs = [abs(a - b) for hits in by_shot(frame) for a, b in combinations(hits[particle], 2)]
        # Times are kept to 7 digits, which moves a gap on an edge.
        assert np.abs(gaps.same_shot - np.histogram(pairs, gaps.edges)[0]).max() <= 1
        assert gaps.same_shot.sum() == len(pairs)
        assert gaps.edges[gaps.same_shot.nonzero()[0][0]] == dead
        assert gaps.other_shots[gaps.edges[1:] <= dead].all()
    ions = frame[frame.particle == "ion"].tof
    np.testing.assert_allclose(record.ion_times, ions.groupby(ions < 4000).mean(), rtol=1e-6)


def test_energies_have_no_gaps(lab):
    record = import_hits(*lab.hits.values(), **lab.options).pump_probe.record
    assert (record.electron_gaps, record.ion_gaps, record.ion_times) == (None, None, None)


def test_blocks_follow_the_rate_along_added_runs():
    runs = [fired(30_000, rate, seed) for seed, rate in enumerate((0.5, 1.5))]
    record = import_hits(runs[0], runs, shots=30_000, **OPTIONS).pump_probe.record
    assert record.shots.sum() == 60_000 and record.shots.size == 200
    assert record.electrons.sum() + record.ions.sum() == sum(map(len, runs))
    expected = record.shots * np.repeat([0.25, 0.75], 100)
    assert 0.7 < np.mean((record.electrons - expected) ** 2 / expected) < 1.3
    paused = runs[0].assign(shot=runs[0].shot + 10**6 * (runs[0].shot > 9000))
    assert import_hits(paused, runs, shots=30_000, **OPTIONS).pump_only.record.shots == [30_000]


@pytest.mark.parametrize(("turn", "chopped"), [(1, True), (50, True), (1500, False), (3000, False)])
def test_a_beam_is_chopped_only_if_the_experiments_take_turns(turn, chopped):
    frame = fired(6000, 1)
    flagged = frame.assign(probe=frame.shot // turn % 2)
    assert import_hits(chopped=flagged, shots=3000, **OPTIONS).chopped is chopped
    assert not import_hits(frame, frame, shots=6000, **OPTIONS).chopped
