"""Writing a figure, or the numbers that it shows."""

import io
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pepicodash.analysis.export import write_csv
from pepicodash.data.atomic import atomic_path
from pepicodash.data.errors import DataError
from pepicodash.plotting.chart import Chart, Subplot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("pdf", "svg", "png", "csv")
_COLUMNS = "plot curve x y z sd lower upper x_lo x_hi x_axis y_axis"


def figure_format(path: str | os.PathLike[str]) -> str:
    """The format that a name asks for."""
    if (suffix := Path(path).suffix.lower()[1:]) not in FORMATS:
        raise DataError(
            f"{path}: the name must end in .pdf, .svg or .png, or in .csv for the numbers."
        )
    return suffix


def save_figure(figure: "Figure", path: str | os.PathLike[str]) -> None:
    """Write a figure as its name's suffix says.

    Parameters
    ----------
    figure
        From any `plot_…` function. It may have been restyled with matplotlib.
    path
        Ends in .pdf, .svg or .png (300 dpi), or in .csv for the plotted numbers: a row for each
        point, also outside the limits, in the units of the axes.
    """
    if figure_format(path) == "csv":
        if not isinstance(chart := getattr(figure, "chart", None), Chart):
            raise DataError(f"{path}: only pepicodash's own figures can be saved as CSV.")
        rows = list(_rows(chart))
        used = [name for name in _COLUMNS.split() if any(name in row for row in rows)]
        write_csv(path, used, ([row.get(name) for name in used] for row in rows))
        return
    import matplotlib

    # Journals refuse the default Type 3 fonts.
    with atomic_path(path) as scratch, matplotlib.rc_context({"pdf.fonttype": 42}):
        # In memory, as the PDF writer takes a full disk for a bug of its own.
        figure.savefig(image := io.BytesIO(), dpi=300, format=figure_format(path))
        scratch.write_bytes(image.getbuffer())


def _rows(chart: Chart) -> Iterator[dict[str, Any]]:
    for name, e in chart.numbers.items():
        values = {"y": e.mean, "sd": e.sd, "lower": e.lo95, "upper": e.hi95}
        yield {"plot": "result, with its 95% interval", "curve": name} | {
            column: float(value) for column, value in values.items()
        }
    for subplot in chart.subplots:
        plot = subplot.title or subplot.y.part or subplot.y.label
        common = {"plot": plot, "x_axis": subplot.x.title, "y_axis": subplot.y.title}
        for curve, columns in _tables(subplot):
            for cells in zip(*(np.ravel(c).tolist() for c in columns.values()), strict=True):
                yield common | {"curve": curve} | dict(zip(columns, cells, strict=True))


def _tables(subplot: Subplot) -> Iterator[tuple[str, dict[str, Any]]]:
    if heatmap := subplot.heatmap:
        across, up = ((e[1:] + e[:-1]) / 2 for e in (heatmap.x_edges, heatmap.y_edges))
        x, y = np.meshgrid(across, up if heatmap.y is None else heatmap.y)
        # Rows or columns that stand for something else, such as a delay, go by their words.
        x, y = (_named(places, axis.ticks) for places, axis in ((x, subplot.x), (y, subplot.y)))
        yield heatmap.label, {"x": x, "y": y, "z": heatmap.values}
    for name, series in subplot.series.items():
        columns = {"x": _named(series.x, subplot.x.ticks), "y": _named(series.y, subplot.y.ticks)}
        if series.band is not None:
            columns |= {"lower": series.band[0], "upper": series.band[1]}
        if series.edges is not None:
            ends = np.sort([series.edges[:-1], series.edges[1:]], axis=0)
            columns |= {"x_lo": ends[0], "x_hi": ends[1]}
        yield series.style.label or name, columns


def _named(places: Any, ticks: Any) -> Any:
    flat = np.ravel(places).tolist()
    if not ticks or not all(place in ticks for place in flat):
        return places
    return np.array([_number(ticks[place]) for place in flat], dtype=object)


def _number(words: str) -> float | str:
    try:
        return float(words)
    except ValueError:
        return words
