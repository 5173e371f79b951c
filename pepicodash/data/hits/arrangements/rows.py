"""A row for each hit."""

from itertools import pairwise

import numpy as np

from pepicodash.data.errors import DataError, Notice
from pepicodash.data.hits.arrangements.derived import Arranged, roles_in
from pepicodash.data.hits.arrangements.padding import filler_of, is_hit
from pepicodash.data.hits.columns import QUANTITY
from pepicodash.data.hits.guessing import Guess
from pepicodash.data.hits.table import Table

_ENOUGH_ROWS = 20  # To say anything about a table from its numbers.


def held_by(guess: Guess, particle: int | None) -> list[str]:
    if particle is not None or (guess.choices.particle_times and not guess.choices.holds):
        return list(QUANTITY)
    return [guess.only_particle()]


def arranged(guess: Guess, calibrated: set[str]) -> Arranged:
    table, choices = guess.table, guess.choices
    particle = guess.particle()
    own = choices.holds or guess.named_particle() or "".join(guess.hinted()[:1])
    if not (shot := guess.shot(own if particle is None else "")):
        raise guess.missing_shot()
    flag = guess.find(choices.flag) or guess.named("flag")[:1]
    taken = {*shot, particle, *flag}
    columns = {p: guess.value(p, taken, p in calibrated) for p in held_by(guess, particle)}
    used = [shot[-1], particle, *set(columns.values())]
    if len(set(used)) < len(used):
        raise DataError("shot, particle and value each need a column of their own.")
    table.notices = [notice for notice in table.notices if notice.code != "padding-like"]
    is_shots = has_a_row_for_each_shot(guess, shot, particle)
    for name, column in columns.items():
        if is_shots:
            refuse_further_hits(guess, name, (column,), {*taken, *columns.values()})
        _mind_padding(guess, column, is_shots)
    roles = {"shot": shot, "particle": [particle]} | {f"{p} value": [c] for p, c in columns.items()}
    return Arranged(
        table,
        "a row for each hit",
        table.decimal_mark(choices.decimal, list(columns.values()), shot),
        shot,
        particle,
        {name: (column, table.headings[column]) for name, column in columns.items()},
        (table, 0),
        roles_in(table, roles),
    )


def has_a_row_for_each_shot(guess: Guess, shot: tuple[int, ...], particle: int | None) -> bool:
    """In the first rows. A counter that wraps comes back, but never in the very next row."""
    keys = [[row[c] for c in (*shot, particle) if c is not None] for row in guess.table.sample]
    repeats = sum(a == b for a, b in pairwise(keys))
    if guess.choices.wrap:
        return not repeats
    return not shot or len(set(map(tuple, keys))) == len(keys) or not (repeats or _is_mixed(keys))


def _is_mixed(keys: list[list[str]]) -> bool:
    """Whether the rows are in no order."""
    falls = sum((len(b[-1]), b) < (len(a[-1]), a) for a, b in pairwise(keys))
    return falls > 0.2 * len(keys)


def refuse_further_hits(
    guess: Guess, particle: str, columns: tuple[int, ...], taken: set[int | None]
) -> None:
    """Reading some columns of a row of hits would lose the others."""
    table, end = guess.table, columns[-1]
    first, last = table.numbers(columns[0]), table.numbers(columns[-1])
    if first.size < _ENOUGH_ROWS or columns[0] in table.lists or guess.choices.padding == "none":
        return
    filled, hits = (
        is_hit(last, filler_of(last, last)),
        first[is_hit(first, filler_of(first, first))].clip(-1e300, 1e300),
    )
    if not hits.size:
        return
    middle, reach = (hits.min() + hits.max()) / 2, 0.75 * np.ptp(hits)
    for other in sorted(set(range(end + 1, len(table.headings))) - taken - table.lists):
        values = table.numbers(other)
        there = is_hit(values, filler_of(values, values))
        alike = np.abs(values[there].clip(-1e300, 1e300) - middle) <= reach
        if 0 < there.sum() < 0.95 * filled.sum() and filled[there].all() and alike.mean() > 0.9:
            raise DataError(
                f"its rows seem to be shots, with further {particle}s in column {other + 1}. "
                f"Choose them all, as {_all_places(table, columns, other)} (--{particle}-column). "
                "If they are no hits, give the padding as none (--padding)."
            )


def _all_places(table: Table, columns: tuple[int, ...], other: int) -> str:
    """A quantity's columns, as a range. `other` is of a further hit, but may be its x or y."""
    width, end = len(table.headings), columns[-1]
    numbers = [table.numbers(column) for column in range(width)]
    filler = filler_of(numbers[other], numbers[other])
    there = [is_hit(values, filler) for values in numbers]
    # Each further hit's columns begin where fewer rows are filled. A position may be 0 by chance.
    starts, level = list[int](), there[end].sum()
    for column in range(end + 1, width):
        if 0 < (filled := there[column].sum()) < 0.9 * level:
            starts, level = [*starts, column], filled
    alike = [c for c in range(other, width) if abs(there[c].sum() - level) <= 0.1 * level]
    step = other - end
    if len(columns) > 1:
        step = end - columns[-2]
    elif len(starts) > 1:
        step = starts[1] - starts[0]
    elif starts and alike:
        step = alike[-1] + 1 - starts[0]
    # Where the columns fill up again, another quantity or particle has begun.
    for last in range(end + step, width - step, step):
        if there[last + step].sum() > 1.2 * there[last].sum() + 2:
            return f"{columns[0] + 1}:{last + 1}:{step}"
    return f"{columns[0] + 1}::{step}"


def _mind_padding(guess: Guess, column: int, is_shots: bool) -> None:
    table, values = guess.table, guess.table.numbers(column)
    if values.size < _ENOUGH_ROWS or column in table.lists or guess.choices.padding == "none":
        return
    if (filler := filler_of(values, values)) is None or np.isnan(filler):
        return
    words = (
        f"many rows have the value {filler:g}, which looks like padding for no hit. Give that as "
        "the padding, or none if these are hits (--padding)."
    )
    if is_shots:
        raise DataError(words)
    table.notices.append(Notice("padding-like", f"{table.label}: {words}"))
