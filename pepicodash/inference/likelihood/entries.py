"""The histograms' part of the joint likelihood: the compiled twin of `model.spectra`."""

import math

import numpy as np

from pepicodash.data.arrays import Floats, Ints
from pepicodash.inference.likelihood import store as s
from pepicodash.inference.observation import Observation
from pepicodash.sampling.jit import part
from pepicodash.sampling.vector_math import log

_TINY = 1e-200


def parts(observation: Observation, extra: float, free: float) -> dict[int, Floats]:
    """For `store.packed`. A prior on the single coincidences' shares adds `extra` counts to each of
    their bins, and takes `free` times the logarithm of their expected total."""
    n_channels, n_masses, n_bins = observation.shape
    runs = [[a.copy() for a in run.observed] for run in observation.runs]
    for run in runs:
        for histograms, bins in zip(run, (1, n_masses, n_bins), strict=True):
            histograms[:1] += extra * bins
    pairs, electrons, ions = (np.concatenate(kind) for kind in zip(*runs, strict=True))
    is_single = np.concatenate([np.arange(len(run[0])) == 0 for run in runs])
    split = 0 if observation.runs[0].whole else len(pairs)
    return {
        s.PAIR_COUNTS: pairs,
        s.PAIR_COLUMNS: pairs[:split].sum(1),
        s.PAIR_ROWS: pairs[:split].sum(2),
        s.PAIR_NORMS: pairs.sum((1, 2)) * (1 if split else -1) - free * is_single,
        s.COUNTS_E: electrons,
        s.COUNTS_I: ions,
        s.EXPECTED: np.zeros((3, n_masses, n_bins)),
        s.LINES: np.zeros((4, max(n_masses, n_bins))),
        s.MIXED: np.zeros((2, n_masses, 2 * n_channels + 1)),
    }


@part
def _log_terms(counts: Floats, expected: Floats, with_value: bool) -> float:
    """Returns Σ counts · ln expected, and turns `expected` into its gradient."""
    total = 0.0
    if with_value:
        for i in range(counts.size):
            total += counts[i] * log(max(expected[i], _TINY))
    for i in range(counts.size):
        expected[i] = counts[i] / max(expected[i], _TINY)
    return total


@part
def log_margins(store: Floats, by: Floats, layout: Ints, side: int, with_value: bool) -> float:
    """The histograms of electrons (`side` 0) or of ions (1). Adds to the gradients."""
    counts, lines = s.matrix(store, layout, s.COUNTS_E + side), s.matrix(store, layout, s.LINES)
    mix, by_mix = s.matrix(store, layout, s.MIX_E + side), s.matrix(by, layout, s.MIX_E + side)
    lean, by_lean = s.matrix(store, layout, s.LEAN_E + side), s.matrix(by, layout, s.LEAN_E + side)
    hits = s.matrix(store, layout, s.ELECTRONS + side)
    by_hits = s.matrix(by, layout, s.ELECTRONS + side)
    plain, ratio, size, value = lines[0], lines[1], counts.shape[1], 0.0
    for h in range(len(counts)):
        for i in range(size):
            plain[i] = 0.0
        for p in range(len(hits)):
            weight = mix[h, p]
            if weight != 0:
                for i in range(size):
                    plain[i] += weight * hits[p, i]
        observed, expected = 0.0, _TINY
        for i in range(size):
            ratio[i] = plain[i] * lean[h, i]
            observed += counts[h, i]
            expected += abs(ratio[i])
        value += _log_terms(counts[h], ratio, with_value) - observed * math.log(expected)
        for i in range(size):
            by_lean[h, i] = (ratio[i] - observed / expected) * plain[i]
            ratio[i] = (ratio[i] - observed / expected) * lean[h, i]
        for p in range(len(hits)):
            weight = mix[h, p]
            if weight != 0:
                total = 0.0
                for i in range(size):
                    total += ratio[i] * hits[p, i]
                    by_hits[p, i] += weight * ratio[i]
                by_mix[h, p] = total
    return value


@part
def _expect_pairs(store: Floats, layout: Ints, u: Floats, g: int) -> float:
    """Sets EXPECTED for one histogram, its margins in LINES, and MIXED.

    Returns its sum, or NaN where the shot model's approximation is so far out that it is negative.
    """
    true, false = s.matrix(store, layout, s.TRUE), s.cube(store, layout, s.FALSE)
    electrons, ions = s.matrix(store, layout, s.ELECTRONS), s.matrix(store, layout, s.IONS)
    true_lean, false_lean = s.cube(store, layout, s.TRUE_LEAN), s.cube(store, layout, s.FALSE_LEAN)
    expected, lines = s.cube(store, layout, s.EXPECTED), s.matrix(store, layout, s.LINES)
    mixed, sums = s.cube(store, layout, s.MIXED), s.matrix(store, layout, s.SUMS)
    is_uniform, odds = s.vector(store, layout, s.OPTIONS)[1], s.vector(store, layout, s.ODDS_I)[0]
    n_channels, n_masses, n_bins = u.shape
    columns, rows, total, is_leaning = lines[2], lines[3], _TINY, min(len(true_lean), 1)
    for i in range(n_bins):
        columns[i] = 0.0
    for mass in range(n_masses):
        weights, row = mixed[0, mass], expected[0, mass]
        # Without dead time both kinds of pairs go straight into their sum.
        paired, mixed_up = expected[is_leaning, mass], expected[2 * is_leaning, mass]
        for i in range(n_bins):
            paired[i] = 0.0
        for i in range(n_bins * is_leaning):
            mixed_up[i] = 0.0
        for p in range(len(ions)):
            weights[p] = 0.0
            for q in range(len(ions)):
                weights[p] += false[g, p, q] * ions[q, mass]
        for p in range(len(ions)):
            weight = _folded(weights, p, is_uniform, odds, electrons)
            if weight != 0:
                for i in range(n_bins):
                    mixed_up[i] += weight * electrons[p, i]
        for j in range(n_channels):
            weight = true[g, j] * sums[1, j]
            if weight != 0:
                for i in range(n_bins):
                    paired[i] += weight * u[j, mass, i]
        if is_leaning:
            for i in range(n_bins):
                row[i] = paired[i] * true_lean[g, mass, i] + mixed_up[i] * false_lean[g, mass, i]
        own = size = 0.0
        for i in range(n_bins):
            own += row[i]
            size += abs(row[i])
            columns[i] += row[i]
        rows[mass] = own
        total += own if own > 0.999 * size else np.nan
    return total


