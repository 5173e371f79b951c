"""A damped cosine from time zero on: beat · exp(−t/damping) · cos(2πt/period + phase)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.inference.fits.priors import LogUniform, Uniform
from pepicodash.inference.fits.term import Values
from pepicodash.inference.fits.terms.decay import lifetime_prior
from pepicodash.inference.fits.terms.pulse import Response
from pepicodash.model.kinetics import complex_decay


def resolved_periods(delays: Floats) -> tuple[float, float]:
    """From two steps of the finest quarter of the scan up to its whole length."""
    step = float(np.quantile(np.diff(np.unique(delays)), 0.25))
    return 2 * step, max(float(np.ptp(delays)), 4 * step)


@dataclass(frozen=True)
class Beat(Response):
    """Its amplitudes are those of a cosine and a sine, which are linear.

    periods: the range that is allowed; by default what the delays resolve.
    is_polar: it has an amplitude and a phase instead, so that either can be fixed.
    """

    number: int
    periods: tuple[float, float] | None = None
    is_polar: bool = False
    is_interchangeable = True

    @property
    def parameters(self) -> tuple[str, ...]:
        names = ("period", "damping", "phase")[: 2 + self.is_polar]
        return tuple(f"{name}{self.number}" for name in names)

    @property
    def amplitudes(self) -> tuple[str, ...]:
        names = ("beat",) if self.is_polar else ("cosine", "sine")
        return tuple(f"{name}{self.number}" for name in names)

    def priors(self, axis: Floats) -> Sequence[Uniform]:
        periods = LogUniform(*(self.periods or resolved_periods(axis)))
        longest = lifetime_prior(axis).high
        dampings = LogUniform(min(periods.low / 2, longest / 100), longest)
        return (periods, dampings, Uniform(-np.pi, np.pi))[: len(self.parameters)]

    def responses(self, values: Values, time: Floats, fwhm: Floats) -> Sequence[Floats]:
        period, damping, *phase = (values[name] for name in self.parameters)
        wave = complex_decay(time, 1 / damping - 2j * np.pi / period, fwhm)
        return ((wave * np.exp(1j * phase[0])).real,) if phase else (wave.real, wave.imag)
