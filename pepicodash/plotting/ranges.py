"""The ends of a chart's axes: those that were given, and otherwise what fits the data."""

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.plotting.chart import Axis, Chart, Subplot

Range = tuple[float, float]


def x_range(chart: Chart, axis: Axis) -> Range:
    """Horizontal axes of one name have one range."""
    linked = [subplot for subplot in chart.subplots if subplot.x.name == axis.name]
    series = [series for subplot in linked for series in subplot.series.values()]
    arrays = [s.x if s.edges is None else s.edges for s in series]
    arrays += [subplot.heatmap.x_edges for subplot in linked if subplot.heatmap]
    places = _places(axis, _finite(arrays))
    lo, hi = (places.min(), places.max()) if places.size else (0.0, 1.0)
    margin = 0.03 * (hi - lo) if any(s.style.marker for s in series) else 0.0
    margin = margin if hi > lo else 0.5
    return _completed(axis, _values(axis, lo - margin), _values(axis, hi + margin))


def y_range(subplot: Subplot, across: Range) -> Range:
    """It shows all series within the horizontal range, so that a weak band fills a zoom."""
    axis, (left, right) = subplot.y, sorted(across)
    if subplot.heatmap:
        return _completed(axis, subplot.heatmap.y_edges.min(), subplot.heatmap.y_edges.max())
    is_log = axis.scale == "log"
    arrays: list[Floats] = []
    for series in subplot.series.values():
        x = np.asarray(series.x if series.edges is None else series.edges)
        inside = (x >= left) & (x <= right)
        if series.edges is not None:
            inside = (np.maximum(x[1:], x[:-1]) > left) & (np.minimum(x[1:], x[:-1]) < right)
        arrays.append(np.asarray(series.y)[inside])
        if series.band is not None:  # On a log axis, its lower end may run off the plot.
            arrays.append(np.asarray(series.band)[int(is_log) :, inside])
    values = _finite(arrays + [np.array(g.y) for g in subplot.guides if g.y is not None])
    if is_log:
        top = values.max(initial=0.0) or axis.least or 1.0
        least = max(values.min(where=values > 0, initial=top), min(axis.least, top) / 20)
        return _completed(axis, min(least / 2, top / 8), 1.6 * top)
    places = _places(axis, np.append(values, 0.0) if axis.zero or not values.size else values)
    lo, hi = places.min(), places.max()
    margin = 0.05 * (hi - lo) or axis.least or 1.0
    has_points = any(series.style.marker for series in subplot.series.values())
    lo -= margin * bool(lo != 0 or has_points)
    return _completed(axis, _values(axis, lo), _values(axis, hi + margin))


def asinh_ticks(axis: Axis, ends: Range) -> list[float]:
    """Zero and the decades beyond the knee; also their triples, where there is room."""
    steps = (1, 3) if np.ptp(_places(axis, np.array(ends))) < 8 else (1,)
    beyond = [axis.knee * step * 10.0**power for power in range(12) for step in steps]
    return [v for v in sorted([0.0, *beyond, *(-v for v in beyond)]) if min(ends) <= v <= max(ends)]


def _finite(arrays: list[Floats]) -> Floats:
    values = np.concatenate([[], *map(np.ravel, arrays)])
    return values[np.isfinite(values)]


def _places(axis: Axis, values: Floats) -> Floats:
    if axis.scale == "log":
        return np.log(values[values > 0])
    return np.arcsinh(values / axis.knee) if axis.scale == "asinh" else values


def _values(axis: Axis, place: float) -> float:
    if axis.scale == "log":
        return np.exp(place)
    return axis.knee * np.sinh(place) if axis.scale == "asinh" else place


def _completed(axis: Axis, fitted_lo: float, fitted_hi: float) -> Range:
    is_log = axis.scale == "log"
    # Limits that were typed for a linear axis may hold zero.
    lo, hi = (None if is_log and (end or 0) <= 0 else end for end in axis.limits or (None, None))
    span = max(fitted_hi - fitted_lo, *(abs(end or 0) / 10 for end in (lo, hi)))
    if lo is None:
        lo = fitted_lo if hi is None or fitted_lo < hi else hi / 10 if is_log else hi - span
    if hi is None or hi == lo:
        hi = fitted_hi if fitted_hi > lo else lo * 10 if is_log else lo + span
    return float(lo), float(hi)
