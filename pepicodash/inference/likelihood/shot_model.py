"""The shot model's part of the joint likelihood: the count tables, and the histograms' weights.

Inside a trajectory a Taylor polynomial stands in for the NumPy model, so that no derivative of
that model is written by hand. The sampler's acceptance step uses the exact one.

Its scalars enter as Σ count · ln(scalar) − shots · scalar.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pepicodash.data.arrays import Bools, Floats
from pepicodash.inference.count_posterior import SMALLEST, CountPosterior
from pepicodash.inference.likelihood.variables import Inputs, Outputs, Variables
from pepicodash.inference.observation import Observation
from pepicodash.model.layout import ACTS_ON
from pepicodash.model.shots import Mixing, Shots
from pepicodash.model.spectra import Populations
from pepicodash.sampling.jit import Cube, Matrix, Vector, part

_FLOOR = 1e-3  # Of a scalar's typical value: a polynomial is held above this.
_CURVED = 1e-6  # A second difference of a weight, over a tenth of the errors, that is worth having.


class Polynomial(NamedTuple):
    centre: Vector  # [input]
    values: Vector  # [output]
    slopes: Matrix  # [input, output]
    curvatures: Cube  # [input, input, the first outputs]
    counts: Vector  # [scalar]
    shots: Vector  # [scalar]
    jacobian: Matrix  # [input, the first outputs], scratch


@dataclass(frozen=True, eq=False)
class ShotModel:
    """`stretch_power` is that of 1 + κ in the Jacobian of a prior on the measured spectra.

    Its populations are those of `Mixing`, less two kinds that would only cost time: foreign ones
    without hits, and lone electrons where they have the spectrum of the paired ones.
    """

    counts: CountPosterior
    observation: Observation
    stretch_power: float = 0.0

    @cached_property
    def has_lone_spectrum(self) -> bool:
        """Whether lone electrons have a spectrum of their own, as the ions' efficiencies differ."""
        return bool(np.ptp(self.observation.instrument.efficiency_i))

    @cached_property
    def _foreign(self) -> Populations:
        """Those of an empty sample."""
        spectra = np.zeros(self.observation.shape)
        return self.observation.instrument.populations(spectra, self.counts.space.base)

    @cached_property
    def _kept(self) -> tuple[Bools, Bools]:
        """Of the populations of electrons and of ions."""
        n, electrons, ions = len(self.observation.runs), self._foreign.electrons, self._foreign.ions
        return (
            electrons.any(1) | (np.arange(len(electrons)) < n * (1 + self.has_lone_spectrum)),
            ions.any(1) | (np.arange(len(ions)) < 2 * n),
        )

    def evaluate(self, flat: Floats) -> tuple[Floats, Mixing]:
        """The scalars [point, scalar] and the weights, for flat `Inputs` [point, input]."""
        observation, space, tables = self.observation, self.counts.space, self.counts.tables
        inputs = Inputs.of(flat, n := len(observation.runs))
        rates = np.stack([inputs.pairs, inputs.lone_electrons, inputs.lone_ions], 1)
        pi, odds = space.pi(flat[:, : len(space.axes)]), inputs.odds_i
        cells, mixings, stretches = [], [], []
        for k in range(n):
            seen = rates * observation.seen(k)
            shots = Shots(seen, pi * ACTS_ON[k], observation.size, observation.averages[k])
            cells.append(tables.flattened(shots))
            mixings.append(mixing := observation.mixing(k, shots))
            if self.stretch_power:
                # The paper's 1 + κ: by how much false coincidences enlarge a change of a margin.
                false = mixing.false[:, 0, k, : 2 * n] + odds * mixing.false[:, 0, n + k, : 2 * n]
                ions = np.hstack([inputs.pairs, inputs.lone_ions])
                stretches.append(1 + (false * ions).sum(1) / mixing.true[:, 0, k])
        scalars = tables.with_remainder(np.stack(cells, 1))[:, tables.used]
        joined = Mixing(*(np.concatenate(parts, 1) for parts in zip(*mixings, strict=True)))
        return np.column_stack([scalars, *stretches]), self._reduced(joined, odds)

    def _reduced(self, mixing: Mixing, odds_i: Floats) -> Mixing:
        """For the populations that are kept."""
        true, false, electrons, ions = mixing
        n, (kept_e, kept_i) = true.shape[-1], self._kept
        if not self.has_lone_spectrum:
            lone = ((1 + odds_i) / self.observation.instrument.efficiency_i[0] - 1)[..., None]
            false[:, :, :n] += lone[..., None] * false[:, :, n : 2 * n]
            electrons[..., :n] += lone * electrons[..., n : 2 * n]
        false = false[:, :, kept_e][..., kept_i]
        return Mixing(true, false, electrons[..., kept_e], ions[..., kept_i])

    def outputs(self, inputs: Floats) -> Floats:
        """All of `evaluate` as flat `Outputs`, [point, output]."""
        with np.errstate(all="ignore"):
            scalars, mixing = self.evaluate(inputs)
        return np.hstack([scalars, *(a.reshape(len(inputs), -1 if a.size else 0) for a in mixing)])

    def variables(self, inputs: Floats) -> Variables:
        """At flat `Inputs` [input], with the foreign hits but none from the sample."""
        (scalars, mixing), (kept_e, kept_i) = self.evaluate(inputs[None]), self._kept
        return Variables(
            Inputs.of(inputs.copy(), len(self.observation.runs)),
            Outputs.of(*(each[0] for each in (scalars, *mixing))),
            self._foreign.electrons[kept_e],
            self._foreign.ions[kept_i],
        )

    def polynomial(self, centre: Floats, steps: Floats) -> Polynomial:
        """Around `centre` [input], from differences."""
        stretches = np.full(len(self.observation.runs) * bool(self.stretch_power), 1.0)
        counts, shots = self.counts.weights
        counts = np.append(counts, self.stretch_power * stretches)
        n, axes = centre.size, np.diag(steps)
        rows, columns = np.triu_indices(n, 1)
        shifts = np.vstack([0 * steps, axes, -axes, axes[rows] + axes[columns]])
        value, ahead, behind, mixed = np.split(self.outputs(centre + shifts), [1, n + 1, 2 * n + 1])
        curvatures = np.zeros((n, n, value.size))
        curvatures[range(n), range(n)] = ahead + behind - 2 * value
        curvatures[rows, columns] = curvatures[columns, rows] = (
            mixed - ahead[rows] - ahead[columns] + value
        )
        # The weights of the histograms are as good as linear, unless the data are few.
        if not np.abs(curvatures[..., counts.size :]).max() > _CURVED:
            curvatures = curvatures[..., : counts.size]
        slopes = np.nan_to_num(ahead - behind) / (2 * steps[:, None])
        curvatures = np.nan_to_num(curvatures) / np.outer(steps, steps)[..., None]
        shots, jacobian = np.append(shots, 0 * stretches), np.zeros(curvatures.shape[1:])
        parts = centre, value[0], slopes, curvatures, counts, shots, jacobian
        return Polynomial(*map(np.ascontiguousarray, parts))


