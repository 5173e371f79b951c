"""The signal integrated over an energy range."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pepicodash.data.arrays import Bools, Floats
from pepicodash.data.binning import bins_in_band
from pepicodash.data.coordinates import PER_SHOT, by_mass
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.notebook import Tabular
from pepicodash.data.parameters import SIGNAL
from pepicodash.data.spelling import printable
from pepicodash.inference.apparatus.budget import Budget, Systematics, with_budget
from pepicodash.inference.count_fit import sample_counts
from pepicodash.inference.prior_choice import sample_merged
from pepicodash.inference.regions import masks
from pepicodash.results.earlier import settings_as_run
from pepicodash.results.record import ResultRecord
from pepicodash.sampling.control import Control
from pepicodash.sampling.estimate import Estimate, labelled
from pepicodash.sampling.threads import serial_blas

Ions = int | str | Sequence[int | str]
# In standard deviations of a yield, never of a ratio, whose tail can make them meaningless.
# Positivity alone puts an absent ion's yield about two of them above zero.
_DETECTED = 3


@dataclass(frozen=True, eq=False, repr=False)
class Band(Tabular):
    """Each ion's signal in a range of energies, from `Result.band`.

    Intervals are plain quantiles of the draws. Where an ion may be absent, only one end of an
    interval has a meaning; `upper_limits` and `limit` say where.

    Attributes
    ----------
    lo, hi
        The range, in the axis' unit.
    masses
        The ions' names.
    inside
        The band's bins, [energy].
    draws
        Events per shot, [chain, draw, mass].
    warnings
        The band's own, beside the result's.
    systematics
        How the apparatus' errors moved each draw. None in a file of format version 1 or 2, whose
        budgets are None too.
    signed
        The yields may have either sign, so none is a mere limit. A share or a ratio is then NaN
        where its denominator is within three standard deviations of zero.
    """

    lo: float
    hi: float
    masses: Sequence[str]
    inside: Bools
    draws: Floats
    warnings: tuple[Notice, ...] = ()
    systematics: Systematics | None = None
    signed: bool = False

    @property
    def range(self) -> tuple[float, float]:
        """(lo, hi)."""
        return self.lo, self.hi

    @property
    def yields(self) -> Estimate:
        """Each ion's signal in events per shot, [mass]."""
        return labelled(Estimate.from_draws(self.draws), by_mass(self.masses, PER_SHOT))

    @property
    def fraction(self) -> Estimate:
        """Each ion's share of the band's signal, [mass]."""
        return labelled(Estimate.from_draws(self._shares(self.draws)), by_mass(self.masses, "1"))

    @property
    def budget(self) -> Budget | None:
        """The yields' standard deviations [mass] by source, as in `Result.budget`."""
        return self._budget(np.asarray)

    @property
    def fraction_budget(self) -> Budget | None:
        """The same for the shares."""
        return self._budget(self._shares)

    def ratio_budget(self, numerator: Ions, denominator: Ions) -> Budget | None:
        """The same for `ratio`."""
        return self._budget(self._ratio(numerator, denominator))

    def _budget(self, function: Callable[[Floats], Floats]) -> Budget | None:
        return self.systematics.budget(self.draws, function) if self.systematics else None

    def _ratio(self, numerator: Ions, denominator: Ions) -> Callable[[Floats], Floats]:
        above, below = self._chosen(numerator), self._chosen(denominator)
        return lambda yields: yields[..., above].sum(-1) / self._total(yields, below)

    def _shares(self, yields: Floats) -> Floats:
        return yields / self._total(yields, np.ones(len(self.masses), dtype=bool))[..., None]

    def _total(self, yields: Floats, ions: Bools) -> Floats:
        return yields[..., ions].sum(-1) + (np.nan if self._is_near_zero(ions) else 0)

    def _is_near_zero(self, ions: Bools) -> bool:
        return self.signed and bool(_is_undetected(self._shapes[..., ions].sum(-1)))

    @property
    def upper_limits(self) -> Bools:
        """Whether an ion is undetected, so that its yield's `hi95` is an upper limit, [mass]."""
        return _is_undetected(self._shapes) & (not self.signed)

    def ratio(self, numerator: Ions, denominator: Ions) -> Estimate:
        """The ratio of two sums of yields.

        Parameters
        ----------
        numerator, denominator
            Ions by name or position. The fragmentation probability is the fragments over them
            and the parent.

        Returns
        -------
        Estimate
            With a faint denominator the mean and `sd` are set by a few extreme draws, so quote
            the interval, and see `limit`.
        """
        return Estimate.from_draws(self._ratio(numerator, denominator)(self.draws))

    def limit(self, numerator: Ions, denominator: Ions) -> str:
        """Whether the interval of `ratio` is only a limit.

        Parameters
        ----------
        numerator, denominator
            As for `ratio`.

        Returns
        -------
        str
            "upper" if the data allow any value below `hi95`, "lower" if they allow any above
            `lo95`, "neither" if they set neither end, and "" if they set both.
        """
        above, below = self._chosen(numerator), self._chosen(denominator)
        if self.signed:
            return "neither" * self._is_near_zero(below)
        if (above == below).all():
            return ""
        # The ratio falls as the denominator's own ions grow, and rises with the numerator's own.
        rising, falling = (above & ~below, below) if above[below].all() else (above, below & ~above)
        # Absent ions' offsets add up, so a sum is not detected unless one of its ions is.
        no_floor, no_ceiling = (
            self.upper_limits[ions].all() or _is_undetected(self._shapes[..., ions].sum(-1))
            for ions in (rising, falling)
        )
        return ("", "upper", "lower", "neither")[no_floor + 2 * no_ceiling]

    @property
    def _shapes(self) -> Floats:
        """The draws without the overall scale, which has no say in whether an ion is there."""
        return self.systematics.without_scale(self.draws) if self.systematics else self.draws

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
        return printable(
            "\n".join([self.summary(), *(f"warning: {n.message}" for n in self.warnings)])
        )

    def summary(self) -> str:
        """One line for each ion, with its yield and its share."""
        yields, fraction = self.yields, self.fraction
        amounts, parts = by_ion(yields, self.budget), by_ion(fraction, self.fraction_budget)
        width, everyone = max(map(len, self.masses)), range(len(self.masses))
        lines = [f"Band {self.lo:g} to {self.hi:g}"]
        for k, is_limit in enumerate(self.upper_limits):
            amount = worded_interval(yields[k], "upper") if is_limit else amounts[k]
            interval = worded_interval(fraction[k], self.limit(k, everyone))
            part = fraction[k].cell() if fraction[k].is_skewed else parts[k]
            share = "undefined" if np.isnan(fraction.mean[k]) else f"{part} (95%: {interval})"
            lines.append(f"  {self.masses[k]:{width}}  {amount} events per shot, share {share}")
        return "\n".join(lines)


