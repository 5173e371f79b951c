"""The compiled likelihood as a whole, with the parameters' prior: from z and u to the populations,
through each term, and back.

Only the shape of each channel's u counts. Its sum, on which nothing depends, is held near its
estimate by a gamma density, and the channel's rate is a coordinate of its own.
"""

import math
from copy import deepcopy
from typing import Annotated, NamedTuple

import numpy as np

from pepicodash.inference.likelihood.entries import (
    Margins,
    Pairs,
    fill,
    histograms,
    log_margins,
    log_pairs,
)
from pepicodash.inference.likelihood.shot_model import (
    Polynomial,
    ShotModel,
    log_scalars,
    pull_back_outputs,
)
from pepicodash.inference.likelihood.variables import Variables
from pepicodash.inference.priors.protocol import Coordinates
from pepicodash.inference.space import Axis, Space, as_table
from pepicodash.sampling.jit import Cube, Matrix, Pointer, Vector, part
from pepicodash.sampling.vector_math import softplus


class Unfolding(NamedTuple):
    """The fields of `Space`, and scratch [coordinate]."""

    axes: Annotated[np.ndarray, np.asarray(as_table([Axis()]))]
    pulls: Matrix
    slopes: Vector  # dθ/dx
    distances: Vector  # from `typical`
    by_x: Vector


class Sample(NamedTuple):
    """What turns u into populations."""

    excess_e: Vector  # [energy] 1/(relative efficiency) − 1
    excess_i: Vector  # [mass]
    has_lone_spectrum: bool  # See `ShotModel`.
    powers: Vector  # [channel] of the gamma density that holds Σu
    rates: Vector
    scales: Vector  # [channel] pairs for each u, scratch
    detected: Matrix  # [channel, mass] Σ u · (1 + `excess_e`), scratch


class Workspace(NamedTuple):
    """The constants and the scratch arrays of one thread."""

    unfolding: Unfolding
    sample: Sample
    polynomial: Polynomial
    pairs: Pairs
    electrons: Margins
    ions: Margins
    at: Variables
    by: Variables

    @classmethod
    def of(
        cls, space: Space, prior: Coordinates, model: ShotModel, polynomial: Polynomial
    ) -> "Workspace":
        observation, at = model.observation, model.variables(polynomial.centre)
        n, n_masses, _ = observation.shape
        instrument, free = observation.instrument, free_shares(prior, observation.shape)
        powers = prior.sums**2 / prior.variances - (free + 1) * (prior.concentration is not None)
        sample = Sample(
            1 / instrument.efficiency_e - 1, 1 / instrument.efficiency_i - 1,
            model.has_lone_spectrum, powers, prior.sums / prior.variances,
            np.zeros(n), np.zeros((n, n_masses)),
        )  # fmt: skip
        unfolding = Unfolding(np.asarray(space.axes), space.pulls, *np.zeros((3, len(space.axes))))
        entries = histograms(observation, (prior.concentration or 1) - 1, free, len(at.electrons))
        return cls(unfolding, sample, polynomial, *entries, at, at.copy())

    def copy(self) -> "Workspace":
        """For another thread. A deep copy alone would part the views from their arrays."""
        return deepcopy(self)._replace(at=self.at.copy(), by=self.by.copy())


def free_shares(prior: Coordinates, shape: tuple[int, ...]) -> float:
    """Of one measured spectrum, if the prior is on those; else 0."""
    return (math.prod(shape[1:]) - 1.0) * (prior.concentration is not None)


@part
def _unfold(z: Vector, s: Unfolding, theta: Vector, by_theta: Vector) -> float:
    """The twin of `Space.unfold` and `log_prior`. Sets the prior's gradients."""
    prior = 0.0
    for k in range(z.size):
        a = s.axes[k]
        x = a.centre + a.width * z[k]
        for i in range(k):
            x += s.pulls[k, i] * s.distances[i]
        soft, share = softplus(x)
        theta[k] = value = a.scale * soft + 1e-300
        xi = 1 / (1 + value)
        prior += x - soft + a.power * math.log(value) - a.falloff * math.log(value + a.level)
        prior -= a.precision * (xi - a.known) ** 2 / 2
        by_theta[k] = a.power / value - a.falloff / (value + a.level)
        by_theta[k] += a.precision * (xi - a.known) * xi * xi
        s.slopes[k], s.by_x[k] = a.scale * share, 1 - share
        s.distances[k] = (x if a.is_odds else value) - a.typical
    return prior


@part
def _pull_back_theta(s: Unfolding, by_theta: Vector, by_z: Vector) -> None:
    for k in range(by_z.size - 1, -1, -1):
        pulled = 0.0
        for i in range(k + 1, by_z.size):
            pulled += s.pulls[i, k] * s.by_x[i]
        s.by_x[k] += by_theta[k] * s.slopes[k]
        s.by_x[k] += pulled * (1.0 if s.axes[k].is_odds else s.slopes[k])
        by_z[k] = s.by_x[k] * s.axes[k].width


