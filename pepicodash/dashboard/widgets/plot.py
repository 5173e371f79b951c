"""A bqplot figure in the project's look, with marks that are made once and refilled."""

from typing import Any

import bqplot as bq
import numpy as np
from numpy.typing import ArrayLike

from pepicodash.data.arrays import Floats
from pepicodash.plotting.styles import Style

_EMPTY = np.empty(0, dtype=float)


def steps(edges: ArrayLike, values: ArrayLike) -> tuple[Floats, Floats]:
    """The corners of a histogram's outline; `values` is [..., bin]."""
    return np.repeat(edges, 2)[1:-1], np.repeat(values, 2, axis=-1)


class Plot(bq.Figure):
    """Make marks with `line`, `band` and `dots`, and give them data with `fill`.

    On a log axis, call `set_y_range` before `fill`, which clips to it.
    `x_scale` may be another plot's `x`, to link the two.
    """

    marks: list[bq.Mark]
    axes: list[bq.Axis]

    def __init__(
        self,
        x_label: str = "",
        y_label: str = "",
        *,
        height: str = "300px",
        x_scale: bq.Scale | None = None,
        log_x: bool = False,
        log_y: bool = False,
        **traits: Any,
    ) -> None:
        self.x = x_scale or (bq.LogScale() if log_x else bq.LinearScale())
        self.y = bq.LogScale() if log_y else bq.LinearScale()
        self._spare_y: tuple[bq.Scale, bq.Axis] | None = None
        self.x_axis = bq.Axis(scale=self.x, label=x_label, label_offset="34px", grid_lines="none")
        self.y_axis = self._vertical_axis(self.y, y_label)
        defaults = {
            "fig_margin": {"top": 10, "bottom": 42, "left": 86, "right": 14},
            "layout": {"width": "auto", "height": height, "min_width": "0", "flex": "1 1 auto"},
            "padding_y": 0,
            "display_toolbar": False,
            "scale_x": self.x,  # Unused, but two widgets fewer than the defaults.
            "scale_y": self.x,
        }
        super().__init__(axes=[self.x_axis, self.y_axis], **(defaults | traits))
        self.add_class("pd-plot")

    @staticmethod
    def _vertical_axis(scale: bq.Scale, label: str) -> bq.Axis:
        return bq.Axis(scale=scale, label=label, side="left", label_offset="70px")

    @property
    def log_y(self) -> bool:
        return isinstance(self.y, bq.LogScale)

    def set_log_y(self, log: bool) -> None:
        """An axis cannot change its scale in the browser, so each scale has its own."""
        if log == self.log_y:
            return
        if self._spare_y is None:
            scale = bq.LogScale(min=1, max=10) if log else bq.LinearScale()
            self._spare_y = scale, self._vertical_axis(scale, "")
        old_scale, old_axis = self.y, self.y_axis
        (self.y, self.y_axis), self._spare_y = self._spare_y, (old_scale, old_axis)
        self.y_axis.label = old_axis.label
        for mark in self.marks:
            self.clear(mark)
            mark.scales = mark.scales | {"y": self.y}
        self.axes = [self.y_axis if axis is old_axis else axis for axis in self.axes]

    def set_y_range(self, lo: float, hi: float) -> None:
        set_range(self.y, lo, hi)
        with self.y_axis.hold_sync():
            self.y_axis.tick_values, self.y_axis.tick_format = axis_ticks(
                min(lo, hi), max(lo, hi), self.log_y
            )

    def line(self, style: Style) -> bq.Lines:
        return self._add(
            bq.Lines, colors=[style.colour], line_style=style.dash, stroke_width=style.width
        )

    def band(self, colour: str, opacity: float = 0.3) -> bq.Lines:
        """Fill it with y = [lower, upper]."""
        return self._add(
            bq.Lines,
            colors=[colour],
            fill="between",
            fill_colors=[colour],
            fill_opacities=[opacity],
            stroke_width=0,
        )

    def dots(self, colour: str, size: int = 30, **traits: Any) -> bq.Scatter:
        return self._add(bq.Scatter, colors=[colour], default_size=size, **traits)

    def _add(self, kind: type[bq.Mark], **traits: Any) -> Any:
        mark = kind(x=_EMPTY, y=_EMPTY, scales={"x": self.x, "y": self.y}, **traits)
        self.marks = [*self.marks, mark]
        return mark

    def fill(self, mark: bq.Mark, x: ArrayLike, y: ArrayLike) -> None:
        """One value ≤ 0 would blank a log plot: a band is clipped, a line gets a gap."""
        x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
        if self.log_y and getattr(mark, "fill", None) == "between":
            y = np.maximum(y, self.y.min or np.min(y, where=y > 0, initial=1.0))
        elif self.log_y:
            y = np.where(y > 0, y, np.nan)
        with mark.hold_sync():
            for name, values in (("x", x), ("y", y)):
                if not np.array_equal(getattr(mark, name), values, equal_nan=True):
                    setattr(mark, name, values)
            mark.visible = bool(y.size)

    def clear(self, *marks: bq.Mark) -> None:
        for mark in marks:
            if not isinstance(mark, bq.Image):  # A picture always has two corners.
                self.fill(mark, _EMPTY, _EMPTY)


def set_range(scale: bq.Scale, lo: float, hi: float) -> None:
    with scale.hold_sync():
        scale.min, scale.max = float(lo), float(hi)


def round_ticks(lo: float, hi: float, most: int) -> Floats:
    """Multiples of 1, 2 or 5 times a power of ten, with at most `most` steps from `lo` to `hi`."""
    rough = abs(hi - lo) / most or 1
    decade = 10 ** np.floor(np.log10(rough))
    step = decade * next((n for n in (1, 2, 5) if n * decade >= rough), 10)
    return step * np.arange(np.ceil(lo / step - 1e-9), np.floor(hi / step + 1e-9) + 1) + 0.0


def axis_ticks(lo: float, hi: float, log: bool, most: int = 7) -> tuple[Floats, str]:
    """A few round values and their d3 format; bqplot's own crowd a small plot."""
    ticks: Floats = _EMPTY
    if log:
        powers = np.arange(np.ceil(np.log10(lo)), np.log10(hi))
        ticks = 10.0 ** powers[:: max(1, -(-powers.size // 6))]
        if ticks.size < 2:
            decades = 10.0 ** np.arange(np.floor(np.log10(lo)), np.log10(hi))
            ticks = (decades[:, None] * np.array([1.0, 2.0, 5.0])).ravel()
            ticks = ticks[(ticks >= lo) & (ticks <= hi)]
    if not log or ticks.size < 2:
        ticks = round_ticks(lo, hi, most)
    sizes = np.abs(ticks[ticks != 0])
    if sizes.size and (sizes.min() < (0.9e-4 if log else 0.9e-5) or sizes.max() > 1e8):
        return ticks, ".4~e"
    return ticks, ".6~s" if sizes.size and sizes.max() >= 1e4 and sizes.min() >= 1 else ".8~r"
