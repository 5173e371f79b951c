"""An exponential decay from time zero on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.inference.fits.priors import LogUniform, Uniform
from pepicodash.inference.fits.term import Values
from pepicodash.inference.fits.terms.pulse import Response, span_and_gap
from pepicodash.model.kinetics import log_decay


def lifetime_prior(delays: Floats) -> Uniform:
    """Over all that the delays could show."""
    span, gap = span_and_gap(delays)
    return LogUniform(gap / 10, 20 * span)


@dataclass(frozen=True)
class Decay(Response):
    number: int
    is_interchangeable = True

    @property
    def parameters(self) -> tuple[str, ...]:
        return (f"tau{self.number}",)

    @property
    def amplitudes(self) -> tuple[str, ...]:
        return (f"amplitude{self.number}",)

    def priors(self, axis: Floats) -> Sequence[Uniform]:
        return (lifetime_prior(axis),)

    def responses(self, values: Values, time: Floats, fwhm: Floats) -> Sequence[Floats]:
        return (np.exp(log_decay(time, values[self.parameters[0]], fwhm)),)
