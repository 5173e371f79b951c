"""Steps 2 and 3: the faults are held while the spectra are sampled, and their errors are then
carried into the draws, each of which moves as one draw of the faults moves the direct inversion.

Sampled together, the spectra's prior would pull poorly known faults to whatever suits it.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from scipy.optimize import nnls

from pepicodash.data.arrays import Floats
from pepicodash.data.parameters import ION_EFFICIENCY, SIGNAL, row_of
from pepicodash.inference.apparatus.budget import ASSUMED, Effects, Systematics, directions
from pepicodash.inference.apparatus.fit import Apparatus
from pepicodash.inference.apparatus.histogram_term import moved
from pepicodash.inference.counts.likelihood import Likelihood, Peak
from pepicodash.inference.detection import likeliest_drift
from pepicodash.inference.inversion import Inverter
from pepicodash.model.instrument import FOREIGN, foreign_rate
from pepicodash.model.layout import (
    DRIFTS,
    EFFICIENCIES,
    HIGHEST,
    LOSSES,
    LOWEST,
    NAMES,
    RATES,
    SLOT,
    by_name,
)
from pepicodash.model.whole_runs import APART, whole_rates
from pepicodash.sampling.optimiser import root_of

UNEVEN = 0.1  # Between the ions' efficiencies, where only its effect is shown.
_STEP = 0.02  # Of a standard deviation, for slopes by differences.
_LEFT = 1e-3  # The share of a value that stays, where a move would take it below 0.
_LEAST_SCALE = 0.05  # Keeps positive a scale that is hardly known.
_PINNED = 1e-3  # Of its error: how far an efficiency that is held may still move.


def spectral_changes(inverter: Inverter, apparatus: Apparatus, along: Floats) -> Floats:
    """Of the first measurement's inversion, [direction, channel, mass, energy], for changes
    `along` [direction, x] of the fit's coordinates."""
    near = partial(moved, inverter.observation, apparatus.peak, apparatus.runs())
    return inverter.changes(near, apparatus.peak.x, _STEP * along) / _STEP


def _with_slopes(pi: Floats) -> Floats:
    """At a loss of exactly 0, the model would have no slope by it."""
    return np.where(np.isin(np.arange(pi.shape[-1]), LOSSES), pi.clip(1e-12), pi)


