"""Adding up an experiment's runs: its count table, its histograms and its record."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from pepicodash.data.arrays import Ints
from pepicodash.data.every_shot import MOST_HITS, Gaps, Histograms, HitRecord
from pepicodash.data.hits.bins import Bins
from pepicodash.data.hits.sorting import Coincidences, Detected
from pepicodash.data.measurement import Experiment

MOST_VALUES = 20_000_000  # In one experiment's histograms; the rarest cells give way.
# In ns. The same for every run, so that runs add.
GAP_EDGES = np.r_[0:10:0.5, 10:60:2.0, 60:100:5.0, np.geomspace(100, 1e4, 21).round()]
_SIDE = MOST_HITS + 1
_BLOCKS, _HITS_IN_BLOCK = 200, 100
_GAPS_AT_ONCE = 200_000  # Between shots; many more add nothing.
_FEW_SHOTS = 100


class Tally:
    """The sum of an experiment's runs, with a last ion and a last bin for what lies outside."""

    def __init__(self, bins: Bins) -> None:
        self.counts = np.zeros((len(bins.names) + 1, bins.size + 1), np.int64)
        self.ions, self.electrons = (np.zeros(n, np.int64) for n in self.counts.shape)
        self.table: Counter[tuple[int, int]] = Counter()
        self.shots = 0
        self._cells = _Cells(self.counts.shape)
        self._gaps = _GapSums(), _GapSums()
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

    def add(self, found: Coincidences, shots: int) -> None:
        """A run whose shots have all been visited."""
        np.add.at(self.counts, (found.ions, found.electrons), 1)
        self.table.update(found.table)
        self.table[0, 0] += shots - found.listed
        self.shots += shots
        profile = found.profile
        if (along := profile.shots(shots)) is None:
            self._blocks.append(np.array([[shots, profile.electrons.sum(), profile.ions.sum()]]))
        else:
            self._blocks.append(np.column_stack([along, profile.electrons, profile.ions]))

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
            self.table,
            self.electrons[bins],
            self.ions[ions],
            self._cells.histograms(ions, bins),
            record,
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


class _Cells:
    """Histograms by cell of the count table. rows: each cell's place in them."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        room = min(MOST_VALUES // (shape[0] * shape[1]), _SIDE**2)
        # Zeros take no memory until they are written to.
        self.pairs = np.zeros((room, *shape), np.int64)
        self.ions, self.electrons = (np.zeros((room, n), np.int64) for n in shape)
        self.rows: dict[tuple[int, int], int] = {}

    def add(self, electrons: Detected, ions: Detected) -> None:
        row = self._rows(electrons.number, ions.number)
        n_masses, n_bins = self.pairs.shape[1:]
        for hits, sums in ((ions, self.ions), (electrons, self.electrons)):
            own = np.repeat(row, hits.number)
            np.add.at(sums.ravel(), (own * sums.shape[1] + hits.payload)[own >= 0], 1)
        # Each electron with its shot's first ion, then with the second, and so on.
        left = np.repeat(np.where(row >= 0, ions.number, 0), electrons.number)
        ion = np.repeat(ions.number.cumsum() - ions.number, electrons.number)
        place = np.repeat(row * n_masses * n_bins, electrons.number) + electrons.payload
        while (going := np.flatnonzero(left > 0)).size:
            left, ion, place = left[going], ion[going], place[going]
            np.add.at(self.pairs.ravel(), place + ions.payload[ion].astype(np.intp) * n_bins, 1)
            left, ion = left - 1, ion + 1

    def _rows(self, electrons: Ints, ions: Ints) -> Ints:
        """−1 for a shot that has no histograms. Common cells get their rows first."""
        fits = (electrons <= MOST_HITS) & (ions <= MOST_HITS)
        codes = np.where(fits, electrons * _SIDE + ions, 0)
        shots, rows = np.bincount(codes, minlength=_SIDE**2), np.full(_SIDE**2, -1)
        for code in np.argsort(-shots, kind="stable")[: np.count_nonzero(shots)].tolist():
            cell = divmod(code, _SIDE)
            if cell not in ((0, 0), (1, 1)) and len(self.rows) < len(self.pairs):
                self.rows.setdefault(cell, len(self.rows))
            rows[code] = self.rows.get(cell, -1)
        return rows[codes]

    def histograms(self, ions: slice, bins: slice) -> Histograms:
        """Of the cells whose hits all lie within these ions and bins."""
        kept = {
            cell: row
            for cell, row in sorted(self.rows.items())
            if self.ions[row, ions].sum() == self.ions[row].sum()
            and self.electrons[row, bins].sum() == self.electrons[row].sum()
        }
        rows = list(kept.values())
        return Histograms(
            np.array(list(kept), np.int64).reshape(-1, 2),
            self.electrons[rows, bins],
            self.ions[rows, ions],
            self.pairs[rows, ions, bins],
        )


class _GapSums:
    def __init__(self) -> None:
        self.same, self.other = np.zeros((2, GAP_EDGES.size - 1), np.int64)
        self.is_timed = False

    def add(self, hits: Detected) -> None:
        if hits.time is None or not (timed := np.isfinite(hits.time)).any():
            return
        self.is_timed = True
        timed &= np.repeat(hits.number <= MOST_HITS, hits.number)
        shot, time = np.repeat(np.arange(hits.number.size), hits.number)[timed], hits.time[timed]
        for sums, pairs in ((self.same, _within(shot)), (self.other, _between(shot))):
            for a, b in pairs:
                sums += np.histogram(np.abs(time[a] - time[b]), GAP_EDGES)[0]

    def gaps(self) -> Gaps | None:
        return Gaps(GAP_EDGES.copy(), self.same, self.other) if self.is_timed else None


def _within(shot: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Every two hits of one shot."""
    first, apart = np.flatnonzero(shot[1:] == shot[:-1]), 1
    while first.size:
        yield first, first + apart
        apart += 1
        first = first[first + apart < shot.size]
        first = first[shot[first + apart] == shot[first]]


def _between(shot: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Hits of shots that are near each other. Direct neighbours would pair late hits with early."""
    for apart in range(MOST_HITS, MOST_HITS + min(_GAPS_AT_ONCE // (shot.size + 1), 7) + 1):
        first = np.arange(0, shot.size - apart, 1 + shot.size // _GAPS_AT_ONCE)
        yield first, first + apart
