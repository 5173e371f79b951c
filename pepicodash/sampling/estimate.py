"""A posterior in four numbers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pepicodash.data.arrays import Floats

Z95 = 1.959964


@dataclass(frozen=True, eq=False)
class Estimate:
    """Mean, standard deviation and central 95% interval; each a number or an array."""

    mean: Any
    sd: Any
    lo95: Any
    hi95: Any

    @classmethod
    def from_draws(cls, draws: Floats) -> "Estimate":
        """Summarise draws [chain, draw, ...]."""
        pooled = np.asarray(draws, dtype=float).reshape(-1, *np.shape(draws)[2:])
        lo, hi = np.quantile(pooled, [0.025, 0.975], axis=0)
        return cls(pooled.mean(0), pooled.std(0, ddof=1), lo, hi)

    @classmethod
    def normal(cls, mean: Any, sd: Any) -> "Estimate":
        """With the interval of a normal distribution."""
        return cls(mean, sd, mean - Z95 * sd, mean + Z95 * sd)

    def __getitem__(self, index: Any) -> "Estimate":
        return Estimate(self.mean[index], self.sd[index], self.lo95[index], self.hi95[index])

    def times(self, factor: float) -> "Estimate":
        """In another unit."""
        return Estimate(*(factor * value for value in vars(self).values()))

    def to_dict(self) -> dict[str, Any]:
        return {name: np.asarray(value).tolist() for name, value in vars(self).items()}

    def __str__(self) -> str:
        if np.ndim(self.mean):
            return f"Estimate of shape {np.shape(self.mean)}"
        digits = self.digits
        return f"{self.mean:z.{digits}f} ± {self.sd:.{digits}f}"

    @property
    def interval(self) -> str:
        """A single number's 95% interval, in words."""
        return f"{self.lo95:z.{self.digits}f} to {self.hi95:z.{self.digits}f}"

    @property
    def digits(self) -> int:
        """Decimals that show two significant figures of a single number's error."""
        return int(np.clip(1 - np.floor(np.log10(self.sd)), 0, 15)) if self.sd > 0 else 4
