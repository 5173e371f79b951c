"""Recognising a row for each shot, and finding the hits across it."""

import re

import numpy as np

from pepicodash.data.errors import DataError
from pepicodash.data.hits import names
from pepicodash.data.hits.arrangements.derived import Arranged, roles_in
from pepicodash.data.hits.arrangements.padding import filler_of, is_hit
from pepicodash.data.hits.arrangements.rows import (
    has_a_row_for_each_shot,
    held_by,
    refuse_further_hits,
)
from pepicodash.data.hits.arrangements.wide import Across, WideTable, families
from pepicodash.data.hits.columns import QUANTITY
from pepicodash.data.hits.guessing import Guess, wishes_of
from pepicodash.data.hits.table import Table

Columns = tuple[int, ...]


def arranged(guess: Guess, calibrated: set[str]) -> Arranged | None:
    """None for a table whose rows are hits."""
    table, choices = guess.table, guess.choices
    guess = Guess(table, choices)
    shot = guess.shot()
    groups = families(table.headings)
    if not has_a_row_for_each_shot(guess, shot, guess.particle()):
        groups = {}
    for columns, name in groups.items():
        if name.lower() == "e" and "i" in map(str.lower, groups.values()):
            name = "electrons"  # And not their energy.
        for column in columns:
            guess.headings[column] = name if column == columns[0] else ""
    particle = guess.particle()
    held = _held(guess, particle, groups)
    found = {p: _columns(guess, p, groups, p in calibrated) for p in held}
    if not held or not any(found.values()):
        return None
    is_shared = particle is not None or (len(held) == 2 and found["electron"] == found["ion"])
    if is_shared and len(set(found.values())) > 1:
        return None
    hits = {}
    for name in held[: 1 if is_shared else 2]:
        if not found[name]:
            if any(len(c) > 1 or set(c) & table.lists for c in found.values()):
                raise guess.missing_value(name)
            return None
        is_alone = is_shared or len(held) == 1
        hits["" if is_shared else name] = _across(
            guess, name, found[name], is_alone, particle, groups
        )
    if not _is_wide(guess, hits, shot, particle):
        return None
    shot = shot or _unnamed_shot(guess, hits)
    values = [c for across in hits.values() for c in across.columns]
    for name, across in hits.items():
        if getattr(choices, name or "electron") and has_a_row_for_each_shot(guess, shot, particle):
            refuse_further_hits(guess, name or "electron", across.columns, {*values, *shot})
    decimal = table.decimal_mark(choices.decimal, values, shot)
    wide = WideTable(table, hits, decimal, listed=bool(shot))
    roles: dict = {"shot": shot, "particle": [particle]}
    for name, across in hits.items():
        roles |= {f"{name} value".strip(): across.columns, f"{name} count".strip(): [across.count]}
        roles["particle"] = across.codes or roles["particle"]
    is_coded = any(across.codes for across in hits.values()) or not is_shared
    return Arranged(
        wide,
        "a row for each shot" + "".join(sorted({_words(across) for across in hits.values()})),
        decimal,
        shot or (wide.row,),
        wide.particle if is_coded else particle,
        {p: (wide.value, hits["" if is_shared else p].heading) for p in held},
        (table, 0),
        roles_in(table, roles),
    )


def _words(across: Across) -> str:
    if across.count is not None:
        return ", with its number of hits"
    if across.filler is None or np.isnan(across.filler):
        return ""
    return f", padded with {across.filler:g}"


def _held(guess: Guess, particle: int | None, groups: dict[Columns, str]) -> list[str]:
    choices = guess.choices
    if choices.holds or particle is not None or choices.particle_times:
        return held_by(guess, particle)
    chosen = [guess.find(choices.electron), guess.find(choices.ion)]
    hinted = set(guess.hinted()) | {
        particle
        for particle in QUANTITY
        for column in guess.named("hits", particle, marked=True)
        if any(column == columns[0] for columns in groups)
    }
    is_both = len(hinted) == 2 or (all(chosen) and chosen[0] != chosen[1])
    named = guess.named_particle()
    if is_both and (not named or (len(hinted) == 2 and (groups or guess.table.lists))):
        return list(QUANTITY)
    return [named] if named else list(hinted)


def _columns(guess: Guess, particle: str, groups: dict[Columns, str], calibrated: bool) -> Columns:
    table, other = guess.table, "ion" if particle == "electron" else "electron"
    if choice := getattr(guess.choices, particle):
        columns = guess.several(choice)
        theirs = set(guess.find(getattr(guess.choices, other))) - set(columns)
        # The first of numbered columns stands for them all.
        own = (g for g in groups if g[:1] == columns and not theirs & set(g))
        family = next(own, columns)
        return family if _is_padded(guess, family, particle) else columns
    column = guess.named_value(particle, calibrated)
    if column is None:
        firsts = [columns[0] for columns in groups] + sorted(table.lists)
        marked = [c for c in firsts if names.mark(guess.headings[c]) == particle]
        free = marked or [c for c in firsts if not names.mark(guess.headings[c])]
        if len(free) != 1 or names.is_known(guess.headings[free[0]], "count", "unused"):
            return ()
        column = free[0]
    family = next((columns for columns in groups if columns[0] == column), (column,))
    return family if len(family) == 1 or _is_padded(guess, family, particle) else ()


