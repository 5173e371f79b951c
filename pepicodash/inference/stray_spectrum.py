"""The stray electrons' spectrum as a quadratic spline, with more knots where it has more detail.

Strays that the spline cannot follow would pass for structure of the background. And if they
resemble the background, its misfit would argue for fewer of them, and so move λ₂.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from pepicodash.data.arrays import Floats, Ints
from pepicodash.data.parameters import BACKGROUND
from pepicodash.inference.information import coarse_labels
from pepicodash.inference.inversion import Inverter
from pepicodash.inference.observation import Observation
from pepicodash.model.instrument import Instrument
from pepicodash.model.layout import SLOT
from pepicodash.model.timing import as_shares
from pepicodash.sampling.optimiser import bounded_step

Bins = tuple[int, ...]
_STRETCHES, _MOST_FUNCTIONS = 12, 60
_DETAIL = 4.0  # Standard deviations by which a window must miss the spline to get knots.
_KINDS = {"stray_e": "electrons", "stray_i": "ions"}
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
    return _splines(_knots(observation), observation.instrument.stray_lines, size)


def with_fine_strays(inverter: Inverter, error: float) -> Instrument:
    """With the spectrum of stray electrons that single bins show, and the detail that it needs.

    The observation's rate of strays has this `error`. What it is off by has the background's
    shape, and is no detail of theirs.
    """
    observation = inverter.observation
    instrument, size = observation.instrument, observation.shape[2]
    if not _is_measured(observation, "stray_e"):
        return instrument
    estimate, weights = _measured(inverter, "stray_e")
    knots, lines = _knots(observation), instrument.stray_lines
    background = as_shares((inverter.spectra[BACKGROUND] * instrument.efficiency_e).sum(0))
    while True:
        basis = np.vstack([_splines(knots, lines, size), background])
        amounts = _amounts(basis, estimate, weights, error + 1e-12)
        first, width = _missed(weights * (estimate - amounts @ basis), weights, knots, lines)
        if not width or len(basis) > _MOST_FUNCTIONS:
            break
        if width == 1:
            lines = (*lines, first)
        else:
            knots = tuple(sorted({*knots, *_around(first, width, size).tolist()} - {0, size}))
    detailed = replace(instrument, stray_knots=knots, stray_lines=lines)
    return _with_spectrum(detailed, "stray_e", amounts[:-1] @ basis[:-1])


def with_strays_refitted(inverter: Inverter, names: Iterable[str]) -> Instrument:
    """With the spectra that these strays must have, if their rates are the observation's."""
    observation, instrument = inverter.observation, inverter.observation.instrument
    for name in (name for name in names if _is_measured(observation, name)):
        basis = splines(observation) if name == "stray_e" else np.eye(observation.shape[1])
        fit = _amounts(basis, *_measured(inverter, name)) @ basis
        instrument = _with_spectrum(instrument, name, fit)
    return instrument


def _amounts(basis: Floats, estimate: Floats, weights: Floats, signed: float = 0.0) -> Floats:
    """Of each function, by least squares. None is negative, except that the last may be 0 ±
    `signed` if that is given."""
    curvature, least = basis * weights @ basis.T, np.zeros(len(basis))
    if signed:
        curvature[-1, -1], least[-1] = curvature[-1, -1] + signed**-2, -np.inf
    return bounded_step(basis @ (weights * estimate), curvature, least, np.full(len(basis), np.inf))


def _with_spectrum(instrument: Instrument, name: str, fit: Floats) -> Instrument:
    if not fit.any():
        return instrument
    shape: dict[str, Any] = {name: (fit / fit.sum() + _FLOOR / fit.size) / (1 + _FLOOR)}
    return replace(instrument, **shape)


def _knots(observation: Observation) -> Bins:
    """The inner ones, each at the lower edge of this bin."""
    if known := observation.instrument.stray_knots:
        return known
    labels = coarse_labels(observation.pooled_pairs.sum(0), _STRETCHES)
    return tuple((np.flatnonzero(np.diff(labels)) + 1).tolist())


