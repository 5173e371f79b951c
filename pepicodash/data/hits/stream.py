"""From a table's cells to hits: shot numbers, particles and values, piece by piece."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pepicodash.data.arrays import Floats, Ints
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.formats.numbers import CellError, decimal_mark, to_floats, to_integers
from pepicodash.data.hits import names
from pepicodash.data.hits.columns import Source
from pepicodash.data.hits.table import Chunk, as_text
from pepicodash.data.parameters import CHANNELS_SEEN

EXPERIMENTS = {name: code for code, name in enumerate(CHANNELS_SEEN)} | {"ignore": -1}


@dataclass(frozen=True, eq=False)
class Hits:
    """particle: ELECTRON, ION, or NO_HIT for a row that only lists its shot. value: may be NaN."""

    shot: Ints
    particle: Ints
    value: Floats
    experiment: Ints | None  # Codes of EXPERIMENTS, from the flag column.
    share: float


class HitStream:
    """Iterates over a source's hits. Afterwards, `notices` holds what the user should know."""

    def __init__(self, source: Source, use_flag: bool) -> None:
        self.source, self.table, choices = source, source.table, source.choices
        self.flag = source.flag if use_flag else None
        self.notices: list[Notice] = []
        self.decimal = choices.decimal or self.table.decimal or self._decimal_mark()
        if self.decimal not in (".", ","):
            raise DataError(f"The decimal mark is '.' or ',', not {self.decimal!r}.")
        self.particles = _meanings(choices.particles, names.PARTICLES)
        self.flags = _meanings(choices.flags, EXPERIMENTS)
        if source.particle is not None and "charge" in self.table.headings[source.particle].lower():
            self.particles = {"-1": "electron", "1": "ion"} | self.particles
        ignored_flag = () if use_flag or source.flag is None else (source.flag,)
        self.watched: dict[int, set[str]] = {c: set() for c in (*source.dividers, *ignored_flag)}

    def _decimal_mark(self) -> str:
        with self.table.blamed():
            sample, source = self.table.sample, self.source
        values = [row[value.column] for row in sample for value in source.values.values()]
        shots = [row[source.shot] for row in sample]
        mark, notice = decimal_mark(values, shots, self.table.delimiter)
        if notice:  # The other columns may tell.
            everything = [cell for row in sample[:200] for cell in row]
            mark, notice = decimal_mark(values + everything, shots, self.table.delimiter)
        if notice:
            self.notices.append(Notice(notice.code, f"{self.table.label}: {notice.message}"))
        return mark

    def __iter__(self) -> Iterator[Hits]:
        source = self.source
        needed = [
            source.shot,
            source.particle,
            self.flag,
            *(v.column for v in source.values.values()),
        ]
        columns = [column for column in dict.fromkeys(needed) if column is not None]
        without_value = 0
        for chunk in self.table.chunks([*columns, *self.watched]):
            rows = _filled_rows(chunk, source.shot, columns)
            hits = self._hits(chunk, rows)
            without_value += int(np.isnan(hits.value[hits.particle != names.NO_HIT]).sum())
            if hits.shot.size:
                yield hits
        if without_value:
            words = (
                f"{self.table.label}: hits without a value: {without_value:,}. They count as "
                "detected, and as lying outside the energy axis or the ion windows."
            )
            self.notices.append(Notice("no-value", words))
        self.notices += self.table.notices
        for column, seen in self.watched.items():
            if len(seen) > 1:
                words = (
                    f"{self.table.label}: the column {self.table.headings[column]!r} has several "
                    f"values ({', '.join(sorted(seen)[:3])}), but all rows were taken as one run. "
                )
                words += (
                    "If it marks a chopped beam, import the file as chopped."
                    if column == source.flag
                    else "If they are different delays or experiments, or shot numbers start "
                    "again, split the file or choose this column as the flag."
                )
                self.notices.append(Notice("mixed-rows", words))

    def _hits(self, chunk: Chunk, rows: Ints | None) -> Hits:
        def refuse(column: int, error: CellError) -> DataError:
            row = chunk.first_row + int(error.row if rows is None else rows[error.row])
            heading = self.table.headings[column] or column + 1
            return DataError(f"{self.table.row_word} {row:,}, column {heading!r}: {error}.")

        def read(column: int, convert: Callable[[pa.Array], np.ndarray]) -> np.ndarray:
            try:
                return convert(
                    chunk.cells[column] if rows is None else chunk.cells[column].take(rows)
                )
            except CellError as error:
                raise refuse(column, error) from error

        source = self.source
        shot = read(source.shot, lambda cells: to_integers(cells, self.decimal))
        numbers = {
            column: read(column, lambda cells: to_floats(cells, self.decimal))
            for column in {value.column for value in source.values.values()}
        }
        values = [numbers[value.column] for value in source.values.values()]
        if source.particle is None:
            particle = np.full(shot.size, names.PARTICLES[next(iter(source.values))], np.int8)
        else:
            particle = read(source.particle, lambda cells: _coded(cells, self._particle))
            # A row with only its shot lists an empty shot; with a value it has lost its particle.
            if (lost := (particle < 0) & ~np.isnan(values).all(axis=0)).any():
                raise refuse(
                    source.particle, CellError(int(lost.argmax()), "the particle is missing")
                )
            particle[particle < 0] = names.NO_HIT
        for column, seen in self.watched.items():
            if len(seen) < 2:
                seen |= set(map(as_text, chunk.cells[column].unique()[:4].to_pylist())) - {""}
        experiment = None
        if self.flag is not None:
            experiment = read(self.flag, lambda cells: _coded(cells, self._experiment))
        value = np.where(particle == names.ION, values[-1], values[0])
        return Hits(shot, particle, value, experiment, chunk.share)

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
        meaning = self.flags.get(names.keyword(cell)) if self.flags else names.experiment_of(cell)
        if meaning:
            return EXPERIMENTS[meaning]
        raise DataError(
            f"{cell[:40]!r} names no experiment. Say what the column's values mean, "
            "as in --flags 1=pump-only 2=pump-probe 3=ignore"
        )


def _meanings(given: Mapping[str, str], allowed: Mapping[str, int]) -> dict[str, str]:
    meanings = {}
    for cell, meaning in given.items():
        meanings[names.keyword(str(cell))] = word = meaning.lower().replace("-", "_").rstrip("s")
        if word not in allowed:
            choices = ", ".join(allowed).replace("_", "-")
            raise DataError(f"{cell!r} cannot mean {meaning!r}; choose from {choices}.")
    return meanings


def _is_empty(cells: pa.Array) -> np.ndarray:
    if pa.types.is_string(cells.type):
        empty = pc.fill_null(pc.equal(pc.utf8_trim_whitespace(cells), ""), True)
    else:
        empty = cells.is_null(nan_is_null=True)
    return empty.to_numpy(zero_copy_only=False)


def _filled_rows(chunk: Chunk, shot: int, columns: list[int]) -> Ints | None:
    """None where no row is empty."""
    if not _is_empty(chunk.cells[shot]).any():
        return None
    return np.flatnonzero(~np.all([_is_empty(chunk.cells[c]) for c in columns], axis=0))


def _coded(cells: pa.Array, code_of: Callable[[str], int]) -> Ints:
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    encoded = cells.dictionary_encode(null_encoding="encode")
    indices = encoded.indices.to_numpy()
    codes = np.empty(len(encoded.dictionary), np.int8)
    for index, cell in enumerate(encoded.dictionary):
        try:
            codes[index] = code_of(as_text(cell.as_py()))
        except DataError as error:
            raise CellError(int((indices == index).argmax()), str(error)) from error
    return codes[indices]
