"""A chart's curves and guides on matplotlib's Axes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pepicodash.plotting.chart import Guide, Series
from pepicodash.plotting.styles import BAND_OPACITY, SHADE_OPACITY, Style, band_colour

_DASHES = {"solid": "-", "dashed": "--", "dotted": ":", "dash_dotted": "-."}
_MARKERS = {"circle": ("o", 3.5), "ring": ("o", 7), "square": ("s", 3.5), "cross": ("P", 7)}


def line_look(style: Style) -> dict[str, Any]:
    look: dict[str, Any] = {"color": style.colour, "linewidth": 0.6 * style.width, "zorder": 2}
    if not style.marker:
        return look | {"linestyle": _DASHES[style.dash]}
    marker, size = _MARKERS.get(style.marker, ("o", 1.2))
    face = "none" if style.marker == "ring" else style.colour
    return look | {"linestyle": "none", "marker": marker, "markersize": size, "mfc": face}


def draw_guide(axes: Axes, guide: Guide) -> None:
    where: Any = guide.y if guide.x is None else guide.x
    if isinstance(guide.x, tuple) and isinstance(guide.y, tuple):
        colour = guide.style.colour
        axes.fill_between(guide.x, *guide.y, color=colour, alpha=SHADE_OPACITY, linewidth=0)
    elif guide.is_shade:
        shade = axes.axhspan if guide.x is None else axes.axvspan
        shade(*where, color=guide.style.colour, alpha=SHADE_OPACITY, linewidth=0, zorder=2)
    else:
        (axes.axhline if guide.x is None else axes.axvline)(where, **line_look(guide.style))


def draw_series(axes: Axes, series: Series, floor: float | None) -> None:
    style = series.style
    if series.band is not None:
        x, band = series.outline(series.band)
        lower, upper = band if floor is None else np.maximum(band, floor)
        if style.marker:
            axes.vlines(x, lower, upper, color=style.colour, linewidth=0.7, zorder=2)
        else:
            axes.fill_between(
                x,
                lower,
                upper,
                color=band_colour(style.colour),
                alpha=BAND_OPACITY,
                linewidth=0,
                zorder=2,
            )
    x, y = series.outline(series.y)
    axes.plot(x, y if floor is None else np.where(y > 0, y, np.nan), **line_look(style))
