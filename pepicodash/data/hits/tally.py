"""Adding up an experiment's runs: its count table, its histograms and its record."""

from collections import Counter

import numpy as np

from pepicodash.data.arrays import Ints
from pepicodash.data.every_shot import HitRecord
from pepicodash.data.hits.bins import Bins
from pepicodash.data.hits.sorting import Coincidences
from pepicodash.data.measurement import Experiment
from pepicodash.data.tallying import CellSums, Detected, GapSums
from pepicodash.data.trigger import passes

_BLOCKS, _HITS_IN_BLOCK = 200, 100
_FEW_SHOTS = 100


class Tally:
    """The sum of an experiment's runs, with a last ion and a last bin for what lies outside."""

    def __init__(self, bins: Bins, trigger: str = "") -> None:
        self.trigger = trigger
        self.counts = np.zeros((len(bins.names) + 1, bins.size + 1), np.int64)
        self.ions, self.electrons = (np.zeros(n, np.int64) for n in self.counts.shape)
        self.table: Counter[tuple[int, int]] = Counter()
        self.shots = 0
        self._cells = CellSums(self.counts.shape)
        self._gaps = GapSums(), GapSums()
        self._ion_times = np.zeros((2, self.ions.size))  # Their sum, and how many.
        self._blocks: list[Ints] = []

    def visit(self, electrons: Detected, ions: Detected) -> None:
        """Some shots, whose hits carry their energy bin or ion, and their flight time in ns."""
        self.electrons += np.bincount(electrons.payload, minlength=self.electrons.size)
        self.ions += np.bincount(ions.payload, minlength=self.ions.size)
        self._cells.add(electrons, ions)
        for gaps, hits in zip(self._gaps, (electrons, ions), strict=True):
            gaps.add(hits)
        if ions.time is not None:
            timed = np.isfinite(ions.time)
            for sums, weights in zip(self._ion_times, (ions.time[timed], None), strict=True):
                sums += np.bincount(ions.payload[timed], weights, sums.size)

    def add(self, found: Coincidences, shots: int, counts_events: bool = False) -> None:
        """A run whose shots have all been visited. Numbers that count events tell no rate."""
        np.add.at(self.counts, (found.ions, found.electrons), 1)
        self.table.update(found.table)
        self.table[0, 0] += shots - found.listed
        self.shots += shots
        profile = found.profile
        if counts_events or (along := profile.shots(shots)) is None:
            self._blocks.append(np.array([[shots, *profile.recorded.sum(1)]]))
        else:
            self._blocks.append(np.column_stack([along, *profile.recorded]))

    def needs_outside(self) -> tuple[bool, bool]:
        """Whether the ion, and the bin, for what lies outside are needed.

        Single coincidences may need them. Without them, a cell with such a hit has no histograms,
        which is borne only for a few shots.
        """
        cells = self._cells
        lost = [
            sum(self.table[cell] for cell, row in cells.rows.items() if hits[row, -1])
            for hits in (cells.ions, cells.electrons)
        ]
        return (
            bool(self.counts[-1].any()) or lost[0] > _FEW_SHOTS,
            bool(self.counts[:, -1].any()) or lost[1] > _FEW_SHOTS,
        )

    def experiment(self, other: bool, overflow: bool) -> Experiment:
        ions, bins = slice(None if other else -1), slice(None if overflow else -1)
        sums, numbers = self._ion_times[:, ions]
        times = np.where(numbers > 0, sums / np.maximum(numbers, 1), np.nan)
        shots, electrons, all_ions = self._merged_blocks().T
        record = HitRecord(
            shots,
            electrons,
            all_ions,
            self._gaps[0].gaps(),
            self._gaps[1].gaps(),
            times if self._ion_times[1].any() else None,
        )
        return Experiment(
            self.counts[ions, bins],
            self.shots,
            {cell: n for cell, n in self.table.items() if passes(self.trigger, *cell)},
            self.electrons[bins],
            self.ions[ions],
            self._cells.histograms(ions, bins),
            record,
            self.trigger,
        )

    def _merged_blocks(self) -> Ints:
        """[block, (shots, electrons, ions)], of about equal shots, each within one run."""
        hits = sum(int(run[:, 1:].sum()) for run in self._blocks)
        wanted, merged = min(_BLOCKS, hits // _HITS_IN_BLOCK), []
        for run in self._blocks:
            ends = run[:, 0].cumsum()
            number = max(wanted * int(ends[-1]) // self.shots, 1)
            marks = np.arange(number) * (ends[-1] / number)
            starts = np.unique(np.searchsorted(ends, marks, side="right"))
            starts[0] = 0
            merged.append(np.add.reduceat(run, starts))
        return np.concatenate(merged)
