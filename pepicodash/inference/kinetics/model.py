"""Which terms a fit along the delay axis has.

y(t) = [Σₖ Aₖ exp(−(t − t₀)/τₖ) + P] θ(t − t₀), convolved with the cross-correlation, + B
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.inference.fits.model import Model
from pepicodash.inference.fits.term import Term
from pepicodash.inference.fits.terms.decay import Decay
from pepicodash.inference.fits.terms.levels import Baseline, Persistent
from pepicodash.inference.fits.terms.pulse import Pulse
from pepicodash.model import kinetics
from pepicodash.sampling.estimate import Estimate

_IN_WORDS = ("one exponential", "two exponentials", "three exponentials")
MOST_DECAYS = len(_IN_WORDS)


@dataclass(frozen=True)
class Kinetics(kinetics.Kinetics):
    """A time that is given, in fs, is not fitted."""

    @cached_property
    def function(self) -> Model:
        """As the fitter takes it."""
        terms: list[Term] = [Decay(k + 1) for k in range(self.exponentials)]
        terms += [Pulse(self.cross_correlation)]
        terms += [Persistent()] * self.persistent + [Baseline()] * self.baseline
        given = {name: getattr(self, name) for name in Pulse().parameters}
        return Model(tuple(terms), {name: v for name, v in given.items() if v is not None})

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
        terms += ["a persistent level"] * self.persistent + ["a baseline"] * self.baseline
        return " and ".join(filter(None, [", ".join(terms[:-1]), terms[-1]]))

    def own(self, parameters: dict[str, Estimate]) -> dict[str, Estimate]:
        """Without the pulses' times that were given, which are attributes here."""
        return {n: e for n, e in parameters.items() if e.sd or n not in Pulse().parameters}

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
        rates = np.stack([1 / values[name] for name in self.lifetimes], axis=-1)
        of_terms = np.pad(rates, [(0, 0), (0, int(self.persistent))])[:, None]
        factors = np.concatenate([np.ones_like(of_terms), 1 - of_terms / rates[..., None]], axis=1)
        matrix = factors.cumprod(1)[:, : of_terms.shape[2]]
        return np.pad(matrix, [(0, 0), (0, 0), (0, int(self.baseline))])
