"""The histograms' part of the joint likelihood: the compiled twin of `model.spectra`.

A fault held below zero can make a bin's expectation negative. It then counts as 0.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.inference.likelihood.variables import Variables
from pepicodash.inference.observation import Observation
from pepicodash.model.spectra import Preference
from pepicodash.sampling.jit import Cube, Matrix, Vector, part
from pepicodash.sampling.vector_math import log

_TINY = 1e-200


class Margins(NamedTuple):
    """The histograms of one kind of hit."""

    counts: Matrix  # [H, bin]
    preference: Matrix  # [H, bin] of dead time
    line: Vector  # [bin], scratch


class Pairs(NamedTuple):
    """The histograms of pairs."""

    counts: Cube  # [G, mass, energy]
    columns: Matrix  # [G or 0, energy] margins that other histograms fit
    rows: Matrix  # [G or 0, mass]
    norms: Vector  # [G] the weight of ln Σ expected
    true_preference: Cube  # [G or 0, mass, energy] of dead time
    false_preference: Cube
    # Scratch, for one histogram:
    expected: Matrix  # [mass, energy]
    expected_columns: Vector
    expected_rows: Vector
    false_line: Vector  # [energy]
    weights: Matrix  # [mass, E] of each population of electrons in false pairs


def histograms(
    observation: Observation, extra: float, free: float, populations: int
) -> tuple[Pairs, Margins, Margins]:
    """Of pairs, electrons and ions, for so many `populations` of electrons. A prior on the single
    coincidences' shares adds `extra` counts to each of their bins, and takes `free` times the
    logarithm of their expected total."""
    _, n_masses, n_bins = observation.shape
    runs = [[a.astype(float) for a in run.observed] for run in observation.runs]
    for run in runs:
        for counts, bins in zip(run, (1, n_masses, n_bins), strict=True):
            counts[:1] += extra * bins

    def joined(by_run: Iterable[Iterable[Floats]]) -> list[Floats]:
        return [np.ascontiguousarray(np.concatenate(a)) for a in zip(*by_run, strict=True)]

    pairs, electrons, ions = joined(runs)
    even = Preference(pairs[:0], pairs[:0], np.ones(electrons.shape), np.ones(ions.shape))
    preferred = Preference(*joined(observation.preferences or [even]))
    is_single = np.concatenate([np.arange(len(pairs)) == 0 for pairs, _, _ in runs])
    split = 0 if observation.runs[0].whole else len(pairs)
    norms = pairs.sum((1, 2)) * (1 if split else -1) - free * is_single
    scratch = (n_masses, n_bins), (n_bins,), (n_masses,), (n_bins,), (n_masses, populations)
    return (
        Pairs(
            pairs, pairs[:split].sum(1), pairs[:split].sum(2), norms,
            preferred.true, preferred.false, *(np.zeros(shape) for shape in scratch),
        ),
        Margins(electrons, preferred.electrons, np.zeros(n_bins)),
        Margins(ions, preferred.ions, np.zeros(n_masses)),
    )  # fmt: skip


@part
def fill(values: Vector, value: float) -> None:
    for i in range(values.size):
        values[i] = value


@part
def _log_terms(counts: Vector, expected: Vector, with_value: bool) -> float:
    """Σ counts · ln expected."""
    total = 0.0
    for i in range(counts.size if with_value else 0):
        total += counts[i] * log(max(expected[i], _TINY))
    return total


@part
def log_margins(
    m: Margins, mix: Matrix, hits: Matrix, by_mix: Matrix, by_hits: Matrix, with_value: bool
) -> float:
    """For weights `mix` [H, population] of `hits` [population, bin]. Adds to the gradients."""
    line, value = m.line, 0.0
    for h in range(len(m.counts)):
        fill(line, 0.0)
        for p in range(len(hits)):
            weight = mix[h, p]
            for i in range(line.size if weight else 0):
                line[i] += weight * hits[p, i]
        observed = expected = 0.0
        for i in range(line.size):
            line[i] = max(line[i] * m.preference[h, i], _TINY)
            observed += m.counts[h, i]
            expected += line[i]
        value += _log_terms(m.counts[h], line, with_value) - observed * math.log(expected)
        for i in range(line.size):
            slope = (m.counts[h, i] / line[i] - observed / expected) * m.preference[h, i]
            line[i] = slope if line[i] > _TINY else 0.0
        for p in range(len(hits)):
            weight, total = mix[h, p], 0.0
            for i in range(line.size if weight else 0):
                total += line[i] * hits[p, i]
                by_hits[p, i] += weight * line[i]
            by_mix[h, p] += total
    return value


@part
def _expect_pairs(h: Pairs, g: int, at: Variables, u: Cube, scales: Vector) -> float:
    """Sets the scratch arrays for histogram g, and returns its expected total."""
    true, false, electrons, ions = at.outputs.true, at.outputs.false, at.electrons, at.ions
    n_channels, n_masses, n_bins = u.shape
    columns, total = h.expected_columns, 0.0
    fill(columns, 0.0)
    for mass in range(n_masses):
        row = h.expected[mass]
        fill(row, 0.0)
        for p in range(len(electrons)):
            weight = 0.0
            for q in range(len(ions)):
                weight += false[g, p, q] * ions[q, mass]
            h.weights[mass, p] = weight
            for i in range(n_bins if weight else 0):
                row[i] += weight * electrons[p, i]
        for i in range(n_bins if len(h.false_preference) else 0):
            row[i] *= h.false_preference[g, mass, i]
        for j in range(n_channels):
            weight = true[g, j] * scales[j]
            if weight and len(h.true_preference):
                for i in range(n_bins):
                    row[i] += weight * u[j, mass, i] * h.true_preference[g, mass, i]
            elif weight:
                for i in range(n_bins):
                    row[i] += weight * u[j, mass, i]
        own = 0.0
        for i in range(n_bins):
            row[i] = max(row[i], _TINY)
            own += row[i]
            columns[i] += row[i]
        h.expected_rows[mass] = own
        total += own
    return total


@part
def log_pairs(
    h: Pairs,
    at: Variables,
    u: Cube,
    scales: Vector,
    by: Variables,
    by_pairs: Cube,
    with_value: bool,
) -> float:
    """For rates of pairs `scales` · u. Adds to the gradients; `by_pairs` is that by those rates."""
    true, false, electrons, ions = at.outputs.true, at.outputs.false, at.electrons, at.ions
    n_channels, n_masses, n_bins = u.shape
    columns, is_split, value = h.expected_columns, len(h.columns) > 0, 0.0
    for g in range(len(h.counts)):
        total = _expect_pairs(h, g, at, u, scales)
        value += h.norms[g] * math.log(total)
        if is_split:
            value -= _log_terms(h.columns[g], columns, with_value)
            value -= _log_terms(h.rows[g], h.expected_rows, with_value)
        for i in range(n_bins):
            columns[i] = h.columns[g, i] / columns[i] if is_split else 0.0
        for mass in range(n_masses):
            by_true = by_false = h.expected[mass]
            value += _log_terms(h.counts[g, mass], by_true, with_value)
            shared = h.norms[g] / total
            shared -= h.rows[g, mass] / h.expected_rows[mass] if is_split else 0.0
            for i in range(n_bins):
                slope = h.counts[g, mass, i] / by_true[i] + shared - columns[i]
                by_true[i] = slope if by_true[i] > _TINY else 0.0
            if len(h.true_preference):
                by_false = h.false_line
                for i in range(n_bins):
                    by_false[i] = by_true[i] * h.false_preference[g, mass, i]
                    by_true[i] *= h.true_preference[g, mass, i]
            for j in range(n_channels):
                weight, dot = true[g, j], 0.0
                for i in range(n_bins if weight else 0):
                    dot += by_true[i] * u[j, mass, i]
                    by_pairs[j, mass, i] += weight * by_true[i]
                by.outputs.true[g, j] += dot * scales[j]
            for p in range(len(electrons)):
                weight, dot = h.weights[mass, p], 0.0
                for i in range(n_bins if weight else 0):
                    dot += by_false[i] * electrons[p, i]
                    by.electrons[p, i] += weight * by_false[i]
                for q in range(len(ions)):
                    by.outputs.false[g, p, q] += dot * ions[q, mass]
                    by.ions[q, mass] += dot * false[g, p, q]
    return value
