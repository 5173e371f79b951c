"""Decays after a pump pulse.

y(t) = [Σₖ Aₖ exp(−(t − t₀)/τₖ) + P] θ(t − t₀), convolved with the cross-correlation, + B
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from pepicodash.data.arrays import Floats

FWHM_PER_SIGMA = float(np.sqrt(8 * np.log(2)))
_IN_WORDS = ("one exponential", "two exponentials", "three exponentials")
MOST_DECAYS = len(_IN_WORDS)


def log_decay(time: Floats, lifetime: Floats | float, fwhm: Floats | float) -> Floats:
    """ln of exp(−t/τ), switched on at t = 0 and convolved with a Gaussian of unit area."""
    sigma = fwhm / FWHM_PER_SIGMA
    ratio = sigma / lifetime
    return ratio**2 / 2 - time / lifetime + log_ndtr(time / sigma - ratio)


@dataclass(frozen=True)
class Kinetics:
    """Which terms there are. A time that is given, in fs, is not fitted."""

    exponentials: int = 1
    persistent: bool = False
    baseline: bool = False
    cross_correlation: float | None = None
    time_zero: float | None = None

    @property
    def lifetimes(self) -> list[str]:
        return [f"tau{k + 1}" for k in range(self.exponentials)]

    @property
    def times(self) -> list[str]:
        free = [name for name in ("time_zero", "cross_correlation") if getattr(self, name) is None]
        return self.lifetimes + free

    @property
    def amplitudes(self) -> list[str]:
        levels = [name for name in ("persistent", "baseline") if getattr(self, name)]
        return [f"amplitude{k + 1}" for k in range(self.exponentials)] + levels

    @property
    def size(self) -> int:
        return len(self.times) + len(self.amplitudes)

    def __str__(self) -> str:
        terms = [_IN_WORDS[self.exponentials - 1]]
        terms += ["a persistent level"] * self.persistent + ["a baseline"] * self.baseline
        return " and ".join(filter(None, [", ".join(terms[:-1]), terms[-1]]))

    def log_terms(self, values: dict[str, Floats], delays: Floats) -> Floats:
        """ln of what multiplies each amplitude, [point, delay, term], for values [point]."""
        zero, fwhm = (
            np.reshape(values.get(name, getattr(self, name)), (-1, 1))
            for name in ("time_zero", "cross_correlation")
        )
        terms = [log_decay(delays - zero, values[n][:, None], fwhm) for n in self.lifetimes]
        if self.persistent:
            terms.append(log_ndtr((delays - zero) * FWHM_PER_SIGMA / fwhm))
        if self.baseline:
            terms.append(np.zeros(1))
        return np.stack(np.broadcast_arrays(*terms), axis=-1)

    def terms(self, values: dict[str, Floats], delays: Floats) -> Floats:
        """Each term's part of y, [point, delay, term]."""
        amplitudes = np.stack([values[name] for name in self.amplitudes], axis=-1)
        return np.exp(self.log_terms(values, delays)) * amplitudes[:, None]

    def sequential(self, values: dict[str, Floats]) -> Floats:
        """From the amplitudes to the signals of species that decay one into the next, in the order
        of the lifetimes, [point, species, term]. A persistent level is a last species that lasts.

        With rates k, species j has the signal Σₙ Aₙ Πᵢ (1 − kₙ/kᵢ), over all i before j.
        """
        rates = np.stack([1 / values[name] for name in self.lifetimes], axis=-1)
        of_terms = np.pad(rates, [(0, 0), (0, int(self.persistent))])[:, None]
        factors = np.concatenate([np.ones_like(of_terms), 1 - of_terms / rates[..., None]], axis=1)
        matrix = factors.cumprod(1)[:, : of_terms.shape[2]]
        return np.pad(matrix, [(0, 0), (0, 0), (0, int(self.baseline))])
