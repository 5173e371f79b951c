"""The fit of all delays' count tables together: what they share, and what each learns from it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import chdtrc

from pepicodash.analysis.inverted import findings
from pepicodash.analysis.scan.rates import Rates, rates_of
from pepicodash.data.alignment import on_common_axes
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import ION_EFFICIENCY, SIGNAL
from pepicodash.inference.apparatus.checks import MISFIT_CHANCE, misfits
from pepicodash.inference.apparatus.fit import Apparatus, fit_apparatus
from pepicodash.inference.apparatus.saved import summary
from pepicodash.inference.counts.likelihood import Peak
from pepicodash.inference.counts.runs import table_print
from pepicodash.inference.kinetics.curve import Z95
from pepicodash.inference.settings import FLUCTUATIONS, Settings
from pepicodash.model.layout import EFFICIENCIES
from pepicodash.sampling.estimate import Estimate

_DIFFERENT = 1e-2  # The chance of taking shared efficiencies for ones that differ by delay.
_OWN = frozenset({"efficiency"})


class JointFit:
    """`share_efficiencies` is "on", "off" or "auto", which asks the count tables."""

    def __init__(
        self, measurements: Sequence[Measurement], settings: Settings, share_efficiencies: str
    ) -> None:
        if share_efficiencies not in FLUCTUATIONS:
            raise DataError(f"share_efficiencies is auto, on or off, not {share_efficiencies!r}.")
        self.measurements = measurements = on_common_axes(measurements)
        self.settings, self.is_shared = settings, share_efficiencies != "off"
        settings = replace(settings, false_coincidences=True)
        found = fit_apparatus(measurements, settings, frozenset() if self.is_shared else _OWN)
        self._apart: Peak | None = None  # The fit with each delay's own ξ, if it is clearly better.
        if self.is_shared and len(measurements) > 1:
            apart = found.alone.refitted(replace(found.alone.freedom, own=_OWN))
            self._apart = apart if _improves(found.alone, apart) else None
        if self._apart and share_efficiencies == "auto":
            found, self.is_shared = fit_apparatus(measurements, settings, _OWN), False
        self.apparatus, self.runs = found, found.peak.tables.runs

    @cached_property
    def rates(self) -> Rates:
        return rates_of(self.apparatus, self.is_shared, self._words())

    def _words(self) -> list[str]:
        """As for a single measurement, at the delay with the strongest signal."""
        found, peak = self.apparatus, self.apparatus.peak
        delay, by_ion = found.telling[0], []
        data, run = self.measurements[delay], found.runs(delay)[SIGNAL]
        parameters = {
            name: Estimate(*peak.estimate(name, run), 0, 0) for name in peak.freedom.priors
        }
        if found.shapes.fits_each_ion:
            likelihood, relative = peak.likelihood, found.instrument.efficiency_i
            xi, slopes = parameters["xi_i"].mean * relative, np.zeros((peak.x.size, relative.size))
            slopes[likelihood.index[run, EFFICIENCIES[1]]] = parameters["xi_i"].mean
            slopes[likelihood.shape_places] = found.shapes.field(ION_EFFICIENCY) * relative
            errors = xi * np.sqrt(np.diag(slopes.T @ peak.covariance @ slopes))
            by_ion = [
                Estimate(x, sd, x - Z95 * sd, x + Z95 * sd)
                for x, sd in zip(xi, errors, strict=True)
            ]
        lines = findings(found, found.invert(delay), by_ion, delay).in_words(
            parameters, data.masses
        )
        where = f"At {data.delay:g} fs: " if data.delay is not None else ""
        return [
            where * line.startswith(("An ideal", "The errors allow for no")) + line
            for line in lines
        ]

    def settings_for(self, delay: int) -> Settings:
        """For one delay's reconstruction: the whole scan's fit is its saved apparatus."""
        found, common = self.apparatus, self.measurements[delay]
        groups = ("fault", "fluctuation", "source", *["efficiency"] * self.is_shared)
        saved = summary(found.peak, found.runs(delay), groups, common, found.arriving)
        saved = saved and replace(saved, runs=[table_print(common.pump_probe)])
        return replace(
            self.settings,
            coincidences="auto" if found.weight else "single",
            drift=float(f"{found.drift:.3g}") if found.drift else self.settings.drift,
            early_electrons=found.early_electrons,
            apparatus=saved if len(self.measurements) > 1 else self.settings.apparatus,
        )

    def notices(self, names: Sequence[str]) -> Iterator[Notice]:
        yield from self.apparatus.notices
        if self._apart:
            xi = self._apart.pi[self.runs.of_delay[:, SIGNAL]][:, EFFICIENCIES]
            (lo_e, lo_i), (hi_e, hi_i) = xi.min(0), xi.max(0)
            outcome = "Each delay therefore has its own. Check the detectors' gain over the scan."
            if self.is_shared:
                outcome = "They are shared as asked, which misfits. Leave the choice at auto."
            yield Notice(
                "efficiencies-drift",
                f"The efficiencies differ between the runs by more than chance: ξe from {lo_e:.3f} "
                f"to {hi_e:.3f}, ξi from {lo_i:.3f} to {hi_i:.3f}. {outcome}",
            )
        yield from misfit_notices(self.apparatus, names)


def misfit_notices(found: Apparatus, names: Sequence[str]) -> Iterator[Notice]:
    """Names the measurements that misfit most."""
    fit = found.alone
    chances = chdtrc(fit.tables.kept.sum(1), fit.deviances.sum(1))
    is_odd = chances < MISFIT_CHANCE / chances.size
    is_odd &= fit.deviances.sum(1) > fit.deviances.sum(1).max() / 2
    odd = np.append(is_odd, False)[fit.tables.runs.of_delay].any(1)
    if odd.any() or misfits(fit):
        which = [names[k] for k in np.flatnonzero(odd).tolist()]
        where = f", most of all in {', '.join(which)}" if 0 < len(which) <= 3 else ""
        outcome = "λ₂ may be off by more than its errors."
        if found.widening > 1:
            outcome = f"The count tables' errors are widened {found.widening:.1f} times."
        yield Notice(
            "model-misfit",
            f"The count tables do not follow the model (deviance {fit.deviance:,.0f} for "
            f"{fit.dof:.0f} degrees of freedom){where}. {outcome} Check the numbers of shots, "
            "and look at the Apparatus view of one measurement.",
        )


def _improves(narrow: Peak, wide: Peak) -> bool:
    """A likelihood-ratio test, which discounts a misfit that remains in the wider model."""
    extra, remaining = narrow.dof - wide.dof, wide.deviance / max(wide.dof, 1)
    gain = (narrow.deviance - wide.deviance) / (remaining if remaining > 2 else 1)
    return bool(extra > 0.5 and chdtrc(extra, max(gain, 0)) < _DIFFERENT)
