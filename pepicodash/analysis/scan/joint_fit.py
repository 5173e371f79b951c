"""The fit of all delays' count tables together: what they share, and what each learns from it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import chdtrc

from pepicodash.analysis.inverted import findings
from pepicodash.analysis.scan.alignment import on_common_axes
from pepicodash.analysis.scan.rates import Rates, ScanApparatus, gaussian, split
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import FAULTS, SIGNAL
from pepicodash.inference.apparatus import examine, examine_together, unexamined
from pepicodash.inference.counts.choice import MISFIT_CHANCE, OPTIONAL, misfits
from pepicodash.inference.counts.likelihood import Peak
from pepicodash.inference.settings import FLUCTUATIONS, Settings
from pepicodash.model.layout import EFFICIENCIES, NAMES, SLOT
from pepicodash.sampling.estimate import Estimate

_DIFFERENT = 1e-2  # The chance of taking a shared parameter for one that differs by delay.
_VAGUE = 0.3  # An error of logit ξ that is too large, or too near 0 or 1, to be a Gaussian's.


class JointFit:
    """`share_efficiencies` is "on", "off" or "auto", which asks the count tables."""

    def __init__(
        self, measurements: Sequence[Measurement], settings: Settings, share_efficiencies: str
    ) -> None:
        if share_efficiencies not in FLUCTUATIONS:
            raise DataError(f"share_efficiencies is auto, on or off, not {share_efficiencies!r}.")
        self.measurements = measurements = on_common_axes(measurements)
        self.settings, self._share = settings, share_efficiencies
        settings = replace(settings, false_coincidences=True)
        # Strays' spectra and each ion's efficiency show best where the signal is strongest.
        self._telling = int(np.argmax([_excess(data) for data in measurements]))
        like = unexamined(measurements[self._telling], settings)
        like = examine(measurements[self._telling], settings) if like.weight else like
        found = examine_together(measurements, settings, frozenset(), like)
        own, self._apart, self.drifts = frozenset[str](), found.fit, False
        if len(measurements) > 1:
            self._apart = found.fit.refitted(
                replace(found.fit.freedom, own=frozenset({"efficiency"}))
            )
            self.drifts = _improves(found.fit, self._apart)
            if share_efficiencies == "off" or (share_efficiencies == "auto" and self.drifts):
                own = frozenset({"efficiency"})
                found = examine_together(measurements, settings, own, like)
            if found.fit.freedom.fluctuating and misfits(found.fit, _DIFFERENT):
                wider = replace(found.fit.freedom, own=own | {"fluctuation"})
                if _improves(found.fit, found.fit.refitted(wider)):
                    found = examine_together(measurements, settings, wider.own, like)
        self.apparatus, self.runs = found, found.fit.tables.runs
        self.is_shared = share_efficiencies != "off" and not own

    @cached_property
    def rates(self) -> Rates:
        found, instrument = self.apparatus, self.apparatus.instrument
        mean, covariance, places, knees = gaussian(found.peak)
        index, fault_index = split(places)
        apparatus = ScanApparatus(
            instrument.efficiency_e.tolist(),
            instrument.efficiency_i.tolist(),
            instrument.stray_e.tolist(),
            instrument.stray_i.tolist(),
            found.offsets.covariance.tolist() if found.offsets else None,
            found.fit.tables.averages[self.runs.of_delay].tolist(),
            fault_index,
            found.early_electrons,
            found.weight,
            found.drift,
            self._words(),
        )
        fit = found.fit
        return Rates(
            mean, covariance, index, knees, found.peak.freedom.fluctuating, self.is_shared,
            fit.deviance, max(round(fit.dof), 0), apparatus=apparatus,
        )  # fmt: skip

    def _words(self) -> list[str]:
        """As for a single measurement, at the delay with the strongest signal."""
        found, data = self.apparatus, self.measurements[self._telling]
        run, by_ion = self.runs.of_delay[self._telling, SIGNAL], []
        parameters = {
            name: Estimate(*found.peak.estimate(name, run), 0, 0)
            for name in NAMES
            if found.peak.freedom.fits(name)
        }
        if found.offsets:
            xi = parameters["xi_i"].mean * found.instrument.efficiency_i
            errors = xi * found.instrument.efficiency_i * np.sqrt(np.diag(found.offsets.covariance))
            by_ion = [
                Estimate(x, sd, x - 2 * sd, x + 2 * sd) for x, sd in zip(xi, errors, strict=True)
            ]
        summary = findings(data, found, found.observe(data, self._telling), by_ion)
        lines = summary.in_words(parameters, data.masses)
        where = f"At {data.delay:g} fs: " if data.delay is not None else ""
        return [where * ("λ₂" in line) + line for line in lines]

    def settings_for(self, delay: int) -> Settings:
        """For one delay's reconstruction: the scan's choices, and what the other runs tell."""
        found, freedom = self.apparatus, self.apparatus.peak.freedom
        known = self._from_others(delay)
        efficiencies = (known.pop("xi_e"), known.pop("xi_i")) if "xi_e" in known else None
        faults = dict(self.settings.faults or {}) | known
        detector = "ideal"
        if self.settings.detector != "ideal" and (found.offsets or freedom.free & set(FAULTS)):
            detector = "real" if found.offsets else "auto"
            faults = {name: 0.0 for name in OPTIONAL if not freedom.fits(name)} | faults
        return replace(
            self.settings,
            fluctuations="on" if freedom.fluctuating else "off",
            efficiencies=efficiencies,
            detector=detector,
            # Only the other shots show the ions' efficiencies, even if they are then set aside.
            coincidences="auto" if found.weight or found.offsets else "single",
            drift=float(f"{found.drift:.3g}") if found.drift else self.settings.drift,
            faults=faults,
            early_electrons=found.early_electrons,
        )

    def _from_others(self, delay: int) -> dict[str, tuple[float, float]]:
        """What the runs that are not this delay's say of the shared efficiencies and faults."""
        peak, own = self.apparatus.peak, [run for run in self.runs.of_delay[delay] if run >= 0]
        names = [name for name in FAULTS if peak.freedom.fits(name)]
        if len(own) == len(self.runs.kinds):
            return {}
        x, covariance = peak.without(own)
        index, natural = peak.likelihood.index[0], peak.likelihood.natural(x)
        if self.is_shared and np.diag(covariance)[index[EFFICIENCIES]].max() < _VAGUE**2:
            names += ["xi_e", "xi_i"]
        if not names:
            return {}
        places = index[[SLOT[name] for name in names]]
        block, mean = covariance[np.ix_(places, places)], natural[places]
        sd = np.sqrt(np.diag(block))
        # They are passed on as independent, so they are widened to hold their correlation.
        sd *= np.sqrt(np.linalg.eigvalsh(block / np.outer(sd, sd))[-1])
        sd *= np.where(peak.likelihood.is_xi[places], mean * (1 - mean), 1)
        # Rounded, so that the last bits of a computer's arithmetic do not void a checkpoint.
        rounded = ((float(f"{m:.7g}"), float(f"{s:.3g}")) for m, s in zip(mean, sd, strict=True))
        return dict(zip(names, rounded, strict=True))

    def notices(self, names: Sequence[str]) -> Iterator[Notice]:
        yield from self.apparatus.notices
        if self.drifts and self._share != "off":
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
        fit = self.apparatus.fit
        chances = chdtrc(fit.tables.kept.sum(1), fit.deviances.sum(1))
        is_odd = chances < MISFIT_CHANCE / chances.size
        is_odd &= fit.deviances.sum(1) > fit.deviances.sum(1).max() / 4
        odd = np.append(is_odd, False)[self.runs.of_delay].any(1)
        if odd.any() or misfits(fit):
            which = [names[k] for k in np.flatnonzero(odd).tolist()]
            where = f", most of all in {', '.join(which)}" if 0 < len(which) <= 3 else ""
            outcome = "λ₂ may be off by more than its errors."
            if (widening := self.apparatus.widening) > 1:
                outcome = f"The errors of the counts that show it are widened {widening:.1f} times."
            yield Notice(
                "model-misfit",
                f"The count tables do not follow the model (deviance {fit.deviance:,.0f} for "
                f"{fit.dof:.0f} degrees of freedom){where}. {outcome} Check the numbers of shots, "
                "and look at one delay's Apparatus view.",
            )


def _excess(data: Measurement) -> float:
    """About how many standard deviations the pump-probe run is busier than the pump-only run."""
    runs = data.pump_only, data.pump_probe
    empty = [run.multiplicities.get((0, 0), run.remainder) + 1 for run in runs]
    rates = [-np.log(n / (run.shots + 1)) for n, run in zip(empty, runs, strict=True)]
    return float((rates[1] - rates[0]) * np.sqrt(min(run.shots for run in runs)))


def _improves(narrow: Peak, wide: Peak) -> bool:
    """A likelihood-ratio test, which discounts a misfit that remains in the wider model."""
    extra, remaining = narrow.dof - wide.dof, wide.deviance / max(wide.dof, 1)
    gain = (narrow.deviance - wide.deviance) / (remaining if remaining > 2 else 1)
    return bool(extra > 0.5 and chdtrc(extra, max(gain, 0)) < _DIFFERENT)
