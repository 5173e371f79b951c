"""The coincidence sort: exact for hits in any order, in linear time and about 10 bytes a hit.

Hits are dealt into buckets by a hash of their shot number as they arrive. All hits of a shot then
share a bucket, and each bucket is small enough to sort on its own.
"""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pepicodash.data.arrays import Ints
from pepicodash.data.errors import DataError
from pepicodash.data.hits.names import ELECTRON, ION
from pepicodash.data.hits.order import Repeats, RowOrder
from pepicodash.data.hits.profile import Profile
from pepicodash.data.hits.table import check_length
from pepicodash.data.tallying import Detected
from pepicodash.data.trigger import passes

BUCKETS = 256
HITS_AT_ONCE = 250_000
MAX_HITS_IN_SHOT = 100_000
_SAMPLED_HITS = 100_000
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # Multiplying by 2⁶⁴/φ spreads any regular numbering.


Visitor = Callable[[Detected, Detected], None]  # Gets the same shots' electrons and ions.


@dataclass(frozen=True, eq=False)
class Coincidences:
    """The sorted hits of one experiment in one run.

    table: listed shots by (electrons, ions).
    electrons, ions: what was given for the two hits of each single coincidence, pair by pair.
    profile: the hits along the shot number.
    some_shots: a fair sample: the shot numbers of the first `sampled` buckets.
    repeats: what the rows' order says of shot numbers that come twice.
    """

    table: Counter[tuple[int, int]]
    electrons: np.ndarray
    ions: np.ndarray
    profile: Profile
    some_shots: Ints
    sampled: int = BUCKETS
    repeats: Repeats | None = None

    @property
    def listed(self) -> int:
        return self.table.total()


@dataclass(frozen=True, eq=False)
class _Piece:
    first: np.int64
    last: int
    offsets: np.ndarray  # Shot numbers from `first`, in the narrowest type that holds them.
    particle: Ints
    payload: np.ndarray
    time: np.ndarray | None
    bounds: Ints  # Where each bucket starts.

    def times(self, part: slice) -> np.ndarray:
        if self.time is None:
            return np.full(part.stop - part.start, np.nan, np.float32)
        return self.time[part]


def bucket_of(shots: Ints) -> np.ndarray:
    return (shots.view(np.uint64) * _GOLDEN >> np.uint64(56)).astype(np.uint8)


