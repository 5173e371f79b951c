"""The compiled likelihood as a whole, with the parameters' prior: from z and u to the populations,
through each term, and back. It knows no parameter by name.

Only the shape of each channel's u counts. Its sum, on which nothing depends, is held near its
estimate by a gamma density, and the channel's rate is a coordinate of its own.
"""

import math

import numba
import numpy as np

from pepicodash.data.arrays import Floats, Ints
from pepicodash.inference.likelihood import store as s
from pepicodash.inference.likelihood.entries import log_margins, log_pairs
from pepicodash.inference.likelihood.fields import pull_back_fields, set_fields
from pepicodash.inference.likelihood.shot_model import log_scalars, pull_back_outputs
from pepicodash.inference.space import LOGISTIC, SOFTPLUS, SQUARED, Axis
from pepicodash.sampling.jit import address, part, pointer
from pepicodash.sampling.program import LIKELIHOOD
from pepicodash.sampling.vector_math import exp, softplus

_AXIS = Axis(*range(len(Axis._fields)))
_KIND, _SCALE, _POWER, _FALLOFF, _LEVEL, _RATE, _MEAN, _PRECISION, _IS_ODDS = _AXIS[:9]
_CENTRE, _WIDTH, _TYPICAL, _PULLS_BY_X, _FLOOR, _LEAST = _AXIS[9:]


@part
def _unfold(z: Floats, store: Floats, by: Floats, layout: Ints) -> float:
    """The twin of `Space.unfold` and `log_prior`. Sets the prior's gradients."""
    axes, pulls = s.matrix(store, layout, s.AXES), s.matrix(store, layout, s.PULLS)
    theta, by_theta = s.vector(store, layout, s.THETA), s.vector(by, layout, s.THETA)
    kept, prior = s.matrix(store, layout, s.X), 0.0
    for k in range(z.size):
        a = axes[k]
        x = a[_CENTRE] + a[_WIDTH] * z[k]
        for i in range(k if k < len(pulls) else 0):
            x += pulls[k, i] * kept[2, i]
        value, slope, by_x = a[_SCALE] * x, a[_SCALE], 0.0
        if a[_KIND] > 0:
            soft, share = softplus(x)
            prior += x - soft
            if a[_KIND] == SOFTPLUS:
                value, slope = a[_LEAST] + a[_SCALE] * soft + 1e-300, a[_SCALE] * share
                by_x = 1 - share
            if a[_KIND] == SQUARED:
                value, slope = a[_SCALE] * soft**2 + 1e-300, 2 * a[_SCALE] * soft * share
                by_x = 1 - share
            if a[_KIND] == LOGISTIC:
                value, slope, by_x = share + 1e-300, share * (1 - share), 1 - 2 * share
                prior -= soft
            floored, levelled = value + a[_FLOOR], value + a[_LEVEL]
            prior += a[_POWER] * math.log(floored) - a[_FALLOFF] * math.log(levelled)
            by_theta[k] = a[_POWER] / floored - a[_FALLOFF] / levelled - a[_RATE]
        t = 1 / (1 + value) if a[_IS_ODDS] else value
        prior -= a[_RATE] * value + a[_PRECISION] * (t - a[_MEAN]) ** 2 / 2
        by_theta[k] -= a[_PRECISION] * (t - a[_MEAN]) * (-t * t if a[_IS_ODDS] else 1.0)
        theta[k], kept[0, k], kept[1, k] = value, slope, by_x
        kept[2, k] = (x if a[_PULLS_BY_X] else value) - a[_TYPICAL]
    return prior


