"""Each sweep's rate, efficiencies and position."""

import re
from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np

from pepicodash.analysis.sweeps import compare_sweeps
from pepicodash.plotting.chart import Axis, Chart, Guide, Look, Series, Subplot
from pepicodash.plotting.printed import printed
from pepicodash.plotting.styles import BLACK, GREY, RED, Style
from pepicodash.results.sweeps import Sweeps

_STYLES = {
    "sweeps": Style("sweep ±σ", BLACK, marker="circle"),
    "differs": Style("differs", RED, marker="square"),
    "left out": Style("left out", GREY, marker="ring"),
}
_MEDIAN = Style("median", GREY, "dashed", 1)
_MOST_TICKS = 8


@printed
def plot_sweeps(source: Any, **look: Unpack[Look]) -> Chart:
    """Plot each sweep's rate, efficiencies and position in the order of the table.

    Parameters
    ----------
    source
        The table from `compare_sweeps`, or whatever that function takes.
    **look
        As in `plot_spectra`. The axes are "sweep", "rate", "xi_e", "xi_i" and "position".

    Returns
    -------
    matplotlib.figure.Figure
    """
    sweeps = source if isinstance(source, Sweeps) else compare_sweeps(source)
    size = len(sweeps.names)
    numbers, step = np.arange(1.0, size + 1), -(-size // _MOST_TICKS)
    labels = _labels(sweeps.names)
    ticks = {k + 1.0: labels[k] for k in range(step - 1, size, step)}
    x = Axis("sweep", "Sweep", limits=(0.4, size + 0.6), ticks=ticks)
    kinds = ~(sweeps.differs | sweeps.left_out), sweeps.differs, sweeps.left_out

    def subplot(name: str, label: str, unit: str = "") -> Subplot:
        value = getattr(sweeps, name)
        band = np.array([value.mean - value.sd, value.mean + value.sd])
        series = {
            key: Series(style, numbers[own], value.mean[own], band[:, own])
            for (key, style), own in zip(_STYLES.items(), kinds, strict=True)
            if own.any()
        }
        known = value.mean[np.isfinite(value.mean) & ~sweeps.left_out]
        guides = [Guide(_MEDIAN, y=float(np.median(known)))] if known.size else []
        return Subplot(x, Axis(name, label, unit, zero=False), series, guides)

    rows = [
        [subplot("rate", "λ", "events per shot"), subplot("position", "Position", sweeps.unit)],
        [subplot("xi_e", "ξe"), subplot("xi_i", "ξi")],
    ]
    return Chart(rows).styled(**look)


def _labels(names: Sequence[str]) -> list[str]:
    """The number in which the names differ, or else their places from 1."""
    columns = zip(*(re.findall(r"\d+", name) for name in names), strict=False)
    own = next((column for column in columns if len(set(column)) == len(names)), None)
    return list(own or map(str, range(1, len(names) + 1)))
