"""Finding the headings and the first data row among titles, comments and units."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from pepicodash.data.errors import DataError
from pepicodash.data.formats.numbers import looks_numeric, stands_for_number
from pepicodash.data.formats.text import name_and_unit
from pepicodash.data.hits.names import is_known, particle_of, rank

Cells = Sequence[str]
_LIST = re.compile(r"\[(-?\d[\d\s.,;eE+-]*)\]")


@dataclass(frozen=True)
class Header:
    """An unnamed column has the heading "". `start` is the index of the first row of data."""

    headings: list[str]
    start: int
    title: str


def find_header(rows: Sequence[Cells], commented: Sequence[bool]) -> Header:
    """commented: the rows that had a comment mark. numpy.savetxt puts the headings in one."""
    data = [i for i, row in enumerate(rows) if not commented[i] and _has_number(row)]
    widths = Counter(_width(rows[i]) for i in data[-200:])
    width = max(widths, key=lambda w: (widths[w], w), default=0)
    # Rows such as "delay, 100" above the table have numbers too, so the data start at the first
    # row that is as wide as most and has its numbers where most have them.
    shapes = Counter(_shape(rows[i]) for i in data[-200:])
    usual = max(shapes, key=shapes.__getitem__, default=())
    first = next((i for i in data if _shape(rows[i]) == usual), len(rows))

    def fitness(index: int) -> tuple[bool, bool, int, int]:
        named = [cell for cell in rows[index] if cell]
        has_shot = any(rank(cell, "shot") is not None for cell in named)
        return _width(rows[index]) >= width, has_shot, sum(map(is_known, named)), len(named)

    candidates = [
        index
        for index in reversed(range(min(1000, len(rows))))
        if sum(map(bool, rows[index])) > 1 and not _has_number(rows[index])
        if fitness(index)[1]
        or (index < first and fitness(index)[0] and not commented[index])
        or (index < first and _width(rows[index]) == width)
    ]
    # Of headings that are repeated further down, the first count.
    uncommented = {tuple(rows[i]): i for i in candidates if not commented[i]}
    candidates = [i for i in candidates if uncommented.get(tuple(rows[i]), i) == i]
    if not candidates and max(widths, default=0) == 1:  # One column, perhaps with its heading.
        above = [row[0] for row in rows[: data[0]] if any(row)][-1:]
        if above and is_known(above[0]):
            return Header(above, data[0], _title(rows[: data[0] - 1]))
    if not candidates:
        if not data:
            raise DataError("it holds no table: no row has numbers or headings.")
        like_data = (i for i in data if _shape(rows[i])[:1] == usual[:1])
        start = next((i for i in like_data if _width(rows[i]) >= width - 1), first)
        # Rows above with a gap or a slip in them are data too. Losing one would shift pointers.
        for index in reversed(range(start)):
            if any(rows[index]) and not commented[index]:
                if len(rows[index]) != len(rows[start]) or not _is_mostly_numbers(rows[index]):
                    break
                start = index
        return Header([""] * max(widths), start, _title(rows[:start]))
    at = max(
        candidates, key=lambda i: (*fitness(i)[:2], fitness(i)[1] and not commented[i], fitness(i))
    )
    headings = list(rows[at][: _width(rows[at])])
    start = at + 1
    below = [i for i in range(start, min(at + 50, len(rows))) if any(rows[i]) and not commented[i]]
    for index, after in zip(below[:3], [*below[1:], None], strict=False):
        row = rows[index]
        if _is_column_numbers(row, headings, rows[after] if after else ()):
            pass
        elif _has_number(row) or any(particle_of(c) in ("electron", "ion") for c in row if c[1:]):
            break
        else:
            headings = [
                _with_unit(h, row[i] if i < len(row) else "") for i, h in enumerate(headings)
            ]
        start = index + 1
    return Header(headings, start, _title(rows[:at]))


def first_of_numbers(rows: Sequence[Cells], start: int) -> int:
    """Where rows may end early, the table begins after the last row above `start` with text."""
    while start and all(stands_for_number(cell) for cell in rows[start - 1] if cell):
        start -= 1
    return start


def _is_mostly_numbers(row: Cells) -> bool:
    return 2 * sum(map(stands_for_number, row)) > sum(map(bool, row))


def _has_number(row: Cells) -> bool:
    if row and all(cell.lower() == "nan" for cell in row):  # A padded shot without hits.
        return True
    return any(looks_numeric(cell) or _LIST.fullmatch(cell) for cell in row)


def _width(row: Cells) -> int:
    return max((index + 1 for index, cell in enumerate(row) if cell), default=0)


def _shape(row: Cells) -> tuple[bool, ...]:
    return tuple(map(looks_numeric, row[: _width(row)]))


def _title(rows: Sequence[Cells]) -> str:
    return " ".join(cell for row in rows[:20] for cell in row if cell)


def _with_unit(heading: str, cell: str) -> str:
    unit = name_and_unit(f"x ({re.sub(r'[][()]', '', cell)})")[1]
    return f"{heading} ({unit})" if unit and not name_and_unit(heading)[1] else heading


def _is_column_numbers(row: Cells, headings: Cells, following: Cells) -> bool:
    """Igor numbers the columns below their names. "0, 1, 2" may also be a hit, though."""
    numbers = [cell for cell in row if cell]
    counting = [str(n) for n in range(len(numbers) + 1)]
    if numbers not in (counting[:-1], counting[1:]) or len(numbers) != sum(map(bool, headings)):
        return False
    more_cells = sum(map(bool, following)) > len(numbers)
    has_text = any(particle_of(cell) in ("electron", "ion") for cell in following)
    return more_cells or has_text or len(numbers) > 5
