"""A run's hits along the shot number."""

import numpy as np

from pepicodash.data.arrays import Bools, Ints

_SLICES = 4000


class Profile:
    """Sums over equally long slices of the shot numbers from `first` to `last`.

    stride: the step that all shot numbers keep. A shot's place counts these steps from `first`.
    listed, electrons, ions: the shots that the file lists in each slice, and their hits.
    pairs: of an electron and an ion of the same shot.
    recorded: the electrons and the ions of the shots that pass the trigger, [2, slice].
    """

    def __init__(self, first: int, last: int, stride: int) -> None:
        self.first, self.last, self.stride = first, last, stride
        self.span = (last - first) // stride + 1  # How many shots the numbers leave room for.
        self.width = -(-self.span // _SLICES)
        self.size = -(-self.span // self.width)
        self._sums = np.zeros((6, self.size), np.int64)
        self.listed, self.electrons, self.ions, self.pairs = self._sums[:4]
        self.recorded = self._sums[4:]

    def add(self, shots: Ints, electrons: Ints, ions: Ints, kept: Bools) -> None:
        """shots: their numbers, rising. electrons, ions: how many each had. kept: recorded."""
        step = self.stride * self.width
        starts = np.searchsorted(
            (shots - np.int64(self.first)).view(np.uint64),
            np.arange(self.size, dtype=np.uint64) * np.uint64(step),
        )
        sizes = np.diff(starts, append=shots.size)
        self.listed += sizes
        filled = np.flatnonzero(sizes)
        hits = electrons, ions, electrons * ions, electrons * kept, ions * kept
        for sums, numbers in zip(self._sums[1:], hits, strict=True):
            sums[filled] += np.add.reduceat(numbers, starts[filled])

    def shots(self, total: int) -> Ints | None:
        """The laser shots in each slice, of a run of `total`; None if the numbers do not tell."""
        if self.listed.sum() == total:
            return self.listed
        if self.span > 1.001 * total:  # The numbering has gaps, and nothing says where.
            return None
        ends = np.minimum(np.arange(self.size + 1) * self.width, self.span) / self.span
        return np.diff(np.rint(ends * total)).astype(np.int64)
