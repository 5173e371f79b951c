"""The delay as an axis: of a curve, and of a map."""

from dataclasses import dataclass

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.data.errors import DataError
from pepicodash.plotting.chart import Axis, Heatmap, Subplot
from pepicodash.plotting.spectra import EnergyAxis

TIME_AXES = ("even", "true")
_LINE = 600  # Points of a fitted line.


def _knee(delays: Floats) -> float:
    sizes = np.abs(delays[delays != 0])
    return float(10 ** np.floor(np.log10(np.quantile(sizes, 0.3)))) if sizes.size else 1.0


def delay_axis(delays: Floats) -> Axis:
    """Where a linear axis would crowd most delays, it turns logarithmic away from zero."""
    if not 0 < np.median(np.abs(delays)) < np.ptp(delays) / 12:
        return Axis("delay", "Delay", "fs")
    return Axis("delay", "Delay", "fs", "asinh", knee=_knee(delays))


def evenly(axis: Axis, first: float, last: float) -> Floats:
    """Points that look evenly spaced on this axis."""
    if axis.scale != "asinh":
        return np.linspace(first, last, _LINE)
    ends = np.arcsinh(np.array([first, last]) / axis.knee)
    return np.clip(axis.knee * np.sinh(np.linspace(ends[0], ends[1], _LINE)), first, last)


@dataclass(frozen=True, eq=False)
class Rows:
    """A map's delays. They are evenly spaced, or stand at their true times, on an axis that is
    linear around zero and logarithmic after."""

    delays: Floats
    time_axis: str = "even"

    def __post_init__(self) -> None:
        if self.time_axis not in TIME_AXES:
            raise DataError(f"The time axis is even or true, not {self.time_axis!r}.")

    @property
    def places(self) -> Floats:
        return self.delays if self.time_axis == "true" else np.arange(float(self.delays.size))

    @property
    def axis(self) -> Axis:
        if self.time_axis == "true":
            return Axis("time", "Delay", "fs", "asinh", knee=_knee(self.delays))
        ticks = {float(k): f"{delay:g}" for k, delay in enumerate(self.delays)}
        return Axis("row", "Delay", "fs", ticks=ticks)

    @property
    def edges(self) -> Floats:
        """Halfway between the rows, as they are drawn."""
        if self.time_axis == "even":
            return np.arange(self.delays.size + 1) - 0.5
        drawn = np.arcsinh(self.delays / (knee := _knee(self.delays)))
        drawn = np.pad(drawn, 1, "reflect", reflect_type="odd")
        drawn[[0, -1]] += np.where(drawn[[0, -1]] == drawn[[1, -2]], [-0.2, 0.2], 0)
        return knee * np.sinh((drawn[1:] + drawn[:-1]) / 2)


def map_of(
    energy: EnergyAxis,
    rows: Rows,
    values: Floats,
    label: str,
    signed: bool = False,
    top: float | None = None,
) -> Subplot:
    """Values [delay, energy]."""
    edges = energy.place(energy.data.edges[: values.shape[1] + 1])
    heatmap = Heatmap(edges, rows.edges, values, label, signed, top, rows.places)
    return Subplot(energy.axis(), rows.axis, heatmap=heatmap)
