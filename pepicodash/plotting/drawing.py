"""A chart as a matplotlib figure, to be restyled at will."""

import io
import textwrap
from dataclasses import replace
from string import ascii_lowercase
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from pepicodash.data.errors import DataError
from pepicodash.plotting.chart import Axis, Chart, Subplot
from pepicodash.plotting.lettering import LACKING, find_glyphs, fit_labels
from pepicodash.plotting.marks import draw_guide, draw_series, line_look
from pepicodash.plotting.placing import Panels, in_axes, is_as_charted, on_grid
from pepicodash.plotting.ranges import asinh_ticks, x_range, y_range
from pepicodash.plotting.styles import key_fill

_NARROWEST = 1.6  # Inches for a column of subplots; narrower ones are stacked instead.


class ChartFigure(Figure):
    """Shows itself in a notebook without pyplot, whose global state a dashboard cannot share."""

    chart: Chart

    def _repr_png_(self) -> bytes:
        return png(self)


def png(figure: Figure, dpi: int = 120) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi)
    return buffer.getvalue()


def draw(described: Chart) -> ChartFigure:
    chart = _fitted_to_width(described)
    n_rows, n_columns = len(chart.rows), len(chart.rows[0])
    width, height = _size(chart)
    font = 8.0 if chart.width or chart.compact else 10.0  # Points; journals ask for about 8.
    # Laying out the many subplots of a compact chart by their labels would take seconds.
    figure = ChartFigure(figsize=(width, height), layout=None if chart.compact else "constrained")
    figure.chart = described
    spacing: dict[str, Any] = {"height_ratios": chart.heights}
    if chart.compact:
        spacing |= {"left": 0.85 / width, "bottom": 0.75 / height, "right": 0.98, "top": 0.98}
        spacing |= {"wspace": 0.08, "hspace": 0.08}
    _draw_panels(
        on_grid(figure, figure.add_gridspec(n_rows, n_columns, **spacing), chart), chart, font
    )
    _legend(figure, chart, font)
    _caption(figure, chart.caption, font)
    if not find_glyphs(
        [figure]
    ):  # Said in the figure, which reaches every user however it is made.
        _caption(figure, f"{figure.get_supxlabel()} {LACKING}".strip(), font)
    fit_labels(figure)
    return figure


def draw_into(ax: Any, chart: Chart) -> Figure:
    """In the user's Axes, and in their size of font. The rest of their figure is left alone."""
    if chart.width:
        raise DataError("With ax, the size is that of your own figure. Leave out width.")
    panels, font = in_axes(ax, chart), float(rcParams["font.size"])
    figure: Any = next(iter(panels.values())).figure.figure
    drawn = _draw_panels(panels, chart, font)
    named: set[str] = set()
    for axes, subplot in zip(panels.values(), chart.subplots, strict=True):
        if keys := {k: v for k, v in _keys(Chart([[subplot]])).items() if k not in named}:
            _add_legend(axes, keys, loc="best", fontsize=0.8 * font).set_in_layout(False)
            named |= keys.keys()
    if words := " ".join([chart.caption, *[LACKING] * (not find_glyphs(drawn))]).strip():
        corner = panels[max(panels, key=lambda cell: (cell[0], -cell[1]))]
        room = 72 * corner.bbox.width / figure.dpi
        corner.annotate(
            textwrap.fill(words, max(int(room / (0.58 * 0.8 * font)), 20)), (0, 0), (0, -4),
            xycoords=("axes fraction", corner.xaxis.label), textcoords="offset points", va="top",
            fontsize=0.8 * font, parse_math=False,
        )  # fmt: skip
    fit_labels(figure, drawn)
    return figure


