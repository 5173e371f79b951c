"""A first pass over the uploaded tables, which gives the plots their single coincidences."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.data.calibration import Calibration
from pepicodash.data.errors import DataError
from pepicodash.data.hits.columns import QUANTITY, Columns, settle
from pepicodash.data.hits.importing import axis_of, calibrated
from pepicodash.data.hits.names import experiment_named_in
from pepicodash.data.hits.reading import Progress, SortedRun, sort_runs
from pepicodash.data.hits.runs import CHOPPED, Run, paired, tables_in
from pepicodash.data.hits.table import Table
from pepicodash.data.parameters import CHANNELS_SEEN

EXPERIMENTS = (*CHANNELS_SEEN, CHOPPED)


@dataclass(eq=False)
class Entry:
    """An uploaded table and what the user has said about it."""

    table: Table
    experiment: str
    columns: Columns = field(default_factory=Columns)


@dataclass(frozen=True)
class Survey:
    sorted_runs: Sequence[SortedRun] = ()
    calibration: Calibration = field(default_factory=Calibration)

    @property
    def runs(self) -> list[Run]:
        return [done.run for done in self.sorted_runs]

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

    def law(self, particle: str) -> Any:
        """The calibration that these values have been through, if any."""
        kinds = {
            s.values[particle].kind for r in self.runs for s in r.sources if particle in s.values
        }
        return (
            getattr(self.calibration, QUANTITY[particle]) if kinds != {QUANTITY[particle]} else None
        )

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
    runs = []
    for name in EXPERIMENTS:
        own = (entry for entry in entries if entry.experiment == name)
        runs += paired(name, [settle(entry.table, entry.columns, calibration) for entry in own])
    for particle in ("electron", "ion"):
        axis_of(runs, particle, calibration)
    known = {_key(done.run): done for done in earlier.sorted_runs}
    new = [run for run in runs if _key(run) not in known]
    known |= {_key(done.run): done for done in sort_runs(new, progress=progress, cancel=cancel)}
    return Survey([replace(known[_key(run)], run=run) for run in runs], calibration)


def _key(run: Run) -> tuple[object, ...]:
    return run.experiment, *((s.table, repr(s.choices), repr(s.values)) for s in run.sources)


def open_tables(
    files: Sequence[tuple[Path, str]], progress: Progress, cancel: threading.Event
) -> tuple[list[Entry], list[DataError]]:
    """files: each with its experiment. One that cannot be read does not hold up the others."""
    entries, errors = [], []
    for index, (path, experiment) in enumerate(files):
        progress(index / len(files), f"Opening {path.name}")
        try:
            for table in tables_in(path):
                with table.blamed():
                    table.sample  # noqa: B018 (Read here, and not while the page waits.)
                entries.append(Entry(table, experiment_named_in(table.part) or experiment))
        except DataError as error:
            errors.append(error)
    return entries, errors