class Held:
    """One measurement's fit, split into the rates and efficiencies, which are sampled, and all
    else, which is held at the nearest values that are physical.

    `directions` [direction, x] are the independent errors of what is held.
    """

    def __init__(self, fit: Apparatus) -> None:
        self.fit, peak, self.is_signed = fit, fit.peak, fit.settings.is_signed
        sources = np.array(fit.sources)
        self._places = np.flatnonzero(sources != "counting")
        self.sources = tuple(sources[self._places].tolist())
        self._is_error = sources[self._places] != ASSUMED
        self.directions = UNEVEN * (peak.covariance / np.diag(peak.covariance)).T[self._places]
        self.directions[self._is_error] = directions(peak.covariance, self._places[self._is_error])
        self._offset = self._nearest_physical()
        x = peak.x + self._offset @ self.directions
        self.apparatus = replace(fit, peak=replace(peak, x=x))

    def _limits(self) -> Iterator[tuple[Floats, float]]:
        """Each (row, least) with row · x ≥ least."""
        peak, shapes = self.fit.peak, self.fit.shapes
        names, unit = peak.likelihood.names, np.eye(peak.x.size)
        for place in self._places:
            if (name := names[place]) in SLOT:
                yield unit[place], LOWEST[SLOT[name]]
                if SLOT[name] not in EFFICIENCIES and np.isfinite(HIGHEST[SLOT[name]]):
                    yield -unit[place], -HIGHEST[SLOT[name]]
        for name in filter(shapes.modes.__contains__, FOREIGN):
            own, shares = (
                shapes.of_kind(name) @ unit[peak.likelihood.shape_places],
                shapes.modes[name].shares,
            )
            pi, by_rate = peak.pi[0], 0 * peak.x
            if name in names:
                by_rate = unit[names.index(name)] * foreign_rate(
                    name, np.where(np.arange(pi.size) == SLOT[name], 1, pi)
                )
            for row, share in zip(own, shares, strict=True):
                fixed = foreign_rate(name, pi) * (name not in names)
                yield row + share * (by_rate - own.sum(0)), float(-share * fixed)
        # The count tables cannot tell a drift, but a signal that would be negative does.
        for channel, name in DRIFTS.items():
            if name in names and not self.is_signed:
                found = self.fit.invert().inversion
                highest = likeliest_drift(found.spectra, found.variance, channel, self.fit.drift)
                yield -unit[names.index(name)], -highest

    def _nearest_physical(self) -> Floats:
        """In standard deviations along the directions: Lawson and Hanson's least distance."""
        if not (limits := list(self._limits())):
            return np.zeros(len(self.directions))
        rows, least = map(np.array, zip(*limits, strict=True))
        system = np.vstack(
            [self.directions @ rows.T * self._is_error[:, None], least - rows @ self.fit.peak.x]
        )
        system /= np.linalg.norm(system, axis=0)
        target = np.eye(len(system))[-1]
        residual = system @ nnls(system, target, maxiter=100 * len(rows))[0] - target
        return -residual[:-1] / residual[-1]

    @cached_property
    def peak(self) -> Peak:
        """Of the rates and the efficiencies alone; for a signed signal, of whole runs."""
        peak, names = self.apparatus.peak, self.fit.peak.likelihood.names
        pi = _with_slopes(peak.stated[SIGNAL].clip(LOWEST, HIGHEST))
        held = [names[place] for place in self._places if names[place] in SLOT]
        pinned = {
            name: (pi[SLOT[name]], _PINNED * peak.estimate(name, SIGNAL)[1])
            for name in held
            if SLOT[name] in EFFICIENCIES
        }
        values = {name: pi[SLOT[name]] for name in held if name not in pinned}
        values, start = (
            (values | APART, whole_rates(peak.pi)) if self.is_signed else (values, peak.pi)
        )
        freedom = peak.freedom.holding(values).knowing(pinned)
        likelihood = Likelihood(peak.likelihood.tables_at(peak.x), freedom)
        return likelihood.peak(likelihood.coordinates(start))

    @property
    def faults(self) -> tuple[tuple[str, ...], Floats]:
        """The names of all that is held, and how each changes, [parameter, direction]."""
        names, places = self.fit.peak.likelihood.names, self._places[self._is_error]
        return tuple(names[k] for k in places), self.directions[:, places].T * self._is_error

    def invert(self, pi: Floats | None = None) -> Inverter:
        """At the runs' π [run, slot], which has the held faults; by default with the fit's λⱼ."""
        pi = _with_slopes(self.apparatus.peak.pi) if pi is None else pi
        return self.apparatus.invert(pi=pi, instrument=self.apparatus.instrument.physical(pi[0]))

    def draw(self, shape: tuple[int, ...], seed: int | None) -> "Moves":
        """For draws [chain, draw]."""
        size, is_error = int(np.prod(shape)), self._is_error
        noise = np.random.default_rng(seed).standard_normal((size, is_error.sum()))
        if size > 4 * noise.shape[1] > 0:  # Made exactly white, they add no noise to an error.
            noise -= noise.mean(0)
            noise = noise @ np.linalg.inv(root_of(noise.T @ noise / size))
        scores = np.zeros((size, is_error.size))
        scores[:, is_error] = noise
        return Moves(self, (scores - self._offset).reshape(*shape, -1))


