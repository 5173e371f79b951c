"""The stray electrons' spectrum as a quadratic spline, with more knots where it has more detail.

Strays that the spline cannot follow would pass for structure of the background. And if they
resemble the background, its misfit would argue for fewer of them, and so move λ₂.
"""

from dataclasses import replace

import numpy as np

from pepicodash.data.arrays import Floats, Ints
from pepicodash.inference.information import coarse_labels
from pepicodash.inference.inversion import Inverter
from pepicodash.inference.observation import Observation
from pepicodash.model.instrument import Instrument
from pepicodash.model.layout import SLOT

_STRETCHES, _MOST_KNOTS = 12, 60
_DETAIL = 4.0  # Standard deviations by which a window must miss the spline to get knots.
_FLOOR = 1e-3  # Of the mean, for a bin that is fitted as empty.


def splines(observation: Observation) -> Floats:
    """Functions [function, energy] that add up to 1. Single coincidences alone hardly feel the
    strays' spectrum, and get three."""
    size = observation.shape[2]
    if observation.runs[0].whole:
        if size <= 3:
            return np.eye(size)
        x = (np.arange(size) + 0.5) / size
        return np.array([(1 - x) ** 2, 2 * x * (1 - x), x**2])
    return _splines(_knots(observation), size)


def with_fine_strays(inverter: Inverter) -> Instrument:
    """With the spectrum of stray electrons that the single bins show, and the knots it needs."""
    from scipy.optimize import nnls  # Slow to import, and most data have no clear strays.

    observation = inverter.observation
    instrument, size = observation.instrument, observation.shape[2]
    estimate, weights = _measured(inverter)
    knots, root = _knots(observation), np.sqrt(weights)
    while True:
        basis = _splines(knots, size)
        fit = nnls((basis * root).T, estimate * root, maxiter=30 * len(basis))[0] @ basis
        window = _missed(weights * (estimate - fit), weights, knots)
        if not window.size or knots.size >= _MOST_KNOTS:
            break
        knots = np.union1d(knots, window)
    if not fit.any():
        return instrument
    fit += _FLOOR * fit.mean()
    return replace(instrument, stray_e=fit / fit.sum(), stray_knots=tuple(knots.tolist()))


def _knots(observation: Observation) -> Ints:
    """The inner ones, each at the lower edge of this bin."""
    if observation.instrument.stray_knots:
        return np.array(observation.instrument.stray_knots)
    return np.flatnonzero(np.diff(coarse_labels(observation.pooled_pairs.sum(0), _STRETCHES))) + 1


def _splines(knots: Ints, size: int) -> Floats:
    if size <= knots.size + 3:
        return np.eye(size)
    from scipy.interpolate import BSpline

    clamped = np.concatenate([[0.0] * 3, knots, [size] * 3])
    return BSpline.design_matrix(np.arange(size) + 0.5, clamped, 2).toarray().T


def _measured(inverter: Inverter) -> tuple[Floats, Floats]:
    """Stray electrons per shot, and the inverse of its variance, [energy].

    They show in how a bin's electrons divide between shots with and without ions, whatever the
    sample puts into that bin.
    """
    observation = inverter.observation
    score, information = np.zeros((2, observation.shape[2]))
    for k, run in enumerate(observation.runs):
        if not len(observed := run.observed.electrons):
            continue
        populations = observation.instrument.populations(inverter.spectra, observation.pi[k])
        mixing = observation.mixing(k, observation.shots(k)).electrons
        leaning = observation.preferences[k].electrons if observation.preferences else 1.0
        expected = leaning * (mixing @ populations.electrons)
        scale = (observed.sum(1) / expected.sum(1).clip(1e-300))[:, None]
        by_strays = scale * leaning * mixing[:, -1:]
        by_sample = scale * leaning * (mixing[:, :-1] @ populations.electrons[:-1].sum(1))[:, None]
        weights = 1 / np.maximum((observed + scale * expected) / 2, 1)
        shared = (weights * by_strays * by_sample).sum(0) / (weights * by_sample**2).sum(0)
        slopes = by_strays - shared * by_sample
        score += (weights * slopes * (observed - scale * expected)).sum(0)
        information += (weights * slopes**2).sum(0)
    information += 1e-100
    strays = observation.pi[0, SLOT["stray_e"]] * observation.instrument.stray_e
    return strays + score / information, information


def _missed(scores: Floats, weights: Floats, knots: Ints) -> Ints:
    """New knots in and around the window that misses most; none if all fit.

    They thin out on both sides, where a line's flanks would be too weak to earn their own.
    """
    size, best = scores.size, _DETAIL
    found: Ints = np.empty(0, np.int64)
    sums = np.cumsum(np.pad([scores, weights], ((0, 0), (1, 0))), axis=1)
    is_open = ~np.isin(np.arange(size + 1), [0, *knots, size])
    for width in (1 << n for n in range(max(size // _STRETCHES, 1).bit_length())):
        around = np.array([-6, -2, 0, 1, 2, 4, 8]) * width // 2
        places = (np.arange(size - width + 1)[:, None] + around).clip(0, size)
        score, weight = sums[:, width:] - sums[:, :-width]
        pulls = np.abs(score) / np.sqrt(weight.clip(1e-100)) * is_open[places].any(1)
        if pulls.max() > best:
            best, found = pulls.max(), places[pulls.argmax()]
    return found[is_open[found]]
