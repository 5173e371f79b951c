"""A range of energies that is chosen by a drag across a plot."""

from collections.abc import Callable, Sequence
from functools import partial

import ipywidgets as w
import numpy as np
from bqplot.interacts import BrushIntervalSelector

from pepicodash.dashboard.measurement.bands import Range
from pepicodash.dashboard.measurement.regions import WORDS
from pepicodash.dashboard.measurement.state import tidy
from pepicodash.dashboard.widgets.chart_plot import ChartPlot
from pepicodash.dashboard.widgets.theme import button, note, show, styled
from pepicodash.plotting.spectra import EnergyAxis
from pepicodash.plotting.styles import SKY


def brush_for(plot: ChartPlot, on_drag: Callable[[Sequence[float]], None]) -> BrushIntervalSelector:
    """It only takes the drag. Its own box would not follow a resize or a hidden tab."""
    brush = BrushIntervalSelector(scale=plot.x, color=SKY)

    def brushed(_: object) -> None:
        if not brush.brushing and (ends := brush.selected) is not None and len(ends) == 2:
            brush.selected = None
            on_drag(ends)

    brush.observe(brushed, ["brushing", "selected"])
    return brush


def snapped(axis: EnergyAxis, ends: Sequence[float]) -> Range:
    """To the edges of the bins that lie between these places, so that the numbers are tidy."""
    data = axis.data
    first, stop = np.searchsorted(data.energy[data.regular], np.sort(axis.place(ends)))
    first = min(first, data.regular.stop - 1)
    return tidy(data.edges[first]), tidy(data.edges[max(stop, first + 1)])


class RegionPicker(w.HBox):
    """While this row asks for a region, a drag across the spectra gives it, and does not pan."""

    children: Sequence[w.Widget]

    def __init__(self) -> None:
        self.brushes: dict[ChartPlot, BrushIntervalSelector] = {}
        self._words = styled(w.HTML(), "pd-grow")
        self._columns: Sequence[Sequence[ChartPlot]] = ()
        self._then: Callable[[int, Sequence[float]], None] | None = None
        super().__init__()
        styled(self, "pd-toolbar", "pd-overlay")
        show(self, False)

    def ask(self, name: str, then: Callable[[int, Sequence[float]], None]) -> None:
        """then(column, ends) hears of the next drag."""
        words = f"Drag across the part of an ion's spectrum that {WORDS[name][1]}."
        self._words.value = note(words, "plain")
        if not self.children:
            self.children = [self._words, button("Cancel", self.drop, "Leave the region as it is")]
        self._then = then
        self.cover(self._columns)

    def drop(self) -> None:
        self._then = None
        self.cover(self._columns)

    def cover(self, columns: Sequence[Sequence[ChartPlot]]) -> None:
        """The plots that are on screen now."""
        self._columns = columns
        show(self, self._then is not None)
        for column, plots in enumerate(columns):
            for plot in plots:
                if self._then and plot not in self.brushes:
                    self.brushes[plot] = brush_for(plot, partial(self._dragged, column))
                plot.interaction = self.brushes[plot] if self._then else plot.zoom

    def _dragged(self, column: int, ends: Sequence[float]) -> None:
        if then := self._then:
            self.drop()
            then(column, ends)
