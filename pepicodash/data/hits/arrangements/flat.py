"""Hits without shot numbers, and beside them a table of events that counts them or points there."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import PurePosixPath

import numpy as np
import pyarrow as pa

from pepicodash.data.arrays import Floats, Ints
from pepicodash.data.errors import DataError
from pepicodash.data.formats.numbers import to_floats
from pepicodash.data.formats.text import plain
from pepicodash.data.hits.arrangements.derived import Arranged, Derived, roles_in
from pepicodash.data.hits.arrangements.padding import filler_of, is_hit
from pepicodash.data.hits.arrangements.rows import has_a_row_for_each_shot, held_by
from pepicodash.data.hits.arrangements.wide import families, hit_counts
from pepicodash.data.hits.columns import QUANTITY
from pepicodash.data.hits.guessing import Guess
from pepicodash.data.hits.names import is_known, rank
from pepicodash.data.hits.table import CHUNK_ROWS, Chunk, Table


class FlatTable(Derived):
    """Adds to each hit its event's row and columns. link: the column of counts or of pointers."""

    def __init__(self, base: Table, events: Table, link: int, is_count: bool, decimal: str) -> None:
        super().__init__(base, ["row", *events.headings])
        self.events, self.link, self.is_count, self.decimal = events, link, is_count, decimal

    def chunks(self, columns: Sequence[int], rows: int = CHUNK_ROWS) -> Iterator[Chunk]:
        starts, owners, total = self._starts()
        theirs = [c for c in columns if c > self.own]
        pieces: dict[int, list[pa.Array]] = {column: [] for column in theirs}
        for chunk in self._event_chunks([c - self.own - 1 for c in theirs]):
            for column in theirs:
                pieces[column].append(chunk.cells[column - self.own - 1])
        whole = {column: pa.concat_arrays(own) for column, own in pieces.items() if own}
        # In text, a blank line or a comment is no hit, but a row with one empty cell is.
        is_text = self.base.length is None
        ours = [c for c in range(self.own) if is_text or c in columns] or [0]
        done = 0
        for chunk in self.base.chunks(ours, rows):
            chunk = chunk.filled(ours) if is_text else chunk
            size = len(chunk.cells[ours[0]])
            if total is not None and done + size > total:
                raise self._mismatch(total, f"at least {done + size:,}")
            event = owners[np.searchsorted(starts, np.arange(done, done + size), "right") - 1]
            cells = {column: cells.take(event) for column, cells in whole.items()}
            cells[self.own] = pa.array(event)
            yield Chunk({**chunk.cells, **cells}, chunk.first_row, chunk.share, chunk.rows)
            done += size
        self.notices += self.base.notices + self.events.notices
        if done < (least := starts.max(initial=0) if total is None else total):
            raise self._mismatch(int(least), f"{done:,}")

    def _event_chunks(self, columns: list[int]) -> Iterator[Chunk]:
        with self.events.blamed():
            yield from self.events.chunks([self.link, *columns]) if columns else ()

    def _starts(self) -> tuple[Ints, Ints, int | None]:
        """The first hit of each event that has one, those events, and the hits where known."""
        convert = partial(hit_counts if self.is_count else to_floats, decimal=self.decimal or ".")
        with self.events.blamed():
            chunks = self.events.chunks([self.link])
            link = np.concatenate(
                [np.empty(0), *(self.events.read(c, self.link, convert) for c in chunks)]
            )
        if self.is_count:
            owners = np.flatnonzero(link)
            return (link.cumsum() - link)[owners].astype(np.int64), owners, int(link.sum())
        starts, pointed = self._pointed(link.astype(float, copy=False))
        return starts, pointed, None if pointed.size else 0

    def _pointed(self, pointers: Floats) -> tuple[Ints, Ints]:
        """An event without hits repeats the next pointer, or has a gap, −1, or 0 in place of 1."""
        given = (pointers >= 0) & (pointers < 2**31 - 1)
        if (np.diff(pointers[given]) < 0).any():
            given &= pointers > 0
        owners = np.flatnonzero(given)
        starts = pointers[owners]
        if starts.size and (starts[0] > 1 or (np.diff(starts) < 0).any() or (starts % 1).any()):
            raise DataError(
                f"{self._link_name} holds no pointers to hits: they must rise from 0 or from 1."
            )
        return (starts - starts[:1]).astype(np.int64), owners

    @property
    def _link_name(self) -> str:
        heading = self.events.headings[self.link] or self.link + 1
        return f"the column {heading!r} of {self.events.label}"

    def _mismatch(self, expected: int, found: str) -> DataError:
        return DataError(
            f"it has {found} hits, but {self._link_name} accounts for {expected:,}. Do they "
            "belong together, and is neither cut off?"
        )


