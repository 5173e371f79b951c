"""What the compiled likelihood works out on its way, each with a gradient of the same shape.

G and H count the histograms of pairs and of one kind of hit, over all runs. E and I count the
populations of electrons and of ions; see `ShotModel`.
"""

from typing import NamedTuple

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.sampling.jit import Cube, Matrix, Vector


class Inputs(NamedTuple):
    """Of the shot model: θ in the order of `Space`, then the rates of lone hits. In memory the
    parts are views of `flat`."""

    flat: Vector
    pairs: Vector  # [channel]
    odds_e: Vector  # [1]
    odds_i: Vector  # [1]
    lone_electrons: Vector  # [channel]
    lone_ions: Vector  # [channel]

    @classmethod
    def of(cls, flat: Floats, channels: int) -> "Inputs":
        """`flat` may have axes in front."""
        return cls(flat, *np.split(flat, np.cumsum([channels, 1, 1, channels]), -1))


class Outputs(NamedTuple):
    """Of the shot model: its scalars, then the `Mixing` of all runs. They are views of `flat`."""

    flat: Vector
    scalars: Vector
    true: Matrix  # [G, channel]
    false: Cube  # [G, E, I]
    electrons: Matrix  # [H, E]
    ions: Matrix  # [H, I]

    @classmethod
    def of(cls, *parts: Floats) -> "Outputs":
        flat = np.concatenate([part.ravel() for part in parts])
        views = np.split(flat, np.cumsum([part.size for part in parts]))
        return cls(flat, *(v.reshape(part.shape) for v, part in zip(views, parts, strict=False)))

    def copy(self) -> "Outputs":
        _, *parts = self
        return self.of(*parts)


class Variables(NamedTuple):
    inputs: Inputs
    outputs: Outputs
    electrons: Matrix  # [E, energy] hits per shot
    ions: Matrix  # [I, mass]

    def copy(self) -> "Variables":
        inputs = Inputs.of(self.inputs.flat.copy(), self.inputs.pairs.size)
        return Variables(inputs, self.outputs.copy(), self.electrons.copy(), self.ions.copy())
