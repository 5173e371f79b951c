"""Fitting a lifetime: which model the data ask for, and what to be wary of."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.special import chdtrc

from pepicodash.data.arrays import Bools
from pepicodash.data.errors import DataError, Notice
from pepicodash.inference.fits.fit import sampled
from pepicodash.inference.fits.posterior import CHANCE
from pepicodash.inference.fits.signals import Signals
from pepicodash.inference.kinetics.choices import (
    LOOSE,
    Choices,
    has_signal,
    independent,
    is_needed,
    is_unconstrained,
    lacks_rise,
)
from pepicodash.inference.kinetics.curve import Curve
from pepicodash.inference.kinetics.lifetime_fit import LifetimeFit
from pepicodash.inference.kinetics.model import Kinetics
from pepicodash.inference.kinetics.posterior import KineticPosterior

_OUTLIER = 30.0  # The χ² that a single delay must be to blame for before it is left out.


def fit_lifetime(
    curve: Curve,
    cross_correlation: float | None = None,
    *,
    exponentials: int | None = None,
    persistent: bool | None = None,
    baseline: bool | None = None,
    time_zero: float | None = None,
    seed: int = 0,
) -> LifetimeFit:
    """Fit decays, convolved with the cross-correlation, to `scan.lambda2` or a band's yield.

    Parameters
    ----------
    curve : Curve
        Values against delay, with their covariance.
    cross_correlation, time_zero : float, optional
        The pulses' FWHM and the delay at which they overlap, in fs. Fitted if None.
    exponentials : {1, 2}, optional
        As many as the data need if None.
    persistent, baseline : bool, optional
        A level that the signal keeps at long delays, and one at all delays, also before time zero.
        The data decide if None.
    seed : int

    Returns
    -------
    LifetimeFit

    Examples
    --------
    >>> import pepicodash
    >>> scan = pepicodash.reconstruct_scan(pepicodash.simulate_scan(seed=1), spectra=False)
    >>> fit = fit_lifetime(scan.band_yield(2.0, 3.5, "acetone"), 84)
    >>> bool(abs(fit.lifetime.mean - 320) < 10)
    True
    """
    choices = Choices(cross_correlation, exponentials, persistent, baseline, time_zero)
    used = independent(curve.without_scale)
    if np.unique(curve.delays[used]).size < 3:
        raise DataError("A lifetime takes at least three different delays.")
    posterior = _choose(curve, used, choices)
    notices = []
    if (found := _outlier(curve, used, choices, posterior)) is not None:
        worst, posterior = found
        used[worst] = False
        words = (
            f"The delay {curve.delays[worst]:g} fs lies far off a curve that fits all others, and "
            "is left out of the lifetime fit. Check its file and its delay."
        )
        notices.append(Notice("outlier", words))

    model, found_fit = posterior.kinetics, sampled(posterior, seed)
    fit = LifetimeFit(
        curve,
        model,
        found_fit.draws,
        main=_main(posterior),
        used=used,
        residuals=(curve.mean - posterior.fitted(curve.delays)[:, 0]) / curve.without_scale.sd,
        chi2=found_fit.chi2,
        dof=found_fit.dof,
        error_scale=found_fit.error_scale,
        budgets={n: b for n, b in found_fit.budgets.items() if n in model.lifetimes},
    )
    notices += _doubts(fit, posterior, choices, found_fit.converged)
    return replace(fit, warnings=tuple(notices))


def _choose(curve: Curve, used: Bools, choices: Choices) -> KineticPosterior:
    """A second exponential or a baseline must be needed. A persistent level need not be: one too
    small to detect still shifts the lifetime by more than its error. It goes only where the scan
    cannot tell it from the decay."""
    covariance = curve.covariance[:, None, :, None]
    data = Signals.of(curve.delays, curve.mean[:, None], covariance, curve.effects, used)
    times = choices.cross_correlation, choices.time_zero
    best = None
    for exponentials, baseline in product(
        [choices.exponentials] if choices.exponentials else [1, 2],
        [False, True] if choices.baseline is None else [bool(choices.baseline)],
    ):
        model = Kinetics(int(exponentials), choices.persistent in (None, True), baseline, *times)
        # A model that already fits this well cannot be bettered by enough.
        if best is not None and chdtrc(1, best.chi2) > CHANCE:
            break
        candidate = KineticPosterior(model, data)
        if choices.persistent is None and (candidate.dof < 1 or candidate.lifetime_error > LOOSE):
            bare = KineticPosterior(replace(model, persistent=False), data)
            is_tighter = bare.lifetime_error < candidate.lifetime_error / 3
            if is_tighter and not is_needed(bare, candidate):
                candidate = bare
        if best is None or (candidate.dof >= 0 and is_needed(best, candidate)):
            best = candidate
    assert best is not None
    return best


def _outlier(
    curve: Curve, used: Bools, choices: Choices, posterior: KineticPosterior
) -> tuple[int, KineticPosterior] | None:
    """The one delay without which a bad fit becomes a good one, and that fit."""
    if not (posterior.misfits() and posterior.chi2 > _OUTLIER and used.sum() >= 8):
        return None
    precision = np.linalg.inv(posterior.signals.covariance)
    surprise = np.abs(precision @ posterior.residuals[:, 0]) / np.sqrt(np.diag(precision))
    fits = {
        int(k): _choose(curve, used & (np.arange(used.size) != k), choices)
        for k in np.flatnonzero(used)[np.argsort(-surprise)[:3]]
    }
    worst, fit = min(fits.items(), key=lambda item: item[1].chi2)
    is_cured = fit.dof >= 3 and not fit.misfits(0.01) and posterior.chi2 - fit.chi2 > _OUTLIER
    return (worst, fit) if is_cured else None


def _main(posterior: KineticPosterior) -> str:
    """Not a rise, nor a spike where the pulses overlap, if there is any other decay."""
    model, best = posterior.kinetics, posterior.best
    amplitudes = dict(zip(posterior.model.amplitudes, posterior.best_amplitudes, strict=True))
    terms = model.terms(best | amplitudes, posterior.signals.axis)[0].T
    ranks = [
        (term.max() > 0, best[name] > best["cross_correlation"] / 3, np.abs(term).max(), name)
        for term, name in zip(terms, model.lifetimes, strict=False)
    ]
    return max(ranks)[-1]


def _doubts(
    fit: LifetimeFit, posterior: KineticPosterior, choices: Choices, converged: bool
) -> Iterator[Notice]:
    model, tau = fit.model, fit.lifetime
    if not has_signal(posterior):
        words = "No signal stands out of the noise, so the lifetime means nothing. Measure longer."
        yield Notice("no-signal", words)
    if is_unconstrained(tau, posterior):
        yield Notice(
            "lifetime-unconstrained",
            f"The scan hardly constrains the lifetime ({tau.interval} fs), so the prior shapes "
            "this interval. It takes more shots, or delays that cover the whole decay.",
        )
    if not converged:
        words = "The lifetime fit has not converged, so its interval is rough. Try a simpler model."
        yield Notice("not-converged", words)
    if posterior.misfits():
        yield Notice("lifetime-misfit", _misfit(fit, posterior, choices))
    if fit.dof < 2:
        yield Notice(
            "few-delays",
            f"{fit.used.sum()} delays cannot test a model with {model.size} parameters, so the "
            "lifetime rests on that model. Add delays, or give the times that you know.",
        )
    if choices.persistent is None and not model.persistent:
        yield Notice(
            "no-persistent-level",
            "The scan cannot tell a persistent level from the decay, so the fit assumes that the "
            "signal decays to zero. If it does not, the lifetime is shorter. Add later delays.",
        )
    if choices.exponentials is None and model.exponentials == 2:
        short, long = fit.lifetimes
        yield Notice(
            "two-lifetimes",
            f"One exponential does not fit; two give {short} fs and {long} fs. The lifetime quoted "
            "is that of the larger decay. A global fit shows which band has which.",
        )
    if choices.baseline is None and model.baseline:
        yield Notice(
            "baseline",
            f"The signal before time zero is {fit.parameters['baseline']} events per shot, not 0, "
            "and is fitted as a baseline. Either the probe ionises on its own (measure a "
            "probe-only run), or the pump-only run had another rate than the scan.",
        )
    if lacks_rise(fit.draws, posterior):
        yield Notice(
            "no-rise",
            "No delay lies before time zero, so time zero, the cross-correlation and the "
            "amplitudes are poorly known. The lifetime's interval allows for that. For the rest, "
            "give time zero or add earlier delays.",
        )


def _misfit(fit: LifetimeFit, posterior: KineticPosterior, choices: Choices) -> str:
    worst = np.argmax(np.where(fit.used, np.abs(fit.residuals), 0))
    mirrored = _choose(
        replace(fit.curve.without_scale, delays=-fit.curve.delays), fit.used, choices
    )
    advice = "Usual causes are a drift of the laser or the sample, or richer kinetics."
    if mirrored.chi2 < posterior.chi2 / 4:
        advice = "The signal decays towards negative delays: is their sign reversed?"
    elif choices.cross_correlation is not None:
        advice += " Try leaving the cross-correlation to the fit."
    return (
        f"The model ({fit.model}) does not fit: χ² = {fit.chi2:,.0f} for {max(fit.dof, 0)} degrees "
        f"of freedom, worst at {fit.curve.delays[worst]:g} fs. The errors are widened "
        f"{fit.error_scale:.1f} times, which allows for scatter but not for a wrong model. {advice}"
    )
