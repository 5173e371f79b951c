"""What the fits of one curve and of all spectra have in common: choices and their tests."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, fdtrc

from pepicodash.data.arrays import Bools, Floats
from pepicodash.data.errors import DataError
from pepicodash.inference.fits.posterior import CHANCE, Posterior
from pepicodash.inference.fits.terms.decay import lifetime_prior
from pepicodash.inference.kinetics.curve import Curve
from pepicodash.sampling.estimate import Estimate

LOOSE = 0.25  # A relative error beyond which a lifetime is hardly measured.
_DRIFT_DOF = 10  # The size of a drift is known about as well as from this many differences.


@dataclass(frozen=True)
class Choices:
    """See `fit_lifetime`."""

    cross_correlation: float | None = None
    exponentials: int | None = None
    persistent: bool | None = None
    baseline: bool | None = None
    time_zero: float | None = None

    def __post_init__(self) -> None:
        if self.cross_correlation is not None and not 0 < self.cross_correlation < math.inf:
            raise DataError(
                f"The cross-correlation is a FWHM above 0 fs, not {self.cross_correlation:g}."
            )
        if self.time_zero is not None and not math.isfinite(self.time_zero):
            raise DataError(f"Time zero must be a number of fs, not {self.time_zero}.")
        if self.exponentials not in (None, 1, 2):
            raise DataError(f"There are 1 or 2 exponentials, not {self.exponentials!r}.")
        if not {self.persistent, self.baseline} <= {None, True, False}:
            raise DataError("persistent and baseline are True, False, or None to ask the data.")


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
