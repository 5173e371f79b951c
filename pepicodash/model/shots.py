"""The shot model: from parameters to the probabilities and the make-up of each kind of shot.

A shot holds three populations from each channel: true pairs, lone electrons and lone ions. Their
numbers are Poisson, given the shot's strength, which `source` describes. Strays and bursts join
them, dead time thins the hits that arrive, and echoes double some. Everything is analytic in π, so
negative values work and derivatives are taken by differences.

References
----------
Rumetshofer et al., Phys. Rev. A 97, 062503 (2018), "the paper": the generating function Φ(x, y) of
its last appendix, here with a fluctuating source, strays and bursts.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import comb, gammainc

from pepicodash.data.arrays import Bools, Floats
from pepicodash.model.layout import EFFICIENCIES, RATES, SLOT, SPREADS, exposure
from pepicodash.model.source import BURSTS, STEADY, Term, terms

LARGEST_SIZE, HAZARDS = 64, 8
STRAYS = -2  # Their place among the populations of `Mixing`.
_RESPONSES = [SLOT[f"{fault}_{particle}"] for fault in ("loss", "echo") for particle in "ei"]
_OVERFLOWING = 0.03  # The shots of a run that may have more hits than a table has room for.
_LONGEST_TAIL = 40  # Room beyond this for bright shots and bursts would cost more than it gains.
_DAMPING = 1e-2  # Φ is sampled just inside the unit circle, which weakens that tail's alias.


class Selection(NamedTuple):
    """How much each cell counts in each histogram of a run; each [histogram, Ne, Ni]."""

    pairs: Floats
    electrons: Floats
    ions: Floats

    @classmethod
    def singles(cls, size: int) -> "Selection":
        """One histogram: the pairs of the shots with one electron and one ion."""
        pairs = np.zeros((1, size, size))
        pairs[0, 1, 1] = 1
        return cls(pairs, pairs[:0], pairs[:0])


class Mixing(NamedTuple):
    """Expected entries of each histogram in one shot, for each unit of a population's rate.

    Populations are, for J channels: the hits with a partner (J), those without (J), strays
    and bursts.

    Attributes
    ----------
    true : [..., histogram, channel]
    false : [..., histogram, electron population, ion population]
    electrons, ions : [..., histogram, population]
    """

    true: Floats
    false: Floats
    electrons: Floats
    ions: Floats


class Averages(NamedTuple):
    """All that a run's count table knows of its spectrum, each 1 for a uniform apparatus. The
    model takes them as one `flat` array.

    Attributes
    ----------
    efficiencies : [3]
        The mean relative efficiency for a pair, an electron and an ion.
    crowding : [detector]
        How much more often than in other runs two hits are close in time.
    hazards : [detector, kept, arrived]
        After so many kept of so many arrived, a fixed dead time keeps one more with the chance
        (1 − loss)^(kept · hazard). Higher numbers take the last one's.
    """

    efficiencies: Floats = np.ones(3)
    crowding: Floats = np.ones(2)
    hazards: Floats = np.ones((2, HAZARDS, HAZARDS))

    @classmethod
    def of(cls, flat: Floats) -> "Averages":
        hazards = flat[..., 5:].reshape(*flat.shape[:-1], 2, HAZARDS, HAZARDS)
        return cls(flat[..., :3], flat[..., 3:5], hazards)

    def with_ions(self, factor: Floats) -> "Averages":
        """With the ions' mean efficiency multiplied by `factor` [...]."""
        efficiencies = self.efficiencies * factor[..., None] ** np.array([1, 0, 1])
        return self._replace(efficiencies=efficiencies)

    @property
    def flat(self) -> Floats:
        shape = self.efficiencies.shape[:-1]
        parts = self.crowding, self.hazards.reshape(*self.hazards.shape[:-3], -1)
        rest = (np.broadcast_to(part, (*shape, part.shape[-1])) for part in parts)
        return np.concatenate([self.efficiencies, *rest], -1)


UNIFORM = Averages().flat


class Response(NamedTuple):
    """One detector: P(kept | arrived) after dead time, and P(recorded | kept) after echoes."""

    dead_time: Floats
    echoes: Floats

    @property
    def shots(self) -> Floats:
        """P(recorded | arrived), [..., recorded, arrived]."""
        return self.echoes @ self.dead_time

    @property
    def entries(self) -> Floats:
        """The same, times how often any one arrival is recorded on average."""
        n = np.arange(self.echoes.shape[-1])
        return self.shots * (n[:, None] / np.maximum(n, 1))


