"""Working out the apparatus from one measurement or many: its faults, its efficiencies, its drift,
and which shots can be trusted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import chdtrc, ndtri, stdtrit

from pepicodash.data.arrays import Floats
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import BACKGROUND, FAULTS
from pepicodash.data.stability import drift_of
from pepicodash.inference.comparison import BY_ION, Comparison, IonOffsets
from pepicodash.inference.counts import choice
from pepicodash.inference.counts.likelihood import Peak
from pepicodash.inference.counts.runs import Runs
from pepicodash.inference.counts.tables import Tables
from pepicodash.inference.histograms import has_other_shots
from pepicodash.inference.inversion import Inverter
from pepicodash.inference.observation import LOSSES, Observation
from pepicodash.inference.settings import Settings
from pepicodash.inference.stray_spectrum import with_fine_strays, with_strays_refitted
from pepicodash.model import forward
from pepicodash.model.instrument import Instrument, early_end, electron_timing, ion_timing
from pepicodash.model.layout import ACTS_ON, RATES, SLOT

_NEW_FAULT, _FURTHER_FAULT = 2e-3, 0.05  # Chances of a false alarm; see `choice.choose`.
_CONTRADICTION = 3e-4  # Likewise. The test's χ² is a little wider than an exact one.
_BEYOND_DOUBT = 1e-6
_DRIFT_CHANCE = 0.01
_FEWEST_PAIRS = 300  # With fewer, the histograms can neither show a fault nor contradict.
_FEW_SINGLES = 0.02  # Of the electrons. With fewer, there is nothing to fall back on.
_AVERAGINGS = 3
_TYPICAL_LOSS = 0.2  # For how crowded each run's spectrum is, before the loss is known.


@dataclass(frozen=True, eq=False)
class Apparatus:
    """What the data say of the apparatus, and how to fit them.

    Attributes
    ----------
    plain, fit, peak
        The count tables' fit with nothing freed; with the chosen faults; and with its errors
        widened for what misfit is left, and without what only soaked up that misfit.
    offsets
        Each ion's own efficiency, if that was fitted.
    seen_strays, clear_strays
        Those whose spectrum stands out in the histograms; and those beyond doubt, each with a rate
        that is surely too low.
    weight
        Of the shots that are no single coincidences: 0 if they are not used, else 1 as a rule.
    drift, drift_source
        The relative standard deviation of λ₁ between the runs, and how it is known: "given",
        "chopped", "record", "repeats", or "" if it is not.
    """

    settings: Settings
    plain: Peak
    fit: Peak
    instrument: Instrument
    early_electrons: str
    offsets: IonOffsets | None = None
    seen_strays: frozenset[str] = frozenset()
    clear_strays: Mapping[str, float] = field(default_factory=dict)
    weight: float = 0.0
    drift: float = 0.0
    drift_source: str = ""
    notices: tuple[Notice, ...] = ()

    @cached_property
    def _widened(self) -> tuple[Peak, float]:
        return choice.widened(self.fit, self.settings.detector, self.settings.fluctuations)

    @property
    def widening(self) -> float:
        """The factor on the errors of the cells that misfit; see `choice.widened`."""
        return self._widened[1]

    @cached_property
    def peak(self) -> Peak:
        peak = self._widened[0]
        return peak.refitted(replace(peak.freedom, drift=self.drift)) if self.drift else peak

    def observe(
        self, data: Measurement, delay: int = 0, pi: Floats | None = None, with_slopes: bool = False
    ) -> Inverter:
        """One of the measurements, at its runs' π [run, slot]; by default at the peak.
        `with_slopes` is as in `Observation.with_dead_time`."""
        runs = self.fit.tables.runs.of_delay[delay, : len(data.experiments)]
        pi = self.peak.pi[runs] if pi is None else pi
        averages, mixed = self.fit.tables.averages[runs], self.settings.false_coincidences
        observation = Observation.of(data, self.instrument, pi, averages, self.weight, mixed)
        return inverter(observation, with_slopes)

    def at(self, data: Measurement, pi: Floats) -> "Apparatus":
        """With the strays' spectra that go with the runs' π [run, slot]. Beyond the fewest that
        the data allow, any more must look like the background."""
        if not self.clear_strays:
            return self
        instrument = with_strays_refitted(self.observe(data, pi=pi), self.clear_strays)
        return replace(self, instrument=instrument)


def inverter(observation: Observation, with_slopes: bool = False) -> Inverter:
    """Dead time's preferences follow from the spectra, and so from an inversion without them."""
    found = Inverter(observation)
    for is_last in (False, True) if observation.pi[:, LOSSES].any() else ():
        found = Inverter(observation.with_dead_time(found.spectra, with_slopes and is_last))
    return found


