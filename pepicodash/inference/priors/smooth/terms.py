"""The functions that add up to the logarithm of a spectrum: single bins, bumps and steps."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.ndimage import gaussian_filter1d

from pepicodash.data.arrays import Floats, Ints

_HALVING = np.array([1, 3, 3, 1]) / 4  # a quadratic B-spline as a sum of four of half its width
_STRETCHES = 16  # Distances count in the typical bin width of about this share of the axis.


@dataclass(frozen=True, eq=False)
class Terms:
    """The terms of one trace, in groups: single bins, then bumps by scale, then steps.

    Group g of the bumps has quadratic B-splines 2ᵍ points apart on a grid with one point for each
    bin. Step t is 1 up to bin t, so the last step is the overall level.

    Attributes
    ----------
    starts
        Each group's first term, and the number of terms, [group + 1].
    group, centre, last
        Each term's group, and the bins in which it peaks and ends, [term].
    slot
        The column of `values` that a bump or step occupies while it lasts, [term].
    values
        Of the bumps that reach into a bin, and 1 for the sum of the steps, [bin, slot].
    occupant
        The bump in each slot, [bin, slot]; in the steps' slot, the step that ends there.
    order
        The bumps and steps by their last bin.
    places
        Where each bin lies on the grid, [bin]; empty if each lies on its own point.
    """

    starts: Ints
    group: Ints
    centre: Ints
    last: Ints
    slot: Ints
    values: Floats
    occupant: Ints
    order: Ints
    places: Floats

    @property
    def bins(self) -> int:
        return len(self.values)

    @property
    def steps(self) -> slice:
        return slice(self.starts[-2], None)


def _places(widths: Floats) -> Floats:
    """A finer stretch of the axis may hold finer detail, but no bin's own width moves a bump."""
    n, gaps = widths.size, np.log((widths[1:] + widths[:-1]) / 2)
    gaps = np.exp(gaps - gaussian_filter1d(gaps, n / _STRETCHES, mode="nearest"))
    if n < 3 or np.ptp(gaps) < 0.01:
        return np.empty(0)
    return np.append(0, np.cumsum(gaps)) / gaps.sum() * (n - 1 - 1e-6)


def terms_of(widths: Floats) -> Terms:
    """For bins of these widths. The widest bumps are at least half the axis apart."""
    n, places = widths.size, _places(widths)
    bins, reading = np.arange(n), sparse.identity(n, format="csr")
    below, overlap = bins, 3  # So many bumps of one scale reach into any bin.
    if places.size:
        below, overlap = places.astype(np.int64), 4
        shares = np.append(1 - places % 1, places % 1)
        reading = sparse.csr_matrix((shares, (np.tile(bins, 2), np.append(below, below + 1))))
    scales = max(n - 1, 2).bit_length() - 1
    width = overlap * scales + 1
    values, occupant = np.zeros((n, width)), np.zeros((n, width), dtype=np.int64)
    bumps = sparse.identity(n, format="csr")
    centre, last, slot, starts = [bins], [bins], [0 * bins], [0, n]
    for scale in range(scales):
        finer = bumps.shape[1]
        own = np.arange((finer + 3) // 2)
        halves = sparse.diags(_HALVING, [2, 1, 0, -1], (finer, 2 * own.size), format="csc")
        bumps = bumps @ halves[:, ::2]
        spacing, found = 2 << scale, (reading @ bumps).tocoo()
        slot.append(overlap * scale + own % overlap)
        values[found.row, slot[-1][found.col]] = found.data
        occupant[found.row, slot[-1][found.col]] = starts[-1] + found.col
        centre.append(np.searchsorted(below, (own - 0.5) * spacing).clip(0, n - 1))
        last.append(np.searchsorted(below, (own + 1) * spacing - 1, "right") - 1)
        starts.append(starts[-1] + own.size)
    values[:, -1], occupant[:, -1] = 1, starts[-1] + bins
    starts.append(starts[-1] + n)
    ends = np.concatenate([*last, bins])
    return Terms(
        np.array(starts),
        np.repeat(np.arange(scales + 2), np.diff(starts)),
        np.concatenate([*centre, bins]),
        ends,
        np.concatenate([*slot, np.full(n, width - 1)]),
        values,
        occupant,
        n + np.argsort(ends[n:], kind="stable"),
        places,
    )
