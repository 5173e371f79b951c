"""Finding the three parts of the spreadsheet layout among a file's rows."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from pepicodash.data.arrays import Floats, Ints
from pepicodash.data.counts import whole_counts
from pepicodash.data.errors import DataError
from pepicodash.data.formats.numbers import CellError, looks_numeric, to_floats
from pepicodash.data.formats.text import COMMENT, name_and_unit, plain

SETTINGS = (
    "format version",
    "energy label",
    "energy unit",
    "energy bins",
    "last bin is overflow",
    "delay",
    "trigger on",  # A hit list may have a column "trigger".
)
AXIS = ("energy", "from", "to")
_RUN = re.compile(r"(pump[\W_]*only|pump[\W_]*probe|probe[\W_]*only)\s*(?::(.*))?", re.I | re.S)

Row = tuple[str, Sequence[str]]  # Its place in the file, and its cells.


def run_and_ion(heading: str) -> tuple[str, str] | None:
    """("pump_only", "acetone") for "Pump-only: acetone"."""
    if not (match := _RUN.fullmatch(heading)):
        return None
    run = re.sub(r"[\W_]*(only|probe)$", r"_\1", match[1].lower())
    return run, unicodedata.normalize("NFC", (match[2] or "").strip())


def is_headings(cells: Sequence[str]) -> bool:
    """A note such as "experiment, pump-probe" is not, nor is a row of a chopped hit list."""
    keys = (plain(name_and_unit(cell)[0]) for cell in cells)
    named = any(map(run_and_ion, cells)) and not any(map(looks_numeric, cells))
    return named and any(key in (*AXIS, "electrons", "ions") for key in keys)


@dataclass
class Block:
    """Rows under one line of headings."""

    place: str
    headings: Sequence[str]
    rows: list[Row] = field(default_factory=list)

    def column(self, key: str) -> int | None:
        keys = [plain(name_and_unit(heading)[0]) for heading in self.headings]
        if keys.count(key) > 1:
            raise DataError(f"{self.place}: there are two columns {key!r}.")
        return keys.index(key) if key in keys else None

    def runs(self) -> dict[tuple[str, str], int]:
        """The column of each (experiment, ion)."""
        columns: dict[tuple[str, str], int] = {}
        for index, heading in enumerate(self.headings):
            if key := run_and_ion(heading):
                if columns.setdefault(key, index) != index:
                    raise DataError(f"{self.place}: there are two columns {heading!r}.")
            elif re.match("pump|probe", heading, re.IGNORECASE):
                raise DataError(
                    f"{self.place}: the heading {heading!r} is not understood. Write pump-only, "
                    "pump-probe or probe-only, and for a spectrum a colon and the ion's name."
                )
        return columns

    def cells(self, column: int) -> list[str]:
        return [cells[column] if column < len(cells) else "" for _, cells in self.rows]

    def numbers(self, column: int, decimal: str, gaps: bool = False) -> Floats:
        """gaps: empty cells are allowed, and become NaN."""
        cells = self.cells(column)
        try:
            values = to_floats(pa.array(cells, pa.string()), decimal)
        except CellError as error:
            raise DataError(f"{self._place(error.row, column)}: {error}.") from error
        for row in np.flatnonzero(np.isnan(values)).tolist():
            if cells[row]:
                raise DataError(f"{self._place(row, column)}: {cells[row]!r} is not a number.")
            if not gaps:
                raise DataError(
                    f"{self._place(row, column)}: the cell is empty. Is the file cut off? "
                    "Write 0 where there are no counts."
                )
        return values

    def counts(self, column: int, decimal: str, gaps: bool = False) -> Ints:
        """Gaps become −1."""
        values = self.numbers(column, decimal, gaps)
        filled = np.nan_to_num(values)
        suspect = (filled != np.rint(filled)) | (filled < 0) | (filled > 1e14)
        for row in np.flatnonzero(suspect).tolist():
            whole_counts(filled[row], self._place(row, column))
        return np.where(np.isnan(values), -1, np.rint(filled)).astype(np.int64)

    def _place(self, row: int, column: int) -> str:
        return f"{self.rows[row][0]}, column {self.headings[column]!r}"


class Layout:
    """Settings, count table and spectra, in any order. Titles above them are skipped."""

    def __init__(self) -> None:
        self.settings: dict[str, Block] = {}
        self.table: Block | None = None
        self.spectra: Block | None = None

    def take(self, rows: Iterable[Row]) -> None:
        """The rows of one file or worksheet."""
        block = None
        for place, cells in rows:
            filled = [cell for cell in cells if cell]
            if not filled or COMMENT.match(filled[0]):
                continue
            if block is not None and looks_numeric(filled[0]):
                self._add(block, place, cells)
            elif is_headings(filled):
                block = self._start(Block(place, cells))
            elif (key := plain(name_and_unit(filled[0])[0])) in SETTINGS:
                if key in self.settings:
                    raise DataError(f"{place}: {key!r} is given a second time.")
                if len(filled) > 2:
                    raise DataError(f"{place}: {key!r} takes one value, not {len(filled) - 1}.")
                self.settings[key] = Block(place, filled[:1], [(place, filled[1:])])
            elif block is not None and (len(filled) > 1 or block is self.spectra):
                # Text in a row of its own is a title, and a first row without numbers has units.
                if any(map(looks_numeric, filled)) or (block.rows and len(filled) > 1):
                    self._add(block, place, cells)
            elif self.settings and len(filled) == 2 and looks_numeric(filled[1]):
                raise DataError(
                    f"{place}: {filled[0]!r} is not a setting; there are {', '.join(SETTINGS)}."
                )

    def _start(self, block: Block) -> Block:
        is_table = block.column("electrons") is not None and block.column("ions") is not None
        if not is_table and all(block.column(key) is None for key in AXIS):
            raise DataError(
                f"{block.place}: the headings need 'electrons' and 'ions' for the count table, "
                "or 'energy' for the spectra."
            )
        if (self.table if is_table else self.spectra) is not None:
            raise DataError(f"{block.place}: these headings come twice; keep one measurement.")
        self.table, self.spectra = (block, self.spectra) if is_table else (self.table, block)
        return block

    def _add(self, block: Block, place: str, cells: Sequence[str]) -> None:
        width = max(index for index, heading in enumerate(block.headings) if heading) + 1
        if any(map(looks_numeric, cells[width:])):
            raise DataError(
                f"{place}: there are more numbers than headings. Where commas part the cells, "
                "a number with a comma needs quotation marks."
            )
        block.rows.append((place, cells))