class Moves:
    """One draw of all that was held for each draw of the rest. `scores` [chain, draw, direction]
    lead there from the values at which it was held. `scale` [direction, channel] is each
    channel's relative change, and `scales` [chain, draw, channel] the factor that follows."""

    def __init__(self, held: Held, scores: Floats) -> None:
        self._held, self.scores = held, scores
        peak = held.apparatus.peak
        self._changes = scores @ held.directions
        self._index = peak.likelihood.stated[SIGNAL]
        # A rate's change is a scale on its whole channel, as far as the rate stands out of noise.
        places = self._index[RATES[: held.fit.runs().size]]
        rates = peak.likelihood.natural(peak.x)[places]
        by_rate = held.directions @ peak.likelihood.jacobian(peak.x)[places].T
        variances = np.diag(held.peak.natural_covariance)[
            held.peak.likelihood.index[SIGNAL, RATES[: places.size]]
        ]
        sampled = np.eye(rates.size)
        sampled[SIGNAL] += held.is_signed * (1 - sampled[SIGNAL])  # A net change may well be 0.
        each = zip(sampled @ by_rate.T, sampled @ rates, variances, strict=True)
        self.scale = np.transpose([Effects(held.sources, d).scale(*rate) for d, *rate in each])
        self._added = scores @ (by_rate - self.scale * rates)
        self.scales = np.maximum(1 + scores @ self.scale, _LEAST_SCALE)
        self._is_positive = (np.arange(rates.size) != SIGNAL) | (not held.is_signed)

    def spectra(self, draws: Floats, changes: Floats) -> tuple[Floats, Systematics]:
        """Draws [chain, draw, channel, ...], of no whole runs, moved by these `changes`."""
        held, changes = self._held, changes.astype(draws.dtype)
        if changes.size:
            further = np.tensordot(self.scores.astype(draws.dtype), changes, 1)
            for chain, own, scales in zip(further, draws, self.scales, strict=True):
                chain += own
                np.maximum(chain.T, _LEFT * own.T, out=chain.T, where=self._is_positive[:, None])
                chain.T[...] *= scales.T.astype(draws.dtype)
            draws = further
        moved = Systematics(
            held.sources, changes[:, SIGNAL], self.scale[:, SIGNAL], *held.faults, self.scores,
            self.scales,
        )  # fmt: skip
        return draws, moved

    def changes(self, inverter: Inverter, spectra: Floats | None = None) -> Floats:
        """For each direction, without the overall scale. They are those of an inversion at the
        held faults, or of the counts that these `spectra` would give there without noise."""
        if spectra is not None and self.scores.size:
            inverter = inverter.without_noise(spectra)
        changes = spectral_changes(inverter, self._held.apparatus, self._held.directions)
        return changes - self.scale[..., None, None] * inverter.spectra

    def parameters(
        self, sampled: dict[str, Floats], rates: Floats | None = None
    ) -> dict[str, Floats]:
        """All that was fitted, from the draws of the rates and the efficiencies; `rates` [chain,
        draw, channel] have been moved already. A fault that is fitted below 0 is shown as if at 0,
        so that its upper limit is never too low."""
        peak = self._held.fit.peak
        names = [name for name in SLOT if self._index[SLOT[name]] >= 0]
        changes = np.where(self._index < 0, 0, self._changes[..., self._index])
        pi = peak.stated[SIGNAL].clip(LOWEST, HIGHEST) + changes - changes.mean((0, 1))
        n = self.scales.shape[-1]
        if rates is None:
            held = np.stack([sampled[NAMES[slot]] for slot in RATES[:n]], -1)
            least = np.where(self._is_positive, _LEFT * held, -np.inf)
            rates = np.maximum(held + self._added, least) * self.scales
        pi[..., RATES[:n]] = rates
        for slot in EFFICIENCIES:  # Their coordinates are the odds of missing a particle.
            pi[..., slot] = 1 / np.maximum(1 / sampled[NAMES[slot]] + changes[..., slot], 1)
        named = by_name(pi)
        return {name: named[name] for name in names}

    def ion_efficiencies(self, xi_i: Floats) -> Floats:
        """Each ion's own, [chain, draw, mass], for the draws of their mean."""
        peak = self._held.apparatus.peak
        values = (peak.x + self._changes)[..., peak.likelihood.shape_places]
        shapes = self._held.fit.shapes
        offsets = values @ shapes.field(ION_EFFICIENCY)
        return xi_i[..., None] / (1 + offsets.clip(row_of(ION_EFFICIENCY).prior.limits[0]))
