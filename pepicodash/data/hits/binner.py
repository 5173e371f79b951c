"""From sorted runs to measurements: each hit's bin, and the tallies of all delays."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pepicodash.data.arrays import Floats, Ints
from pepicodash.data.axis_kind import axis_kind
from pepicodash.data.calibration import Calibration
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.every_shot import HitRecord
from pepicodash.data.hits.bins import Bins
from pepicodash.data.hits.columns import QUANTITY
from pepicodash.data.hits.copies import on_copies
from pepicodash.data.hits.names import ELECTRON, ION
from pepicodash.data.hits.notices import on_added_rates, on_choices, on_crowds
from pepicodash.data.hits.reading import Collector, Key, SortedRun
from pepicodash.data.hits.runs import CHOPPED, Run
from pepicodash.data.hits.shots import is_interleaved
from pepicodash.data.hits.sorting import Coincidences, Visitor
from pepicodash.data.hits.sources import Source
from pepicodash.data.hits.tally import Tally
from pepicodash.data.hits.values import calibrated, check_columns, on_outside
from pepicodash.data.measurement import Experiment, Measurement
from pepicodash.data.parameters import CHANNELS_SEEN
from pepicodash.data.plausibility import checked
from pepicodash.data.sweeps.comparing import on_sweeps
from pepicodash.data.sweeps.naming import made_unique
from pepicodash.data.sweeps.rows import Row, row_of
from pepicodash.data.trigger import passes
from pepicodash.data.units import is_time, nanoseconds


def axis_of(runs: Sequence[Run], particle: str, calibration: Calibration) -> tuple[str, str]:
    """Label and unit of a particle's values once calibrated. All tables must agree on them."""
    quantity = QUANTITY[particle]
    kinds, units, energies = {}, {}, {}
    for source in (s for run in runs for s in run.sources if particle in s.values):
        value = source.values[particle]
        kind, unit = value.kind, value.unit
        if getattr(calibration, quantity) is not None and kind != quantity:
            kind, unit = quantity, "eV" if particle == "electron" else "u"
        place = f"{value.heading!r} in {source.table.label}"
        kinds[kind], units["u" if unit in ("amu", "da") else unit] = place, place
        if value.kind == "energy":
            energies[axis_kind(value.heading, value.unit)] = place
    for found in (kinds, units):
        found.pop("", None)
        if len(found) > 1:
            raise DataError(
                f"The {particle} columns differ in unit: {' and '.join(found.values())}."
            )
    if "binding" in energies:
        if "kinetic" in energies:
            raise DataError(
                f"{energies['binding']} is a binding energy, but {energies['kinetic']} is a "
                "kinetic one. Choose the same quantity in all files."
            )
        quantity = "binding energy"
    label = f"{particle.capitalize()} {'flight time' if 'time' in kinds else quantity}"
    return label, next(iter(units), "")


def _names(runs: Sequence[Run]) -> list[str]:
    """For the table of sweeps. Where files share a name, their folders tell them apart."""
    labels, paths = [run.label for run in runs], [run.sources[0].origin.path for run in runs]
    if len(set(labels)) < len(labels):
        labels = [
            f"{p.parent.name}/{own}" if p else own for own, p in zip(labels, paths, strict=True)
        ]
    return made_unique(labels)


