"""From a table's cells to hits: shot numbers, particles and values, piece by piece."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from pepicodash.data.arrays import Floats, Ints
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.formats.numbers import CellError, to_floats, to_integers
from pepicodash.data.hits import names
from pepicodash.data.hits.cells import as_text, coded
from pepicodash.data.hits.columns import Columns
from pepicodash.data.hits.numbering import Numbering
from pepicodash.data.hits.sources import Source
from pepicodash.data.hits.table import Chunk
from pepicodash.data.parameters import CHANNELS_SEEN

EXPERIMENTS = {name: code for code, name in enumerate(CHANNELS_SEEN)} | {"ignore": -1}


@dataclass(frozen=True, eq=False)
class Hits:
    """particle: ELECTRON, ION, or NO_HIT for a row that only lists its shot. value: may be NaN.

    experiment: codes of EXPERIMENTS, in a chopped run. delay: as in the file, if it has a column.
    """

    shot: Ints
    particle: Ints
    value: Floats
    experiment: Ints | None
    delay: Floats | None
    share: float


class HitStream:
    """Iterates over a source's hits. Afterwards, `notices` holds what the user should know."""

    def __init__(self, source: Source, numbering: Numbering, chopped: bool, is_scan: bool) -> None:
        self.source, self.table, choices = source, source.table, source.choices
        self.cycle = cycle_of(choices) if chopped else None
        self.flag = source.flag if chopped and self.cycle is None else None
        if chopped and self.flag is None and self.cycle is None:
            raise DataError(
                "a chopped run needs a flag column: choose it (--flag-column), or give the "
                "experiments' order along the shot number (--cycle)."
            )
        self.notices: list[Notice] = []
        self.decimal, self._numbers = source.arranged.decimal, numbering.counter(source)
        self.particles = meanings_of(choices.particles, names.PARTICLES)
        self.flags = meanings_of(choices.flags, EXPERIMENTS)
        if source.particle is not None and "charge" in self.table.headings[source.particle].lower():
            self.particles = {"-1": "electron", "1": "ion"} | self.particles
        self._values = [own for v in source.values.values() for own in (v, v.time) if own]
        self._seen, self._range = set[str](), (np.inf, -np.inf)  # Of hits against their times.
        ignored_flag = () if chopped or source.flag is None else (source.flag,)
        dividers = source.dividers
        if is_scan and source.delay is not None:  # Its steps and sweeps are bound to change.
            dividers = tuple(c for c in dividers if "pump" in self.table.headings[c].lower())
        self.watched: dict[int, set[str]] = {c: set() for c in (*dividers, *ignored_flag)}

    def __iter__(self) -> Iterator[Hits]:
        source = self.source
        values = (value.column for value in self._values)
        needed = [*source.shot[::-1], source.particle, self.flag, *values]
        columns = [column for column in dict.fromkeys(needed) if column is not None]
        others = [column for column in (source.delay, *self.watched) if column is not None]
        without_value = 0
        for chunk in self.table.chunks(list(dict.fromkeys(columns + others))):
            hits = self._hits(chunk.filled(columns))
            without_value += int((np.isnan(hits.value) & (hits.particle != names.NO_HIT)).sum())
            if hits.shot.size:
                yield hits
        if without_value:
            words = (
                f"{self.table.label}: hits without a value: {without_value:,}. They count as "
                "detected, and as lying outside the energy axis or the ion windows."
            )
            self.notices.append(Notice("no-value", words))
        self.notices += self._on_times() + self.table.notices
        for column, seen in self.watched.items():
            if len(seen) > 1:
                words = (
                    f"{self.table.label}: the column {self.table.headings[column]!r} has several "
                    f"values ({', '.join(sorted(seen)[:3])}), but all rows were taken as one run. "
                )
                words += (
                    "If it marks a chopped beam, import the file as chopped."
                    if column == source.flag
                    else "If they are different delays or experiments, split the file, or import "
                    "it as a scan with a column of delays (--scan)."
                )
                self.notices.append(Notice("mixed-rows", words))

    def _on_times(self) -> list[Notice]:
        (low, high), windows = self._range, self.source.choices.particle_times
        return [
            Notice(
                "outside-times",
                f"{self.table.label}: no {name} lies within the flight times given for it, "
                f"{windows[name][0]:g} to {windows[name][1]:g}. The file's times run from "
                f"{low:.4g} to {high:.4g}: check their unit (--time-unit).",
            )
            for name in self.source.values
            if name not in self._seen and low <= high
        ]

    def _hits(self, chunk: Chunk) -> Hits:
        source, read = self.source, partial(self.table.read, chunk)
        floats = partial(to_floats, decimal=self.decimal)
        parts = [read(column, partial(to_integers, decimal=self.decimal)) for column in source.shot]
        numbers = {c: read(c, floats) for c in {value.column for value in self._values}}
        values = [_scaled(numbers[value.column], value.scale) for value in source.values.values()]
        times = [
            _scaled(numbers[value.time.column], value.time.scale) if value.time else own
            for value, own in zip(source.values.values(), values, strict=True)
        ]
        particle = self._particles(chunk, times)
        value = values[0]
        if values[-1] is not value:
            value = np.where(particle == names.ION, values[-1], value)
        delay = None if source.delay is None else self._delays(chunk)
        for column, seen in self.watched.items():
            if len(seen) < 2:
                seen |= set(map(as_text, chunk.cells[column].unique()[:4].to_pylist())) - {""}
        shot = self._numbers(parts, particle)
        experiment = None
        if self.flag is not None:
            experiment = read(self.flag, partial(coded, code_of=self._experiment))
        elif self.cycle is not None:
            experiment = self.cycle[shot % self.cycle.size]
        return Hits(shot, particle, value, experiment, delay, chunk.share)

    def _delays(self, chunk: Chunk) -> Floats | None:
        assert self.source.delay is not None
        try:
            return to_floats(chunk.cells[self.source.delay], self.decimal)
        except CellError:  # Text such as "100 fs" can still be watched.
            self.watched.setdefault(self.source.delay, set())
            return None

    def _particles(self, chunk: Chunk, values: list[Floats]) -> Ints:
        source, size = self.source, values[0].size
        windows = source.choices.particle_times
        if source.particle is not None:
            particle = self.table.read(
                chunk, source.particle, partial(coded, code_of=self._particle)
            )
            # A row with only its shot lists an empty shot; with a value it has lost its particle.
            if (blank := particle < 0).any():
                if (lost := blank & ~np.isnan(values).all(axis=0)).any():
                    error = CellError(int(lost.argmax()), "the particle is missing")
                    raise self.table.refusal(chunk, source.particle, error)
                particle[blank] = names.NO_HIT
        elif len(source.values) == 1:
            particle = np.full(size, names.PARTICLES[next(iter(source.values))], np.int8)
        else:
            (low, high), (other_low, other_high) = windows["electron"], windows["ion"]
            if low < other_high and other_low < high:
                raise DataError("the electrons' and the ions' flight times overlap.")
            is_electron = (values[0] >= low) & (values[0] < high)
            particle = np.where(is_electron, names.ELECTRON, names.ION).astype(np.int8)
        for name, times in zip(source.values, values, strict=True):
            if name in windows:
                outside = ~((times >= windows[name][0]) & (times < windows[name][1]))
                particle[outside & (particle == names.PARTICLES[name])] = names.NO_HIT
                self._seen |= {name} if (particle == names.PARTICLES[name]).any() else set()
                low, high = self._range
                self._range = (
                    np.fmin.reduce(times, initial=low),
                    np.fmax.reduce(times, initial=high),
                )
        if chunk.without_hit is not None:
            particle[chunk.without_hit] = names.NO_HIT
        return particle

    def _particle(self, cell: str) -> int:
        if not cell and "" not in self.particles:
            return -1
        if meaning := self.particles.get(names.keyword(cell)) or names.particle_of(cell):
            return names.PARTICLES[meaning]
        raise DataError(
            f"{cell[:40]!r} is neither 'electron' nor 'ion'. Say what the column's values mean, "
            "as in --particles 0=electron 1=ion 2=ignore"
        )

    def _experiment(self, cell: str) -> int:
        usual = names.experiment_of(cell, self.source.chops_pump)
        if meaning := self.flags.get(names.keyword(cell)) if self.flags else usual:
            return EXPERIMENTS[meaning]
        raise DataError(
            f"{cell[:40]!r} names no experiment. Say what the column's values mean, "
            "as in --flags 1=pump-only 2=pump-probe 3=ignore"
        )