@part
def _pull_back_theta(store: Floats, by: Floats, layout: Ints, by_z: Floats) -> None:
    axes, pulls = s.matrix(store, layout, s.AXES), s.matrix(store, layout, s.PULLS)
    kept, by_theta = s.matrix(store, layout, s.X), s.vector(by, layout, s.THETA)
    for n in range(by_z.size):
        k, pulled = by_z.size - 1 - n, 0.0
        for i in range(k + 1, len(pulls)):
            pulled += pulls[i, k] * kept[1, i]
        kept[1, k] += by_theta[k] * kept[0, k]
        kept[1, k] += pulled * (1.0 if axes[k, _PULLS_BY_X] else kept[0, k])
        by_z[k] = kept[1, k] * axes[k, _WIDTH]


@part
def _populate(store: Floats, layout: Ints, u: Floats) -> float:
    """The twin of `Populations.of`. Also sets the shot model's inputs; returns what holds Σu."""
    theta, sums = s.vector(store, layout, s.THETA), s.matrix(store, layout, s.SUMS)
    odds_e, odds_i = s.vector(store, layout, s.ODDS_E), s.vector(store, layout, s.ODDS_I)
    electrons, ions = s.matrix(store, layout, s.ELECTRONS), s.matrix(store, layout, s.IONS)
    inputs, centre = s.matrix(store, layout, s.INPUTS), s.vector(store, layout, s.CENTRE)
    levels, first = s.matrix(store, layout, s.LEVELS), int(s.vector(store, layout, s.OPTIONS)[0])
    n, n_masses, n_bins = u.shape
    n_slots, value = centre.size - 2 * n, 0.0
    for k in range(n_slots):
        inputs[0, k] = theta[k] - centre[k]
    for j in range(n):
        for i in range(n_bins):
            electrons[j, i] = electrons[n + j, i] = 0.0
        total = lone_electrons = lone_ions = 0.0
        for mass in range(n_masses):
            paired, lone, odds = 0.0, 0.0, odds_i[mass]
            for i in range(n_bins):
                paired += u[j, mass, i]
                lone += u[j, mass, i] * odds_e[i]
                electrons[j, i] += u[j, mass, i]
                electrons[n + j, i] += u[j, mass, i] * odds
            ions[j, mass], ions[n + j, mass] = paired, lone
            total += paired
            lone_electrons += paired * odds
            lone_ions += lone
            value -= np.inf if odds < 0 else 0.0
        scale = theta[first + j] / total
        sums[0, j], sums[1, j] = total, scale
        value += levels[j, 0] * math.log(total) - levels[j, 1] * total
        inputs[0, n_slots + j] = scale * lone_electrons - centre[n_slots + j]
        inputs[0, n_slots + n + j] = scale * lone_ions - centre[n_slots + n + j]
        for p in range(j, 2 * n, n):
            for i in range(n_bins):
                electrons[p, i] *= scale
            for mass in range(n_masses):
                ions[p, mass] *= scale
    for side in range(2):
        strays = s.matrix(store, layout, s.ELECTRONS + side)[2 * n]
        shape = s.vector(store, layout, s.STRAY_E + side)
        rate = s.vector(store, layout, s.STRAY_RATES)[side]
        if s.vector(store, layout, s.OPTIONS)[2 + side]:
            for i in range(shape.size):
                strays[i] = shape[i]
                value -= np.inf if shape[i] < 0 else 0.0
        elif rate != 0:
            total = 0.0
            for i in range(shape.size):
                strays[i] = exp(shape[i])
                total += strays[i]
            for i in range(shape.size):
                strays[i] *= rate / total
    return value


