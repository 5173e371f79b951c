"""Turns a function that describes a chart into the public one that returns a figure."""

import functools
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ParamSpec

from pepicodash.data.errors import DataError
from pepicodash.plotting.chart import Chart

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Arguments = ParamSpec("Arguments")
_RETURNS = "\n\nReturns\n-------"
_AX = """
ax : Axes or array of Axes, optional
    Draw into your own figure: an Axes for each panel, or one whose place is divided."""


def printed(describe: Callable[Arguments, Chart]) -> "Callable[Arguments, Figure]":
    """Callers get a matplotlib figure. The dashboard gets the chart itself from `describer`."""

    @functools.wraps(describe)
    def plot(*arguments: Any, ax: Any = None, **keywords: Any) -> "Figure":
        # The page opens sooner without matplotlib.
        from pepicodash.plotting.drawing import draw, draw_into

        chart = describe(*arguments, **keywords)
        for kind in ("labels", "units", "limits"):
            if unknown := [name for name in keywords.get(kind, {}) if name not in chart.names]:
                raise DataError(
                    f"This figure has no axis {unknown[0]!r}; it has {', '.join(chart.names)}."
                )
        return draw(chart) if ax is None else draw_into(ax, chart)

    *own, look = inspect.signature(describe).parameters.values()
    ax = inspect.Parameter("ax", inspect.Parameter.KEYWORD_ONLY, default=None)
    signature = inspect.Signature([*own, ax, look], return_annotation="Figure")
    plot.__doc__ = (inspect.getdoc(describe) or "").replace(_RETURNS, _AX + _RETURNS)
    plot.__signature__ = signature  # type: ignore[attr-defined]
    return plot


def describer(plot: "Callable[..., Figure]") -> Callable[..., Chart]:
    """The function behind a `printed` one."""
    return inspect.unwrap(plot)
