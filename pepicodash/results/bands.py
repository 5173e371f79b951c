"""The signal integrated over an energy range."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pepicodash.data.arrays import Bools, Floats
from pepicodash.data.binning import bins_in_band
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.parameters import SIGNAL
from pepicodash.inference.count_fit import sample_counts
from pepicodash.inference.prior_choice import merged_posterior
from pepicodash.results.record import ResultRecord
from pepicodash.sampling.chains import sample
from pepicodash.sampling.control import Control
from pepicodash.sampling.estimate import Estimate

Ions = int | str | Sequence[int | str]
# In standard deviations. Positivity alone puts an absent ion's yield 1 to 2 of them above zero.
_NEAR_BOUND = 2.5
_FAINT = 5  # below this, the smooth prior's pull on a yield is comparable to its error


@dataclass(frozen=True, eq=False, repr=False)
class Band:
    """inside: the band's bins, [energy]. draws: events per shot, [chain, draw, mass]."""

    lo: float
    hi: float
    masses: Sequence[str]
    inside: Bools
    draws: Floats
    warnings: tuple[Notice, ...] = ()

    @property
    def range(self) -> tuple[float, float]:
        return self.lo, self.hi

    @property
    def yields(self) -> Estimate:
        """Each ion's signal in events per shot, [mass]."""
        return _up_to_bounds(self.draws, np.inf)

    @property
    def fraction(self) -> Estimate:
        """Each ion's share of the band's signal, [mass]."""
        return _up_to_bounds(self.draws / self.draws.sum(-1, keepdims=True), 1)

    def ratio(self, numerator: Ions, denominator: Ions) -> Estimate:
        """Of two sums of ions; the fragmentation probability is fragments over them and parent."""
        above, below = self._chosen(numerator), self._chosen(denominator)
        ratios = self.draws[..., above].sum(-1) / self.draws[..., below].sum(-1)
        return _up_to_bounds(ratios, 1 if below[above].all() else np.inf)

    def _chosen(self, ions: Ions) -> Bools:
        chosen = np.zeros(len(self.masses), dtype=bool)
        for ion in [ions] if isinstance(ions, int | np.integer | str) else ions:
            if ion not in (*self.masses, *range(-chosen.size, chosen.size)):
                raise DataError(f"There is no ion {ion!r}; there are {', '.join(self.masses)}.")
            chosen[self.masses.index(ion) if isinstance(ion, str) else ion] = True
        if not chosen.any():
            raise DataError("Choose at least one ion.")
        return chosen

    def __repr__(self) -> str:
        return "\n".join([self.summary(), *(f"warning: {n.message}" for n in self.warnings)])

    def summary(self) -> str:
        yields, fraction = self.yields, self.fraction
        width = max(map(len, self.masses))
        lines = [
            f"  {name:{width}}  {yields[k]} events per shot, share {fraction[k]} "
            f"(95%: {fraction[k].interval})"
            for k, name in enumerate(self.masses)
        ]
        return "\n".join([f"Band {self.lo:g} to {self.hi:g}", *lines])


def _up_to_bounds(draws: Floats, highest: float) -> Estimate:
    """Close to 0 or to `highest`, the interval runs all the way there.

    Spectra are positive, so a central interval would exclude an ion's absence whatever the data.
    """
    e = Estimate.from_draws(draws)
    lo = np.where(e.mean < _NEAR_BOUND * e.sd, 0, e.lo95)
    hi = np.where(highest - e.mean < _NEAR_BOUND * e.sd, highest, e.hi95)
    return replace(e, lo95=lo[()], hi95=hi[()])


def integrate(
    result: ResultRecord,
    lo: float,
    hi: float,
    cache: dict[bytes, Band],
    cancel: threading.Event | None = None,
) -> Band:
    inside = bins_in_band(result.data, lo, hi)
    key = inside.tobytes()
    if key not in cache:
        if result.prior == "flat":
            draws, converged = _from_merged_counts(result, inside, cancel)
        else:
            draws = result.spectrum_draws[:, :, SIGNAL][..., inside].sum(-1, dtype=float)
            converged = result.diagnostics.converged
        cache[key] = Band(lo, hi, result.masses, inside, draws, _warnings(draws, converged))
    band = replace(cache[key], lo=float(lo), hi=float(hi), masses=result.masses)
    if result.prior == "flat":
        return band
    return replace(band, warnings=band.warnings + _faint_ions(band))


def _from_merged_counts(
    result: ResultRecord, inside: Bools, cancel: threading.Event | None
) -> tuple[Floats, bool]:
    """The flat prior adds about a count to every bin, so a sum of many bins would be biased."""
    settings = replace(result.settings, min_ess=1000, max_seconds=60)
    control = Control(cancel=cancel, max_seconds=settings.max_seconds)
    fit = sample_counts(result.data, settings, settings.seed, control)
    posterior, lacking = merged_posterior(result.data, fit, settings, inside, control)
    chains = sample(posterior, settings, control)
    return np.abs(chains.spectra[:, :, SIGNAL, :, 0] + lacking), chains.meet(settings)


def _warnings(draws: Floats, converged: bool) -> tuple[Notice, ...]:
    found = []
    if not converged:
        found.append(Notice("not-converged", "The band's chains have not converged."))
    total = draws.sum(-1)
    if total.mean() < 3 * total.std():
        message = (
            "The band's signal is within three standard deviations of zero, so the ions' shares "
            "mostly reflect the prior. Widen the band or measure longer."
        )
        found.append(Notice("prior-dominated", message))
    return tuple(found)


def _faint_ions(band: Band) -> tuple[Notice, ...]:
    """Not cached with the band, since its ions can be renamed."""
    yields = band.yields
    faint = (yields.lo95 > 0) & (yields.mean < _FAINT * yields.sd)
    if not faint.any():
        return ()
    names = ", ".join(name for name, is_faint in zip(band.masses, faint, strict=True) if is_faint)
    message = (
        f"The yield of {names} is less than {_FAINT} standard deviations above zero, where the "
        "smooth prior can pull it down by one of them. Check this band with the flat prior."
    )
    return (Notice("faint-band", message),)
