"""A step in the fragments' share, f(E) = above + (below − above) Φ((position − E) / width).

The curves are the parent and the fragments, and the axis holds each bin's two edges, [x, 2]. What
is fitted is fragments − f · (parent + fragments), which is linear in the data, as no ratio is.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from pepicodash.data.arrays import Floats
from pepicodash.inference.fits.priors import Uniform
from pepicodash.inference.fits.term import Term, Values

# A plateau is often 0 or 1, and a prior that ended there would push it inwards.
_SHARES = Uniform(-0.5, 1.5)


@dataclass(frozen=True)
class Threshold(Term):
    """`positions` and `widths` are the priors' ends. `reversed`: the electrons' energy falls along
    the axis, as it does along a flight time."""

    positions: tuple[float, float] = (0.0, 1.0)
    widths: tuple[float, float] = (0.01, 1.0)
    reversed: bool = False

    @property
    def parameters(self) -> tuple[str, ...]:
        return "position", "width", "below", "above"

    def priors(self, axis: Floats) -> Sequence[Uniform]:
        # Flat in its logarithm, an unresolved width would sink to nothing, and take with it the
        # position's error.
        return Uniform(*self.positions), Uniform(*self.widths), _SHARES, _SHARES

    def share(self, values: Values, axis: Floats) -> Floats:
        """f, averaged over each bin."""
        lo, hi = ((values["position"] - edge) / values["width"] for edge in axis.T)
        step = (_integral(lo) - _integral(hi)) / (lo - hi)
        step = 1 - step if self.reversed else step
        return values["above"] + (values["below"] - values["above"]) * step

    def mixture(self, values: Values, axis: Floats) -> Sequence[Floats]:
        share = self.share(values, axis)
        return -share, 1 - share


def _integral(z: Floats) -> Floats:
    """Of Φ, up to z."""
    return z * ndtr(z) + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
