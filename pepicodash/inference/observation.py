"""One measurement as the model sees it: its histograms, and the apparatus that made them."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pepicodash.data.arrays import Bools, Floats
from pepicodash.data.measurement import Measurement
from pepicodash.inference.histograms import RunHistograms
from pepicodash.model.dead_time import DeadTime, as_shares
from pepicodash.model.instrument import Instrument
from pepicodash.model.layout import ACTS_ON, RATES, SLOT
from pepicodash.model.shots import Mixing, Shots, table_size
from pepicodash.model.spectra import Entries, Populations, Preference, expected_entries

LOSSES = [SLOT["loss_e"], SLOT["loss_i"]]
EARLINESS = "earliness"  # Of an ion, from −1 to 1, where their order in time is not known.


@dataclass(frozen=True, eq=False)
class Observation:
    """Run j is the one that adds channel j.

    Attributes
    ----------
    pi : [run, slot]
        The best estimate, at which dead time's preferences are worked out.
    averages : [run, 5]
        See `model.shots.Averages`.
    preferences
        For each run; empty without dead time.
    variations
        Their slopes by "window_e", "window_i" and `EARLINESS`, as far as those have any.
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

    def with_dead_time(self, spectra: Floats) -> "Observation":
        """With the preferences that follow from an estimate of λⱼqⱼ [channel, mass, energy]."""
        if not self.pi[:, LOSSES].any():
            return self
        found = []
        for k, run in enumerate(self.runs):
            seen = spectra * self.seen(k)[:, None, None]
            populations, timings = (
                self.instrument.populations(seen, self.pi[k]),
                self.instrument.timings,
            )
            found.append(DeadTime(self.shots(k), run.selection, populations, timings))
        variations = {
            name: tuple(
                Preference(*map(np.subtract, *(run.preference(**{name: w}) for w in (1, 0))))
                for run in found
            )
            for name, slot in zip(("window_e", "window_i"), LOSSES, strict=True)
            if self.pi[0, slot]
        }
        if "window_i" in variations and not self.instrument.timings[1].known:
            variations[EARLINESS] = tuple(run.by_earliness() for run in found)
        preferences = tuple(run.preference() for run in found)
        return replace(self, preferences=preferences, variations=variations)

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
