"""ln P(D₁ | q, π) and its gradient: the compiled twin of `model.forward.coincidence_weights`.

Spectra come unnormalised, as uⱼ with qⱼ = uⱼ/Sⱼ. Then w = Σⱼ (Aⱼ uⱼ[μ,ν] + Gⱼ[μ] uⱼ[·,ν]) with
Aⱼ = mⱼ/Sⱼ and Gⱼ = g (Aⱼ r[μ,·] + vⱼ uⱼ[μ,·]/Sⱼ²), which costs O(bins).
"""

import math
from typing import NamedTuple

import numpy as np

from pepicodash.data.arrays import Bools, Floats
from pepicodash.inference.kernels.count_tables import MISS_E, MISS_I, RATE, SPREAD, XI_E, XI_I
from pepicodash.sampling.jit import kernel
from pepicodash.sampling.vector_math import log


class Singles(NamedTuple):
    counts: Floats  # [experiment, mass, energy], plus the Dirichlet concentration − 1
    totals: Floats  # [experiment]
    mixing: float  # 1, or 0 to ignore false coincidences
    jacobian: float  # 1 for a prior on q̃, else 0


@kernel
def margins(u: Floats, rows: Floats, columns: Floats, sums: Floats) -> None:
    for j in range(u.shape[0]):
        columns[j, :] = 0.0
        sums[j] = 0.0
        for mass in range(u.shape[1]):
            total = 0.0
            for i in range(u.shape[2]):
                total += u[j, mass, i]
                columns[j, i] += u[j, mass, i]
            rows[j, mass] = total
            sums[j] += total


@kernel
def log_singles(
    u: Floats,
    rows: Floats,
    columns: Floats,
    sums: Floats,
    pi: Floats,
    singles: Singles,
    seen: Bools,
    with_value: bool,
    by_u: Floats,
    by_columns: Floats,
    by_rows: Floats,
    by_sums: Floats,
    by_pi: Floats,
) -> float:
    """Sets the gradients by u and by its margins, and adds to `by_pi`."""
    n_channels, n_masses, n_bins = u.shape
    counts = singles.counts
    h = 1 - pi[MISS_E] * pi[MISS_I]
    g = singles.mixing * pi[MISS_E] * pi[MISS_I]
    m, v, a, b, mix = np.empty(3), np.empty(3), np.empty(3), np.empty(3), np.empty(3)
    by_m, by_v, by_a, by_b = np.zeros(3), np.zeros(3), np.zeros(3), np.zeros(3)
    for j in range(n_channels):
        damping = 1 + h * pi[SPREAD + j]
        m[j] = pi[RATE + j] / damping
        v[j] = m[j] * pi[SPREAD + j] / damping
        a[j], b[j] = m[j] / sums[j], v[j] / sums[j] ** 2
    by_u[:] = 0.0
    by_columns[:] = 0.0
    by_rows[:] = 0.0
    w = np.empty(n_bins)
    value = by_g = 0.0

    for run in range(n_channels):
        for mass in range(n_masses):
            r = 0.0
            for j in range(n_channels):
                r += seen[run, j] * a[j] * rows[j, mass]
            w[:] = 1e-300
            for j in range(n_channels):
                if seen[run, j]:
                    mix[j] = a[j] * r + b[j] * rows[j, mass]
                    true, false = a[j], g * mix[j]
                    for i in range(n_bins):
                        w[i] += true * u[j, mass, i] + false * columns[j, i]
            if with_value:
                part = 0.0
                for i in range(n_bins):
                    part += counts[run, mass, i] * log(w[i])
                value += part
            for i in range(n_bins):
                w[i] = counts[run, mass, i] / w[i]
            by_r = 0.0
            for j in range(n_channels):
                if seen[run, j]:
                    true, false, by_true, by_false = a[j], g * mix[j], 0.0, 0.0
                    for i in range(n_bins):
                        by_true += w[i] * u[j, mass, i]
                        by_u[j, mass, i] += true * w[i]
                    for i in range(n_bins):
                        by_false += w[i] * columns[j, i]
                        by_columns[j, i] += false * w[i]
                    by_g += by_false * mix[j]
                    by_a[j] += by_true + by_false * g * r
                    by_b[j] += by_false * g * rows[j, mass]
                    by_rows[j, mass] += by_false * g * b[j]
                    by_r += by_false * g * a[j]
            for j in range(n_channels):
                by_a[j] += seen[run, j] * by_r * rows[j, mass]
                by_rows[j, mass] += seen[run, j] * by_r * a[j]

        # Σw, and the Jacobian (1 + g(Σm + vₖ/mₖ))^(𝒩μ+𝒩ν−2) (mₖ/Σw)^(𝒩−1) with k = run.
        mean = variance = 0.0
        for j in range(n_channels):
            mean += seen[run, j] * m[j]
            variance += seen[run, j] * v[j]
        total = mean + g * (mean**2 + variance)
        free = singles.jacobian * (n_masses * n_bins - 1)
        edge = singles.jacobian * (n_masses + n_bins - 2)
        stretch = mean + v[run] / m[run]
        value += free * math.log(m[run]) + edge * math.log1p(g * stretch)
        value -= (singles.totals[run] + free) * math.log(total)
        by_total, by_edge = -(singles.totals[run] + free) / total, edge / (1 + g * stretch)
        by_g += by_total * (mean**2 + variance) + by_edge * stretch
        by_m[run] += (free - by_edge * g * v[run] / m[run]) / m[run]
        by_v[run] += by_edge * g / m[run]
        for j in range(n_channels):
            by_m[j] += seen[run, j] * (by_total * (1 + 2 * g * mean) + by_edge * g)
            by_v[j] += seen[run, j] * by_total * g

    by_h = -singles.mixing * by_g
    for j in range(n_channels):
        by_sums[j] = -(by_a[j] * a[j] + 2 * by_b[j] * b[j]) / sums[j]
        by_mean, by_variance = by_m[j] + by_a[j] / sums[j], by_v[j] + by_b[j] / sums[j] ** 2
        s = pi[SPREAD + j]
        damping = 1 + h * s
        by_damping = -(by_mean * m[j] + 2 * by_variance * v[j]) / damping
        by_pi[RATE + j] += (by_mean + by_variance * s / damping) / damping
        by_pi[SPREAD + j] += by_variance * m[j] / damping + by_damping * h
        by_h += by_damping * s
    by_pi[XI_E] += by_h * pi[MISS_I]
    by_pi[XI_I] += by_h * pi[MISS_E]
    return value
