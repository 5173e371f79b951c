"""The variances of one trace's terms, learned from its counts. All the prior's constants are here.

ln(spectrum) is a sum of `Terms` with independent Gaussian amplitudes. A term's variance is its
group's, plus an allowance for what the counts cannot resolve, plus that of a rare outlier,
averaged over what the counts say about it. docs/method.md has the formulas.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import minimum_filter1d

from pepicodash.data.arrays import Bools, Floats
from pepicodash.inference.priors.smooth.gaussian import Gaussian, condition
from pepicodash.inference.priors.smooth.terms import Terms
from pepicodash.sampling.control import Control

# The overall level, in ln: a trace's sum is centred this far below its own error, so that an empty
# ion can be empty. With a wider prior, a barely detected ion is too slow to sample.
LEVEL, LEVEL_VARIANCE = -1.0, 4.0
# A group's variance is drawn toward the typical one by this many imagined terms, which decides it
# only where the counts say nothing. A lower ceiling would keep empty parts from being empty.
TYPICAL, IMAGINED, HIGHEST = 0.25, 0.05, 30.0
# Every term gets this share of the variance with which the counts measure it, up to a cap. It
# stands for structure too weak to be found, and never vanishes. Terms further apart than `WIDE`
# bins get more in proportion: they are few, so a bin hardly feels it, but a band's sum needs it.
ALLOWANCE, ALLOWANCE_CAP, WIDE = 0.03, 0.5, 4
# Lines, edges and peaks: an outlier's standard deviation is any of 6, 3, … 0.1. A group expects
# this many outliers, but not more than one in five terms.
OUTLIER_VARIANCES = 36.0 / 4.0 ** np.arange(7)
OUTLIERS, STEPS, MOST_OUTLIERS = 0.5, 2.0, 0.2
# Over a background, a prior on ln u pulls a band down by its free numbers over its significance.
# This share of that is given back. All of it would swell the empty parts, at the cost of the peaks.
LIFT = 0.3
# An overflow bin has no neighbours: ln u lies this loosely around its own counts, or their error.
OVERFLOW_VARIANCE = 1.5

# These only set how closely the above is worked out.
_ROUNDS, _SETTLING_ROUNDS, _DAMPING = 15, 3, 0.65
_NEGLIGIBLE = 0.15  # A fine term is left out below this · V(1 + V), with the curve's variance V.
_LIKELY_STEP = 3.0  # A step is left out unless the counts raise its probability by this factor.
_NODES, _NODE_WEIGHTS = np.array([[-1.0], [0.0], [1.0]]) * 3**0.5, np.array([1, 4, 1]) / 6


@dataclass(frozen=True, eq=False)
class Trace:
    """One ion in one channel.

    Attributes
    ----------
    signal, noise, unit
        As in `Traces`, [bin].
    widths
        Of the bins; it is the density that is smooth.
    finest
        The instrument's FWHM in bins, or 0.
    """

    signal: Floats
    noise: Floats
    unit: Floats
    widths: Floats
    finest: float = 0.0

    @property
    def baseline(self) -> Floats:
        """The prior mean of ln u, [bin]."""
        error = np.sqrt(self.noise @ self.unit**2 + np.mean(self.unit**2))
        return np.log(error * self.widths / self.widths.sum()) + LEVEL

    @cached_property
    def offset(self) -> Floats:
        """The baseline in ln counts."""
        return self.baseline - np.log(self.unit)


@dataclass(frozen=True, eq=False)
class Fit:
    """A trace's prior, and a Gaussian approximation of its posterior.

    Attributes
    ----------
    prior
        Each term's variance, 0 for one that is left out, [term].
    lift
        The prior is that zero-mean Gaussian times exp(Σ lift · ln u), [bin].
    weight
        The likelihood's curvature by ln u, [bin].
    """

    terms: Terms
    baseline: Floats
    prior: Floats
    lift: Floats
    weight: Floats
    posterior: Gaussian


def learn(trace: Trace, terms: Terms, control: Control) -> Fit:
    """Fit the curve and update the variances in turn.

    It goes from rough to smooth, since a curve that has let go of a peak does not find it again.
    """
    rules = _Rules.of(terms, trace)
    curve = np.log(np.maximum(trace.signal, np.sqrt(trace.noise + 1) / 2)) - trace.offset
    likelihood = _linearised(trace, curve, 0 * curve)
    sizes = np.full(terms.starts.size - 1, TYPICAL)
    prior = np.where(rules.is_free, sizes[terms.group], rules.fixed)
    for _ in range(_ROUNDS):
        control.check()
        posterior, likelihood = _improved(trace, terms, prior, likelihood)
        prior, sizes, odds = _updated(terms, rules, prior, sizes, posterior)
    nearby = minimum_filter1d(posterior.curve_variance, 9)[terms.centre]
    is_idle = (terms.group <= 2) & (prior < _NEGLIGIBLE * nearby * (1 + nearby))
    is_idle[terms.steps] = odds[terms.steps] < _LIKELY_STEP
    prior[is_idle & rules.is_free] = 0
    return _settled(trace, terms, prior, likelihood)


def with_steps_of(fits: Sequence[Fit], trace: Trace, fit: Fit) -> Fit:
    """Each step gets the largest variance that it has in any of the `fits`.

    Whole runs share the background's edges. If each placed one by its own noise, their difference
    would have a spike with a narrow band.
    """
    terms, prior, posterior = fit.terms, fit.prior.copy(), fit.posterior
    prior[terms.steps] = np.max([each.prior[terms.steps] for each in fits], 0)
    likelihood = _linearised(trace, posterior.curve, posterior.curve_variance)
    return _settled(trace, terms, prior, likelihood)


def _improved(
    trace: Trace, terms: Terms, prior: Floats, likelihood: Floats
) -> tuple[Gaussian, Floats]:
    """The posterior under a `_linearised` likelihood, and a better such likelihood."""
    weight, pull, lift = likelihood
    posterior = condition(terms, prior, weight, pull + lift)
    new = _linearised(trace, posterior.curve, posterior.curve_variance)
    return posterior, likelihood + _DAMPING * (new - likelihood)


def _settled(trace: Trace, terms: Terms, prior: Floats, likelihood: Floats) -> Fit:
    for _ in range(_SETTLING_ROUNDS):
        _, likelihood = _improved(trace, terms, prior, likelihood)
    weight, pull, lift = likelihood
    posterior = condition(terms, prior, weight, pull + lift)
    return Fit(terms, trace.baseline, prior, lift, weight, posterior)


def _linearised(trace: Trace, curve: Floats, variance: Floats) -> Floats:
    """The Poisson likelihood as a Gaussian's weight and pull, averaged over the curve's error, and
    the prior's lift."""
    counts = trace.signal + trace.noise
    # A curve that overshoots is met halfway; exp would bring it down one unit at a time.
    ceiling = np.log(np.abs(counts) + trace.noise + 1) + 2
    expected = np.exp(np.minimum(trace.offset + curve + _NODES * np.sqrt(variance), ceiling))
    share = expected / (expected + trace.noise)
    slope = _NODE_WEIGHTS @ (counts * share - expected)
    weight = np.maximum(_NODE_WEIGHTS @ (expected * share), np.abs(slope) / 2)
    lift = LIFT * variance * (_NODE_WEIGHTS @ (expected * share * (1 - share)))
    return np.array([weight, slope + weight * curve, lift])


