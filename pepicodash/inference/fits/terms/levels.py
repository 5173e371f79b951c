"""Levels: one from time zero on, and one along the whole of any axis."""

from collections.abc import Sequence

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.inference.fits.term import Term, Values
from pepicodash.inference.fits.terms.pulse import Response
from pepicodash.model.kinetics import step


class Persistent(Response):
    @property
    def amplitudes(self) -> tuple[str, ...]:
        return ("persistent",)

    def responses(self, values: Values, time: Floats, fwhm: Floats) -> Sequence[Floats]:
        return (step(time, fwhm),)


class Baseline(Term):
    @property
    def amplitudes(self) -> tuple[str, ...]:
        return ("baseline",)

    def shapes(self, values: Values, axis: Floats) -> Sequence[Floats]:
        return (np.ones(len(axis)),)
