"""ln P(D₂ | π) and its gradient: the compiled twin of `model.forward.count_table`.

π travels as one array: λⱼ at RATE + j, sⱼ = σⱼ²/λⱼ at SPREAD + j, then ξe, ξi, 1 − ξe, 1 − ξi.
A gradient has the same layout, and leaves the last two entries unused.
"""

import math
from typing import NamedTuple

import numpy as np

from pepicodash.data.arrays import Bools, Floats, Ints
from pepicodash.sampling.jit import kernel

RATE, SPREAD, XI_E, XI_I, MISS_E, MISS_I, PI_SIZE = 0, 3, 6, 7, 8, 9, 10


class Tables(NamedTuple):
    seen: Bools  # [experiment, channel]
    starts: Ints  # [experiment + 1], into cells
    cells: Ints  # [cell, (electrons, ions)]
    counts: Floats  # [cell]
    remainders: Floats  # [experiment]
    most: int  # the largest Ne + Ni


@kernel
def _channel_series(rate: float, s: float, h: float, out: Floats) -> None:
    """Rows: E[Λᵏ e^(−hΛ)]/k! for the channel's rate Λ, and its derivatives by λ and by s."""
    x = h * s
    if x < 1e-4:
        ratio, slope = 1 - x / 2 + x * x / 3 - x**3 / 4, -0.5 + 2 * x / 3
    else:
        ratio = math.log1p(x) / x
        slope = (1 / (1 + x) - ratio) / x
    value, by_rate, by_s = math.exp(-rate * h * ratio), -h * ratio, -rate * h * h * slope
    for k in range(out.shape[1]):
        out[0, k], out[1, k], out[2, k] = value, value * by_rate, value * by_s
        factor = rate + k * s + 1e-300
        value *= factor / ((1 + x) * (k + 1))
        by_rate += 1 / factor
        by_s += k / factor - h / (1 + x)


@kernel
def _convolve_channels(series: Floats, seen: Bools, skipped: int, out: Floats) -> None:
    out[:] = 0.0
    out[0] = 1.0
    for j in range(seen.size):
        if seen[j] and j != skipped:
            for k in range(out.size - 1, -1, -1):
                total = 0.0
                for i in range(k + 1):
                    total += out[i] * series[j, 0, k - i]
                out[k] = total


@kernel
def log_count_tables(pi: Floats, tables: Tables, gradient: Floats) -> float:
    """Adds to `gradient`."""
    xi_e, xi_i, miss_e, miss_i = pi[XI_E], pi[XI_I], pi[MISS_E], pi[MISS_I]
    size, n_channels = tables.most + 2, tables.seen.shape[1]
    series = np.empty((n_channels, 3, size))
    for j in range(n_channels):
        _channel_series(pi[RATE + j], pi[SPREAD + j], xi_e + miss_e * xi_i, series[j])
    # k!, then pᵏ/k! for events that give both particles, the electron only, the ion only.
    powers = np.empty((4, size))
    powers[:, 0] = 1.0
    for k in range(1, size):
        powers[0, k] = powers[0, k - 1] * k
        powers[1, k] = powers[1, k - 1] * xi_e * xi_i / k
        powers[2, k] = powers[2, k - 1] * xi_e * miss_i / k
        powers[3, k] = powers[3, k - 1] * miss_e * xi_i / k
    events, others, by_events = np.empty(size), np.empty(size), np.empty(size)
    probability = np.empty(tables.counts.size)
    value = 0.0
    for run in range(tables.seen.shape[0]):
        _convolve_channels(series, tables.seen[run], np.int64(-1), events)
        rest = 1.0
        for c in range(tables.starts[run], tables.starts[run + 1]):
            n_e, n_i, p = tables.cells[c, 0], tables.cells[c, 1], 1e-300
            for b in range(min(n_e, n_i) + 1):
                k = n_e + n_i - b
                ways = powers[0, k] * powers[1, b] * powers[2, n_e - b] * powers[3, n_i - b]
                p += events[k] * ways
            probability[c] = p
            rest -= p
            if tables.counts[c] > 0:
                value += tables.counts[c] * math.log(p)
        value += tables.remainders[run] * math.log(max(rest, 1e-13))
        by_rest = tables.remainders[run] / rest if rest > 1e-13 else 0.0

        by_events[:] = 0.0
        for c in range(tables.starts[run], tables.starts[run + 1]):
            n_e, n_i = tables.cells[c, 0], tables.cells[c, 1]
            weight = tables.counts[c] / probability[c] - by_rest
            for b in range(min(n_e, n_i) + 1):
                k = n_e + n_i - b
                ways = powers[0, k] * powers[1, b] * powers[2, n_e - b] * powers[3, n_i - b]
                by_events[k] += weight * ways
                term = weight * ways * events[k]
                gradient[XI_E] += term * (n_e / xi_e - (n_i - b) / miss_e)
                gradient[XI_I] += term * (n_i / xi_i - (n_e - b) / miss_i)
        for k in range(size - 1):
            by_h = -by_events[k] * (k + 1) * events[k + 1]
            gradient[XI_E] += by_h * miss_i
            gradient[XI_I] += by_h * miss_e
        for j in range(n_channels):
            if tables.seen[run, j]:
                _convolve_channels(series, tables.seen[run], j, others)
                for k in range(size - 1):
                    for i in range(k + 1):
                        gradient[RATE + j] += by_events[k] * others[i] * series[j, 1, k - i]
                        gradient[SPREAD + j] += by_events[k] * others[i] * series[j, 2, k - i]
    return value
