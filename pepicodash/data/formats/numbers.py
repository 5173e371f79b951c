"""Numbers as people write them: decimal commas, thousands separators, 1e6, and gaps."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pepicodash.data.arrays import Floats, Ints
from pepicodash.data.errors import DataError, Notice

UNSAVED = "(a formula)"  # Stands for a formula that was saved without its value.
_SPACES = " '’\u00a0\u202f\u2009"
_MISSING = (
    r"(?i)^(|-+|\?|\.|na|n/a|n\.a\.|<na>|none|null|missing|#[a-z/0]+[!?]?"
    r"|[+-]?(nan|nan\(ind\)|inf|infinity|∞|1\.#[a-z]+0*))$"
)


def _pattern(decimal: str) -> str:
    group = _SPACES + ("," if decimal == "." else ".")
    whole = rf"([0-9]+|[1-9][0-9]{{0,2}}([{group}][0-9]{{3}})+)"
    return rf"^[+−-]?({whole}([{decimal}][0-9]*)?|[{decimal}][0-9]+)([eEdD][+−-]?[0-9]+)?$"


_STYLES = {decimal: re.compile(_pattern(decimal)) for decimal in ".,"}


class CellError(DataError):
    """A bad cell, by its row in the column that was given. The caller knows the place."""

    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row = int(row)


def looks_numeric(cell: str) -> bool:
    return any(style.match(cell) for style in _STYLES.values())


def stands_for_number(cell: str) -> bool:
    """Also what is written where one is missing, such as NaN."""
    return looks_numeric(cell) or bool(re.match(_MISSING, cell) and re.search(r"\w|∞", cell))


def decimal_mark(
    reals: Iterable[str], wholes: Iterable[str], delimiter: str
) -> tuple[str, Notice | None]:
    """Point or comma, from sample cells, and a warning if "1,234" could be read both ways.

    wholes: cells that must be whole numbers, where a mark before three digits groups them.
    """
    votes, bare = {".": 0, ",": 0}, False
    unclear: dict[bool, list[str]] = {False: [], True: []}
    for is_whole, cells in ((False, reals), (True, wholes)):
        for cell in cells:
            fitting = [mark for mark, style in _STYLES.items() if style.match(cell)]
            if len(fitting) == 1:
                votes[fitting[0]] += 1
            elif fitting and re.search("[.,]", cell):
                unclear[is_whole].append(cell)
            elif fitting and not is_whole:
                bare = True
    if any(votes.values()):
        return max(".,", key=votes.__getitem__), None
    for cell in unclear[True]:
        if not cell.endswith("000"):
            return "," if "." in cell else ".", None
    if not (examples := unclear[False] + unclear[True]):
        return "," if delimiter == ";" else ".", None
    found = "." if "." in examples[0] else ","
    # Three decimals throughout are ordinary; 980 beside 1.020 is suspect.
    if found == "." and (delimiter == "," or (delimiter != ";" and not bare)):
        return ".", None
    mark = found if unclear[False] and delimiter != "," else ".,".replace(found, "")
    meant = to_floats(pa.array(examples[:1]), mark)[0]
    words = (
        f"Numbers such as {examples[0]} are ambiguous; it was read as {meant:.10g}. If that is "
        "wrong, name the decimal mark (--decimal), or save without thousands separators."
    )
    return mark, Notice("ambiguous", words)


def to_floats(cells: pa.Array, decimal: str = ".") -> Floats:
    """NaN where a cell has no finite value; `CellError` where it holds something else."""
    if _is_text(cells):
        cells = pc.utf8_trim_whitespace(cells.cast(pa.string()))
        cells = pc.if_else(pc.equal(cells, ""), None, cells)
        try:
            if decimal == "," and pc.any(pc.match_substring(cells, ".")).as_py():
                raise pa.ArrowInvalid
            simple = pc.replace_substring(cells, ",", ".") if decimal == "," else cells
            cells = simple.cast(pa.float64())
        except pa.ArrowInvalid:
            cells = _cleaned(cells, decimal)
    values = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    return np.where(np.isfinite(values), values, np.nan)


def to_integers(cells: pa.Array, decimal: str = ".") -> Ints:
    """Exact over all 64 bits, as time stamps need; `CellError` for a gap or a fraction."""
    given = cells
    if _is_text(cells):
        cells = _parsed_wholes(pc.utf8_trim_whitespace(cells.cast(pa.string())), decimal)
    if pa.types.is_timestamp(cells.type) or pa.types.is_duration(cells.type):
        cells = cells.cast(pa.int64())
    if pa.types.is_integer(cells.type) and not cells.null_count:
        return cells.to_numpy().astype(np.int64, copy=False)
    values = to_floats(cells)
    exact = 2.0 ** {pa.float16(): 11, pa.float32(): 24}.get(cells.type, 53)
    for bad, cause in (
        (np.isnan(values), "is missing"),
        (np.abs(values - np.rint(values)) > 1e-6, "is not a whole number"),
        (np.abs(values) > exact, "is too large to be exact as a floating-point number"),
    ):
        if bad.any():
            row = int(bad.argmax())
            raise CellError(row, f"{given[row].as_py() or 'the number'} {cause}")
    if _is_text(given) and values.size and np.abs(values).max() >= 1e5:
        _refuse_lost_digits(given)
    return np.rint(values).astype(np.int64)


def _parsed_wholes(cells: pa.Array, decimal: str) -> pa.Array:
    """Integers, or doubles where those are as exact. The common forms come first, for speed."""
    with suppress(pa.ArrowInvalid):
        cells[-100:].cast(pa.int64())  # A cast that fails is slow, so a few cells go ahead.
        return cells.cast(pa.int64())
    with suppress(pa.ArrowInvalid):
        if decimal == "." and len(cells[-100:].cast(pa.float64())):
            doubles = cells.cast(pa.float64())
            if pc.all(pc.less(pc.abs(doubles), 2.0**53)).as_py():
                return doubles
    cells = _cleaned(cells, decimal)
    with suppress(pa.ArrowInvalid):
        return pc.replace_substring_regex(cells, r"^\+|\.0*$", "").cast(pa.int64())
    return cells.cast(pa.float64())


def _is_text(cells: pa.Array) -> bool:
    kind = cells.type.value_type if pa.types.is_dictionary(cells.type) else cells.type
    return kind in (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())


def _cleaned(cells: pa.Array, decimal: str) -> pa.Array:
    """Text in the form that Arrow converts, with nulls for gaps."""
    cells = pc.utf8_trim(cells, characters="\"'= \u00a0\u200b\ufeff\0")
    cells = pc.if_else(pc.match_substring_regex(cells, _MISSING), None, cells)
    fitting = pc.fill_null(pc.match_substring_regex(cells, _pattern(decimal)), True)
    if (row := pc.index(fitting, False).as_py()) >= 0:
        cell = cells[row].as_py()
        cause = f"{cell[:40]!r} is not a number"
        if cell == UNSAVED:
            cause = "its formula has no saved value. Open the workbook in Excel and save it again"
        elif looks_numeric(cell):
            cause += f" with the decimal mark {decimal!r} (--decimal names the mark)"
        elif looks_numeric(unicodedata.normalize("NFKC", cell)):
            cause += " in plain digits"
        raise CellError(row, cause)
    for mark in _SPACES + ".,".replace(decimal, ""):
        cells = pc.replace_substring(cells, mark, "")
    for old, new in (",.", "−-", "de", "De"):
        cells = pc.replace_substring(cells, old, new)
    return cells


def _refuse_lost_digits(cells: pa.Array) -> None:
    """Excel and printf's %g write 1234567 as 1.23457e+06, which would merge ten shots into one."""
    pattern = r"[.,](?P<digits>[0-9]{4,})[eE]\+?(?P<power>[0-9]+)"
    parts = pc.extract_regex(cells, pattern)
    digits = pc.utf8_length(pc.struct_field(parts, "digits"))
    short = pc.less(digits, pc.struct_field(parts, "power").cast(pa.int32()))
    # A few round numbers are short by chance; then their neighbours are written in full.
    if len(pc.unique(cells.filter(short))) >= 5 and pc.all(short).as_py():
        row = pc.index(short, True).as_py()
        raise CellError(row, f"{cells[row].as_py()} has lost its last digits to rounding")
