"""The names, bands and views that all delays of a scan share, as its pages edit them."""

import copy
from dataclasses import dataclass, field
from typing import Any

from pepicodash.dashboard.measurement.bands import filled
from pepicodash.data.measurement import Measurement
from pepicodash.results.presentation import Presentation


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
        own = filled(data, saved)
        assert own.band is not None
        return cls((), list(own.roles), own.band, list(own.kept), copy.deepcopy(own.views))

    @property
    def presentation(self) -> Presentation:
        views = copy.deepcopy(self.views)
        return Presentation(tuple(self.roles), self.range, tuple(self.kept), views)
