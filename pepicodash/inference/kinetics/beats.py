"""Finding a fit's beats, and what to be wary of in them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.signal import find_peaks

from pepicodash.data.errors import Notice
from pepicodash.inference.fits.posterior import Start
from pepicodash.inference.fits.signals import Signals
from pepicodash.inference.fits.terms.beat import resolved_periods
from pepicodash.inference.fits.terms.decay import lifetime_prior
from pepicodash.inference.kinetics.model import WAVENUMBER_FS, Kinetics
from pepicodash.inference.kinetics.periodogram import (
    Gains,
    Periodogram,
    period_grid,
    periodogram,
)
from pepicodash.inference.kinetics.posterior import KineticPosterior
from pepicodash.sampling.estimate import Estimate

_STARTS, _RIVAL = 3, 0.3  # The fit climbs from so many peaks, with this share of the highest power.
_WASHED_OUT = 0.8  # In FWHM. The cross-correlation leaves 0.4% of a beat with this period.
_AS_GOOD = 9.0  # A χ² within which the data do not choose between two periods.
_NEARLY = 0.8  # Of the best gain. The grid of periods misses a peak's top by less than the rest.


def searched(
    kinetics: Kinetics, signals: Signals, starts: Sequence[Start] = ({},)
) -> KineticPosterior:
    """A period has many local optima, so each beat starts from the periodogram of the fit without
    it, unless all `starts` have a period."""
    number = kinetics.oscillations
    period, damping = f"period{number}", f"damping{number}"
    more = [start for start in starts if period in start]
    if not number or len(more) == len(starts):
        return KineticPosterior(kinetics, signals, starts)
    open_starts = [start for start in starts if period not in start]
    fewer = searched(replace(kinetics, oscillations=number - 1), signals, open_starts)
    if period in kinetics.fixed:
        return KineticPosterior(kinetics, signals, [fewer.best, *more])
    found = periodogram(fewer)
    highest = found.peaks[:_STARTS]
    for k in highest[found.power[highest] >= _RIVAL * found.power.max()]:
        more.append(
            fewer.best | {period: float(found.periods[k]), damping: float(found.dampings[k])}
        )
    return KineticPosterior(kinetics, signals, more)


def unseen(fit: KineticPosterior, whole: KineticPosterior | None = None) -> list[int]:
    """The numbers of the beats that noise could have made. `whole` is as in `Gains`."""
    axis, numbers = fit.signals.axis, []
    grid = period_grid(*(fit.kinetics.periods or resolved_periods(axis)), float(np.ptp(axis)))
    for k in range(1, fit.kinetics.oscillations + 1):
        gains = Gains(fit, k, whole=whole)
        gain = float(gains(np.array([fit.best[f"period{k}"]]), fit.best[f"damping{k}"])[0])
        if not gain > gains.limit(gain, 1 if f"period{k}" in fit.kinetics.fixed else grid.size):
            numbers.append(k)
    return numbers


def aliases(fit: KineticPosterior, number: int, fwhm: float) -> list[float]:
    """Other periods that fit as well as this beat, and that pulses of this FWHM could show.

    The delays at which the pulses overlap have no say: too much else may happen there.
    """
    axis, best = fit.signals.axis, fit.best
    period, damping = best[f"period{number}"], best[f"damping{number}"]
    after = best["time_zero"] + best["cross_correlation"]
    resolved, longest = resolved_periods(axis)
    shortest = min(max(_WASHED_OUT * fwhm, resolved / 6), 0.9 * period)
    grid = period_grid(*(fit.kinetics.periods or (shortest, longest)), float(np.ptp(axis)))
    gains = Gains(fit, number, after if (axis > after).sum() > 2 else -np.inf, blurred=False)
    power, own = gains(grid, damping), float(gains(np.array([period]), damping)[0])
    enough, found = own - _AS_GOOD * gains.noise(own), []
    for k in find_peaks(power, min(_NEARLY * own, enough))[0]:
        between = (grid - period) * (grid - grid[k]) < 0
        if not (power[between] < min(power[k], own) / 2).any():
            continue  # The same line.
        near = grid[k - 1 : k + 2]
        for _ in range(3):
            near = np.linspace(near[0], near[-1], 21)
            top = int(np.argmax(heights := gains(near, damping)))
            rival, near = float(near[top]), near[max(top - 1, 0) : top + 2]
        found += [rival] * bool(heights[top] >= enough)
    return found


def in_words(period: float) -> str:
    return f"{period:,.{int(period < 100)}f} fs ({WAVENUMBER_FS / period:,.0f} cm⁻¹)"


def beat_doubts(
    fit: KineticPosterior,
    parameters: Mapping[str, Estimate],
    left: Periodogram,
    missing: Sequence[int],
    what: str,
) -> Iterator[Notice]:
    """`left` is the periodogram of the residuals, `missing` are the beats that are `unseen`, and
    `what` names the fit, as "the global fit"."""
    width, is_aliased = parameters.get("cross_correlation"), False
    for k in range(1, fit.kinetics.oscillations + 1):
        name = f"oscillation {k}" if fit.kinetics.oscillations > 1 else "the oscillation"
        if k in missing:
            yield Notice(
                "no-oscillation",
                f"In {what}, {name} does not stand out of the noise, so its period means nothing. "
                "Fit fewer oscillations, or measure longer.",
            )
            continue
        fwhm = width.lo95 if width else fit.best["cross_correlation"]
        if f"period{k}" not in fit.kinetics.fixed and (others := aliases(fit, k, fwhm)):
            is_aliased = True
            yield Notice(
                "period-alias",
                f"The delays are too coarse to tell the period of {what}, "
                f"{in_words(fit.best[f'period{k}'])}, from {' or '.join(map(in_words, others[:3]))}"
                f". Add delays between the present ones, or give the range of periods you expect.",
            )
        damping = parameters[f"damping{k}"]
        if damping.sd and damping.hi95 > lifetime_prior(fit.signals.axis).high / 2:
            yield Notice(
                "fit-unconstrained",
                f"In {what}, {name} hardly fades within the scan. Quote its damping time only as "
                f"longer than {damping.lo95:,.0f} fs.",
            )
    if left.period and not is_aliased:  # An alias leaves ripples of its own.
        yield Notice(
            "oscillation-left",
            f"The residuals of {what} oscillate with a period near {in_words(left.period)}. Look "
            f"at their periodogram, and fit {'one more' if fit.kinetics.oscillations else 'an'} "
            "oscillation.",
        )