def _scaled(values: Floats, scale: float) -> Floats:
    """Rounded, so that a time on a bin's edge stays on it."""
    if scale == 1:
        return values
    return np.round(np.where(np.abs(values) < 1e100, values, np.nan) * scale, 9)


def meanings_of(given: Mapping[str, str], allowed: Mapping[str, int]) -> dict[str, str]:
    meanings = {}
    for cell, meaning in given.items():
        meanings[names.keyword(str(cell))] = word = meaning.lower().replace("-", "_").rstrip("s")
        if word not in allowed:
            choices = ", ".join(allowed).replace("_", "-")
            raise DataError(f"{cell!r} cannot mean {meaning!r}; choose from {choices}.")
    return meanings


def cycle_of(choices: Columns) -> Ints | None:
    """The codes of EXPERIMENTS for shots 0, 1, … of one turn of the chopper."""
    codes, repeats = [], []
    for entry in choices.cycle:
        number, name = re.fullmatch(r"(?:(\d{1,7})\*)?(.*)", entry, re.DOTALL).groups()  # type: ignore[union-attr]
        codes.append(EXPERIMENTS[meanings_of({"A shot": name}, EXPERIMENTS)["a shot"]])
        repeats.append(int(number or 1))
    return np.repeat(np.array(codes, np.int8), repeats) if sum(repeats) else None
