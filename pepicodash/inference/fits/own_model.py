"""The model of a user's own function, along either axis."""

import inspect
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from pepicodash.data.arrays import Floats
from pepicodash.data.errors import DataError
from pepicodash.inference.fits.model import Model, checked_numbers
from pepicodash.inference.fits.priors import Cauchy, Uniform
from pepicodash.inference.fits.terms.function import Function

_WIDE = 10.0  # A prior's width, in a parameter's own size or in what would double the curve.


def own_model(
    kind: type[Function],
    function: Callable[..., ArrayLike],
    start: Mapping[str, float] | None,
    bounds: Mapping[str, tuple[float, float]] | None,
    fix: Mapping[str, float] | None,
    axis: Floats,
    measured: Floats,
) -> tuple[Model, dict[str, float]]:
    """With its start. `measured` are the values on `axis`, and the rest is as in `fit_curve`."""
    fix, bounds, point = checked_numbers(fix), dict(bounds or {}), kind.point
    values = _starts(function, checked_numbers(start, "started") | fix, bounds)
    if len(axis) < max(free := len(values) - len(fix), 1):
        raise DataError(f"{len(axis)} {point}s cannot determine {free} parameters.")
    x = axis.reshape(len(axis), -1).mean(1)
    at_start = np.asarray(function(x, **values))  # Its own errors reach the user here.
    if at_start.shape not in ((), x.shape) or at_start.dtype.kind not in "fiub":
        raise DataError(f"The function must return one real number for each {point}.")
    bare, size = kind(function, tuple(values)), np.abs(measured).max()
    priors = [_prior(bare, values, name, bounds.get(name), axis, size) for name in values]
    return Model((kind(function, tuple(values), priors),), fix), values


def _starts(
    function: Callable[..., ArrayLike], given: dict[str, float], bounds: Mapping[str, object]
) -> dict[str, float]:
    """For the function's arguments after the first. One with another kind of default stays."""
    starts: dict[str, float] = {}
    for own in [*inspect.signature(function).parameters.values()][1:]:
        if own.kind is own.VAR_KEYWORD:
            starts |= given
        elif own.name in given or type(own.default) in (int, float, np.float64):
            starts[own.name] = float(given.get(own.name, own.default))
        elif own.default is own.empty:
            raise DataError(f"Give a start for {own.name}, as in start={{{own.name!r}: 1.0}}.")
    if not starts:
        raise DataError("The function needs parameters after its axis, as in f(x, height, tau).")
    if unknown := [name for name in (*given, *bounds) if name not in starts]:
        raise DataError(
            f"The function has no parameter {unknown[0]!r}; it has {', '.join(starts)}."
        )
    return starts


def _prior(
    term: Function,
    starts: dict[str, float],
    name: str,
    ends: tuple[float, float] | None,
    axis: Floats,
    size: float,
) -> Uniform:
    start, (low, high) = starts[name], (-np.inf, np.inf) if ends is None else ends
    low, high = -np.inf if low is None else low, np.inf if high is None else high
    if not (low <= start <= high and low < high):
        raise DataError(f"{name} starts at {start:g}, outside its bounds {low:g} to {high:g}.")
    if np.isfinite(high - low):
        return Uniform(low, high)
    step = 1e-6 * (abs(start) or 1)
    values = {n: v + step * (n == name) * np.array([[0], [1]]) for n, v in starts.items()}
    slope = np.abs(np.diff(term.offset(values, axis), axis=0)).max() / step
    reach = size / slope if slope > 0 else 1.0
    return Cauchy(low, high, start, _WIDE * max(abs(start), reach))
