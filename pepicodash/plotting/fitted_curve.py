"""One curve against delay, with any fit of it and the residuals."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pepicodash.inference.kinetics.curve import Z95, Curve
from pepicodash.inference.kinetics.lifetime_fit import LifetimeFit
from pepicodash.inference.kinetics.own_function import CurveFit
from pepicodash.plotting.chart import Axis, Chart, Guide, Series, Subplot
from pepicodash.plotting.delay_axes import delay_axis, evenly
from pepicodash.plotting.styles import BLACK, GREY, ORANGE, RED, STYLES, Style

ZERO = Guide(STYLES["zero"], y=0)


def points(curve: Curve, colour: str, marker: str = "circle", factor: float = 1) -> Series:
    style, ends = Style(curve.label, colour, marker=marker), np.array([curve.lo95, curve.hi95])
    return Series(style, curve.delays, factor * curve.mean, factor * ends)


def scale_note(curve: Curve, is_included: bool) -> str:
    verb = "include" if is_included else "leave out"
    words = f"Bars {verb} the overall scale's error, σ = {100 * curve.scale_error:.2g}%"
    return words * bool(curve.scale_error)


def _legend(fit: LifetimeFit | CurveFit) -> str:
    if isinstance(fit, CurveFit):
        return f"fit of {fit.name}"
    times = [("τ", fit.main)] + [("T", f"period{k + 1}") for k in range(fit.model.oscillations)]
    values = [(symbol, fit.parameters[name]) for symbol, name in times]
    return ", ".join(
        ["fit", *(f"{s} = " + (e.words(" fs") if e.sd else f"{e.mean:g} fs") for s, e in values)]
    )


def fitted_curve(
    curve: Curve,
    fit: LifetimeFit | CurveFit | None,
    label: str,
    scale_error: bool = False,
    more: Mapping[str, Series] | None = None,
) -> Chart:
    """`label` is that of the vertical axis, unless the curve is a centre."""
    x, y, guides = delay_axis(curve.delays), Axis("yield", label, curve.unit), [ZERO]
    if curve.is_mean:
        y, guides = Axis("centre", "Centre", curve.unit, zero=False), []
    title, curve = scale_note(curve, scale_error), curve if scale_error else curve.without_scale
    series = {"points": points(curve, BLACK), **(more or {})}
    if fit is None:
        return Chart([[Subplot(x, y, series, guides, title=title)]])

    delays, known = curve.delays, np.isfinite(curve.mean)
    # A user's function, or a mean, need make no sense where it was not fitted.
    reached = delays[fit.used if curve.is_mean or isinstance(fit, CurveFit) else known]
    fitted = fit.predict(grid := evenly(x, reached.min(), reached.max()))
    # Between the delays an unseen term may be huge, and must not squash the points.
    low, high = np.nanmin(curve.lo95), np.nanmax(curve.hi95)
    low, high = (low, high) if curve.is_mean else (min(low, 0), max(high, 0))
    if fitted.hi95.max() > 2 * high - low or fitted.lo95.min() < 2 * low - high:
        y = replace(y, limits=(low - 0.1 * (high - low), high + 0.4 * (high - low)))
    sides = np.array([fitted.lo95, fitted.hi95]) - fitted.mean
    sides = np.copysign(np.hypot(sides, Z95 * curve.scale_error * fitted.mean), sides)
    line = Series(Style(_legend(fit), ORANGE, width=2.4), grid, fitted.mean, fitted.mean + sides)
    series = {"fit": line} | series
    if (out := ~fit.used & known).any():
        style = Style("not fitted", RED, marker="cross")
        series["unused"] = Series(style, delays[out], curve.mean[out])
    pulls = Series(Style("", BLACK, marker="circle"), delays[fit.used], fit.residuals[fit.used])
    within = Guide(Style("", GREY), y=(-2, 2))
    lower = Subplot(x, Axis("residual", "Residual", "σ"), {"residual": pulls}, [within])
    numbers = {fit.labels[name]: estimate for name, estimate in fit.parameters.items()}
    if isinstance(fit, LifetimeFit) and not curve.is_mean:
        numbers = {"lifetime (fs)": fit.lifetime} | numbers
    return Chart([[Subplot(x, y, series, guides, title=title)], [lower]], (5, 2), numbers)
