"""A run's hits along the shot number."""

import numpy as np

from pepicodash.data.arrays import Ints

_SLICES = 4000


class Profile:
    """Sums over equally long slices of the shot numbers from `first` to `last`.

    stride: the step that all shot numbers keep. A shot's place counts these steps from `first`.
    electrons, ions: the hits in each slice.
    listed, with_electron, with_ion, with_both: its shots that the file lists, and those with hits.
    """

    def __init__(self, first: int, last: int, stride: int) -> None:
        self.first, self.last, self.stride = first, last, stride
        self.span = (last - first) // stride + 1  # How many shots the numbers leave room for.
        self.width = -(-self.span // _SLICES)
        self.size = -(-self.span // self.width)
        self.electrons, self.ions = np.zeros((2, self.size), np.int64)
        self._kinds = np.zeros((self.size, 2, 2), np.int64)

    def add(self, shots: Ints, electrons: Ints, ions: Ints) -> None:
        """shots: their numbers, each once. electrons, ions: how many each had."""
        offsets = (shots - np.int64(self.first)).view(np.uint64)
        index = (offsets // np.uint64(self.stride * self.width)).astype(np.intp)
        self.electrons += np.bincount(index, electrons, self.size).astype(np.int64)
        self.ions += np.bincount(index, ions, self.size).astype(np.int64)
        kinds = 4 * index + 2 * (electrons > 0) + (ions > 0)
        self._kinds += np.bincount(kinds, minlength=4 * self.size).reshape(-1, 2, 2)

    @property
    def listed(self) -> Ints:
        return self._kinds.sum(axis=(1, 2))

    @property
    def with_electron(self) -> Ints:
        return self._kinds[:, 1].sum(axis=1)

    @property
    def with_ion(self) -> Ints:
        return self._kinds[:, :, 1].sum(axis=1)

    @property
    def with_both(self) -> Ints:
        return self._kinds[:, 1, 1]

    def shots(self, total: int) -> Ints | None:
        """The laser shots in each slice, of a run of `total`; None if the numbers do not tell."""
        if self.listed.sum() == total:
            return self.listed
        if self.span > 1.001 * total:  # The numbering has gaps, and nothing says where.
            return None
        ends = np.minimum(np.arange(self.size + 1) * self.width, self.span) / self.span
        return np.diff(np.rint(ends * total).astype(np.int64))
