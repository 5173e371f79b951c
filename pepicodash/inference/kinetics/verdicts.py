"""What the data say of a fit: which terms it needs, and whether a delay is an outlier."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from scipy.special import chdtrc, fdtrc

from pepicodash.data.arrays import Bools, Floats
from pepicodash.data.errors import Notice
from pepicodash.inference.fits.posterior import CHANCE, Posterior
from pepicodash.inference.fits.terms.decay import lifetime_prior
from pepicodash.inference.kinetics.curve import Curve
from pepicodash.sampling.estimate import Estimate

Kind = TypeVar("Kind", bound=Posterior)

LOOSE = 0.25  # A relative error beyond which a lifetime is hardly measured.
_DRIFT_DOF = 10  # The size of a drift is known about as well as from this many differences.
_OUTLIER = 30.0  # The χ² that a single delay must be to blame for.


def independent(curve: Curve) -> Bools:
    """All delays with a value, but the copy of a measurement only once."""
    known = np.isfinite(curve.mean) & (curve.sd > 0)
    sd = np.where(known, curve.sd, np.nan)
    copies = np.tril(curve.covariance / np.outer(sd, sd) > 1 - 1e-9, -1)
    return known & ~copies.any(1)


def is_needed(narrow: Posterior, wide: Posterior) -> bool:
    """Whether more terms fit better than chance would, judged by the scatter that is left where
    the errors are not exact: if the fit is poor, or if they hold a drift."""
    gain, extra = max(narrow.chi2 - wide.chi2, 0), max(narrow.dof - wide.dof, 1)
    if (misfits := wide.misfits(0.01)) or wide.signals.drifts:
        dof = max(wide.dof, 1) + _DRIFT_DOF * (not misfits)
        return bool(fdtrc(extra, dof, gain / extra / wide.excess) < CHANCE)
    return bool(chdtrc(extra, gain) < CHANCE)


def has_signal(posterior: Posterior) -> bool:
    """Whether the fit betters no signal at all by more than noise would, at any times."""
    white = posterior.signals.white
    gain = max(float(white @ white) - posterior.chi2, 0) / posterior.excess
    return bool(chdtrc(white.size - posterior.dof, gain) < CHANCE / 2)


def is_unconstrained(lifetime: Estimate, posterior: Posterior) -> bool:
    longest = lifetime_prior(posterior.signals.axis).high
    return bool(lifetime.hi95 > min(np.exp(4 * LOOSE) * lifetime.lo95, longest / 2))


def lacks_rise(draws: dict[str, Floats], posterior: Posterior) -> bool:
    """Whether time zero may well lie before the first delay."""
    first = posterior.signals.axis.min()
    return "time_zero" in draws and bool((draws["time_zero"] < first).mean() > 0.2)


def outlier(
    posterior: Posterior, used: Bools, fitted: Callable[[Bools], Kind]
) -> tuple[int, Kind] | None:
    """The one delay without which a bad fit of a curve becomes a good one, and that fit."""
    if not (posterior.misfits() and posterior.chi2 > _OUTLIER and used.sum() >= 8):
        return None
    precision = np.linalg.inv(posterior.signals.covariance)
    surprise = np.abs(precision @ posterior.residuals[:, 0]) / np.sqrt(np.diag(precision))
    fits = {
        int(k): fitted(used & (np.arange(used.size) != k))
        for k in np.flatnonzero(used)[np.argsort(-surprise)[:3]]
    }
    worst, fit = min(fits.items(), key=lambda item: item[1].chi2)
    is_cured = fit.dof >= 3 and not fit.misfits(0.01) and posterior.chi2 - fit.chi2 > _OUTLIER
    return (worst, fit) if is_cured else None


def outlier_notice(delay: float, is_kept: bool) -> Notice:
    words = f"The delay {delay:g} fs lies far off a curve that fits all others, and is"
    check = "Check its file and its delay"
    if is_kept:
        return Notice("outlier-kept", f"{words} still in the fit. {check}, or leave it out.")
    return Notice("outlier", f"{words} left out of the lifetime fit. {check}.")
