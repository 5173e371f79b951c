"""Finding the tables in files, and putting them together as runs."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pepicodash.data.calibration import Calibration
from pepicodash.data.errors import DataError
from pepicodash.data.formats.files import PathLike, kind_of, reading
from pepicodash.data.hits import names
from pepicodash.data.hits.columns import QUANTITY, Columns, Source, settle
from pepicodash.data.hits.table import ArrayTable, Table
from pepicodash.data.hits.text_table import TextTable

CHOPPED = "chopped"


@dataclass(frozen=True)
class HitFile:
    """A file with choices of its own. table: the HDF5 group or dataset, or the worksheet."""

    path: PathLike
    table: str | None = None
    columns: Columns | None = None


@dataclass(frozen=True, eq=False)
class Run:
    """Tables that share their shot numbers: one of all hits, or one each of electrons and ions.

    experiment: "pump_only", "pump_probe" or "probe_only", or CHOPPED where a flag column tells.
    """

    experiment: str
    sources: tuple[Source, ...]

    @property
    def label(self) -> str:
        return " and ".join(source.table.label for source in self.sources)

    @property
    def identity(self) -> tuple[object, ...]:
        tables = (source.table for source in self.sources)
        return tuple((t.path.resolve(), t.part) if t.path else t for t in tables)


def tables_in(path: PathLike) -> list[Table]:
    with reading(path) as file:
        kind = kind_of(file)
        if kind == "text":
            return [TextTable(file)]
        from pepicodash.data.hits import binary_tables

        if kind == "parquet":
            return [binary_tables.ParquetTable(file)]
        if kind not in ("hdf5", "xlsx"):
            raise DataError(
                "hit lists are read from text, HDF5, Parquet and XLSX. "
                "If this holds binned data, open it directly."
            )
        read = binary_tables.hdf5_tables if kind == "hdf5" else binary_tables.sheet_tables
        if not (tables := read(file)):
            raise DataError(
                "it holds no table of hits, with a shot number and a value in each row."
            )
        # Logs and settings often lie beside the hits.
        with_shots = [
            t for t in tables if any(names.rank(h, "shot") is not None for h in t.headings)
        ]
        return with_shots or tables


def runs_of(
    experiment: str, given: Any, columns: Columns, calibration: Calibration | None
) -> list[Run]:
    """given: a path, `HitFile`, DataFrame or mapping of arrays, or a list of them."""
    items = given if isinstance(given, list | tuple) else [] if given is None else [given]
    sources = []
    for item in items:
        if isinstance(item, str | os.PathLike):
            item = HitFile(item)
        if isinstance(item, HitFile):
            tables = _selected(item, experiment)
            sources += [settle(table, item.columns or columns, calibration) for table in tables]
        else:
            sources.append(settle(ArrayTable(item), columns, calibration))
    return paired(experiment, sources)


def paired(experiment: str, sources: Iterable[Source]) -> list[Run]:
    """The first table of electrons goes with the first of ions, and so on."""
    groups: list[list[Source]] = []
    for source in sources:
        wanting = (g for g in groups if len(g) == 1 and not g[0].values.keys() & source.values)
        if (group := next(wanting, None)) is None:
            groups.append([source])
        else:
            group.append(source)
    for first, *others in groups:
        if not others and len(first.values) == 1:
            (held,) = first.values
            (lacking,) = QUANTITY.keys() - {held}
            raise DataError(
                f"{first.table.label} has no particle column and was read as a table of {held}s, "
                f"but there is no table of {lacking}s to go with it."
            )
    runs = [Run(experiment, tuple(group)) for group in groups]
    identities = [run.identity for run in runs]
    for run in runs:
        if identities.count(run.identity) > 1:
            raise DataError(f"{run.label} is given twice, which would double its counts.")
    return runs


def with_shared_files_chopped(runs: list[Run]) -> list[Run]:
    """A flagged file that is given for several experiments is one chopped run."""
    merged: dict[object, Run] = {}
    for run in runs:
        is_shared = sum(other.identity == run.identity for other in runs) > 1
        if is_shared and all(source.flag is not None for source in run.sources):
            merged.setdefault(run.identity, replace(run, experiment=CHOPPED))
        else:
            merged[run] = run
    return list(merged.values())


def _selected(file: HitFile, experiment: str) -> list[Table]:
    tables = everything = tables_in(file.path)
    if file.table:
        wish = file.table.strip("/") + "/"
        tables = [table for table in tables if f"{table.part}/".startswith(wish)]
    elif len(tables) > 1 and any(names.experiment_named_in(t.part) for t in tables):
        tables = [t for t in tables if names.experiment_named_in(t.part) == experiment]
    if len(tables) > 2:
        tables = [t for t in tables if names.particle_named_in(Path(t.part).name)] or tables
    held = {names.particle_named_in(table.part) for table in tables}
    if len(tables) == 1 or (len(tables) == 2 and held == set(QUANTITY)):
        return tables
    listing = ", ".join(repr(table.part) for table in everything[:20])
    raise DataError(f"{file.path}: choose among its tables, as FILE::TABLE. It has {listing}.")
