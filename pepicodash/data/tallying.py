"""Counting the hits of whole shots, piece by piece, in memory that does not grow with them."""

from collections import Counter

import numpy as np

from pepicodash.data.arrays import Floats, Ints
from pepicodash.data.every_shot import MOST_HITS, MOST_VALUES, Gaps, Histograms, HitRecord
from pepicodash.data.measurement import Experiment

BLOCKS = 100  # Into which a run is cut to show its rate.
GAP_EDGES = np.append(0, 2 ** np.arange(-1, 15.1, 0.25))  # In ns.


class Tally:
    """The count table and the histograms of one run, whose spectrum has this [mass, energy]."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape
        self.table: Counter[tuple[int, int]] = Counter()
        self.electrons, self.ions = np.zeros(shape[1], np.int64), np.zeros(shape[0], np.int64)
        self._cells = {(1, 1): self._empty()}

    def _empty(self) -> tuple[Ints, Ints, Ints]:
        electrons, ions = np.zeros_like(self.electrons), np.zeros_like(self.ions)
        return electrons, ions, np.zeros(self.shape, np.int64)

    def add(self, n_e: Ints, n_i: Ints, energy: Ints, mass: Ints) -> None:
        """Count more shots.

        Parameters
        ----------
        n_e, n_i : int array [shot]
            The electrons and ions of each shot.
        energy, mass : int array [hit]
            The bin of each electron and of each ion, in the order of the shots.
        """
        self.electrons += np.bincount(energy, minlength=self.shape[1])
        self.ions += np.bincount(mass, minlength=self.shape[0])
        busy = np.flatnonzero(n_e + n_i)
        n_e, n_i = n_e[busy].astype(np.int64), n_i[busy].astype(np.int64)
        first_e, first_i = np.cumsum(n_e) - n_e, np.cumsum(n_i) - n_i
        base = int(n_i.max(initial=0)) + 1
        keys = n_e * base + n_i
        order = np.argsort(keys.astype(np.min_scalar_type(keys.max(initial=0))), kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if busy.size else []
        for shots in sorted(groups, key=len, reverse=True):
            cell = divmod(int(keys[shots[0]]), base)
            self.table[cell] += shots.size
            if cell not in self._cells:
                full = len(self._cells) * self.shape[0] * self.shape[1] > MOST_VALUES
                if full or max(cell) > MOST_HITS:
                    continue
                self._cells[cell] = self._empty()
            nu = energy[first_e[shots, None] + np.arange(cell[0])].astype(np.intp)
            mu = mass[first_i[shots, None] + np.arange(cell[1])].astype(np.intp)
            pairs = mu[:, :, None] * self.shape[1] + nu[:, None, :]
            for total, bins in zip(self._cells[cell], (nu, mu, pairs), strict=True):
                np.add.at(total.reshape(-1), bins.ravel(), 1)

    def histograms(self) -> Histograms:
        cells = sorted(self._cells.keys() - {(1, 1)})
        stacks = (
            np.reshape([self._cells[cell][k] for cell in cells], (len(cells), *part.shape))
            for k, part in enumerate(self._cells[1, 1])
        )
        return Histograms(np.reshape(cells, (len(cells), 2)), *stacks)

    def experiment(self, shots: int, record: HitRecord | None = None) -> Experiment:
        """The run, in which all shots but those counted were empty."""
        table = {**self.table, (0, 0): shots - self.table.total()}
        singles = self._cells[1, 1][2]
        return Experiment(
            singles, shots, table, self.electrons, self.ions, self.histograms(), record
        )


def gaps_of(times: Floats, hits: Ints) -> Gaps:
    """The gaps between all hits of a shot, and between hits of nearby shots.

    Parameters
    ----------
    times : float array [hit]
        Flight times in ns, in the order of the shots.
    hits : int array [shot]
        How many of them each shot has.
    """
    hits = hits[hits > 0]
    shot = np.repeat(np.arange(hits.size), hits)
    same = np.zeros(GAP_EDGES.size - 1, np.int64)
    first = np.flatnonzero(np.repeat((hits > 1) & (hits <= MOST_HITS), hits))
    for lag in range(1, MOST_HITS):
        first = first[first + lag < shot.size]
        first = first[shot[first + lag] == shot[first]]
        same += np.histogram(np.abs(times[first + lag] - times[first]), GAP_EDGES)[0]
    # So far apart in the list, a hit's place in its own shot says nothing of the other's.
    lag = min(4 * MOST_HITS + 1, shot.size // 2) or 1
    apart = np.abs(times[lag:] - times[:-lag])[shot[lag:] != shot[:-lag]]
    return Gaps(GAP_EDGES, same, np.histogram(apart, GAP_EDGES)[0])
