"""The uploaded tables with what the user has said about them, and the recipe that sums it up."""

import os
import re
import shutil
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from pepicodash.data.delay_names import delays_from_names
from pepicodash.data.errors import DataError
from pepicodash.data.hits.columns import Choice, Columns
from pepicodash.data.hits.containers import tables_in
from pepicodash.data.hits.guessing import Guess
from pepicodash.data.hits.names import experiment_named_in
from pepicodash.data.hits.preview import contents
from pepicodash.data.hits.reading import Progress
from pepicodash.data.hits.runs import CHOPPED
from pepicodash.data.hits.selection import Undecided, selected
from pepicodash.data.hits.table import Table
from pepicodash.data.parameters import CHANNELS_SEEN

EXPERIMENTS = (*CHANNELS_SEEN, CHOPPED)
_MOST_UNUSED = 30  # Tables of one file that are offered besides its hits.


@dataclass(eq=False)
class Entry:
    """An uploaded table. is_told: the user has said what it holds. arrays: all of its file's."""

    table: Table
    experiment: str
    columns: Columns = field(default_factory=Columns)
    is_used: bool = True
    is_told: bool = False
    arrays: Sequence[str] = ()


def open_tables(
    files: Sequence[tuple[Path, str]], columns: Columns, progress: Progress, cancel: threading.Event
) -> tuple[list[Entry], list[DataError]]:
    """files: each with its experiment, or "". One that cannot be read holds up no other."""
    entries, errors = [], []
    delays = delays_from_names([path.name for path, _ in files])
    for index, ((path, experiment), delay) in enumerate(zip(files, delays, strict=True)):
        progress(index / len(files), f"Opening {path.name}")
        try:
            tables, arrays = tables_in(path), contents(path)
            is_odd_one = delay is None and any(other is not None for other in delays)
            experiment = experiment or _guessed(path, tables, columns, is_odd_one)
            own = [
                Entry(t, experiment_named_in(t.part) or experiment, arrays=arrays) for t in tables
            ]
            choose(own, columns)
            own = [e for e in own if e.is_used] + [e for e in own if not e.is_used][:_MOST_UNUSED]
            for entry in own:
                if entry.is_used:
                    with entry.table.blamed():
                        entry.table.sample  # noqa: B018 (Read here, and not while the page waits.)
            entries += own
        except DataError as error:
            errors.append(error)
    return entries, errors


def _guessed(path: Path, tables: list[Table], columns: Columns, is_odd_one: bool) -> str:
    """is_odd_one: others have a delay in their name, and this has none."""
    if named := experiment_named_in(path.stem):
        return named
    if columns.cycle or columns.flag or any(Guess(t, columns).named("flag") for t in tables):
        return CHOPPED
    is_background = re.search(r"(?i)(?<![a-z])(bg|bkg|background|pump)(?![a-z])", path.stem)
    return "pump_only" if is_background or is_odd_one else "pump_probe"


def choose(entries: Sequence[Entry], columns: Columns) -> None:
    """Gives the entries these choices, and uses those of each file that hold its hits."""
    groups: dict[tuple[Path | None, str], list[Entry]] = {}
    for entry in entries:
        groups.setdefault((entry.table.path, entry.experiment), []).append(entry)
    for (path, _), own in groups.items():
        is_apart = any(experiment_named_in(e.table.part) for e in entries if e.table.path == path)
        tables = [e.table for e in own if experiment_named_in(e.table.part) or not is_apart]
        try:
            chosen = dict(selected(tables, columns)) if tables else {}
        except Undecided:
            chosen = {}
        for entry in own:
            entry.is_used, entry.is_told = entry.table in chosen, False
            entry.columns = chosen.get(entry.table, columns)


def kept(paths: Sequence[Path], folder: Path) -> list[Path]:
    """Copies that outlast the upload of another tab."""
    copies = []
    for path in map(Path, paths):
        (own := folder / str(len(list(folder.iterdir())))).mkdir()
        try:
            os.link(path, own / path.name)
        except OSError:
            shutil.copyfile(path, own / path.name)
        copies.append(own / path.name)
    return copies


def merged_columns(entries: Sequence[Entry]) -> Columns:
    """One set of choices that reads all these tables, and the next files like them."""
    used = [entry for entry in entries if entry.is_used]
    plain, chosen = Columns(), dict[str, Any]()
    for own in fields(Columns):
        given = [e for e in used if getattr(e.columns, own.name) != getattr(plain, own.name)]
        if given and own.type == Choice:
            wishes = list(dict.fromkeys(w for e in given for w in _wishes(e, own.name)))
            chosen[own.name] = wishes[0] if len(wishes) == 1 else wishes
        elif given and own.name != "holds":
            chosen[own.name] = getattr(given[0].columns, own.name)
    tables = dict(chosen.get("tables", {}))
    for entry in (entry for entry in used if entry.is_told):
        tables[_pattern(entry.table)] = entry.columns.holds or "hits"
        # A table that is named leaves out its file's others, unless they are named too.
        for other in (e for e in used if e.table.path == entry.table.path):
            tables.setdefault(_pattern(other.table), other.columns.holds or "hits")
    return replace(Columns(**chosen), tables=tables)


def _wishes(entry: Entry, name: str) -> list[str]:
    """By heading where there is one, which survives another order of the columns."""
    choice, headings = getattr(entry.columns, name), entry.table.headings
    if isinstance(choice, int):
        heading = headings[choice - 1] if choice <= len(headings) else ""
        return [heading if heading and headings.count(heading) == 1 else str(choice)]
    return [choice] if isinstance(choice, str) else list(choice)


def _pattern(table: Table) -> str:
    """A group's name, or the end of a file's name after its run's."""
    name = table.path.name if table.path else ""
    return table.name or "*" + re.sub(r"^.*(?=[_\- ])", "", name)
