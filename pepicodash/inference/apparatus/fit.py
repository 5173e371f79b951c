"""Step 1: every fault, fitted to the count tables of all runs and to coarse histograms."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import add

import numpy as np

from pepicodash.data.arrays import Floats, Ints
from pepicodash.data.axis_kind import early_end
from pepicodash.data.errors import Notice
from pepicodash.data.measurement import Measurement
from pepicodash.data.notebook import brief
from pepicodash.data.parameters import ION_EFFICIENCY, SIGNAL, SOURCE_OF, TABLE, row_of
from pepicodash.inference.apparatus import checks, saved
from pepicodash.inference.apparatus.budget import ASSUMED
from pepicodash.inference.apparatus.drift import allowed_drift
from pepicodash.inference.apparatus.histogram_term import histogram_term, stray_detail
from pepicodash.inference.apparatus.model import Freedom
from pepicodash.inference.apparatus.shapes import Shapes, known_instrument
from pepicodash.inference.counts.likelihood import Likelihood, Peak
from pepicodash.inference.counts.runs import Runs
from pepicodash.inference.counts.tables import Tables
from pepicodash.inference.inversion import Inverter
from pepicodash.inference.observation import Observation
from pepicodash.inference.settings import Settings
from pepicodash.model import forward
from pepicodash.model.instrument import FOREIGN, Instrument, foreign_rate
from pepicodash.model.layout import ACTS_ON, RATES, SLOT
from pepicodash.model.shots import Averages
from pepicodash.model.timing import Pieces
from pepicodash.model.whole_runs import is_whole, whole_spectra

_ROUNDS = 8  # At most, of pooling the cells or of inverting the spectra and fitting again.
_SETTLED = 1.0  # A round that moves the fit by less than this χ² is the last.
_MOST_TELLING = 4  # Measurements whose histograms are fitted. Each costs more than all the tables.
_DECISIVE = 9.0  # The χ² by which one fit must be better to rule out another.


@dataclass(frozen=True, eq=False)
class Apparatus:
    """What measurements on the same axes say of the apparatus.

    Attributes
    ----------
    ideal, alone, peak
        The count tables' fit in the paper's model; with all faults; and that with the histograms,
        a saved apparatus and any `widening` too.
    weight
        Of the shots that are no single coincidences: 0 if they are not used, else 1 as a rule.
    widening
        The factor on the errors of the count tables, for a misfit.
    drift, drift_source
        See `allowed_drift`.
    spectra : each [channel, mass, energy]
        The measurements' direct inversions near the peak.
    """

    measurements: Sequence[Measurement]
    settings: Settings
    ideal: Peak
    alone: Peak
    peak: Peak
    early_electrons: str
    weight: float
    drift: float
    drift_source: str
    widening: float = 1.0
    spectra: Sequence[Floats] = ()
    notices: tuple[Notice, ...] = ()

    __repr__ = brief

    def runs(self, delay: int = 0) -> Ints:
        return self.peak.tables.runs.of_delay[delay, : len(self.measurements[delay].experiments)]

    @property
    def shapes(self) -> Shapes:
        assert self.peak.freedom.shapes
        return self.peak.freedom.shapes

    @cached_property
    def instrument(self) -> Instrument:
        return self.shapes.instrument(self.peak.x[self.peak.likelihood.shape_places])

    @cached_property
    def averages(self) -> Floats:
        """[run, average]."""
        return self.peak.likelihood.tables_at(self.peak.x).averages

    @property
    def sources(self) -> list[str]:
        """Each coordinate's line of the budget."""
        saved = self.peak.freedom.saved

        def source(name: str) -> str:
            if name.startswith(ION_EFFICIENCY) and self.shapes.assumes_equal_ions:
                return ASSUMED
            line = SOURCE_OF[row_of(name).group]
            return "detector" if line == "counting" and saved and name in saved.names else line

        return [source(name) for name in self.peak.likelihood.names]

    @cached_property
    def telling(self) -> list[int]:
        """The measurements whose histograms are fitted: strong signals, and no run twice."""
        chosen, runs = list[int](), self.peak.tables.runs.of_delay[:, : self.runs().size]
        for k in _by_signal(self.ideal):
            if not np.isin(runs[k], runs[chosen]).any():
                chosen.append(k)
        return chosen[:_MOST_TELLING]

    def invert(
        self, delay: int = 0, pi: Floats | None = None, instrument: Instrument | None = None
    ) -> Inverter:
        """One measurement, by default at the peak."""
        runs, mixed = self.runs(delay), self.settings.false_coincidences
        pi = self.peak.pi[runs] if pi is None else pi
        observation = Observation.of(
            self.measurements[delay], instrument or self.instrument, pi, self.averages[runs],
            self.weight, mixed,
        )  # fmt: skip
        guess = self.spectra[delay] if self.spectra else None
        guess = whole_spectra(guess) if guess is not None and is_whole(pi) else guess
        return Inverter.with_dead_time(observation, guess)

    @cached_property
    def summed(self) -> tuple[Floats, int]:
        """Each run's whole spectrum [run, mass, energy], and the run whose losses π states."""
        summed = np.zeros((len(self.peak.pi), *self.measurements[0].shape))
        for delay, spectra in enumerate(self.spectra):
            n = len(spectra)
            summed[self.runs(delay)] = np.tensordot(ACTS_ON[:n, RATES[:n]], spectra, 1)
        return summed, int(self.runs(self.telling[0])[SIGNAL])

    @cached_property
    def arriving(self) -> list[Pieces]:
        """That run's electrons and ions."""
        summed, run = self.summed
        return [
            forward.arriving(self.instrument, k, summed[run], self.peak.pi[run]) for k in (0, 1)
        ]


