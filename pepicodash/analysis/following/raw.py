"""Binning one run's hit lists by themselves."""

import re
import threading
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from pepicodash.data.counts import whole_counts
from pepicodash.data.errors import DataError
from pepicodash.data.folder import fits
from pepicodash.data.formats.files import PathLike
from pepicodash.data.hits.containers import tables_in
from pepicodash.data.hits.delays import read_in_names
from pepicodash.data.hits.names import experiment_named_in, particle_named_in
from pepicodash.data.hits.recipe import Recipe
from pepicodash.data.hits.runs import CHOPPED, Run, runs_in
from pepicodash.data.hits.scan import bin_scan
from pepicodash.data.hits.shots import shots_of_runs
from pepicodash.data.measurement import Measurement

_SIGNAL = "pump_probe"


@lru_cache(maxsize=2**16)
def run_name(name: str) -> str:
    """The same for a run's tables of electrons, of ions and of events."""

    def kept(word: re.Match[str]) -> str:
        is_part = particle_named_in(word[0]) or word[0].lower() in ("events", "id")
        return "*" if is_part else word[0]

    return re.sub(r"[^\W\d_]+", kept, name)


@dataclass(frozen=True, eq=False)
class Importer:
    """patterns: of the names of background runs, by their kind."""

    recipe: Recipe
    shots: float | Mapping[str, float]
    patterns: Mapping[str, str]

    @classmethod
    def of(
        cls,
        recipe: Recipe | PathLike | None,
        shots: float | Mapping[str, float] | None,
        patterns: Mapping[str, str],
    ) -> "Importer | None":
        """None for a folder of binned files."""
        if recipe is None:
            if shots is not None or patterns:
                raise DataError("Shots and names of backgrounds are for hit lists: give a recipe.")
            return None
        if shots is None:
            raise DataError("Give the number of laser shots in one hit list at one delay.")
        for number in shots.values() if isinstance(shots, Mapping) else [shots]:
            if whole_counts(number, "The number of shots").size != 1 or not number:
                raise DataError(f"The shots of a hit list are one number above 0, not {number}.")
        recipe = recipe if isinstance(recipe, Recipe) else Recipe.load(recipe)
        _ = recipe.bins  # One without axes is refused now, and not for each file.
        return cls(recipe, shots, patterns)

    def role(self, name: str) -> str:
        """The kind of run of a file that holds only a background; else empty."""
        told = next((kind for kind, own in self.patterns.items() if fits(name, own)), None)
        named = experiment_named_in(name.rpartition("/")[2]) or experiment_named_in(name)
        return (told or named or "").removeprefix(_SIGNAL)

    def binned(
        self, paths: Sequence[Path], role: str, cancel: threading.Event | None
    ) -> list[Measurement]:
        """One for each delay. A lone background stands in the place of the pump-probe run."""
        recipe, runs = self.recipe, self._runs(list(paths), role)
        shots, bins = self.shots, copy(recipe.bins)
        bins.is_lossless = True
        if isinstance(shots, Mapping):
            kinds = {role: _SIGNAL} if role else {k: k for run in runs for k in run.experiments}
            if missing := kinds.keys() - shots.keys():
                raise DataError(f"The number of {min(missing).replace('_', '-')} shots is missing.")
            shots = {own: shots[kind] for kind, own in kinds.items()}
        # A time in a name is read later, beside the other names, which tell its sign.
        has_column = any(source.delay is not None for run in runs for source in run.sources)
        named, is_reading = read_in_names(runs)[0]
        given = {} if has_column else dict.fromkeys(runs, named or 0.0)
        scan = bin_scan(
            runs, shots_of_runs(shots, runs), bins, recipe.calibration, recipe.energy_unit,
            None, cancel, given, recipe.trigger,
        )  # fmt: skip
        if not (has_column or is_reading):
            scan = [replace(data, delay=None) for data in scan]
        return [_as_background(data, role) if role else data for data in scan]

    def _runs(self, paths: list[Path], role: str) -> list[Run]:
        def runs_of(given: dict[str, Any]) -> list[Run]:
            return runs_in(given, self.recipe.columns, self.recipe.calibration)[0]

        kinds = {experiment_named_in(table.part) for table in tables_in(paths[0])}
        if not role and _SIGNAL in kinds:
            return runs_of({kind: paths for kind in sorted(filter(None, kinds))})
        runs = runs_of({role or _SIGNAL: paths})
        is_flagged = all(s.flag is not None or s.choices.cycle for r in runs for s in r.sources)
        return [
            replace(r, experiment=CHOPPED if is_flagged and not role else _SIGNAL) for r in runs
        ]


def _as_background(data: Measurement, role: str) -> Measurement:
    """With a record that calls its files what they are."""
    assert data.origin is not None
    holds = f"{role.replace('_', '-')} hits"
    files = tuple(replace(file, holds=holds) for file in data.origin.files)
    runs = [
        run | {"experiment": role, "shots": {role: run["shots"][_SIGNAL]}}
        for run in data.origin.arguments["runs"]
    ]
    arguments = {**data.origin.arguments, "runs": runs}
    return replace(data, origin=replace(data.origin, files=files, arguments=arguments))
