"""The numbers of a delay scan. Text and files are made from this, and `Scan` offers them as
methods."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pepicodash.analysis.ions import Ions, chosen_ions, ion_groups, ion_signals
from pepicodash.analysis.scan.entries import gathered
from pepicodash.analysis.scan.inversion import ScanInversion
from pepicodash.analysis.scan.method import ScanMethod, method_from_outcome
from pepicodash.analysis.scan.rates import Rates
from pepicodash.analysis.scan.sources import Sources
from pepicodash.data.alignment import Axes
from pepicodash.data.arrays import Floats
from pepicodash.data.binning import bins_in_band
from pepicodash.data.coordinates import PER_SHOT, Layout, by_bin, by_delay, by_mass, unit_of
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.measurement import Experiment, Measurement
from pepicodash.data.parameters import MATCHED, SIGNAL
from pepicodash.data.record.origin import InputFile, Origin, versions
from pepicodash.data.record.steps import inputs_of, origin_of
from pepicodash.data.sweeps.rows import recorded_rows
from pepicodash.inference.apparatus.budget import Effects
from pepicodash.inference.counts.runs import Runs
from pepicodash.inference.kinetics.curve import Curve, share
from pepicodash.inference.kinetics.global_fit import GlobalFit
from pepicodash.inference.kinetics.lifetime_fit import LifetimeFit
from pepicodash.inference.kinetics.own_function import CurveFit
from pepicodash.inference.kinetics.track import Track, named
from pepicodash.inference.settings import Settings
from pepicodash.model.channel_order import paper_name
from pepicodash.model.layout import SLOT
from pepicodash.results.presentation import Presentation
from pepicodash.results.report import SYMBOLS
from pepicodash.results.result import Result
from pepicodash.results.sweeps import Sweeps
from pepicodash.sampling.estimate import Estimate, labelled


@dataclass(frozen=True, eq=False, repr=False)
class ScanRecord:
    """Everything is in the order of increasing delay. See `Scan`."""

    measurements: tuple[Measurement, ...]
    rates: Rates
    results: tuple[Result | None, ...]
    notices: tuple[Notice, ...] = ()
    fit: LifetimeFit | None = None
    global_fit: GlobalFit | None = field(default=None, kw_only=True)
    tracks: tuple[Track, ...] = field(default=(), kw_only=True)
    curve_fits: tuple[LifetimeFit | CurveFit, ...] = field(default=(), kw_only=True)
    presentation: Presentation = field(default_factory=Presentation, kw_only=True)
    method: ScanMethod | None = field(default=None, kw_only=True)  # None in older files.
    made_from: Sources | None = field(default=None, kw_only=True)  # Likewise.
    versions: dict[str, str] = field(default_factory=versions, kw_only=True)
    # Copies with another fit share it, as it takes seconds to make.
    _inversions: dict[tuple, ScanInversion] = field(default_factory=dict, kw_only=True)

    @cached_property
    def axes(self) -> Axes:
        return Axes.of(self.measurements)

    @cached_property
    def runs(self) -> Runs:
        return Runs.of(self.measurements)

    @cached_property
    def sweeps(self) -> Sweeps | None:
        """Each sweep by itself, if any were added."""
        sources = self.made_from
        return Sweeps.of(recorded_rows(sources.delays if sources else self.origins))

    @property
    def settings(self) -> Settings:
        """Those of `method`; the defaults in an older file."""
        return self.method.settings if self.method else Settings()

    @property
    def method_used(self) -> ScanMethod:
        """`method`, or what the numbers of an older file show of it."""
        return self.method or method_from_outcome(self.rates, self.results, self.notices)

    @property
    def origins(self) -> tuple[Origin, ...]:
        """The record of each measurement that it was given, step by step."""
        if sources := self.made_from:
            return (*sources.delays, *sources.lenders.values())
        return tuple(map(origin_of, self.measurements))

    @property
    def inputs(self) -> tuple[InputFile, ...]:
        """The files that its data come from, each once, and that of a saved apparatus."""
        saved = self.settings.apparatus
        return inputs_of(self.origins) + (saved.inputs if saved else ())

    @property
    def inversion(self) -> ScanInversion:
        key = self.measurements, self.rates, self.settings.reference, self.settings.depleted
        if key not in self._inversions:
            self._inversions.clear()
            self._inversions[key] = ScanInversion(*key[:2], self.runs.of_delay, self.settings)
        return self._inversions[key]

    @property
    def matched(self) -> dict[str, Curve]:
        """Those of `scale`, `shift` and `depletion` that regions measured, by name."""
        if not (self.settings.reference or self.settings.depleted):
            return {}
        return {
            name: Curve.gaussian(
                self.delays,
                mean,
                covariance,
                MATCHED[name].words,
                effects,
                unit_of(name, self.axes.reference),
            )
            for name, (mean, covariance, effects) in self.inversion.numbers.items()
        }

    @property
    def scale(self) -> Curve | None:
        """As in a `Result`, against delay."""
        return self.matched.get("scale")

    @property
    def shift(self) -> Curve | None:
        """As in a `Result`, against delay."""
        return self.matched.get("shift")

    @property
    def depletion(self) -> Curve | None:
        """The share of the molecules that the pump took, against delay."""
        return self.matched.get("depletion")

    @property
    def apparatus(self) -> list[str]:
        """In words: the shots used, the faults and what they moved, and the drift."""
        return list(self.rates.apparatus.words)

    @property
    def delays(self) -> Floats:
        """In fs."""
        return np.array([data.delay for data in self.measurements], dtype=float)

    @property
    def masses(self) -> Sequence[str]:
        """The ions' names, without a trailing "other"."""
        return self.axes.masses

    @property
    def energy(self) -> Floats:
        """Bin centres, without an overflow bin."""
        return self.axes.reference.energy[self.axes.reference.regular]

    @property
    def span(self) -> tuple[float, float]:
        """The ends of the energy axis."""
        edges = self.axes.reference.edges
        return float(edges[0]), float(edges[self.energy.size])

    @property
    def lambda2(self) -> Curve:
        """The signal in events per shot. Where there is none, it is negative half of the time."""
        return self.parameter("lambda2")

    @property
    def lifetime(self) -> Estimate | None:
        """In fs."""
        return self.fit.lifetime if self.fit else None

    def parameter(self, name: str) -> Curve:
        """A rate, efficiency, fault or drift, by its name in `Parameters`, against delay."""
        if name == "lambda2" and (self.settings.reference or self.settings.depleted):
            mean, covariance, effects = self.inversion.total
            return Curve.gaussian(self.delays, mean, covariance, SYMBOLS[name], effects)
        own = paper_name(self.measurements[0], name)
        mean, covariance = self.rates.of(own)
        if effects := self.rates.effects:
            places = self.rates.places[:, SIGNAL, SLOT[own]]
            effects = effects._replace(changes=effects.changes[:, places])
        unit = unit_of(name, self.measurements[0])
        return Curve.gaussian(self.delays, mean, covariance, SYMBOLS[name], effects, unit)

    def band_yield(self, lo: float, hi: float, ions: Ions | None = None) -> Curve:
        """The signal in a band against delay.

        Parameters
        ----------
        lo, hi : float
            The band holds the bins whose centres lie between these, in the unit of the axis.
        ions : name, position or several of them, optional
            By default all.

        Returns
        -------
        Curve
            In events per shot, [delay].
        """
        chosen = chosen_ions(self.masses, ions)
        mean, covariance, effects = self._yields(lo, hi, [chosen])
        effects = effects and effects._replace(changes=effects.changes[..., 0])
        label = f"{' + '.join(self.masses[ion] for ion in chosen)}, {lo:g} to {hi:g}"
        return Curve.gaussian(self.delays, mean[:, 0], covariance[:, 0, :, 0], label, effects)

    def parent_and_fragments(
        self, parent: Ions | None = None, fragments: Ions | None = None
    ) -> tuple[list[int], list[int]]:
        """The positions of both. What is None follows the roles in `presentation`; without roles,
        the first ion is the parent and all others are its fragments."""
        ions = Experiment(np.zeros((len(self.masses), 1), dtype=int), 1, {})
        return ion_groups(
            Measurement(ions, ions, masses=self.masses), self.presentation, parent, fragments
        )

    def fragmentation(
        self, lo: float, hi: float, parent: Ions | None = 0, fragments: Ions | None = None
    ) -> Curve:
        """fragments / (parent + fragments) in a band against delay.

        Parameters
        ----------
        lo, hi : float
            As in `band_yield`.
        parent, fragments : name, position or several of them, optional
            The fragments are by default all others. `parent=None` takes the saved roles.

        Returns
        -------
        Curve
            [delay]; NaN where the band has no clear signal.
        """
        parents, broken = self.parent_and_fragments(parent, fragments)
        if not (parents and broken):
            raise DataError("Fragmentation needs a parent ion and other ions as its fragments.")
        label = f"fragmentation probability, {lo:g} to {hi:g}"
        return share(self.delays, *self._yields(lo, hi, [broken, parents]), label)

    def band_curves(
        self, band: tuple[float, float], parent: Ions | None = None, fragments: Ions | None = None
    ) -> dict[str, Curve]:
        """The yields "parent" and "fragments" and the "fragmentation" in a band (lo, hi), as far
        as there are such ions; arguments as in `fragmentation`."""
        groups = dict(
            zip(("parent", "fragments"), self.parent_and_fragments(parent, fragments), strict=True)
        )
        curves = {name: self.band_yield(*band, ions) for name, ions in groups.items() if ions}
        if len(curves) == 2:
            curves["fragmentation"] = self.fragmentation(*band, *groups.values())
        return curves

    def strongest_ions(self, most: int) -> list[int]:
        """The positions of the ions with the most signal over all delays, in their own order."""
        signal = np.zeros(len(self.masses))
        for data, ions in zip(self.measurements, self.axes.ions, strict=True):
            signal += ion_signals(data)[0][ions]
        return sorted(np.argsort(-signal)[:most].tolist())

    def _yields(
        self, lo: float, hi: float, groups: list[list[int]]
    ) -> tuple[Floats, Floats, Effects | None]:
        reference = self.axes.reference
        inside = bins_in_band(reference, lo, hi)[reference.regular]
        ions = np.array([np.isin(range(len(self.masses)), group) for group in groups])
        return self.inversion.sums(ions, inside[None])

    @cached_property
    def signal(self) -> Estimate:
        """The delay–energy map of each ion in events per shot and bin, [delay, mass, energy].

        NaN at a delay without spectra.
        """
        return self._stacked("signal")

    @cached_property
    def net_change(self) -> Estimate:
        """`signal` without the bleach put back, if a depleted region did that."""
        return self._stacked("net_change") if self.settings.depleted else self.signal

    def _stacked(self, name: str) -> Estimate:
        values = np.full((4, len(self.results), len(self.masses), self.energy.size), np.nan)
        for k, (result, ions) in enumerate(zip(self.results, self.axes.ions, strict=True)):
            if result is not None:
                values[:, k] = list(vars(getattr(result, name)[ions, : self.energy.size]).values())
        return labelled(Estimate(*values), self._layout)

    @property
    def _layout(self) -> Layout:
        """Of its spectra."""
        along, _, axis = by_bin(self.axes.reference).coordinates["energy"]
        coordinates = by_delay(self.delays, "").coordinates | by_mass(self.masses, "").coordinates
        coordinates["energy"] = along, self.energy, axis
        return Layout(tuple(coordinates), coordinates, PER_SHOT)

    @property
    def delay_warnings(self) -> list[tuple[Notice, ...]]:
        """All that was said of each delay's file and of its reconstruction, [delay]."""
        return [
            tuple(result.warnings if result else data.notices)
            for data, result in zip(self.measurements, self.results, strict=True)
        ]

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """Of the scan, of its fits, and of single delays, gathered by kind.

        That a delay has no signal is ordinary, and is only in `delay_warnings`.
        """
        of_fits = [notice for fit in (self.fit, self.global_fit) if fit for notice in fit.warnings]
        of_fits += [notice for track in self.tracks for notice in track.warnings]
        of_fits += [notice for fit in self.curve_fits for notice in named(fit.warnings, fit.curve)]
        return (*self.notices, *of_fits, *self._of_single_delays())

    def _of_single_delays(self) -> Iterable[Notice]:
        """Those on regions are among the scan's own, which need no spectra."""
        said = {"region-has-signal", "reference-weak"} & {notice.code for notice in self.notices}
        by_file = []
        for data, notices in zip(self.measurements, self.delay_warnings, strict=True):
            is_empty = any(notice.code == "no-signal" for notice in notices)
            ordinary = said | ({"no-signal", "prior-dominated"} if is_empty else set())
            by_file.append((data.name, [n for n in notices if n.code not in ordinary]))
        return gathered(by_file)
