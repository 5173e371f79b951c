"""Merging bins. It is exact: the same model holds for summed counts."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pepicodash.data.arrays import Bools, Ints
from pepicodash.data.errors import DataError
from pepicodash.data.every_shot import Histograms
from pepicodash.data.measurement import Experiment, Measurement


def group_starts(data: Measurement, factor: int) -> Ints:
    """First bin of each group of `factor` neighbours. An overflow bin stays on its own."""
    if factor < 1 or factor != int(factor):
        raise DataError(f"Bins are merged in whole groups of 1 or more, not {factor}.")
    starts = np.arange(0, data.regular.stop, int(factor))
    return np.append(starts, data.regular.stop) if data.overflow else starts


def rebin(data: Measurement, factor: int) -> Measurement:
    """Merge every `factor` neighbouring energy bins; the last group may be smaller."""
    starts = group_starts(data, factor)
    if factor == 1:
        return data
    edges = np.append(data.edges[starts], data.edges[-1])
    return regrouped(data, np.arange(data.shape[1]), starts, edges=edges)


def looks_like_overflow(data: Measurement) -> bool:
    """Whether the last bin is not flagged as an overflow bin, but towers over its neighbours."""
    if data.overflow or data.shape[1] < 8:
        return False
    totals = np.sum([run.counts.sum(axis=0) for run in data.experiments.values()], axis=0)
    wider = np.maximum(data.widths[-1] / data.widths[-4:-1], 1)
    return bool(totals[-1] > 4 * (totals[-4:-1] * wider).max() + 20)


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

    Bins that `order` leaves out must hold no single coincidence.
    """

    def add(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values[..., order], starts, axis=-1)

    def merge(run: Experiment) -> Experiment:
        electrons = None if run.electrons is None else add(run.electrons)
        merged = run.histograms and _merged(run.histograms, add)
        return replace(run, counts=add(run.counts), electrons=electrons, histograms=merged)

    changes |= {name: merge(run) for name, run in data.experiments.items()}
    truth = data.truth and replace(data.truth, spectra=add(data.truth.spectra))
    return replace(data, energy=np.empty(0), truth=truth, **changes)


def _merged(histograms: Histograms, add: Callable[[Ints], Ints]) -> Histograms:
    """A cell that has lost an electron with a dropped bin is no longer whole, and is left out."""
    electrons = add(histograms.electrons)
    whole = electrons.sum(1) == histograms.electrons.sum(1)
    pairs = add(histograms.pairs)[whole]
    return Histograms(histograms.cells[whole], electrons[whole], histograms.ions[whole], pairs)