def _is_padded(guess: Guess, columns: Columns, particle: str) -> bool:
    """Numbered columns that are always filled are something else, such as a pulse's two edges."""
    if set(columns) & guess.table.lists:
        return False
    counted = getattr(guess.choices, f"{particle}_count") or guess.named("count", particle)
    return bool(counted) or guess.choices.padding is not None or _filler(guess, columns) is not None


def _filler(guess: Guess, columns: Columns) -> float | None:
    table, padding = guess.table, guess.choices.padding
    if isinstance(padding, float | int):
        return float(padding)
    if columns[0] not in table.lists:
        values = np.array([table.numbers(column) for column in columns]).T
    elif len(widths := np.unique(table.lengths(columns[0]))) == 1 and widths[0] > 1:
        values = table.numbers(columns[0]).reshape(-1, widths[0])
    else:
        return None
    return np.nan if padding == "none" else filler_of(values[:, -1], values)


def _across(
    guess: Guess,
    particle: str,
    columns: Columns,
    is_alone: bool,
    codes: int | None,
    groups: dict[Columns, str],
) -> Across:
    table, filler = guess.table, _filler(guess, columns)
    is_list = columns[0] in table.lists
    if is_list and len(columns) > 1:
        raise DataError(f"choose one column of lists for the {particle}s, not {len(columns)}.")
    lengths = table.lengths(columns[0]) if is_list else np.full(1, len(columns))
    is_fixed = lengths.size > 0 and 0 < lengths.min() == lengths.max()
    count = None
    if choice := getattr(guess.choices, f"{particle}_count"):
        count = guess.chosen(choice)
    elif is_fixed:
        named = (c for c in guess.named("count", particle, not is_alone) if c not in table.lists)
        count = next((c for c in named if _agrees(guess, c, columns, filler)), None)
    if table.is_ragged and not is_list and _ends_early(table, columns, filler):
        filler = None
    elif filler is None and not is_list:
        filler = np.nan
    elif filler is None and count is None and is_fixed and lengths[0] > 1 and lengths.size > 20:
        raise DataError(
            f"every row of {table.headings[columns[0]]!r} holds {lengths[0]} values, and none "
            "looks like padding. If they are hits, give the padding (--padding) or the column that "
            f"counts them (--{particle}-count)."
        )
    own: Columns = ()
    if codes is not None:
        own = guess.find(guess.choices.particle)
        own = own if len(own) > 1 else next((g for g in groups if g[0] == codes), (codes,))
        own = own if len(own) > 1 or codes in table.lists else ()
    return Across(
        guess.headings[columns[0]] or table.headings[columns[0]], columns, count, filler, own
    )


def _ends_early(table: Table, columns: Columns, filler: float | None) -> bool:
    """Whether rows stop after their last hit. A rare NaN is then a hit without a value."""
    written = sum(bool(row[column]) for row in table.sample for column in columns)
    hits = sum(int(is_hit(table.numbers(column), filler).sum()) for column in columns)
    return hits > 0.95 * written and (filler is None or np.isnan(filler))


def _agrees(guess: Guess, count: int, columns: Columns, filler: float | None) -> bool:
    """Whether a column that is called a count does count these hits."""
    table = guess.table
    counts = np.nan_to_num(table.numbers(count))
    if not counts.size or (counts < 0).any() or (counts != counts.round()).any():
        return False
    if counts.size > 5 and (np.diff(counts) > 0).all():
        return False
    first = table.numbers(columns[0]).reshape(counts.size, -1)[:, 0]
    # Places beyond the count may hold stale values, but those before it are hardly ever empty.
    return not (counts > 0).any() or is_hit(first[counts > 0], filler).mean() > 0.7


def _is_wide(guess: Guess, hits: dict[str, Across], shot: Columns, particle: int | None) -> bool:
    table, choices = guess.table, guess.choices
    if any(len(across.columns) > 1 or across.columns[0] in table.lists for across in hits.values()):
        return True
    if isinstance(choices.padding, float | int) or table.is_ragged:
        return True
    is_counted = all(across.count is not None for across in hits.values())
    if len(hits) == 1:
        (across,) = hits.values()
        if across.count is None or not has_a_row_for_each_shot(guess, shot, particle):
            return False  # Each hit's row may repeat its shot's count.
        counts = table.numbers(across.count)
        return bool(choices.electron_count or choices.ion_count or (counts == 0).any())
    # One column for each particle. Rows of every electron with every ion would repeat hits.
    filled = [is_hit(table.numbers(a.columns[0]), a.filler) for a in hits.values()]
    if not np.all(filled, axis=0).any():
        return bool(shot)
    has_gaps = is_counted or not np.all(filled)
    return has_gaps and has_a_row_for_each_shot(guess, shot, particle)


def _unnamed_shot(guess: Guess, hits: dict[str, Across]) -> Columns:
    """Rows stand for shots, unless a column may number them: empty shots may have been left out."""
    table = guess.table
    if wishes_of(guess.choices.shot) == ["row"]:
        return ()
    used = {c for across in hits.values() for c in (*across.columns, *across.codes, across.count)}
    rising = []
    for column, heading in enumerate(table.headings):
        if column not in used | table.lists and not re.search("(?i)time|^t$|^ts$", heading):
            values = table.numbers(column)
            if values.size > 5 and (np.diff(values) > 0).all() and (values == values.round()).all():
                rising.append(column)
    if len(rising) == 1:
        return (rising[0],)
    if len(hits) == 1 and (rising or not any(table.headings)) and len(used) <= len(table.headings):
        raise guess.missing_shot()
    return ()
