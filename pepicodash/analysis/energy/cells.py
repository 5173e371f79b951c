"""Merged bins. Fits integrate over them, so they can be as wide as the fitted curve is smooth."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from pepicodash.data.arrays import Bools, Floats, Ints
from pepicodash.data.measurement import Measurement

_PER_SD = 3  # Cells in a feature's standard deviation. They lose 1% of what bins say of it.
_WIDENING = 8  # Further off, a cell is this many times narrower than its distance.


@dataclass(frozen=True, eq=False)
class Cells:
    """Sums over groups of ions [curve, mass] and over ranges of bins [cell, first or stop]."""

    ions: Bools
    ranges: Ints
    data: Measurement

    @property
    def edges(self) -> Floats:
        """[cell, lower or upper]"""
        return self.data.edges[self.ranges]

    @property
    def widths(self) -> Floats:
        return np.diff(self.edges)[:, 0]

    @cached_property
    def bins(self) -> sparse.csr_array:
        """[cell, energy], of 0 and 1."""
        each = [np.arange(*own) for own in self.ranges]
        cells = np.repeat(np.arange(len(each)), list(map(len, each)))
        places, shape = (cells, np.concatenate(each)), (len(each), self.data.shape[1])
        return sparse.csr_array((np.ones(cells.size), places), shape)

    @cached_property
    def weights(self) -> sparse.csr_array:
        """From the flat spectrum to flat densities, [cell · curve, mass · energy]."""
        n_curves, n_cells = len(self.ions), len(self.ranges)
        both = sparse.kron(self.ions * 1.0, self.bins.multiply(1 / np.diff(self.edges)), "csr")
        return sparse.csr_array(both)[np.arange(n_curves * n_cells).reshape(n_curves, -1).T.ravel()]

    def densities(self, spectra: Floats) -> Floats:
        """[..., mass, energy] as means per unit of the axis, [..., cell, curve]."""
        flat = (self.weights @ spectra.reshape(-1, self.weights.shape[1]).T).T
        return flat.reshape(*spectra.shape[:-2], len(self.ranges), len(self.ions))


def widths_near(data: Measurement, centres: Floats, sd: Floats, widest: float) -> Floats:
    """How wide a cell may be at each bin [energy], around features of this standard deviation."""
    distances = np.abs(data.energy[:, None] - centres)
    return np.maximum(sd / _PER_SD, distances / _WIDENING).min(1, initial=widest)


def merged(data: Measurement, inside: Bools, widest: Floats | float) -> Ints:
    """Ranges [cell, first or stop] of the bins `inside`, each one bin or no wider than `widest`."""
    limits = np.broadcast_to(widest, inside.shape) * (1 + 1e-9)
    bins = np.flatnonzero(inside)
    starts, limit = [bins[0]], np.inf
    for k in bins:
        limit = min(limit, limits[k])
        if k > starts[-1] and data.edges[k + 1] - data.edges[starts[-1]] > limit:
            starts.append(k)
            limit = limits[k]
    return np.column_stack([starts, [*starts[1:], bins[-1] + 1]])
