"""What the user has chosen for one data set. It never passes to another."""

import copy
import threading
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pepicodash.analysis.band_table import BandTable, band_table
from pepicodash.analysis.ions import ion_groups
from pepicodash.dashboard.measurement.state import tidy
from pepicodash.data.measurement import Measurement
from pepicodash.results.presentation import Presentation
from pepicodash.results.result import Result


@dataclass(eq=False)
class Choices:
    """names: of the ions, if they were typed. roles: theirs in the fragmentation probability.
    range: the band in hand. kept: the bands kept for comparison. views: the figures' settings.
    """

    names: tuple[str, ...] = ()
    roles: list[str] = field(default_factory=list)
    range: tuple[float, float] = (0.0, 1.0)
    kept: list[tuple[float, float]] = field(default_factory=list)
    views: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, data: Measurement, saved: Presentation | None = None) -> "Choices":
        """Those that were saved, and the usual ones for the rest."""
        saved = saved or Presentation()
        roles = list(saved.roles)
        if len(roles) != data.shape[0]:
            parents, fragments = ion_groups(data, Presentation(), None, None)
            known = dict.fromkeys(parents, "parent") | dict.fromkeys(fragments, "fragment")
            roles = [known.get(ion, "neither") for ion in range(data.shape[0])]
        half = tidy(data.edges[0]), tidy(data.edges[(data.regular.stop + 1) // 2])
        return cls((), roles, saved.band or half, list(saved.kept), copy.deepcopy(saved.views))

    def carried(self, old: Measurement, new: Measurement) -> "Choices":
        """For the same counts after a change, such as a calibration, which voids the energies."""
        presentation = self.presentation
        if not np.array_equal(old.edges, new.edges):
            presentation = Presentation(presentation.roles)
        return Choices.of(new, presentation)

    @property
    def presentation(self) -> Presentation:
        views = copy.deepcopy(self.views)
        return Presentation(tuple(self.roles), self.range, tuple(self.kept), views)

    def presented(self, result: Result) -> Result:
        """The result with these choices; itself, if it would reopen with them anyway."""
        if self.presentation == Choices.of(result.data, result.presentation).presentation:
            return result
        return replace(result, presentation=self.presentation)

    @property
    def ranges(self) -> list[tuple[float, float]]:
        return list(dict.fromkeys([self.range, *self.kept]))

    @property
    def groups(self) -> dict[str, list[int]]:
        """The arguments `parent` and `fragments` of `band_table` and `plot_bands`."""
        chosen = Presentation(tuple(self.roles))
        return {"parent": chosen.ions("parent"), "fragments": chosen.ions("fragment")}

    def tables(self, result: Result, cancel: threading.Event | None = None) -> list[BandTable]:
        """The band in hand comes first."""
        parent, fragments = self.groups.values()
        return [band_table(result, lo, hi, parent, fragments, cancel) for lo, hi in self.ranges]