def unexamined(data: Measurement, settings: Settings) -> Apparatus:
    """With only what the settings say, and all shots that they allow."""
    early = early_end(data) if settings.early_electrons == "auto" else settings.early_electrons
    plain = choice.first_fit(Tables.of(Runs.of([data])), settings)
    drift, source = _drift([data], settings, plain)
    instrument = _instrument(data, settings, early)
    found = Apparatus(settings, plain, plain, instrument, early, drift=drift, drift_source=source)
    has_others = any(map(has_other_shots, data.experiments.values()))
    if settings.coincidences == "all" and not has_others:
        raise DataError(
            "coincidences='all' needs the hits of all shots, but these data hold single "
            "coincidences only. Import the hit lists again, or leave it at 'auto'."
        )
    if has_others and settings.coincidences != "single" and settings.false_coincidences:
        found = replace(found, weight=1.0)
    if found.weight and (cause := _impossible_totals(data)):
        found = _without_others(found, cause)
    return found


def examine(data: Measurement, settings: Settings) -> Apparatus:
    """For one measurement."""
    found = _chosen(unexamined(data, settings), [data])
    pairs = data.pump_probe.counts.sum()
    if data.pump_probe.histograms is not None:
        pairs += data.pump_probe.histograms.pairs.sum()
    return _compared(found, data) if found.weight and pairs >= _FEWEST_PAIRS else found


def examine_together(
    measurements: Sequence[Measurement], settings: Settings, own: frozenset[str], like: Apparatus
) -> Apparatus:
    """For measurements on the same axes. `like` is `examine` of the one that tells most, and gives
    all that takes histograms to see. `own`: the groups of parameters that differ by delay."""
    plain = choice.first_fit(Tables.of(Runs.of(measurements)), settings, own)
    needed = like.fit.freedom.free & choice.STRAYS
    found = _chosen(replace(like, plain=plain, fit=plain), measurements, needed)
    drift, source = _drift(measurements, settings, found.fit)
    return replace(found, drift=drift, drift_source=source)


def _instrument(data: Measurement, settings: Settings, early: str) -> Instrument:
    """What is known beforehand. The strays are taken as halfway between flat and all other hits."""
    efficiencies = []
    for size, name, what in (
        (data.shape[1], "efficiency_e", "energy bins"),
        (data.shape[0], "efficiency_i", "ions"),
    ):
        given = np.array(getattr(settings, name) or np.ones(size))
        if given.size != size:
            raise DataError(f"{name} has {given.size} values, but there are {size} {what}.")
        efficiencies.append(given / given.max())
    strays = [_usual_shape(data, of_ions, 0.5) for of_ions in (False, True)]
    timings = electron_timing(data, early), ion_timing(data)
    return Instrument(efficiencies[0], efficiencies[1], strays[0], strays[1], timings)


def _usual_shape(data: Measurement, of_ions: bool, power: float) -> Floats:
    """The single coincidences' spectrum of ions or electrons to a power, with a sum of 1."""
    hits = np.sum([run.counts for run in data.experiments.values()], (0, 1 + of_ions)) + 0.1
    shape = (hits if of_ions else gaussian_filter1d(hits, hits.size / 40)) ** power
    return shape / shape.sum()


def _chosen(
    found: Apparatus, measurements: Sequence[Measurement], needed: frozenset[str] = frozenset()
) -> Apparatus:
    """With the faults chosen afresh."""
    plain, instrument = found.plain, found.instrument
    is_uneven = np.ptp(instrument.efficiency_e) or np.ptp(instrument.efficiency_i)
    may_have_faults = found.settings.detector != "ideal" and choice.misfits(plain, 0.2)
    if is_uneven or may_have_faults or plain.freedom.fits("window_e"):
        plain = _averaged(found, found.fit, measurements, plain)
    for _ in range(_AVERAGINGS):
        fit = chosen = choice.choose(plain, found.settings, needed)
        if is_uneven or fit.pi[:, LOSSES].any():
            fit = _averaged(found, fit, measurements, fit)
        # A fixed dead time's length decides how crowded each run is. Other faults may have stood
        # in for a wrong guess at that, which a fit that misfits anyway would not tell.
        if abs(fit.cost - chosen.cost) < 1 or choice.misfits(fit):
            break
        plain = plain.refitted(tables=replace(plain.tables, averages=fit.tables.averages))
    return replace(found, fit=fit)


