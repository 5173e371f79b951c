"""A table, read piece by piece whatever its format."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import numpy as np
import pyarrow as pa

from pepicodash.data.arrays import Floats, Ints
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.formats.files import reading
from pepicodash.data.formats.numbers import CellError, decimal_mark, looks_numeric, to_floats
from pepicodash.data.hits.cells import as_text, is_empty, unnested

MAX_HITS = 500_000_000  # In one run; about 5 GB of memory.
CHUNK_ROWS = 500_000
SAMPLE_ROWS = 2000
MOST_COLUMNS = 1000
T = TypeVar("T")


@dataclass(frozen=True)
class Chunk:
    """Some rows.

    cells: by column. share: of the table that has been read.
    first_row: as the user counts: the line, in a text file.
    rows: each row's place after that, where rows were left out or repeated.
    without_hit: the rows that only list their shot.
    """

    cells: Mapping[int, pa.Array]
    first_row: int
    share: float
    rows: Ints | None = None
    without_hit: Ints | None = None

    def row(self, index: int) -> int:
        return self.first_row + int(index if self.rows is None else self.rows[index])

    def filled(self, columns: Sequence[int]) -> "Chunk":
        """Without the rows that are empty in these columns, as blank lines and comments are."""
        arrays = (self.cells[column] for column in columns)
        if not (empty := is_empty(next(arrays))).any():
            return self
        for cells in arrays:
            empty &= is_empty(cells)
        kept = np.flatnonzero(~empty)
        listing = self.without_hit
        return Chunk(
            {column: cells.take(kept) for column, cells in self.cells.items()},
            self.first_row,
            self.share,
            kept if self.rows is None else self.rows[kept],
            None if listing is None else np.flatnonzero(np.isin(kept, listing)),
        )


class Table:
    """Columns of equal length.

    path: None for arrays in memory. part: the group or sheet. name: tells it from others in that.
    title: text above the header. lists: the columns whose cells are lists.
    length: its rows, where they are known without reading it.
    """

    row_word = "row"
    delimiter = ""
    is_text = False  # Whether its numbers may be written with either decimal mark.
    decimal: str | None = None  # Where the format settles it.
    title = ""
    length: int | None = None
    start = 0  # The first line of data, in a text or a sheet.
    is_ragged = False  # Whether a row may end early.

    def __init__(self, path: Path | None, part: str, headings: Sequence[str]) -> None:
        self.path, self.part, self.name, self.headings = path, part, part, list(headings)
        self.lists: set[int] = set()
        self.notices: list[Notice] = []
        self.origin = self
        self._numbers: dict[int, Floats] = {}

    def chunks(self, columns: Sequence[int], rows: int = CHUNK_ROWS) -> Iterator[Chunk]:
        """These columns, about so many rows at a time."""
        raise NotImplementedError

    @property
    def ragged(self) -> "Table":
        """The table with as many columns as its longest row has."""
        return self

    @cached_property
    def sample(self) -> list[list[str]]:
        """The first rows as text."""
        columns = range(len(self.headings))
        for chunk in self.chunks(columns, SAMPLE_ROWS):
            cells = (chunk.cells[column][:SAMPLE_ROWS].to_pylist() for column in columns)
            return [[as_text(cell) for cell in row] for row in zip(*cells, strict=True)]
        return []

    def lengths(self, column: int) -> Ints:
        """Of the lists in the first rows."""
        return unnested(pa.array([row[column] for row in self.sample], pa.string()))[0]

    def numbers(self, column: int) -> Floats:
        """Of the first rows, their lists joined; NaN for text. Good enough to guess by."""
        if column not in self._numbers:
            texts = [row[column] for row in self.sample]
            if column in self.lists:
                texts = unnested(pa.array(texts, pa.string()))[1].to_pylist()
            texts = [text if looks_numeric(text) else "" for text in texts]
            self._numbers[column] = np.full(len(texts), np.nan)
            with suppress(CellError):
                mark = self.decimal or decimal_mark(set(texts), (), self.delimiter)[0]
                self._numbers[column] = to_floats(pa.array(texts, pa.string()), mark)
        return self._numbers[column]

    def decimal_mark(self, chosen: str | None, reals: Sequence[int], wholes: Sequence[int]) -> str:
        """From these columns of any numbers and of whole ones. Warns if they leave it open."""
        if self.decimal is None:  # An earlier choice of columns may have left it open.
            self.notices = [notice for notice in self.notices if notice.code != "ambiguous"]
        if mark := chosen or self.decimal:
            return mark
        sample = self.sample[: None if self.delimiter else 200]  # Binary files hold numbers.
        values, shots = ([row[c] for row in sample for c in own] for own in (reals, wholes))
        mark, notice = decimal_mark(values, shots, self.delimiter)
        if notice:  # The other columns may tell.
            everything = [cell for row in sample[:200] for cell in row]
            mark, notice = decimal_mark(values + everything, shots, self.delimiter)
        if notice:
            self.notices.append(Notice(notice.code, f"{self.label}: {notice.message}"))
        return "." if set(reals) & self.lists else mark

    def read(self, chunk: Chunk, column: int, convert: Callable[[pa.Array], T]) -> T:
        """Converts a column's cells, and names the place of one that is refused."""
        try:
            return convert(chunk.cells[column])
        except CellError as error:
            raise self.refusal(chunk, column, error) from error

    def refusal(self, chunk: Chunk, column: int, error: CellError) -> DataError:
        heading = self.headings[column] or column + 1
        return DataError(f"{self.row_word} {chunk.row(error.row):,}, column {heading!r}: {error}.")

    @property
    def label(self) -> str:
        name = self.path.name if self.path else "the table"
        return f"{name}::{self.name}" if self.name else name

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Errors inside name this table."""
        if self.path is None:
            yield
            return
        with reading(self.path):
            try:
                yield
            except DataError as error:
                raise DataError(f"{self.name}: {error}" if self.name else error) from error


def widened(table: Table, width: int, start: int) -> Table:
    """A copy of a text or a sheet whose rows, from `start` on, have up to so many cells."""
    if width > MOST_COLUMNS:
        raise DataError(f"a row has {width:,} cells, and the limit is {MOST_COLUMNS:,}.")
    wide = copy(table)
    vars(wide).pop("sample", None)
    wide.headings = table.headings + [""] * (width - len(table.headings))
    wide.is_ragged, wide.start, wide._numbers = True, start, {}
    return wide


def check_length(rows: int) -> None:
    if rows > MAX_HITS:
        raise DataError(
            f"it is too large: it has {rows:,} rows or more, and the limit is {MAX_HITS:,} hits "
            "in one run. Split it into several runs."
        )
