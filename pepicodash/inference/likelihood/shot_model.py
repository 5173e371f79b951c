"""The shot model's part of the joint likelihood: the count tables, and the histograms' weights.

Inside a trajectory a Taylor polynomial stands in for the NumPy model, so that no derivative of
that model is written by hand. The sampler's acceptance step uses the exact one.

Its inputs are θ, and then each channel's rates of lone electrons and of lone ions. Its outputs are
scalars, which enter as Σ count · ln(scalar) − shots · scalar, and then the `Mixing` of all runs.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pepicodash.data.arrays import Floats, Ints
from pepicodash.inference.count_posterior import SMALLEST, CountPosterior
from pepicodash.inference.likelihood import store as s
from pepicodash.inference.observation import Observation
from pepicodash.model.layout import ACTS_ON
from pepicodash.model.shots import Mixing, Shots
from pepicodash.sampling.jit import part

_FLOOR = 1e-3  # Of a scalar's typical value: a polynomial is held above this.
_CURVED = 1e-6  # A second difference of a weight, over a tenth of the errors, that is worth having.


@dataclass(frozen=True, eq=False)
class ShotModel:
    """`stretch_power` is that of 1 + κ in the Jacobian of a prior on the measured spectra."""

    counts: CountPosterior
    observation: Observation
    stretch_power: float = 0.0

    @cached_property
    def weights(self) -> Floats:
        """[(count, shots), scalar]."""
        n = len(self.observation.runs) * bool(self.stretch_power)
        return np.hstack([self.counts.weights, np.outer([self.stretch_power, 0], np.ones(n))])

    def evaluate(self, inputs: Floats) -> tuple[Floats, Mixing]:
        """The scalars [point, scalar] and the weights, for inputs [point, input]."""
        observation, space, tables = self.observation, self.counts.space, self.counts.tables
        n, first = len(observation.runs), space.place("lambda1")
        lone = inputs[:, -2 * n :].reshape(-1, 2, n)
        rates, pi = np.hstack([inputs[:, None, first : first + n], lone]), space.pi(inputs)
        cells, mixings, stretches = [], [], []
        for k in range(n):
            seen = rates * observation.seen(k)
            shots = Shots(seen, pi * ACTS_ON[k], observation.size, observation.averages[k])
            cells.append(tables.flattened(shots))
            mixings.append(mixing := observation.mixing(k, shots))
            if self.stretch_power:
                # The paper's 1 + κ: by how much false coincidences enlarge a change of a margin.
                odds = inputs[:, space.place("xi_i"), None]
                false = mixing.false[:, 0, k, : 2 * n] + odds * mixing.false[:, 0, n + k, : 2 * n]
                ions = rates[:, ::2].reshape(len(rates), -1)
                stretches.append(1 + (false * ions).sum(1) / mixing.true[:, 0, k])
        scalars = tables.with_remainder(np.stack(cells, 1))[:, tables.used]
        joined = Mixing(*(np.concatenate(parts, 1) for parts in zip(*mixings, strict=True)))
        return np.column_stack([scalars, *stretches]), joined

    def outputs(self, inputs: Floats) -> Floats:
        """All of `evaluate` as one array, [point, output]."""
        with np.errstate(all="ignore"):
            scalars, mixing = self.evaluate(inputs)
        return np.hstack([scalars, *(a.reshape(len(inputs), -1 if a.size else 0) for a in mixing)])

    def parts(self, centre: Floats, steps: Floats) -> dict[int, Floats]:
        """The polynomial around `centre` [input], from differences; for `store.packed`."""
        n, n_scalars, axes = centre.size, self.weights.shape[1], np.diag(steps)
        rows, columns = np.triu_indices(n, 1)
        shifts = np.vstack([0 * steps, axes, -axes, axes[rows] + axes[columns]])
        value, ahead, behind, mixed = np.split(self.outputs(centre + shifts), [1, n + 1, 2 * n + 1])
        curvatures = np.zeros((n, n, value.size))
        curvatures[range(n), range(n)] = ahead + behind - 2 * value
        curvatures[rows, columns] = curvatures[columns, rows] = (
            mixed - ahead[rows] - ahead[columns] + value
        )
        # The weights of the histograms are as good as linear, unless the faults are poorly known.
        if not np.abs(curvatures[..., n_scalars:]).max() > _CURVED:
            curvatures = curvatures[..., :n_scalars]
        scalars, mixing = self.evaluate(centre[None])
        floors = np.maximum(_FLOOR * scalars, SMALLEST)
        return dict(zip(range(s.TRUE, s.ELECTRONS), (a[0] for a in mixing), strict=True)) | {
            s.SCALARS: scalars[0],
            s.CENTRE: centre,
            s.VALUES: value[0],
            s.SLOPES: np.nan_to_num(ahead - behind) / (2 * steps[:, None]),
            s.CURVATURES: np.nan_to_num(curvatures) / np.outer(steps, steps)[..., None],
            s.SCALAR_WEIGHTS: np.vstack([self.weights, floors]),
            s.INPUTS: np.zeros((2, n)),
            s.JACOBIAN: np.zeros(curvatures.shape[1:]),
        }


@part
def log_scalars(store: Floats, by: Floats, layout: Ints, exact: Floats) -> float:
    """Sets the outputs from the inputs, or to `exact`, and returns the scalars' log likelihood."""
    outputs, values = (
        s.span(store, layout, s.SCALARS, s.ELECTRONS),
        s.vector(store, layout, s.VALUES),
    )
    slopes, curvatures = s.matrix(store, layout, s.SLOPES), s.cube(store, layout, s.CURVATURES)
    inputs, jacobian = s.matrix(store, layout, s.INPUTS), s.matrix(store, layout, s.JACOBIAN)
    weights, by_scalars = s.matrix(store, layout, s.SCALAR_WEIGHTS), s.vector(by, layout, s.SCALARS)
    n_inputs, n_curved = jacobian.shape
    for o in range(outputs.size):
        outputs[o] = values[o]
    for i in range(n_inputs):
        for o in range(n_curved):
            jacobian[i, o] = 0.0
        for k in range(n_inputs):
            for o in range(n_curved):
                jacobian[i, o] += curvatures[i, k, o] * inputs[0, k]
        for o in range(outputs.size):
            outputs[o] += slopes[i, o] * inputs[0, i]
        for o in range(n_curved):
            outputs[o] += jacobian[i, o] * inputs[0, i] / 2
    for o in range(exact.size):
        outputs[o] = exact[o]
    total = 0.0
    for o in range(by_scalars.size):
        value, slope, floor = outputs[o], 1.0, SMALLEST if exact.size else weights[2, o]
        if value < floor:  # Continued with the same slope, but never reaching 0.
            slope = 1 / (2 - value / floor) ** 2
            value = floor / (2 - value / floor)
        total += weights[0, o] * math.log(value / weights[2, o] * _FLOOR)
        total -= weights[1, o] * (value - values[o])
        by_scalars[o] = (weights[0, o] / value - weights[1, o]) * slope
    return total


@part
def pull_back_outputs(store: Floats, by: Floats, layout: Ints) -> None:
    """Sets the gradient by the inputs."""
    by_outputs, slopes = (
        s.span(by, layout, s.SCALARS, s.ELECTRONS),
        s.matrix(store, layout, s.SLOPES),
    )
    inputs, jacobian = s.matrix(store, layout, s.INPUTS), s.matrix(store, layout, s.JACOBIAN)
    for i in range(len(jacobian)):
        total = 0.0
        for o in range(by_outputs.size):
            total += slopes[i, o] * by_outputs[o]
        for o in range(jacobian.shape[1]):
            total += jacobian[i, o] * by_outputs[o]
        inputs[1, i] = total
