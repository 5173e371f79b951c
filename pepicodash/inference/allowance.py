"""Faults and drift that only the count tables may judge.

A drift, and the faults of a model that misfits, are poorly known, and the spectra's prior would
pull them to whatever suits it. So the spectra are sampled with these held, as in the paper's
Eq. (23), and each draw is then moved as one draw of them moves the direct inversion.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.data.parameters import TABLE
from pepicodash.inference.comparison import ORDER_SPREAD
from pepicodash.inference.count_fit import CountFit
from pepicodash.inference.count_posterior import CountPosterior
from pepicodash.inference.counts.choice import misfits
from pepicodash.inference.inversion import Inverter
from pepicodash.inference.likelihood.fields import STRAY_SPREAD, stray_shapes, strongest_ions
from pepicodash.inference.observation import EARLINESS, Observation
from pepicodash.model.layout import ACTS_ON, SLOT
from pepicodash.model.spectra import Entries

_LEFT = 1e-3  # The share of a bin that stays, where a move would take it below 0.
_MOST_IONS = 6  # Whose unknown order and strays are allowed for one by one.


@dataclass(frozen=True, eq=False)
class Allowance:
    """Draws of the faults, as `scores` [draw, direction] along independent directions.

    `spectra` [direction, channel, mass, energy] and `pi` [direction, slot] change so for a unit.
    """

    names: list[str]
    scores: Floats
    spectra: Floats
    pi: Floats

    def move(self, points: Floats, spectra: Floats, pi: Floats) -> None:
        """In place. Each point's own last bits pick its draw, so that seeds repeat."""
        scores = self.scores[points[:, 0].copy().view(np.uint64) % len(self.scores)]
        np.maximum(spectra + np.tensordot(scores, self.spectra, 1), _LEFT * spectra, out=spectra)
        pi += scores @ self.pi


def to_hold(fit: CountFit) -> list[str]:
    """Those of the sampled parameters that are held, if any."""
    is_doubted = fit.apparatus.widening > 1 and misfits(fit.apparatus.fit)
    groups = ("drift", *("fault", "fluctuation") * is_doubted)
    return [name for name in fit.posterior.names if TABLE[name].group in groups]


class HeldFaults:
    """A count fit split in two: the rest given the held parameters, and their own spread.

    They are held at their means, and the drift no higher than `highest_drift`.
    """

    def __init__(self, fit: CountFit, highest_drift: float) -> None:
        self._fit, peak = fit, fit.apparatus.peak
        pi = fit.posterior.pi(fit.points.reshape(-1, fit.points.shape[-1]))
        held = to_hold(fit)
        self.has_detector = held != ["drift"]
        mean, slots = pi.mean(0), [SLOT[name] for name in held]
        self._scores = np.linalg.qr(pi[:, slots] - mean[slots])[0] * np.sqrt(len(pi))
        self._directions = self._scores.T @ (pi - mean) / len(pi)
        if "drift" in held and (excess := mean[SLOT["drift"]] - highest_drift) > 0:
            # It is the last direction's alone. Its draws stay where they were.
            self._scores[:, -1] += excess / self._directions[-1, SLOT["drift"]]
            mean[SLOT["drift"]] = highest_drift
        fixed = {**peak.freedom.fixed, **{name: float(mean[SLOT[name]]) for name in held}}
        peak = peak.refitted(replace(peak.freedom, free=peak.freedom.free - {*held}, fixed=fixed))
        self.counts = CountPosterior.of(peak)
        self.peak, covariance = self.counts.peak()
        self.points = np.random.default_rng(0).multivariate_normal(self.peak, covariance, 2000)

    def allowance(self, inverter: Inverter, bins: Floats | None = None) -> Allowance:
        """From an inversion at the held faults; summed by `bins` [group, energy] if given."""
        spectra = inverter.spectra
        others = list(self._others(inverter.observation))
        changes = np.array([(Inverter(each).spectra - spectra) / step for each, step in others])
        more = np.random.default_rng(0).standard_normal((len(self._scores), len(others)))
        more[:, : len(self._directions)] = self._scores
        pi = np.pad(self._directions, ((0, len(others) - len(self._directions)), (0, 0)))
        changes = changes if bins is None else changes @ bins.T
        return Allowance(self._fit.posterior.names, more, changes, pi)

    def _others(self, observation: Observation) -> Iterator[tuple[Observation, float]]:
        """The observation after a step along each direction, and the step in its errors."""
        step, instrument = 0.3, observation.instrument
        for direction in self._directions:
            pi = observation.pi + step * direction * ACTS_ON[: len(observation.pi)]
            changes = dict(zip(SLOT, step * direction, strict=True))
            yield replace(observation.varied(changes), pi=pi), step
        if not self.has_detector:
            return
        for ion in strongest_ions(observation)[
            : _MOST_IONS * (EARLINESS in observation.variations)
        ]:
            yield observation.varied({EARLINESS: ORDER_SPREAD * ion}), 1.0
        # With every shot the strays' spectra are measured.
        for name in ("stray_e", "stray_i"):
            is_open = observation.runs[0].whole and observation.pi[0, SLOT[name]] > 0
            for shape in stray_shapes(observation, name)[:_MOST_IONS] if is_open else ():
                changed = getattr(instrument, name) * (1 + step * STRAY_SPREAD * shape)
                other = replace(instrument, **{name: changed / changed.sum()})
                yield replace(observation, instrument=other), step


def without_noise(observation: Observation, spectra: Floats) -> Inverter:
    """The inversion of the histograms that these spectra λⱼqⱼ would be expected to give."""
    runs = []
    for k, run in enumerate(observation.runs):
        populations = observation.instrument.populations(spectra, observation.pi[k])
        expected = observation.expected(k, populations, observation.mixing(k, observation.shots(k)))
        scaled = (
            np.reshape(
                [e * n.sum() / (e.sum() or 1) for n, e in zip(*both, strict=True)], both[0].shape
            )
            for both in zip(run.observed, expected, strict=True)
        )
        runs.append(replace(run, observed=Entries(*scaled)))
    return Inverter(replace(observation, runs=runs))
