"""The uploaded tables with what the user has said about them, and the recipe that sums it up."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from pepicodash.dashboard.importing.work import HitTable, ImportWork
from pepicodash.dashboard.work import Input, Inputs, decode, encode
from pepicodash.data.delay_names import delays_from_names
from pepicodash.data.errors import DataError
from pepicodash.data.formats.files import reading
from pepicodash.data.hits.columns import Choice, Columns
from pepicodash.data.hits.containers import tables_in
from pepicodash.data.hits.guessing import Guess
from pepicodash.data.hits.names import experiment_named_in
from pepicodash.data.hits.preview import contents
from pepicodash.data.hits.reading import Progress
from pepicodash.data.hits.runs import CHOPPED
from pepicodash.data.hits.selection import Undecided, selected
from pepicodash.data.hits.table import Table
from pepicodash.data.hits.typed import parsed, written
from pepicodash.data.loading import load
from pepicodash.data.parameters import CHANNELS_SEEN

EXPERIMENTS = (*CHANNELS_SEEN, CHOPPED)
_OF_ALL_TABLES = ("delay_unit", "delay_zero", "delay_step", "delay_reversed")
_MOST_UNUSED = 30  # Tables of one file that are offered besides its hits.


@dataclass(eq=False)
class Entry:
    """A `HitTable` with its file opened, to work on. arrays: all of its file's."""

    table: Table
    file: Input
    number: int
    experiment: str
    columns: Columns = field(default_factory=Columns)
    is_used: bool = True
    is_told: bool = False
    arrays: Sequence[str] = ()

    @property
    def plain(self) -> HitTable:
        columns = plain_columns(with_delays_of(Columns(), replace(self.columns, ion_shift=0)))
        shift = written("ion_shift", self.columns.ion_shift)
        chosen = self.experiment, columns, self.is_used, self.is_told, shift
        return HitTable(self.file, self.number, *chosen)


def plain_columns(columns: Columns) -> Columns:
    """As they come back after a reload."""
    return decode(Columns, encode(columns))


def with_delays_of(model: Columns, columns: Columns) -> Columns:
    return replace(columns, **{name: getattr(model, name) for name in _OF_ALL_TABLES})


class Opened:
    """The files' tables, each file opened once."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs
        self._files: dict[Input, tuple[list[Table], Sequence[str]]] = {}

    def open(self, file: Input) -> tuple[list[Table], Sequence[str]]:
        if file not in self._files:
            path = self._inputs.path(file)
            self._files[file] = tables_in(path), contents(path)
        return self._files[file]

    def check(self, work: ImportWork) -> None:
        """A file that was not copied may have changed since it was opened."""
        for file in {table.file for table in work.tables}:
            self._inputs.path(file)

    def has(self, work: ImportWork) -> bool:
        return all(table.file in self._files for table in work.tables)

    def release(self, work: ImportWork) -> None:
        for file in set(self._files) - {table.file for table in work.tables}:
            del self._files[file]

    def entries(self, work: ImportWork) -> list[Entry]:
        found = []
        for own in work.tables:
            tables, arrays = self.open(own.file)
            shift = parsed("ion_shift", own.shift) if own.shift else 0
            columns = replace(with_delays_of(work.columns, own.columns), ion_shift=shift)
            chosen = own.experiment, columns, own.is_used, own.is_told
            found.append(Entry(tables[own.number], own.file, own.number, *chosen, arrays))
        return found

    def added(
        self, files: Sequence[tuple[Path, str]], columns: Columns, progress: Progress
    ) -> tuple[list[list[Entry]], list[DataError]]:
        """files: each with its experiment, or "". One that cannot be read holds up no other."""
        entries, errors = [], []
        delays = delays_from_names([path.name for path, _ in files])
        for index, ((path, experiment), delay) in enumerate(zip(files, delays, strict=True)):
            progress(index / len(files), f"Opening {path.name}")
            is_odd_one = delay is None and any(other is not None for other in delays)
            try:
                entries.append(self._added(path, experiment, columns, is_odd_one))
            except DataError as error:
                errors.append(error)
        return entries, errors

    def _added(
        self, path: Path, experiment: str, columns: Columns, is_odd_one: bool
    ) -> list[Entry]:
        try:
            load(path)
        except DataError:
            pass
        else:
            raise DataError(f"{path.name} holds binned data. Open it with “Open a file…”.")
        with reading(path):
            file = self._inputs.add(path)
        tables, arrays = self.open(file)
        experiment = experiment or _guessed(path, tables, columns, is_odd_one)
        own = [
            Entry(table, file, k, experiment_named_in(table.part) or experiment, arrays=arrays)
            for k, table in enumerate(tables)
        ]
        choose(own, columns)
        for entry in (entry for entry in own if entry.is_used):
            with entry.table.blamed():
                entry.table.sample  # noqa: B018 (Read here, and not while the page waits.)
        return [e for e in own if e.is_used] + [e for e in own if not e.is_used][:_MOST_UNUSED]


def alike(entries: Sequence[Entry], entry: Entry) -> list[Entry]:
    """Tables with the same headings, or none, which share the choices: each is made once."""
    own = list(filter(None, entry.table.headings))
    found = (other for other in entries if list(filter(None, other.table.headings)) == own)
    return [other for other in found if other is not entry]


def namesakes(entries: Sequence[Entry], entry: Entry) -> list[Entry]:
    """The same group in other files."""
    own = entry.table.name
    return [other for other in alike(entries, entry) if own and other.table.name == own]


def take_after(entries: Sequence[Entry], new: Entry) -> None:
    """A further table gets the choices that were made for those like it."""
    for model in alike(entries, new)[-1:]:
        new.columns = replace(model.columns, holds=new.columns.holds, ion_shift=0)
    for model in (other for other in namesakes(entries, new) if other.is_told):
        new.columns = replace(new.columns, holds=model.columns.holds)
        new.is_used, new.is_told = model.is_used, True


def _guessed(path: Path, tables: list[Table], columns: Columns, is_odd_one: bool) -> str:
    """is_odd_one: others have a delay in their name, and this has none."""
    if named := experiment_named_in(path.stem):
        return named
    if columns.cycle or columns.flag or any(Guess(t, columns).named("flag") for t in tables):
        return CHOPPED
    is_background = re.search(r"(?i)(?<![a-z])(bg|bkg|background|pump)(?![a-z])", path.stem)
    return "pump_only" if is_background or is_odd_one else "pump_probe"


def choose(entries: Sequence[Entry], columns: Columns) -> None:
    """Gives the entries these choices, and uses those of each file that hold its hits.

    What belongs to one run stays: the ions' shift, and tables that were picked by hand.
    """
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
            kept: dict[str, Any] = {"ion_shift": entry.columns.ion_shift}
            if any(e.is_told for e in own) and not columns.tables:
                entry.columns = replace(columns, holds=entry.columns.holds, **kept)
            else:
                entry.is_used, entry.is_told = entry.table in chosen, False
                entry.columns = replace(chosen.get(entry.table, columns), **kept)


def merged_columns(entries: Sequence[Entry]) -> Columns:
    """One set of choices that reads all these tables, and the next files like them."""
    used = [entry for entry in entries if entry.is_used]
    plain, chosen = Columns(), dict[str, Any]()
    for own in fields(Columns):
        given = [e for e in used if getattr(e.columns, own.name) != getattr(plain, own.name)]
        if given and own.type == Choice:
            wishes = list(dict.fromkeys(w for e in given for w in _wishes(e, own.name)))
            chosen[own.name] = wishes[0] if len(wishes) == 1 else wishes
        elif given and own.name not in ("holds", "ion_shift"):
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
