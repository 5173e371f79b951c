"""What a run's histograms say about any parameters, to first order. For a few merged bins."""

import operator
from typing import NamedTuple

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.inference.histograms import RunHistograms
from pepicodash.inference.observation import Observation
from pepicodash.model.layout import RATES
from pepicodash.model.spectra import Entries
from pepicodash.sampling.optimiser import inverse

_STEP = 2e-5  # Of a channel's rate, for slopes by central differences.


class Linearised(NamedTuple):
    """χ²(δ) = chi2 − 2 score·δ + δ·information·δ for a change δ of the parameters."""

    chi2: float
    score: Floats
    information: Floats
    dof: float

    def __add__(self, other: "Linearised") -> "Linearised":  # type: ignore[override]
        return Linearised(*map(operator.add, self, other))

    def at(self, change: Floats) -> float:
        return float(self.chi2 - 2 * self.score @ change + change @ self.information @ change)

    def around(self, change: Floats) -> "Linearised":
        """The same χ², as a function of the distance from this point."""
        return self._replace(chi2=self.at(change), score=self.score - self.information @ change)


def linearised(run: RunHistograms, expected: Entries, steps: Floats) -> Linearised:
    """The composite likelihood in its Gaussian approximation.

    `expected` has a leading axis: the point itself, and then one step [parameter] along each.
    """
    n = steps.size
    total = Linearised(0.0, np.zeros(n), np.zeros((n, n)), 0.0)
    for kind, (histograms, models) in enumerate(zip(run.observed, expected, strict=True)):
        for observed, model in zip(histograms, models.swapaxes(0, 1), strict=True):
            if not (observed.sum() > 0 and model[0].sum() > 0):
                continue
            axes = tuple(range(1, model.ndim))
            model = model * (observed.sum() / model.sum(axes, keepdims=True))
            # Halfway, and never below one count, so that sparse bins cannot dominate.
            variance = np.maximum((model[0].clip(0) + observed) / 2, 1)
            total += _term(observed, model, variance, steps, 1)
            for axis in (-1, -2) if kind == 0 and not run.whole else ():
                total += _term(observed.sum(axis), model.sum(axis), variance.sum(axis), steps, -1)
    return total


def _term(
    observed: Floats, model: Floats, variance: Floats, steps: Floats, sign: int
) -> Linearised:
    sd = np.sqrt(variance.ravel())
    slopes = (model[1:] - model[0]).reshape(steps.size, -1) / steps[:, None] / sd
    residuals = (observed - model[0]).ravel() / sd
    dof = (np.abs(model[0]) / variance).clip(0, 1).sum() - 1
    return Linearised(
        sign * residuals @ residuals,
        sign * slopes @ residuals,
        sign * slopes @ slopes.T,
        sign * dof,
    )


def groups(labels: np.ndarray) -> Floats:
    """The matrix [group, member] of 0 and 1 that sums the members with equal labels, in order."""
    return (np.unique(labels)[:, None] == labels).astype(float)


def coarse_labels(counts: Floats, number: int) -> np.ndarray:
    """About so many stretches of the axis, narrower where `counts` [energy] are dense."""
    density = 0.7 * counts / counts.sum() + 0.3 / counts.size
    return ((np.cumsum(density) - density / 2) * number).astype(int)


def spectral_sensitivity(
    observation: Observation, spectra: Floats, wanted: Floats
) -> tuple[Floats, Floats]:
    """How sums of the spectra answer to the noise of the histograms, at fixed parameters.

    Parameters
    ----------
    spectra : [channel, mass, energy]
        An estimate of λⱼqⱼ. Each channel's total is the count tables' to tell.
    wanted : [sum, channel · mass · energy]
        The weights of each sum.

    Returns
    -------
    response : [sum, bin of any channel]
    information : [run, bin, bin]
        A run adds response · information · responseᵀ to the sums' covariance.
    """
    n, size = len(spectra), spectra[0].size
    rates = np.abs(observation.pi[:, RATES]).sum(1) + 1e-12
    information = np.zeros((n, n * size, n * size))
    for k, run in enumerate(observation.runs):
        mixing = observation.mixing(k, observation.shots(k))
        # Both ways, so that the step can be wide: a narrow one magnifies rounding errors.
        for steps in np.outer([_STEP, -_STEP], np.repeat(rates, size)):
            shifts = np.eye(n * size + 1, n * size, -1) * steps
            moved = spectra + shifts.reshape(-1, *spectra.shape)
            populations = observation.instrument.populations(moved, observation.pi[k])
            expected = observation.expected(k, populations, mixing)
            information[k] += linearised(run, expected, steps).information / 2
        # Without any coincidence, a bin is still known to hold no more than the run does.
        own = np.arange(k * size, (k + 1) * size)
        information[k, own, own] += (0 if run.observed.pairs.any() else 4) / rates[k] ** 2
    totals = np.repeat(np.eye(n), size, axis=1)
    stiffness = np.diagonal(information.sum(0)).reshape(n, size).min(1) + rates**-2
    held = positive(information.sum(0) + totals.T * stiffness @ totals)
    covariance = inverse(held)
    moving = covariance @ totals.T
    covariance -= moving @ np.linalg.solve(totals @ moving, moving.T)
    return wanted @ covariance, information


def positive(information: Floats) -> Floats:
    """A composite likelihood's information, which noise can leave slightly negative."""
    norms = np.sqrt(np.abs(np.diag(information)) + 1e-12)
    values, vectors = np.linalg.eigh((information + information.T) / 2 / np.outer(norms, norms))
    return (vectors * np.maximum(np.abs(values), 1e-10)) @ vectors.T * np.outer(norms, norms)
