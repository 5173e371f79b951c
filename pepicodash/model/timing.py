"""When the hits of each bin arrive at their detector."""

from bisect import bisect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pepicodash.data.arrays import Floats, Ints

_PIECES = 64  # No piece of a bin holds more than one in so many of the hits.
_LENGTHS = 2**26  # A blind time is found to one part in so many of the whole spectrum's.


@dataclass(frozen=True, eq=False)
class Timing:
    """When each bin's hits arrive, on any scale: from `starts` to `stops`, [bin].

    If the bins' order in time is not `known`, no bin is preferred for being early.
    """

    starts: Floats
    stops: Floats
    known: bool = True

    @classmethod
    def in_order(cls, times: Floats, known: bool = True) -> "Timing":
        """Bins that are far apart compared with their own width, as ions are."""
        ranks = 2.0 * np.argsort(np.argsort(times, kind="stable"))
        return cls(ranks, ranks + 1, known)

    def later(self, shares: Floats) -> Floats:
        """The part of spectra [..., bin] that arrives after each bin's centre."""
        order = np.argsort(self.starts)
        through = np.cumsum(shares[..., order], -1)[..., np.argsort(order)]
        return shares.sum(-1, keepdims=True) - through + shares / 2


class Pieces:
    """The bins in the order of time, cut so finely that two hits of the spectrum `shares` [bin]
    seldom fall into one piece."""

    def __init__(self, timing: Timing, shares: Floats) -> None:
        self._order = np.argsort(timing.starts)
        self._counts: Ints = (shares[self._order] * _PIECES).astype(np.int64) + 1
        self._firsts = np.cumsum(self._counts) - self._counts
        self._bins = np.repeat(self._order, self._counts)
        self._parts = np.repeat(1 / self._counts, self._counts)
        widths = (timing.stops - timing.starts)[self._bins] * self._parts
        within = np.arange(self._bins.size) - np.repeat(self._firsts, self._counts)
        self._centres = timing.starts[self._bins] + (within + 0.5) * widths
        self._ends = np.column_stack([timing.starts, timing.stops])[self._order].ravel()
        self._places = np.column_stack([self._firsts, self._firsts + self._counts]).ravel()
        self.shares = self.cut(shares)

    def cut(self, shares: Floats) -> Floats:
        """Spectra [..., bin] as [..., piece]."""
        return shares[..., self._bins] * self._parts

    def by_bin(self, values: Floats) -> Floats:
        """The mean of values [..., piece] in each bin."""
        means = np.add.reduceat(values, self._firsts, -1) / self._counts
        return means[..., np.argsort(self._order)]

    def before(self, shift: float) -> Callable[[Floats], Floats]:
        """Sums what of values [..., piece] arrives before each piece's centre plus `shift`."""
        place = np.interp(self._centres + shift, self._ends, self._places)
        index = np.minimum(place, self._bins.size - 1).astype(np.int64)
        missing = index + 1 - place
        return lambda a: np.cumsum(a, -1).take(index, -1) - a.take(index, -1) * missing

    @cached_property
    def _through(self) -> Floats:
        """The share of hits that has arrived by each of the bins' ends."""
        return np.append(0, np.cumsum(self.shares))[self._places]

    def collisions(self, length: float) -> float:
        """The chance that two hits are less than `length` apart."""
        reached = np.interp(self._centres + length, self._ends, self._through)
        return float(2 * self.shares @ reached - 1)

    def length_for(self, loss: float) -> float:
        """The blind time at which two hits collide with probability `loss`."""
        unit, loss = float(np.ptp(self._ends)) / _LENGTHS, float(np.clip(loss, 1e-4, 0.999))
        return unit * bisect(range(_LENGTHS), loss, key=lambda n: self.collisions(n * unit))


def as_shares(values: Floats) -> Floats:
    """A noisy spectrum [..., bin] as shares that are positive and sum to 1."""
    positive = np.maximum(values, 0) + 1e-12 * np.abs(values).max() + 1e-200
    return positive / positive.sum(-1, keepdims=True)
