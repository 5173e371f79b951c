"""Curves against delay whose truth is known."""

import numpy as np
from scipy.stats import exponnorm, norm

from pepicodash.inference.kinetics.curve import Curve
from pepicodash.model.mocks.scan import DELAYS

SIGMA = 84 / 2.35482


def decay(time, lifetime):
    """From SciPy, so that it shares nothing with the fit."""
    return lifetime * exponnorm.pdf(time, lifetime / SIGMA, scale=SIGMA)


def curve_of(signal, delays=DELAYS, sd=0.0015, seed=0):
    delays = np.array(delays, dtype=float)
    values = signal(delays) + np.random.default_rng(seed).normal(0, sd, delays.size)
    return Curve.gaussian(delays, values, sd**2 * np.eye(delays.size))


def acetone(time):
    return 0.6 * decay(time, 320) + 0.04 * norm.cdf(time, scale=SIGMA)


def codes(fit):
    return {notice.code for notice in fit.warnings}


def is_near(estimate, truth):
    return abs(estimate.mean - truth) < 3 * estimate.sd
