"""One measurement as the model sees it: its histograms, and the apparatus that made them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pepicodash.data.arrays import Bools, Floats
from pepicodash.data.measurement import Measurement
from pepicodash.inference.histograms import RunHistograms
from pepicodash.model.dead_time import Leaning, leanings, preference
from pepicodash.model.instrument import Instrument
from pepicodash.model.layout import ACTS_ON, LOSSES, RATES, exposure
from pepicodash.model.shots import Mixing, Shots, table_size
from pepicodash.model.spectra import Entries, Populations, Preference, expected_entries
from pepicodash.model.timing import as_shares


@dataclass(frozen=True, eq=False)
class Observation:
    """Run j is the one that adds channel j.

    Attributes
    ----------
    pi : [..., run, slot]
        The best estimate. With more axes in front, as the instrument and the averages may have too,
        it is many points near that.
    averages : [..., run, average]
        See `model.shots.Averages`.
    leanings
        Of each run's dead time; empty without any.
    """

    runs: list[RunHistograms]
    instrument: Instrument
    pi: Floats
    averages: Floats
    false_coincidences: bool = True
    leanings: tuple[dict[str, Leaning], ...] = ()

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
        all_runs, n = data.experiments.values(), len(pi)
        most = max(max(cell) for run in all_runs for cell in run.multiplicities)
        size = table_size(pi, max(run.shots for run in all_runs), most)
        runs = [
            RunHistograms.of(run, Shots.of(own, size, mean, n), weight)
            for run, own, mean in zip(all_runs, pi, averages, strict=True)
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
        is_exposed = (exposure(self.pi[..., run, :]) > 0).reshape(-1, len(RATES)).any(0)
        return (ACTS_ON[run, RATES] & is_exposed)[: len(self.runs)]

    def shots(self, run: int, pi: Floats | None = None) -> Shots:
        """For all runs' π [..., run, slot]; by default the best."""
        own = (self.pi if pi is None else pi)[..., run, :]
        return Shots.of(own, self.size, self.averages[..., run, :], len(self.runs))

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

    @cached_property
    def preferences(self) -> tuple[Preference, ...]:
        """For each run; empty without dead time."""
        return tuple(
            preference(own, self.pi[..., k, :], self.instrument.earliness)
            for k, own in enumerate(self.leanings)
        )

    def entries(self, run: int, spectra: Floats) -> Entries:
        """What is `expected` of spectra λⱼqⱼ [..., channel, mass, energy]."""
        populations = self.instrument.populations(spectra, self.pi[..., run, :])
        return self.expected(run, populations, self.mixing(run, self.shots(run)))

    def with_dead_time(self, spectra: Floats) -> "Observation":
        """With the leanings that follow from an estimate of λⱼqⱼ [channel, mass, energy]."""
        if not self.pi[:, LOSSES].any():
            return self
        found, timings = [], self.instrument.timings
        for k, (run, pi, mean) in enumerate(zip(self.runs, self.pi, self.averages, strict=True)):
            populations = self.instrument.populations(spectra * self.seen(k)[:, None, None], pi)
            found.append(leanings(pi, mean, run.selection, populations, timings))
        return replace(self, leanings=tuple(found))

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
            extra={k: v @ (bins if k == "stray_e" else ions).T for k, v in old.extra.items()},
            earliness=mean(old.earliness, pairs.sum(1), ions),
        )
        runs = [
            replace(run, observed=Entries(ions @ p @ bins.T, e @ bins.T, i @ ions.T))
            for run in self.runs
            for p, e, i in [run.observed]
        ]

        def averaged(run: int, leaning: Leaning) -> Leaning:
            summed = np.tensordot(self.seen(run), spectra, 1)
            columns, rows = as_shares(summed.sum(0)), as_shares(summed.sum(1))
            soft, fixed, bend = (
                Preference(
                    mean_2d(true, summed.clip(0)),
                    mean_2d(false, np.outer(rows, columns)),
                    mean(electrons, columns, bins),
                    mean(hits, rows, ions),
                )
                for true, false, electrons, hits in (leaning.soft, leaning.fixed, leaning.bend)
            )
            return leaning._replace(soft=soft, fixed=fixed, bend=bend)

        merged = tuple(
            {particle: averaged(k, each) for particle, each in own.items()}
            for k, own in enumerate(self.leanings)
        )
        return replace(self, runs=runs, instrument=instrument, leanings=merged)
