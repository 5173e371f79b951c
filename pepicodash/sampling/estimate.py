"""A posterior in four numbers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.data.coordinates import Labelled, Layout
from pepicodash.data.notebook import Tabular
from pepicodash.data.spelling import printable

Z95 = 1.959964
# How far mean ± 1.96 sd may miss an end of the interval, in half its width. A normal cut off at
# its middle misses by 0.37; a whole one, from 100 draws, by about 0.1.
_SKEWED = 0.3
_LISTED = 4  # A repr gives so many numbers, and only the shape of more.


@dataclass(frozen=True, eq=False)
class Estimate(Labelled, Tabular):
    """Mean, standard deviation and central 95% interval; each a number or an array.

    It is indexed like an array. A single number prints as mean ± σ, or by its interval if that is
    lopsided.

    Attributes
    ----------
    mean, sd, lo95, hi95 : float or array
        `sd` and the interval hold the whole error.
    """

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
        part = Estimate(self.mean[index], self.sd[index], self.lo95[index], self.hi95[index])
        return labelled(part, layout.indexed(index)) if (layout := self._labels()) else part

    def times(self, factor: float) -> "Estimate":
        """In another unit."""
        return Estimate(*(factor * value for value in vars(self).values()))

    def to_dict(self) -> dict[str, Any]:
        """In plain numbers and lists, as in JSON."""
        return {name: np.asarray(value).tolist() for name, value in vars(self).items()}

    def __str__(self) -> str:
        return f"Estimate of shape {np.shape(self.mean)}" if np.ndim(self.mean) else self.words()

    def __repr__(self) -> str:
        layout, shape = self._labels(), np.shape(self.mean)
        unit = f" {layout.unit}" if layout and layout.unit not in ("", "1") else ""
        if not shape:
            words = self.words(unit)
        elif len(shape) == 1 and 0 < shape[0] <= _LISTED:
            words = f"[{', '.join(self[k].words() for k in range(shape[0]))}]{unit}"
        else:
            names = [f"{name}: " for name in layout.dimensions] if layout else [""] * len(shape)
            sizes = (f"{name}{size}" for name, size in zip(names, shape, strict=True))
            words = f"mean, sd, lo95, hi95 [{', '.join(sizes)}]{unit and ' in' + unit}"
        return printable(f"<{type(self).__name__}: {words}>")

    @property
    def is_skewed(self) -> bool:
        """Whether mean ± σ would misstate a single number's interval."""
        if np.ndim(self.mean) or not self.sd > 0:
            return False
        normal = Estimate.normal(self.mean, self.sd)
        missed = max(abs(normal.lo95 - self.lo95), abs(normal.hi95 - self.hi95))
        return bool(missed > _SKEWED * (self.hi95 - self.lo95) / 2)

    def words(self, unit: str = "") -> str:
        """A single number, with a unit such as " fs": "320 ± 11 fs", or if it is skewed,
        "1550 fs (95%: 1280 to 1740)"."""
        if not self.is_skewed:
            return self.cell(unit)
        if not self.lo95 <= self.mean <= self.hi95:  # A few far draws have taken the mean along.
            return f"{self.interval}{unit} (95%)"
        return f"{self.cell(unit)} (95%: {self.interval})"

    def cell(self, unit: str = "") -> str:
        """As `words`, for a table that gives the interval beside it."""
        if not self.is_skewed:
            return f"{self._rounded(self.mean)} ± {self.sd:.{self.digits}f}{unit}"
        is_inside = self.lo95 <= self.mean <= self.hi95
        return f"{self._rounded(self.mean)}{unit}" if is_inside else "see interval"

    @property
    def interval(self) -> str:
        """A single number's 95% interval, in words."""
        return f"{self._rounded(self.lo95)} to {self._rounded(self.hi95)}"

    @property
    def digits(self) -> int:
        """Decimals that show two significant figures of a single number's error."""
        return max(_decimals(self.sd), 0) if self.sd > 0 else 4

    def _rounded(self, value: float) -> str:
        """A skewed number goes by its interval's width, and keeps two figures before the point."""
        if not (self.is_skewed and self.hi95 > self.lo95):
            return f"{value:z.{self.digits}f}"
        decimals = _decimals((self.hi95 - self.lo95) / (2 * Z95))
        decimals = max(decimals, min(_decimals(abs(value) or 1), 0))
        return f"{round(float(value), decimals):z.{max(decimals, 0)}f}"


def labelled(estimate: Estimate, layout: Layout | None) -> Estimate:
    """A copy that knows its coordinates and its unit."""
    made = Estimate(estimate.mean, estimate.sd, estimate.lo95, estimate.hi95)
    object.__setattr__(made, "_layout", layout)
    return made


def _decimals(size: float) -> int:
    """Those of two significant figures; negative from 100 on."""
    return int(np.clip(1 - np.floor(np.log10(size)), -15, 15))
