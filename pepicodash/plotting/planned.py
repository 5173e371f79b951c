"""A plan: error and measuring time against the rate."""

from dataclasses import replace
from typing import Unpack

import numpy as np

from pepicodash.analysis.planning.forecast import duration_in_words
from pepicodash.analysis.planning.plan import Plan
from pepicodash.plotting.chart import Axis, Chart, Guide, Look, Series, Subplot
from pepicodash.plotting.printed import printed
from pepicodash.plotting.styles import BLUE, GREY, PURPLE, STYLES, Style

_METHODS = {
    "every_shot": replace(STYLES["signal"], label="Bayesian, every shot", width=2.4),
    "bayesian": replace(STYLES["signal"], label="single coincidences", dash="dashed", width=1.6),
    "covariance": Style("covariance mapping", PURPLE, "dash_dotted", 1.4),
    "difference": replace(STYLES["difference"], label="difference with bias", width=1.3),
    "weighted": STYLES["weighted"],
}
_NOISE = Style("its noise alone", GREY, "dashed", 1.2)
_MARKS = Style("target, present λ", BLUE, "dash_dotted", 1)


@printed
def plot_plan(plan: Plan, **look: Unpack[Look]) -> Chart:
    """Plot each method's error, and its time to the target, against the rate.

    Parameters
    ----------
    plan
        From `plan`.
    **look
        As in `plot_spectra`. The axes are "rate", "error" and "time".

    Returns
    -------
    matplotlib.figure.Figure
    """
    best, now = plan.every_shot, plan.present_rate
    rates, target = best.rates[::2], 100 * best.target
    seconds, unit = (3600, "hours") if best.time_needed > 3600 else (60, "minutes")
    errors, times = {}, {}
    for name, style in _METHODS.items():
        forecast = getattr(plan, name)
        errors[name] = Series(style, rates, 100 * forecast.error[::2])
        times[name] = Series(style, rates, forecast.times[::2] / seconds)
        if name == "difference":
            errors["noise"] = Series(_NOISE, rates, 100 * forecast.noise[::2])
        if np.isfinite(forecast.time_needed):
            x, y = np.array([[forecast.best_rate], [forecast.time_needed / seconds]])
            times[f"best rate, {style.label}"] = Series(
                replace(style, label="", marker="circle"), x, y
            )

    lowest = max(np.nanmin([1e-3, plan.difference.best_rate / 3, now / 2]), rates[0])
    rate = Axis("rate", "λ", "events per pump-probe shot", "log", (lowest, rates[-1]))
    floor = min(100 * best.error.min(), target) / 2
    label = f"Error after {duration_in_words(best.duration)}"
    error = Axis("error", label, "%", "log", (floor, max(300, 100 * floor)))
    quickest, slowest = best.time_needed / seconds, plan.difference.time_needed / seconds
    top = 10 * max(30 * quickest, slowest if np.isfinite(slowest) else 0)
    ends = (quickest / 3, top) if np.isfinite(quickest) else None
    time = Axis("time", f"Time to {target:.3g}%", unit, "log", ends)
    present = Guide(_MARKS, x=now)
    left = Subplot(rate, error, errors, [present, Guide(_MARKS, y=target)])
    return Chart([[left, Subplot(rate, time, times, [present])]]).styled(**look)
