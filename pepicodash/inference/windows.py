"""Where a spectrum differs from zero, in single bins and in windows of every width."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from pepicodash.data.arrays import Floats


class Windows:
    """Of 1, 2, 4 … bins, a quarter of their width apart. Noise alone marks one of them, in any of
    so many `traces` and on either side of zero, with at most this `chance`."""

    def __init__(self, bins: int, traces: int, chance: float) -> None:
        widths = np.minimum(2 ** np.arange((bins - 1).bit_length() + 1), bins)
        starts = [np.append(np.arange(0, bins - w, max(w // 4, 1)), bins - w) for w in widths]
        self.starts = np.concatenate(starts)
        self.stops = np.concatenate(list(map(np.add, starts, widths)))
        self.threshold = -ndtri(chance / (2 * self.starts.size * traces))

    def sums(self, values: Floats) -> Floats:
        """[..., window] of values [..., bin]."""
        running = np.insert(np.cumsum(values, -1, dtype=float), 0, 0, -1)
        return running[..., self.stops] - running[..., self.starts]

    def marked(
        self, excess: Floats, variance: Floats, unit: Floats
    ) -> Iterator[tuple[int, int, float]]:
        """The start, stop and signed σ of the clearest windows that do not overlap.

        `excess` and `variance` are [window]; `unit` [bin] is what one count amounts to.
        """
        one_count = self.sums(unit) / (self.stops - self.starts)
        expected, size = variance / one_count**2 + 0.5, np.abs(excess) / one_count
        # Poisson's long tail on both sides, since a subtracted background has it downward.
        sigmas = np.sqrt(2 * ((expected + size) * np.log1p(size / expected) - size).clip(0))
        while sigmas[k := sigmas.argmax()] > self.threshold:
            yield self.starts[k], self.stops[k], float(np.copysign(sigmas[k], excess[k]))
            sigmas[(self.starts < self.stops[k]) & (self.stops > self.starts[k])] = 0
