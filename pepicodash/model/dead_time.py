"""Which hits dead time prefers.

The shot model says how many of a shot's n hits are kept; this says which. If the first hit weakens
the detector for good, a hit with a share L of all hits later than itself is the first with
probability Lⁿ⁻¹. If each hit blinds it for a fixed time, `blindness` has the answer. `window` mixes
the two.

A hit that is recorded with another molecule's ion has also outrun that ion's own electron, if it
was detected. So false coincidences lean the other way in the ion, and likewise in the electron.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.model.blindness import response, survival
from pepicodash.model.layout import HIGHEST, LOSSES, LOWEST, SLOT
from pepicodash.model.shots import Response, Selection, Shots
from pepicodash.model.spectra import Populations, Preference
from pepicodash.model.timing import Pieces, Timing, as_shares

LEAST_LOSS = 0.03  # Below this, all that dead time does is as good as linear in the loss.
_LOSS_STEP = 0.03  # Of a loss, for a derivative.
_LEAST_FACTOR = 0.02  # Keeps a preference positive.
_MOST_ARRIVALS = 16  # A fixed dead time is given no preference in shots with more hits.
_STEP = 1e-4  # Of a spectrum toward another, for a derivative.


class Leaning(NamedTuple):
    """What one detector's dead time adds to a `Preference` of 1, for each unit of its loss: if it
    weakens the detector, if it has a fixed length, and for each unit of an ion's earliness.

    A higher loss also means a longer dead time, so `fixed` changes by `bend` for each unit by which
    the loss exceeds the one `at` which it was worked out.
    """

    soft: Preference
    fixed: Preference
    bend: Preference
    early: Preference
    at: float


def leanings(
    pi: Floats,
    averages: Floats,
    selection: Selection,
    populations: Populations,
    timings: tuple[Timing, Timing],
) -> dict[str, Leaning]:
    """For one run, by the particles "e" and "i" whose loss is not 0. A small or negative loss gets
    those of `LEAST_LOSS`, so that the preferences pass smoothly through 0."""
    lossy, physical = pi[LOSSES] != 0, np.clip(pi, LOWEST, HIGHEST)
    physical[LOSSES] = np.maximum(pi[LOSSES], LEAST_LOSS) * lossy

    def run(pi: Floats) -> "_Run":
        shots = Shots.of(pi, selection.pairs.shape[-1], averages, len(populations.pairs))
        return _Run(shots, selection, populations, timings)

    here, found = run(physical), {}
    for side in np.flatnonzero(lossy).tolist():
        leaning, step = here.leaning(side), _LOSS_STEP * physical[LOSSES[side]]
        if pi[LOSSES[side]] > LEAST_LOSS:
            lower = run(physical - step * (np.arange(pi.size) == LOSSES[side])).leaning(side)
            bend = ((a - b) / step for a, b in zip(leaning.fixed, lower.fixed, strict=True))
            leaning = leaning._replace(bend=Preference(*bend))
        found["ei"[side]] = leaning
    return found


def loss_factor(hits: Pieces, length: float, loss: float, window: float) -> float:
    """A fixed dead time keeps its `length`. So it loses this multiple of the `loss` that it had
    among other hits, and more where these lie closer together."""
    return float((hits.collisions(length) / max(loss, LEAST_LOSS)) ** window)


def preference(found: Mapping[str, Leaning], pi: Floats, earliness: Floats) -> Preference:
    """Of both detectors, for a run's π [..., slot] and the ions' `earliness` [..., mass]."""
    by_ion, factors = earliness[..., None, :], [np.ones(1)] * 4
    amounts = by_ion[..., None], by_ion[..., None], by_ion[..., :1], by_ion
    for p, leaning in found.items():
        parts = zip(leaning.soft, leaning.fixed, leaning.bend, leaning.early, amounts, strict=True)
        for k, (soft, fixed, bend, early, amount) in enumerate(parts):
            own = pi.reshape(*pi.shape[:-1], *[1] * soft.ndim, -1)
            loss, window = own[..., SLOT[f"loss_{p}"]], own[..., SLOT[f"window_{p}"]]
            fixed = fixed + (loss - leaning.at) * bend if bend.any() else fixed
            change = soft + window * (fixed - soft) + (1 - window / 2) * early * amount
            factors[k] = factors[k] * np.maximum(1 + loss * change, _LEAST_FACTOR)
    return Preference(*factors)


class _Run:
    """One run at one π, from an estimate of its populations. `timings`: electrons', ions'."""

    def __init__(
        self,
        shots: Shots,
        selection: Selection,
        populations: Populations,
        timings: tuple[Timing, Timing],
    ) -> None:
        self._shots, self._selection, self._timings = shots, selection, timings
        weights = np.concatenate([shots.exposure, shots.exposure, [1, 1]])
        self._pairs = np.tensordot(shots.exposure, populations.pairs, 1)
        self._spectra = weights @ populations.electrons, weights @ populations.ions
        self._table = np.maximum(shots.arrivals(), 0)

    def leaning(self, side: int) -> Leaning:
        turn = (lambda a: a.swapaxes(-1, -2)) if side else (lambda a: a)
        selection, pairs, spectra = self._selection, turn(self._pairs), self._spectra
        loss = self._shots.loss("ei"[side]).item()
        paired = max(pairs.sum(), 1e-100)
        lone = [max(spectrum.sum() - paired, 0) for spectrum in spectra]
        own, other = self._shots.detectors[side], self._shots.detectors[1 - side]
        arrived = _Arrived(turn(self._table), own, paired, lone[side])
        shares = as_shares(spectra[side])
        # A faint ion's own spectrum is mostly noise, so it is drawn toward the common one.
        partners = as_shares(np.maximum(pairs, 0) + 1e-4 * paired * shares)
        blind = _Blindness(self._timings[side], shares, partners, loss, arrived.most)

        cells = turn(selection.pairs) @ other.entries
        true = arrived.kept(cells, 1, 1)
        alone, beside = (arrived.any_hit(cells, more, 1) for more in (1, 2))
        has_partner = (pairs.sum(1) / np.maximum(spectra[1 - side], 1e-300)).clip(0, 1)
        apart, outrun = blind.factors(alone)[:, :, None], blind.outrun(beside)
        outrun += blind.factors(beside)[:, :, None]
        false = apart + _partnered(beside, alone, has_partner)[..., None] * (outrun - apart)
        single = arrived.any_hit(turn(selection[1 + side]) @ other.shots, 1, 0)

        # A hit of the other kind brings its partner here, whose collisions decide its cell.
        cells = turn(selection[2 - side]) @ other.entries
        brought, unbrought = (arrived.present(cells, more) for more in (1, 0))
        presence = _partnered(brought, unbrought, has_partner) * blind.presence(brought)
        others = np.multiply.outer([0, 1], presence)

        any_pair = paired * (true + beside) + lone[1 - side] * alone
        in_pairs, in_own = (_first_weights(_normalised(w)).sum(-1) for w in (any_pair, single))
        true = np.broadcast_to(blind.factors(true)[:, :, None], false.shape)
        hits = [blind.factors(single) - 1, others][:: 1 - 2 * side]
        changes = turn(true) - 1, turn(false) - 1, *hits
        # Only ions can come in an unknown order.
        first = in_pairs[:, None, None], in_pairs[:, None, None], np.zeros(1), in_own[:, None]
        unit = self._shots.pi[LOSSES[side]]
        soft, fixed = (Preference(*(change[kind] / unit for change in changes)) for kind in (0, 1))
        early = Preference(*(worth / unit if side else np.zeros(1) for worth in first))
        return Leaning(soft, fixed, Preference(*(0 * part for part in fixed)), early, unit)


@dataclass(frozen=True, eq=False)
class _Arrived:
    """One detector's side of a run. Results weigh (kept, arrived), [histogram, kept, arrived]."""

    table: Floats
    response: Response
    paired: float
    lone: float

    @property
    def most(self) -> int:
        """Shots with more hits hold a negligible part of the collisions."""
        weights = self.table.sum(1) * np.arange(len(self.table)) ** 3
        needed = np.searchsorted(np.cumsum(weights), 0.999 * weights.sum()) + 1
        return int(min(max(needed, 5), _MOST_ARRIVALS, len(self.table) - 1))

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
    """One detector's dead time, acting on hits with the spectrum `shares` [bin]. `partners`
    [other bin, bin] are the spectra of those that came with a hit on the other detector."""

    def __init__(
        self, timing: Timing, shares: Floats, partners: Floats, loss: float, most: int
    ) -> None:
        self.timing, self.shares, self.partners = timing, shares, partners
        self.pieces = pieces = Pieces(timing, shares)
        # One rival's spectrum enters linearly, so single bins serve where they are fewer.
        is_few = len(partners) > shares.size
        basis = np.eye(shares.size) if is_few else partners
        self._mix = partners if is_few else np.eye(len(partners))
        spectra = pieces.cut(np.vstack([shares, shares + _STEP * (basis - shares)]))
        self._chances = survival(pieces, spectra, pieces.length_for(loss), most)
        self._response = response(self._chances, spectra)
        self._mean = self._chances[:, :, 0] @ pieces.shares

    def _relative(self, weights: Floats, usual: Floats) -> Floats:
        """The weights over the chances `usual` [kept, arrived], as far as those are known."""
        return weights[:, : len(usual), : len(usual)] / (usual + 1e-6)

    def factors(self, weights: Floats) -> Floats:
        """[(window = 0, window = 1), histogram, bin]."""
        soft = np.ones((len(weights), self.shares.size))
        weights, n = _normalised(weights), np.arange(weights.shape[-1])[:, None]
        if self.timing.known:
            # The chance of being first, n Lⁿ⁻¹, averaged over the bin.
            later = self.timing.later(self.shares)
            ends = np.clip([later + self.shares / 2, later - self.shares / 2], 0, 1)
            powers = ends[:, None] ** n
            first = np.where(
                self.shares > 1e-6,
                (powers[0] - powers[1]) / self.shares,
                n * ends[0] ** np.maximum(n - 1, 0),
            )
            soft = 1 + _first_weights(weights) @ (first - 1)
        changes = self._chances[:, :, 0] - self._mean[..., None]
        fixed = 1 + np.tensordot(self._relative(weights, self._mean), changes, 2)
        return np.array([soft, self.pieces.by_bin(fixed).clip(_LEAST_FACTOR)])

    def presence(self, weights: Floats) -> Floats:
        """The relative change of a cell's chance, [histogram, other bin], as one of its arrivals
        is known to be a partner: in a crowded bin, a fixed dead time makes it collide more."""
        usual, moved = self._response[0], self._response[1:]
        changes = (moved - usual) / (_STEP * np.arange(len(usual)).clip(1))
        relative = self._relative(_normalised(weights), usual)
        return np.einsum("hkn,skn->hs", relative, changes) @ self._mix.T

    def outrun(self, beside: Floats) -> Floats:
        """What is added to the `factors`, [2, histogram, other bin, bin], as one of the rivals is
        known to be a partner."""
        weights = _normalised(beside)
        n, common = np.arange(weights.shape[-1])[:, None], self.timing.later(self.shares)
        reach = _first_weights(weights) @ (n * common.clip(0) ** np.maximum(n - 2, 0))
        soft = self.timing.known * reach[:, None] * (self.timing.later(self.partners) - common)
        relative = self._relative(weights / (n[:, 0] - 1).clip(1), self._mean)
        chances = self.pieces.by_bin(np.tensordot(relative, self._chances, 2))
        return np.array([soft, self._mix @ (chances[:, 1:] - chances[:, :1]) / _STEP])


def _partnered(brought: Floats, unbrought: Floats, has_partner: Floats) -> Floats:
    """The chance [histogram, other bin] that an entry's hit on the other detector came with a
    partner. Strays and uneven efficiencies make `has_partner` differ from bin to bin."""
    share = np.outer(brought.sum((1, 2)), has_partner)
    return share / (share + np.outer(unbrought.sum((1, 2)), 1 - has_partner) + 1e-300)


def _normalised(weights: Floats) -> Floats:
    return weights / weights.sum((1, 2), keepdims=True).clip(1e-300)


def _first_weights(weights: Floats) -> Floats:
    """How much of an entry is owed to having been the first of n hits, [histogram, n]."""
    kept, n = np.indices(weights.shape[1:])
    return (weights * (n - kept) / (kept * (n - 1)).clip(1)).sum(1)
