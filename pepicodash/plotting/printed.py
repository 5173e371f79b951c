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


def printed(describe: Callable[Arguments, Chart]) -> "Callable[Arguments, Figure]":
    """Callers get a matplotlib figure. The dashboard gets the chart itself from `describer`."""

    @functools.wraps(describe)
    def plot(*arguments: Any, **keywords: Any) -> "Figure":
        from pepicodash.plotting.drawing import draw  # The page opens sooner without matplotlib.

        chart = describe(*arguments, **keywords)
        for kind in ("labels", "units", "limits"):
            if unknown := [name for name in keywords.get(kind, {}) if name not in chart.names]:
                raise DataError(
                    f"This figure has no axis {unknown[0]!r}; it has {', '.join(chart.names)}."
                )
        return draw(chart)

    signature = inspect.signature(describe).replace(return_annotation="Figure")
    plot.__signature__ = signature  # type: ignore[attr-defined]
    return plot


def describer(plot: "Callable[..., Figure]") -> Callable[..., Chart]:
    """The function behind a `printed` one."""
    return inspect.unwrap(plot)
