"""Averaging a noisy curve over neighbouring bins, for display alone."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pepicodash.analysis.difference import difference
from pepicodash.data.arrays import Floats
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement
from pepicodash.plotting.curves import IonCurves, Layer

DIFFERENCE_BINS = (1, 2, 3, 4, 5, 8, 10, 16, 25, 50, 100, 250)
_MOST_POINTS, _FEWEST_POINTS = 200, 80  # Of a noisy difference across a plot.
_NOISY = 0.02  # The scatter from bin to bin, as a share of the signal's height.


def averaged(curves: IonCurves, ion: int, edges: Floats, factor: int) -> Layer:
    """Error bars are those of independent bins."""
    starts, widths = np.arange(0, edges.size - 1, factor), np.diff(edges)
    spans, bars = np.add.reduceat(widths, starts), None
    means = np.add.reduceat(curves.values[ion] * widths, starts) / spans
    if curves.band is not None:
        squares = ((curves.band[1, ion] - curves.values[ion]) * widths) ** 2
        errors = np.sqrt(np.add.reduceat(squares, starts)) / spans
        bars = np.array([[means - errors], [means + errors]])
    style = replace(curves.style, label=f"{curves.style.label}, mean of {factor} bins")
    return IonCurves(style, means[None], bars), 0, np.append(edges[starts], edges[-1])


def bins_to_average(
    data: Measurement, ions: Sequence[int], in_view: Floats, asked: int | str
) -> int:
    if asked != "auto":
        if isinstance(asked, str) or not (asked >= 1 and asked % 1 == 0):
            raise DataError(f"difference_bins is 'auto' or a whole number from 1, not {asked!r}.")
        return int(asked)
    centres = data.energy[data.regular]
    inside = np.flatnonzero((centres >= in_view[0]) & (centres <= in_view[1]))
    if inside.size <= _MOST_POINTS:
        return 1
    counts = difference(data)
    values, errors = (a[list(ions)][:, inside] for a in (counts.counts, counts.error))
    noise = np.max(errors.max(axis=1) / np.maximum(np.abs(values).max(axis=1), 1))
    allowed = [n for n in DIFFERENCE_BINS if inside.size / n >= _FEWEST_POINTS]
    return next((n for n in allowed if noise / np.sqrt(n) <= _NOISY), allowed[-1])
