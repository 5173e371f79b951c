"""What the dashboard knows, apart from any widget."""

import threading
from dataclasses import dataclass, field

import numpy as np

from pepicodash.analysis.band_table import BandTable, band_table
from pepicodash.analysis.ions import named_ions
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import Parameters
from pepicodash.results.result import Result


def same_axes(a: Measurement, b: Measurement) -> bool:
    return a.shape == b.shape and a.overflow == b.overflow and np.array_equal(a.edges, b.edges)


@dataclass(frozen=True, eq=False)
class State:
    """data: what the controls describe now.
    result: the last good reconstruction. It is stale if the controls have changed since.
    compare: the same under the other prior, if that was asked for.
    script: Python lines that make `result` again.
    """

    data: Measurement
    result: Result | None = None
    stale: bool = False
    compare: Result | None = None
    script: tuple[str, ...] = ()

    @property
    def overlay(self) -> Result | None:
        """The result, if it can be drawn over the data: a stale one only under a mock's sliders
        or for other settings, never over another file."""
        if self.result is None or not self.stale:
            return self.result
        old = self.result.data
        is_akin = old.name == self.data.name and same_axes(old, self.data)
        is_same = np.array_equal(old.pump_probe.counts, self.data.pump_probe.counts)
        return self.result if is_akin and (is_same or self.data.truth) else None

    @property
    def parameters(self) -> Parameters | None:
        """The best at hand for turning the data's counts into events per shot."""
        if self.data.truth and (self.stale or self.result is None):
            truth = self.data.truth.parameters
            if truth.xi_e * truth.xi_i > 0:  # Blind detectors give no scale.
                return truth
        return self.overlay.best_parameters if self.overlay else None


@dataclass
class BandChoice:
    """The band in hand, the bands kept for comparison, and each ion's role in fragmentation."""

    range: tuple[float, float] = (0.0, 1.0)
    kept: list[tuple[float, float]] = field(default_factory=list)
    roles: list[str] = field(default_factory=list)
    span: tuple[float, float] | None = None
    _awaited: tuple[float, float] | None = None
    _has_other: bool = False

    def expect(self, data: Measurement) -> None:
        """The band in hand is meant for these data, whose result may be still to come."""
        self._awaited = _span(data)

    def fit(self, data: Measurement) -> None:
        """Start afresh where the axis or the ions are other than before."""
        if (span := _span(data)) != self.span:
            if span != self._awaited:
                self.range = tidy(span[0]), tidy(data.edges[(data.regular.stop + 1) // 2])
            self.span, self._awaited, self.kept = span, None, []
        if len(self.roles) != data.shape[0]:
            self.roles, self._has_other = ["parent"] + ["fragment"] * (data.shape[0] - 1), False
        has_other = len(named_ions(data)) < data.shape[0]
        if has_other and not self._has_other:  # Once only, so that the user's choice stands.
            self.roles[-1] = "neither"
        self._has_other = has_other

    @property
    def ranges(self) -> list[tuple[float, float]]:
        return list(dict.fromkeys([self.range, *self.kept]))

    def ions(self, role: str) -> list[int]:
        return [ion for ion, own in enumerate(self.roles) if own == role]

    def tables(self, result: Result, cancel: threading.Event | None = None) -> list[BandTable]:
        """The band in hand comes first."""
        ions = self.ions("parent"), self.ions("fragment")
        return [band_table(result, lo, hi, *ions, cancel=cancel) for lo, hi in self.ranges]


def _span(data: Measurement) -> tuple[float, float]:
    return float(data.edges[0]), float(data.edges[data.regular.stop])


def tidy(value: float) -> float:
    """Without the dust of binary fractions."""
    return round(float(f"{value:.9g}"), 15) + 0.0
