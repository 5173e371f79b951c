"""Where a chart's subplots go: in a figure of their own, or in the user's Axes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec

from pepicodash.data.errors import DataError
from pepicodash.plotting.chart import Chart

Panels = dict[tuple[int, int], Axes]  # By row and column.


def _cells(chart: Chart) -> list[tuple[int, int]]:
    return [(r, c) for r, row in enumerate(chart.rows) for c, subplot in enumerate(row) if subplot]


def on_grid(figure: Figure, grid: Any, chart: Chart) -> Panels:
    """New Axes. Those with the same horizontal axis share it."""
    panels, first = Panels(), dict[str, Axes]()
    for (r, c), subplot in zip(_cells(chart), chart.subplots, strict=True):
        panels[r, c] = figure.add_subplot(grid[r, c], sharex=first.get(subplot.x.name))
        first.setdefault(subplot.x.name, panels[r, c])
    return panels


def in_axes(ax: Any, chart: Chart) -> Panels:
    """`ax` has one Axes for each subplot, in reading order, or is one whose place is divided."""
    given, cells = np.array(ax, dtype=object).ravel().tolist(), _cells(chart)
    shape = len(chart.rows), len(chart.rows[0])
    if not given or not all(isinstance(axes, Axes) for axes in given):
        raise DataError("ax takes matplotlib's Axes, as from `figure, ax = plt.subplots()`.")
    if len({axes.figure.figure for axes in given}) > 1 or len(set(given)) < len(given):
        raise DataError("The Axes in ax must all differ, and belong to one figure.")
    if len(given) == len(cells):
        return dict(zip(cells, given, strict=True))
    if len(given) == 1:
        return _divided(given[0], chart, shape)
    if len(given) != shape[0] * shape[1]:
        raise DataError(
            f"This figure has {shape[0]} × {shape[1]} panels, but ax has {len(given)} Axes. Give "
            "one for each panel, or a single one, whose place is then divided."
        )
    panels = dict(zip(np.ndindex(shape), given, strict=True))
    for gap in panels.keys() - cells:
        panels[gap].set_axis_off()
    return {cell: panels[cell] for cell in cells}


def _divided(axes: Axes, chart: Chart, shape: tuple[int, int]) -> Panels:
    figure: Any = axes.figure
    spacing: dict[str, Any] = {"height_ratios": chart.heights}
    if place := axes.get_subplotspec():
        axes.remove()
        return on_grid(figure, place.subgridspec(*shape, **spacing), chart)
    axes.set_axis_off()  # An inset, or one placed by hand, stays as the frame of its parts.
    grid = GridSpec(*shape, left=0, bottom=0, right=1, top=1, **spacing)
    return {cell: axes.inset_axes(grid[cell].get_position(figure).bounds) for cell in _cells(chart)}


def is_as_charted(panels: Panels) -> bool:
    """Whether rows and columns line up, so that neighbours can share their labels."""
    lefts = {(c, round(axes.bbox.x0)) for (_, c), axes in panels.items()}
    tops = {(r, round(axes.bbox.y1)) for (r, _), axes in panels.items()}
    return all(len(places) == len(dict(places)) for places in (lefts, tops))
