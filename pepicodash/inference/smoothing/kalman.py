"""A smooth curve through counts, as a state-space model, at a cost linear in the bins.

The counts are Poisson with mean exp(offset + s + e) + noise. The state (s, s′, s″) drifts from bin
to bin by Gaussian shocks; e is independent in each bin. Laplace's approximation turns the counts
into Gaussian observations of s, which a Kalman filter and smoother combine. They take a spacing of
0 for a kink, at which s carries on but s′ and s″ start anew.

References
----------
Durbin and Koopman, Time Series Analysis by State Space Methods (2012), for the recursions.
"""

import math
from typing import NamedTuple

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.sampling.jit import kernel
from pepicodash.sampling.vector_math import exp, log


class Counts(NamedTuple):
    observed: Floats
    noise: Floats
    offset: Floats
    spacing: Floats  # from the bin before


class Roughness(NamedTuple):
    shocks: Floats  # variances on entering a bin, [(s, s′, s″), bin]
    carry: Floats  # 1, or 0 at a kink
    white: Floats  # variance of e
    ridge: Floats  # precision that draws s toward `anchor`
    anchor: Floats


@kernel
def filter_gains(spacing: Floats, shocks: Floats, precision: Floats, gains: Floats) -> float:
    """Sets gains[bin] to the filtered covariance of s with (s, s′, s″), and 1/(1 + precision ·
    predicted variance). Returns ln det(1 + prior covariance · precision)."""
    c00 = c01 = c02 = c11 = c12 = c22 = total = 0.0
    product = 1.0
    for t in range(spacing.size):
        d = spacing[t]
        if d == 0:
            c01 = c02 = c11 = c12 = c22 = 0.0
        h = d * d / 2
        a0, a1, a2 = c00 + d * c01 + h * c02, c01 + d * c11 + h * c12, c02 + d * c12 + h * c22
        b2 = c12 + d * c22
        c00, c01, c02 = a0 + d * a1 + h * a2 + shocks[0, t], a1 + d * a2, a2
        c11, c12, c22 = c11 + d * c12 + d * b2 + shocks[1, t], b2, c22 + shocks[2, t]
        growth = 1 + precision[t] * c00
        keep = 1 / growth
        k = precision[t] * keep
        c11, c12, c22 = c11 - k * c01 * c01, c12 - k * c01 * c02, c22 - k * c02 * c02
        c00, c01, c02 = c00 * keep, c01 * keep, c02 * keep
        gains[t, 0], gains[t, 1], gains[t, 2], gains[t, 3] = c00, c01, c02, keep
        product *= growth
        if product > 1e200:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


@kernel
def smooth(
    spacing: Floats, precision: Floats, gains: Floats, info: Floats, s: Floats, scores: Floats
) -> None:
    """Sets s = posterior covariance · info, and each shock's score [(s, s′, s″), bin]."""
    m0 = m1 = m2 = 0.0
    for t in range(spacing.size):
        d = spacing[t]
        if d == 0:
            m1 = m2 = 0.0
        m0, m1 = m0 + d * (m1 + d / 2 * m2), m1 + d * m2
        surprise = info[t] - precision[t] * m0
        m0, m1 = m0 + gains[t, 0] * surprise, m1 + gains[t, 1] * surprise
        m2 += gains[t, 2] * surprise
        s[t], scores[0, t] = m0, surprise * gains[t, 3]
    r0 = r1 = r2 = 0.0
    for t in range(spacing.size - 1, -1, -1):
        later = gains[t, 1] * r1 + gains[t, 2] * r2
        s[t] += gains[t, 0] * r0 + later
        r0 = r0 * gains[t, 3] + scores[0, t] - precision[t] * later
        scores[0, t], scores[1, t], scores[2, t] = r0, r1, r2
        d = spacing[t]
        r1, r2 = r1 + d * r0, r2 + d * (r1 + d / 2 * r0)
        if d == 0:
            r1 = r2 = 0.0


