"""The direct inversion of the model: noisy and often negative, but unbiased, and without a prior.

Run after run, it corrects the spectrum of the channel that the run adds until the expected
histograms match the observed ones. For single coincidences that solves the paper's Eqs. (25) and
(26) exactly. With every shot, all electrons give each energy's total, the pairs divide it among
the ions, and lone ions refine each ion's total.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from pepicodash.data.arrays import Floats
from pepicodash.data.parameters import SIGNAL
from pepicodash.inference.observation import Observation
from pepicodash.model.dead_time import LEAST_LOSS
from pepicodash.model.layout import EFFICIENCIES, LOSSES, RATES
from pepicodash.model.shots import STRAYS, Mixing
from pepicodash.model.spectra import Entries
from pepicodash.model.timing import as_shares

_ENOUGH = 12  # Counts that a window must hold before their mean serves as an expectation.
_SETTLED = 1e-9  # A correction this small, relative to the run's rate, ends the iteration.
_ROUNDS = 12
_BATCH = 10**5  # Bins times points that are inverted at a time, to stay in the processor's cache.


@dataclass(frozen=True, eq=False)
class Inversion:
    """Arrays are [channel, mass, energy], in events per shot.

    Attributes
    ----------
    spectra
        λⱼqⱼ. Each channel sums to its λ.
    own_variance
        The counting variance from the run that adds the channel.
    carry : [channel]
        An error in a background takes this multiple of itself off the signal; 0 for the signal.
    unit
        What one more count of the channel adds to its estimate, in effect.
    floor
        The part of `own_variance` that the bin would have without the channel.
    """

    spectra: Floats
    own_variance: Floats
    carry: Floats
    unit: Floats
    floor: Floats

    def _with_backgrounds(self, variance: Floats) -> Floats:
        total = variance.copy()
        total[SIGNAL] += np.tensordot(self.carry**2, self.own_variance, 1)
        return total

    @property
    def variance(self) -> Floats:
        """The counting variance from all runs."""
        return self._with_backgrounds(self.own_variance)

    @property
    def signal_variance(self) -> Floats:
        return self.variance[SIGNAL]

    @property
    def noise(self) -> Floats:
        """The counting variance that the bin would have without the channel."""
        return self._with_backgrounds(self.floor)


class ColumnNoise(NamedTuple):
    """How one run's counting errors tie the ions of an energy bin together. With a = `pairs` and
    c = `composition`, their covariance is diag(a) − a aᵀ / Σa + `total` · c cᵀ, in detected events
    per shot. Arrays are [mass, energy], but `total` is [energy]."""

    pairs: Floats
    composition: Floats
    total: Floats
    detected: Floats


class Inverter:
    """The inversion of one observation. Its weights are fixed at the observation's best π."""

    def __init__(self, observation: Observation) -> None:
        self.observation = observation
        n = len(observation.runs)
        self._runs = {k: _Run(observation, k) for k in sorted(range(n), key=SIGNAL.__eq__)}

    @cached_property
    def spectra(self) -> Floats:
        """λⱼqⱼ at the best π, [channel, mass, energy]."""
        spectra = np.zeros(self.observation.shape)
        for run in self._runs.values():
            run.start(spectra)
        return spectra

    @classmethod
    def with_dead_time(cls, observation: Observation, guess: Floats | None = None) -> "Inverter":
        """Its leanings follow from the spectra, and so from a `guess` or an inversion without."""
        if not observation.pi[:, LOSSES].any():
            return cls(observation)
        if guess is None:
            guess = cls(observation).spectra
            if observation.pi[:, LOSSES].max() > LEAST_LOSS:
                guess = cls(observation.with_dead_time(guess)).spectra
        return cls(observation.with_dead_time(guess))

    def at(self, moved: Observation) -> Floats:
        """λⱼqⱼ [..., channel, mass, energy] for the same histograms and another apparatus."""
        seen = (each.pi[..., SIGNAL, EFFICIENCIES].prod(-1) for each in (self.observation, moved))
        spectra = np.multiply.outer(next(seen) / next(seen), self.spectra)
        for k, run in self._runs.items():
            run.solve(spectra, moved, moved.mixing(k, moved.shots(k)))
        return spectra

    def changes(self, moved: Callable[[Floats], Observation], x: Floats, steps: Floats) -> Floats:
        """Of λⱼqⱼ, [step, channel, mass, energy], for small steps [step, x] away from x. `moved`
        gives the observation at points [point, x]."""
        changes, batch = (
            np.empty((len(steps), *self.spectra.shape)),
            _BATCH // self.spectra.size + 1,
        )
        for first in range(0, len(steps), batch):
            spectra = self.at(moved(x + np.insert(steps[first : first + batch], 0, 0, axis=0)))
            changes[first : first + batch] = spectra[1:] - spectra[0]
        return changes

    def without_noise(self, spectra: Floats) -> "Inverter":
        """Of the histograms that these spectra λⱼqⱼ would be expected to give."""
        runs = []
        for k, run in enumerate(self.observation.runs):
            both = zip(run.observed, self.observation.entries(k, spectra), strict=True)
            scaled = (
                np.reshape(
                    [e * n.sum() / (e.sum() or 1) for n, e in zip(*b, strict=True)], b[0].shape
                )
                for b in both
            )
            runs.append(replace(run, observed=Entries(*scaled)))
        return Inverter(replace(self.observation, runs=runs))

    @cached_property
    def inversion(self) -> Inversion:
        spectra = self.spectra
        variance, unit, floor = np.empty((3, *spectra.shape))
        for k, run in self._runs.items():
            variance[k], unit[k], floor[k], _ = run.errors(spectra, run.smoothed)
        true = self._runs[SIGNAL].mixing.true[0]
        carry = true / true[SIGNAL] * (np.arange(true.size) != SIGNAL)
        return Inversion(spectra, variance, carry, unit, floor)

    def column_noise(self) -> list[ColumnNoise]:
        """For each run. Nothing is smoothed, so this is for histograms `without_noise`."""
        spectra = self.spectra
        return [self._runs[k].errors(spectra, np.asarray)[3] for k in range(len(spectra))]


