"""Figures for a publication. They are matplotlib figures, to be restyled at will."""

import io
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pepicodash.analysis.ions import ion_indices
from pepicodash.analysis.parameters import LABELS
from pepicodash.data.atomic import atomic_path
from pepicodash.data.errors import DataError
from pepicodash.plotting.curves import Row, spectra_row, strongest_ions
from pepicodash.plotting.styles import BLUE, GREY, ORANGE
from pepicodash.results.result import Result

FORMATS = ("pdf", "svg", "png")
_DASHES = {"solid": "-", "dashed": "--", "dotted": ":", "dash_dotted": "-."}


class _Figure(Figure):
    """Shows itself in a notebook without pyplot, whose global state a dashboard cannot share."""

    def _repr_png_(self) -> bytes:
        return png(self)


def png(figure: Figure, dpi: int = 120) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi)
    return buffer.getvalue()


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write PDF, SVG or PNG (300 dpi), as the suffix says."""
    if Path(path).suffix.lower()[1:] not in FORMATS:
        raise DataError(f"{path}: the name must end in .pdf, .svg or .png.")
    # Journals refuse the default Type 3 fonts.
    with atomic_path(path) as scratch, matplotlib.rc_context({"pdf.fonttype": 42}):
        figure.savefig(scratch, format=Path(path).suffix.lower()[1:], dpi=300)


def plot_spectra(
    result: Result,
    ions: Iterable[int | str] | None = None,
    rows: Sequence[str] = ("signal", "measured"),
    *,
    log: bool = False,
    interval: str = "±σ",
    differences: str = "plain",
    energy_range: tuple[float, float] | None = None,
    compare: Result | None = None,
) -> Figure:
    """A column for each ion (by default the three strongest), as in the paper's Figs. 5 to 7.

    rows: any of signal, measured, background and, for a mock, residuals.
    interval: "±σ" or "95%".
    differences: plain, weighted, both or none.
    compare: a second result for the same data, such as that of the other prior.
    """
    data = result.data
    chosen = strongest_ions(data, 3) if ions is None else ion_indices(data.masses, ions)
    if not chosen or not rows:
        raise DataError("A figure needs at least one ion and one row.")
    if "residuals" in rows and data.truth is None:
        raise DataError("Only a mock has residuals, since they need the truth.")
    if compare is not None and compare.data.shape != data.shape:
        raise DataError("The result to compare with has other ions or bins.")
    size = (max(5.5, 3.5 * len(chosen)), 0.5 + 2.5 * len(rows))
    figure = _Figure(figsize=size, layout="constrained")
    grid = figure.subplots(len(rows), len(chosen), sharex=True, squeeze=False)
    legend: dict[str, Any] = {}
    for name, line in zip(rows, grid, strict=True):
        row = spectra_row(
            name, data, result, interval=interval, differences=differences, compare=compare
        )
        for ion, axes in zip(chosen, line, strict=True):
            legend |= _draw(axes, row, ion, energy_range, log and not row.signed)
        line[0].set_ylabel(f"{row.title}\n({row.unit})", parse_math=False)
    for ion, top, bottom in zip(chosen, grid[0], grid[-1], strict=True):
        top.set_title(data.masses[ion], parse_math=False)
        bottom.set_xlabel(data.axis_title, parse_math=False)
    figure.legend(
        list(legend.values()),
        list(legend),
        loc="outside upper center",
        ncols=3 if len(chosen) < 3 else 5,
        frameon=False,
        fontsize="small",
    )
    return figure


def _draw(
    axes: Axes, row: Row, ion: int, energy_range: tuple[float, float] | None, log: bool
) -> dict[str, tuple]:
    lo, hi = energy_range or (row.edges[0], row.edges[-1])
    bottom, top = row.limits(ion, lo, hi, log)
    axes.set(xlim=(lo, hi), yscale="log" if log else "linear", ylim=(bottom, top))
    axes.tick_params(direction="in", top=True, right=True)
    if not log:
        axes.ticklabel_format(axis="y", scilimits=(-3, 4), useMathText=True)
        axes.axhline(0, color=GREY, linewidth=0.4)
    handles = {}
    for curve in row.curves.values():
        style, (x, y) = curve.style, row.outline(curve.values[ion])
        look: dict[str, Any] = {"color": style.colour, "linewidth": 0.6 * style.width}
        y = np.where(y > 0, y, np.nan) if log else y
        parts: list = axes.plot(x, y, linestyle=_DASHES[style.dash], **look)
        if curve.band is not None:
            lower, upper = np.maximum(row.outline(curve.band[:, ion])[1], bottom)
            parts.append(axes.fill_between(x, lower, upper, color=style.colour, alpha=0.3, lw=0))
        handles[style.label] = tuple(parts)
    return handles


def plot_parameters(result: Result) -> Figure:
    """Histograms and pair plots of the joint posterior; a mock's truth is marked in blue."""
    names = [name for name in LABELS if name in result.parameter_draws]
    truth = result.data.truth
    side = 2.6 + 0.65 * len(names)
    figure = _Figure(figsize=(side, side))
    margins = {"left": 0.95 / side, "bottom": 0.85 / side, "right": 0.99, "top": 0.99}
    grid = figure.add_gridspec(len(names), len(names), wspace=0.08, hspace=0.08, **margins)
    for column, across in enumerate(names):
        x = np.ravel(result.parameter_draws[across])
        thinned = slice(None, None, max(1, x.size // 1500))
        for line, up in enumerate(names[column:], column):
            axes = figure.add_subplot(grid[line, column])
            if up == across:
                axes.hist(x, 30, color=ORANGE, histtype="stepfilled")
                axes.set_yticks([])
            else:
                y = np.ravel(result.parameter_draws[up])
                axes.plot(x[thinned], y[thinned], ".", color=ORANGE, markersize=2, alpha=0.4)
                axes.yaxis.set_major_locator(MaxNLocator(3))
                if truth:
                    axes.axhline(getattr(truth.parameters, up), color=BLUE, ls="--", lw=1)
                if column == 0:
                    axes.set_ylabel(LABELS[up][0])
            if truth:
                axes.axvline(getattr(truth.parameters, across), color=BLUE, ls="--", lw=1)
            axes.xaxis.set_major_locator(MaxNLocator(3))
            axes.ticklabel_format(useOffset=False, style="plain")
            is_last = line == len(names) - 1
            axes.tick_params(labelsize=8, labelleft=column == 0, labelbottom=is_last)
            axes.tick_params(axis="x", labelrotation=45)
            if is_last:
                axes.set_xlabel(LABELS[across][0])
    return figure
