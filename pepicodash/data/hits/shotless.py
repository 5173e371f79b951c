"""What to ask of a table in which no column is known to number the shots."""

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.data.hits.names import rank
from pepicodash.data.hits.table import Table

PLAIN = "the shot column is missing or has an unknown name: choose it (--shot-column)."
_ENOUGH_ROWS = 12


def what_is_missing(table: Table) -> str:
    """Time tags, and hits that a table of events points to, have no such column at all."""
    if len(table.sample) < _ENOUGH_ROWS or table.lists:
        return PLAIN
    columns = {c: table.numbers(c) for c in range(min(len(table.headings), 40))}
    columns = {c: np.where(np.abs(v) < 1e30, v, np.nan) for c, v in columns.items()}
    rising = [c for c, values in columns.items() if _rises(values)]
    if words := _as_tags(table, columns, rising) or _as_events(columns, rising):
        return words
    if any(_is_whole(columns[c]) for c in rising):
        return PLAIN
    return (
        "no column seems to number the shots. If a table of events points to these hits or counts "
        "them, add it as one that holds events, and choose those columns (events=FILE, with "
        "--electron-first and --ion-first, or --electron-count and --ion-count). If a column does "
        "number the shots, choose it (--shot-column)."
    )


def _rises(values: Floats) -> bool:
    steps = np.diff(values)
    return bool(steps.size > 2 and (steps >= 0).mean() > 0.97 and (steps > 0).mean() > 0.05)


def _is_whole(values: Floats) -> bool:
    return bool((values == values.round()).all())


def _as_tags(table: Table, columns: dict[int, Floats], rising: list[int]) -> str:
    for time, channel in ((t, c) for t in rising for c in columns if c != t):
        cells = np.array([row[channel] for row in table.sample])
        if not 1 < (codes := np.unique(cells)).size <= 16:
            continue
        lasers = [code for code in codes if _keeps_time(columns[time], cells == code)]
        named = (
            rank(table.headings[c], role) for c, role in ((time, "tag"), (channel, "particle"))
        )
        if len(lasers) == 1 or None not in named:
            laser = lasers[0] if len(lasers) == 1 else "CODE"
            return (
                f"it seems to hold time tags, with the time in column {time + 1} and the channel "
                f"in column {channel + 1}. Choose these, give the times' unit, and say which of "
                f"the channels {', '.join(codes)} is the laser, the electrons and the ions "
                f"(--time-column {time + 1} --particle-column {channel + 1} --time-unit UNIT "
                f"--particles {laser}=laser CODE=electron CODE=ion)."
                + f" Channel {laser} is as regular as a laser."
                * (len(lasers) == 1)
            )
    return ""


def _keeps_time(times: Floats, own: np.ndarray) -> bool:
    """Whether these tags lie whole periods apart, and the others in between."""
    gaps, steps = np.diff(times[own]), np.abs(np.diff(times))
    if gaps.size < 5 or not (period := np.quantile(gaps, 0.05)) > 2 * steps[steps > 0].min():
        return False
    return bool((np.abs(gaps / period - np.rint(gaps / period)) < 0.02).mean() > 0.9)


def _as_events(columns: dict[int, Floats], rising: list[int]) -> str:
    numbers = [c for c in rising if _is_whole(columns[c]) and (np.diff(columns[c]) > 0).all()][:1]
    pointers, has_gaps = [], False
    for column, values in columns.items():
        given = values[values > 0]
        is_counter = column not in numbers and _rises(given) and _is_whole(given)
        if is_counter and given[0] <= 20 and 0.05 < np.ptp(given) / given.size < 20:
            pointers.append(column + 1)
            has_gaps |= bool(given.size < 0.95 * values.size)
    if not (has_gaps or (numbers and len(pointers) == 2)):
        return ""
    return (
        "it seems to be a table of events, which points to their hits in other tables with its "
        f"{'columns' if pointers[1:] else 'column'} {' and '.join(map(str, pointers[:2]))}. "
        "Say that it holds events, and choose the "
        "columns of each event's first electron and first ion (events=FILE --electron-first N "
        f"--ion-first N --shot-column {numbers[0] + 1 if numbers else 'row'})."
    )
