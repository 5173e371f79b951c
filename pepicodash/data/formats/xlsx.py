"""Excel workbooks as rows of text."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from pepicodash.data.errors import Cancelled, DataError, Notice, cancel_event
from pepicodash.data.formats.files import MAX_BYTES
from pepicodash.data.formats.numbers import UNSAVED, decimal_mark
from pepicodash.data.measurement import MAX_BINS

# Cells and rows together. openpyxl reads about 100,000 a second. We write a row and up to six
# cells for each bin, and a count table.
_MAX_FILLED = 7 * MAX_BINS + 250_000
_MAX_CELLS = 5_000_000  # With the empty ones in between, which cost little.
_MAX_COLUMNS = 16_384
_ELEMENT = re.compile(rb"<(?:\w+:)?(?:c|row)[\s>]")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
# Strict Open XML differs in its namespaces, and openpyxl knows only the usual ones.
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")
_USUAL = rb"http://schemas.openxmlformats.org/\1/2006/"


@dataclass(frozen=True)
class Sheet:
    name: str
    rows: list[list[str]]
    decimal: str
    notice: Notice | None


def read_xlsx(path: Path, is_whole: Callable[[str], object]) -> list[Sheet]:
    """is_whole: whether a heading is of whole numbers, which settles "1,234" typed as text."""
    file, has_formulas = _checked(path)
    sheets, budget, cancel = [], _MAX_CELLS, cancel_event.get()

    def rows_of(sheet: Any, **options: bool) -> Iterator[Any]:
        sheet.reset_dimensions()  # Some programs declare a wrong size.
        for row in sheet.iter_rows(**options):
            if cancel and cancel.is_set():
                raise Cancelled
            yield row

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # About styles and extensions, not values.
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        for sheet in book.worksheets:
            rows = []
            for row in rows_of(sheet, values_only=True):
                if (budget := budget - len(row) - 1) < 0:
                    raise _too_large(f"it spans more than {_MAX_CELLS:,} cells")
                rows.append(row)
            if has_formulas and any(None in row for row in rows):
                formulas = openpyxl.load_workbook(file, read_only=True, keep_links=False)
                rows = _with_unsaved_marked(rows, rows_of(sheet), rows_of(formulas[sheet.title]))
            sheets.append(_as_text(sheet.title, rows, is_whole))
    return sheets


def _checked(path: Path) -> tuple[io.BytesIO, bool]:
    """A copy that openpyxl reads in seconds, and whether it holds formulas."""
    copy, filled, has_formulas = io.BytesIO(), 0, False
    with zipfile.ZipFile(path) as archive, zipfile.ZipFile(copy, "w") as unpacked:
        if (size := sum(member.file_size for member in archive.infolist())) > MAX_BYTES:
            limit = MAX_BYTES // 2**20
            raise _too_large(f"it unpacks to {size / 2**20:,.0f} MB, and the limit is {limit} MB")
        for name in dict.fromkeys(archive.namelist()):
            content = archive.read(name)
            if name.endswith((".xml", ".rels")):
                filled += sum(1 for _ in islice(_ELEMENT.finditer(content), _MAX_FILLED + 1))
                if filled > _MAX_FILLED:
                    raise _too_large(f"it has more than {_MAX_FILLED:,} cells and rows")
                has_formulas = has_formulas or bool(_FORMULA.search(content))
                content = _STRICT.sub(_USUAL, content)
            unpacked.writestr(name, content)
    return copy, has_formulas


def _too_large(why: str) -> DataError:
    return DataError(f"the workbook is too large: {why}. Save it as CSV.")


def _with_unsaved_marked(rows: list, values: Any, formulas: Any) -> list[Sequence[object]]:
    """A program that writes formulas need not work them out. Their cells would pass for empty."""
    places = {
        (cell.row - 1, cell.column - 1)
        for row in formulas
        for cell in row
        if cell.data_type == "f" and rows[cell.row - 1][cell.column - 1] is None
    }
    if not places:
        return rows
    # A formula that gave "" is saved as text.
    return [
        [UNSAVED if (i, k) in places and c.data_type == "n" else c.value for k, c in enumerate(row)]
        for i, row in enumerate(values)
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

    # What openpyxl leaves open on a full disk would print a traceback when it is collected.
    with closing(sheet):
        for row in rows:
            is_heading = len(row) > 2 and all(isinstance(value, str) for value in row)
            sheet.append([cell(value, is_heading) for value in row])
    book.save(image := io.BytesIO())
    path.write_bytes(image.getbuffer())
