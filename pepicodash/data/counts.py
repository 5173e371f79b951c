"""Counts as they enter the package: whole, not negative and read-only."""

import numpy as np
from numpy.typing import ArrayLike

from pepicodash.data.arrays import Ints
from pepicodash.data.errors import DataError

MAX_COUNT = 10**15  # Whole numbers stay exact in a double up to here.


def whole_counts(values: ArrayLike, what: str) -> Ints:
    """Counts as read-only int64. Rounding dust (46403.99999999999) goes; fractions are refused."""
    try:
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(f"{what} must hold numbers only.") from error
    rounded = np.rint(np.nan_to_num(numbers))
    for bad, cause in (
        (~np.isfinite(numbers), "is not a number"),
        (numbers < -1e-6, "is negative; raw counts are needed, with nothing subtracted"),
        (numbers > MAX_COUNT, "is too large for a count"),
        (
            np.abs(np.nan_to_num(numbers) - rounded) > 1e-6 + 1e-14 * rounded,
            "is not a whole number; raw counts are needed, not normalised or scaled ones",
        ),
    ):
        if bad.any():
            index = tuple(np.argwhere(bad)[0])
            place = f" at position {', '.join(str(i + 1) for i in index)}" if index else ""
            raise DataError(f"{what}: {numbers[index]:.10g}{place} {cause}.")
    counts = np.array(rounded, dtype=np.int64)
    counts.flags.writeable = False
    return counts
