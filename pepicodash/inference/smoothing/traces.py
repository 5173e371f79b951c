"""Each channel's spectrum for each ion as one trace of counts, on which its prior is learned."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from pepicodash.data.arrays import Floats
from pepicodash.inference.smoothing.kalman import Counts

_STRETCHES = 16  # Detection limits refer to this many stretches of the axis.


@dataclass(frozen=True, eq=False)
class Trace:
    """counts: their offset is the log of the detection limit, so a curve f = 0 is just detectable.

    Subtracted backgrounds and false coincidences enter as noise counts of the same variance.
    unit: events per shot for one count. stretch: the bins over which the limit is taken.
    limit: the local detection limit on f's scale, whose own zero is the limit's average.
    """

    counts: Counts
    limit: Floats
    unit: float
    stretch: float

    @property
    def size(self) -> int:
        return self.limit.size

    def expected(self, f: Floats) -> Floats:
        """Counts from the curve alone."""
        return np.exp(self.counts.offset + f)


def make_trace(
    signal: Floats, noise: Floats, unit: float, centres: Floats, widths: Floats
) -> Trace:
    stretch = max(signal.size / _STRETCHES, 2.0)
    # Distances count in local bin widths, so that a finer part of the axis may hold finer detail.
    spacing = np.diff(centres, prepend=centres[0] - widths[0])
    spacing /= np.exp(gaussian_filter1d(np.log(spacing), stretch, mode="nearest"))
    quiet = uniform_filter1d(1 / (noise + 1 / stretch), round(stretch), mode="nearest")
    density = -np.log(stretch * np.maximum(quiet, 1e-30)) / 2 - np.log(widths)
    density = gaussian_filter1d(density, stretch / 2, mode="nearest")
    counts = Counts(signal + noise, noise.copy(), np.log(widths) + density.mean(), spacing)
    return Trace(counts, density - density.mean(), unit, stretch)
