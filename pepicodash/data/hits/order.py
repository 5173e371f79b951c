"""Noticing, from the order of the rows, that shot numbers come a second time."""

from dataclasses import dataclass

import numpy as np

from pepicodash.data.arrays import Ints
from pepicodash.data.hits.names import ELECTRON, ION

_KEPT_FALLS = 5000  # Of each piece.


@dataclass(frozen=True)
class Repeats:
    """Rows in time order whose shot number falls back to where it has been.

    example: a number and the next. rounds: how often the numbers cover their range.
    in_time: electrons and ions are mixed as they came, so that no other order explains it.
    """

    example: tuple[int, int]
    rounds: float
    in_time: bool


class RowOrder:
    """Each particle is followed alone, as all electrons may come before all ions."""

    def __init__(self) -> None:
        self._tracks, self._in_time = {ELECTRON: _Track(), ION: _Track()}, False

    def add(self, shot: Ints, particle: Ints) -> None:
        start = particle[:1000]
        self._in_time |= bool(np.count_nonzero(start[1:] != start[:-1]) > 20)
        is_rising = bool((shot[1:] >= shot[:-1]).all())
        for code, track in self._tracks.items():
            if (own := particle == code).any():
                ends = [own.argmax(), own.size - 1 - own[::-1].argmax()]
                track.add(shot[ends] if is_rising else shot[own], int(np.count_nonzero(own)))

    def repeats(self, first: int, last: int) -> Repeats | None:
        """first, last: the range of the shot numbers."""
        found = [track.rounds(last - first + 1) for track in self._tracks.values()]
        rounds, example = max(found)
        return Repeats(example, rounds, self._in_time) if rounds > 1.02 else None


class _Track:
    def __init__(self) -> None:
        self.rows = self.falls = self.first = self.last = 0
        self._from: list[Ints] = [np.empty(0, np.int64)]
        self._to: list[Ints] = [np.empty(0, np.int64)]

    def add(self, shot: Ints, rows: int) -> None:
        if not self.rows:
            self.first = self.last = int(shot[0])
        shot = np.append(self.last, shot)
        falls = np.flatnonzero(shot[1:] < shot[:-1])
        self.rows, self.falls, self.last = self.rows + rows, self.falls + falls.size, int(shot[-1])
        self._from.append(shot[falls[:_KEPT_FALLS]])
        self._to.append(shot[falls[:_KEPT_FALLS] + 1])

    def rounds(self, width: int) -> tuple[float, tuple[int, int]]:
        """Shuffled rows fall all the time, and rows from buffers only a little."""
        before, after = np.concatenate(self._from), np.concatenate(self._to)
        depth = before.astype(float) - after
        deep = np.flatnonzero(depth > max(0.02 * width, 3))
        if not deep.size or self.rows < 20 or self.falls > 0.2 * self.rows:
            return 0.0, (0, 0)
        covered = self.last - self.first + depth[deep].sum() * self.falls / depth.size
        return float(covered / width), (int(before[deep[0]]), int(after[deep[0]]))
