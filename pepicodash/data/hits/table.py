"""A table of hits, read piece by piece whatever its format."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from pepicodash.data.errors import DataError, Notice
from pepicodash.data.formats.files import reading

MAX_HITS = 500_000_000  # In one run; about 4 GB of memory.
CHUNK_ROWS = 500_000
SAMPLE_ROWS = 2000


@dataclass(frozen=True)
class Chunk:
    cells: Mapping[int, pa.Array]  # By column.
    first_row: int  # As the user counts: the line, in a text file.
    share: float  # Of the table that has been read.


class Table(ABC):
    """path: None for arrays in memory.  part: the group or sheet.  title: text above the header."""

    row_word = "row"
    delimiter = ""
    decimal: str | None = None  # Where the format settles it.
    title = ""

    def __init__(self, path: Path | None, part: str, headings: Sequence[str]) -> None:
        self.path, self.part, self.headings = path, part, list(headings)
        self.notices: list[Notice] = []

    @abstractmethod
    def chunks(self, columns: Sequence[int], rows: int = CHUNK_ROWS) -> Iterator[Chunk]:
        """These columns, about so many rows at a time."""

    @cached_property
    def sample(self) -> list[list[str]]:
        """The first rows as text."""
        columns = range(len(self.headings))
        for chunk in self.chunks(columns, SAMPLE_ROWS):
            cells = (chunk.cells[column][:SAMPLE_ROWS].to_pylist() for column in columns)
            return [[as_text(cell) for cell in row] for row in zip(*cells, strict=True)]
        return []

    @property
    def label(self) -> str:
        name = self.path.name if self.path else "the table"
        return f"{name}::{self.part}" if self.part else name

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
                raise DataError(f"{self.part}: {error}" if self.part else error) from error


class ArrayTable(Table):
    """A DataFrame, or a mapping from headings to arrays."""

    def __init__(self, columns: Any) -> None:
        super().__init__(None, "", [str(name) for name in columns])
        try:
            self.arrays = [arrow_array(columns[name]) for name in columns]
        except (TypeError, ValueError) as error:
            raise DataError(f"Each column must hold numbers only or text only: {error}") from error
        if len({len(array) for array in self.arrays}) != 1:
            raise DataError("The table's columns differ in length.")

    def chunks(self, columns: Sequence[int], rows: int = CHUNK_ROWS) -> Iterator[Chunk]:
        length = len(self.arrays[0])
        for start in range(0, length, rows):
            cells = {column: self.arrays[column][start : start + rows] for column in columns}
            yield Chunk(cells, start + 1, min(start + rows, length) / length)


def arrow_array(values: Any) -> pa.Array:
    if isinstance(values, np.ndarray) and values.dtype.kind in "biuf":
        values = values.astype(values.dtype.newbyteorder("="), copy=False)
    array = pa.array(values, from_pandas=True)
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def as_text(cell: object) -> str:
    if isinstance(cell, bytes):
        return cell.decode(errors="replace").strip("\0 ")
    return "" if cell is None else str(cell).strip()


def check_length(rows: int) -> None:
    if rows > MAX_HITS:
        raise DataError(
            f"it is too large: it has {rows:,} rows or more, and the limit is {MAX_HITS:,} hits "
            "in one run. Split it into several runs."
        )
