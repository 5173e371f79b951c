"""The expected error of a band's yield or share at one rate, without simulating.

The Bayesian methods reach the information of the count tables, the histograms and the priors. The
others are functions of counts and of the fitted parameters, whose errors are carried through to
first order.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pepicodash.analysis.planning.coarse import Coarse, pi_of
from pepicodash.analysis.planning.expectation import Expectation, Fit
from pepicodash.data.arrays import Floats
from pepicodash.data.parameters import SIGNAL, Parameters
from pepicodash.model.layout import DRIFTS, EFFICIENCIES, RATES
from pepicodash.model.shots import Shots
from pepicodash.sampling.optimiser import with_slopes

METHODS = ("every_shot", "bayesian", "covariance", "difference", "weighted")

Outcome = tuple[float, Floats]  # A mean, and its variance [shots].


class Errors(NamedTuple):
    """`noise` [method, shots] and `bias` [method] are relative.

    `coincidences` and `pairs` are those in the band, for one shot; `lost` is the share of hits that
    dead time takes on the worse detector.
    """

    noise: Floats
    bias: Floats
    coincidences: float
    pairs: float
    lost: float


def errors_at(coarse: Coarse, parameters: Parameters, shots: Floats) -> Errors:
    """For several numbers of `shots` in a run. Measuring longer does not lower what drift adds, so
    that counts as bias."""
    expected = Expectation(coarse, pi_of(parameters), shots)
    every, singles = expected.fit(True), expected.fit(False)
    bands = coarse.in_band(expected.spectra)
    values = coarse.quantity(bands[:, SIGNAL])
    truth, slopes = values[0], expected.slopes(values)[:, None]
    means, variances = zip(
        *((truth, fit.product(slopes, slopes)[:, 0, 0]) for fit in (every, singles)),
        _covariance(expected, every),
        *_differences(expected, singles),
        strict=True,
    )
    backgrounds = bands[0, [j for j in DRIFTS if j in expected.kinds]]
    moves = 1e3 * (coarse.quantity(bands[0, SIGNAL] + 1e-3 * backgrounds) / truth - 1)
    # As in the fit's prior, the two drifts have half of their variance in common.
    drifted = coarse.setup.drift * np.sqrt((moves @ moves + moves.sum() ** 2) / 2)
    off = np.array(means) / truth - 1
    pairs = coarse.in_band(expected.runs[SIGNAL].entries.pairs[0])[:, 0]
    bias = np.copysign(np.hypot(off, drifted), off + 1e-300)
    noise = np.sqrt(np.abs(variances)) / truth
    return Errors(noise, bias, pairs[0], pairs.sum(), _lost(expected.true_shots(SIGNAL)))


def _lost(shots: Shots) -> float:
    arrived, n = shots.arrivals(), np.arange(shots.size)
    both = zip(shots.detectors, (arrived.sum(1), arrived.sum(0)), strict=True)
    return max(1 - n @ detector.dead_time @ hits / (n @ hits) for detector, hits in both)


def _propagated(
    expected: Expectation,
    fit: Fit,
    estimate: Callable[[Floats, slice], Floats],
    counts: Floats,
    variances: Floats,
) -> Outcome:
    """Of a band's yields `estimate(counts, points)`, from counts [..., run, 2] and the parameters
    at these points. counts: [point, run, 2]; variances: [run, 2], for one shot."""
    quantity, flat = expected.coarse.quantity, counts.reshape(len(counts), -1)

    def function(x: Floats) -> Floats:
        return quantity(estimate(x.reshape(-1, *variances.shape), np.s_[:1]))[:, None]

    (value,), (by_counts,) = with_slopes(function, flat[0], 1e-5 * np.abs(flat[0]).max())
    by_fit = expected.slopes(quantity(estimate(counts[:1], np.s_[:])))[:, None]
    # An efficient estimate is uncorrelated with what it leaves unexplained.
    mixed = expected.slopes(flat) @ by_counts[:, None]
    own = by_counts**2 @ variances.ravel() / expected.shots
    return value, fit.product(by_fit, by_fit + 2 * mixed)[:, 0, 0] + own


def _differences(expected: Expectation, fit: Fit) -> list[Outcome]:
    """Of `analysis.difference` in events per shot, plain and weighted."""
    counts = []
    for cells, entries, _ in expected.runs:
        pairs = entries.pairs[:, 0]
        counts.append(
            expected.coarse.in_band(pairs) * (cells[:, 1, 1] / pairs.sum((1, 2)))[:, None]
        )
    rates = expected.pi[:, SIGNAL, RATES[expected.kinds]]
    total, band = rates.sum(1, keepdims=True), np.stack(counts, 1)
    unit = total / expected.runs[SIGNAL].cells[:, 1, 1, None]

    def outcome(weighted: bool) -> Outcome:
        factors = np.where(expected.kinds == SIGNAL, 1, -np.exp((rates - total) * weighted)) * unit

        def estimate(counts: Floats, points: slice) -> Floats:
            return (factors[points, :, None] * counts).sum(-2)

        return _propagated(expected, fit, estimate, band, band[0] * (1 - band[0]))

    return [outcome(False), outcome(True)]


def _covariance(expected: Expectation, fit: Fit) -> Outcome:
    """Of `covariance_map`, in events per shot."""
    maps, variances, in_band = [], [], expected.coarse.in_band
    for run in expected.runs:
        pairs, electrons, ions = (a.sum(1) for a in run.entries)
        unrelated = in_band(ions[:, :, None] * electrons[:, None])
        maps.append(in_band(pairs) - unrelated)
        variances.append(np.abs(maps[-1][0]) + unrelated[0] + maps[-1][0] ** 2)
    signs = np.where(expected.kinds == SIGNAL, 1.0, -1.0)
    detected = expected.pi[:, SIGNAL, EFFICIENCIES].prod(-1, keepdims=True)

    def estimate(counts: Floats, points: slice) -> Floats:
        return signs @ counts / detected[points]

    return _propagated(expected, fit, estimate, np.stack(maps, 1), np.array(variances))
