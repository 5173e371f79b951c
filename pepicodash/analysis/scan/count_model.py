"""The count tables as an analytic function of the rates, continued to negative ones.

A rate that must be positive is biased upward where there is no signal. Here a channel has a mean λ
and a variance V = σ² that may both have either sign; for positive ones this is `model.forward`.
A run's parameters travel as [..., 8]: three λ, three V, ξe, ξi, with 0 for a channel that it lacks.
Everything takes complex numbers, which gives exact derivatives.
"""

from collections.abc import Callable
from functools import cache
from math import factorial

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.data.parameters import CHANNELS_SEEN

RATES, VARIANCES, XI, SIZE = slice(0, 3), slice(3, 6), slice(6, 8), 8
LARGEST_CELL = 8  # Shots with more electrons or ions join the remainder, which is exact.
# Which of a delay's parameters each experiment has, [experiment, 8].
SEEN = np.array([[j in seen for j in range(3)] * 2 + [True] * 2 for seen in CHANNELS_SEEN.values()])


def with_slopes(function: Callable[[np.ndarray], np.ndarray], x: Floats) -> tuple[Floats, Floats]:
    """f(x) [..., m] and its Jacobian [..., m, n] for x [..., n], by the complex step."""
    n = x.shape[-1]
    values = function(x + 1e-40j * np.eye(n).reshape(n, *[1] * (x.ndim - 1), n))
    return values[0].real, np.moveaxis(values.imag, 0, -1) * 1e40


def relative_variances(run: np.ndarray, knees: Floats) -> np.ndarray:
    """σ²/λ², [..., channel], fading to 0 for a λ below its knee, where it cannot be measured."""
    return run[..., VARIANCES] / (run[..., RATES] ** 2 + knees**2)


def dispersions(run: np.ndarray, knees: Floats) -> np.ndarray:
    """s = σ²/λ, [..., channel], kept away from the pole at −1."""
    s = relative_variances(run, knees) * run[..., RATES]
    return np.where(s.real > -0.5, s, -0.5)


def missed(run: np.ndarray) -> np.ndarray:
    """g = (1 − ξe)(1 − ξi), [..., 1]."""
    return np.prod(1 - run[..., XI], axis=-1, keepdims=True)


def cell_probabilities(run: np.ndarray, knees: Floats, most: int = LARGEST_CELL) -> np.ndarray:
    """P(Ne, Ni) for 0 … `most` of each, flattened with the electrons first: [..., cell]."""
    xi_e, xi_i = np.moveaxis(run[..., XI, None], -2, 0)
    orders, ways, starts = _terms(most)
    kinds = xi_e * xi_i, xi_e * (1 - xi_i), (1 - xi_e) * xi_i
    terms = ways * _events(run, knees, 2 * most)[..., orders.sum(0)]
    for kind, order in zip(kinds, orders, strict=True):
        terms *= (kind ** np.arange(most + 1))[..., order]
    return np.add.reduceat(terms, starts, axis=-1)


def _events(run: np.ndarray, knees: Floats, most: int) -> np.ndarray:
    """P(k events leave a trace)/hᵏ with h = 1 − g, from the series of its generating function's
    logarithm, Σⱼ −λu + V (su − ln(1 + su))/s² with u = h(1 − z)."""
    rate, variance, s = run[..., RATES], run[..., VARIANCES], dispersions(run, knees)
    h = 1 - missed(run)
    x = s * h
    small = np.abs(x.real) < 1e-2
    safe = np.where(small, 1, x)
    series = sum((-x) ** k / (k + 2) for k in range(7))
    curvature = np.where(small, series, (safe - np.log(1 + safe)) / safe**2)
    slopes = np.empty((*run.shape[:-1], most), dtype=run.dtype)  # k times the k-th coefficient
    slopes[..., 0] = (rate - variance * h / (1 + x)).sum(-1)
    term = variance / (1 + x) ** 2
    for k in range(1, most):
        slopes[..., k] = term.sum(-1)
        term = term * s / (1 + x)
    events = np.empty((*run.shape[:-1], most + 1), dtype=run.dtype)
    events[..., 0] = np.exp((variance * h**2 * curvature - rate * h).sum(-1))
    for k in range(1, most + 1):
        events[..., k] = (slopes[..., :k] * events[..., k - 1 :: -1]).sum(-1) / k
    return events


@cache
def _terms(most: int) -> tuple[np.ndarray, Floats, np.ndarray]:
    """The events with both particles, the electron only and the ion only that make each cell,
    the ways to order them, and where each cell's terms start."""
    cells = list(np.ndindex(most + 1, most + 1))
    orders = [(b, e - b, i - b) for e, i in cells for b in range(min(e, i) + 1)]
    ways = [factorial(sum(o)) / np.prod([float(factorial(n)) for n in o]) for o in orders]
    starts = np.cumsum([0] + [min(cell) + 1 for cell in cells[:-1]])
    return np.array(orders).T, np.array(ways), starts


def with_remainder(cells: Floats, kept: np.ndarray, total: float | Floats) -> Floats:
    """The kept cells [..., cell], 0 for the others, and then what they leave of `total`."""
    cells = np.where(kept, cells, 0)
    return np.concatenate([cells, total - cells.sum(-1, keepdims=True)], axis=-1)


def table_with_slopes(runs: Floats, knees: Floats, kept: np.ndarray) -> tuple[Floats, Floats]:
    """Probabilities [..., cell + 1] (the remainder last) and their slopes [..., cell + 1, 8]."""
    cells, slopes = with_slopes(lambda x: cell_probabilities(x, knees), runs)
    slopes = with_remainder(slopes.swapaxes(-1, -2), kept[..., None, :], 0).swapaxes(-1, -2)
    return with_remainder(cells, kept, 1), slopes
