"""Fitting a lifetime: which model the data ask for."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from scipy.special import chdtrc

from pepicodash.data.arrays import Bools
from pepicodash.data.errors import DataError, Notice
from pepicodash.inference.fits.fit import sampled
from pepicodash.inference.fits.model import Model
from pepicodash.inference.fits.posterior import CHANCE, Posterior, Start
from pepicodash.inference.fits.terms.levels import Baseline
from pepicodash.inference.kinetics.beats import beat_doubts, searched, unseen
from pepicodash.inference.kinetics.choices import Choices, checked_delays, excluded
from pepicodash.inference.kinetics.curve import Curve
from pepicodash.inference.kinetics.lifetime_doubts import lifetime_doubts, suspects
from pepicodash.inference.kinetics.lifetime_fit import LifetimeFit
from pepicodash.inference.kinetics.periodogram import periodogram
from pepicodash.inference.kinetics.posterior import KineticPosterior
from pepicodash.inference.kinetics.verdicts import (
    LOOSE,
    independent,
    is_needed,
    outlier,
    outlier_notice,
)


def fit_lifetime(
    curve: Curve,
    cross_correlation: float | None = None,
    *,
    exponentials: int | None = None,
    persistent: bool | None = None,
    baseline: bool | None = None,
    time_zero: float | None = None,
    seed: int = 0,
    oscillations: int = 0,
    periods: tuple[float, float] | None = None,
    fix: Mapping[str, float] | None = None,
    exclude: Iterable[float] = (),
    outliers: str = "drop",
) -> LifetimeFit:
    """Fit decays, convolved with the cross-correlation, to `scan.lambda2`, a yield or a track.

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
    oscillations : int
        Damped cosines beside the decays, up to 3.
    periods : (shortest, longest), optional
        Where their periods may lie, in fs; by default all that the delays resolve.
    fix : dict, optional
        Values that are not fitted, by their names in `parameters`, such as {"tau1": 320}.
    exclude : sequence of float
        Delays to leave out, in fs.
    outliers : {"drop", "keep"}
        What becomes of one delay that spoils an otherwise good fit. A warning names it.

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
    choices = Choices(
        cross_correlation, exponentials, persistent, baseline, time_zero,
        oscillations, periods, fix or {}, checked_delays(exclude), outliers,
    )  # fmt: skip
    asked = choices.asked(seed=seed)
    # A level that is fixed is there, and a mean has one level only.
    levels: dict[str, Any] = {
        name: True for name in ("persistent", "baseline") if name in choices.fix
    }
    if curve.is_mean:
        levels = {"persistent": persistent is not False, "baseline": False}
    choices = replace(choices, **levels)
    used = independent(curve.without_scale) & ~excluded(curve.delays, choices.exclude)
    if (n_delays := np.unique(curve.delays[used]).size) < 3:
        raise DataError("A lifetime takes at least three different delays.")
    if oscillations and n_delays <= (simplest := choices.kinetics(exponentials or 1)).size:
        raise DataError(f"{n_delays} different delays cannot determine {simplest}.")
    posterior, notices, worst = _choose(curve, choices, used), [], None
    blamed = suspects(posterior, used, curve)
    if found := _outlier(curve, choices, posterior, used):
        worst = float(curve.delays[found[0]])
        notices.append(outlier_notice(worst, is_kept=outliers == "keep"))
        if outliers == "drop":
            used[found[0]], posterior = False, found[1]
        else:  # A term that only the outlier asks for is no finding.
            posterior = searched(found[1].kinetics, posterior.signals, [found[1].best])

    # A beat that describes noise never converges, and is warned of anyway.
    missing = unseen(posterior)
    drawn = sampled(posterior, seed, rounds=2 if missing else 6)
    results = [posterior.model.parameters[k] for k in posterior.model.watched]
    fit = LifetimeFit(
        curve,
        posterior.kinetics,
        drawn.draws,
        main=_main(posterior),
        used=used,
        residuals=(curve.mean - posterior.fitted(curve.delays)[:, 0]) / curve.without_scale.sd,
        chi2=drawn.chi2,
        dof=drawn.dof,
        error_scale=drawn.error_scale,
        budgets={name: budget for name, budget in drawn.budgets.items() if name in results},
        periodogram=(left := periodogram(posterior)),
        outlier=worst,
        asked=asked,
    )
    if curve.is_mean and not _moves(posterior):
        words = "It does not move by more than its errors, so its relaxation time means nothing."
        return replace(fit, warnings=(*notices, Notice("no-shift", words)))
    is_spoilt = bool(blamed) if worst is None else outliers == "keep"
    for notice in beat_doubts(posterior, fit.parameters, left, missing, "the fit"):
        # Between coarse delays, a beat can be drawn through any one point.
        if not (notice.code == "oscillation-left" and is_spoilt):
            notices.append(notice)
    mirrored = replace(curve.without_scale, delays=-curve.delays)
    notices += lifetime_doubts(
        fit, posterior, choices, drawn.converged, lambda: _choose(mirrored, choices, used).chi2,
        blamed,
    )  # fmt: skip
    return replace(fit, warnings=tuple(notices))


