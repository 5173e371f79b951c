"""What makes a shot's events come together: a fluctuating laser and gas, bright shots, and bursts.

Each adds terms to ln Φ, the logarithm of the shots' generating function. For steady rates that is
Σ tⱼ. A rate that is gamma-distributed with the relative variance c turns t into

    g(c, t) = −ln(1 − ct)/c.

The correlation ρ adds ρ [g(c₁, Σ tⱼ) − Σ g(c₁, tⱼ)], which leaves each channel's own distribution
as it is. With ρ = 1 and equal cⱼ, one gamma-distributed strength drives all channels.

A share w of the events comes in bright shots, whose strength is gamma-distributed around B with
c = ½. They add (w/B) [(1 − B Σ tⱼ/2)⁻² − 1], and all other rates are multiplied by 1 − w.

A share p of the shots has a burst with a Poisson number of ions around m: p [exp(m (y − 1)) − 1].
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.model.layout import SLOT, SPREADS

STEADY, BURSTS = -1, -2  # The origins of hits that belong to no channel.


@dataclass(frozen=True, eq=False)
class Term:
    """A part of ln Φ beyond the Poisson one. It is a function of the sum of its `origins`' t, and
    `derivatives` gives its first two by that sum."""

    origins: Sequence[int]
    value: np.ndarray
    derivatives: Callable[[], tuple[np.ndarray, np.ndarray]]

    @cached_property
    def _both(self) -> tuple[np.ndarray, np.ndarray]:
        return self.derivatives()

    @property
    def slope(self) -> np.ndarray:
        return self._both[0]

    @property
    def curvature(self) -> np.ndarray:
        return self._both[1]


def terms(
    pi: Floats, channels: int, t: Callable[[Sequence[int]], np.ndarray], ion: np.ndarray
) -> list[Term]:
    """For a run's π [..., slot]. `t` sums channels on a grid [..., x, y], where `ion` is y − 1."""
    rho, w, brightness, bursts, size = (
        pi[..., SLOT[name], None, None]
        for name in ("correlation", "bright", "brightness", "bursts", "burst_size")
    )
    spreads, everyone = [pi[..., slot, None, None] for slot in SPREADS], list(range(channels))

    def gamma(weight: Floats | float, c: Floats, origins: list[int]) -> Term:
        c, u = c + 1e-100, (1 - w) * t(origins)  # At c = 0 it is 0/0.

        def derivatives() -> tuple[np.ndarray, np.ndarray]:
            rise = 1 / (1 - c * u)
            return weight * (1 - w) * (rise - 1), weight * (1 - w) ** 2 * c * rise**2

        return Term(origins, -weight * (_log_of_one_less(c * u) * (1 / c) + u), derivatives)

    found = [gamma(1, spreads[j], [j]) for j in everyone if spreads[j].any()]
    if (rho * spreads[0]).any():
        found.append(gamma(rho, spreads[0], everyone))
        found += [gamma(-rho, spreads[0], [j]) for j in everyone]
    if w.any():
        total = t(everyone)
        rise = 1 / (1 - brightness / 2 * total)
        value = w * ((rise * rise - 1) / brightness - total)

        def derivatives() -> tuple[np.ndarray, np.ndarray]:
            cube = rise * rise * rise
            return w * (cube - 1), 1.5 * w * brightness * cube * rise

        found.append(Term(everyone, value, derivatives))
    if bursts.any():  # Its slope is for each ion; no entry singles out two ions.
        others = np.expm1(size * ion)
        found.append(Term([BURSTS], bursts * others, lambda: (others, 0 * others)))
    return found


def _log_of_one_less(x: np.ndarray) -> np.ndarray:
    """ln(1 − x) for complex x, accurate near 0."""
    real, imaginary, logarithm = x.real.copy(), -x.imag, np.empty_like(x)
    logarithm.real = np.log1p(real * (real - 2) + imaginary**2) / 2
    logarithm.imag = np.arctan2(imaginary, 1 - real)
    return logarithm
