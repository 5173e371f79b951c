"""A fixed dead time, against shots that are thinned one by one."""

import numpy as np
import pytest

from pepicodash.model.blindness import hazards, response, survival
from pepicodash.model.layout import NAMES, SLOT
from pepicodash.model.shots import HAZARDS, Averages, Shots
from pepicodash.model.timing import Pieces, Timing

SHARES = np.array([0.05, 0.5, 0.1, 0.0, 0.15, 0.2])
TIMING = Timing(np.array([9.0, 8, 5, 3, 1, 0]), np.array([12.0, 9, 8, 5, 3, 1]))
LENGTH, SHOTS = 1.5, 200_000


def thinned(arrivals):
    """The bin of each shot's first-drawn hit, whether it is kept, and how many are."""
    rng = np.random.default_rng(arrivals)
    bins = rng.choice(SHARES.size, (SHOTS, arrivals), p=SHARES)
    times = rng.uniform(TIMING.starts[bins], TIMING.stops[bins])
    last, kept, is_kept = np.full(SHOTS, -np.inf), np.zeros(SHOTS, int), np.zeros(SHOTS, bool)
    for time in np.sort(times).T:
        passes = time >= last + LENGTH
        last, kept = np.where(passes, time, last), kept + passes
        is_kept |= passes & (time == times[:, 0])
    return bins[:, 0], is_kept, kept


@pytest.mark.parametrize("arrivals", [2, 3, 6])
def test_each_bins_chance_of_surviving_beside_so_many_others(arrivals):
    pieces, (bins, is_kept, kept) = Pieces(TIMING, SHARES), thinned(arrivals)
    chances = survival(pieces, pieces.shares[None], LENGTH, 6)
    seen = np.histogram2d(kept[is_kept], bins[is_kept], [range(8), range(7)])[0] / SHOTS
    assert SHARES * pieces.by_bin(chances[:, arrivals, 0]) == pytest.approx(seen, abs=2e-3)
    table = response(chances, pieces.shares[None])[0]
    assert table[:, arrivals] == pytest.approx(np.bincount(kept, minlength=7) / SHOTS, abs=4e-3)


def test_the_shot_model_needs_the_spectrums_hazards_to_count_the_survivors():
    pieces, pi = Pieces(TIMING, SHARES), np.full(len(NAMES), 0.0)
    pi[[SLOT["loss_e"], SLOT["window_e"]]] = pieces.collisions(LENGTH), 1
    own = Averages(hazards=np.array(2 * [hazards(pieces, LENGTH, HAZARDS)]))
    seen = np.bincount(thinned(5)[2], minlength=7) / SHOTS
    with_them, without = (
        Shots.of(pi, 7, averages.flat).detectors[0].dead_time[:, 5]
        for averages in (own, Averages())
    )
    assert with_them == pytest.approx(seen, abs=4e-3)
    assert without != pytest.approx(seen, abs=2e-2)
