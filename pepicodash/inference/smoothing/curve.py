"""A prior for one trace, and the most probable curve under it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.ndimage import distance_transform_edt, gaussian_filter1d

from pepicodash.data.arrays import Bools, Floats
from pepicodash.inference.smoothing import kalman
from pepicodash.inference.smoothing.traces import Trace

# Where nothing is visible, ln(spectrum) lies this far below the detection limit, give or take this
# much, over this many stretches. Both zero and a just detectable band are then within reach.
FAINT_DEPTH, FAINT_SD, _FAINT_REACH = 2.5, 2.2, 1.5
_NEAREST_REACH = 0.4  # stretches, next to a visible part
_KINK_DROP = 2.0  # variance of s across the one bin in which a kink has no slope
_FREE_START = (400.0, 1.0, 0.1)  # variances of s, s′ and s″ where a curve begins anew


@dataclass(frozen=True)
class Feature:
    """Extra freedom in the bins from `start` up to `stop`.

    kind: "line" frees each bin, "step" lets the level jump, "bend" lets the curvature change.
    The two that span all visible bins are "roughness", a bend, and "scatter", a line.
    """

    kind: str
    start: int
    stop: int
    log_variance: float


@dataclass(frozen=True, eq=False)
class Layout:
    """The part of the prior that is not learned. `visible` is where the rest applies."""

    fixed: kalman.Roughness
    visible: Bools

    @classmethod
    def undecided(cls, trace: Trace) -> "Layout":
        """For a first look: all is visible, loosely held near the detection limit."""
        shocks = np.zeros((3, trace.size))
        shocks[:, 0] = _FREE_START
        ridge = np.full(trace.size, 1 / (25 * trace.stretch))
        fixed = kalman.Roughness(
            shocks, np.ones(trace.size), np.zeros(trace.size), ridge, trace.limit - 1
        )
        return cls(fixed, np.ones(trace.size, dtype=bool))

    @classmethod
    def split(cls, trace: Trace, visible: Bools) -> "Layout":
        """Faint parts get a fixed, stationary prior, and meet the visible ones at a kink."""
        # Next to a visible part the level may fall quickly, so that no tail lingers.
        distance = distance_transform_edt(~visible) if visible.any() else np.inf
        reach = np.clip(distance, _NEAREST_REACH * trace.stretch, _FAINT_REACH * trace.stretch)
        reach = np.broadcast_to(reach, trace.size)
        ridge = ~visible / (8**0.5 * reach * FAINT_SD**2)
        shocks, carry = np.zeros((3, trace.size)), np.ones(trace.size)
        shocks[1] = ~visible * 8**0.5 * FAINT_SD**2 / reach**3
        kinks = np.flatnonzero(np.diff(visible, prepend=not visible[0]))
        carry[kinks] = 0
        shocks[1, kinks] = np.where(visible, _FREE_START[1], 2 * (FAINT_SD / reach) ** 2)[kinks]
        shocks[2, kinks] = visible[kinks] * _FREE_START[2]
        shocks[0, kinks] = np.where(kinks, _KINK_DROP, _FREE_START[0])
        anchor = trace.limit - FAINT_DEPTH + _hints(trace, ~visible)
        return cls(kalman.Roughness(shocks, carry, np.zeros(trace.size), ridge, anchor), visible)

    def with_features(self, features: tuple[Feature, ...]) -> kalman.Roughness:
        shocks, white = self.fixed.shocks.copy(), self.fixed.white.copy()
        rows = {"step": shocks[0], "bend": shocks[2], "line": white}
        rows |= {"roughness": shocks[2], "scatter": white}
        for feature in features:
            variance: Any = np.exp(feature.log_variance)
            if feature.kind in ("roughness", "scatter", "bend"):
                variance = variance * self.visible[feature.start : feature.stop]
            rows[feature.kind][feature.start : feature.stop] += variance
        return self.fixed._replace(shocks=shocks, white=white)


def _hints(trace: Trace, faint: Bools) -> Floats:
    """How far to lift the faint prior where counts hint at a broad band, lest it be shrunk."""
    counts = trace.counts
    weight = faint / (counts.noise + 1 / trace.stretch)
    excess = np.minimum(counts.observed - counts.noise, 4 * np.sqrt(counts.noise + 1))  # no lines
    total, norm = gaussian_filter1d([weight * excess, weight], trace.stretch, mode="constant")
    significance = total * np.sqrt(2 * np.sqrt(np.pi) * trace.stretch / (norm + 1e-100))
    return np.clip(1.5 * (significance - 0.5), 0, FAINT_DEPTH)


@dataclass(frozen=True, eq=False)
class Curve:
    """f: the log spectrum on the trace's scale; s: its smooth part. features[0]: the roughness."""

    trace: Trace
    layout: Layout
    features: tuple[Feature, ...]
    prior: kalman.Roughness
    f: Floats
    s: Floats
    evidence: float

    @classmethod
    def fit(
        cls, trace: Trace, layout: Layout, features: tuple[Feature, ...], guess: Floats
    ) -> "Curve":
        prior, f, s = layout.with_features(features), guess.copy(), guess.copy()
        evidence = kalman.fit_curve(trace.counts, prior, f, s)
        return cls(trace, layout, features, prior, f, s, evidence)

    def refit(self, features: tuple[Feature, ...], guess: Floats | None = None) -> "Curve":
        return self.fit(self.trace, self.layout, features, self.f if guess is None else guess)

    def changed(self, index: int, **changes: Any) -> "Curve":
        features = list(self.features)
        features[index] = replace(features[index], **changes)
        return self.refit(tuple(features))

    @cached_property
    def laplace(self) -> "Laplace":
        return Laplace(self.trace, self.prior, self.f)


class Laplace:
    """The Gaussian approximation of a curve's posterior.

    pull, weight: the likelihood's gradient and Fisher weight by f.
    passed: how much of a change in s reaches f, once e has answered it.
    """

    def __init__(self, trace: Trace, prior: kalman.Roughness, f: Floats, data: bool = True) -> None:
        local, self._gains = np.empty((4, f.size)), np.empty((f.size, 4))
        kalman.linearise(trace.counts, prior, f, local)
        if not data:
            local[:2], local[2], local[3] = 0, prior.ridge, prior.ridge * prior.anchor
        self.pull, self.weight, self._precision, info = local
        self._spacing = trace.counts.spacing * prior.carry
        kalman.filter_gains(self._spacing, prior.shocks, self._precision, self._gains)
        self.mean, self.scores = self.solve(info)
        variances = kalman.variances(self._spacing, self._precision, self._gains)
        self.score_variances = np.maximum(variances[:3], 1e-100)
        self.passed = 1 / (1 + self.weight * prior.white)
        self.smooth_variance = np.maximum(variances[3], 1e-30)
        self.white_variance = prior.white * self.passed
        self.variance = self.passed**2 * self.smooth_variance + self.white_variance

    def solve(self, info: Floats) -> tuple[Floats, Floats]:
        """The covariance of s times `info`, and the shocks' scores."""
        s, scores = np.empty(info.size), np.empty((3, info.size))
        kalman.smooth(self._spacing, self._precision, self._gains, info, s, scores)
        return s, scores

    @property
    def leverage(self) -> Floats:
        """Each bin's part of the curve's degrees of freedom."""
        return np.minimum(self.weight * self.variance, 1)