@kernel
def variances(spacing: Floats, precision: Floats, gains: Floats) -> Floats:
    """Rows: the variances of the three shocks' scores, then the posterior variance of s."""
    out = np.empty((4, spacing.size))
    n00 = n01 = n02 = n11 = n12 = n22 = 0.0
    for t in range(spacing.size - 1, -1, -1):
        c0, c1, c2, keep, p = gains[t, 0], gains[t, 1], gains[t, 2], gains[t, 3], precision[t]
        v1, v2 = n11 * c1 + n12 * c2, n12 * c1 + n22 * c2
        cross, far = n01 * c1 + n02 * c2, c1 * v1 + c2 * v2
        out[3, t] = c0 - (c0 * c0 * n00 + 2 * c0 * cross + far)
        n00 = keep * keep * n00 - 2 * keep * p * cross + p * p * far + p * keep
        n01, n02 = keep * n01 - p * v1, keep * n02 - p * v2
        out[0, t], out[1, t], out[2, t] = n00, n11, n22
        d = spacing[t]
        h = d * d / 2
        a0, a1, a2 = n02 + d * n01 + h * n00, n12 + d * n11 + h * n01, n22 + d * n12 + h * n02
        b1 = n01 + d * n00
        n01, n02, n11 = b1, a0, n11 + d * n01 + d * b1
        n12, n22 = a1 + d * a0, a2 + d * a1 + h * a0
        if d == 0:
            n01 = n02 = n11 = n12 = n22 = 0.0
    return out


@kernel
def linearise(counts: Counts, rough: Roughness, f: Floats, out: Floats) -> None:
    """Rows: the likelihood's gradient and Fisher weight by f = s + e, then precision and
    information about s."""
    for t in range(f.size):
        a = exp(counts.offset[t] + f[t])
        share = a / (a + counts.noise[t])
        out[0, t], out[1, t] = counts.observed[t] * share - a, a * share
    for t in range(f.size):
        passed = 1 / (1 + out[1, t] * rough.white[t])
        out[2, t] = out[1, t] * passed + rough.ridge[t]
        out[3, t] = (out[1, t] * f[t] + out[0, t]) * passed + rough.ridge[t] * rough.anchor[t]


@kernel
def _log_density(counts: Counts, rough: Roughness, state: Floats) -> float:
    """state's rows: s, the prior's precision times s, and e over its variance."""
    total = 0.0
    for t in range(state.shape[1]):
        s, e = state[0, t], rough.white[t] * state[2, t]
        mean = exp(counts.offset[t] + s + e) + counts.noise[t]
        total += counts.observed[t] * log(mean) - mean
        total -= (
            s * state[1, t] + e * state[2, t] + rough.ridge[t] * (s - rough.anchor[t]) ** 2
        ) / 2
    return total


@kernel
def fit_curve(counts: Counts, rough: Roughness, f: Floats, s: Floats) -> float:
    """Find the most probable curve from the guess f, set f and s to it, return the log evidence."""
    size = f.size
    spacing, gains, scores = counts.spacing * rough.carry, np.empty((size, 4)), np.empty((3, size))
    local, state, goal, trial = (
        np.empty((4, size)),
        np.zeros((3, size)),
        np.empty((3, size)),
        np.empty((3, size)),
    )
    best, log_det = -np.inf, 0.0
    for _ in range(25):
        linearise(counts, rough, f, local)
        log_det = filter_gains(spacing, rough.shocks, local[2], gains)
        smooth(spacing, local[2], gains, local[3], goal[0], scores)
        for t in range(size):
            goal[1, t] = local[3, t] - local[2, t] * goal[0, t]
            goal[2, t] = goal[1, t] + rough.ridge[t] * (goal[0, t] - rough.anchor[t])
        length, value = 1.0, best
        while length > 0.002:
            for k in range(3):
                for t in range(size):
                    trial[k, t] = state[k, t] + length * (goal[k, t] - state[k, t])
            value = _log_density(counts, rough, trial)
            if value > best:
                break
            length /= 3
        if not value > best:
            break
        gain, best, state, trial = value - best, value, trial, state
        for t in range(size):
            s[t] = state[0, t]
            # A curve that overshoots is met halfway; exp would bring it down one unit at a time.
            ceiling = max(f[t], log(abs(counts.observed[t]) + 1) - counts.offset[t]) + 2
            f[t] = min(s[t] + rough.white[t] * state[2, t], ceiling)
        if gain < 0.03:
            break
    for t in range(size):
        log_det += log(1 + local[1, t] * rough.white[t])
        local[3, t] = rough.ridge[t] * rough.anchor[t]
    # The ridge is part of the prior, so its own evidence is no merit.
    log_det -= filter_gains(spacing, rough.shocks, rough.ridge, gains)
    smooth(spacing, rough.ridge, gains, local[3], goal[0], scores)
    for t in range(size):
        best += local[3, t] * (rough.anchor[t] - goal[0, t]) / 2
    evidence = best - log_det / 2
    return evidence if evidence < np.inf else -np.inf
