"""Runs on the same axes, added exactly: as if their shots had been taken in one go."""

from collections.abc import Sequence

import numpy as np

from pepicodash.data.arrays import Ints
from pepicodash.data.errors import DataError
from pepicodash.data.every_shot import MOST_VALUES, Gaps, Histograms, HitRecord
from pepicodash.data.measurement import Experiment

_MOST_BLOCKS = 400  # Of a hit record, which must not grow with the number of runs.


def added_runs(runs: Sequence[Experiment]) -> Experiment:
    """Whatever one of them does not tell, such as a cell of the count table, the sum lacks too."""
    if len({run.trigger for run in runs}) > 1:
        raise DataError("Runs with different triggers cannot be added.")
    cells = {cell for run in runs for cell in run.multiplicities}
    known = [c for c in cells if all(c in r.multiplicities or r.is_complete for r in runs)]
    table = {cell: sum(run.multiplicities.get(cell, 0) for run in runs) for cell in known}
    return Experiment(
        np.sum([run.counts for run in runs], 0),
        sum(run.shots for run in runs),
        table,
        _sum([run.electrons for run in runs]),
        _sum([run.ions for run in runs]),
        _histograms(runs, table),
        _record(runs),
        runs[0].trigger,
    )


def _sum(arrays: list[Ints | None]) -> Ints | None:
    given = [array for array in arrays if array is not None]
    return np.sum(given, 0) if len(given) == len(arrays) else None


def _histograms(runs: Sequence[Experiment], table: dict[tuple[int, int], int]) -> Histograms | None:
    """Of the commonest cells of which every shot is in some run's histograms."""
    parts = [run.histograms for run in runs if run.histograms is not None]
    if len(parts) < len(runs):
        return None
    places = [{(e, i): k for k, (e, i) in enumerate(part.cells.tolist())} for part in parts]
    cells = [
        cell
        for cell in sorted(set(table) & set().union(*places), key=lambda c: (-table[c], c))
        if all(
            cell in own or not r.multiplicities.get(cell)
            for own, r in zip(places, runs, strict=True)
        )
    ]
    cells, shape = sorted(cells[: MOST_VALUES // runs[0].counts.size]), runs[0].counts.shape
    sums = {
        name: np.zeros((len(cells), *along), dtype=np.int64)
        for name, along in (("electrons", shape[1:]), ("ions", shape[:1]), ("pairs", shape))
    }
    for part, own in zip(parts, places, strict=True):
        rows = [k for k, cell in enumerate(cells) if cell in own]
        for name, total in sums.items():
            total[rows] += getattr(part, name)[[own[cells[k]] for k in rows]]
    return Histograms(np.reshape(cells, (-1, 2)).astype(np.int64), **sums)


def _record(runs: Sequence[Experiment]) -> HitRecord | None:
    records = [run.record for run in runs if run.record is not None]
    if len(records) < len(runs):
        return None
    blocks = np.hstack([[r.shots, r.electrons, r.ions] for r in records])
    starts = np.arange(blocks.shape[1])
    if starts.size > _MOST_BLOCKS:  # By shots, so that adding one by one keeps them about even.
        before = blocks[0].cumsum() - blocks[0]
        starts = np.unique(before * (_MOST_BLOCKS // 2) // blocks[0].sum(), return_index=True)[1]
    shots, electrons, ions = np.add.reduceat(blocks, starts, 1)
    times = None
    if all(record.ion_times is not None for record in records):
        each = np.array([record.ion_times for record in records])
        hits = [run.counts.sum(1) + 1 if run.ions is None else run.ions for run in runs]
        weights = np.where(np.isnan(each), 0, hits)
        total = weights.sum(0)
        times = np.nansum(each * weights, 0) / np.where(total, total, np.nan)
    electron_gaps, ion_gaps = (
        _gaps([getattr(record, name) for record in records])
        for name in ("electron_gaps", "ion_gaps")
    )
    return HitRecord(shots, electrons, ions, electron_gaps, ion_gaps, times)


def _gaps(each: list[Gaps | None]) -> Gaps | None:
    alike = [g for g in each if g and each[0] and np.array_equal(g.edges, each[0].edges)]
    if len(alike) < len(each):
        return None
    same, other = np.sum([[gaps.same_shot, gaps.other_shots] for gaps in alike], 0)
    return Gaps(alike[0].edges, same, other)