def _averaged(found: Apparatus, at: Peak, measurements: Sequence[Measurement], peak: Peak) -> Peak:
    """`peak` refitted with what the spectra, inverted `at` another fit, mean for the tables."""
    runs, summed = at.tables.runs, np.zeros((len(at.pi), *measurements[0].shape))
    for delay, data in enumerate(measurements):
        own = runs.of_delay[delay, : len(data.experiments)]
        spectra = replace(found, fit=at).observe(data, delay, at.pi[own]).spectra
        summed[own] = np.tensordot(ACTS_ON[: own.size, RATES[: own.size]], spectra, 1)
    pi = at.pi.copy()
    pi[:, LOSSES] = np.where(pi[:, LOSSES] > 0, pi[:, LOSSES], _TYPICAL_LOSS)
    averages = forward.averages(found.instrument, summed, pi, int(np.argmax(summed.sum((1, 2)))))
    return peak.refitted(tables=replace(peak.tables, averages=averages))


def _compare(found: Apparatus, data: Measurement) -> Comparison:
    inverted = found.observe(data, with_slopes=True)
    offsets = found.offsets.mean if found.offsets else np.zeros(data.shape[0])
    return Comparison(inverted.observation, inverted.spectra, found.peak, offsets)


def _compared(found: Apparatus, data: Measurement) -> Apparatus:
    """With what the histograms add to the count tables, or without those that contradict."""
    settings, comparison = found.settings, _compare(found, data)
    strays = choice.STRAYS

    def present(apparatus: Apparatus) -> frozenset[str]:
        freedom = apparatus.fit.freedom
        return frozenset(s for s in strays if freedom.fits(s) or freedom.fixed.get(s))

    if settings.early_electrons == "auto" and found.peak.pi[0, SLOT["loss_e"]] > 0:
        early = "low" if found.early_electrons == "high" else "high"
        timings = electron_timing(data, early), found.instrument.timings[1]
        instrument = replace(found.instrument, timings=timings)
        turned = replace(found, instrument=instrument, early_electrons=early)
        other, free = _compare(turned, data), frozenset({*strays, BY_ION})
        if other.misfit(free)[0] < comparison.misfit(free)[0] - 9:
            found, comparison = turned, other

    may_fit = [] if settings.detector == "ideal" else [*strays - set(settings.faults or ())]
    may_fit += [BY_ION] * (settings.detector != "ideal" and settings.efficiency_i is None)
    is_real = bool(found.fit.freedom.free & set(FAULTS))
    chances = {
        n: _FURTHER_FAULT if is_real and n == BY_ION else _NEW_FAULT for n in sorted(may_fit)
    }
    if settings.detector == "real":
        chances = dict.fromkeys(chances, 1.0)
    asked = comparison.asks_for(present(found) - set(may_fit), chances)
    if settings.detector == "real":
        asked |= {name for name in may_fit if name != BY_ION or data.shape[0] > 1}
    by_ion = asked & {BY_ION}
    seen, clear = (
        comparison.asks_for(by_ion, dict.fromkeys(sorted(asked - by_ion | present(found)), chance))
        for chance in (_FURTHER_FAULT, _BEYOND_DOUBT)
    )
    found = replace(found, seen_strays=seen)
    for attempt in range(2 * bool(asked or present(found))):
        free = asked | present(found) if attempt or not by_ion else asked
        # A spectrum fitted to noise would make strays of that noise. Those that do not show are
        # taken as like all other hits, since that is how the most of them could hide.
        shapes = {
            name: shape if name in seen else _usual_shape(data, name == "stray_i", 1.0)
            for name, shape in comparison.strays(free).items()
        }
        instrument = replace(found.instrument, **shapes)  # type: ignore[arg-type]
        offsets = comparison.ion_offsets(free) if by_ion else None
        if offsets:
            instrument = replace(instrument, efficiency_i=1 / (1 + offsets.mean))
        found = replace(found, instrument=instrument, offsets=offsets)
        if by_ion or asked - present(found):
            found = _chosen(found, [data], asked - by_ion)
        if not attempt:
            comparison = _compare(found, data)

    chi2, dof, chance = comparison.misfit(by_ion | present(found))
    if chance > _CONTRADICTION:
        fewest = {name: comparison.fewest(name, by_ion | present(found)) for name in sorted(clear)}
        found = replace(found, clear_strays=fewest)
        if "stray_e" not in clear:
            return found
        error = found.peak.estimate("stray_e", 0)[1]
        return replace(found, instrument=with_fine_strays(found.observe(data), error))
    cause = f"χ² = {chi2:,.0f} for {dof:.0f} degrees of freedom"
    if _singles_share(data) > _FEW_SINGLES:
        # Single coincidences are no truer for ignoring the strays and the ions' efficiencies.
        offsets = found.offsets and found.offsets.doubted(chi2 / dof)
        return _without_others(replace(found, offsets=offsets), cause)
    words = (
        f"Shots with different numbers of hits contradict each other ({cause}), and there are too "
        f"few single coincidences to fall back on. The errors are widened "
        f"{(chi2 / dof) ** 0.5:.1f} times. Check the detectors' dead time and ringing, or measure "
        "at a lower rate."
    )
    found = replace(found, clear_strays=dict.fromkeys(clear, 0.0))
    return replace(found, weight=dof / chi2, notices=(Notice("shots-disagree", words),))