@dataclass(frozen=True, eq=False)
class Shots:
    """The shots of one run.

    Parameters
    ----------
    rates : [..., (pairs, lone electrons, lone ions), channel]
        Detected hits per shot before any drift, and 0 for a channel that the run does not see.
    pi : [..., slot]
        The run's parameters. Rates and efficiencies act through `rates` alone.
    size : int
        Tables run from 0 to `size` − 1 hits; see `table_size`.
    averages : [..., average]
        `Averages` over the run's spectrum.
    """

    rates: Floats
    pi: Floats
    size: int
    averages: Floats

    @classmethod
    def of(cls, pi: Floats, size: int, averages: Floats = UNIFORM, channels: int = 3) -> "Shots":
        """From a run's π [..., slot]."""
        both, electrons, ions = (Averages.of(averages).efficiencies[..., k, None] for k in range(3))
        xi_e, xi_i = (pi[..., slot, None] for slot in EFFICIENCIES)
        pairs = xi_e * xi_i * both
        kinds = np.stack([pairs, xi_e * electrons - pairs, xi_i * ions - pairs], -2)
        return cls(kinds * pi[..., None, RATES[:channels]], pi, size, averages)

    @cached_property
    def exposure(self) -> Floats:
        """What drift multiplies each channel by, [..., channel]."""
        return exposure(self.pi)[..., : self.rates.shape[-1]]

    @cached_property
    def _generating_function(self) -> tuple[np.ndarray, list[Term]]:
        """Φ(x, y), and the terms by which ln Φ departs from that of Poisson numbers.

        A steady channel gives exp(t) with t = A(xy − 1) + B(x − 1) + C(y − 1).
        """
        rates = self.rates * self.exposure[..., None, :]
        steady = rates.sum(-1) + self.pi[..., [SLOT["stray_e"], SLOT["stray_i"]]] @ np.eye(3)[1:]

        def t(channels: Sequence[int]) -> np.ndarray:
            return _on_grid(rates[..., channels].sum(-1), self.size)

        found = terms(self.pi, rates.shape[-1], t, _grid(self.size)[2, :1])
        if not found:
            return _poisson_on_grid(steady, self.size), found
        return np.exp(sum((term.value for term in found), _on_grid(steady, self.size))), found

    def _terms_of(self, origin: int) -> tuple[int, ...]:
        """Those that a channel, or `BURSTS`, takes part in."""
        found = self._generating_function[1]
        return tuple(k for k, term in enumerate(found) if origin in term.origins)

    def arrivals(self, *known: tuple[int, ...], most: int = 0) -> Floats:
        """P(n electrons and m ions arrive), [..., n, m], for fewer than `most` if that is given.

        With `known`, of the rest of a shot that holds one or two events with these `_terms_of`.
        Such a shot tends to be a strong one.
        """
        phi, found = self._generating_function
        if any(known):
            factor = math.prod(1 + sum(found[k].slope for k in own) for own in known)
            shared = set(known[0]) & set(known[1]) if len(known) == 2 else ()
            phi = phi * sum((found[k].curvature for k in shared), factor)
        return _coefficients(phi, most or self.size)

    @cached_property
    def detectors(self) -> tuple[Response, Response]:
        """For electrons and for ions."""
        return self._response("e"), self._response("i")

    def _fault(self, name: str, particle: str) -> Floats:
        """Where it is held, one value serves all points."""
        values = self.pi[..., SLOT[f"{name}_{particle}"], None]
        return values[:1] if (values == values[:1]).all() else values

    def loss(self, particle: str) -> Floats:
        """The run's own, [..., 1]: a fixed dead time costs more where the spectrum is narrow."""
        crowding = Averages.of(self.averages).crowding[..., "ei".index(particle), None]
        return self._fault("loss", particle) * crowding ** self._fault("window", particle)

    def _response(self, particle: str) -> Response:
        loss, echo, n = self.loss(particle), self._fault("echo", particle), np.arange(self.size)
        dead_time: Floats = np.eye(self.size)
        echoes = dead_time
        if loss.any():
            hazards = Averages.of(self.averages).hazards[..., "ei".index(particle), :, :]
            dead_time = _thinning(loss, self._fault("window", particle), hazards, self.size)
        if echo.any():
            ways, doubled, single = _echo_terms(self.size)
            echoes = ways * (echo**n)[..., doubled] * ((1 - echo) ** n)[..., single]
        return Response(dead_time, echoes)

    def cells(self, most: int = 0) -> Floats:
        """P(Ne, Ni), [..., Ne, Ni], for fewer than `most` hits if that is given: the paper's count
        table, as the detectors record it."""
        if most > self.size:
            table = self.cells()
            return np.pad(table, [(0, 0)] * (table.ndim - 2) + [(0, most - self.size)] * 2)
        if not self.pi[..., _RESPONSES].any():
            return self.arrivals(most=most)
        electrons, ions = (d.echoes[..., : most or None, :] @ d.dead_time for d in self.detectors)
        return electrons @ np.ascontiguousarray(self.arrivals()) @ ions.swapaxes(-1, -2)

    def mixing(self, selection: Selection, seen: Bools | bool = True) -> Mixing:
        """Each population's weight in each histogram; 0 for a channel that is not `seen`.

        An entry singles out one hit, or two. In a Poisson process the rest of its shot is like any
        shot, so the weight is the chance that this rest and the singled-out hits with their
        partners are recorded in one of the histogram's cells.
        """
        n = self.rates.shape[-1]
        is_seen = np.broadcast_to(seen, n)
        channels = [self._terms_of(j if is_seen[j] else STEADY) for j in range(n)] * 2
        channels += [self._terms_of(STEADY), self._terms_of(BURSTS)]
        paired = [int(p < n) for p in range(len(channels))]

        @cache
        def rest(*known: tuple[int, ...]) -> Floats:
            table = self.arrivals(*known)
            return table.reshape(*table.shape[:-2], -1, 1)

        def weigher(cells: Floats, electrons: Floats, ions: Floats) -> Callable[..., Floats]:
            counted = electrons.swapaxes(-1, -2)[..., None, :, :] @ cells @ ions[..., None, :, :]

            @cache
            def shifted(more_e: int, more_i: int) -> Floats:
                moved = np.zeros(counted.shape)
                moved[..., : self.size - more_e, : self.size - more_i] = counted[
                    ..., more_e:, more_i:
                ]
                return moved.reshape(*moved.shape[:-2], self.size**2)

            @cache
            def weight(more_e: int, more_i: int, *known: tuple[int, ...]) -> Floats:
                table = rest(*sorted(filter(None, known)))
                return (shifted(more_e, more_i) @ table)[..., 0]

            return weight

        e, i = self.detectors
        pair = weigher(selection.pairs, e.entries, i.entries)
        electron = weigher(selection.electrons, e.entries, i.shots)
        ion = weigher(selection.ions, e.shots, i.entries)
        populations = list(zip(paired, channels, strict=True))
        kinds = list(dict.fromkeys(populations))  # Steady channels are all alike.
        kind = np.array([kinds.index(each) for each in populations])
        true = np.stack([pair(1, 1, j) for j in channels[:n]], -1)
        false = np.stack([pair(1 + b, 1 + a, j, k) for a, j in kinds for b, k in kinds], -1)
        scale = (self.exposure * seen)[..., None, :]
        scale = np.concatenate([scale, scale, np.ones((*scale.shape[:-1], 2))], -1)
        return Mixing(
            true * scale[..., :n],
            false[..., kind[:, None] * len(kinds) + kind] * scale[..., None] * scale[..., None, :],
            np.stack([electron(1, a, j) for a, j in kinds], -1)[..., kind] * scale,
            np.stack([ion(a, 1, j) for a, j in kinds], -1)[..., kind] * scale,
        )