@dataclass(frozen=True, eq=False)
class _Rules:
    """For each term: whether its variance is learned, and otherwise what it is; its share for
    the allowance; and the probabilities of no outlier and of each size, [size, term]."""

    is_free: Bools
    fixed: Floats
    allowance: Floats
    chances: Floats

    @classmethod
    def of(cls, terms: Terms, trace: Trace) -> "_Rules":
        spacing = 2.0**terms.group
        spacing[terms.steps] = 1
        # A peak needs terms a third of its width apart.
        is_free, fixed = spacing >= min(trace.finest / 3, spacing.max()), np.zeros(spacing.size)
        # Bumps two bins apart would add little to the single bins' allowance, but much work.
        allowance = ALLOWANCE * np.maximum(spacing / WIDE, 1) * ((terms.group != 1) | ~is_free[0])
        allowance[terms.steps] = 0
        is_free[-1], fixed[-1] = False, LEVEL_VARIANCE
        chance = OUTLIERS / np.diff(terms.starts)[terms.group]
        chance[terms.steps] = STEPS / terms.bins
        chance, n = np.minimum(chance, MOST_OUTLIERS), OUTLIER_VARIANCES.size
        return cls(is_free, fixed, allowance, np.array([1 - chance, *[chance / n] * n]))


def _updated(
    terms: Terms, rules: _Rules, prior: Floats, sizes: Floats, posterior: Gaussian
) -> tuple[Floats, Floats, Floats]:
    """The terms' and the groups' variances, and the factor by which an outlier has become likelier.

    With all other terms free, the counts measure a term as score/precision ± precision^(−1/2).
    """
    free = rules.is_free
    variance, before = np.where(free, posterior.variance, 1), np.where(free, prior, 1)
    precision = np.maximum(1 / variance - 1 / before, 1e-9)
    score = free * posterior.mean / variance
    ordinary = sizes[terms.group]
    ordinary[terms.steps] = 0
    ordinary += rules.allowance / (precision + rules.allowance / ALLOWANCE_CAP)
    choices = ordinary + np.append(0, OUTLIER_VARIANCES)[:, None]
    shrinkage = 1 / (1 + choices * precision)
    gain = score**2 / 2 * choices * shrinkage
    chances = rules.chances * np.sqrt(shrinkage) * np.exp(np.maximum(gain - gain[1], -60))
    chances /= chances.sum(0)
    # The one variance that shrinks the term as much as all the choices do on average.
    shrunk = chances * shrinkage
    total = shrunk.sum(0)
    averaged = (shrunk * choices).sum(0) / total
    # MacKay's step toward each group's highest evidence.
    found = np.bincount(terms.group, (shrunk * shrinkage).sum(0) * score**2)
    expected = np.bincount(terms.group, total * precision)
    sizes = np.minimum((sizes * found + IMAGINED) / (expected + IMAGINED / TYPICAL), HIGHEST)
    prior = np.where(free, before * (averaged / before) ** _DAMPING, rules.fixed)
    return prior, sizes, (1 - chances[0]) / (1 - rules.chances[0])
