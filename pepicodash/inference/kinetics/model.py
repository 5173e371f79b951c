"""Which terms a fit along the delay axis has.

y(t) = [Σₖ Aₖ exp(−t/τₖ) + P + beats] θ(t), convolved with the cross-correlation, + B
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.inference.fits.model import Model
from pepicodash.inference.fits.term import Term
from pepicodash.inference.fits.terms.beat import Beat
from pepicodash.inference.fits.terms.decay import Decay
from pepicodash.inference.fits.terms.levels import Baseline, Persistent
from pepicodash.inference.fits.terms.pulse import Pulse
from pepicodash.model import kinetics

_IN_WORDS = ("one exponential", "two exponentials", "three exponentials")
MOST_DECAYS, MOST_BEATS = len(_IN_WORDS), 3
WAVENUMBER_FS = 1e15 / 2.99792458e10  # A wavenumber in cm⁻¹ times its period in fs.


@dataclass(frozen=True)
class Kinetics(kinetics.Kinetics):
    """A time that is given, in fs, is not fitted, and neither is what is `fixed`.

    periods: the range in which the oscillations' may lie; None for all that the delays resolve.
    is_mean: for a curve such as a band's centre, which does not rise from zero with the signal.
    """

    oscillations: int = field(default=0, kw_only=True)
    periods: tuple[float, float] | None = field(default=None, kw_only=True)
    fixed: Mapping[str, float] = field(default_factory=dict, kw_only=True, hash=False)
    is_mean: bool = field(default=False, kw_only=True)

    @property
    def beats(self) -> list[Beat]:
        def beat(k: int) -> Beat:
            is_polar = bool({f"beat{k}", f"phase{k}"} & self.fixed.keys())
            return Beat(k, self.periods, is_polar, is_mean=self.is_mean)

        return [beat(k + 1) for k in range(self.oscillations)]

    @cached_property
    def function(self) -> Model:
        """As the fitter takes it. What is fixed of a term that it lacks does not matter."""
        terms: list[Term] = [Decay(k + 1, is_mean=self.is_mean) for k in range(self.exponentials)]
        terms += [Pulse(self.cross_correlation)]
        terms += [Persistent(is_mean=self.is_mean)] * self.persistent + [Baseline()] * self.baseline
        free = Model((*terms, *self.beats))
        given = {name: getattr(self, name) for name in Pulse().parameters} | {**self.fixed}
        return Model(free.terms, {n: given[n] for n in free.names if given.get(n) is not None})

    @property
    def lifetimes(self) -> list[str]:
        return [f"tau{k + 1}" for k in range(self.exponentials)]

    @property
    def times(self) -> list[str]:
        """Those that are fitted."""
        return self.function.parameters

    @property
    def amplitudes(self) -> list[str]:
        return self.function.shape_names

    @property
    def size(self) -> int:
        return len(self.times) + len(self.function.amplitudes)

    def __str__(self) -> str:
        terms = [_IN_WORDS[self.exponentials - 1]]
        number = ("an", "two", "three")[self.oscillations - 1]
        terms += [f"{number} oscillation{'s' * (self.oscillations > 1)}"] * bool(self.oscillations)
        level = "a final value" if self.is_mean else "a persistent level"
        terms += [level] * self.persistent + ["a baseline"] * self.baseline
        return " and ".join(filter(None, [", ".join(terms[:-1]), terms[-1]]))

    def log_terms(self, values: dict[str, Floats], delays: Floats) -> Floats:
        """ln of the size of what multiplies each amplitude, [point, delay, term]."""
        with np.errstate(divide="ignore"):
            return np.log(np.abs(self.function.shapes(values, delays))).swapaxes(1, 2)

    def terms(self, values: Mapping[str, Any], delays: Floats) -> Floats:
        """Each term's part of y, [point, delay, term], for values [point]."""
        known = {**values, **self.function.fixed}
        amplitudes = np.stack(np.broadcast_arrays(*(known[n] for n in self.amplitudes)), axis=-1)
        return self.function.shapes(values, delays).swapaxes(1, 2) * amplitudes[..., None, :]

    def sequential(self, values: dict[str, Floats]) -> Floats:
        """From the amplitudes to the signals of species that decay one into the next, in the order
        of the lifetimes, [point, species, term]. A persistent level is a last species that lasts.

        With rates k, species j has the signal Σₙ Aₙ Πᵢ (1 − kₙ/kᵢ), over all i before j.
        """
        known: dict[str, Any] = {**values, **self.fixed}
        times = np.broadcast_arrays(*(known[name] for name in self.lifetimes))
        rates = 1 / np.stack(times, axis=-1).reshape(-1, self.exponentials)
        of_terms = np.pad(rates, [(0, 0), (0, int(self.persistent))])[:, None]
        factors = np.concatenate([np.ones_like(of_terms), 1 - of_terms / rates[..., None]], axis=1)
        matrix = factors.cumprod(1)[:, : of_terms.shape[2]]
        return np.pad(matrix, [(0, 0), (0, 0), (0, len(self.amplitudes) - matrix.shape[2])])