def _draw_panels(panels: Panels, chart: Chart, font: float) -> list[Axes]:
    """Returns their Axes, and those of any colour bars."""
    drawn, is_grid = list(panels.values()), is_as_charted(panels)
    for number, ((r, c), subplot) in enumerate(zip(panels, chart.subplots, strict=True)):
        axes = panels[r, c]
        drawn += _fill(axes, chart, subplot, font)
        text: dict[str, Any] = {"parse_math": False, "fontsize": font}
        if is_grid and chart.is_labelled_below(r, c):
            axes.tick_params(labelbottom=False)
        else:
            axes.set_xlabel(subplot.x.title, **text)
        left = chart.rows[r][c - 1] if c and is_grid else None
        if not left or (left.y.title != subplot.y.title and not chart.compact):
            y = subplot.y
            axes.set_ylabel(
                f"{y.label}\n({y.unit})" if len(y.title) > 16 and y.unit else y.title, **text
            )
        if chart.compact:
            axes.tick_params(labelleft=not left)
            axes.tick_params(axis="x", labelrotation=45)
        if subplot.title:
            axes.set_title(subplot.title, parse_math=False, fontsize=1.15 * font)
        if chart.letters:
            letter = ascii_lowercase[number % 26] * (1 + number // 26)
            box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
            place: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
            axes.annotate(f"({letter})", (0, 1), (5, -5), va="top", bbox=box, **place, **text)
    return drawn


def _caption(figure: Figure, words: str, font: float) -> None:
    if words:  # A character is about 0.58 of the font size wide.
        lines = textwrap.fill(words, int(72 * figure.get_figwidth() / (0.58 * 0.88 * font)))
        figure.supxlabel(lines, fontsize=0.88 * font, parse_math=False)


def _fitted_to_width(chart: Chart) -> Chart:
    n_columns = len(chart.rows[0])
    if chart.compact or not chart.width or chart.width / 25.4 / n_columns >= _NARROWEST:
        return chart
    heights = chart.heights or [1] * len(chart.rows)
    cells = [
        (row[c], h) for c in range(n_columns) for row, h in zip(chart.rows, heights, strict=True)
    ]
    return replace(chart, rows=[[s] for s, _ in cells if s], heights=[h for s, h in cells if s])


def _size(chart: Chart) -> tuple[float, float]:
    """In inches."""
    n_rows, n_columns = len(chart.rows), len(chart.rows[0])
    if chart.compact:
        side = chart.width / 25.4 if chart.width else 2.6 + 0.65 * n_columns
        return side, side
    if not chart.width:
        return max(5.5, 3.5 * n_columns), 0.5 + 2.5 * max(n_rows, 1.3)
    width = chart.width / 25.4
    each = np.clip(0.62 * width / n_columns, 1.3, 2.6 if n_rows == 1 else 1.7)
    return width, min(0.75 + each * n_rows, max(9.0, 1.2 * n_rows))


def _fill(axes: Axes, chart: Chart, subplot: Subplot, font: float) -> list[Axes]:
    """Returns the Axes of its colour bar, if it has one."""
    across, bars = x_range(chart, subplot.x), []
    upright = y_range(subplot, across)
    _scale(axes, "x", subplot.x, across, chart.compact, font)
    _scale(axes, "y", subplot.y, upright, chart.compact, font)
    axes.tick_params(which="both", direction="in", top=True, right=True, labelsize=font)
    if heatmap := subplot.heatmap:
        lo, hi = heatmap.span
        edges = heatmap.x_edges, heatmap.y_edges
        mesh = axes.pcolormesh(
            *edges, heatmap.values, cmap=heatmap.colours, vmin=lo, vmax=hi, rasterized=True
        )
        bar = axes.figure.colorbar(mesh, ax=axes)
        bar.set_label(heatmap.label, parse_math=False, fontsize=font)
        bar.ax.tick_params(labelsize=font)
        bars.append(bar.ax)
    # One layer for all, so that a band lies over the noisy curves before it.
    for guide in subplot.guides:
        draw_guide(axes, guide)
    for series in subplot.series.values():
        draw_series(axes, series, min(upright) if subplot.y.scale == "log" else None)
    return bars


def _scale(
    axes: Axes, which: Any, axis: Axis, ends: tuple[float, float], compact: bool, font: float
) -> None:
    drawn = getattr(axes, f"{which}axis")
    if axis.scale == "asinh":
        getattr(axes, f"set_{which}scale")("asinh", linear_width=axis.knee)
        drawn.set_major_formatter(StrMethodFormatter("{x:g}"))
        if len(decades := asinh_ticks(axis, ends)) > 2:  # Matplotlib's own crowd around zero.
            drawn.set_ticks(decades)
            drawn.set_ticks([], minor=True)
    elif axis.scale == "log":
        getattr(axes, f"set_{which}scale")("log")
    elif compact:
        inner = np.interp([0.12, 0.88], (0, 1), sorted(ends))  # Clear of the neighbours' ticks.
        drawn.set_ticks(
            [t for t in MaxNLocator(3).tick_values(*inner) if inner[0] <= t <= inner[1]]
        )
        axes.ticklabel_format(axis=which, useOffset=False, style="plain")
    elif axis.ticks is None:
        axes.ticklabel_format(axis=which, scilimits=(-3, 4), useMathText=True, useOffset=False)
    drawn.get_offset_text().set_fontsize(font)
    if axis.ticks is not None:
        ticks = [place for place in axis.ticks if min(ends) <= place <= max(ends)]
        ticks = ticks[:: len(ticks) // 13 + 1]  # More would collide.
        drawn.set_ticks(ticks, [axis.ticks[place] for place in ticks], parse_math=False)
        drawn.set_ticks([], minor=True)
    axes.set(**{f"{which}lim": ends})


def _keys(chart: Chart) -> dict[str, Any]:
    handles: dict[str, Any] = {}
    for style, kind in chart.keys().items():
        colour, opacity = key_fill(style, kind)
        shade = Patch(color=colour, alpha=opacity, linewidth=0)
        line = Line2D([], [], **line_look(style))
        handles[style.label] = {"line": (line,), "band": (shade, line), "shade": (shade,)}[kind]
    return handles


def _legend(figure: Figure, chart: Chart, font: float) -> None:
    if not (handles := _keys(chart)):
        return
    size, room = 0.88 * font, 72 * figure.get_figwidth()
    # As many columns as fit; a character is about 0.58 of the font size wide, a key 5.
    for columns in range(1 if chart.compact else len(handles), 0, -1):
        groups = np.array_split([len(label) for label in handles], columns)
        if sum(0.58 * group.max() + 5 for group in groups) * size <= room:
            break
    place: Any = "upper right" if chart.compact else "outside upper center"
    _add_legend(figure, handles, loc=place, ncols=columns, fontsize=size)


def _add_legend(owner: Figure | Axes, handles: dict[str, Any], **look: Any) -> Legend:
    legend = owner.legend(list(handles.values()), ["label"] * len(handles), frameon=False, **look)
    # Set afterwards, or a name that starts with "_" would be dropped.
    for text, label in zip(legend.get_texts(), handles, strict=True):
        text.set(text=label, parse_math=False)
    return legend
