"""A part of the spectra that the user names: `ION`, `LO:HI` or `ION:LO:HI`."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from pepicodash.data.errors import DataError

if TYPE_CHECKING:
    from pepicodash.data.arrays import Bools
    from pepicodash.data.measurement import Measurement

RegionLike = str | Sequence[str | float]


@dataclass(frozen=True)
class Region:
    """One ion or all, in a range (lo, hi) of the energy axis or along all of it."""

    ion: str | None = None
    span: tuple[float, float] | None = None

    @classmethod
    def of(cls, given: RegionLike | Region, masses: Sequence[str] = ()) -> Region:
        """From text, (lo, hi) or (ion, lo, hi). A name among `masses` may itself hold colons."""
        if isinstance(given, Region):
            return given
        if not isinstance(given, str | Sequence):
            raise DataError(f"A region is ION, LO:HI or ION:LO:HI, not {given!r}.")
        text = (given if isinstance(given, str) else ":".join(map(str, given))).strip()
        if not text:
            raise DataError("The region is empty. Give an ion, LO:HI or ION:LO:HI.")
        *name, lo, hi = ["", *text.rsplit(":", 2)]
        try:
            span = float(lo.replace("−", "-")), float(hi.replace("−", "-"))
        except ValueError:
            return cls(text)
        if text in masses:
            return cls(text)
        if not (math.isfinite(span[1] - span[0]) and span[0] <= span[1]):
            raise DataError(f"The region {text!r} must run from a lower to a higher number.")
        return cls(name[-1].strip() or None, span)

    def __str__(self) -> str:
        ends = [f"{end:.12g}" for end in self.span or ()]
        return ":".join([self.ion, *ends] if self.ion else ends)

    @property
    def words(self) -> str:
        """Such as "water, 1 to 2"."""
        span = [f"{self.span[0]:g} to {self.span[1]:g}"] if self.span else []
        return ", ".join([self.ion, *span] if self.ion else span)

    def renamed(self, names: Mapping[str, str]) -> Region:
        """With its ion's new name, by the old one."""
        return replace(self, ion=self.ion and names.get(self.ion, self.ion))

    def on(self, data: Measurement) -> tuple[Bools, Bools]:
        """Its ions [mass] and its bins [energy], which an overflow bin is never among."""
        import numpy as np  # `--help` reads the settings, and should not wait for NumPy.

        from pepicodash.data.binning import bins_in_band

        if self.ion is not None and self.ion not in data.masses:
            raise DataError(
                f"The region {str(self)!r} is neither an ion nor a range LO:HI or ION:LO:HI. "
                f"The ions are {', '.join(data.masses)}."
            )
        ions = np.array([self.ion in (None, name) for name in data.masses])
        return ions, bins_in_band(data, *self.span or (-math.inf, math.inf))