def _choose(curve: Curve, choices: Choices, used: Bools) -> KineticPosterior:
    """A second exponential or a baseline must be needed. A persistent level need not be: one too
    small to detect still shifts the lifetime by more than its error. It goes only where the scan
    cannot tell it from the decay."""
    data, best, least = curve.signals(used), None, choices.least_decays(choices.exponentials or 2)
    for exponentials, baseline in product(
        [choices.exponentials] if choices.exponentials else range(least, 3),
        [False, True] if choices.baseline is None else [bool(choices.baseline)],
    ):
        model = replace(choices.kinetics(exponentials, baseline), is_mean=curve.is_mean)
        # A model that already fits this well cannot be bettered by enough.
        if best is not None and chdtrc(1, best.chi2) > CHANCE:
            break
        # Without its beats, a fit may spend a further term on them and then be stuck with it.
        starts: list[Start] = [*best.fresh, best.best] if best and model.oscillations else [{}]
        candidate = searched(model, data, starts)
        if choices.persistent is None and (candidate.dof < 1 or candidate.lifetime_error > LOOSE):
            bare = searched(replace(model, persistent=False), data, starts)
            is_tighter = bare.lifetime_error < candidate.lifetime_error / 3
            if is_tighter and not is_needed(bare, candidate):
                candidate = bare
        if best is None or (candidate.dof >= 0 and is_needed(best, candidate)):
            best = candidate
    assert best is not None
    return best


def _outlier(
    curve: Curve, choices: Choices, posterior: KineticPosterior, used: Bools
) -> tuple[int, KineticPosterior] | None:
    """Residuals that oscillate seldom have one, so they get a quick look first."""

    def same_model(delays: Bools) -> KineticPosterior:
        return KineticPosterior(posterior.kinetics, curve.signals(delays), [posterior.best])

    oscillates = posterior.misfits() and periodogram(posterior).period
    if oscillates and not outlier(posterior, used, same_model):
        return None
    return outlier(posterior, used, partial(_choose, curve, choices))


def _moves(posterior: Posterior) -> bool:
    return is_needed(Posterior(Model((Baseline(),)), posterior.signals), posterior)


def _main(posterior: KineticPosterior) -> str:
    """Not a rise, nor a spike where the pulses overlap, if there is any other decay."""
    model, best = posterior.kinetics, posterior.best
    amplitudes = dict(zip(posterior.model.amplitudes, posterior.best_amplitudes, strict=True))
    terms = model.terms(best | amplitudes, posterior.signals.axis)[0].T
    ranks = [
        (
            model.is_mean or term.max() > 0,
            best[name] > best["cross_correlation"] / 3,
            np.abs(term).max(),
            name,
        )
        for term, name in zip(terms, model.lifetimes, strict=False)
    ]
    return max(ranks)[-1]
