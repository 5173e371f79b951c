"""Telling hits from what fills the unused places of a row."""

import numpy as np

from pepicodash.data.arrays import Floats

_USUAL = (999, 9999, 99999, 2**15 - 1, 2**16 - 1)


def filler_of(last: Floats, everything: Floats) -> float | None:
    """The padding, from the rows' last places: NaN, or a number that no hit comes near."""
    if not last.size:
        return np.nan
    for own in (last, everything):
        values, counts = np.unique(own[~np.isnan(own)], return_counts=True)
        if values.size and counts.max() >= 0.2 * own.size:
            usual = float(values[counts.argmax()])
            # In a single column, the heaviest ion's mass would look the same.
            is_odd = usual in _USUAL or usual > 9e5 or (everything.size > last.size > 20)
            if usual <= 0 or (is_odd and usual >= np.nanmax(everything)):
                return usual
    return np.nan if np.isnan(last).any() else None


def is_hit(values: Floats, filler: float | None) -> np.ndarray:
    return ~np.isnan(values) & (values != filler)
