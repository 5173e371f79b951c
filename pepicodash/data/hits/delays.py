"""The delays of runs, from a column or from their files' names, with jitter grouped away."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from pepicodash.data.arrays import Floats, Ints
from pepicodash.data.delay_names import delays_from_names, numbers_from_names, positions_from_names
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.formats.numbers import to_floats
from pepicodash.data.formats.text import name_and_unit
from pepicodash.data.hits.columns import DELAY_UNITS
from pepicodash.data.hits.runs import Run
from pepicodash.data.hits.sources import Source
from pepicodash.data.jitter import JITTER, centre, group_starts


def unit_of(source: Source) -> str:
    """Of its delay column; empty if nothing names it."""
    assert source.delay is not None
    named = name_and_unit(source.table.headings[source.delay])[1].replace("µ", "u")
    named, chosen = named * (named in DELAY_UNITS), source.choices.delay_unit
    if named and chosen and named != chosen:
        raise DataError(f"the column {source.table.headings[source.delay]!r} is not in {chosen}.")
    return chosen or named


def in_fs(source: Source, readings: Floats, unit: str) -> Floats:
    choices = source.choices
    readings = np.where(np.abs(readings) < 1e30, readings, np.nan)
    if choices.delay_step:
        readings = np.round(readings / choices.delay_step) * choices.delay_step
    scale = DELAY_UNITS[unit or "fs"] * (-1 if choices.delay_reversed else 1)
    return np.round((readings - choices.delay_zero) * scale, 2) + 0.0


def given_in_fs(run: Run, reading: float) -> float:
    source = run.sources[0]
    choices = source.choices
    if not (choices.delay_unit or choices.delay_zero or choices.delay_step):
        return float(-reading if choices.delay_reversed else reading) + 0.0
    if not choices.delay_unit and source.delay is not None and unit_of(source) not in ("", "fs"):
        raise DataError(
            f"{run.label}: its own delays are in {unit_of(source)}, so say which unit the given "
            "delays and their zero are in (--delay-unit)."
        )
    return float(in_fs(source, np.array(reading, float), choices.delay_unit or "fs"))


def named_delays(runs: Sequence[Run]) -> list[float | None]:
    """In fs, from a time or a stage's position in the name of each run's file or group."""
    return [delay for delay, _ in read_in_names(runs)]


def read_in_names(runs: Sequence[Run]) -> list[tuple[float | None, bool]]:
    """Each delay, and whether it was a reading, to which the unit and the zero apply.

    A name such as 300fs is the delay itself, unless the readings are said to be times.
    """
    sources = [run.sources[0] for run in runs]
    paths = [_name(source) for source in sources]
    has_unit = any(source.choices.delay_unit and source.delay is None for source in sources)
    kinds = {"fs": delays_from_names(paths), "mm": positions_from_names(paths)}
    kinds[""] = numbers_from_names(paths) if has_unit else [None] * len(paths)
    # A time that all names share is a pulse's length, if something else varies.
    kind = max(kinds, key=lambda kind: min(len(set(kinds[kind]) - {None}), 2))
    found: list[tuple[float | None, bool]] = []
    for source, number in zip(sources, kinds[kind], strict=True):
        chosen = source.choices.delay_unit
        is_alike = bool(chosen and (not kind or chosen[-1] == kind[-1]))
        unit = chosen if chosen and is_alike else kind
        if number is None or not unit:
            found.append((None, False))
        elif unit == "fs" and not is_alike:
            found.append((number, False))
        else:
            reading = number * DELAY_UNITS[kind or unit] / DELAY_UNITS[unit]
            found.append((float(in_fs(source, np.array(reading), unit)), True))
    return found


def _name(source: Source) -> str:
    name = re.sub(r"(?i)(\.[a-z][a-z0-9]{0,6})+$", "", str(source.origin.path or ""))
    return name + "_" + source.origin.part.replace("/", "_")


class Spread:
    """The range of a delay column whose rows are all taken as one run."""

    def __init__(self) -> None:
        self.low, self.high, self.heading = np.inf, -np.inf, ""
        self.jitter = 0.0  # What may be mere jitter, in the column's unit.

    def add(self, source: Source, readings: Floats) -> None:
        assert source.delay is not None
        self.low = min(self.low, np.fmin.reduce(readings, initial=np.inf))
        self.high = max(self.high, np.fmax.reduce(readings, initial=-np.inf))
        self.heading = source.table.headings[source.delay]
        self.jitter = JITTER / DELAY_UNITS[unit] if (unit := unit_of(source)) else 0.0

    def notices(self, run: Run) -> list[Notice]:
        if not self.high - self.low > self.jitter:
            return []
        words = (
            f"{run.label}: the column {self.heading!r} has several values, from {self.low:g} to "
            f"{self.high:g}, but all rows were taken as one delay. Import it as a scan (--scan)."
        )
        return [Notice("mixed-rows", words)]


class Delays:
    """A scan's delays, in fs.

    values: all of them, rising. of: each run's, which is empty if nothing tells.
    """

    def __init__(
        self, runs: Sequence[Run], given: Mapping[Run, float], report: Callable[[float, str], None]
    ) -> None:
        self.notices: list[Notice] = []
        self._fixed: dict[Run, float] = {}
        readings: dict[Run, tuple[Floats, Floats]] = {}
        for index, (run, named) in enumerate(zip(runs, named_delays(runs), strict=True)):
            if run not in given and any(source.delay is not None for source in run.sources):
                own = partial(
                    lambda index, share, words: report((index + share) / len(runs), words), index
                )
                readings[run] = self._read(run, own)
            elif (delay := given.get(run, named)) is not None:
                self._fixed[run] = delay
                readings[run] = np.array([delay], float), np.ones(1)
        values, weights = _merged(list(readings.values()))
        starts = group_starts(values) if values.size else np.empty(0, int)
        self._limits = values[starts[1:]]
        self.values = [
            centre(*own)
            for own in zip(np.split(values, starts[1:]), np.split(weights, starts[1:]), strict=True)
        ][: starts.size]
        self.of: dict[Run, list[float]] = {run: [] for run in runs}
        for run, (found, _) in readings.items():
            self.of[run] = [self.values[k] for k in np.unique(self._index(found))]

    def _index(self, delays: Floats) -> Ints:
        return np.searchsorted(self._limits, delays, side="right")

    def _read(self, run: Run, report: Callable[[float, str], None]) -> tuple[Floats, Floats]:
        found: tuple[Floats, Floats] = np.empty(0), np.empty(0)
        for index, source in enumerate(run.sources):
            table, column = source.table, source.delay
            with table.blamed():
                if column is None:
                    raise DataError("it has no delay column, as the table that goes with it has.")
                unit = self._unit(source, table.headings[column])
                for chunk in table.chunks([column]):
                    report(
                        (index + chunk.share) / len(run.sources),
                        f"Finding the delays in {table.label}",
                    )
                    read = table.read(
                        chunk, column, partial(to_floats, decimal=source.arranged.decimal)
                    )
                    values, counts = np.unique(read[~np.isnan(read)], return_counts=True)
                    found = _merged([found, (in_fs(source, values, unit), counts.astype(float))])
        return found

    def _unit(self, source: Source, heading: str) -> str:
        if unit := unit_of(source):
            return unit
        if re.search("(?i)stage|pos", heading):
            raise DataError(f"the column {heading!r} names no unit: give it (--delay-unit).")
        words = (
            f"The column {heading or 'of delays'!r} names no unit, and was taken to be in fs. If "
            "it is not, give its unit (--delay-unit)."
        )
        self.notices.append(Notice("delay-unit", words))
        return "fs"

    def parted(
        self, run: Run, source: Source, readings: Floats | None
    ) -> list[tuple[float | None, slice | Ints]]:
        """The rows at each delay."""
        if run in self._fixed or readings is None:
            return [(next(iter(self.of[run]), None), slice(None))]
        delays = in_fs(source, readings, unit_of(source))
        if np.isnan(delays).any():
            raise DataError("some rows have no delay. Fill it in, or remove those shots.")
        index = self._index(delays).astype(np.uint16)
        if index.min() == index.max():
            return [(self.values[index[0]], slice(None))]
        order, sizes = np.argsort(index, kind="stable"), np.bincount(index)
        rows = np.split(order, sizes.cumsum()[:-1])
        return [(self.values[k], rows[k]) for k in np.flatnonzero(sizes)]


def _merged(parts: list[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    """Different values, rising, and how often each comes."""
    values, weights = (np.concatenate([np.empty(0), *(part[k] for part in parts)]) for k in (0, 1))
    found, index = np.unique(values[known := ~np.isnan(values)], return_inverse=True)
    return found, np.bincount(index, weights[known], found.size).astype(float)