def table_size(pi: Floats, shots: float = 1e10, most: int = LARGEST_SIZE) -> int:
    """Room for all but a fraction of one of so many shots, in the busiest run of π [..., slot].
    The cells of interest have at `most` so many hits."""
    pi = pi.reshape(-1, pi.shape[-1])
    pi, is_seen = pi.clip(0), exposure(pi) > 0
    hits = is_seen * pi[:, RATES] * pi[:, EFFICIENCIES].max(1, keepdims=True)
    mean = hits.sum(1) + pi[:, [SLOT["stray_e"], SLOT["stray_i"]]].max(1)
    mean, excess = 1.2 * mean.max() + 1e-9, (hits * pi[:, SPREADS]).max()
    # Successive probabilities of a negative binomial with that mean and excess variance per hit.
    n = np.arange(1, LARGEST_SIZE)
    first = -mean * np.log1p(excess + 1e-9) / (excess + 1e-9)
    logs = first + np.cumsum(np.log((mean + (n - 1) * excess) / ((1 + excess) * n)))
    rarest = _OVERFLOWING / max(shots, 1e5)
    needed = n[logs > np.log(rarest)].max(initial=0) + 1
    bright, brightness, bursts, ions = (
        pi[:, SLOT[name]].max() for name in ("bright", "brightness", "bursts", "burst_size")
    )
    # The chance of more than n hits from either, roughly. Only its damped alias does harm.
    tails = bright / max(brightness, 1) * n * (1 + 2 / (max(brightness, 1) * mean)) ** -n
    tails += bursts * gammainc(n, ions + mean)
    needed = max(
        needed, min(n[tails * _DAMPING > 10 * rarest].max(initial=0), 3 * most, _LONGEST_TAIL)
    )
    return int(np.clip(needed + (pi[:, _RESPONSES].any()), 5, LARGEST_SIZE))


