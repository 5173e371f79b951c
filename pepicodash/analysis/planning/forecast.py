"""One method's error against the rate, and what follows from it."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pepicodash.data.arrays import Floats
from pepicodash.data.notebook import brief

FEWEST = 100  # Coincidences in the band; with fewer, errors are not Gaussian.
_PLATEAU = 0.1  # If a higher rate is always better, the best is the lowest within this of the top.


class Fall(NamedTuple):
    """After `spans` [span] times the duration, the noise is `factors` [span, rate] times as large.
    In between it follows a power of the time."""

    spans: Floats
    factors: Floats


_COUNTING = Fall(np.array([1e-100, 1e100]), np.array([[1e50], [1e-50]]))


@dataclass(frozen=True, eq=False)
class Forecast:
    """noise and bias are relative to the true value, [rate], after `duration` seconds.

    coincidences: those that the band then holds in the pump-probe run, [rate].
    highest_rate: beyond it the detectors lose too many hits for any forecast to hold.
    fall: how the noise falls with time. What only a prior holds does not fall like 1/√time.
    A rate is the pump-probe run's total λ, in events per shot.
    """

    rates: Floats
    noise: Floats
    bias: Floats
    coincidences: Floats
    duration: float
    target: float
    highest_rate: float = math.inf
    fall: Fall = field(default=_COUNTING, repr=False)

    __repr__ = brief

    @classmethod
    def of(
        cls,
        rates: Floats,
        seconds: Floats,
        noises: Floats,
        bias: Floats,
        coincidences: Floats,
        duration: float,
        target: float,
        highest_rate: float,
    ) -> "Forecast":
        """From the `noises` [time, rate] after so many `seconds`."""
        logs, spans = np.minimum.accumulate(np.log(noises)), seconds / duration
        now = np.array([np.interp(0, np.log(spans), own) for own in logs.T])
        fall = Fall(spans, np.exp(logs - now))
        return cls(rates, np.exp(now), bias, coincidences, duration, target, highest_rate, fall)

    @property
    def error(self) -> Floats:
        """The root mean square of noise and bias together."""
        return np.hypot(self.noise, self.bias)

    def error_at(self, rate: ArrayLike) -> Floats:
        return np.exp(np.interp(np.log(rate), np.log(self.rates), np.log(self.error)))

    @property
    def _room(self) -> Floats:
        """The variance that the bias leaves to the noise, [rate]."""
        return self.target**2 - self.bias**2

    @cached_property
    def times(self) -> Floats:
        """Seconds until the error falls to the target, [rate]; infinite if it never does."""
        spans = np.log(self.fall.spans)
        wanted = np.log(np.where(self._room > 0, self._room, 1)) / 2
        both = zip(wanted, np.log(self.fall.factors * self.noise).T, strict=True)
        needed = np.exp([np.interp(-goal, -logs, spans, right=np.inf) for goal, logs in both])
        is_reached = (self._room > 0) & (self.rates <= self.highest_rate)
        enough = np.maximum(needed, FEWEST / self.coincidences)
        return np.where(is_reached, self.duration * enough, np.inf)

    @property
    def _best(self) -> int | None:
        # Where two biases happen to cancel at a high rate, nobody could know it in advance.
        trusted = np.logical_and.accumulate(self._room > 0)
        if not np.isfinite(self.times[trusted]).any():
            return None
        times = self.times[trusted]
        is_at_the_end = self.rates[np.argmin(times)] >= min(self.highest_rate, self.rates[-1])
        return int(np.argmax(times <= times.min() * (1 + _PLATEAU * is_at_the_end)))

    @property
    def best_rate(self) -> float:
        """The rate that reaches the target soonest; NaN if none does."""
        return math.nan if self._best is None else float(self.rates[self._best])

    @property
    def time_needed(self) -> float:
        """Seconds to the target at the best rate, for all runs together."""
        return math.inf if self._best is None else float(self.times[self._best])


def duration_in_words(seconds: float) -> str:
    if not math.isfinite(seconds):
        return "never"
    units = (("years", 365.25 * 86400), ("days", 86400), ("h", 3600), ("min", 60))
    unit, size = next((pair for pair in units if seconds >= 1.5 * pair[1]), ("s", 1))
    rounded = float(f"{seconds / size:.2g}")
    return f"{rounded:,.0f} {unit}" if 10 <= rounded < 1e7 else f"{rounded:.2g} {unit}"