def by_ion(estimate: Estimate, budget: Budget | None) -> list[str]:
    """`with_budget` for each ion."""
    return [
        with_budget(estimate[k], budget and {name: sd[k] for name, sd in budget.items()})
        for k in range(len(estimate.mean))
    ]


def _is_undetected(draws: Floats) -> Bools:
    return np.abs(draws.mean((0, 1))) <= _DETECTED * draws.std((0, 1))


def worded_interval(estimate: Estimate, limit: str, unit: str = "") -> str:
    """One number's 95% interval, or the end of it that has a meaning; see `Band.limit`."""
    if limit == "neither":
        return "undetermined"
    if not limit:
        return estimate.interval + unit
    value = estimate.hi95 if limit == "upper" else estimate.lo95
    return f"{limit} limit {value:.{replace(estimate, sd=min(estimate.sd, value)).digits}f}{unit}"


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
            draws, moved, converged = _from_merged_counts(result, inside, cancel)
        else:
            draws = result.spectrum_draws[:, :, SIGNAL][..., inside].sum(-1, dtype=float)
            moved = result.systematics and result.systematics.summed(inside)
            converged = result.diagnostics.converged
        draws = _without_regions(result, inside, draws)
        band = Band(lo, hi, result.masses, inside, draws, (), moved, result.settings.is_signed)
        cache[key] = replace(band, warnings=_warnings(band, converged))
    return replace(cache[key], lo=float(lo), hi=float(hi), masses=result.masses)


@serial_blas()
def _without_regions(result: ResultRecord, inside: Bools, draws: Floats) -> Floats:
    """A region's sum is zero by assumption. What rounding or the flat prior leave of it has no
    error, and would pass for a measurement."""
    for mask in masks(result.data, result.settings).values():
        if (mask.any(0) == inside).all():
            ions = mask.any(1)
            draws = draws - ions * draws[..., ions].mean(-1, keepdims=True)
    return draws


def _from_merged_counts(
    result: ResultRecord, inside: Bools, cancel: threading.Event | None
) -> tuple[Floats, Systematics | None, bool]:
    """The flat prior adds about a count to every bin, so a sum of many bins would be biased."""
    settings = replace(settings_as_run(result), min_ess=1000, max_seconds=60)
    control = Control(cancel=cancel, max_seconds=settings.max_seconds)
    fit = sample_counts(result.data, settings, settings.seed, control)
    found, kept, converged = sample_merged(result.data, fit, settings, inside, control)
    return found.spectra[:, :, SIGNAL][..., kept].sum(-1), found.systematics.summed(kept), converged


def _warnings(band: Band, converged: bool) -> tuple[Notice, ...]:
    found = []
    if not converged:
        found.append(Notice("not-converged", "The band's chains have not converged."))
    if not band.signed and _is_undetected(band._shapes.sum(-1)):
        message = (
            "The band's signal is within three standard deviations of zero, so the ions' shares "
            "mostly reflect the prior. Widen the band or measure longer."
        )
        found.append(Notice("prior-dominated", message))
    return tuple(found)