class _Run:
    """Solves one run for the channel that it adds, by Newton's method with a simplified slope."""

    def __init__(self, observation: Observation, channel: int) -> None:
        self.observation, self.channel = observation, channel
        self.observed = observation.runs[channel].observed
        self.totals = Entries(
            *(a.reshape(len(a), -1 if len(a) else 0).sum(1) for a in self.observed)
        )
        self.pi = observation.pi
        self.mixing = observation.mixing(channel, observation.shots(channel, self.pi))
        xi_e, xi_i = observation.instrument.efficiencies(self.pi[channel])
        self.detected = np.outer(xi_i, xi_e)
        pairs = self.observed.pairs.sum(0) + 1e-6 * observation.pooled_pairs
        self.rows, self.columns = as_shares(pairs.sum(1)), as_shares(pairs.sum(0))
        self.smoothed = smoother(self.observed.pairs.sum(0))
        self.composition: Floats | None = None
        # Lone hits for each paired one.
        self.odds = self.rows @ (1 / xi_i - 1), self.columns @ (1 / xi_e - 1)

    def start(self, spectra: Floats) -> None:
        """Fill in this channel: first from the pairs alone, which also fixes the weights."""
        spectra[self.channel] = self.pi[self.channel, RATES[self.channel]] * self._shape
        self._linearise(spectra)
        self.solve(spectra, self.observation, self.mixing)
        if len(self.observed.electrons):
            pairs = self.smoothed(self._seen(spectra, self.mixing.true[0]))
            self.composition = as_shares(pairs.ravel()).reshape(pairs.shape)
            self.solve(spectra, self.observation, self.mixing)

    @cached_property
    def _shape(self) -> Floats:
        """A spectrum without any tie between ion and energy, to start from."""
        shape = np.outer(self.rows, self.columns) / self.detected
        return shape / shape.sum()

    def _seen(self, spectra: Floats, weights: Floats) -> Floats:
        return np.tensordot(weights, spectra, 1) * self.detected

    def _linearise(self, spectra: Floats) -> None:
        """How each histogram's shares answer to this channel's pairs: by `direct` in their own bin,
        and through false coincidences by `gains` in their column and row."""
        mixing, k, n = self.mixing, self.channel, len(spectra)
        populations = self.observation.instrument.populations(spectra, self.pi[k])
        expected = self.observation.expected(k, populations, mixing)
        scale = [
            np.maximum(a.reshape(len(a), -1 if len(a) else 0).sum(1), 1e-300) for a in expected
        ]
        own = np.zeros((2, len(populations.ions)))
        own[:, k], own[:, n + k] = 1, self.odds
        self.direct = np.maximum(mixing.true[:, k], 1e-300) / scale[0]
        self.gains = (
            np.maximum(own[0] @ mixing.false @ populations.ions.sum(1), 0) / scale[0],
            np.maximum(populations.electrons.sum(1) @ mixing.false @ own[1], 0) / scale[0],
        )
        self.by_electrons = mixing.electrons @ own[0] / scale[1]
        self.by_ions = mixing.ions @ own[1] / scale[2]
        true = np.clip(mixing.true @ populations.pairs.sum((1, 2)) / scale[0], 0, 1)
        # False coincidences are all the noise of a faint bin, and so count more than true ones.
        slopes = self.direct / self.direct.max()
        weights = (self.totals.pairs + 1e-9) * slopes**2 / (1 - 0.7 * true)
        self.weights = weights / weights.sum()

    def solve(self, spectra: Floats, observation: Observation, mixing: Mixing) -> None:
        k, own = self.channel, observation.pi[..., self.channel, :]
        xi_e, xi_i = observation.instrument.efficiencies(own)
        detected, rate = xi_i[..., :, None] * xi_e[..., None, :], own[..., RATES[k], None, None]
        channel = spectra[..., k, :, :]
        channel += (rate - channel.sum((-2, -1), keepdims=True)) * self._shape
        for _ in range(_ROUNDS * bool(self.totals.pairs.any())):
            populations = observation.instrument.populations(spectra, own)
            step = self._step(observation.expected(k, populations, mixing)) / detected
            step -= step.sum((-2, -1), keepdims=True) * self._shape
            channel += step
            if np.abs(step).max() <= _SETTLED * np.abs(own[..., RATES]).max():
                break

    def _step(self, expected: Entries) -> Floats:
        """The change of this channel's pairs that the residuals ask for, [..., mass, energy]."""
        pairs, electrons, ions = (
            _residuals(*arguments)
            for arguments in zip(
                self.observed, expected, self.totals, ((-2, -1), (-1,), (-1,)), strict=True
            )
        )
        direct, (by_column, by_row) = self.direct[:, None], (g[:, None] for g in self.gains)
        columns = pairs.sum(-2) * by_column / (direct + by_column)
        rows = pairs.sum(-1) * by_row / (direct + by_row)
        pairs -= self.rows[:, None] * columns[..., None, :] + rows[..., None] * self.columns
        step = np.einsum("h,...hmn->...mn", self.weights / self.direct, pairs)
        if (composition := self.composition) is None:
            return step
        weights = self.totals.electrons * self.by_electrons
        wanted = weights @ electrons / (weights @ self.by_electrons)
        step += composition / composition.sum(0) * (wanted - step.sum(-2))[..., None, :]
        weights, share = self._lone_ions
        if share:
            wanted = weights @ ions / (weights @ self.by_ions)
            along = composition / composition.sum(1, keepdims=True)
            step += share * along * (wanted - step.sum(-1))[..., None]
        return step

    @cached_property
    def _lone_ions(self) -> tuple[Floats, float]:
        """Weights of the histograms of ions that are in no pair, and how much they count."""
        selection = self.observation.runs[self.channel].selection
        is_paired = (selection.ions * selection.pairs.sum(0)).any((1, 2))
        weights = self.totals.ions * self.by_ions * ~is_paired
        information = self.totals.ions * self.by_ions**2
        # Electrons tell of the ions too, as far as their spectra differ; half is typical.
        rest = 0.5 * (self.totals.electrons * self.by_electrons**2)[1:].sum()
        return weights, float(information[~is_paired].sum() / (information.sum() + rest + 1e-300))

    def errors(
        self, spectra: Floats, smoothed: Callable[[Floats], Floats]
    ) -> tuple[Floats, Floats, Floats, ColumnNoise]:
        """`Inversion.own_variance`, `unit` and `floor` for this channel, and the first in parts."""
        k, true = self.channel, self.mixing.true[0] / self.mixing.true[0, self.channel]
        counts = np.maximum(self.totals.pairs, 1)[:, None, None]
        direct, weights = self.direct[:, None, None], self.weights[:, None, None]
        everything = smoothed(self._seen(spectra, true)).clip(0)
        others = self._seen(spectra, true * (np.arange(true.size) != k))
        others = np.minimum(smoothed(others).clip(0), everything)
        false = (smoothed(self.observed.pairs) / counts - direct * everything).clip(0)
        # False coincidences have no tie between ion and energy, which fills in empty bins.
        false = false.sum(1, keepdims=True) * self._false_rows(spectra)[:, :, None]
        by_column = self.gains[0][:, None, None] + direct
        information = self.totals.electrons @ self.by_electrons**2
        if not information:
            information = max(self.totals.pairs[0], 1) * float(by_column[0, 0, 0]) ** 2
        spread = float(self.weights @ by_column[:, 0, 0])
        if len(self.observed.electrons):
            spread = self.totals.electrons @ self.by_electrons**3 / information
        # A trace in every bin gives an empty column a composition.
        traced = everything + 1e-9 * self._shape * self.detected + 1e-300
        composition, shares = traced / traced.sum(0), direct * traced + false
        # The variance of a bin given its column's total, and from that total, for each event.
        within = weights**2 * (1 - shares / shares.sum(1, keepdims=True)) / (counts * direct**2)
        across = composition * spread / information
        total = (within * shares).sum(0) + across * everything
        steady = self._steady_electrons(spectra) / information
        total += composition**2 * steady
        pairs = (weights**2 * shares / (counts * direct**2)).sum(0)
        column = everything.sum(0) * spread / information + steady
        # A slope along the channel's own estimate would follow its noise, and feign a signal.
        one_count = float(self.weights**2 @ (1 / (counts * direct)[:, 0, 0]))
        unit = ((within * direct).sum(0) + across).clip(min(one_count, spread / information) / 2)
        floor = np.maximum(total - unit * (everything - others), 0)
        noise = ColumnNoise(pairs, composition, column, self.detected)
        return total / self.detected**2, unit / self.detected, floor / self.detected**2, noise

    def _false_rows(self, spectra: Floats) -> Floats:
        """Each ion's share of the false coincidences, [histogram, mass]. An ion that is mostly
        strays has far more of them than of all pairs."""
        populations = self.observation.instrument.populations(spectra, self.pi[self.channel])
        return as_shares(populations.electrons.sum(1) @ self.mixing.false @ populations.ions)

    def _steady_electrons(self, spectra: Floats) -> Floats | float:
        """The strays' share of the electrons in each bin, which adds to every column's noise."""
        if not len(self.observed.electrons):
            return 0.0
        populations = self.observation.instrument.populations(spectra, self.pi[self.channel])
        expected = self.mixing.electrons @ populations.electrons
        strays = self.mixing.electrons[:, STRAYS] / expected.sum(1).clip(1e-300)
        weights = self.totals.electrons * self.by_electrons**2 + 1e-300
        return np.average(strays, weights=weights) * populations.electrons[STRAYS].clip(0)


def _residuals(observed: Floats, expected: Floats, totals: Floats, axes: tuple[int, ...]) -> Floats:
    """Observed minus expected shares of each histogram; 0 for an empty one."""
    totals = totals.reshape(-1, *[1] * len(axes))
    sums = expected.sum(axes, keepdims=True)
    shares = observed / np.where(totals > 0, totals, 1) - expected / np.where(
        sums > 0, sums, np.inf
    )
    return shares * (totals > 0)


def smoother(counts: Floats) -> Callable[[Floats], Floats]:
    """Averages [..., mass, energy] over the narrowest window in which `counts` holds enough."""
    windows, open_bins, width = [], counts < _ENOUGH, 1
    while open_bins.any() and width < counts.shape[-1]:
        width = 2 * width + 1
        windows.append((width, open_bins.copy()))
        open_bins &= uniform_filter1d(counts, width, mode="reflect") * width < _ENOUGH

    def smoothed(values: Floats) -> Floats:
        mean = values.copy()
        for width, bins in windows:
            mean[..., bins] = uniform_filter1d(values, width, mode="reflect")[..., bins]
        return mean

    return smoothed
