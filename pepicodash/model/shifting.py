"""A spectrum moved along its axis."""

import numpy as np
from scipy.interpolate import CubicSpline

from pepicodash.data.arrays import Floats
from pepicodash.data.measurement import Measurement


def shifted(values: Floats, data: Measurement, shift: float) -> Floats:
    """Values per bin [..., energy], moved up by `shift` in the axis' unit.

    Their running sum is interpolated, which moves a peak without widening it. Beyond its ends the
    axis has the density of its last bins, and an overflow bin makes up for what crosses them.
    """
    regular, edges = values[..., data.regular], data.edges[: data.regular.stop + 1]
    sums, sources = np.insert(np.cumsum(regular, -1), 0, 0, -1), edges - shift
    inside = np.clip(sources, edges[0], edges[-1])
    ends = (regular / np.diff(edges))[..., np.where(sources < inside, 0, -1)]
    moved = np.diff(CubicSpline(edges, sums, -1)(inside) + ends * (sources - inside))
    rest = values[..., data.regular.stop :] + (regular - moved).sum(-1, keepdims=True)
    return np.concatenate([moved, rest], -1)
