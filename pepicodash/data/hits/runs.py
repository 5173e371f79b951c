"""Putting tables together as runs."""

import os
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Any

from pepicodash.data.calibration import Calibration
from pepicodash.data.errors import DataError
from pepicodash.data.formats.files import PathLike
from pepicodash.data.hits.columns import QUANTITY, Columns
from pepicodash.data.hits.containers import tables_from, tables_in
from pepicodash.data.hits.selection import selected
from pepicodash.data.hits.sources import Chosen, Source, sources_of
from pepicodash.data.hits.stream import EXPERIMENTS, cycle_of, meanings_of
from pepicodash.data.hits.table import Table
from pepicodash.data.parameters import CHANNELS_SEEN

CHOPPED = "chopped"


@dataclass(frozen=True)
class HitFile:
    """A file of hits with choices of its own.

    Parameters
    ----------
    path : path
    table : str, optional
        The group, dataset, tree or worksheet.
    columns : Columns, optional
        In place of those given for all files.
    """

    path: PathLike
    table: str | None = None
    columns: Columns | None = None


@dataclass(frozen=True, eq=False)
class Run:
    """Tables that share their shot numbers: one of all hits, or one each of electrons and ions.

    experiment: "pump_only", "pump_probe" or "probe_only", or CHOPPED where each shot has its own.
    """

    experiment: str
    sources: tuple[Source, ...]

    @property
    def label(self) -> str:
        return " and ".join(dict.fromkeys(source.origin.label for source in self.sources))

    @property
    def identity(self) -> tuple[object, ...]:
        tables = (source.origin for source in self.sources)
        return tuple((t.path.resolve(), t.name) if t.path else t for t in tables)

    @property
    def experiments(self) -> list[str]:
        """Those that it may hold. Codes that are explained say which."""
        if self.experiment != CHOPPED:
            return [self.experiment]
        choices = self.sources[0].choices
        if (cycle := cycle_of(choices)) is not None:
            return [name for name in CHANNELS_SEEN if EXPERIMENTS[name] in cycle]
        usual = list(CHANNELS_SEEN)[self.sources[0].chops_pump :]
        meant = meanings_of(choices.flags, EXPERIMENTS).values() or usual
        return [name for name in CHANNELS_SEEN if name in meant]


def check_experiments(present: Collection[str], is_scan: bool = False) -> None:
    """A scan needs no background run, as its delays before time zero can serve as one."""
    if "pump_probe" not in present:
        raise DataError("The pump-probe hits are missing.")
    if set(present) == {"pump_probe"} and not is_scan:
        raise DataError(
            "The pump-only hits are missing. Without them, the background takes probe-only hits, "
            "or a delay scan's delays before time zero."
        )


def runs_in(
    given: dict[str, Any], columns: Columns, calibration: Calibration | None, **chosen: Any
) -> tuple[list[Run], list[Chosen]]:
    """given: by experiment, a path, `HitFile`, DataFrame or mapping of arrays, or a list.

    chosen: fields of `Columns` that hold even for a file with choices of its own.
    Returns the runs, and every table of their files with its choices.
    """
    runs, everything = [], []
    for experiment, files in given.items():
        items = files if isinstance(files, list | tuple) else [] if files is None else [files]
        tables = []
        for item in items:
            found, own, wish = _opened(item, columns)
            everything += [(table, own) for table in found]
            tables += selected(found, own, wish, experiment * (found[0].path is not None))
        tables = [(table, replace(own, **chosen)) for table, own in tables]
        runs += paired(experiment, sources_of(tables, calibration))
    return _with_shared_files_chopped(runs), everything


def _opened(item: Any, columns: Columns) -> tuple[list[Table], Columns, str]:
    if isinstance(item, str | os.PathLike):
        item = HitFile(item)
    if not isinstance(item, HitFile):
        return tables_from(item), columns, ""
    return tables_in(item.path), item.columns or columns, item.table or ""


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
                f"{first.origin.label} has no particle column and was read as a table of {held}s, "
                f"but there is no table of {lacking}s to go with it. If one detector saw both, "
                "tell them apart by their flight times (--particle-times)."
            )
        if others:
            _check_rows(first, others[0])
    runs = [Run(experiment, tuple(group)) for group in groups]
    identities = [run.identity for run in runs]
    for run in runs:
        if identities.count(run.identity) > 1:
            raise DataError(f"{run.label} is given twice, which would double its counts.")
    return runs


def _check_rows(*sources: Source) -> None:
    """Tables without shot numbers are joined row by row."""
    tables = [source.arranged.of_shots[0] for source in sources]
    by_row = [source.table.headings[source.shot[-1]] == "row" for source in sources]
    lengths = {table.length for table in tables}
    if all(by_row) and len(lengths) > 1 and None not in lengths:
        raise DataError(
            f"{tables[0].label} and {tables[1].label} have no shot numbers, and differ in their "
            f"rows: {tables[0].length:,} and {tables[1].length:,}. Choose the shot column "
            "(--shot-column)."
        )


def _with_shared_files_chopped(runs: list[Run]) -> list[Run]:
    """A flagged file that is given for several experiments is one chopped run."""
    merged: dict[object, Run] = {}
    for run in runs:
        is_shared = sum(other.identity == run.identity for other in runs) > 1
        if is_shared and all(s.flag is not None or s.choices.cycle for s in run.sources):
            merged.setdefault(run.identity, replace(run, experiment=CHOPPED))
        else:
            merged[run] = run
    return list(merged.values())
