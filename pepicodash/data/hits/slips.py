"""Finding where the ions' shot numbers are out of step with the electrons'.

An electron and its ion come in the same shot, so their numbers in a shot are correlated. Where
that correlation fades along the run, it is looked for at other lags.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pepicodash.data.arrays import Floats, Ints
from pepicodash.data.hits.profile import Profile

# (lowest, highest shot number) to the shot numbers of the electrons and of the ions between.
Window = Callable[[int, int], tuple[Ints, Ints]]

_LOOK = 2**17  # Shots that are looked at in one go. Lags reach half of it.
_SURE = 14  # −ln of the chance of a false alarm at lag 1; further lags need more.
_PLAIN = 0.1  # A correlation that no fluctuation of the source makes.


@dataclass(frozen=True)
class Slip:
    """lag: by how much the ions' numbers are too high; None if they match at no lag.

    start, stop: the ions' shot numbers where it begins and ends; None at an end of the run.
    """

    lag: int | None
    start: int | None
    stop: int | None


def find_slip(profile: Profile, window: Window, stride: int, is_joined: bool) -> Slip | None:
    """stride: the step of a lag. is_joined: the particles come from different tables."""
    merged = -(-32 // profile.width)  # Slices must hold enough shots to know their chance pairs.
    starts = np.arange(0, profile.size, merged)
    electrons, ions, pairs = (
        np.add.reduceat(sums, starts).astype(float)
        for sums in (profile.electrons, profile.ions, profile.pairs)
    )
    edges = np.minimum(np.append(starts, profile.size).astype(float) * profile.width, profile.span)
    chance = (electrons * ions - pairs) / np.maximum(np.diff(edges) - 1, 1)
    excess, scale = pairs - chance, np.sqrt(electrons * ions)
    if not scale.any():
        return None
    overall, best = excess.sum() / scale.sum(), 0.0
    for parts in (1, 8):  # The correlation where it is highest, and beyond doubt.
        pieces = (np.array_split(sums, parts) for sums in (excess, chance, scale))
        for x, c, s in zip(*pieces, strict=True):
            if x.sum() > 5 * math.sqrt(abs(c.sum()) + 4):
                best = max(best, x.sum() / s.sum())
    look = _Look(window, profile.first, stride, (profile.last - profile.first) // stride + 1)
    edges *= profile.stride / stride
    low, high = _heaviest_stretch(best / 2 * scale - excess)
    expected, noise = best * scale[low:high].sum(), chance[low:high].sum()
    lacking = (expected - excess[low:high].sum()) / math.sqrt(max(expected, 0) + abs(noise) + 1)
    stretches = [(0, look.span)] * bool(overall < _PLAIN)
    stretches += [(int(edges[low]), int(edges[high]))] * bool(lacking > 3)
    for begin, end in stretches[::-1]:
        if slip := look.slip(begin, end, int(edges[1])):
            return slip
    if slip := look.short_slip():
        return slip
    is_lit = scale[low:high].sum() > 0.5 * scale.mean() * (high - low)  # Not just dark counts.
    if lacking > 10 and is_lit and excess[low:high].sum() < 0.1 * expected:
        return Slip(None, *(look.number(int(edges[k])) for k in (low, high)))
    error = math.sqrt(abs(chance.sum()) + 1)
    if is_joined and excess.sum() < 3 * error and (excess.sum() + 3 * error) / scale.sum() < _PLAIN:
        return Slip(None, None, None)
    return None


def _heaviest_stretch(weights: Floats) -> tuple[int, int]:
    sums = np.append(0, weights.cumsum())
    high = int((sums - np.minimum.accumulate(sums)).argmax())
    return int(sums[: high + 1].argmin()), high


class _Look:
    """Single shots, by their place: the steps of `stride` from `first`."""

    def __init__(self, window: Window, first: int, stride: int, span: int) -> None:
        self.window, self.first, self.stride, self.span = window, first, stride, span

    def number(self, place: int) -> int | None:
        return self.first + place * self.stride if 0 < place < self.span - 1 else None

    def hits(self, begin: int, end: int) -> list[Floats]:
        """The electrons and the ions in each shot. Bursts are cut, or one would outweigh all."""
        low = self.first + begin * self.stride
        shots = self.window(low, self.first + (min(end, self.span) - 1) * self.stride)
        places = ((own - low) // self.stride for own in shots)
        return [np.minimum(np.bincount(p, minlength=end - begin), 12).astype(float) for p in places]

    def slip(self, begin: int, end: int, blur: int) -> Slip | None:
        """In this stretch, whose ends are known to about `blur`. Its start is tried first, as the
        lag may grow."""
        if end - begin < 8 or self.stride * self.span >= 2**63:
            return None
        electrons, ions = self.hits(begin, min(end, begin + _LOOK))
        for size in dict.fromkeys(min(n, electrons.size) for n in (2**10, 2**13, _LOOK)):
            if lag := _lag(electrons[:size], ions[:size]):
                reach, middle = min(max(4 * blur, 2000), 4 * _LOOK) + abs(lag), (begin + end) // 2
                start = self._edge(max(begin - reach, 0), min(begin + reach, middle), lag, True)
                stop = self._edge(max(end - reach, middle), min(end + reach, self.span), lag, False)
                return Slip(lag * self.stride, start, stop)
        return None

    def short_slip(self) -> Slip | None:
        """Shot by shot, for small lags: the stretch in which an electron tells most about the ion
        at that lag, against what it tells about its own shot's. This needs the fewest pairs."""
        if not 500 <= self.span <= _LOOK or self.stride * self.span >= 2**63:
            return None
        electrons, ions = (hits > 0 for hits in self.hits(0, self.span))
        share, best, found = electrons.mean(), math.log(self.span) + 0.6 * _SURE, None
        for lag in (1, -1, 2, -2, 3, -3) if 0 < share < 1 else ():
            moved = np.roll(electrons, lag)
            excess = sum((own & ions).mean() - share * ions.mean() for own in (electrons, moved))
            # The chance of an ion without and with an electron, in whichever shot that is.
            chances = np.clip(ions.mean() + excess / np.array([share - 1, share]), 1e-4, 1 - 1e-4)
            told = np.log([1 - chances, chances]).ravel()
            gain = told[2 * ions + moved] - told[2 * ions + electrons]
            low, high = _heaviest_stretch(gain)
            # A source that flickers ties neighbouring shots all along the run, and a slip does not.
            rest = np.r_[:low, high : self.span]
            flicker = np.cov(moved[rest], ions[rest])[0, 1] if rest.size > 50 else 0
            is_flickering = flicker * math.sqrt(rest.size) > 3 * electrons.std() * ions.std()
            if excess > 0 and not is_flickering and (score := gain[low:high].sum()) > best:
                # An end of the run is the simpler story, unless the shots there speak against it.
                start = self.number(low) if gain[:low].sum() < -_SURE / 2 else None
                stop = self.number(high) if gain[high:].sum() < -_SURE / 2 else None
                best, found = score, Slip(lag * self.stride, start, stop)
        return found

    def _edge(self, begin: int, end: int, lag: int, opening: bool) -> int | None:
        """The ions' shot number at which pairs at this lag take over from those at 0, or back."""
        electrons, ions = self.hits(begin, end)
        gain = ions * (np.roll(electrons, lag) - electrons)
        sums = np.append(0, (gain if opening else gain[::-1]).cumsum())
        turn = int(sums.size - 1 - sums[::-1].argmin())
        in_step = -sums[turn] > max(2 * math.sqrt((gain**2).mean() * turn), 4)
        if not in_step and (begin == 0 if opening else end == self.span):
            return None
        return self.number(begin + turn if opening else end - turn)


def _lag(electrons: Floats, ions: Floats) -> int:
    """The lag with far more pairs than chance gives, and than lag 0 has; else 0."""
    size = electrons.size
    if not (electrons.std() and ions.std()):
        return 0
    spectra = [np.fft.rfft(hits - hits.mean(), 2 * size) for hits in (electrons, ions)]
    excess = np.fft.irfft(spectra[0].conj() * spectra[1])
    lags = np.arange(-(size // 2), size // 2 + 1)
    # A drifting source, or a pattern in the numbers, raises many lags alike.
    excess = excess[lags] - (excess[lags - 2] + excess[lags + 2]) / 2
    chance = size * electrons.mean() * ions.mean()
    spread = max(size * electrons.var() * ions.var() / chance, 1)
    spread = max(spread, (1.48 * np.median(np.abs(excess))) ** 2 / chance)
    found, mean = (chance + np.maximum(excess, 0)) / spread, chance / spread
    surprise = found * np.log(found / mean) - (found - mean) - 2 * np.log(np.abs(lags).clip(1))
    best = int(surprise.argmax())
    is_sure = surprise[best] > _SURE and excess[best] > 2 * excess[size // 2]
    return int(lags[best]) if is_sure else 0
