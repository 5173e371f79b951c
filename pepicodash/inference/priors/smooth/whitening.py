"""Coordinates in which a trace's posterior is nearly a unit Gaussian.

The map is linear and invertible, so the constants here change the sampler's speed and nothing else.
"""

from dataclasses import dataclass, replace

import numpy as np

from pepicodash.data.arrays import Floats, Ints
from pepicodash.inference.priors.smooth.gaussian import condition
from pepicodash.inference.priors.smooth.learning import OVERFLOW_VARIANCE, Fit

# Where ln u has more than this variance, its posterior has a long tail toward zero, and the
# coordinates are widened by taking the counts as this many times less precise.
_FAINT, _LOOSENING = 0.15, 7.0
_UNSHOWN = 0.1  # Likewise for a channel that shows nothing: as λ → 0, its shape is the prior's.
_MEASURED = 0.3  # A term follows others if the counts add this share to its precision,
_SLIGHT = 0.05  # and then those that move it by this many of its standard deviations.


@dataclass(frozen=True, eq=False)
class Whitened:
    """One coordinate z for each term in use.

    A term lies mean + shift above its prior's mean, and shift = width · z − Σ slope · the shift
    of another term.

    Attributes
    ----------
    centre
        ln u at z = 0, [bin].
    terms, mean, width, prior
        With each coordinate's term, and its prior variance, [coordinate].
    rows, columns, slopes
        The sums above, each row after all those that it needs, [entry].
    total
        The mean and the variance of Σu.
    """

    centre: Floats
    terms: Ints
    mean: Floats
    width: Floats
    prior: Floats
    rows: Ints
    columns: Ints
    slopes: Floats
    total: tuple[float, float]


def whiten(fit: Fit, is_shown: bool) -> Whitened:
    """The Cholesky factor of the approximate posterior, without its small entries."""
    terms, prior, variance = fit.terms, fit.prior, fit.posterior.curve_variance
    centre = fit.baseline + fit.posterior.curve
    u = np.exp(centre + np.minimum(variance, 1) / 2)
    weight = fit.weight / (1 + (_LOOSENING - 1) * variance / (variance + _FAINT))
    weight *= 1 if is_shown else _UNSHOWN
    loose = condition(terms, prior, weight, u)  # With this pull, the curve is Cov(ln u, Σu).
    lifted = condition(terms, prior, 0 * weight, fit.lift).mean

    used, place = np.flatnonzero(prior), np.cumsum(prior > 0) - 1
    rows = np.append(terms.order[::-1], np.arange(terms.bins))
    rows = rows[loose.own_variance[rows] * (1 + _MEASURED) < prior[rows]]
    # The last slot holds the sum of all steps that are eliminated later.
    steps = used[used >= terms.steps.start]
    is_later = (terms.last[steps] >= terms.last[rows, None]) & (steps != rows[:, None])
    slopes = np.hstack([loose.slopes[rows, :-1], loose.slopes[rows, -1:] * is_later])
    columns = np.hstack([terms.occupant[terms.last[rows], :-1], np.tile(steps, (rows.size, 1))])
    matter = slopes**2 * loose.variance[columns] > _SLIGHT**2 * loose.own_variance[rows, None]
    return Whitened(
        centre,
        used,
        (fit.posterior.mean - lifted)[used],
        np.sqrt(loose.own_variance[used]),
        prior[used],
        np.repeat(place[rows], matter.sum(1)),
        place[columns[matter]],
        slopes[matter],
        (u.sum(), float(u @ loose.curve)),
    )


def with_overflow(rest: Whitened, term: int, signal: float, noise: float, unit: float) -> Whitened:
    """With one more bin, which is a `term` of its own."""
    counts = np.hypot(max(signal, 0), np.sqrt(noise + 1) / 2)
    variance = 1 / (1 / OVERFLOW_VARIANCE + counts**2 / (counts + noise + 1))
    return replace(
        rest,
        centre=np.append(rest.centre, np.log(counts * unit)),
        terms=np.append(rest.terms, term),
        mean=np.append(rest.mean, 0),
        width=np.append(rest.width, np.sqrt(variance)),
        prior=np.append(rest.prior, OVERFLOW_VARIANCE),
        total=(rest.total[0] + counts * unit, rest.total[1] + variance * (counts * unit) ** 2),
    )
