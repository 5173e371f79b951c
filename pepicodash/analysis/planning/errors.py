"""The expected error of a band's yield or share at one rate, without simulating.

The Bayesian methods reach the Fisher information of the count tables and of their histograms. The
others are functions of counts and of the fitted parameters, whose errors are carried through to
first order. The faults that the apparatus has are fitted; the strays' spectra count as known.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pepicodash.data.arrays import Bools, Floats
from pepicodash.data.every_shot import MOST_HITS
from pepicodash.data.parameters import BACKGROUND, SIGNAL
from pepicodash.inference.counts.likelihood import difference_steps
from pepicodash.inference.histograms import RunHistograms, expected_selection
from pepicodash.inference.information import linearised, positive
from pepicodash.model.dead_time import leanings, preference
from pepicodash.model.instrument import Instrument
from pepicodash.model.layout import ACTS_ON, EFFICIENCIES, NAMES, RATES, SLOT, SPREADS
from pepicodash.model.shots import UNIFORM, Shots, table_size
from pepicodash.model.spectra import Entries, expected_entries
from pepicodash.sampling.optimiser import inverse, with_slopes

METHODS = ("every_shot", "bayesian", "covariance", "difference", "weighted")
_MANY = 1e16  # Shots, so that no bin is sparse.
_RAREST = 1e-11  # The model's probabilities are too coarse below this to take slopes of.


class Errors(NamedTuple):
    """For one shot in each run; `noise` and `bias` are relative, [method].

    `coincidences` and `pairs` are those in the band; `lost` is the share of hits that dead time
    takes on the worse detector.
    """

    noise: Floats
    bias: Floats
    coincidences: float
    pairs: float
    lost: float


class _Run(NamedTuple):
    """With a leading axis: the truth, and one step along each parameter."""

    cells: Floats
    entries: Entries
    histograms: RunHistograms
    lost: float


@dataclass(frozen=True, eq=False)
class Expectation:
    """One rate's experiment.

    Attributes
    ----------
    pi : [slot]
    spectra : [channel, (chosen ions, others), a few bins]
        qⱼ.
    inside : [bin]
        The band.
    as_share
        Whether the chosen ions' share of the band is wanted, not their yield.
    """

    pi: Floats
    spectra: Floats
    instrument: Instrument
    inside: Bools
    as_share: bool

    @cached_property
    def _free(self) -> np.ndarray:
        """An empty channel, a steady laser and an absent fault are seen to be so."""
        free = (self.pi > 0) & [
            not name.startswith(("window", "drift", "burst_size", "brightness")) for name in NAMES
        ]
        free[SPREADS] = free[RATES] & self.pi[SPREADS].any()
        return np.flatnonzero(free)

    @cached_property
    def _steps(self) -> tuple[Floats, Floats, Floats]:
        """The steps, and π and the shapes after each: first the free slots, then the shapes."""
        size, slots = self.spectra[0].size, difference_steps(self.pi)[self._free] / 10
        steps = np.append(slots, np.full(3 * size, 1e-7))
        pi = (
            self.pi
            + np.eye(slots.size + 1, slots.size, -1) * slots @ np.eye(len(NAMES))[self._free]
        )
        shapes = self.spectra + 1e-7 * np.eye(3 * size).reshape(-1, *self.spectra.shape)
        return steps, pi, shapes / shapes.sum((2, 3), keepdims=True)

    def _run(self, kind: int) -> _Run:
        _, pi, shapes = self._steps
        pi = pi * ACTS_ON[kind]
        size = table_size(pi[0])
        truth, moved = Shots.of(pi[0], size), Shots.of(pi, size)
        selection = expected_selection(truth, _RAREST)
        mixing, preferred = moved.mixing(selection), None
        first = self.instrument.populations(pi[:, RATES, None, None] * self.spectra, pi)
        second = self.instrument.populations(pi[0, RATES, None, None] * shapes, pi[0])
        if self.pi[[SLOT["loss_e"], SLOT["loss_i"]]].any():
            at_truth = type(first)(*(a[0] for a in first))
            found = leanings(pi[0], UNIFORM, selection, at_truth, self.instrument.timings)
            preferred = preference(found, pi[0], self.instrument.earliness)
        parts = (
            expected_entries(first, mixing, preferred),
            expected_entries(second, type(mixing)(*(a[0] for a in mixing)), preferred),
        )
        entries = Entries(*(np.concatenate(both) for both in zip(*parts, strict=True)))
        observed = Entries(*(_MANY * a[0].clip(0) for a in entries))
        arrived, n = truth.arrivals(), np.arange(size)
        lost = [
            1 - n @ detector.dead_time @ hits / (n @ hits)
            for detector, hits in zip(
                truth.detectors, (arrived.sum(1), arrived.sum(0)), strict=True
            )
        ]
        cells = moved.cells(min(size, MOST_HITS + 1))
        return _Run(cells, entries, RunHistograms(observed, selection), max(lost))

    @cached_property
    def _runs(self) -> dict[int, _Run]:
        return {kind: self._run(kind) for kind in range(3) if self.pi[RATES[kind]] > 0}

    @cached_property
    def _count_information(self) -> Floats:
        steps, total = self._steps[0][: self._free.size], 0
        for run in self._runs.values():
            p = run.cells[:, run.cells[0] > _RAREST]
            slopes = (p[1:] - p[0]) / steps[:, None]
            total = total + slopes / p[0] @ slopes.T
        return np.asarray(total)

    def _quantity(self, band: Floats) -> Floats:
        """From the band's yields [..., (chosen ions, others)]."""
        return band[..., 0] / (band.sum(-1) if self.as_share else 1)

    def _band(self, channel: int, pi: Floats, spectra: Floats) -> Floats:
        return pi[..., RATES[channel], None] * (spectra[..., channel, :, :] @ self.inside)

    def _bayesian(self, every_shot: bool) -> float:
        """The standard deviation."""
        steps, pi, shapes = self._steps
        n = self._free.size
        information = np.diag(np.append(np.zeros(n), np.full(steps.size - n, 1e-12)))
        information[:n, :n] = self._count_information
        for run in self._runs.values():
            histograms, entries = run.histograms, run.entries
            if not every_shot:
                kept = (np.s_[:1], np.s_[:0], np.s_[:0])
                observed = Entries(*(a[k] for a, k in zip(histograms.observed, kept, strict=True)))
                entries = Entries(*(a[:, k] for a, k in zip(entries, kept, strict=True)))
                histograms = RunHistograms(observed, histograms.selection)
            information += linearised(histograms, entries, steps).information / _MANY
        bands = [self._band(SIGNAL, pi, self.spectra), self._band(SIGNAL, pi[0], shapes)]
        values = self._quantity(np.concatenate(bands))
        slopes = (values[1:] - values[0]) / steps
        return float(np.sqrt(slopes @ inverse(positive(information)) @ slopes))

    def _propagated(
        self, estimate: Callable[[Floats, Floats], Floats], counts: Floats, variances: Floats
    ) -> tuple[float, float]:
        """Mean and standard deviation of `estimate(π, counts)`.

        counts: [step, run, 2], as far as the count tables show their change; variances: [run, 2].
        """
        n, covariance = self._free.size, inverse(positive(self._count_information))
        steps, flat = self._steps[0][:n], counts.reshape(len(counts), -1)

        def function(x: Floats) -> Floats:
            pi = self.pi + (x[..., :n] - self.pi[self._free]) @ np.eye(len(NAMES))[self._free]
            bands = estimate(pi, x[..., n:].reshape(*x.shape[:-1], *counts.shape[1:]))
            return self._quantity(bands)[..., None]

        point = np.append(self.pi[self._free], flat[0])
        own_steps = np.full(flat.shape[1], 1e-5 * np.abs(flat[0]).max())
        (value,), (slopes,) = with_slopes(function, point, np.append(steps, own_steps))
        # An efficient estimate is uncorrelated with what it leaves unexplained.
        mixed = ((flat[1 : n + 1] - flat[0]) / steps[:, None]).T @ covariance
        joint = np.block([[covariance, mixed.T], [mixed, np.diag(variances.ravel())]])
        return value, float(np.sqrt(max(slopes @ joint @ slopes, 0)))

    def _difference(self, weighted: bool) -> tuple[float, float]:
        """Of `analysis.difference`, in events per shot."""
        runs, kinds = self._runs.values(), list(self._runs)
        band = np.array([run.entries.pairs[0, 0] @ self.inside for run in runs])
        counts = np.stack([run.cells[:, 1, 1] / run.cells[0, 1, 1] for run in runs], 1)[..., None]

        def estimate(pi: Floats, counts: Floats) -> Floats:
            rates = pi[..., RATES[kinds]]
            total = rates.sum(-1, keepdims=True)
            signs = -np.exp((rates - total) * weighted)
            signs[..., kinds.index(SIGNAL)] = 1
            singles = Shots.of(pi, table_size(self.pi)).cells(2)[..., 1, 1:]
            return (signs[..., None] * counts).sum(-2) * total / singles

        return self._propagated(estimate, counts * band, band * (1 - band))

    def _covariance(self) -> tuple[float, float]:
        """Of `covariance_map`, in events per shot."""
        maps, variances = [], []
        for run in self._runs.values():
            pairs, electrons, ions = (a.sum(1) for a in run.entries)
            unrelated = ions * (electrons @ self.inside)[:, None]
            maps.append(pairs @ self.inside - unrelated)
            variances.append(np.abs(maps[-1][0]) + unrelated[0] + maps[-1][0] ** 2)
        signs = np.where(np.array(list(self._runs)) == SIGNAL, 1.0, -1.0)

        def estimate(pi: Floats, counts: Floats) -> Floats:
            return signs @ counts / pi[..., EFFICIENCIES].prod(-1, keepdims=True)

        return self._propagated(estimate, np.stack(maps, 1), np.array(variances))

    def errors(self, drift: float) -> Errors:
        """`drift` is the relative standard deviation of λ₁ between the runs. Measuring longer does
        not lower what it adds, so that counts as bias."""
        signal, background = (self._band(j, self.pi, self.spectra) for j in (SIGNAL, BACKGROUND))
        truth = float(self._quantity(signal))
        found = [(truth, self._bayesian(True)), (truth, self._bayesian(False)), self._covariance()]
        mean, sd = np.transpose([*found, self._difference(False), self._difference(True)]) / truth
        drifted = drift * 1e3 * (self._quantity(signal + 1e-3 * background) / truth - 1)
        run = self._runs[SIGNAL]
        pairs = run.entries.pairs[0, :, 0] @ self.inside
        bias = np.copysign(np.hypot(mean - 1, drifted), mean - 1 + 1e-300)
        return Errors(sd, bias, pairs[0], pairs.sum(), run.lost)
