"""One subplot of a chart on the page."""

import io
from typing import Any

import bqplot as bq
import ipywidgets as w
import numpy as np
from bqplot.interacts import PanZoom
from numpy.typing import ArrayLike

from pepicodash.dashboard.widgets.plot import Plot, axis_ticks, round_ticks, set_range
from pepicodash.data.arrays import Floats
from pepicodash.plotting.chart import Axis, Guide, Heatmap, Series, Subplot
from pepicodash.plotting.ranges import Range, asinh_ticks
from pepicodash.plotting.styles import BAND_OPACITY, SHADE_OPACITY, Style, band_colour

STALE_OPACITY = 0.25
_MARKERS = {"circle": 28, "ring": 110, "square": 28, "cross": 120, "dot": 4}  # Areas in px².
_PIXELS = (360, 720)


def placed(axis: Axis, values: ArrayLike) -> Floats:
    """Values as the browser gets them: it has no asinh scale, and draws one as linear."""
    values = np.asarray(values, dtype=float)
    return np.arcsinh(values / axis.knee) if axis.scale == "asinh" else values


def unplaced(axis: Axis, places: ArrayLike) -> Floats:
    places = np.asarray(places, dtype=float)
    return axis.knee * np.sinh(places) if axis.scale == "asinh" else places


class ChartPlot(Plot):
    """`lines` and `bands` hold the marks by their series' names. They are made only once."""

    def __init__(self, x_scale: bq.Scale) -> None:
        layout = {"width": "auto", "height": "auto", "min_height": "0", "min_width": "0"}
        super().__init__(x_scale=x_scale, layout=layout)
        self.interaction = self.zoom = PanZoom(scales={"x": [x_scale]})
        self.lines: dict[str, bq.Mark] = {}
        self.bands: dict[str, bq.Mark] = {}
        self._made: dict[tuple[Any, ...], bq.Mark] = {}
        self._drawn: list[bq.Mark] = []

    def draw(self, subplot: Subplot, across: Range, upright: Range, x_ticks: int) -> None:
        self.set_log_y(subplot.y.scale == "log")
        set_range(self.y, *placed(subplot.y, upright))
        _label_ticks(self.x_axis, subplot.x, across, x_ticks)
        _label_ticks(self.y_axis, subplot.y, upright, 7)
        scales = {"x": [self.x]} | ({"y": [self.y]} if subplot.heatmap else {})
        if self.zoom.scales != scales:
            self.zoom.scales = scales
        self._drawn = []
        if subplot.heatmap:
            self._heatmap(subplot, subplot.heatmap, across, upright)
        for number, guide in enumerate(subplot.guides):
            self._guide(number, guide, subplot, across, upright)
        for name, series in subplot.series.items():
            self._series(name, series, subplot)
        spare = [mark for mark in self.marks if mark not in self._drawn]
        for mark in spare:
            mark.visible = False
        self.clear(*spare)
        # A band must lie over the noisy differences before it, whichever mark was made first.
        if [mark for mark in self.marks if mark in self._drawn] != self._drawn:
            self.marks = spare + self._drawn

    def _mark(self, name: object, kind: str, style: Style) -> Any:
        key = (name, kind, style.colour, style.dash, style.width, style.marker)
        if key not in self._made:
            if kind == "band":
                self._made[key] = self.band(band_colour(style.colour))
            elif kind == "shade":
                self._made[key] = self.band(style.colour, SHADE_OPACITY)
            elif kind == "dots":
                shape = style.marker if style.marker in ("square", "cross") else "circle"
                ring = {"fill": False, "stroke": style.colour} if style.marker == "ring" else {}
                self._made[key] = self.dots(
                    style.colour, _MARKERS[style.marker], marker=shape, **ring
                )
            else:
                self._made[key] = self.line(style)
        self._drawn.append(self._made[key])
        return self._made[key]

    def _series(self, name: str, series: Series, subplot: Subplot) -> None:
        style, opacity = series.style, STALE_OPACITY if series.faded else 1.0

        def fill(mark: bq.Mark, x: Floats, y: Floats, **traits: Any) -> None:
            with mark.hold_sync():
                for trait, value in traits.items():
                    setattr(mark, trait, value)
                self.fill(mark, placed(subplot.x, x), placed(subplot.y, y))

        if series.band is not None:
            x, band = series.outline(series.band)
            known = np.isfinite(band).all(axis=0)
            x, band = x[known], band[:, known]
            if style.marker:
                band = np.maximum(band, min(self.y.min, self.y.max)) if self.log_y else band
                ends = np.column_stack([*band, np.full(x.size, np.nan)]).ravel()
                self.bands[name] = self._mark(name, "bars", Style("", style.colour, width=1.2))
                fill(self.bands[name], np.repeat(x, 3), ends, opacities=[opacity])
            else:
                self.bands[name] = self._mark(name, "band", style)
                fill(self.bands[name], x, band, fill_opacities=[BAND_OPACITY * opacity])
        x, y = series.outline(series.y)
        if style.marker:
            known = np.isfinite(x) & (y > 0 if self.log_y else np.isfinite(y))
            x, y = x[known], y[known]
        self.lines[name] = self._mark(name, "dots" if style.marker else "line", style)
        fill(self.lines[name], x, y, opacities=[opacity])

    def _guide(
        self, number: int, guide: Guide, subplot: Subplot, across: Range, upright: Range
    ) -> None:
        x = placed(subplot.x, across if guide.x is None else np.resize(guide.x, 2))
        y = placed(subplot.y, upright if guide.y is None else np.resize(guide.y, 2))
        mark = self._mark(number, "shade" if guide.is_shade else "line", guide.style)
        if guide.is_shade:
            y = np.column_stack([y, y])
        self.fill(mark, x, y)

    def _heatmap(self, subplot: Subplot, heatmap: Heatmap, across: Range, upright: Range) -> None:
        """As a picture of the part in view: bqplot's own maps know no uneven bins and no gaps."""
        from matplotlib.image import imsave

        x, y = placed(subplot.x, across), placed(subplot.y, upright)
        rows = _cells(placed(subplot.y, heatmap.y_edges), y, _PIXELS[0])
        columns = _cells(placed(subplot.x, heatmap.x_edges), x, _PIXELS[1])
        padded = np.pad(np.asarray(heatmap.values, dtype=float), 1, constant_values=np.nan)
        picture, (lo, hi) = io.BytesIO(), heatmap.span
        values = padded[np.ix_(rows[::-1], columns)]
        imsave(picture, values, lo, hi, heatmap.colours, "png", pil_kwargs={"compress_level": 1})
        if ("heatmap",) not in self._made:
            scales = {"x": self.x, "y": self.y}
            self._made["heatmap",] = bq.Image(image=w.Image(format="png"), scales=scales)
        self._drawn.append(mark := self._made["heatmap",])
        old = mark.image
        with mark.hold_sync():
            if old.value != picture.getvalue():  # The browser heeds a new widget, not a new value.
                mark.image = w.Image(value=picture.getvalue(), format="png")
            mark.x, mark.y, mark.visible = x, y, True
        if old is not mark.image:
            old.layout.close()
            old.close()


