"""A plot against delay, with points and error bars."""

from typing import Any

import bqplot as bq
import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from pepicodash.dashboard.widgets.plot import Plot, set_range
from pepicodash.data.arrays import Floats
from pepicodash.plotting.styles import GREY, Style
from pepicodash.sampling.estimate import Estimate


def round_ticks(scale: bq.Scale) -> Floats:
    """bqplot's own would crowd a plot of half the tab's width."""
    ticks = np.array(MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(scale.min, scale.max))
    return ticks[(ticks >= scale.min) & (ticks <= scale.max)]


class DelayPlot(Plot):
    """Where a linear axis would crowd most delays, it turns logarithmic away from zero."""

    def __init__(self, y_label: str = "", height: str = "auto", **traits: Any) -> None:
        super().__init__("Delay (fs)", y_label, height=height, **traits)
        self._knee: float | None = None
        self._zero = self.line(Style("", GREY, width=0.8))

    def take(self, delays: Floats) -> None:
        span, typical = np.ptp(delays), np.median(np.abs(delays))
        self._knee = None
        if 0 < typical < span / 20:
            self._knee = float(
                10 ** np.floor(np.log10(np.quantile(np.abs(delays[delays != 0]), 0.3)))
            )
        lo, hi = self.place([delays.min(), delays.max()])
        margin = 0.03 * (hi - lo) or 1
        set_range(self.x, lo - margin, hi + margin)
        self.fill(self._zero, [lo - margin, hi + margin], [0, 0])
        with self.x_axis.hold_sync():
            if self._knee is None:
                self.x_axis.tick_values, self.x_axis.tick_labels = round_ticks(self.x), None
                self.x_axis.tick_format = "~r"
            else:
                decades = self._knee * 10.0 ** np.arange(12)
                ticks = np.concatenate([-decades[::-1], [0], decades])
                ticks = ticks[(ticks >= delays.min()) & (ticks <= delays.max())]
                places = self.place(ticks).round(3)
                self.x_axis.tick_values = places
                self.x_axis.tick_labels = {
                    float(x): f"{tick:,.0f}" for x, tick in zip(places, ticks, strict=True)
                }

    def place(self, delays: ArrayLike) -> Floats:
        values = np.asarray(delays, dtype=float)
        return values if self._knee is None else np.arcsinh(values / self._knee)

    def grid(self, points: int = 300) -> Floats:
        """Delays at even steps across the plot."""
        places = np.linspace(self.x.min, self.x.max, points)
        return places if self._knee is None else self._knee * np.sinh(places)

    def span_y(self, *values: ArrayLike) -> None:
        """Hold these values, and zero."""
        known = np.concatenate([[0], *map(np.ravel, values)])
        lo, hi = np.nanmin(known), np.nanmax(known)
        margin = 0.05 * (hi - lo) or 1
        self.set_y_range(lo - margin, hi + margin)


class Points:
    """Values with their 95% intervals as bars."""

    def __init__(self, plot: DelayPlot, colour: str, marker: str = "circle") -> None:
        self._plot = plot
        self.bars = plot.line(Style("", colour, width=1.2))
        self.dots = plot.dots(colour, 28, marker=marker)

    def fill(self, delays: Floats, values: Estimate) -> None:
        known = np.isfinite(values.mean)
        x, values = self._plot.place(delays[known]), values[known]
        self._plot.fill(self.dots, x, values.mean)
        ends = np.column_stack([values.lo95, values.hi95, np.full(x.size, np.nan)])
        self._plot.fill(self.bars, np.repeat(x, 3), ends.ravel())

    def clear(self) -> None:
        self._plot.clear(self.bars, self.dots)