class Sorter:
    def __init__(self) -> None:
        self.pieces: list[_Piece] = []
        self.hits = 0
        self._stride, self._order = 0, RowOrder()

    def add(
        self, shot: Ints, particle: Ints, payload: np.ndarray, time: np.ndarray | None = None
    ) -> None:
        """payload: anything, one for each hit. A particle that is neither only lists its shot."""
        if not shot.size:
            return
        self.hits += shot.size
        check_length(self.hits)
        shot = np.ascontiguousarray(shot, np.int64)
        self._order.add(shot, particle)
        bucket = bucket_of(shot)
        order, sizes = np.argsort(bucket, kind="stable"), np.bincount(bucket, minlength=BUCKETS)
        if sizes.max() > MAX_HITS_IN_SHOT:
            numbers, hits = np.unique(shot[bucket == sizes.argmax()], return_counts=True)
            if hits.max() > MAX_HITS_IN_SHOT:
                raise DataError(
                    f"shot {numbers[hits.argmax()]} has more than {MAX_HITS_IN_SHOT:,} hits. "
                    "Is that the right shot column?"
                )
        first = np.int64(shot.min())
        offsets = (shot[order] - first).view(np.uint64)
        offsets = offsets.astype(np.min_scalar_type(offsets.max()))
        if self._stride != 1:
            apart = abs(int(first) - int(self.pieces[0].first)) if self.pieces else 0
            self._stride = math.gcd(self._stride, apart, int(np.gcd.reduce(offsets)))
        self.pieces.append(
            _Piece(
                first,
                int(shot.max()),
                offsets,
                particle[order],
                payload[order],
                None if time is None else time[order],
                np.append(0, sizes.cumsum()),
            )
        )

    def finish(
        self,
        progress: Callable[[float], None] = lambda _: None,
        visit: Visitor | None = None,
        trigger: str = "",
    ) -> Coincidences:
        """visit: sees every shot that passes the trigger once, in fair samples of the run."""
        table: Counter[tuple[int, int]] = Counter()
        if not self.pieces:
            nothing = np.empty(0, np.uint8)
            return Coincidences(table, nothing, nothing, Profile(0, 0, 1), np.empty(0, np.int64))
        first = min(int(piece.first) for piece in self.pieces)
        profile = Profile(first, max(piece.last for piece in self.pieces), self._stride or 1)
        singles, some_shots = [], np.empty(0, np.int64)
        sampled = int(np.clip(BUCKETS * _SAMPLED_HITS // self.hits, 1, BUCKETS))
        step = int(np.clip(BUCKETS * HITS_AT_ONCE // self.hits, 1, BUCKETS))
        for low in range(0, BUCKETS, step):
            progress(low / BUCKETS)
            if (batch := self._shots(low, min(low + step, BUCKETS))) is None:
                continue
            shots, electrons, ions = batch
            cells, found = np.unique(electrons.number << 32 | ions.number, return_counts=True)
            table.update({divmod(int(c), 2**32): int(n) for c, n in zip(cells, found, strict=True)})
            single = (electrons.number == 1) & (ions.number == 1)
            singles.append([d.payload[np.flatnonzero(single[d.shot])] for d in (electrons, ions)])
            kept = passes(trigger, electrons.number, ions.number)
            profile.add(shots, electrons.number, ions.number, kept)
            if visit is not None:
                visit(electrons.of_shots(kept), ions.of_shots(kept))
            if low < sampled:
                some_shots = np.sort(np.append(some_shots, shots[bucket_of(shots) < sampled]))
        of_electrons, of_ions = map(np.concatenate, zip(*singles, strict=True))
        repeats = self._order.repeats(first, profile.last)
        return Coincidences(table, of_electrons, of_ions, profile, some_shots, sampled, repeats)

    def between(self, low: int, high: int, particle: int) -> Ints:
        """The shot number of each of this particle's hits from shot `low` to `high`."""
        found = [np.empty(0, np.int64)]
        for piece in self.pieces:
            if piece.first <= high and piece.last >= low:
                start, stop = (
                    max(low - int(piece.first), 0),
                    min(high, piece.last) - int(piece.first),
                )
                own = (
                    (piece.offsets >= start)
                    & (piece.offsets <= stop)
                    & (piece.particle == particle)
                )
                found.append(piece.offsets[own].astype(np.int64) + piece.first)
        return np.concatenate(found)

    def _shots(self, low: int, high: int) -> tuple[Ints, Detected, Detected] | None:
        """The shots in these buckets, rising, with their electrons and ions."""
        parts = [(p, slice(p.bounds[low], p.bounds[high])) for p in self.pieces]
        shot = np.concatenate([p.offsets[part].astype(np.int64) + p.first for p, part in parts])
        if not shot.size:
            return None
        order = np.argsort(shot)
        shot = shot[order]
        particle = np.concatenate([p.particle[part] for p, part in parts])[order]
        payload = np.concatenate([p.payload[part] for p, part in parts])
        time = None
        if any(p.time is not None for p in self.pieces):
            time = np.concatenate([p.times(part) for p, part in parts])
        is_first = np.append(True, shot[1:] != shot[:-1])
        shots, place = shot[np.flatnonzero(is_first)], is_first.cumsum() - 1

        def detected(code: int) -> Detected:
            own = np.flatnonzero(particle == code)
            number, rows = np.bincount(place[own], minlength=shots.size), order[own]
            return Detected(number, payload[rows], None if time is None else time[rows])

        return shots, detected(ELECTRON), detected(ION)