def fit_apparatus(
    measurements: Sequence[Measurement], settings: Settings, own: frozenset[str] = frozenset()
) -> Apparatus:
    """`own`: the groups of parameters that differ from measurement to measurement."""
    ideal = ideal_fit(Tables.of(Runs.of(measurements)), own)
    data = measurements[_by_signal(ideal)[0]]
    drift, source = allowed_drift(measurements, settings, ideal)
    peak = repooled(ideal.refitted(Freedom.of(settings, ideal.pi, drift, own)))
    weight, notices = checks.usable_shots(measurements, settings)
    is_open = settings.early_electrons == "auto"
    early = early_end(data) if is_open else settings.early_electrons

    def fitted(early: str, weight: float, by_ion: bool) -> Apparatus:
        shapes = shapes_for(peak, data, settings, early, by_ion)
        likelihood = Likelihood(peak.tables, replace(peak.freedom, shapes=shapes))
        start = likelihood.at(likelihood.coordinates(peak.pi))
        return _settled(
            Apparatus(measurements, settings, ideal, start, start, early, weight, drift, source)
        )

    found = fitted(early, weight, bool(weight))
    loss, error = found.peak.estimate("loss_e", 0)
    if is_open and weight and loss > 3 * error and checks.histogram_chance(found.peak) < 0.05:
        turned = fitted("low" if early == "high" else "high", weight, True)
        found = turned if turned.peak.cost < found.peak.cost - _DECISIVE else found
    if checks.shots_disagree(found.peak):
        weight, notices = checks.after_disagreement(found.peak, data)
        found = fitted(found.early_electrons, weight, True)
    found = _at_both_correlations(found)
    if found.weight and "stray_e" in found.shapes.modes:
        found = _with_stray_detail(found)
    if (known := settings.apparatus) and (prior := found.peak.freedom.saved):
        if saved.is_counted(known, found.peak):
            found = replace(found, peak=saved.counted_once(found.peak))
        else:
            notices += saved.changed(known, prior, found.alone, found.widening)
    return replace(found, notices=tuple(notices))


def ideal_fit(tables: Tables, own: frozenset[str] = frozenset()) -> Peak:
    guess = tables.first_guess()
    # A cell that this model leaves empty, as it does those of a burst, would hold the fit captive.
    tables = tables.pooled(np.where(tables.expected(guess) > 0.01, tables.counts, 0))
    likelihood = Likelihood(tables, Freedom.ideal(own))
    return repooled(likelihood.peak(likelihood.coordinates(guess)))


def repooled(peak: Peak) -> Peak:
    """With those cells apart that the fit expects to be common."""
    for _ in range(_ROUNDS):
        tables = peak.tables.pooled(peak.tables.expected(peak.pi))
        if (tables.kept == peak.tables.kept).all():
            break
        peak = peak.refitted(tables=tables)
    return peak


