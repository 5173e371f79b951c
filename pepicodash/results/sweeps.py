"""The table of sweeps."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from pepicodash.data.arrays import Bools, Floats, Ints
from pepicodash.data.errors import Notice
from pepicodash.data.notebook import Tabular, Viewed
from pepicodash.data.spelling import printable
from pepicodash.data.sweeps.comparing import QUANTITIES, compare, is_repeated, warning
from pepicodash.data.sweeps.rows import Row
from pepicodash.sampling.estimate import Estimate

_Z95 = float(ndtri(0.975))


@dataclass(frozen=True, eq=False, repr=False)
class Sweeps(Viewed, Tabular):
    """What each sweep of a sum shows by itself. The errors are those of counting.

    Attributes
    ----------
    names : tuple of str
        As `leave_out` takes them.
    shots : int array [sweep]
        Of all its runs together.
    rate, xi_e, xi_i : Estimate [sweep]
        Events per shot, averaged over the runs and delays, and the efficiencies. They take the
        detectors as ideal and the laser as steady, so they serve to compare, not to be quoted.
    position : Estimate [sweep]
        The mean electron energy of the single coincidences, in `unit`.
    pulls : dict of array [sweep]
        For each of these four, the distance from the other sweeps in errors; NaN if not judged.
    left_out : bool array [sweep]
    causes : dict
        In words, by the name of each sweep that differs.
    warnings : tuple of Notice
    """

    names: tuple[str, ...]
    shots: Ints
    rate: Estimate
    xi_e: Estimate
    xi_i: Estimate
    position: Estimate
    pulls: dict[str, Floats]
    left_out: Bools
    causes: dict[str, str]
    unit: str
    warnings: tuple[Notice, ...]

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "Sweeps | None":
        """None if no run was repeated."""
        if not is_repeated(rows):
            return None
        found = compare(rows)
        rate, xi_e, xi_i, position = (
            Estimate(mean, sd, mean - _Z95 * sd, mean + _Z95 * sd)
            for mean, sd in zip(found.mean.T, found.sd.T, strict=True)
        )
        return cls(
            tuple(found.names), found.shots, rate, xi_e, xi_i, position,
            dict(zip(QUANTITIES, found.pulls.T, strict=True)), found.left_out, found.causes,
            found.unit, tuple(warning(found)),
        )  # fmt: skip

    @property
    def differs(self) -> Bools:
        """[sweep]"""
        return np.array([name in self.causes for name in self.names])

    def rows(self) -> list[list[str]]:
        """The table as text, its headings first."""
        position = "position" + f" ({self.unit})" * bool(self.unit)
        rows = [["sweep", "shots", "events per shot", "ξe", "ξi", position, ""]]
        for k, name in enumerate(self.names):
            values = [getattr(self, quantity)[k] for quantity in QUANTITIES]
            cells = [str(value) if np.isfinite(value.sd) else "-" for value in values]
            remark = "left out" if self.left_out[k] else self.causes.get(name, "")
            rows.append([name, f"{self.shots[k]:,}", *cells, remark])
        return rows

    def to_dict(self) -> dict[str, Any]:
        """In plain numbers, lists and text, as in JSON."""
        return {
            "names": list(self.names),
            "shots": self.shots.tolist(),
            **{quantity: getattr(self, quantity).to_dict() for quantity in QUANTITIES},
            "unit": self.unit,
            "differs": self.differs.tolist(),
            "left_out": self.left_out.tolist(),
        }

    def __repr__(self) -> str:
        rows = self.rows()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
        return printable("\n".join(lines))