class Binner(Collector):
    """shared: the experiments whose runs serve every delay of a scan."""

    def __init__(
        self,
        runs: Sequence[Run],
        bins: Bins,
        calibration: Calibration,
        energy_unit: str,
        shared: Sequence[str] = (),
        trigger: str = "",
    ) -> None:
        self.bins, self.calibration, self.shared = bins, calibration, shared
        self.trigger = trigger
        doubts = check_columns(runs, bins, calibration, energy_unit)
        self.label, unit = axis_of(runs, "electron", calibration)
        axis_of(runs, "ion", calibration)
        self.energy_unit = unit or energy_unit
        self._notices: dict[float | None, list[Notice]] = defaultdict(list)
        self._notices[None] += on_choices(runs, calibration) + doubts
        self._tallies: dict[Key, Tally] = defaultdict(lambda: Tally(bins, trigger))
        self._parts: dict[Key, list[tuple[SortedRun, Coincidences, int]]] = defaultdict(list)
        self._rows: dict[Key, list[Row]] = defaultdict(list)
        self._names = dict(zip(runs, _names(runs), strict=True))
        self._experiments: dict[Key, Experiment] = {}

    def encode(self, source: Source, particles: Ints, values: Floats) -> tuple[Ints, Floats | None]:
        bins, steps = self.bins, {name: self._step_ns(source, name) for name in source.values}
        codes = np.zeros(values.size, np.min_scalar_type(max(bins.size, len(bins.names))))
        for name, code, place in (("electron", ELECTRON, bins.energy_bin), ("ion", ION, bins.ion)):
            if name in source.values:
                own = np.flatnonzero(particles == code)
                codes[own] = place(calibrated(values[own], source, name, self.calibration))
        if not any(steps.values()):
            return codes, None
        factors = np.array([steps.get(name) or np.nan for name in (*QUANTITY, "")], np.float32)
        with np.errstate(over="ignore"):
            return codes, values.astype(np.float32) * factors.take(particles)

    def _step_ns(self, source: Source, particle: str) -> float | None:
        """The unit of the file's flight times, ns if nothing names it; None for other values."""
        value, law = source.values[particle], getattr(self.calibration, QUANTITY[particle])
        if value.kind == QUANTITY[particle]:
            return None
        stated = (law.time_unit if law else "", value.unit, self.energy_unit)
        for unit in stated if value.kind or particle == "electron" else stated[:2]:
            if is_time(unit):
                return nanoseconds(unit)
        return 1.0 if value.kind == "time" else None

    def _key(self, delay: float | None, experiment: str) -> Key:
        return None if experiment in self.shared else delay, experiment

    def visitor(self, key: Key) -> Visitor:
        return self._tallies[self._key(*key)].visit

    def add(self, done: SortedRun, shots: dict[str, int], notices: list[Notice]) -> None:
        for name, hits in done.experiments.items():
            key = self._key(done.delay, name)
            self._parts[key].append((done, hits, shots[name]))
            self._notices[key[0]] += done.notices + notices

    def measurements(self, delays: Sequence[float | None]) -> list[Measurement]:
        """All with the same bins and ions."""
        everything = [(key, done) for key, own in self._parts.items() for done, _, _ in own]
        self._notices[None] += on_copies(everything)
        self._drop_unseen_pump_only()
        for key, parts in self._parts.items():
            parts[:] = self._without_empty(key, parts)
            for done, hits, shots in parts:
                self._tallies[key].add(hits, shots, done.counts_events)
            labelled = [(done.run.label, hits, shots) for done, hits, shots in parts]
            self._notices[key[0]] += on_added_rates(key[1], labelled)
        if any(len(parts) > 1 for parts in self._parts.values()):
            self._rows |= {
                key: [self._row(key, *p) for p in own] for key, own in self._parts.items()
            }
        self._notices[None] += on_sweeps([row for rows in self._rows.values() for row in rows])
        tallies = [self._tallies[key] for key in self._parts]
        needs = [tally.needs_outside() for tally in tallies]
        needs += [(t.ions[-1] > 0, t.electrons[-1] > 0) for t in tallies if self.bins.is_lossless]
        other, overflow = np.any(needs, axis=0).tolist()
        return [self._measurement(delay, other, overflow) for delay in delays]

    def rows_at(self, delay: float | None) -> list[Row]:
        """One for each run in the measurement at this delay; none if nothing was added."""
        keys = (self._key(delay, name) for name in CHANNELS_SEEN)
        return [row for key in keys for row in self._rows[key]]

    def _row(self, key: Key, done: SortedRun, hits: Coincidences, shots: int) -> Row:
        edges, counts = self.bins.edges, np.zeros((1, self.bins.size + 1), np.int64)
        np.add.at(counts[0], hits.electrons, 1)
        table = hits.table + Counter({(0, 0): shots - hits.listed})
        table = Counter({cell: n for cell, n in table.items() if passes(self.trigger, *cell)})
        recorded = [[sum(cell[k] * n for cell, n in table.items())] for k in (0, 1)]
        record = HitRecord(*np.array([[shots], *recorded]))  # It shows the table to be complete.
        run = Experiment(counts, shots, table, record=record, trigger=self.trigger)
        centres = (edges[1:] + edges[:-1]) / 2
        return row_of(run, key[1], self._names[done.run], key[0], centres, self.energy_unit)

    def runs_at(self, delay: float | None) -> set[Run]:
        """Those with hits in the measurement at this delay."""
        keys = (self._key(delay, name) for name in CHANNELS_SEEN)
        return {done.run for key in keys for done, _, _ in self._parts.get(key, ())}

    def _drop_unseen_pump_only(self) -> None:
        """Beside a probe-only run, a flag that never names it means that there is none."""
        own = {key: parts for key, parts in self._parts.items() if key[1] == "pump_only"}
        parts = (part for parts in own.values() for part in parts)
        is_unseen = all(done.run.experiment == CHOPPED and not h.listed for done, h, _ in parts)
        if is_unseen and any(name == "probe_only" for _, name in self._parts):
            for key in own:
                del self._parts[key]

    def _without_empty(self, key: Key, parts: list) -> list:
        """A flag that never names an experiment must not lend it a run of empty shots."""
        empty = [p for p in parts if p[0].run.experiment == CHOPPED and not p[1].listed]
        is_left_out = len(empty) < len(parts)
        for done, _, _ in empty:
            label = key[1].replace("_", "-")
            outcome = f"it adds no {label} shots" if is_left_out else "they count as empty"
            words = f"{done.run.label} has no {label} hits, so {outcome}. Check its flags."
            self._notices[key[0]].append(Notice("no-hits", words))
        return [part for part in parts if not (is_left_out and part in empty)]

    def _measurement(self, delay: float | None, other: bool, overflow: bool) -> Measurement:
        keys = {
            name: key for name in CHANNELS_SEEN if (key := self._key(delay, name)) in self._parts
        }
        for key in set(keys.values()) - self._experiments.keys():
            self._experiments[key] = self._tallies[key].experiment(other, overflow)
        experiments = {name: self._experiments[key] for name, key in keys.items()}
        first, signal = self._parts[keys["pump_probe"]][0][0], self._tallies[keys["pump_probe"]]
        if not (signal.electrons.any() or signal.ions.any() or delay is not None):
            causes = (n.message for n in first.notices if n.code == "outside-times")
            empty = f"{first.run.label}: there are no pump-probe hits: the table is empty."
            raise DataError(next(causes, empty))
        singles = np.sum([self._tallies[key].counts for key in keys.values()], axis=0)
        notices = [*self._notices[None], *self._notices[delay]]
        notices += on_outside(singles, first, self.bins, self.calibration)
        notices += on_crowds(run.multiplicities for run in experiments.values())
        bins, edges = self.bins, self.bins.edges
        parts = (done for key in keys.values() for done, _, _ in self._parts[key])
        data = Measurement(
            experiments.get("pump_only"),
            experiments["pump_probe"],
            probe_only=experiments.get("probe_only"),
            edges=np.append(edges, 2 * edges[-1] - edges[-2]) if overflow else edges,
            masses=[*bins.names, bins.other] if other else bins.names,
            energy_label=self.label,
            energy_unit=self.energy_unit,
            overflow=overflow,
            name=first.run.sources[0].origin.label,
            delay=delay,
            notices=tuple(dict.fromkeys(notices)),
            chopped=all(is_interleaved(done.experiments) for done in parts),
        )
        return checked(data if delay is None else replace(data, name=f"{delay:.10g}fs"))