def _splines(knots: Bins, lines: Bins, size: int) -> Floats:
    """Each of the `lines` is a function of its own, and no part of the others."""
    if size <= len(knots) + 3 + len(lines):
        return np.eye(size)
    from scipy.interpolate import BSpline  # Slow to import, and seldom needed.

    clamped = np.array([0, 0, 0, *knots, size, size, size], dtype=float)
    smooth = BSpline.design_matrix(np.arange(size) + 0.5, clamped, 2).toarray().T
    smooth[:, list(lines)] = 0
    return np.vstack([smooth[smooth.any(1)], np.equal.outer(lines, np.arange(size))])


def _is_measured(observation: Observation, name: str) -> bool:
    """It takes hits of that kind beyond the single coincidences; a file may lack their totals."""
    return any(len(getattr(run.observed, _KINDS[name])) > 1 for run in observation.runs)


def _measured(inverter: Inverter, name: str) -> tuple[Floats, Floats]:
    """Strays per shot, and the inverse of its variance, [bin].

    They show in how a bin's hits divide between shots with and without hits of the other kind,
    whatever the sample puts into that bin.
    """
    observation, kind = inverter.observation, _KINDS[name]
    strays = observation.pi[0, SLOT[name]] * getattr(observation.instrument, name)
    score, information = np.zeros(strays.size), np.full(strays.size, 1e-100)
    for k, run in enumerate(observation.runs):
        if not len(observed := getattr(run.observed, kind)):
            continue
        populations = observation.instrument.populations(inverter.spectra, observation.pi[k])
        hits = getattr(populations, kind)
        mixing = getattr(observation.mixing(k, observation.shots(k)), kind)
        leaning = getattr(observation.preferences[k], kind) if observation.preferences else 1.0
        mixed = mixing @ hits
        scale = leaning * (observed.sum(1) / (leaning * mixed).sum(1).clip(1e-300))[:, None]
        expected, by_strays = scale * mixed, scale * mixing[:, -1:]
        by_sample = scale * (mixing[:, :-1] @ hits[:-1].sum(1))[:, None]
        weights = 1 / np.maximum((observed + expected) / 2, 1)
        shared, norm = (weights * by_sample * [by_strays, by_sample]).sum(1)
        slopes = by_strays - shared / (norm + 1e-300) * by_sample
        score += (weights * slopes * (observed - expected)).sum(0)
        information += (weights * slopes**2).sum(0)
    return strays + score / information, information


def _missed(scores: Floats, weights: Floats, knots: Bins, lines: Bins) -> tuple[int, int]:
    """The first bin and the width of the window that misses most, among those that more detail
    could mend. The width is 0 if all fit."""
    size, best, found = scores.size, _DETAIL, (0, 0)
    sums = np.cumsum(np.pad([scores, weights], ((0, 0), (1, 0))), axis=1)
    for width in (1 << n for n in range(max(size // _STRETCHES, 1).bit_length())):
        firsts = np.arange(size - width + 1)
        is_done = np.isin(_around(firsts, width, size), [0, *knots, size]).all(-1)
        score, weight = sums[:, width:] - sums[:, :-width]
        pulls = np.abs(score) / np.sqrt(weight.clip(1e-100))
        pulls[np.isin(firsts, lines) if width == 1 else is_done] = 0
        if pulls.max() > best:
            best, found = pulls.max(), (int(pulls.argmax()), width)
    return found


def _around(first: Ints | int, width: int, size: int) -> Ints:
    """Knots [..., knot] for a window. They thin out on both sides, where a peak's flanks would be
    too weak to earn their own."""
    return np.add.outer(first, np.array([-6, -2, 0, 1, 2, 4, 8]) * width // 2).clip(0, size)