@cache
def _grid(size: int) -> np.ndarray:
    """xy − 1, x − 1 and y − 1 where Φ is sampled, [3, x, y]. Half the circle of x is enough."""
    circle = _DAMPING ** (1 / size) * np.exp(-2j * np.pi * np.arange(size) / size)
    x, y = np.meshgrid(circle[: size // 2 + 1], circle, indexing="ij")
    return np.array([x * y, x, y]) - 1


def _on_grid(rates: Floats, size: int) -> np.ndarray:
    """t [..., x, y] for the rates A, B and C [..., 3]."""
    basis = _grid(size)
    parts = rates.reshape(-1, 3) @ basis.reshape(3, -1).view(float)
    return parts.view(complex).reshape(*rates.shape[:-1], *basis.shape[1:])


def _poisson_on_grid(rates: Floats, size: int) -> np.ndarray:
    """exp(t), from far fewer exponentials: x, y and xy all lie on circles, whose second halves
    mirror their first."""
    (xy, x, _), n = _grid(size), np.arange(size)
    halves = np.exp(rates[..., None] * np.array([xy[:, 0], x[:, 0], x[:, 0]]))
    whole = np.concatenate([halves, halves[..., size - len(x) : 0 : -1].conj()], -1)
    electrons, ions = halves[..., 1, :], whole[..., 2, :]
    phi = whole[..., 0, :].take((n[: len(x), None] + n) % size, axis=-1)
    phi *= electrons[..., None]
    phi *= ions[..., None, :]
    return phi


@cache
def _fourier(size: int, most: int) -> tuple[np.ndarray, np.ndarray]:
    """From the samples along y and along x to the coefficients of their powers, [sample, power]."""
    along_y = (1 + _grid(size)[2, 0, :, None]) ** -np.arange(most) / size
    mirrored = 1 + (2 * np.arange(size // 2 + 1) % size > 0)
    return along_y, along_y[: size // 2 + 1] * mirrored[:, None]


def _coefficients(phi: np.ndarray, most: int) -> Floats:
    """Of xⁿyᵐ, [..., n, m]. On tables so small, two matrix products are faster than an FFT."""
    along_y, along_x = _fourier(phi.shape[-1], most)
    half = (phi.reshape(-1, phi.shape[-1]) @ along_y).reshape(*phi.shape[:-1], most)
    full = half.swapaxes(-1, -2).reshape(-1, len(along_x)) @ along_x
    return full.real.reshape(*phi.shape[:-2], most, most).swapaxes(-1, -2)


def _thinning(loss: Floats, window: Floats, hazards: Floats, size: int) -> Floats:
    """P(kept | arrived), one arrival after the other. A fixed dead time keeps the next as its
    `hazards` [..., kept, arrived] say, and the other kind with the chance 1 − loss."""
    decay, (arrived, kept, known) = np.log(np.maximum(1 - loss, 1e-30)), _thinning_terms(size)
    powers = hazards[..., known[kept], known[arrived]] * kept
    chances = np.exp(decay * (1 + window * (powers - 1)))
    # With the batch last, each step works on whole rows.
    shape, chances = chances.shape[:-1], chances.reshape(-1, kept.size).T.copy()
    table = np.zeros((size, size, chances.shape[1]))
    table[0, 0] = table[1, 1] = 1
    for n in range(1, size - 1):
        held = table[n, 1 : n + 1]
        moved = held * chances[n * (n - 1) // 2 : n * (n + 1) // 2]
        table[n + 1, 1 : n + 1] = held - moved
        table[n + 1, 2 : n + 2] += moved
    return table.T.copy().reshape(*shape, size, size)


@cache
def _thinning_terms(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """All states that a further hit can meet, by arrivals; and each number's place in a hazard."""
    arrived, kept = np.tril_indices(size - 2)
    return arrived + 1, kept + 1, np.arange(size).clip(0, HAZARDS - 1)


@cache
def _echo_terms(size: int) -> tuple[Floats, np.ndarray, np.ndarray]:
    recorded, kept = np.indices((size, size))
    doubled = np.clip(recorded - kept, 0, kept)
    return comb(kept, recorded - kept), doubled, kept - doubled
