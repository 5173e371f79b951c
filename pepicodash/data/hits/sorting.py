"""The coincidence sort: exact for hits in any order, in linear time and about 7 bytes a hit.

Hits are dealt into buckets by a hash of their shot number as they arrive. All hits of a shot then
share a bucket, and each bucket is small enough to sort on its own.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pepicodash.data.arrays import Ints
from pepicodash.data.errors import DataError
from pepicodash.data.hits.names import ELECTRON, ION
from pepicodash.data.hits.table import check_length

BUCKETS = 256
HITS_AT_ONCE = 1_000_000
MAX_HITS_IN_SHOT = 100_000
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # Multiplying by 2⁶⁴/φ spreads any regular numbering.


@dataclass(frozen=True, eq=False)
class Coincidences:
    """The sorted hits of one experiment in one run.

    table: listed shots by (electrons, ions).
    electrons, ions: what was given for the two hits of each single coincidence, pair by pair.
    first, last, stride: the shot numbers' range, and the step that all of them keep.
    some_shots: the shot numbers of the first buckets, a fair sample.
    """

    table: Counter[tuple[int, int]]
    electrons: np.ndarray
    ions: np.ndarray
    first: int
    last: int
    stride: int
    some_shots: Ints

    @property
    def listed(self) -> int:
        return self.table.total()

    @property
    def span(self) -> int:
        """How many shots the numbers leave room for."""
        return (self.last - self.first) // self.stride + 1 if self.table else 0


@dataclass(frozen=True, eq=False)
class _Piece:
    base: np.int64
    offsets: np.ndarray  # Shot numbers from `base`, in the narrowest type that holds them.
    particle: Ints
    payload: np.ndarray
    bounds: Ints  # Where each bucket starts.


class Sorter:
    def __init__(self) -> None:
        self.pieces: list[_Piece] = []
        self.hits = 0

    def add(self, shot: Ints, particle: Ints, payload: np.ndarray) -> None:
        """payload: anything, one for each hit. A particle that is neither only lists its shot."""
        if not shot.size:
            return
        self.hits += shot.size
        check_length(self.hits)
        shot = np.ascontiguousarray(shot, np.int64)
        bucket = (shot.view(np.uint64) * _GOLDEN >> np.uint64(56)).astype(np.uint8)
        order, sizes = np.argsort(bucket, kind="stable"), np.bincount(bucket, minlength=BUCKETS)
        if sizes.max() > MAX_HITS_IN_SHOT:
            numbers, hits = np.unique(shot[bucket == sizes.argmax()], return_counts=True)
            if hits.max() > MAX_HITS_IN_SHOT:
                raise DataError(
                    f"shot {numbers[hits.argmax()]} has more than {MAX_HITS_IN_SHOT:,} hits. "
                    "Is that the right shot column?"
                )
        base = np.int64(shot.min())
        offsets = (shot[order] - base).view(np.uint64)
        offsets = offsets.astype(np.min_scalar_type(offsets.max()))
        bounds = np.append(0, sizes.cumsum())
        self.pieces.append(_Piece(base, offsets, particle[order], payload[order], bounds))

    def finish(self, progress: Callable[[float], None] = lambda _: None) -> Coincidences:
        pieces, self.pieces = self.pieces, []
        table: Counter[tuple[int, int]] = Counter()
        if not pieces:
            nothing = np.empty(0, np.uint8)
            return Coincidences(table, nothing, nothing, 0, 0, 1, nothing)
        first = min(piece.base for piece in pieces)
        last = max(int(piece.base) + int(piece.offsets.max()) for piece in pieces)
        electrons, ions, stride, some_shots = [], [], 0, None
        step = int(np.clip(BUCKETS * HITS_AT_ONCE // self.hits, 1, BUCKETS))
        for low in range(0, BUCKETS, step):
            progress(low / BUCKETS)
            shot, particle, payload = _gathered(pieces, low, min(low + step, BUCKETS))
            if not shot.size:
                continue
            starts = np.flatnonzero(np.append(True, shot[1:] != shot[:-1]))
            is_electron, is_ion = particle == ELECTRON, particle == ION
            n_e, n_i = (np.add.reduceat(x, starts, dtype=np.int64) for x in (is_electron, is_ion))
            cells, shots = np.unique(n_e << 32 | n_i, return_counts=True)
            table.update({divmod(int(c), 2**32): int(n) for c, n in zip(cells, shots, strict=True)})
            single = np.repeat((n_e == 1) & (n_i == 1), np.diff(starts, append=shot.size))
            electrons.append(payload[single & is_electron])
            ions.append(payload[single & is_ion])
            if stride != 1:
                stride = int(np.gcd.reduce(shot[starts] - first, initial=stride))
            some_shots = shot[starts] if some_shots is None else some_shots
        del pieces
        assert some_shots is not None
        return Coincidences(
            table,
            np.concatenate(electrons),
            np.concatenate(ions),
            int(first),
            last,
            abs(stride) or 1,
            some_shots,
        )


def _gathered(pieces: list[_Piece], low: int, high: int) -> tuple[Ints, Ints, np.ndarray]:
    """The hits in these buckets, by shot."""
    parts = [(piece, slice(piece.bounds[low], piece.bounds[high])) for piece in pieces]
    shot = np.concatenate([p.offsets[part].astype(np.int64) + p.base for p, part in parts])
    order = np.argsort(shot)
    particle = np.concatenate([p.particle[part] for p, part in parts])
    payload = np.concatenate([p.payload[part] for p, part in parts])
    return shot[order], particle[order], payload[order]