@part
def _populate(s: Sample, u: Cube, at: Variables) -> float:
    """The twin of `Populations.of`. Also sets the rates of lone hits; returns what holds Σu."""
    inputs, electrons, ions = at.inputs, at.electrons, at.ions
    n, n_masses, n_bins = u.shape
    value = 0.0
    for j in range(n):
        total = 0.0
        for mass in range(n_masses):
            paired = excess = 0.0
            for i in range(n_bins):
                paired += u[j, mass, i]
                excess += u[j, mass, i] * s.excess_e[i]
            s.detected[j, mass] = paired + excess
            ions[j, mass], ions[n + j, mass] = paired, excess + inputs.odds_e[0] * (paired + excess)
            total += paired
        s.scales[j] = scale = inputs.pairs[j] / total
        value += s.powers[j] * math.log(total) - s.rates[j] * total
        for p in range(j, n * (1 + s.has_lone_spectrum), n):
            fill(electrons[p], 0.0)
        inputs.lone_electrons[j] = inputs.lone_ions[j] = 0.0
        for mass in range(n_masses):
            odds = s.excess_i[mass] + inputs.odds_i[0] * (1 + s.excess_i[mass])
            ions[j, mass] *= scale
            ions[n + j, mass] *= scale
            inputs.lone_electrons[j] += odds * ions[j, mass]
            inputs.lone_ions[j] += ions[n + j, mass]
            for i in range(n_bins):
                electrons[j, i] += scale * u[j, mass, i]
            for i in range(n_bins if s.has_lone_spectrum else 0):
                electrons[n + j, i] += scale * odds * u[j, mass, i]
    return value


@part
def _pull_back_populations(s: Sample, u: Cube, at: Variables, by: Variables, by_u: Cube) -> None:
    """`by_u` comes in as the gradient by the rates of pairs."""
    n, n_masses, n_bins = u.shape
    odds_e = at.inputs.odds_e[0]
    for j in range(n):
        scale, dot = s.scales[j], 0.0
        for mass in range(n_masses):
            odds = s.excess_i[mass] + at.inputs.odds_i[0] * (1 + s.excess_i[mass])
            by_odds = by.inputs.lone_electrons[j] * at.ions[j, mass]
            for i in range(n_bins if s.has_lone_spectrum else 0):
                by_odds += scale * by.electrons[n + j, i] * u[j, mass, i]
                by_u[j, mass, i] += odds * by.electrons[n + j, i]
            by_lone = by.ions[n + j, mass] + by.inputs.lone_ions[j]
            by_all = by.ions[j, mass] + odds * by.inputs.lone_electrons[j] + odds_e * by_lone
            by_excess = (1 + odds_e) * by_lone
            for i in range(n_bins):
                by_u[j, mass, i] += by.electrons[j, i] + by_all + by_excess * s.excess_e[i]
                dot += by_u[j, mass, i] * u[j, mass, i]
            by.inputs.odds_e[0] += by_lone * scale * s.detected[j, mass]
            by.inputs.odds_i[0] += by_odds * (1 + s.excess_i[mass])
        total = at.inputs.pairs[j] / scale
        by.inputs.pairs[j] += dot / total
        shared = (s.powers[j] - scale * dot) / total - s.rates[j]
        for mass in range(n_masses):
            for i in range(n_bins):
                by_u[j, mass, i] = scale * by_u[j, mass, i] + shared


@Pointer
def log_likelihood(
    z: Vector,
    w: Workspace,
    flat_u: Vector,
    exact: Vector,
    with_value: bool,
    flat_by_u: Vector,
    by_z: Vector,
) -> float:
    """See `sampling.program.Program`."""
    at, by = w.at, w.by
    shape = w.sample.scales.size, w.sample.excess_i.size, w.sample.excess_e.size
    u, by_u = flat_u.reshape(shape), flat_by_u.reshape(shape)
    for gradient in (flat_by_u, by.inputs.flat, by.outputs.flat):
        fill(gradient, 0.0)
    for hits in (by.electrons, by.ions):
        for p in range(len(hits)):
            fill(hits[p], 0.0)
    value = _unfold(z, w.unfolding, at.inputs.flat, by.inputs.flat)
    value += _populate(w.sample, u, at)
    value += log_scalars(w.polynomial, at.inputs.flat, exact, at.outputs.flat, by.outputs.scalars)
    value += log_pairs(w.pairs, at, u, w.sample.scales, by, by_u, with_value)
    for m, mix, hits, by_mix, by_hits in (
        (w.electrons, at.outputs.electrons, at.electrons, by.outputs.electrons, by.electrons),
        (w.ions, at.outputs.ions, at.ions, by.outputs.ions, by.ions),
    ):
        value += log_margins(m, mix, hits, by_mix, by_hits, with_value)
    if by_z.size:
        pull_back_outputs(w.polynomial, by.outputs.flat, by.inputs.flat)
        _pull_back_populations(w.sample, u, at, by, by_u)
        _pull_back_theta(w.unfolding, by.inputs.flat, by_z)
    return value
