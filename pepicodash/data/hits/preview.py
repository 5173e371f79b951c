"""What is in a hit list and how it would be read, before any choices are made."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pepicodash.data.errors import DataError, NotBinned
from pepicodash.data.formats.files import PathLike
from pepicodash.data.hits.columns import QUANTITY, Columns
from pepicodash.data.hits.containers import arrays_in, tables_in
from pepicodash.data.hits.effects import on_idle_choices
from pepicodash.data.hits.names import ELECTRON, ION, experiment_of, is_known, rank
from pepicodash.data.hits.notices import on_repeats
from pepicodash.data.hits.reading import SortedRun, sort_runs
from pepicodash.data.hits.recipe import Recipe
from pepicodash.data.hits.runs import CHOPPED, Run, paired
from pepicodash.data.hits.selection import selected
from pepicodash.data.hits.sorting import Coincidences
from pepicodash.data.hits.sources import Source, sources_of
from pepicodash.data.hits.table import Table
from pepicodash.data.loading import load
from pepicodash.data.trigger_signs import signs_of

_MOST_LINES = 200


def facts(hits: Coincidences) -> str:
    if not hits.listed:
        return "no hits"
    electrons, ions = (sum(cell[k] * n for cell, n in hits.table.items()) for k in (0, 1))
    signs = signs_of(hits.table, max(hits.profile.span - hits.listed, 0))
    return (
        f"{electrons:,} electrons and {ions:,} ions in {hits.listed:,} shots, "
        f"numbered {hits.profile.first:,} to {hits.profile.last:,}"
    ) + (f", as with the trigger “{signs.trigger}”" if signs and signs.trigger in QUANTITY else "")


def first_shots(done: SortedRun) -> list[tuple[str, str, str]]:
    """The first few with hits, as they were understood: the number, the electrons and the ions."""
    shot, particle, value = done.opening
    numbers = np.unique(shot[(particle == ELECTRON) | (particle == ION)])[:6]

    def listed(number: int, code: int) -> str:
        values = value[(shot == number) & (particle == code)]
        return ", ".join(f"{v:.7g}" for v in values[:8]) + " …" * (values.size > 8) or "–"

    return [(str(n), listed(n, ELECTRON), listed(n, ION)) for n in numbers]


def contents(path: PathLike) -> list[str]:
    """A line for each array of a container; none for a file that is one table."""
    lines = []
    for array in arrays_in(path):
        kind = ", ".join(array.dtype.names or ()) or array.dtype.name.replace("object", "entries")
        shape = " × ".join(f"{length:,}" for length in array.shape) or "1"
        lines.append(f"{array.name}: {shape} {kind}" + f", in {array.unit}" * bool(array.unit))
    more = len(lines) - _MOST_LINES
    return lines[:_MOST_LINES] + [f"and {more:,} more"] * (more > 0)


def may_be_hits(path: PathLike, refusal: DataError) -> bool:
    """For a file that `load` has refused. Long vectors of energies are too large for that."""
    if not (isinstance(refusal, NotBinned) or "too large" in str(refusal)):
        return False
    try:
        return any(map(_has_hits, tables_in(path)))
    except DataError:
        return False


def are_hit_lists(paths: Sequence[PathLike]) -> bool:
    """Whether some are, and none holds binned data. A recipe or notes may lie among them."""
    found = False
    for path in paths:
        try:
            load(path)
        except DataError as error:
            found = found or may_be_hits(path, error)
        else:
            return False
    return found


def _has_hits(table: Table) -> bool:
    if any(rank(heading, "shot") is not None for heading in table.headings) or table.lists:
        return True
    if sum(map(is_known, table.headings)) > 1:
        return True
    with table.blamed():
        return len(table.sample) > 20


def describe(
    path: PathLike, choices: Columns | None = None, wish: str = "", recipe: Recipe | None = None
) -> str:
    """What the file holds, and how far it is understood. wish: one of its groups or sheets."""
    tables, choices, recipe = tables_in(path), choices or Columns(), recipe or Recipe()
    lines = [f"{tables[0].origin.path.name}: a hit list, for `pepicodash import`"]  # type: ignore[union-attr]
    if arrays := contents(path):
        lines += ["arrays:", *(f"  {line}" for line in arrays)]
    try:
        sources = sources_of(selected(tables, choices, wish), recipe.calibration)
        lines += [line for source in sources for line in _columns(source)]
        is_whole = {particle for source in sources for particle in source.values} == {
            "electron",
            "ion",
        }
        runs = (
            paired("pump_probe", sources)
            if is_whole
            else [Run("pump_probe", (s,)) for s in sources]
        )
        for done in sort_runs(runs := [_as_flagged(run) for run in runs]):
            lines += _outcome(done)
        idle = on_idle_choices(runs, [(table, choices) for table in tables], recipe.columns)
        lines += [f"warning: {notice.message}" for notice in idle]
    except DataError as error:
        for table in ([t for t in tables if t.name.startswith(wish.strip("/"))] or tables)[:20]:
            with table.blamed():
                rows = ([cell[:24] for cell in row[:20]] for row in table.sample[:4])
                lines += [
                    f"{table.label}: {', '.join(table.headings[:40]).strip(', ') or 'no headings'}"
                ]
                lines += [f"  {'  '.join(row)}" for row in rows]
        lines.append(f"to import it: {error}")
    return "\n".join(lines)


def _as_flagged(run: Run) -> Run:
    """Chopped, unless the flag's codes are for the user to explain."""
    if all(source.choices.cycle for source in run.sources):
        return replace(run, experiment=CHOPPED)
    for source in run.sources:
        table, offset = source.arranged.of_shots
        if source.flag is None or not (
            source.choices.flags
            or all(experiment_of(r[source.flag - offset]) for r in table.sample)
        ):
            return replace(run, sources=tuple(replace(s, flag=None) for s in run.sources))
    return replace(run, experiment=CHOPPED)


def _columns(source: Source) -> list[str]:
    lines = [f"{source.origin.label}: {source.arranged.words}"]
    lines += [f"  columns: {', '.join(filter(None, source.origin.headings)) or 'no headings'}"]
    by_role: dict[str, list[str]] = {}
    for (table, column), role in source.arranged.roles.items():
        by_role.setdefault(role, []).append(table.headings[column] or str(column + 1))
    return lines + [f"  {role}: {', '.join(own)}" for role, own in by_role.items()]


def _outcome(done: SortedRun) -> list[str]:
    lines = []
    for name, hits in done.experiments.items():
        prefix = f"{name.replace('_', '-')}: " * (done.run.experiment == CHOPPED)
        lines.append(f"{prefix}{facts(hits)}")
    rows = [("shot", "electrons", "ions"), *first_shots(done)]
    widths = [max(len(row[k]) for row in rows) for k in (0, 1)]
    lines += [f"  {a:>{widths[0]}}  {b:<{widths[1]}}  {c}" for a, b, c in rows]
    notices = done.notices + on_repeats(done.run, list(done.experiments.values()))
    if done.counts_events:
        lines.append(
            "Its numbers count only the shots that were recorded: import it with --trigger, "
            "and with all laser shots as --shots."
        )
    return lines + [f"warning: {notice.message}" for notice in dict.fromkeys(notices)]
