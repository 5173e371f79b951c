"""The fast simulator: it draws the count table, then the spectrum, at a cost free of N_p."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pepicodash.data.arrays import Floats, Ints
from pepicodash.data.axis_kind import early_end
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Experiment, Measurement
from pepicodash.data.trigger import check_trigger, passes
from pepicodash.model.forward import expected_run
from pepicodash.model.instrument import Instrument, electron_timing
from pepicodash.model.mocks.mock import Mock, Shots
from pepicodash.model.mocks.presets import as_mock
from pepicodash.model.mocks.recording import recording
from pepicodash.model.mocks.shot_by_shot import simulate_shots
from pepicodash.model.timing import Timing

MOST_SHOTS = 10**7  # Of a run that is drawn shot by shot.
_HIGHEST_DEFAULT = 24


@recording
def simulate(
    preset: str | Mock = "acetone",
    *,
    shots: Shots | None = None,
    seed: int | np.random.Generator | None = None,
    order: int | None = None,
    every_shot: bool = False,
    progress: Callable[[float], None] | None = None,
    trigger: str = "",
    **parameters: Any,
) -> Measurement:
    """Mock data from a preset, or from a `Mock` with your own spectra.

    Parameters
    ----------
    preset : str or Mock
    shots : float or sequence of float, optional
        One number, or one for each experiment.
    seed : int or numpy.random.Generator, optional
    order : int, optional
        The count table gives the cells with Ne + Ni ≤ order. By default that is the paper's 3,
        raised at high rates until those cells hold half of the shots.
    every_shot : bool
        Give all that a hit list would, with the whole count table, for up to 10⁷ shots a run.
    progress : callable, optional
        Called with the share done while shots are drawn one by one.
    trigger : {"", "electron", "ion", "any"}
        Record only the shots with such a hit.
    **parameters
        Any of `Parameters`, or of a `Mock`'s apparatus; the preset gives the rest. lambda3 > 0
        adds a probe-only run. Jitter, bursts and a wandering rate are drawn shot by shot, so
        they have the limit of `every_shot`.

    Returns
    -------
    Measurement
        With its truth.

    Examples
    --------
    >>> simulate("acetone", lambda2=0.1, shots=1e9, seed=1).shape
    (2, 175)
    """
    if order is not None and order < 2:
        raise DataError("The count table's order must be at least 2, to hold the coincidences.")
    check_trigger(trigger)
    mock = as_mock(preset).changed(shots, **parameters)
    if every_shot or mock.jitter or mock.bursts or mock.wander:
        _check_shots(mock)
        data = simulate_shots(mock, seed=seed, progress=progress, trigger=trigger)
        return data if every_shot else _singles_only(data, order)
    rng = np.random.default_rng(seed)
    runs = {name: _draw(mock, name, n, order, rng) for name, n in mock.shots_by_experiment.items()}
    return mock.measurement({name: _triggered(run, trigger) for name, run in runs.items()})


def expected_shots(mock: Mock, experiment: str, most: int = 3) -> tuple[Floats, Floats]:
    """The model's P(Ne, Ni) up to `most` of each, and P(single coincidence) [mass, energy]."""
    truth, (n_masses, n_bins) = mock.as_in(experiment).truth, mock.signal.shape
    instrument = Instrument(
        np.ones(n_bins) if mock.efficiency_e is None else mock.efficiency_e,
        np.ones(n_masses) if mock.efficiency_i is None else mock.efficiency_i,
        *mock.stray_spectra,
        (electron_timing(mock.axes, early_end(mock.axes)), Timing.in_order(mock.flight_times)),
    )
    return expected_run(truth.parameters, truth.spectra, instrument, experiment, most)


def _check_shots(mock: Mock) -> None:
    """Refuse more shots than are drawn one by one in reasonable time."""
    if (shots := max(mock.shots_by_experiment.values())) > MOST_SHOTS:
        raise DataError(
            f"Every shot is drawn for up to {MOST_SHOTS:,} shots a run, not {shots:,}. "
            "Take fewer, or call simulate_shots, which has no limit."
        )


def _singles_only(data: Measurement, order: int | None) -> Measurement:
    """What the paper's method would have kept of these shots."""
    runs: dict[str, Any] = {}
    for name, run in data.experiments.items():
        cells, shots = np.array(list(run.multiplicities)), [*run.multiplicities.values()]
        most = order or usual_order(cells.sum(1), np.divide(shots, sum(shots)))
        kept = [(e, i) for e in range(most + 1) for i in range(most + 1 - e)]
        table = {cell: run.multiplicities.get(cell, 0) for cell in kept}
        runs[name] = Experiment(run.counts, run.shots, table, trigger=run.trigger)
    return replace(data, notices=(), **runs)


def _triggered(run: Experiment, trigger: str) -> Experiment:
    table = {cell: n for cell, n in run.multiplicities.items() if passes(trigger, *cell)}
    return replace(run, multiplicities=table, trigger=trigger)


def usual_order(orders: Ints, shares: Floats) -> int:
    """Of a count table, from each cell's Ne + Ni and its share of the shots."""
    held = np.cumsum(np.bincount(orders.ravel(), shares.ravel()))
    return int(np.clip(np.searchsorted(held, 0.5), 3, _HIGHEST_DEFAULT))


def _draw(
    mock: Mock, experiment: str, shots: int, order: int | None, rng: np.random.Generator
) -> Experiment:
    table, weights = expected_shots(mock, experiment, max(order or 0, _HIGHEST_DEFAULT))
    orders = np.add.outer(*2 * [np.arange(len(table))])
    order = order or usual_order(orders, table)
    probabilities = np.append(table[orders <= order], max(0.0, 1 - table[orders <= order].sum()))
    drawn = rng.multinomial(shots, probabilities / probabilities.sum())
    kept = zip(np.argwhere(orders <= order).tolist(), drawn.tolist(), strict=False)
    cells = {(electrons, ions): n for (electrons, ions), n in kept}
    counts = np.zeros(weights.size, dtype=int)
    if cells[1, 1]:
        counts = rng.multinomial(cells[1, 1], weights.ravel() / weights.sum())
    return Experiment(counts.reshape(weights.shape), shots, cells)
