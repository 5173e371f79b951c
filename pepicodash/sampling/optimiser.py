"""The optimiser: Newton's method within bounds, for costs whose curvature can be approximated.

Quasi-Newton methods stall here, as 10⁹ shots spread the curvatures by as large a factor.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pepicodash.data.arrays import Floats

_SETTLED = 1e-4  # The χ² that another step would gain.
_STALLED = 0.5  # A gain so small is no failure if rounding hides it from the line search.


class Optimum(NamedTuple):
    """The lowest point found, the cost there, and whether no further gain is to be expected."""

    x: Floats
    cost: float
    converged: bool


def minimise(
    cost: Callable[[Floats], float],
    derivatives: Callable[[Floats], tuple[Floats, Floats]],
    start: Floats,
    bounds: tuple[ArrayLike, ArrayLike] = (-np.inf, np.inf),
    longest: ArrayLike = np.inf,
    iterations: int = 100,
) -> Optimum:
    """Minimise a χ²-like cost.

    Parameters
    ----------
    cost
        Twice the negative log density; infinite where there is none.
    derivatives
        The log density's gradient [x], and a positive approximation of its curvature [x, x].
    start, bounds
        The first point, and the lowest and highest value of each coordinate.
    longest
        The longest step along each coordinate.
    """
    lower, upper = (np.broadcast_to(end, start.shape) for end in bounds)
    x = np.clip(start, lower, upper)
    value = cost(x)
    for _ in range(iterations):
        gradient, curvature = derivatives(x)
        step = bounded_step(gradient, curvature, lower - x, upper - x)
        promise = 2 * gradient @ step - step @ curvature @ step
        if not promise > _SETTLED:
            return Optimum(x, value, bool(np.isfinite(promise + value)))
        step /= max(1.0, float(np.max(np.abs(step) / longest)))
        for length in 0.5 ** np.arange(20):
            trial = np.clip(x + length * step, lower, upper)
            if (lower_value := cost(trial)) < value:
                break
        else:
            return Optimum(x, value, bool(promise < _STALLED + 1e-6 * abs(value)))
        x, value, gain = trial, lower_value, value - lower_value
        if gain < _SETTLED and promise < _STALLED:
            return Optimum(x, value, True)
    return Optimum(x, value, False)


def bounded_step(gradient: Floats, curvature: Floats, least: Floats, most: Floats) -> Floats:
    """The best step within bounds under the quadratic approximation, by the active-set method."""
    step = np.zeros(gradient.size)
    held = ((least == 0) & (gradient < 0)) | ((most == 0) & (gradient > 0))
    for _ in range(3 * np.isfinite(least).sum() + 1):
        free, change = ~held, np.zeros(step.size)
        change[free] = inverse(curvature[np.ix_(free, free)]) @ (gradient - curvature @ step)[free]
        room = np.where(change < 0, least, most) - step
        reach = np.divide(room, change, out=np.full(step.size, np.inf), where=change != 0)
        if reach[first := np.argmin(reach)] < 1:
            step += reach[first] * change
            step[first], held[first] = (least if change[first] < 0 else most)[first], True
            continue
        step += change
        pull = (gradient - curvature @ step) / np.sqrt(np.diag(curvature))
        inward = np.where(held, np.where(step == least, pull, -pull), 0)
        if not inward.max() > 1e-6:
            break
        held[np.argmax(inward)] = False
    return step


def inverse(curvature: Floats) -> Floats:
    """Of positive matrices [..., n, n] whose entries span many orders of magnitude."""
    norms = np.sqrt(np.einsum("...ii->...i", curvature))
    scale = norms[..., :, None] * norms[..., None, :]
    return np.linalg.inv(curvature / scale + 1e-13 * np.eye(norms.shape[-1])) / scale


def root_of(covariance: Floats) -> Floats:
    """Cholesky's factor as [direction, x], for errors that differ by many powers of ten."""
    sd = np.sqrt(np.diag(covariance)) + 1e-150
    return np.linalg.cholesky(covariance / np.outer(sd, sd) + 1e-10 * np.eye(sd.size)).T * sd


def with_slopes(
    function: Callable[[Floats], Floats], x: Floats, steps: Floats
) -> tuple[Floats, Floats]:
    """f(x) [..., m] and its Jacobian [..., m, n] for x [..., n], by central differences.

    `function` must take one more leading axis. A coordinate whose steps are all 0 gets slope 0.
    """
    steps = np.broadcast_to(steps, x.shape)
    moved = np.flatnonzero(steps.reshape(-1, x.shape[-1]).any(0))
    shifts = np.eye(x.shape[-1])[moved].reshape(-1, *[1] * (x.ndim - 1), x.shape[-1]) * steps
    values = function(np.concatenate([x[None], x + shifts, x - shifts]))
    differences = np.moveaxis(values[1 : 1 + moved.size] - values[1 + moved.size :], 0, -1)
    slopes = np.zeros((*values.shape[1:], x.shape[-1]))
    slopes[..., moved] = differences / np.where(steps, 2 * steps, 1)[..., None, moved]
    return values[0], slopes
