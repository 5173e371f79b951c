"""Sums over the hits of whole shots, imported or simulated, in memory that does not grow."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pepicodash.data.arrays import Bools, Ints
from pepicodash.data.every_shot import MOST_HITS, MOST_VALUES, Gaps, Histograms

# In ns. The same for every run, so that runs add.
GAP_EDGES = np.r_[0:10:0.5, 10:60:2.0, 60:100:5.0, np.geomspace(100, 1e4, 21).round()]
_SIDE = MOST_HITS + 1
_GAPS_AT_ONCE = 50_000  # Between shots; many more add nothing.
_ALL = slice(None)


@dataclass(frozen=True, eq=False)
class Detected:
    """One detector's hits in some shots, shot after shot.

    number: the hits in each shot. payload, time: what was given for each hit.
    """

    number: Ints
    payload: np.ndarray
    time: np.ndarray | None

    @cached_property
    def shot(self) -> Ints:
        """Each hit's place in `number`."""
        size = self.payload.size
        return np.bincount(self.number.cumsum(), minlength=size + 1)[:size].cumsum()

    def of_shots(self, kept: Bools) -> "Detected":
        if kept.all():
            return self
        own = kept[self.shot]
        time = None if self.time is None else self.time[own]
        return Detected(self.number[kept], self.payload[own], time)


class CellSums:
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
        own = row[electrons.shot]
        for hits, rows, sums in (
            (ions, row[ions.shot], self.ions),
            (electrons, own, self.electrons),
        ):
            # The row −1 lands in a spare one in front.
            found = np.bincount((rows + 1) * sums.shape[1] + hits.payload)[sums.shape[1] :]
            sums.ravel()[: found.size] += found
        # Each electron with its shot's first ion, then with the second, and so on.
        going = np.flatnonzero((own >= 0) & (ions.number[electrons.shot] > 0))
        shot, ends = electrons.shot[going], ions.number.cumsum()
        place, end = own[going] * (n_masses * n_bins) + electrons.payload[going], ends[shot]
        ion, offsets = end - ions.number[shot], ions.payload.astype(np.intp) * n_bins
        while place.size:
            np.add.at(self.pairs.ravel(), place + offsets[ion], 1)
            going = np.flatnonzero(ion + 1 < end)
            place, ion, end = place[going], ion[going] + 1, end[going]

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

    def histograms(self, ions: slice = _ALL, bins: slice = _ALL) -> Histograms:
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


class GapSums:
    """One detector's pairs of hits by the time between them."""

    def __init__(self) -> None:
        self.same, self.other = np.zeros((2, GAP_EDGES.size - 1), np.int64)
        self.is_timed = False

    def add(self, hits: Detected) -> None:
        if hits.time is None or not (timed := np.isfinite(hits.time)).any():
            return
        self.is_timed = True
        shot, time = hits.shot, hits.time
        if not timed.all() or hits.number.max() > MOST_HITS:
            timed &= hits.number[shot] <= MOST_HITS
            shot, time = shot[timed], time[timed]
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
