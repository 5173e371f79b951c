"""Merging bins. It is exact: the same model holds for summed counts."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pepicodash.data.arrays import Bools, Ints
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Experiment, Measurement
from pepicodash.data.record.steps import recorded


def group_starts(data: Measurement, factor: int) -> Ints:
    """First bin of each group of `factor` neighbours. An overflow bin stays on its own."""
    if factor < 1 or factor != int(factor):
        raise DataError(f"Bins are merged in whole groups of 1 or more, not {factor}.")
    starts = np.arange(0, data.regular.stop, int(factor))
    return np.append(starts, data.regular.stop) if data.overflow else starts


def rebin(data: Measurement, factor: int) -> Measurement:
    """Merge neighbouring energy bins. The model holds exactly for the sums.

    Parameters
    ----------
    data : Measurement
    factor : int
        How many bins make one; the last group may be smaller.

    Returns
    -------
    Measurement
    """
    starts = group_starts(data, factor)
    if factor == 1:
        return data
    edges = np.append(data.edges[starts], data.edges[-1])
    merged = regrouped(data, np.arange(data.shape[1]), starts, edges=edges)
    return recorded(merged, "rebin", [data], factor=int(factor))


def looks_like_overflow(data: Measurement) -> bool:
    """Whether the last bin is not flagged as an overflow bin, but towers over its neighbours."""
    if data.overflow or data.shape[1] < 8:
        return False
    totals = np.sum([run.counts.sum(axis=0) for run in data.experiments.values()], axis=0)
    wider = np.maximum(data.widths[-1] / data.widths[-4:-1], 1)
    # A band that the axis cuts off already rises steeply in the bin before.
    floor = np.median(totals[-8:-3])
    earlier, before = totals[-3:-1] - floor
    is_flank = before > max(4 * np.sqrt(floor + 1), 2 * earlier, floor / 2)
    return bool(totals[-1] > 4 * (totals[-4:-1] * wider).max() + 20 and not is_flank)


def bins_in_band(data: Measurement, lo: float, hi: float) -> Bools:
    """The bins whose centres lie from `lo` to `hi`, both included, [energy]."""
    if not lo <= hi:
        raise DataError(f"A band runs from low to high, not from {lo:g} to {hi:g}.")
    slack = 1e-9 * data.widths  # A centre such as 0.30000000000000004 is meant as 0.3.
    inside = (data.energy >= lo - slack) & (data.energy <= hi + slack)
    inside[data.regular.stop :] = False
    if not inside.any():
        axis = data.energy[data.regular]
        raise DataError(
            f"No bin centre lies in the band {lo:g} to {hi:g}; "
            f"the centres run from {axis[0]:g} to {axis[-1]:g}."
        )
    return inside


def merge_band(data: Measurement, inside: Bools) -> Measurement:
    """One bin for the band, and a second for everything else if there is anything else."""
    order = np.argsort(~inside, kind="stable")
    starts = np.array([0] if inside.all() else [0, inside.sum()])
    return regrouped(data, order, starts, edges=np.empty(0), overflow=False)


def regrouped(data: Measurement, order: Ints, starts: Ints, **changes: Any) -> Measurement:
    """The energy bins put in `order` and summed from each of `starts` to the next.

    Bins that `order` leaves out must be empty.
    """

    def add(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values[..., order], starts, axis=-1)

    changes |= {name: _with_energy(run, add) for name, run in data.experiments.items()}
    truth = data.truth and data.truth.mapped(add)
    return replace(data, energy=np.empty(0), truth=truth, **changes)


def occupied_bins(data: Measurement) -> Bools:
    """The energy bins in which any run has an electron, of any shot, [energy]."""
    occupied = np.zeros(data.shape[1], dtype=bool)
    for run in data.experiments.values():
        occupied |= run.counts.any(axis=0)
        if run.electrons is not None:
            occupied |= run.electrons > 0
        if run.histograms is not None:
            occupied |= run.histograms.electrons.any(axis=0)
    return occupied


def rearranged(run: Experiment, ions: Sequence[int], shape: Sequence[int]) -> Experiment:
    """The run with its ions in this order, then empty ions and bins to fill [mass, energy]."""

    def padded(values: np.ndarray, axis: int, length: int, fill: float = 0) -> np.ndarray:
        widths = [(0, 0)] * values.ndim
        widths[axis] = (0, length - values.shape[axis])
        return np.pad(values, widths, constant_values=fill)

    def moved(values: np.ndarray, axis: int = -1, fill: float = 0) -> np.ndarray:
        return padded(values.take(list(ions), axis), axis, shape[0], fill)

    if (every := run.histograms) is not None:
        every = replace(every, ions=moved(every.ions), pairs=moved(every.pairs, 1))
    if (record := run.record) is not None and record.ion_times is not None:
        record = replace(record, ion_times=moved(record.ion_times, fill=np.nan))
    totals = None if run.ions is None else moved(run.ions)
    run = replace(run, counts=moved(run.counts, 0), ions=totals, histograms=every, record=record)
    return _with_energy(run, lambda values: padded(values, -1, shape[1]))


def _with_energy(run: Experiment, change: Callable[[Ints], Ints]) -> Experiment:
    """`change` acts on the last axis of every array that follows the energy."""
    if (every := run.histograms) is not None:
        every = replace(every, electrons=change(every.electrons), pairs=change(every.pairs))
    electrons = None if run.electrons is None else change(run.electrons)
    return replace(run, counts=change(run.counts), electrons=electrons, histograms=every)