@part
def log_scalars(
    p: Polynomial, inputs: Vector, exact: Vector, outputs: Vector, by_scalars: Vector
) -> float:
    """Sets the outputs from the inputs, or to `exact`, and returns the scalars' log likelihood."""
    n_inputs, n_curved = p.jacobian.shape
    for o in range(outputs.size):
        outputs[o] = p.values[o]
    for i in range(n_inputs):
        for o in range(n_curved):
            p.jacobian[i, o] = 0.0
        for k in range(n_inputs):
            distance = inputs[k] - p.centre[k]
            for o in range(n_curved):
                p.jacobian[i, o] += p.curvatures[i, k, o] * distance
        distance = inputs[i] - p.centre[i]
        for o in range(outputs.size):
            outputs[o] += p.slopes[i, o] * distance
        for o in range(n_curved):
            outputs[o] += p.jacobian[i, o] * distance / 2
    for o in range(exact.size):
        outputs[o] = exact[o]
    total = 0.0
    for o in range(by_scalars.size):
        typical = max(p.values[o], SMALLEST / _FLOOR)
        value, slope, floor = outputs[o], 1.0, SMALLEST if exact.size else _FLOOR * typical
        if value < floor:  # Continued with the same slope, but never reaching 0.
            slope = 1 / (2 - value / floor) ** 2
            value = floor / (2 - value / floor)
        total += p.counts[o] * math.log(value / typical) - p.shots[o] * (value - typical)
        by_scalars[o] = (p.counts[o] / value - p.shots[o]) * slope
    return total


@part
def pull_back_outputs(p: Polynomial, by_outputs: Vector, by_inputs: Vector) -> None:
    """Adds to the gradient by the inputs."""
    for i in range(by_inputs.size):
        total = 0.0
        for o in range(by_outputs.size):
            total += p.slopes[i, o] * by_outputs[o]
        for o in range(p.jacobian.shape[1]):
            total += p.jacobian[i, o] * by_outputs[o]
        by_inputs[i] += total
