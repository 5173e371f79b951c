"""The likelihood of every shot against the exact sum over pairings, on 2 ions × 2 energies."""

from itertools import product

import numpy as np
import pytest
from scipy.stats import poisson

from pepicodash import Parameters
from pepicodash.inference.histograms import RunHistograms, expected_selection
from pepicodash.inference.information import linearised
from pepicodash.model.layout import as_vector
from pepicodash.model.shots import Shots
from pepicodash.model.spectra import Entries, Populations, expected_entries

XI_E, XI_I, SIZE, STEP = 0.55, 0.32, 14, 1e-6
SHAPE = np.array([[0.5, 0.1], [0.05, 0.35]])
CHANGES = np.array([[1, -1, 0, 0], [0, 0, 1, -1], [1, 0, -1, 0]]).reshape(3, 2, 2)
# A shot's electrons in each bin and its ions of each mass.
HITS = np.indices([SIZE] * 4).reshape(4, -1)
HITS = HITS[:, (HITS[:2].sum(0) < SIZE) & (HITS[2:].sum(0) < SIZE)]


def exact(events):
    """The probability of each of HITS, summed over how many true pairs each bin has."""
    n = np.arange(SIZE)
    lone = [XI_E * (1 - XI_I) * events.sum(0), (1 - XI_E) * XI_I * events.sum(1)]
    table = np.einsum("a,b,c,d", *poisson.pmf(n, np.concatenate(lone)[:, None]))
    for mass, energy in product(range(2), repeat=2):
        before, table = table, np.zeros_like(table)
        for k, chance in enumerate(poisson.pmf(n, XI_E * XI_I * events[mass, energy])):
            to, origin = [slice(None)] * 4, [slice(None)] * 4
            to[energy] = to[2 + mass] = slice(k, None)
            origin[energy] = origin[2 + mass] = slice(SIZE - k)
            table[tuple(to)] += chance * before[tuple(origin)]
    return table[tuple(HITS)]


def model(rate, shapes):
    shots = Shots.of(as_vector(Parameters(rate, 0, XI_E, XI_I), "pump_only"), SIZE, channels=1)
    selection, flat = expected_selection(shots, 1e-12), np.ones(2)
    populations = Populations.of(
        rate * shapes[:, None], XI_E * flat, XI_I * flat, 0 * flat, 0 * flat
    )
    return selection, expected_entries(populations, shots.mixing(selection))


def entries_of_each_shot(selection):
    """[shot, histogram, ...]."""
    electrons, ions = HITS[:2].T, HITS[2:].T
    own = ions[:, None, :, None] * electrons[:, None, None], electrons[:, None], ions[:, None]
    weights = (cells[:, electrons.sum(1), ions.sum(1)].T for cells in selection)
    return Entries(
        *(w.reshape(*w.shape, *[1] * (a.ndim - 2)) * a for w, a in zip(weights, own, strict=True))
    )


@pytest.mark.parametrize("rate", [0.5, 3])
def test_the_expected_histograms_are_those_of_the_exact_sum(rate):
    selection, expected = model(rate, SHAPE[None])
    for each, ours in zip(entries_of_each_shot(selection), expected, strict=True):
        np.testing.assert_allclose(np.tensordot(exact(rate * SHAPE), each, 1), ours[0], atol=2e-8)


@pytest.mark.parametrize(("rate", "kept"), [(0.5, 0.93), (3, 0.75)])
def test_its_errors_are_the_true_ones_and_near_the_best_possible(rate, kept):
    shapes = np.concatenate([SHAPE[None], SHAPE + STEP * CHANGES])
    selection, expected = model(rate, shapes)
    chances, shots = exact(rate * SHAPE), entries_of_each_shot(selection)

    def scores(hits, p):
        p = p.reshape(*p.shape[:2], -1)
        logs = np.log(p / p.sum(-1, keepdims=True)).reshape(len(p), -1)
        return hits.reshape(len(hits), -1) @ (logs[1:] - logs[0]).T / STEP

    composite = sum(map(scores, shots, expected))
    composite -= sum(scores(shots.pairs.sum(k), expected.pairs.sum(k)) for k in (2, 3))
    best = np.array([np.log(exact(rate * shape) / chances) for shape in shapes[1:]]).T / STEP
    observed = Entries(*(1e12 * a[0] for a in expected))
    quoted = linearised(RunHistograms(observed, selection), expected, np.full(3, STEP)).information
    sensitivity = np.linalg.inv((composite.T * chances) @ best)
    true = np.diag(sensitivity @ (composite.T * chances) @ composite @ sensitivity.T)
    np.testing.assert_allclose(np.sqrt(true / np.diag(np.linalg.inv(quoted / 1e12))), 1, atol=0.06)
    assert (np.diag(np.linalg.inv((best.T * chances) @ best)) / true > kept).all()
    # Had the pairs kept their margins, the errors would be quoted much too small.
    twice = sum(map(scores, shots, expected))
    assert np.diag((twice.T * chances) @ twice / ((twice.T * chances) @ best)).min() > 1.3
