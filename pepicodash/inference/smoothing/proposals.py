"""Where a curve might need a line, a step or a bend: guesses that the evidence then judges."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.inference.smoothing.curve import Curve, Feature

_LONGEST_LINE = 8


@dataclass(frozen=True)
class Proposal:
    """promise: a rough gain in log evidence. lift: bins where the curve should start higher."""

    promise: float
    feature: Feature
    lift: slice | None = None


def proposals(curve: Curve, finest: float) -> list[Proposal]:
    """The best place for each kind and width, most promising first. `finest` is in bins."""
    found = [*_from_scores(curve, finest), *_from_residuals(curve, finest)]
    return sorted((p for p in found if p.promise > 1), key=lambda p: -p.promise)


def _window_sums(values: Floats, width: int) -> Floats:
    sums = np.cumsum(values, axis=-1)
    windows = sums[..., width - 1 :].copy()
    windows[..., 1:] -= sums[..., :-width]
    return windows


def _gain(ratio: Floats) -> Floats:
    """From a variance fitted to one score whose square is `ratio` times what was expected."""
    ratio = np.maximum(ratio, 1)
    return (ratio - 1 - np.log(ratio)) / 2


def _from_scores(curve: Curve, finest: float) -> Iterator[Proposal]:
    """Where the curve is strained, even if it still follows the counts."""
    laplace, size = curve.laplace, curve.trace.size
    scores, variances = laplace.scores, laplace.score_variances
    if finest <= 1:
        own = np.maximum(laplace.weight * (1 - laplace.leverage), 1e-100)
        for kind, score, variance in (
            ("step", scores[0], variances[0]),
            ("line", laplace.pull, own),
        ):
            # A lone count where a thousandth is expected is no outlier of 30 standard deviations.
            gains = _gain(score**2 / (variance + 0.3 * np.abs(score) + 1e-9))
            t = int(np.argmax(gains))
            jump = np.clip(abs(score[t]) / variance[t], 1e-4, 3)
            yield Proposal(gains[t], Feature(kind, t, t + 1, 2 * np.log(jump)))
        excess = np.sum(laplace.pull**2 - own) / np.sum(own**2 + 1e-100)
        if excess > 0 and all(feature.kind != "scatter" for feature in curve.features):
            promise = excess**2 * np.sum(own**2) / 4
            yield Proposal(min(promise, 5), Feature("scatter", 0, size, np.log(min(excess, 1))))
    rows = np.array([scores[2] ** 2, variances[2], variances[2] * curve.prior.shocks[2]])
    rows *= curve.layout.visible
    width = max(4, round(2 * finest))
    while width < 0.7 * size:
        squares, expected, freedom = _window_sums(rows, width)
        expected = np.maximum(expected, 1e-9 * expected.max() + 1e-100)
        gains = _gain(squares / expected) * np.maximum(freedom, 1)
        t = int(np.argmax(gains))
        variance = max(squares[t] / expected[t], 1) * max(freedom[t], 1) / expected[t]
        yield Proposal(gains[t], Feature("bend", t, t + width, np.log(variance)))
        width *= 3


def _from_residuals(curve: Curve, finest: float) -> Iterator[Proposal]:
    """Where counts are left over, even if the curve is too low there to feel them."""
    trace = curve.trace
    signal = trace.expected(curve.f)
    rows = np.array([trace.counts.observed, signal + trace.counts.noise])
    width = max(1, round(finest))
    while width <= trace.size / 4 or width == 1:
        observed, expected = np.maximum(_window_sums(rows, width), 1e-9)
        gains = observed * np.log(observed / expected) - (observed - expected)
        t = int(np.argmax(gains))
        promise = gains[t] - 0.5 - np.log(2 * gains[t] + 1) / 2
        lift = slice(t, t + width) if observed[t] > expected[t] else None
        excess = abs(observed[t] - expected[t])
        jump = np.log1p(excess / (signal[t : t + width].sum() + 1e-9))
        if finest <= 1 and width <= _LONGEST_LINE:
            yield Proposal(promise, Feature("line", t, t + width, 2 * np.log(jump + 1e-6)), lift)
        if width > 2 or finest > 1:
            span = (max(t - 2 * width, 0), min(t + 3 * width, trace.size))
            yield Proposal(
                promise, Feature("bend", *span, np.log(100 * jump**2 / width**5 + 1e-40)), lift
            )
        width *= 2
