"""One detector of a mock: when its hits arrive, and which of them it records."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from pepicodash.data.arrays import Bools, Floats, Ints
from pepicodash.data.flight_time import HALF_ELECTRON_MASS
from pepicodash.data.units import is_time, nanoseconds

FLIGHT_PATH = 0.5  # Of the electrons, in m.
ION_WIDTH = 20.0  # The standard deviation of one ion's flight time, in ns.
ECHO_DELAY = 8.0  # In ns.

# Flight times in ns, from each hit's bin and its place within the bin, between 0 and 1.
Clock = Callable[[Ints, Floats], Floats]


def electron_clock(edges: Floats, unit: str) -> Clock:
    """Fast electrons come first: those of the last bin, unless the axis is a flight time."""

    def clock(bins: Ints, place: Floats) -> Floats:
        value = edges[bins] + place * np.diff(edges)[bins]
        if is_time(unit):
            return value * nanoseconds(unit)
        if unit.lower() == "ev":
            energy = value - min(edges[0], 0) + 1e-6
            return FLIGHT_PATH * np.sqrt(HALF_ELECTRON_MASS / energy)
        return 1400 - 1000 * (value - edges[0]) / (edges[-1] - edges[0])

    return clock


def ion_clock(mean_times: Floats) -> Clock:
    return lambda ions, place: mean_times[ions] + ION_WIDTH * ndtri(place.clip(1e-9))


class Collisions:
    """How often two hits, drawn from these rates by bin, come within a time of each other."""

    def __init__(self, clock: Clock, rates: Floats) -> None:
        steps = max(4, 20_000 // rates.size)
        bins, place = np.divmod(np.arange(rates.size * steps), steps)
        times = clock(bins, (place + 0.5) / steps)
        order = np.argsort(times)
        weights = (rates if rates.any() else np.ones_like(rates))[bins[order]]
        self._times, self._weights = times[order], weights / weights.sum()
        self._earlier = np.cumsum(self._weights) - self._weights / 2

    def probability(self, time: float) -> float:
        within = np.interp(self._times + time, self._times, self._earlier) - self._earlier
        return min(1.0, float(2 * self._weights @ within))

    def time(self, probability: float) -> float:
        longest = float(np.ptp(self._times))
        if probability >= self.probability(longest):
            return np.inf
        return float(brentq(lambda t: self.probability(t) - probability, 0, longest))


@dataclass(frozen=True, eq=False)
class Detector:
    """`loss`, `window` and `echo` are those of `Parameters`; `dead_time` is in ns."""

    clock: Clock
    loss: float
    window: float
    dead_time: float
    echo: float

    def record(
        self, arrivals: list[tuple[Ints, Ints]], rng: np.random.Generator
    ) -> tuple[Ints, Ints, Floats]:
        """From the shots and bins of each source's hits: the shot, bin and flight time of each
        recorded hit, in the order of the shots."""
        shot, bins = np.concatenate(arrivals, axis=1)
        times = self.clock(bins, rng.random(bins.size))
        if times.size:
            phase = (times - times.min()) / (2 * np.ptp(times) + 1)
            order = np.argsort(shot + phase, kind="stable")
            order = order[self._survivors(shot[order], times[order], rng)]
            if self.echo:
                order = np.repeat(order, 1 + (rng.random(order.size) < self.echo))
            shot, bins, times = shot[order], bins[order], times[order]
            echoes = np.flatnonzero(order[1:] == order[:-1]) + 1
            times[echoes] += rng.normal(ECHO_DELAY, ECHO_DELAY / 10, echoes.size)
        return shot, bins, times

    def _survivors(self, shot: Ints, times: Floats, rng: np.random.Generator) -> Bools:
        """Goes through the second hits of all shots, then the third ones, and so on."""
        kept = np.ones(shot.size, bool)
        if not self.loss:
            return kept
        has_next = np.append(shot[1:] == shot[:-1], False)
        hit = np.flatnonzero(has_next & np.append(True, ~has_next[:-1]))
        blinds, last = rng.random(hit.size) < self.window, times[hit]
        while hit.size:
            hit = hit + 1
            recovered = times[hit] - last >= self.dead_time
            kept[hit] = np.where(blinds, recovered, rng.random(hit.size) >= self.loss)
            last, more = np.where(kept[hit], times[hit], last), has_next[hit]
            hit, blinds, last = hit[more], blinds[more], last[more]
        return kept