def _at_both_correlations(found: Apparatus) -> Apparatus:
    """Strong fluctuations can fit at two correlations, so the fit also starts from both ends. If
    the data do not decide, the errors reach the other one."""
    likelihood, (spread, error) = found.peak.likelihood, found.peak.estimate("sigma1", SIGNAL)
    if not ("correlation" in likelihood.names and TABLE["sigma1"].is_found(spread, error)):
        return found
    is_correlation, peaks = np.isin(likelihood.names, "correlation"), [found.peak]
    for end in TABLE["correlation"].bounds:
        lower, upper = (np.where(is_correlation, end, bound) for bound in likelihood.bounds)
        peaks.append(likelihood.peak(likelihood.peak(found.peak.x, (lower, upper)).x))
    best = min(peaks, key=lambda peak: peak.cost)
    others = np.array([peak.x - best.x for peak in peaks if peak.cost < best.cost + _DECISIVE])
    furthest = others[np.argmax(np.abs(others @ is_correlation))]
    covariance = best.covariance + np.outer(furthest, furthest) / 2
    return replace(found, peak=replace(best, covariance=covariance))


def _by_signal(peak: Peak) -> list[int]:
    """The measurements, with the clearest signal first."""
    runs = peak.tables.runs.of_delay[:, SIGNAL]
    signals = np.abs(peak.pi[runs, RATES[SIGNAL]])
    return np.argsort(-signals * np.sqrt(peak.tables.shots[runs, 0]), kind="stable").tolist()


def foreign_size(peak: Peak, name: str) -> float:
    """The hits a shot that strays or bursts may bring, as far as the count tables tell."""
    pi = peak.pi[0].copy()
    pi[SLOT[name]] = np.hypot(*peak.estimate(name, 0))
    return float(foreign_rate(name, pi))


def shapes_for(
    peak: Peak, data: Measurement, settings: Settings, early: str, by_ion: bool
) -> Shapes:
    """`by_ion`: the data have the shots that can tell the ions' efficiencies apart."""
    shapes, known = Shapes(known_instrument(data, settings, early)), settings.apparatus
    for name in filter(peak.freedom.has, FOREIGN):
        shapes = shapes.with_foreign(name, foreign_size(peak, name), data)
    if peak.freedom.has("loss_i") and not shapes.base.timings[1].known:
        shapes = shapes.with_order(data)
    if settings.detector == "ideal" or settings.efficiency_i:
        return shapes
    if known and known.has_ion_efficiencies and known.knows_ions(data.masses):
        return shapes.with_efficiencies(known.ions, data, True)
    return shapes.with_efficiencies(peak.tables.ion_shares(data.masses), data, by_ion)


def _settled(found: Apparatus) -> Apparatus:
    """The spectra decide how each run feels dead time and uneven efficiencies, and the histograms
    are linear only near the fit. So spectra and fit are found in turn."""
    for _ in range(_ROUNDS):
        before, data = found.peak, found.measurements[found.telling[0]]
        inverters = [found.invert(k) for k in range(len(found.measurements))]
        found = replace(found, spectra=[each.spectra for each in inverters])
        summed, reference = found.summed
        averages = Averages.of(forward.averages(found.instrument, summed, before.pi, reference))
        averages = averages.with_ions(1 / before.likelihood.ion_factors(before.x))
        alone = found.alone.refitted(tables=replace(found.alone.tables, averages=averages.flat))
        widening = checks.widening(alone) if found.settings.detector != "ideal" else 1.0
        terms = [
            histogram_term(inverters[k], before, found.runs(k))
            for k in found.telling * bool(found.weight)
        ]
        prior = (known := found.settings.apparatus) and saved.as_prior(
            known, before.likelihood, data, found.arriving
        )
        peak = before.refitted(
            replace(before.freedom, saved=prior or None),
            replace(alone.tables, trust=widening**-2),
            reduce(add, terms) if terms else None,
        )
        found = replace(found, alone=alone, peak=peak, widening=widening)
        if peak.likelihood.cost(before.x) - peak.cost < _SETTLED:
            break
    return found


def _with_stray_detail(found: Apparatus) -> Apparatus:
    shapes, peak = found.shapes, found.peak
    detail = stray_detail(found.invert(found.telling[0]))
    base = replace(shapes.base, extra={"stray_e": detail - detail.sum() * shapes.base.stray_e})
    freedom = replace(peak.freedom, shapes=replace(shapes, base=base))
    likelihood = Likelihood(peak.tables, freedom, peak.likelihood.evidence)
    return replace(found, peak=replace(peak, likelihood=likelihood))
