"""Small widgets that the steps share."""

from collections.abc import Callable, Sequence
from typing import Any

import ipywidgets as w
import numpy as np
import pyarrow as pa
from bqplot.interacts import BrushIntervalSelector

from pepicodash.dashboard.widgets.plot import Plot
from pepicodash.dashboard.widgets.theme import styled
from pepicodash.data.arrays import Floats
from pepicodash.data.errors import DataError
from pepicodash.data.formats.numbers import decimal_mark, to_floats


def row(*children: w.Widget) -> w.HBox:
    return styled(w.HBox(children), "pd-toolbar")


def words(description: str, tooltip: str, placeholder: str = "") -> w.Text:
    field = w.Text(
        description=description, tooltip=tooltip, placeholder=placeholder, continuous_update=False
    )
    return styled(field, "pd-choice")


def number(description: str, tooltip: str, value: float = 0.0) -> w.FloatText:
    return styled(w.FloatText(value, description=description, tooltip=tooltip), "pd-choice")


def typed_number(text: str, what: str, whole: bool = False) -> float | None:
    """What a person has typed, in any country's way; None for nothing."""
    if not (text := text.strip()):
        return None
    mark, _ = decimal_mark([], [text], ";") if whole else ("," if "," in text else ".", None)
    try:
        value = float(to_floats(pa.array([text]), mark)[0])
    except DataError:
        value = np.nan
    if np.isnan(value):
        raise DataError(f"{what}: {text!r} is not a number.")
    return value


def bulk_range(parts: Sequence[Floats], tail: float = 0.001) -> tuple[float, float]:
    """Round limits around nearly all values; a few wild hits must not squeeze the plot."""
    values = np.concatenate([np.empty(0), *(part[:: 1 + part.size // 200_000] for part in parts)])
    if not (values := values[np.isfinite(values)]).size:
        return 0.0, 1.0
    low, high = np.quantile(values, [tail, 1 - tail]).tolist()
    width = high - low or abs(high) or 1.0
    digits = 1 - int(np.floor(np.log10(width)))
    below = round(low - 0.08 * width, digits)
    return max(below, 0.0) if low >= 0 else below, round(high + 0.08 * width, digits)


def dragging(plot: Plot, action: Callable[[float, float], None]) -> BrushIntervalSelector:
    """Calls `action(low, high)` when a drag across the plot ends."""
    brush = BrushIntervalSelector(scale=plot.x, color="#7aa7dd")

    def released(_: Any) -> None:
        if not brush.brushing and brush.selected is not None and len(brush.selected) == 2:
            low, high = sorted(map(float, brush.selected))
            brush.selected = None
            if low < high:
                action(low, high)

    brush.observe(released, ["brushing", "selected"])
    plot.interaction = brush
    return brush
