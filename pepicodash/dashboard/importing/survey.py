"""A first pass over the uploaded tables, which gives the plots their single coincidences."""

import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pepicodash.dashboard.importing.entries import EXPERIMENTS, Entry
from pepicodash.dashboard.importing.parts import bulk_range
from pepicodash.dashboard.importing.work import Span, run_key
from pepicodash.data.arrays import Floats
from pepicodash.data.calibration import Calibration
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.hits.binner import axis_of, calibrated
from pepicodash.data.hits.columns import QUANTITY
from pepicodash.data.hits.notices import on_added_delays, on_repeats
from pepicodash.data.hits.reading import Progress, SortedRun, sort_runs
from pepicodash.data.hits.runs import Run, paired
from pepicodash.data.hits.sources import sources_of
from pepicodash.data.hits.triggering import on_signs


@dataclass(frozen=True, eq=False)
class Survey:
    """keys: by run, under which its shots and its delay are typed."""

    sorted_runs: Sequence[SortedRun] = ()
    calibration: Calibration = field(default_factory=Calibration)
    keys: Mapping[Run, str] = field(default_factory=dict)

    @property
    def runs(self) -> list[Run]:
        return [done.run for done in self.sorted_runs]

    def notices(self, is_scan: bool) -> list[Notice]:
        """What the first pass has noticed. It does not part a scan's files by their delays."""
        found = []
        for done in self.sorted_runs:
            mixed = done.delays.notices(done.run) if done.delays else []
            if not (is_scan and mixed):
                found += done.notices + on_repeats(done.run, list(done.experiments.values()))
        both = [
            done for done in self.sorted_runs if "pump_probe" in done.experiments and not is_scan
        ]
        return found + on_added_delays([d.run for d in both], [d.delays for d in both])

    def trigger_notices(self, trigger: str) -> list[Notice]:
        """Raises where the lists surely had another trigger, before any shots are typed."""
        return [notice for done in self.sorted_runs for notice in on_signs(done, trigger)]

    def values(self, particle: str, raw: bool = False) -> dict[str, Floats]:
        """Each experiment's single coincidences, in the same order for both particles."""
        parts: dict[str, list[Floats]] = {}
        calibration = Calibration() if raw else self.calibration
        for done in self.sorted_runs:
            source = next(s for s in done.run.sources if particle in s.values)
            for name, hits in done.experiments.items():
                found = getattr(hits, f"{particle}s").astype(float)
                parts.setdefault(name, []).append(calibrated(found, source, particle, calibration))
        return {name: np.concatenate(found) for name, found in parts.items()}

    @cached_property
    def bulk(self) -> dict[str, Span]:
        """By particle, round limits around nearly all its values."""
        tails = {"electron": 0.005, "ion": 0.001}
        return {p: Span(*bulk_range(list(self.values(p).values()), t)) for p, t in tails.items()}

    def holds_masses(self) -> bool:
        """Whether no calibration touches the ions' values."""
        sources = (source for run in self.runs for source in run.sources if "ion" in source.values)
        return all(source.values["ion"].kind == QUANTITY["ion"] for source in sources)

    def unit(self, particle: str) -> str:
        """Of its values in the files; empty if they name none."""
        return axis_of(self.runs, particle, Calibration())[1] if self.sorted_runs else ""

    def title(self, particle: str, raw: bool = False) -> str:
        label, unit = axis_of(self.runs, particle, Calibration() if raw else self.calibration)
        return f"{label} ({unit or 'as in the file'})"


def take_survey(
    entries: Sequence[Entry],
    calibration: Calibration,
    earlier: Survey,
    progress: Progress,
    cancel: threading.Event,
) -> Survey:
    """Runs that an earlier survey read in the same way are not read again."""
    decided = {entry.table.path for entry in entries if entry.is_used}
    if undecided := [entry.table for entry in entries if entry.table.path not in decided]:
        raise DataError(
            f"{undecided[0].label.partition('::')[0]} has several tables. Pick those with its hits "
            "in the list, and say what each holds."
        )
    runs = []
    for name in EXPERIMENTS:
        own = [(e.table, e.columns) for e in entries if e.experiment == name and e.is_used]
        runs += paired(name, sources_of(own, calibration))
    for particle in ("electron", "ion"):
        axis_of(runs, particle, calibration)
    known = {_key(done.run): done for done in earlier.sorted_runs}
    new = [run for run in runs if _key(run) not in known]
    known |= {_key(done.run): done for done in sort_runs(new, progress=progress, cancel=cancel)}
    files = {entry.table.path: entry.file for entry in entries}
    keys = {r: run_key(files[(first := r.sources[0].origin).path], first.name) for r in runs}
    return Survey([replace(known[_key(run)], run=run) for run in runs], calibration, keys)


def _key(run: Run) -> tuple[object, ...]:
    tables = (source.arranged.of_shots[0] for source in run.sources)
    roles = (
        [(c, role) for (_, c), role in source.arranged.roles.items()] for source in run.sources
    )
    own = ((s.origin, s.shot, repr(s.choices), repr(s.values)) for s in run.sources)
    return run.experiment, *own, *(table.origin for table in tables), repr(list(roles))
