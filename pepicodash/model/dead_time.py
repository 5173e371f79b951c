"""Which hits dead time prefers.

The shot model says how many of a shot's n hits are kept; this says which. If the first hit weakens
the detector for good, a hit with a share L of all hits later than itself is the first with
probability Lⁿ⁻¹. If each hit blinds it for a fixed time, what matters is the share of hits within
that time, and the result is of first order in it. `window` mixes the two.

A hit that is recorded with another molecule's ion has also outrun that ion's own electron, if it
was detected. So false coincidences lean the other way in the ion, and likewise in the electron.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.model.layout import SLOT
from pepicodash.model.shots import Response, Selection, Shots
from pepicodash.model.spectra import Populations, Preference


@dataclass(frozen=True, eq=False)
class Timing:
    """When each bin's hits arrive, on any scale: from `starts` to `stops`, [bin].

    If the bins' order in time is not `known`, no bin is preferred for being early.
    """

    starts: Floats
    stops: Floats
    known: bool = True

    @classmethod
    def in_order(cls, times: Floats, known: bool = True) -> "Timing":
        """Bins that are far apart compared with their own width, as ions are."""
        ranks = 2.0 * np.argsort(np.argsort(times, kind="stable"))
        return cls(ranks, ranks + 1, known)

    @cached_property
    def _knots(self) -> tuple[np.ndarray, Floats]:
        order = np.argsort(self.starts)
        return order, np.column_stack([self.starts, self.stops])[order].ravel()

    def before(self, shares: Floats, shift: float = 0.0) -> Floats:
        """The part of spectra [..., bin] that arrives before each bin's centre plus `shift`."""
        order, knots = self._knots
        place = np.interp((self.starts + self.stops) / 2 + shift, knots, np.arange(knots.size))
        index = np.minimum(place // 2, order.size - 1).astype(int)
        ordered = shares[..., order]
        missing = 1 - np.clip(place - 2 * index, 0, 1)
        return np.cumsum(ordered, -1)[..., index] - ordered[..., index] * missing

    def collisions(self, shares: Floats, length: float) -> float:
        """The chance that two hits of a spectrum [bin] are less than `length` apart."""
        return float(shares @ (self.before(shares, length) - self.before(shares, -length)))

    def length_for(self, shares: Floats, loss: float) -> float:
        """The blind time at which two hits collide with probability `loss`."""
        from scipy.optimize import brentq  # It is slow to import, and few fits come here.

        longest, loss = float(np.ptp(self._knots[1])), float(np.clip(loss, 1e-4, 0.999))
        return brentq(lambda t: self.collisions(shares, t) - loss, 0, longest, xtol=1e-7 * longest)


class Leaning(NamedTuple):
    """How the histograms of one kind of particle would change if the dead time were another.

    Attributes
    ----------
    by_window : [histogram, bin]
        The relative change for a unit of `window`.
    strength : [histogram]
        About the relative gain of the earliest bin, and the loss of the latest.
    """

    by_window: Floats
    strength: Floats


def as_shares(values: Floats) -> Floats:
    """A noisy spectrum [..., bin] as shares that are positive and sum to 1."""
    positive = np.maximum(values, 0) + 1e-12 * np.abs(values).max() + 1e-200
    return positive / positive.sum(-1, keepdims=True)


def preference(
    shots: Shots, selection: Selection, populations: Populations, timings: tuple[Timing, Timing]
) -> tuple[Preference, tuple[Leaning, Leaning]]:
    """For one run at one π, from an estimate of its populations. `timings`: electrons', ions'."""
    seen = shots.exposure
    weights = np.concatenate([seen, seen, [1]])
    pairs = np.tensordot(seen, populations.pairs, 1)
    spectra = weights @ populations.electrons, weights @ populations.ions
    paired = max(pairs.sum(), 1e-100)
    lone = [max(spectrum.sum() - paired, 0) for spectrum in spectra]
    table = np.maximum(shots.arrivals(), 0)
    sides, for_partners = [], []
    for side, particle in enumerate("ei"):
        turn = (lambda a: a.swapaxes(-1, -2)) if side else (lambda a: a)
        own, other = shots.detectors[side], shots.detectors[1 - side]
        arrived = _Arrived(turn(table), own, paired, lone[side])
        loss, window = (shots.pi[SLOT[f"{fault}_{particle}"]] for fault in ("loss", "window"))
        blind = _Blindness(timings[side], as_shares(spectra[side]), loss, window)
        cells = turn(selection.pairs) @ other.entries
        alone = lone[1 - side] * arrived.any_hit(cells, 1, 1)
        beside = paired * arrived.any_hit(cells, 2, 1)
        single = arrived.any_hit(turn(selection[1 + side]) @ other.shots, 1, 0)
        # A faint ion's own spectrum is mostly noise, so it is drawn toward the common one.
        partners = as_shares(np.maximum(turn(pairs), 0) + 1e-4 * paired * blind.shares)
        true = blind.factor(arrived.kept(cells, 1, 1))[:, None]
        false = blind.factor(alone + beside)[:, None] + blind.outrun(beside, alone, partners)
        soft, fixed = blind.extremes(single)
        leaning = Leaning(fixed - soft, _first_weights(_normalised(single)).sum(-1))
        sides.append((turn(true), turn(false), blind.factor(single), leaning))
        # A hit of the other kind brings its partner here, whose collisions decide its cell.
        cells = turn(selection[2 - side]) @ other.entries
        brought, unbrought = (arrived.present(cells, more) for more in (1, 0))
        has_partner = (turn(pairs).sum(1) / np.maximum(spectra[1 - side], 1e-300)).clip(0, 1)
        share = np.outer(brought.sum((1, 2)), has_partner)
        share /= share + np.outer(unbrought.sum((1, 2)), 1 - has_partner) + 1e-300
        for_partners.append(1 + share * (blind.presence(_normalised(brought)) @ partners.T))
    electrons, ions = sides
    factors = (
        electrons[0] * ions[0],
        electrons[1] * ions[1],
        electrons[2] * for_partners[1],
        ions[2] * for_partners[0],
    )
    return Preference(*(np.maximum(f, 0.02) for f in factors)), (electrons[3], ions[3])


@dataclass(frozen=True, eq=False)
class _Arrived:
    """One detector's side of a run. Results weigh (kept, arrived), [histogram, kept, arrived]."""

    table: Floats
    response: Response
    paired: float
    lone: float

    def _shifted(self, more: int, more_others: int) -> Floats:
        size = len(self.table)
        return np.pad(self.table, ((more, 0), (more_others, 0)))[:size, :size]

    def kept(self, cells: Floats, more: int, more_others: int) -> Floats:
        """For entries that bring `more` hits to this detector, and `more_others` to the other."""
        n = np.arange(len(self.table))
        echoed = (self.response.echoes * n[:, None]).T @ cells
        return echoed @ self._shifted(more, more_others).T * self.response.dead_time / n.clip(1)

    def present(self, cells: Floats, more: int) -> Floats:
        """For an entry on the other detector, which brings `more` hits to this one."""
        return self.response.echoes.T @ cells @ self._shifted(more, 1).T * self.response.dead_time

    def any_hit(self, cells: Floats, more: int, more_others: int) -> Floats:
        """The same for a hit that may bring a partner of its own."""
        with_partner = self.kept(cells, more, more_others + 1)
        return self.paired * with_partner + self.lone * self.kept(cells, more, more_others)


class _Blindness:
    """One detector's dead time, acting on hits with the spectrum `shares` [bin]."""

    def __init__(self, timing: Timing, shares: Floats, loss: float, window: float) -> None:
        self.timing, self.shares, self.window = timing, shares, window
        self.loss = float(np.clip(loss, 1e-4, 0.999))
        self.length = timing.length_for(shares, loss) if loss > 0 else 0.0

    def _neighbours(self, shares: Floats) -> Floats:
        """The parts of spectra [..., bin] that are later than a bin, that a hit in it would blind
        the detector to, and that would blind the detector to it."""
        early, now, late = (self.timing.before(shares, s * self.length) for s in (-1, 0, 1))
        return np.array([1 - now, late - now, now - early])

    def _relative(self, values: Floats) -> Floats:
        return values / max(self.shares @ values, 1e-300) - 1

    def extremes(self, weights: Floats) -> tuple[Floats, Floats]:
        """The factor [histogram, bin] at window = 0 and at window = 1."""
        soft = np.ones((len(weights), self.shares.size))
        if not self.length:
            return soft, soft
        weights = _normalised(weights)
        kept, n = np.indices(weights.shape[1:])
        later, victims, blinders = self._neighbours(self.shares)
        if self.timing.known:
            # The chance of being first, n Lⁿ⁻¹, averaged over the bin.
            ends = np.clip([later + self.shares / 2, later - self.shares / 2], 0, 1)
            powers = ends[:, None] ** n[0][:, None]
            first = np.where(
                self.shares > 1e-6,
                (powers[0] - powers[1]) / self.shares,
                n[0][:, None] * ends[0] ** np.maximum(n[0] - 1, 0)[:, None],
            )
            soft = 1 + _first_weights(weights) @ (first - 1)
        # It has kept clear of the other kept hits, and may have blinded to any lost one.
        clear = (1 - victims - blinders).clip(1e-3) ** (n[0][:, None] - 1).clip(0)
        clear /= (clear @ self.shares)[:, None]
        lost = (weights * (n - kept) / kept.clip(1)).sum(2)
        fixed = weights.sum(2) @ clear + lost @ clear * self._relative(victims)
        return soft, fixed.clip(0.02)

    def factor(self, weights: Floats) -> Floats:
        soft, fixed = self.extremes(weights)
        return soft + self.window * (fixed - soft)

    def presence(self, weights: Floats) -> Floats:
        """The relative change of a cell's chance, [histogram, bin], if one of its arrivals is
        known to be in a bin: in a crowded one it collides more."""
        if not self.length:
            return np.zeros((len(weights), self.shares.size))
        kept, n = np.indices(weights.shape[1:])
        rivals = self._neighbours(self.shares)[1:].sum(0)
        collided, clear = (
            (weights * f / n.clip(1)).sum((1, 2)) for f in (2 * (n - kept), kept * (kept - 1))
        )
        changes = np.outer(collided, self._relative(rivals))
        return self.window * (changes + np.outer(clear, self._relative(1 - rivals)))

    def outrun(self, beside: Floats, alone: Floats, partners: Floats) -> Floats:
        """What is added to the factor, [histogram, other bin, bin], as one of the rivals is known
        to come from the spectrum `partners` [other bin, bin]."""
        if not self.length:
            return np.zeros((len(beside), *partners.shape))
        weights = beside / (beside + alone).sum((1, 2), keepdims=True).clip(1e-300)
        kept, n = np.indices(weights.shape[1:])
        common = self._neighbours(self.shares)
        later, victims, blinders = self._neighbours(partners) - common[:, None]
        first = _first_weights(weights)
        reach = first @ (n[0][:, None] * common[0].clip(0) ** np.maximum(n[0] - 2, 0)[:, None])
        soft = self.timing.known * reach[:, None] * later
        others = (weights * (kept - 1) / (n - 1).clip(1)).sum((1, 2))
        fixed = np.multiply.outer(first.sum(-1), 2 * victims / self.loss)
        fixed -= np.multiply.outer(others, (victims + blinders) / (1 - self.loss))
        with_others = self.presence(weights * (n - 2).clip(0) / (n - 1).clip(1)) @ partners.T
        return (1 - self.window) * soft + self.window * fixed + with_others[..., None]


def _normalised(weights: Floats) -> Floats:
    return weights / weights.sum((1, 2), keepdims=True).clip(1e-300)


def _first_weights(weights: Floats) -> Floats:
    """How much of an entry is owed to having been the first of n hits, [histogram, n]."""
    kept, n = np.indices(weights.shape[1:])
    return (weights * (n - kept) / (kept * (n - 1)).clip(1)).sum(1)
