"""Energy bins and ion windows, and the place of a hit in them."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from pepicodash.data.arrays import Floats, Ints
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import MAX_BINS

Windows = Mapping[str, tuple[float, float]]


class Bins:
    """A bin or window holds its lower limit. It holds the upper one unless the next starts there.

    energy: a tuple (low, high, number of bins), or a list or array of edges.
    masses: each ion's (low, high).
    is_lossless: even one hit outside gets its bin or ion, as suits runs that will be added.
    """

    is_lossless = False

    def __init__(self, energy: ArrayLike, masses: Windows) -> None:
        self.names, self.windows = [str(name) for name in masses], masses
        if not self.names:
            raise DataError("Give at least one ion window.")
        self.edges = _edges(energy, len(masses))
        self.size = self.edges.size - 1
        for name, (low, high) in masses.items():
            if not low < high:
                raise DataError(f"The window {name!r} must run from low to high: {low:g}:{high:g}.")
        ordered = sorted(masses, key=lambda name: masses[name][0])
        for below, above in pairwise(ordered):
            if masses[below][1] > masses[above][0]:
                raise DataError(f"The ion windows {below!r} and {above!r} overlap.")
        self._lows, self._highs = np.array([masses[name] for name in ordered], dtype=float).T
        self._ions = np.array([list(masses).index(name) for name in ordered])

    @property
    def other(self) -> str:
        """The name for ions in no window."""
        name = "other"
        while name in self.names:
            name += " (outside)"
        return name

    def energy_bin(self, energies: Floats) -> Ints:
        """`size` for electrons outside the axis or without a value."""
        index = self._edges_below(energies) - 1
        index[energies == self.edges[-1]] = self.size - 1
        index[index < 0] = self.size
        return index

    def _edges_below(self, energies: Floats) -> Ints:
        """As `searchsorted` from the right, but several times faster on an even axis."""
        edges, step = self.edges, (self.edges[-1] - self.edges[0]) / self.size
        if np.abs(edges - edges[0] - step * np.arange(edges.size)).max() > 0.1 * step:
            return np.searchsorted(edges, energies, side="right")
        inside = np.fmax(np.fmin(energies, edges[-1]), edges[0])  # NaN goes to the top.
        nearest = ((inside - edges[0]) / step + 0.5).astype(np.intp)
        return nearest + ~(energies < edges[nearest])

    def ion(self, masses: Floats) -> Ints:
        """The number of windows for ions in none of them or without a value."""
        window = np.searchsorted(self._lows, masses, side="right") - 1
        inside = (window >= 0) & (masses <= self._highs[window])
        return np.where(inside, self._ions[window], len(self.names))


def _edges(energy: ArrayLike, ions: int) -> Floats:
    is_range = isinstance(energy, tuple) and len(energy) == 3
    values = np.asarray(energy, dtype=float)
    if values.ndim != 1 or values.size < 2 or not np.isfinite(values).all():
        raise DataError("The energy axis is (low, high, bins) or a list of edges, all finite.")
    bins = values[2] if is_range else values.size - 1
    if bins < 1 or bins != int(bins):
        raise DataError(f"The number of energy bins must be whole and at least 1, not {bins:g}.")
    if bins * ions > MAX_BINS:
        raise DataError(
            f"{bins:,.0f} energy bins for {ions} ions are too many: the limit is {MAX_BINS:,} bins."
        )
    if is_range:
        # An edge meant as 0.3 must not be 0.30000000000000004: values written with few digits
        # would fall now left and now right of such edges, and comb the spectrum.
        digits = 14 - int(np.ceil(np.log10(np.abs(values[:2]).max() or 1)))
        inner = np.linspace(values[0], values[1], int(bins) + 1)[1:-1]
        values = np.array([values[0], *(round(edge, digits) for edge in inner.tolist()), values[1]])
    if (np.diff(values) <= 0).any():
        raise DataError("The energy axis must run from low to high.")
    return values
