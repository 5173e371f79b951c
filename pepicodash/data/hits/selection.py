"""Picking a file's hits from among its logs, settings and raw data."""

from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import PurePosixPath

from pepicodash.data.errors import DataError, Notice
from pepicodash.data.hits import names
from pepicodash.data.hits.arrangements import flat
from pepicodash.data.hits.arrangements.tags import laser_codes
from pepicodash.data.hits.arrangements.wide import families
from pepicodash.data.hits.columns import QUANTITY, Columns
from pepicodash.data.hits.guessing import Guess
from pepicodash.data.hits.sources import Chosen, is_events
from pepicodash.data.hits.table import Table

ROLES = (*QUANTITY, "hits", "events", "ignore")


class Undecided(DataError):
    """Several of a file's tables could hold its hits."""

    def __init__(self, tables: list[Table]) -> None:
        listing = ", ".join(repr(table.name) for table in tables[:20])
        links = (
            " Where a table of events points to the hits, also choose the column that does "
            "(--electron-first, --ion-first)."
        )
        super().__init__(
            f"{tables[0].path}: choose among its tables, as FILE::TABLE or by what they hold "
            f"(--tables). It has {listing}.{links * any(map(flat.is_called_events, tables))}"
        )


def selected(
    tables: list[Table], choices: Columns, wish: str = "", experiment: str = ""
) -> list[Chosen]:
    """A file's tables of hits, and those of events that go with them. wish: a group or sheet."""
    everything = tables
    if wish:
        tables = [t for t in tables if f"{t.name}/".startswith(wish.strip("/") + "/")]
    elif experiment and len(tables) > 1 and any(names.experiment_named_in(t.part) for t in tables):
        tables = [t for t in tables if names.experiment_named_in(t.part) == experiment]
    roles = {table: role_of(table, choices) for table in tables}
    is_told = any(role not in ("", "ignore") for role in roles.values())
    guesses = [
        Guess(table, replace(choices, holds=role) if role in (*QUANTITY, "events") else choices)
        for table, role in roles.items()
        if role != "ignore" and (role or not is_told or is_events(Guess(table, choices)))
    ]
    if not guesses and "ignore" in roles.values() and len(everything) == 1:
        return []
    if len(guesses) > 1:
        with tables[0].blamed():
            guesses = _of_one_run(guesses)
    if not guesses:
        raise Undecided(everything)
    _watch_delays([t for t in tables if all(t is not g.table for g in guesses)], guesses[0].table)
    return [(guess.table, guess.choices) for guess in guesses]


def role_of(table: Table, choices: Columns) -> str:
    """By the pattern that matches furthest down its name."""
    parts = (table.path.name if table.path else "", *PurePosixPath(table.name).parts)
    best, role = -1, ""
    for pattern, given in choices.tables.items():
        meaning = given if given in ROLES else given.removesuffix("s")
        if meaning not in ROLES:
            raise DataError(f"A table holds one of {', '.join(ROLES)}, not {given!r}.")
        wanted = pattern.strip("/").casefold()
        for end in range(max(best, 0), len(parts)):
            own = "/".join(parts[max(end - wanted.count("/"), 0) : end + 1]).casefold()
            if own == wanted or fnmatchcase(own, wanted):
                best, role = end, meaning
    return role


def _of_one_run(guesses: list[Guess]) -> list[Guess]:
    """Empty where the file does not tell."""
    events = [guess for guess in guesses if flat.is_named_events(guess)]
    loose = [g for g in guesses if g not in events and (flat.is_flat(g) or not any(g.headings))]
    events += [g for g in guesses if loose and g not in (*events, *loose) and is_events(g)]
    others = [guess for guess in guesses if guess not in events]
    whole = [guess for guess in others if _has_shots(guess)]
    for tier in (
        [g for g in others if (g in whole or (events and g in loose)) and _particles(g)],
        [
            g
            for g in whole
            if any(g.named(r, p) for p, q in QUANTITY.items() for r in ("time", "value", q))
        ],
        [g for g in loose if events],
        [g for g in whole if any(g.headings)],
        others,
    ):
        if len(tier) > 2:
            tier = [
                g for g in tier if names.particle_named_in(PurePosixPath(g.table.part).name)
            ] or tier
        if len(tier) == 1 or sorted(p for g in tier for p in _particles(g)) == sorted(QUANTITY):
            tier = tier if len(tier) == 1 else [guess for guess in tier if _particles(guess)]
            return tier + (events if any(guess in loose for guess in tier) else [])
        if tier:
            break
    return []


def _has_shots(guess: Guess) -> bool:
    table = guess.table
    marked = (guess.named(r, p, marked=True) for r in ("shot", "index") for p in QUANTITY)
    return bool(
        guess.named("shot")
        or guess.find(guess.choices.shot)
        or table.lists
        or any(map(names.is_known, families(table.headings).values()))
        or any(marked)
        or not any(table.headings)
        or (guess.named("particle") and (guess.choices.particles or laser_codes(guess)))
        or any(guess.named("count", particle, marked=True) for particle in QUANTITY)
    )


def _particles(guess: Guess) -> list[str]:
    """Those that the table itself is known to hold, whatever its file is called."""
    choices, table = guess.choices, guess.table
    if choices.holds:
        return [choices.holds]
    if named := names.particle_named_in(table.part):
        return guess.hinted() if len(guess.hinted()) == 2 and table.lists else [named]
    if guess.named("particle") or guess.find(choices.particle):
        return list(QUANTITY)
    chosen = [p for p in QUANTITY if any(table.headings) and guess.find(getattr(choices, p))]
    return chosen or guess.hinted()


def _watch_delays(others: list[Table], table: Table) -> None:
    """A delay that is logged apart from the hits cannot part them, but must not go unnoticed."""
    for other in others:
        for column in Guess(other, Columns()).named("delay")[: table.path is not None]:
            with other.blamed():
                values = (
                    {v for c in other.chunks([column]) for v in c.cells[column].unique()[:2]}
                    if column not in other.lists
                    else set()
                )
            if len(values) > 1:
                words = (
                    f"{other.label}: {other.headings[column]!r} has several values, but all hits "
                    "were taken as one delay. For a scan, save the delay beside each shot's hits."
                )
                table.notices.append(Notice("mixed-rows", words))
