"""The pulses' overlap, which all terms along the delay axis share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.inference.fits.priors import Cauchy, LogUniform, Uniform
from pepicodash.inference.fits.term import Term, Values
from pepicodash.model.kinetics import step

_UNSEEN = 3.0  # ln of how far an amplitude may exceed what any delay shows of it, at no cost.
_EARLIEST = -3.0  # In FWHM. A mean is held before this, where the signal is below 10⁻¹².


def span_and_gap(delays: Floats) -> tuple[float, float]:
    """The longest and the shortest time between two delays."""
    return float(np.ptp(delays)), float(np.diff(np.unique(delays)).min())


@dataclass(frozen=True)
class Pulse(Term):
    """Time zero, and the FWHM of a Gaussian cross-correlation. `width` is that, if it is given."""

    width: float | None = None
    is_nuisance = True

    @property
    def parameters(self) -> tuple[str, ...]:
        return "time_zero", "cross_correlation"

    def priors(self, axis: Floats) -> Sequence[Uniform]:
        span, gap = span_and_gap(axis)
        zero = Cauchy(axis.min() - span, axis.max(), 0, max(self.width or 0, 0.03 * span))
        return zero, LogUniform(gap / 20, span / 2)

    def trials(self, axis: Floats, rng: np.random.Generator, most: int) -> Values:
        """The prior alone would seldom try a time zero that is far from 0."""
        delays = np.unique(axis)
        places = rng.random(most) * (delays.size - 1)
        return {"time_zero": np.interp(places, np.arange(delays.size), delays)}

    def restarts(self, best: Mapping[str, float], axis: Floats) -> Sequence[Mapping[str, float]]:
        """Rises nearby, as wide as the steps between the delays there.

        A rise that fits between two delays has no slope to follow, and so traps the optimiser.
        """
        delays = np.unique(axis)
        ranks = np.arange(delays.size)
        nearest = np.round(2 * np.interp(best["time_zero"], delays, ranks)) / 2
        places = np.unique((nearest + np.linspace(-1, 1, 5)).clip(0, delays.size - 1))
        zeros = np.interp(places, ranks, delays)
        steps = np.interp(places, ranks[:-1] + 0.5, np.diff(delays))
        return [
            dict(zip(self.parameters, pair, strict=True)) for pair in zip(zeros, steps, strict=True)
        ]


@dataclass(frozen=True)
class Response(Term):
    """A term that the pump switches on. Its `responses` are 1 at most.

    is_mean: the curve is a mean over the excited molecules, such as a band's centre, and not a
    yield. It is then divided by the share of them that has been excited.
    """

    is_mean: bool = field(default=False, kw_only=True)

    def responses(self, values: Values, time: Floats, fwhm: Floats) -> Sequence[Floats]:
        """One for each amplitude, at a `time` after time zero."""
        raise NotImplementedError

    def shapes(self, values: Values, axis: Floats) -> Sequence[Floats]:
        time, fwhm = axis - values["time_zero"], values["cross_correlation"]
        if not self.is_mean:
            return self.responses(values, time, fwhm)
        time = np.maximum(time, _EARLIEST * fwhm)
        return [response / step(time, fwhm) for response in self.responses(values, time, fwhm)]

    def log_prior(self, values: Values, shapes: Floats) -> Floats | float:
        """Against a huge amplitude of which the delays show only a trace."""
        return np.minimum(np.log(np.abs(shapes).max(2) + 1e-300) + _UNSEEN, 0).sum(1)
