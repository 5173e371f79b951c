"""Telling hits from what fills the unused places of a row."""

import numpy as np

from pepicodash.data.arrays import Floats

_USUAL = (999, 9999, 99999, 2**15 - 1, 2**16 - 1)


def filler_of(last: Floats, everything: Floats) -> float | None:
    """The padding, from the rows' last places: NaN, or a number that no hit comes near."""
    if np.isnan(last).mean() >= 0.2 if last.size else True:
        return np.nan
    values, counts = np.unique(last[~np.isnan(last)], return_counts=True)
    usual = float(values[counts.argmax()])
    is_odd = usual <= 0 or (usual >= np.nanmax(everything) and (usual in _USUAL or usual > 9e5))
    if is_odd and counts.max() >= 0.2 * last.size:
        return usual
    return np.nan if np.isnan(last).any() else None


def is_hit(values: Floats, filler: float | None) -> np.ndarray:
    return ~np.isnan(values) & (values != filler)
