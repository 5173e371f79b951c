"""Excel workbooks as rows of text."""

import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from pepicodash.data.errors import DataError, Notice
from pepicodash.data.formats.files import MAX_BYTES
from pepicodash.data.formats.numbers import UNSAVED, decimal_mark

_MAX_CELLS = 5_000_000
_MAX_COLUMNS = 16_384


@dataclass(frozen=True)
class Sheet:
    name: str
    rows: list[list[str]]
    decimal: str
    notice: Notice | None


def read_xlsx(path: Path, is_whole: Callable[[str], object]) -> list[Sheet]:
    """is_whole: whether a heading is of whole numbers, which settles "1,234" typed as text."""
    with zipfile.ZipFile(path) as archive:
        if (size := sum(member.file_size for member in archive.infolist())) > MAX_BYTES:
            raise DataError(
                f"the workbook is too large: it unpacks to {size / 2**20:,.0f} MB, "
                f"and the limit is {MAX_BYTES // 2**20} MB."
            )
    sheets, budget = [], _MAX_CELLS
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # About styles and extensions, not values.
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        formulas = openpyxl.load_workbook(file, read_only=True, keep_links=False)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Some programs declare a wrong size.
            rows = []
            for row in sheet.iter_rows(values_only=True):
                if (budget := budget - len(row) - 1) < 0:
                    raise DataError(
                        f"the workbook is too large: the limit is {_MAX_CELLS:,} cells."
                    )
                rows.append(row)
            if any(None in row for row in rows):
                rows = _with_unsaved_marked(rows, sheet, formulas[sheet.title])
            sheets.append(_as_text(sheet.title, rows, is_whole))
    return sheets


def _with_unsaved_marked(rows: list, values: Any, formulas: Any) -> list[Sequence[object]]:
    """A program that writes formulas need not work them out. Their cells would pass for empty."""
    formulas.reset_dimensions()
    places = {
        (cell.row - 1, cell.column - 1)
        for row in formulas.iter_rows()
        for cell in row
        if cell.data_type == "f" and rows[cell.row - 1][cell.column - 1] is None
    }
    if not places:
        return rows
    # A formula that gave "" is saved as text.
    return [
        [UNSAVED if (i, k) in places and c.data_type == "n" else c.value for k, c in enumerate(row)]
        for i, row in enumerate(values.iter_rows())
    ]


def _as_text(name: str, rows: list[Sequence[object]], is_whole: Callable[[str], object]) -> Sheet:
    """Real numbers take the decimal mark of those that were typed as text."""
    typed = [
        (i, cell.strip()) for row in rows for i, cell in enumerate(row) if isinstance(cell, str)
    ]
    whole = {column for column, cell in set(typed[:10_000]) if is_whole(cell)}
    reals, wholes = ([cell for i, cell in typed if (i in whole) == kind] for kind in (False, True))
    decimal, notice = decimal_mark(reals, wholes, "\t")

    def text(cell: object) -> str:
        if isinstance(cell, float):
            return str(int(cell)) if cell.is_integer() else repr(cell).replace(".", decimal)
        return "" if cell is None else str(cell).strip()

    return Sheet(name, [[text(cell) for cell in row] for row in rows], decimal, notice)


def write_xlsx(path: Path, name: str, rows: Iterable[Sequence[object]]) -> None:
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet(name)
    rows = list(rows)
    if (width := max(map(len, rows))) > _MAX_COLUMNS:
        raise DataError(f"A worksheet holds {_MAX_COLUMNS:,} columns, but {width:,} are needed.")
    for column in range(1, width + 1):
        sheet.column_dimensions[get_column_letter(column)].width = 22

    def cell(value: object, is_heading: bool) -> object:
        if not isinstance(value, str) or not value:
            return None if value == "" else value
        written = WriteOnlyCell(sheet, re.sub(ILLEGAL_CHARACTERS_RE, " ", value))
        written.data_type = "s"  # Never a formula.
        written.font = Font(bold=is_heading)
        return written

    for row in rows:
        is_heading = len(row) > 2 and all(isinstance(value, str) for value in row)
        sheet.append([cell(value, is_heading) for value in row])
    book.save(path)