def _without_others(found: Apparatus, cause: str) -> Apparatus:
    words = (
        f"The shots with other hits contradict the single coincidences ({cause}), so only single "
        "coincidences are used. Usual causes are ringing, hits that belong to no shot, and totals "
        "that were counted with other cuts. Check those, since they may touch the coincidences too."
    )
    return replace(found, weight=0.0, notices=(Notice("shots-disagree", words),))


def _impossible_totals(data: Measurement) -> str:
    for name, run in data.experiments.items():
        for axis, what in enumerate(("electrons", "ions")):
            totals = getattr(run, what)
            if (
                run.histograms is None
                and totals is not None
                and (totals < run.counts.sum(axis)).any()
            ):
                return (
                    f"the {name.replace('_', '-')} run has more coincidences than {what} in a bin"
                )
    return ""


def _singles_share(data: Measurement) -> float:
    run = data.pump_probe
    electrons = sum(cell[0] * shots for cell, shots in run.multiplicities.items())
    return float(run.counts.sum() / max(electrons + 2 * run.remainder, 1))


def _drift(measurements: Sequence[Measurement], settings: Settings, fit: Peak) -> tuple[float, str]:
    if settings.drift is not None:
        return settings.drift, "given"
    if all(data.chopped for data in measurements):
        return 0.0, "chopped"
    found = [(d, "record") for data in measurements if (d := drift_of(data)) is not None]
    found = [(float(np.sqrt(np.mean([d**2 for d, _ in found]))), "record")] if found else []
    runs = list(dict.fromkeys(fit.tables.runs.of_delay[:, BACKGROUND].tolist()))
    if len(runs) > 2:
        # Neighbouring pump-only runs differ as much as one differs from its pump-probe run.
        rates, variances = (values[runs] for values in fit.tables.busy_rates)
        if "efficiency" in fit.freedom.own:
            rates, errors = np.transpose([fit.estimate("lambda1", run) for run in runs])
            variances = errors**2
        chi2 = ((rates - np.average(rates, weights=1 / variances)) ** 2 / variances).sum()
        excess = np.mean(np.diff(rates) ** 2) - 2 * variances.mean()
        # So few differences give only a rough size. Student's factor keeps 95% intervals true.
        dof = 2 * (len(runs) - 1) ** 2 / (3 * len(runs) - 4)
        excess *= (stdtrit(dof, 0.975) / ndtri(0.975)) ** 2
        is_clear = chdtrc(len(runs) - 1, chi2) < _DRIFT_CHANCE and excess > 0
        found.append((float(np.sqrt(excess) / rates.mean()) if is_clear else 0.0, "repeats"))
    drift, source = max(found, default=(0.0, ""))
    return min(drift, 0.3), source
