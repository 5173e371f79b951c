"""The model at the truth against the shot-by-shot simulator, which shares no formula with it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import chi2

from pepicodash import simulate_shots
from pepicodash.inference.information import coarse_labels, groups
from pepicodash.inference.inversion import Inverter
from pepicodash.inference.observation import Observation
from pepicodash.model.forward import averages
from pepicodash.model.instrument import Instrument, electron_timing, ion_timing
from pepicodash.model.layout import SLOT, as_vector
from pepicodash.model.mocks.presets import PRESETS

IDEAL = PRESETS["real-detector"].changed(3e5, lambda1=1, lambda2=0.4, loss_e=0, loss_i=0, echo_i=0)
FAULTS = {
    "none": {},
    "lost hits and echoes": {"loss_e": 0.6, "loss_i": 0.3, "echo_e": 0.03, "echo_i": 0.05},
    "a fixed dead time": {"dead_time_e": 40},
    "many collisions": {"dead_time_e": 80, "lambda1": 2},
    "lost hits whose partners are seen unevenly": {
        "loss_e": 0.8,
        "loss_i": 0.5,
        "stray_i": 0.1,
        "efficiency_e": np.linspace(1.7, 0.3, 120),
    },
    "bursts": {"bursts": 0.01, "burst_size": 4, "loss_i": 0.2},
    "bright shots": {"bright": 0.2, "brightness": 5, "sigma1": 0.2},
    "one cause for all channels": {"sigma1": 0.6, "sigma2": 0.24, "correlation": 1},
    "a partly common cause": {"sigma1": 0.6, "sigma2": 0.24, "correlation": 0.5},
    "all else": {
        "stray_e": 0.05,
        "stray_i": 0.03,
        "efficiency_i": [0.8, 1, 1.3],
        "efficiency_e": np.linspace(1.2, 0.7, 120),
        "sigma1": 0.5,
        "sigma2": 0.3,
        "drift": 0.1,
    },
}


def at_the_truth(changes):
    mock = IDEAL.changed(**changes)
    data = simulate_shots(mock, seed=1)
    p, (xi_e, xi_i) = data.truth.parameters, mock.efficiencies
    timings = electron_timing(data, "high"), ion_timing(data)
    instrument = Instrument(xi_e / p.xi_e, xi_i / p.xi_i, *mock.stray_spectra, timings)
    pi = np.array([as_vector(p, name) for name in data.experiments])
    spectra = p.rates[:2, None, None] * data.truth.spectra
    means = averages(instrument, np.cumsum(spectra, 0), pi, 1)
    return data, Observation.of(data, instrument, pi, means, weight=1.0), spectra


def pearson(seen, model):
    model = model * seen.sum() / model.sum()
    return ((seen - model) ** 2 / model).sum(), seen.size - 1


def chance_of_histograms(observation, spectra):
    """The least probable of the pump-probe run's histograms, each on ten merged bins."""
    bins = groups(coarse_labels(observation.pooled_pairs.sum(0), 10)).T
    populations = observation.instrument.populations(spectra, observation.pi[1])
    expected = observation.expected(1, populations, observation.mixing(1, observation.shots(1)))
    chances = []
    for kind, both in enumerate(zip(observation.runs[1].observed, expected, strict=True)):
        for seen, model in zip(*((a @ bins if kind < 2 else a) for a in both), strict=True):
            misfit, dof = pearson(seen, model)
            # A shot's pairs repeat each of its hits, so their margins scatter by more than counts.
            for axis in (0, 1) if kind == 0 and chances else ():
                margin = pearson(seen.sum(axis), model.sum(axis))
                misfit, dof = misfit - margin[0], dof - margin[1]
            chances.append(chi2.sf(misfit, dof))
    return min(chances) * len(chances)


@pytest.mark.parametrize("fault", FAULTS)
def test_cells_histograms_and_the_inversion_agree_with_the_shots(fault):
    data, observation, spectra = at_the_truth(FAULTS[fault])
    observation = observation.with_dead_time(spectra)
    for k, run in enumerate(data.experiments.values()):
        expected = run.shots * observation.shots(k).cells()
        cells = [tuple(cell) for cell in np.argwhere(expected > 10)]
        misfit = sum((run.multiplicities[c] - expected[c]) ** 2 / expected[c] for c in cells)
        assert chi2.sf(misfit, len(cells)) > 1e-3
    assert chance_of_histograms(observation, spectra) > 1e-3
    found = Inverter(observation).inversion
    pulls = ((found.spectra - spectra) / np.sqrt(found.variance))[spectra > 10 * found.unit]
    assert pulls.std() == pytest.approx(1, abs=0.15)
    assert abs(pulls.mean()) < 0.2


def test_independent_channels_with_the_same_total_variance_give_other_histograms():
    _, observation, spectra = at_the_truth(FAULTS["one cause for all channels"])
    pi = observation.pi.copy()
    pi[1, SLOT["sigma2"]] *= 1 + 2 / 0.4
    pi[1, SLOT["correlation"]] = 0
    assert chance_of_histograms(replace(observation, pi=pi), spectra) < 1e-12


@pytest.mark.parametrize("fault", ["lost hits and echoes", "a fixed dead time"])
def test_without_dead_times_preference_the_histograms_disagree(fault):
    assert chance_of_histograms(*at_the_truth(FAULTS[fault])[1:]) < 1e-12
