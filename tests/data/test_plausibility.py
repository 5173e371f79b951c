from dataclasses import replace
from itertools import product

import numpy as np

from pepicodash import Experiment, Measurement, flag_overflow, simulate
from pepicodash.data.binning import looks_like_overflow
from pepicodash.data.plausibility import checked
from pepicodash.model.mocks.presets import PRESETS


def codes(data):
    return [notice.code for notice in checked(data).notices]


def test_swapped_runs_are_warned_of(data):
    assert codes(data) == []
    assert codes(replace(data, pump_only=data.pump_probe, pump_probe=data.pump_only)) == ["swapped"]


def test_runs_without_signal_are_not_called_swapped():
    for seed in range(40):
        assert codes(simulate(lambda2=0, shots=(10**4, 10**6), order=3, seed=seed)) == []


def test_only_a_towering_last_bin_looks_like_overflow_until_it_is_flagged():
    run = Experiment([[3, 0, 1, 2, 0, 1, 0, 90]], 1000, {(0, 0): 800})
    data = checked(Measurement(run, run))
    assert codes(data) == ["overflow-like"]
    assert flag_overflow(data).notices == ()
    assert not looks_like_overflow(Measurement(run, run, edges=[*range(8), 100]))
    assert not any(looks_like_overflow(simulate(name, seed=1)) for name in PRESETS)


def test_a_band_that_the_axis_cuts_off_is_no_overflow_bin():
    rng, bins = np.random.default_rng(0), np.arange(30)
    for width, beyond, floor in product((0.7, 1, 2), (0, 1, 2, 3), (0, 30)):
        band = np.exp(-0.5 * (((bins - 29) / width - beyond) ** 2 - beyond**2))
        if 5000 * band[-2] > 6 * np.sqrt(floor + 1):  # Or nothing could tell it from one.
            run = Experiment([rng.poisson(floor + 5000 * band)], 10**6, {(0, 0): 800})
            assert not looks_like_overflow(Measurement(run, run))
    run = Experiment([rng.poisson(np.append(20 + 5 * bins[:-1], 5000))], 10**6, {(0, 0): 800})
    assert looks_like_overflow(Measurement(run, run))
