"""One measurement as the model sees it: its histograms, and the apparatus that made them."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pepicodash.data.arrays import Bools, Floats
from pepicodash.data.measurement import Measurement
from pepicodash.inference.histograms import RunHistograms
from pepicodash.model.dead_time import DeadTime
from pepicodash.model.instrument import Instrument
from pepicodash.model.layout import ACTS_ON, RATES, SLOT
from pepicodash.model.shots import Mixing, Shots, table_size
from pepicodash.model.spectra import Entries, Populations, Preference, expected_entries
from pepicodash.model.timing import as_shares

LOSSES = [SLOT["loss_e"], SLOT["loss_i"]]
EARLINESS = "earliness"  # Of an ion, from −1 to 1, where their order in time is not known.


@dataclass(frozen=True, eq=False)
class Observation:
    """Run j is the one that adds channel j.

    Attributes
    ----------
    pi : [run, slot]
        The best estimate, at which dead time's preferences are worked out.
    averages : [run, average]
        See `model.shots.Averages`.
    preferences
        For each run; empty without dead time.
    variations
        Their slopes by each loss and window, and by `EARLINESS`, as far as those have any.
    """

    runs: list[RunHistograms]
    instrument: Instrument
    pi: Floats
    averages: Floats
    false_coincidences: bool = True
    preferences: tuple[Preference, ...] = ()
    variations: dict[str, tuple[Preference, ...]] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        data: Measurement,
        instrument: Instrument,
        pi: Floats,
        averages: Floats,
        weight: float = 0.0,
        false_coincidences: bool = True,
    ) -> "Observation":
        """`weight` is that of the shots that are no single coincidences, from 0 to 1."""
        size, n = table_size(pi, max(run.shots for run in data.experiments.values())), len(pi)
        runs = [
            RunHistograms.of(run, Shots.of(own, size, mean, n), weight)
            for run, own, mean in zip(data.experiments.values(), pi, averages, strict=True)
        ]
        return cls(runs, instrument, pi, averages, false_coincidences)

    @property
    def shape(self) -> tuple[int, int, int]:
        """(channels, masses, energy bins)."""
        _, n_masses, n_bins = self.runs[0].observed.pairs.shape
        return len(self.runs), n_masses, n_bins

    @property
    def size(self) -> int:
        """Of the shot model's tables."""
        return self.runs[0].selection.pairs.shape[-1]

    @cached_property
    def pooled_pairs(self) -> Floats:
        """Of all runs and histograms, with a trace of a count in every bin, [mass, energy]."""
        return np.sum([run.observed.pairs.sum(0) for run in self.runs], axis=0) + 1e-3

    def seen(self, run: int) -> Bools:
        """[channel]."""
        return ACTS_ON[run, RATES[: len(self.runs)]]

    def shots(self, run: int, pi: Floats | None = None) -> Shots:
        """For all runs' π [..., run, slot]; by default the best."""
        own = (self.pi if pi is None else pi)[..., run, :]
        return Shots.of(own, self.size, self.averages[run], len(self.runs))

    def mixing(self, run: int, shots: Shots) -> Mixing:
        """Each histogram's weights, on a scale that hardly depends on the parameters: for pairs,
        that of a true pair from the run's own channel."""
        true, false, electrons, ions = shots.mixing(self.runs[run].selection, self.seen(run))
        unit = np.abs(true[..., run, None]) + 1e-300
        return Mixing(
            true / unit,
            false * self.false_coincidences / unit[..., None],
            *(a / (np.abs(a).sum(-1, keepdims=True) + 1e-300) for a in (electrons, ions)),
        )

    def expected(self, run: int, populations: Populations, mixing: Mixing) -> Entries:
        """On the scale of `mixing`; only each histogram's shape has a meaning."""
        preferred = self.preferences[run] if self.preferences else None
        return expected_entries(populations, mixing, preferred)

    def _dead_times(self, spectra: Floats, pi: Floats) -> Iterator[DeadTime]:
        for k, run in enumerate(self.runs):
            populations = self.instrument.populations(spectra * self.seen(k)[:, None, None], pi[k])
            yield DeadTime(self.shots(k, pi), run.selection, populations, self.instrument.timings)

    def with_dead_time(self, spectra: Floats, with_slopes: bool = False) -> "Observation":
        """With the preferences that follow from an estimate of λⱼqⱼ [channel, mass, energy], and
        `with_slopes` also their `variations`, which only a fit of the faults needs."""
        if not self.pi[:, LOSSES].any():
            return self
        found = list(self._dead_times(spectra, self.pi))
        preferences, variations = tuple(run.preference() for run in found), {}

        def slopes(moved: Iterable[Preference], step: float) -> tuple[Preference, ...]:
            return tuple(
                Preference(*((a - b) / step for a, b in zip(*both, strict=True)))
                for both in zip(moved, preferences, strict=True)
            )

        for particle, slot in zip("ei", LOSSES, strict=True):
            if with_slopes and (loss := self.pi[0, slot]):
                window = f"window_{particle}"
                step = 0.5 if self.pi[0, SLOT[window]] < 0.5 else -0.5
                moved = {window: self.pi[0, SLOT[window]] + step}
                variations[window] = slopes((run.preference(**moved) for run in found), step)
                # The loss also sets a fixed dead time's length, which the histograms know better.
                lower = self.pi - 0.03 * loss * (np.arange(len(SLOT)) == slot)
                others = (run.preference() for run in self._dead_times(spectra, lower))
                variations[f"loss_{particle}"] = slopes(others, -0.03 * loss)
        if self.pi[0, SLOT["loss_i"]] and not self.instrument.timings[1].known:
            variations[EARLINESS] = tuple(run.by_earliness() for run in found)
        return replace(self, preferences=preferences, variations=variations)

    def varied(self, changes: Mapping[str, Floats | float]) -> "Observation":
        """With the preferences moved along those `variations` that have a change: a number, or
        one for each ion, [..., mass or 1]."""
        preferences = self.preferences
        for name in filter(changes.__contains__, self.variations):
            by_ion = np.atleast_1d(changes[name])[..., None, :]
            amounts = by_ion[..., None], by_ion[..., None], by_ion[..., :1], by_ion
            preferences = tuple(
                Preference(*(p + a * s for p, a, s in zip(own, amounts, slopes, strict=True)))
                for own, slopes in zip(preferences, self.variations[name], strict=True)
            )
        return replace(self, preferences=preferences)

    def merged(self, ions: Floats, bins: Floats, spectra: Floats) -> "Observation":
        """With ions and energies summed by matrices of 0 and 1, [group, mass] and [group, energy].

        Counts merge exactly. What varies within a group is averaged over an estimate of λⱼqⱼ.
        """

        def mean(values: Floats, weights: Floats, groups: Floats) -> Floats:
            weights = weights + 1e-9 * weights.max() + 1e-100
            return (values * weights) @ groups.T / (weights @ groups.T)

        def mean_2d(values: Floats, weights: Floats) -> Floats:
            weights = weights + 1e-9 * weights.max() + 1e-100
            return ions @ (values * weights) @ bins.T / (ions @ weights @ bins.T)

        old, pairs = self.instrument, self.pooled_pairs
        instrument = replace(
            old,
            efficiency_e=1 / mean(1 / old.efficiency_e, pairs.sum(0), bins),
            efficiency_i=1 / mean(1 / old.efficiency_i, pairs.sum(1), ions),
            stray_e=bins @ old.stray_e,
            stray_i=ions @ old.stray_i,
            stray_knots=(),
            stray_lines=(),
        )
        runs = [
            replace(run, observed=Entries(ions @ p @ bins.T, e @ bins.T, i @ ions.T))
            for run in self.runs
            for p, e, i in [run.observed]
        ]

        def averaged(preferences: tuple[Preference, ...]) -> Iterator[Preference]:
            for k, (true, false, electrons, hits) in enumerate(preferences):
                summed = np.tensordot(self.seen(k), spectra, 1)
                columns, rows = as_shares(summed.sum(0)), as_shares(summed.sum(1))
                yield Preference(
                    mean_2d(true, summed.clip(0)),
                    mean_2d(false, np.outer(rows, columns)),
                    mean(electrons, columns, bins),
                    mean(hits, rows, ions),
                )

        return replace(
            self,
            runs=runs,
            instrument=instrument,
            preferences=tuple(averaged(self.preferences)),
            variations={name: tuple(averaged(each)) for name, each in self.variations.items()},
        )