@part
def _pull_back_populations(
    store: Floats, by: Floats, layout: Ints, u: Floats, by_u: Floats
) -> None:
    """`by_u` comes in as the gradient by the rates of pairs."""
    by_theta, sums = s.vector(by, layout, s.THETA), s.matrix(store, layout, s.SUMS)
    odds_e, odds_i = s.vector(store, layout, s.ODDS_E), s.vector(store, layout, s.ODDS_I)
    by_odds_e, by_odds_i = s.vector(by, layout, s.ODDS_E), s.vector(by, layout, s.ODDS_I)
    by_electrons, by_ions = s.matrix(by, layout, s.ELECTRONS), s.matrix(by, layout, s.IONS)
    by_inputs, levels = s.matrix(store, layout, s.INPUTS)[1], s.matrix(store, layout, s.LEVELS)
    first = int(s.vector(store, layout, s.OPTIONS)[0])
    n, n_masses, n_bins = u.shape
    n_slots = by_inputs.size - 2 * n
    for k in range(n_slots):
        by_theta[k] += by_inputs[k]
    for j in range(n):
        total, scale, dot = sums[0, j], sums[1, j], 0.0
        for mass in range(n_masses):
            odds, by_odds, by_all = odds_i[mass], 0.0, by_inputs[n_slots + j]
            by_paired, by_lone = by_ions[j, mass], by_ions[n + j, mass] + by_inputs[n_slots + n + j]
            for i in range(n_bins):
                by_lone_electron = by_electrons[n + j, i] + by_all
                by_u[j, mass, i] += (
                    by_electrons[j, i] + odds * by_lone_electron + by_paired + odds_e[i] * by_lone
                )
                dot += by_u[j, mass, i] * u[j, mass, i]
                by_odds += by_lone_electron * u[j, mass, i]
                by_odds_e[i] += scale * by_lone * u[j, mass, i]
            by_odds_i[mass] += scale * by_odds
        by_theta[first + j] += dot / total
        shared = (levels[j, 0] - scale * dot) / total - levels[j, 1]
        for mass in range(n_masses):
            for i in range(n_bins):
                by_u[j, mass, i] = scale * by_u[j, mass, i] + shared
    for side in range(2):
        strays = s.matrix(store, layout, s.ELECTRONS + side)[2 * n]
        by_strays = s.matrix(by, layout, s.ELECTRONS + side)[2 * n]
        by_shape = s.vector(by, layout, s.STRAY_E + side)
        rate = s.vector(store, layout, s.STRAY_RATES)[side]
        if s.vector(store, layout, s.OPTIONS)[2 + side]:
            for i in range(strays.size):
                by_shape[i] = by_strays[i]
        elif rate != 0:
            dot = 0.0
            for i in range(strays.size):
                dot += by_strays[i] * strays[i]
            s.vector(by, layout, s.STRAY_RATES)[side] = dot / rate
            for i in range(strays.size):
                by_shape[i] = strays[i] * (by_strays[i] - dot / rate)


@pointer(LIKELIHOOD)
def log_likelihood(
    z: Floats,
    store: Floats,
    layout: Ints,
    flat_u: Floats,
    exact: Floats,
    with_value: bool,
    flat_by_u: Floats,
    by_z: Floats,
) -> float:
    """See `sampling.program.LIKELIHOOD`."""
    store, layout = (
        numba.carray(address(store, 0), store.size),
        numba.carray(address(layout, 0), layout.size),
    )
    by = s.vector(store, layout, s.GRADIENTS)
    shape = layout[4 * s.LEVELS + 1], layout[4 * s.EXPECTED + 2], layout[4 * s.EXPECTED + 3]
    u, by_u = numba.carray(address(flat_u, 0), shape), numba.carray(address(flat_by_u, 0), shape)
    for i in range(by.size):
        by[i] = 0.0
    for i in range(flat_by_u.size):
        flat_by_u[i] = 0.0
    value = _unfold(z, store, by, layout)
    set_fields(store, layout)
    value += _populate(store, layout, u)
    value += log_scalars(store, by, layout, exact)
    value += log_pairs(store, by, layout, u, with_value, by_u)
    for side in range(2):
        value += log_margins(store, by, layout, side, with_value)
    if exact.size:  # Only the value is wanted.
        return value
    pull_back_outputs(store, by, layout)
    _pull_back_populations(store, by, layout, u, by_u)
    pull_back_fields(store, by, layout)
    _pull_back_theta(store, by, layout, by_z)
    return value