@part
def _folded(weights: Floats, p: int, is_uniform: float, odds: float, electrons: Floats) -> float:
    """A population's weight. If all ions have one efficiency, lone electrons have the spectrum of
    the paired ones, and are added to those to save time."""
    n_channels = len(electrons) // 2
    if is_uniform and p < 2 * n_channels:
        return weights[p] + odds * weights[n_channels + p] if p < n_channels else 0.0
    return weights[p] if electrons[p, 0] != 0 else 0.0


@part
def log_pairs(
    store: Floats, by: Floats, layout: Ints, u: Floats, with_value: bool, by_pairs: Floats
) -> float:
    """Adds to the gradients; `by_pairs` is that by each channel's rate of pairs in each bin."""
    true, by_true = s.matrix(store, layout, s.TRUE), s.matrix(by, layout, s.TRUE)
    false, by_false = s.cube(store, layout, s.FALSE), s.cube(by, layout, s.FALSE)
    electrons, by_electrons = (
        s.matrix(store, layout, s.ELECTRONS),
        s.matrix(by, layout, s.ELECTRONS),
    )
    ions, by_ions = s.matrix(store, layout, s.IONS), s.matrix(by, layout, s.IONS)
    true_lean, false_lean = s.cube(store, layout, s.TRUE_LEAN), s.cube(store, layout, s.FALSE_LEAN)
    counts, norms = s.cube(store, layout, s.PAIR_COUNTS), s.vector(store, layout, s.PAIR_NORMS)
    columns, rows = s.matrix(store, layout, s.PAIR_COLUMNS), s.matrix(store, layout, s.PAIR_ROWS)
    expected, lines = s.cube(store, layout, s.EXPECTED), s.matrix(store, layout, s.LINES)
    mixed, sums = s.cube(store, layout, s.MIXED), s.matrix(store, layout, s.SUMS)
    is_uniform, odds = s.vector(store, layout, s.OPTIONS)[1], s.vector(store, layout, s.ODDS_I)[0]
    n_channels, n_masses, n_bins = u.shape
    by_true_lean, by_false_lean = s.cube(by, layout, s.TRUE_LEAN), s.cube(by, layout, s.FALSE_LEAN)
    value, by_odds, is_leaning = 0.0, 0.0, min(len(true_lean), 1)
    for g in range(len(counts)):
        total = _expect_pairs(store, layout, u, g)
        value += norms[g] * math.log(total)
        if len(columns):
            value -= _log_terms(columns[g], lines[2], with_value)
            value -= _log_terms(rows[g], lines[3], with_value)
        for mass in range(n_masses):
            weights, by_weights, ratio = mixed[0, mass], mixed[1, mass], expected[0, mass]
            value += _log_terms(counts[g, mass], ratio, with_value)
            split = 1.0 if len(columns) else 0.0
            shared = norms[g] / total - split * lines[3, mass]
            for i in range(n_bins):
                ratio[i] += shared - split * lines[2, i]
            by_paired, by_mixed_up = expected[is_leaning, mass], expected[2 * is_leaning, mass]
            if is_leaning:
                for i in range(n_bins):
                    by_true_lean[g, mass, i] = ratio[i] * by_paired[i]
                    by_paired[i] = ratio[i] * true_lean[g, mass, i]
                for i in range(n_bins):
                    by_false_lean[g, mass, i] = ratio[i] * by_mixed_up[i]
                    by_mixed_up[i] = ratio[i] * false_lean[g, mass, i]
            for j in range(n_channels):
                weight = true[g, j]
                if weight != 0:
                    dot = 0.0
                    for i in range(n_bins):
                        dot += by_paired[i] * u[j, mass, i]
                        by_pairs[j, mass, i] += weight * by_paired[i]
                    by_true[g, j] += dot * sums[1, j]
            for p in range(len(ions)):
                dot = 0.0
                weight = _folded(weights, p, is_uniform, odds, electrons)
                if weight != 0:
                    for i in range(n_bins):
                        dot += by_mixed_up[i] * electrons[p, i]
                        by_electrons[p, i] += weight * by_mixed_up[i]
                elif is_uniform and n_channels <= p < 2 * n_channels:
                    dot = odds * by_weights[p - n_channels]
                    by_odds += weights[p] * by_weights[p - n_channels]
                by_weights[p] = dot
                for q in range(len(ions)):
                    by_false[g, p, q] += dot * ions[q, mass]
                    by_ions[q, mass] += dot * false[g, p, q]
    s.vector(by, layout, s.ODDS_I)[0] += by_odds
    return value
