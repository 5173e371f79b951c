"""Priors of sampled parameters. Each maps its range to a coordinate in which it is flat."""

from dataclasses import dataclass

import numpy as np

from pepicodash.data.arrays import Floats


@dataclass(frozen=True)
class Uniform:
    """Flat between two ends. The other priors are flat in a function of the value."""

    low: float
    high: float

    def _stretch(self, values: Floats) -> Floats:
        return values

    def _shrink(self, stretched: Floats) -> Floats:
        return stretched

    @property
    def _ends(self) -> Floats:
        return self._stretch(np.array([self.low, self.high], dtype=float))

    @property
    def length(self) -> float:
        """Of the range, in that function of the value."""
        return float(np.ptp(self._ends))

    def coordinate(self, values: Floats) -> Floats:
        """From 0 to 1."""
        inside = np.clip(values, self.low, self.high)
        return np.clip((self._stretch(inside) - self._ends[0]) / self.length, 0, 1)

    def value(self, coordinates: Floats) -> Floats:
        low, high = self._ends
        return self._shrink(low + (high - low) * coordinates)


class LogUniform(Uniform):
    """For a width or a time whose order of magnitude is unknown."""

    def _stretch(self, values: Floats) -> Floats:
        return np.log(values)

    def _shrink(self, stretched: Floats) -> Floats:
        return np.exp(stretched)


@dataclass(frozen=True)
class Cauchy(Uniform):
    """Probably within `scale` of `centre`, but possibly anywhere. The ends may be infinite."""

    centre: float
    scale: float

    def _stretch(self, values: Floats) -> Floats:
        return np.arctan((values - self.centre) / self.scale)

    def _shrink(self, stretched: Floats) -> Floats:
        return self.centre + self.scale * np.tan(stretched)