def link_in(events: Guess, particle: str) -> tuple[int, bool] | None:
    """The column that leads to this particle's hits, or to any for "", and whether it counts."""
    for role in ("count", "first"):
        for name in [particle] if particle else QUANTITY:
            if choice := getattr(events.choices, f"{name}_{role}"):
                return (events.chosen(choice), role == "count") if events.find(choice) else None
    for role in ("count", "first", "index"):
        found = events.named(role, particle, marked=role == "index")
        if len(found) == 1 and found[0] not in events.table.lists:
            return found[0], role == "count"
    return None


def is_named_events(guess: Guess) -> bool:
    """Whether the user has chosen links, and the table's name says that it holds them."""
    choices, table = guess.choices, guess.table
    if choices.holds == "events":
        return True
    links = (choices.electron_first, choices.ion_first, choices.electron_count, choices.ion_count)
    return any(links) and is_called_events(table)


def is_called_events(table: Table) -> bool:
    name = PurePosixPath(table.part).name or (table.path.stem if table.path else "")
    pattern = r"\b(events?|ids?|index|headers?)[ \d]*$"
    return any(re.search(pattern, plain(words)) for words in (name, table.title[:60]))


def lists_events(guess: Guess) -> bool:
    """Whether it has a row for each event and no hits, as the user, its name or its links say."""
    table = guess.table
    if guess.choices.holds:
        return guess.choices.holds == "events"
    if table.lists or not any(table.headings) or guess.named_particle():
        return False
    if any(is_known(name, "outer") for name in families(table.headings).values()):
        return False
    is_linked = any(guess.named(r, p, marked=True) for r in ("count", "first") for p in QUANTITY)
    has_values = any(
        guess.find(getattr(guess.choices, p))
        or guess.named("value", p)
        or any(rank(heading, "time", p) in (0, 1) for heading in table.headings)
        for p in QUANTITY
    )
    if not (is_linked or is_called_events(table)) or (has_values and not is_called_events(table)):
        return False
    has_hits = (has_values or guess.hinted() or guess.named("time")) and guess.named("particle")
    if (has_hits and not is_linked) or len(guess.hinted()) == 2:
        return False
    return any(has_a_row_for_each_shot(guess, (c,), None) for c in guess.named("shot"))


def is_flat(guess: Guess) -> bool:
    """Whether, by its headings, it has hits' values but neither shot numbers nor lists."""
    choices = guess.choices
    if guess.table.lists or guess.named("shot") or guess.find(choices.shot):
        return False
    if any(guess.named(r, p, marked=True) for r in ("shot", "index") for p in QUANTITY):
        return False
    if any(link_in(guess, particle) for particle in QUANTITY):
        return False
    return not any(guess.table.headings) or any(
        guess.find(getattr(choices, p)) or guess.named(role, p)
        for p in QUANTITY
        for role in ("time", "value", QUANTITY[p])
    )


def is_own_events(guess: Guess) -> bool:
    """As many hits as events make one table by chance. Then events without hits have values."""
    table = guess.table
    if table.length is None or table.lists or families(table.headings):
        return False
    for particle in QUANTITY:
        link, values = link_in(guess, particle), guess.named("time", particle)
        if link and link[1] and values and has_a_row_for_each_shot(guess, guess.shot(), None):
            times = table.numbers(values[0])
            if is_hit(times, filler_of(times, times)).all() and (table.numbers(link[0]) == 0).any():
                return True
    return False


def arranged(guess: Guess, events: Sequence[Guess], calibrated: set[str]) -> Arranged:
    """events: the tables that may describe these hits, the nearest first."""
    table, choices, particle = guess.table, guess.choices, guess.particle()
    held = held_by(guess, particle)
    own = held[0] if len(held) == 1 else ""
    links = ((candidate, link_in(candidate, own)) for candidate in events)
    partner, link = next((pair for pair in links if pair[1]), (None, None))
    if partner is None or link is None:
        name = own or "electron"
        raise DataError(
            f"nothing tells the shots of its {own or 'hit'}s. In the table of events, choose the "
            f"column that counts them (--{name}-count) or points to the first (--{name}-first)."
        )
    columns = {p: guess.value(p, {particle}, p in calibrated) for p in held}
    decimal = table.decimal_mark(choices.decimal, list(columns.values()), ())
    with partner.table.blamed():
        shot = tuple(c for c in partner.shot() if c != link[0])
        is_bare = len(partner.headings) > 1 and not any(partner.headings)
        if is_bare and not (shot or partner.choices.shot):
            raise partner.missing_shot()
    flat = FlatTable(table, partner.table, *link, decimal)
    values = {f"{p} value": [c] for p, c in columns.items()}
    kind = f"{own} {'count' if link[1] else 'first'}".strip()
    return Arranged(
        flat,
        f"hits that {partner.table.label} {'counts' if link[1] else 'points to'}",
        decimal,
        tuple(flat.own + 1 + column for column in shot) or (flat.own,),
        particle,
        {name: (column, table.headings[column]) for name, column in columns.items()},
        (partner.table, flat.own + 1),
        roles_in(table, {"particle": [particle], **values})
        | roles_in(partner.table, {"shot": shot, kind: [link[0]]}),
    )
