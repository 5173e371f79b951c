"""The fast simulator: it draws the count table, then the spectrum, at a cost free of N_p."""

import numpy as np

from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Experiment, Measurement
from pepicodash.data.parameters import Truth
from pepicodash.model.forward import coincidence_weights, count_table
from pepicodash.model.mocks.mock import Mock, Shots
from pepicodash.model.mocks.presets import as_mock

_HIGHEST_DEFAULT = 24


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
    order: the count table gives the cells with Ne + Ni ≤ order. By default that is the paper's 3,
        raised at high rates until those cells hold half of the shots.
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
    table = count_table(truth.parameters, experiment, max(order or 0, _HIGHEST_DEFAULT))
    orders = np.add.outer(*2 * [np.arange(len(table))])
    if order is None:
        held = np.cumsum(np.bincount(orders.ravel(), table.ravel()))
        order = int(np.clip(np.searchsorted(held, 0.5), 3, _HIGHEST_DEFAULT))
    probabilities = np.append(table[orders <= order], max(0.0, 1 - table[orders <= order].sum()))
    drawn = rng.multinomial(shots, probabilities / probabilities.sum())
    kept = zip(np.argwhere(orders <= order).tolist(), drawn.tolist(), strict=False)
    cells = {(electrons, ions): n for (electrons, ions), n in kept}
    weights = coincidence_weights(truth.parameters, truth.spectra, experiment)
    counts = np.zeros(weights.size, dtype=int)
    if cells[1, 1]:
        counts = rng.multinomial(cells[1, 1], weights.ravel() / weights.sum())
    return Experiment(counts.reshape(weights.shape), shots, cells)