def _cells(edges: Floats, ends: Floats, pixels: int) -> Any:
    """The cell under each pixel, counted from 1; 0 and one past the last lie outside."""
    centres = ends[0] + (np.arange(pixels) + 0.5) / pixels * (ends[1] - ends[0])
    return np.digitize(centres, edges)


def _label_ticks(drawn: bq.Axis, axis: Axis, ends: Range, most: int) -> None:
    lo, hi = sorted(ends)
    words = axis.ticks
    if words is None and axis.scale == "asinh":
        values = asinh_ticks(axis, ends)
        words = {v: f"{v:,.8g}" for v in (values if len(values) > 2 else round_ticks(lo, hi, 5))}
    with drawn.hold_sync():
        if words is None:
            ticks, drawn.tick_format = axis_ticks(lo, hi, axis.scale == "log", most)
            labels = {0.0: "0"} if drawn.tick_format.endswith("e") else None
        else:
            inside = {value: text for value, text in words.items() if lo <= value <= hi}
            ticks = placed(axis, list(inside)).round(6)
            # The browser looks a whole number up as "1", and would not find "1.0".
            keys = [int(tick) if tick.is_integer() else tick for tick in ticks.tolist()]
            labels = dict(zip(keys, inside.values(), strict=True))
            if not inside:  # Without any, bqplot would make its own.
                ticks, labels = placed(axis, [lo]), {float(placed(axis, lo)): " "}
        if not np.array_equal(drawn.tick_values, ticks):
            drawn.tick_values = ticks
        drawn.tick_labels = labels
