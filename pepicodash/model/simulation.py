"""The fast simulator: it draws the count table, then the spectrum, at a cost free of N_p."""

import numpy as np

from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Experiment, Measurement
from pepicodash.data.parameters import Truth
from pepicodash.model.forward import coincidence_weights, count_table
from pepicodash.model.presets import Mock, Shots, as_mock

# Shots with more electrons or ions than this fall into the remainder.
LARGEST_CELL = 12


def simulate(
    preset: str | Mock = "acetone",
    *,
    shots: Shots | None = None,
    seed: int | np.random.Generator | None = None,
    order: int | None = None,
    **parameters: float | None,
) -> Measurement:
    """Mock data from a preset, or from a `Mock` with your own spectra.

    parameters: any of lambda1, lambda2, xi_e, xi_i, sigma1, sigma2, lambda3, sigma3; the preset
        gives the rest. lambda3 > 0 adds a probe-only run.
    shots: one number, or one for each experiment.
    order: keep only the count table's cells with Ne + Ni ≤ order, as PEPICOBayes does with 3.
    """
    if order is not None and order < 2:
        raise DataError("The count table's order must be at least 2, to hold the coincidences.")
    mock = as_mock(preset).changed(shots, **parameters)
    rng, truth = np.random.default_rng(seed), mock.truth
    return mock.measurement(
        {name: _draw(truth, name, n, order, rng) for name, n in mock.shots_by_experiment.items()}
    )


def _draw(
    truth: Truth, experiment: str, shots: int, order: int | None, rng: np.random.Generator
) -> Experiment:
    table = count_table(truth.parameters, experiment, order or LARGEST_CELL)
    probabilities = np.append(table, max(0.0, 1 - table.sum()))
    drawn = rng.multinomial(shots, probabilities / probabilities.sum())
    cells = drawn[:-1].reshape(table.shape)
    if order is not None:
        kept = [(e, i) for e, i in np.ndindex(table.shape) if e + i <= order]
    else:
        # An empty cell is information too, unless no shot is left over for it.
        kept = [c for c in np.ndindex(table.shape) if cells[c] or sum(c) <= 3 or drawn[-1]]
    weights = coincidence_weights(truth.parameters, truth.spectra, experiment)
    counts = np.zeros(weights.size, dtype=int)
    if cells[1, 1]:
        counts = rng.multinomial(cells[1, 1], weights.ravel() / weights.sum())
    return Experiment(counts.reshape(weights.shape), shots, {c: int(cells[c]) for c in kept})
