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


def as_shares(values: Floats) -> Floats:
    """A noisy spectrum [..., bin] as shares that are positive and sum to 1."""
    positive = np.maximum(values, 0) + 1e-12 * np.abs(values).max() + 1e-200
    return positive / positive.sum(-1, keepdims=True)


class _Side(NamedTuple):
    """What one detector multiplies by, each [(window = 0, window = 1), histogram, ...]: the two
    kinds of pairs, its own hits, and the other detector's."""

    true: Floats
    false: Floats
    own: Floats
    others: Floats


class DeadTime:
    """For one run at one π, from an estimate of its populations. `timings`: electrons', ions'."""

    def __init__(
        self,
        shots: Shots,
        selection: Selection,
        populations: Populations,
        timings: tuple[Timing, Timing],
    ) -> None:
        self._shots, self._selection, self._timings = shots, selection, timings
        weights = np.concatenate([shots.exposure, shots.exposure, [1]])
        self._pairs = np.tensordot(shots.exposure, populations.pairs, 1)
        self._spectra = weights @ populations.electrons, weights @ populations.ions
        self._table = np.maximum(shots.arrivals(), 0)
        (self._electrons, _), (self._ions, self._strengths) = self._side(0), self._side(1)

    def preference(
        self, window_e: float | None = None, window_i: float | None = None
    ) -> Preference:
        """By default for the kinds of dead time that π has."""
        sides = []
        for side, name, window in ((self._electrons, "e", window_e), (self._ions, "i", window_i)):
            share = self._shots.pi[SLOT[f"window_{name}"]] if window is None else window
            sides.append(_Side(*(soft + share * (fixed - soft) for soft, fixed in side)))
        e, i = sides
        factors = e.true * i.true, e.false * i.false, e.own * i.others, i.own * e.others
        return Preference(*(np.maximum(factor, 0.02) for factor in factors))

    def by_earliness(self) -> Preference:
        """How much the preference of an ion would rise if it were the earliest, and fall if it
        were the latest, where their order is not known."""
        (true, false, electrons, ions), (pairs, own) = self.preference(), self._strengths
        share = 1 - self._shots.pi[SLOT["window_i"]] / 2
        pairs, own = share * pairs[:, None, None], share * own[:, None]
        return Preference(true * pairs, false * pairs, 0 * electrons, ions * own)

    def _side(self, side: int) -> tuple[_Side, tuple[Floats, Floats]]:
        """Also how much being first is worth in the pairs' histograms and in the hits' own."""
        turn = (lambda a: a.swapaxes(-1, -2)) if side else (lambda a: a)
        selection, pairs, spectra = self._selection, turn(self._pairs), self._spectra
        paired = max(pairs.sum(), 1e-100)
        lone = [max(spectrum.sum() - paired, 0) for spectrum in spectra]
        own, other = self._shots.detectors[side], self._shots.detectors[1 - side]
        arrived = _Arrived(turn(self._table), own, paired, lone[side])
        loss = self._shots.pi[SLOT[f"loss_{'ei'[side]}"]]
        blind = _Blindness(self._timings[side], as_shares(spectra[side]), loss)
        # A faint ion's own spectrum is mostly noise, so it is drawn toward the common one.
        partners = as_shares(np.maximum(pairs, 0) + 1e-4 * paired * blind.shares)

        cells = turn(selection.pairs) @ other.entries
        true = arrived.kept(cells, 1, 1)
        alone = lone[1 - side] * arrived.any_hit(cells, 1, 1)
        beside = paired * arrived.any_hit(cells, 2, 1)
        false = blind.factors(alone + beside)[:, :, None] + blind.outrun(beside, alone, partners)
        single = arrived.any_hit(turn(selection[1 + side]) @ other.shots, 1, 0)

        # A hit of the other kind brings its partner here, whose collisions decide its cell.
        cells = turn(selection[2 - side]) @ other.entries
        brought, unbrought = (arrived.present(cells, more) for more in (1, 0))
        has_partner = (pairs.sum(1) / np.maximum(spectra[1 - side], 1e-300)).clip(0, 1)
        share = np.outer(brought.sum((1, 2)), has_partner)
        share /= share + np.outer(unbrought.sum((1, 2)), 1 - has_partner) + 1e-300
        others = np.multiply.outer(
            [0, 1], share * (blind.presence(_normalised(brought)) @ partners.T)
        )

        in_pairs, in_own = (
            _first_weights(_normalised(w)).sum(-1) for w in (paired * true + alone + beside, single)
        )
        factors = turn(blind.factors(true)[:, :, None]), turn(false), blind.factors(single)
        return _Side(*factors, 1 + others), (in_pairs, in_own)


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

    def __init__(self, timing: Timing, shares: Floats, loss: float) -> None:
        self.timing, self.shares = timing, shares
        self.loss = float(np.clip(loss, 1e-4, 0.999))
        self.length = timing.length_for(shares, loss) if loss > 0 else 0.0

    def _neighbours(self, shares: Floats) -> Floats:
        """The parts of spectra [..., bin] that are later than a bin, that a hit in it would blind
        the detector to, and that would blind the detector to it."""
        early, now, late = (self.timing.before(shares, s * self.length) for s in (-1, 0, 1))
        return np.array([1 - now, late - now, now - early])

    def _relative(self, values: Floats) -> Floats:
        return values / max(float(self.shares @ values), 1e-300) - 1

    def factors(self, weights: Floats) -> Floats:
        """[(window = 0, window = 1), histogram, bin]."""
        soft = np.ones((len(weights), self.shares.size))
        if not self.length:
            return np.array([soft, soft])
        weights = _normalised(weights)
        indices: np.ndarray = np.indices(weights.shape[1:])
        kept, n = indices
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
        return np.array([soft, fixed.clip(0.02)])

    def presence(self, weights: Floats) -> Floats:
        """The relative change of a cell's chance, [histogram, bin], if one of its arrivals is
        known to be in a bin: in a crowded one, a fixed dead time makes it collide more."""
        if not self.length:
            return np.zeros((len(weights), self.shares.size))
        kept, n = np.indices(weights.shape[1:])
        rivals = self._neighbours(self.shares)[1:].sum(0)
        collided, clear = (
            (weights * f / n.clip(1)).sum((1, 2)) for f in (2 * (n - kept), kept * (kept - 1))
        )
        changes = np.outer(collided, self._relative(rivals))
        return changes + np.outer(clear, self._relative(1 - rivals))

    def outrun(self, beside: Floats, alone: Floats, partners: Floats) -> Floats:
        """What is added to the `factors`, [2, histogram, other bin, bin], as one of the rivals is
        known to come from the spectrum `partners` [other bin, bin]."""
        if not self.length:
            return np.zeros((2, len(beside), *partners.shape))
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
        return np.array([soft, fixed + with_others[..., None]])


def _normalised(weights: Floats) -> Floats:
    return weights / weights.sum((1, 2), keepdims=True).clip(1e-300)


def _first_weights(weights: Floats) -> Floats:
    """How much of an entry is owed to having been the first of n hits, [histogram, n]."""
    kept, n = np.indices(weights.shape[1:])
    return (weights * (n - kept) / (kept * (n - 1)).clip(1)).sum(1)
