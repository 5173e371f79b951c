"""The joint posterior of spectra and parameters. z holds the spectra's coordinates, then π's."""

import math
from typing import NamedTuple

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.inference.kernels.coincidences import Singles, log_singles, margins
from pepicodash.inference.kernels.count_tables import PI_SIZE, RATE, Tables, log_count_tables
from pepicodash.inference.kernels.parameters import (
    LEVELLING,
    ParameterSpace,
    pull_back,
    to_parameters,
)
from pepicodash.inference.kernels.spectra import (
    FreeBins,
    SmoothCurves,
    expand_free,
    expand_smooth,
    pull_back_free,
    pull_back_smooth,
)
from pepicodash.sampling.jit import kernel


class Target(NamedTuple):
    """One of `bins` and `curves` is empty, so that both priors share one compiled sampler."""

    singles: Singles
    tables: Tables
    space: ParameterSpace
    bins: FreeBins
    curves: SmoothCurves
    centre: Floats  # π's coordinates are centre + width · z
    width: Floats
    idle_sums: Floats  # [channel, (shape, rate)] of the gamma density that holds an untied Σu


class Workspace(NamedTuple):
    u: Floats
    kept: Floats  # what the pull-back needs from the expansion
    by_u: Floats
    rows: Floats
    by_rows: Floats
    columns: Floats
    by_columns: Floats
    sums: Floats
    x: Floats
    pi: Floats


@kernel
def workspace(target: Target) -> Workspace:
    n_channels, n_masses, n_bins = target.singles.counts.shape
    size = n_channels * n_masses * n_bins
    return Workspace(
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty((n_channels, n_masses)),
        np.empty((n_channels, n_masses)),
        np.empty((n_channels, n_bins)),
        np.empty((n_channels, n_bins)),
        np.empty(n_channels),
        np.empty(target.centre.size),
        np.empty(PI_SIZE),
    )


@kernel
def _expand(z: Floats, target: Target, work: Workspace) -> float:
    if target.bins.centre.size:
        prior = expand_free(z, target.bins, work.u, work.kept)
    else:
        prior = expand_smooth(z, target.curves, work.u, work.kept)
    margins(work.u.reshape(target.singles.counts.shape), work.rows, work.columns, work.sums)
    for k in range(work.x.size):
        work.x[k] = target.centre[k] + target.width[k] * z[z.size - work.x.size + k]
    to_parameters(work.x, work.sums, target.space, work.pi)
    return prior


@kernel
def _pull_back_spectra(z: Floats, target: Target, work: Workspace, gradient: Floats) -> None:
    if target.bins.centre.size:
        pull_back_free(target.bins, work.kept, work.by_u, gradient)
    else:
        pull_back_smooth(z, target.curves, work.u, work.kept, work.by_u, gradient)


@kernel
def log_joint(
    z: Floats, target: Target, work: Workspace, with_value: bool, gradient: Floats
) -> float:
    """Sets the gradient. Without `with_value` it skips the logarithms and returns no sense."""
    n_channels, n_masses, n_bins = shape = target.singles.counts.shape
    space, sums, by_u = target.space, work.sums, work.by_u.reshape(shape)
    by_pi, by_sums = np.zeros(PI_SIZE), np.empty(n_channels)
    value = _expand(z, target, work)
    value += log_count_tables(work.pi, target.tables, by_pi)
    value += log_singles(
        work.u.reshape(shape), work.rows, work.columns, sums, work.pi,
        target.singles, target.tables.seen, with_value,
        by_u, work.by_columns, work.by_rows, by_sums, by_pi,
    )  # fmt: skip
    by_x = gradient[z.size - work.x.size :]
    value += pull_back(work.x, space, work.pi, by_pi, 1.0, by_x)
    for k in range(by_x.size):
        by_x[k] *= target.width[k]

    flat = target.bins.centre.size > 0
    for j in range(n_channels):
        # The flat prior is a density in q, and du = S^(𝒩−1) dS dq.
        power = -(n_masses * n_bins - 1.0) * flat
        if space.tied[j]:
            levelled = sums[j] + LEVELLING * space.rate_scale[j]
            value -= flat * math.log(levelled)
            by_sums[j] += by_pi[RATE + j] - flat / levelled
        else:
            power += target.idle_sums[j, 0] - flat
            value -= target.idle_sums[j, 1] * sums[j]
            by_sums[j] -= target.idle_sums[j, 1]
        value += power * math.log(sums[j])
        by_sums[j] += power / sums[j]
        for mass in range(n_masses):
            shared = by_sums[j] + work.by_rows[j, mass]
            for i in range(n_bins):
                by_u[j, mass, i] += shared + work.by_columns[j, i]
    _pull_back_spectra(z, target, work, gradient)
    return value if value < np.inf else -np.inf


@kernel
def evaluate(points: Floats, target: Target) -> tuple[Floats, Floats]:
    """The log posterior and its gradient at each of points [point, z]."""
    work = workspace(target)
    values, gradients = np.empty(len(points)), np.empty(points.shape)
    for i in range(len(points)):
        values[i] = log_joint(points[i], target, work, np.bool_(True), gradients[i])
    return values, gradients


@kernel
def observe(points: Floats, target: Target, spectra: Floats, pis: Floats) -> None:
    """Sets λⱼqⱼ [point, channel · mass · energy] and π [point, :]."""
    work = workspace(target)
    size = work.u.size // work.sums.size
    for n in range(len(points)):
        _expand(points[n], target, work)
        for k in range(PI_SIZE):
            pis[n, k] = work.pi[k]
        for j in range(work.sums.size):
            factor = work.pi[RATE + j] / work.sums[j]
            source, out = work.u[j * size :], spectra[n, j * size :]
            for i in range(size):
                out[i] = factor * source[i]


@kernel
def sum_directions(z: Floats, target: Target, masks: Floats) -> Floats:
    """For each of masks [direction, bin], the gradient of Σ mask · u, [direction, z]."""
    work = workspace(target)
    directions, prior_part = np.zeros((len(masks), z.size)), np.zeros(z.size)
    _expand(z, target, work)
    work.by_u[:] = 0.0
    _pull_back_spectra(z, target, work, prior_part)
    for n in range(len(masks)):
        for i in range(work.u.size):
            work.by_u[i] = masks[n, i]
        _pull_back_spectra(z, target, work, directions[n])
        for i in range(z.size):
            directions[n, i] -= prior_part[i]
    return directions
