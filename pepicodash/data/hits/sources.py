"""From tables and choices to sources of hits, whatever their arrangement."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import PurePosixPath

from pepicodash.data.calibration import Calibration, check_unit
from pepicodash.data.errors import DataError, Notice, no_effect
from pepicodash.data.formats.text import name_and_unit
from pepicodash.data.hits import names
from pepicodash.data.hits.arrangements import across, flat, rows, tags
from pepicodash.data.hits.arrangements.derived import Arranged
from pepicodash.data.hits.columns import QUANTITY, Columns
from pepicodash.data.hits.guessing import Guess, is_open_ended
from pepicodash.data.hits.table import Table
from pepicodash.data.units import is_energy, is_time, nanoseconds

Chosen = tuple[Table, Columns]


@dataclass(frozen=True)
class Value:
    """A particle's column.

    kind: "energy", "mass", "time", or "" if the heading does not say.
    scale: takes the file's numbers to `unit`.
    time: the flight times beside an energy or a mass, where they tell the particles apart.
    """

    column: int
    heading: str
    kind: str
    unit: str
    scale: float = 1.0
    time: "Value | None" = None


@dataclass(frozen=True, eq=False)
class Source:
    """A table with a row for each hit, and its columns settled.

    origin: the file's own table. shot: its columns, the one that counts fastest last.
    values: one entry if the table holds one particle only.
    dividers: other columns, which should not change within a run.
    chosen: what it was made of: its own table, and any of events.
    """

    table: Table
    origin: Table
    choices: Columns
    arranged: Arranged
    shot: tuple[int, ...]
    particle: int | None
    values: dict[str, Value]
    flag: int | None
    delay: int | None
    dividers: tuple[int, ...]
    notices: tuple[Notice, ...] = ()
    chosen: tuple[Chosen, ...] = ()

    @property
    def chops_pump(self) -> bool:
        """Whether its flag says that the pump was on, and not the probe."""
        return self.flag is not None and names.is_pump_flag(self.table.headings[self.flag])


def sources_of(tables: Sequence[Chosen], calibration: Calibration | None = None) -> list[Source]:
    """One for each table of hits. Tables of events lend them their shots."""
    guesses = [Guess(_widened(table, choices), choices) for table, choices in tables]
    given, spare = list(zip(guesses, tables, strict=True)), _spare_events(guesses)
    guesses = [guess for guess in guesses if guess not in spare]
    loose = [guess for guess in guesses if flat.is_flat(guess) and not flat.is_named_events(guess)]
    events = [guess for guess in guesses if flat.is_named_events(guess)]
    if events and len(events) < len(guesses):
        loose = [g for g in guesses if g in loose or not (g in events or any(g.table.headings))]
    else:
        events = [g for g in events if g.choices.holds == "events"]
    if loose:
        events += [g for g in guesses if g not in (*loose, *events) and is_events(g)]
    sources: list[Source] = []
    served: list[tuple[Table, str]] = []
    for guess in (guess for guess in guesses if guess not in events):
        with guess.table.blamed():
            partners = [guess] if flat.is_own_events(guess) else events * (guess in loose)
            for view in _views(guess, bool(partners)):
                nearest = _nearest(view, partners, served)
                source = _source(view, _arranged(view, nearest, calibration), calibration)
                lender = [g for g in events if g.table is source.arranged.of_shots[0]]
                chosen = (c for own in (guess, *lender) for g, c in given if g is own)
                sources.append(replace(source, chosen=tuple(chosen)))
                served += [(sources[-1].arranged.of_shots[0], name) for name in sources[-1].values]
    used = {table for table, _ in served}
    for guess in events:
        if guess.table not in used:
            raise DataError(f"{guess.table.label} holds events, but no table of hits goes with it.")
    if spare:
        labels = " and ".join(guess.table.label for guess in spare)
        notice = no_effect(f"The table of events {labels}", "the hits have their own shot numbers")
        sources[0] = replace(sources[0], notices=(notice,))
    return sources


def _spare_events(guesses: list[Guess]) -> list[Guess]:
    """The tables of events, if all others hold hits that need none."""
    events = [guess for guess in guesses if flat.lists_events(guess)] if len(guesses) > 1 else []
    others = [guess for guess in guesses if guess not in events]
    is_numbered = (g.named("shot") or g.find(g.choices.shot) for g in others)
    is_linked = any(g.choices.electron_first or g.choices.ion_first for g in guesses)
    has_headings = all(any(guess.table.headings) for guess in others)
    return events if others and all(is_numbered) and (has_headings or not is_linked) else []


def is_events(guess: Guess) -> bool:
    """Whether it counts hits or points to them, and has none across its rows."""
    if not any(flat.link_in(guess, particle) for particle in ("", *QUANTITY)):
        return False
    try:
        found = across.arranged(guess, set())
    except DataError:
        return True
    return found is None or all(
        len(own.columns) == 1 and own.columns[0] not in guess.table.lists
        for own in found.table.hits.values()  # type: ignore[attr-defined]
    )


def _widened(table: Table, choices: Columns) -> Table:
    if is_open_ended(choices.electron) or is_open_ended(choices.ion):
        with table.blamed():
            return table.ragged
    return table


def _views(guess: Guess, is_flat: bool) -> list[Guess]:
    """Vectors of electrons and of ions make one table where they are equally long by chance."""
    has_own_shots = all(
        any(guess.named(role, particle, marked=True) for role in ("shot", "index"))
        for particle in QUANTITY
    )
    holds_both = len(guess.hinted()) == 2 and not (guess.choices.holds or guess.table.lists)
    if (is_flat or has_own_shots) and holds_both and guess.particle() is None:
        return [Guess(guess.table, replace(guess.choices, holds=name)) for name in QUANTITY]
    return [guess]


def _nearest(guess: Guess, events: list[Guess], served: list[tuple[Table, str]]) -> list[Guess]:
    """Tables of events: from the same group, then the same file, and else in their order."""
    own = guess.choices.holds or guess.named_particle() or "".join(guess.hinted()[:1]) or "ion"

    def distance(other: Guess) -> tuple[bool, int, bool]:
        ours, theirs = (PurePosixPath(g.table.part).parts for g in (guess, other))
        shared = next((n for n in range(len(ours)) if ours[: n + 1] != theirs[: n + 1]), len(ours))
        is_near = other.table.path == guess.table.path
        return not is_near, -shared * is_near, (other.table, own) in served

    fitting = [g for g in events if g.choices.holds in (None, "events", own)]
    return sorted((g for g in fitting if g.named_particle() in (None, own)), key=distance) or events


def _arranged(guess: Guess, events: list[Guess], calibration: Calibration | None) -> Arranged:
    calibrated = {p for p, quantity in QUANTITY.items() if getattr(calibration, quantity, None)}
    if lasers := tags.laser_codes(guess):
        return tags.arranged(guess, lasers)
    if events:
        return flat.arranged(guess, events, calibrated)
    is_pointed = guess.choices.electron_first or guess.choices.ion_first
    if is_pointed and not (any(guess.table.headings) and guess.shot()):
        raise DataError("say which table holds the events that point to its hits (events=FILE).")
    return across.arranged(guess, calibrated) or rows.arranged(guess, calibrated)


def _source(guess: Guess, found: Arranged, calibration: Calibration | None) -> Source:
    choices, (table, offset) = guess.choices, found.of_shots
    values = {}
    for name, (column, heading) in found.values.items():
        law = getattr(calibration, QUANTITY[name], None)
        unit = law.time_unit if law else "ns"
        values[name] = value = value_of(name, column, heading, choices, unit)
        if choices.particle_times and value.kind == QUANTITY[name]:
            if (time := guess.best("time", name)) is None or column >= len(guess.headings):
                raise DataError(
                    f"the column {heading!r} holds no flight times, by which to tell the particles "
                    "(--particle-times). Choose a column that does (--time-column)."
                )
            values[name] = replace(
                value, time=value_of(name, time, guess.headings[time], choices, unit)
            )
        if law is not None:
            check_unit(value.unit, law, f"the column {heading!r}")
    shots = Guess(table, choices)
    used = {column for (own, column) in found.roles if own is table}
    free = [c for c in range(len(table.headings)) if c not in used | table.lists]
    flags = [shots.chosen(choices.flag)] if choices.flag else shots.named("flag")
    flag = next((c for c in flags if c in free or offset + c in found.shot[:-1]), None)
    delays = shots.find(choices.delay) if choices.delay else shots.named("delay")
    delay = next((c for c in delays if c in free and c != flag), None)
    dividers = [
        offset + c
        for c, heading in enumerate(table.headings)
        if (c in free or offset + c in found.shot[:-1]) and c not in (flag, delay)
        if names.rank(heading, "divider") is not None
    ]
    for role, place in (("flag", flag), ("delay", delay)):
        if place is not None:
            found.roles[table, place] = role
    flag, delay = (None if column is None else offset + column for column in (flag, delay))
    shot = tuple(column for column in found.shot if column != flag)
    return Source(
        found.table,
        guess.table.origin,
        choices,
        found,
        shot,
        found.particle,
        values,
        flag,
        delay,
        tuple(dividers),
    )


def value_of(particle: str, column: int, heading: str, choices: Columns, wanted: str) -> Value:
    quantity, unit = QUANTITY[particle], name_and_unit(heading)[1]
    if is_energy(unit) if particle == "electron" else unit in ("u", "amu", "da"):
        return Value(column, heading, quantity, unit)  # Whatever its name, as in "eTOF (eV)".
    if not (is_time(unit) or names.rank(heading, "time", particle) is not None):
        if names.rank(heading, quantity, particle) is not None:
            return Value(column, heading, quantity, unit)
        if not choices.time_unit:
            return Value(column, heading, "", "")
    if not choices.time_unit:
        return Value(column, heading, "time", unit)
    if is_time(unit) and nanoseconds(unit) != nanoseconds(choices.time_unit):
        raise DataError(f"the column {heading!r} is in {unit}, not in {choices.time_unit}.")
    scale = nanoseconds(choices.time_unit) / nanoseconds(wanted)
    return Value(column, heading, "time", wanted, scale)
