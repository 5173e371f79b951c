"""A chart's subplots on the page, with linked zoom."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import bqplot as bq
import ipywidgets as w
import numpy as np

from pepicodash.dashboard.widgets.chart_plot import ChartPlot, placed, unplaced
from pepicodash.dashboard.widgets.formulas import plain
from pepicodash.dashboard.widgets.plot import set_range
from pepicodash.dashboard.widgets.theme import Quiet, styled
from pepicodash.plotting.chart import Axis, Chart, Subplot
from pepicodash.plotting.ranges import Range, x_range, y_range

_TITLED, _UNTITLED = 86, 62  # Pixels left of a plot, with and without its axis' title.


class Column(w.VBox):
    """`heading` stands above the plots in place of their title."""

    def __init__(self, heading: w.Widget | None = None) -> None:
        super().__init__()
        self.heading = heading
        self.plots: list[ChartPlot] = []
        self.add_class("pd-column")


class ChartGrid(w.HBox):
    """on_zoom(key, limits): the user has zoomed the axis of that key. `new_column` makes each."""

    def __init__(
        self, on_zoom: Callable[[str, Range], None], new_column: Callable[[], Column] = Column
    ) -> None:
        super().__init__()
        self.columns: list[Column] = []
        self._on_zoom, self._new_column, self._quiet = on_zoom, new_column, Quiet()
        self._scales: dict[tuple[int, bool], bq.Scale] = {}
        self._plots: dict[tuple[int, int, bq.Scale], ChartPlot] = {}
        self._gaps: dict[tuple[int, int], w.Box] = {}
        self._zoomable: dict[bq.Scale, Axis] = {}
        self.add_class("pd-fill")

    def provide(self, count: int) -> Sequence[Column]:
        while len(self.columns) < count:
            self.columns.append(self._new_column())
        return self.columns[:count]

    def draw(self, chart: Chart) -> None:
        with self._quiet:
            self._zoomable = {}
            linked = {}
            for number, axis in enumerate({s.x.name: s.x for s in chart.subplots}.values()):
                linked[axis.name] = self._link(number, axis, x_range(chart, axis))
            for c, column in enumerate(columns := self.provide(len(chart.rows[0]))):
                cells = []
                for r, row in enumerate(chart.rows):
                    if subplot := row[c]:
                        cells.append(self._draw(chart, r, c, subplot, *linked[subplot.x.name]))
                    else:
                        cells.append(self._gaps.get((r, c)) or styled(w.Box(), "pd-gap"))
                        self._gaps[r, c] = cells[-1]
                    cells[-1].layout.flex = f"{chart.heights[r] if chart.heights else 1} 1 0"
                column.plots = [cell for cell in cells if isinstance(cell, ChartPlot)]
                margin = _TITLED if any(p.y_axis.label for p in column.plots) else _UNTITLED
                words = [w for r in chart.rows if (s := r[c]) for w in (s.y.ticks or {}).values()]
                margin = max(margin, min(7 * max(map(len, words), default=0) + 14, 200))
                for plot in column.plots:
                    plot.fig_margin = plot.fig_margin | {"left": margin}
                column.layout.flex = f"1 1 {margin}px"
                column.children = [column.heading, *cells] if column.heading else cells
            self.children = tuple(columns)

    def _link(self, number: int, axis: Axis, ends: Range) -> tuple[bq.Scale, Range]:
        key = number, axis.scale == "log"
        if key not in self._scales:
            self._scales[key] = bq.LogScale() if key[1] else bq.LinearScale()
            self._watch(self._scales[key])
        scale, places = self._scales[key], placed(axis, ends)
        self._zoomable[scale] = axis
        # Sending the browser its own zoom back, rounded, would fight the drag.
        slack = 1e-3 * np.abs(places if key[1] else np.diff(places))
        if scale.min is None or (np.abs(places - [scale.min, scale.max]) > slack).any():
            set_range(scale, *places)
        return scale, ends

    def _draw(
        self, chart: Chart, r: int, c: int, subplot: Subplot, scale: bq.Scale, across: Range
    ) -> ChartPlot:
        if (r, c, scale) not in self._plots:
            self._plots[r, c, scale] = ChartPlot(scale)
            self._watch(self._plots[r, c, scale].y)
        plot, left = self._plots[r, c, scale], chart.rows[r][c - 1] if c else None
        plot.draw(subplot, across, y_range(subplot, across), 5 if len(chart.rows[0]) > 2 else 8)
        if subplot.heatmap:
            self._zoomable[plot.y] = subplot.y
        plot.x_axis.label = "" if chart.is_labelled_below(r, c) else plain(subplot.x.title)
        plot.y_axis.label = (
            "" if left and left.y.title == subplot.y.title else plain(subplot.y.title)
        )
        plot.title = "" if self.columns[c].heading else plain(subplot.title)
        margins = {"top": 30 if plot.title else 10, "bottom": 42 if plot.x_axis.label else 24}
        plot.fig_margin = plot.fig_margin | margins
        return plot

    def _watch(self, scale: bq.Scale) -> None:
        scale.observe(partial(self._zoomed, scale), ["min", "max"])

    def _zoomed(self, scale: bq.Scale, _: object) -> None:
        axis = self._zoomable.get(scale)
        if self._quiet.is_on or axis is None or None in (scale.min, scale.max):
            return
        with np.errstate(over="ignore"):
            lo, hi = unplaced(axis, [scale.min, scale.max]).tolist()
        step = min(abs(hi - lo), lo) if axis.scale == "log" else abs(hi - lo)
        if 0 < step < math.inf:
            digits = 4 - math.floor(
                math.log10(min(step, axis.knee) if axis.scale == "asinh" else step)
            )
            self._on_zoom(axis.key, (round(lo, digits), round(hi, digits)))
