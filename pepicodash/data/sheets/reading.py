"""Reading the spreadsheet layout of binned data from CSV or XLSX."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.data.errors import DataError, NotBinned, Notice
from pepicodash.data.formats import text
from pepicodash.data.formats.files import check_size, check_version, unpacked, whole_content
from pepicodash.data.formats.numbers import decimal_mark
from pepicodash.data.measurement import MAX_BINS, Experiment, Measurement
from pepicodash.data.parameters import CHANNELS_SEEN
from pepicodash.data.sheets.layout import AXIS, Block, Layout, Row, is_headings, run_and_ion
from pepicodash.data.sheets.writing import FORMULA_STARTS, VERSION
from pepicodash.data.trigger import TRIGGERS

_LIMIT = 32 * 2**20
_NOT_BINNED = (
    "it has no count table and no spectra in the layout of binned data (`pepicodash template` "
    "writes an example). A hit list goes through `pepicodash import` or the Import tab."
)


def read_csv(path: Path, encoding: str | None = None, decimal: str | None = None) -> Measurement:
    with path.open("rb") as file:
        head = unpacked(file).read(2**16)
    start = head.decode(encoding or text.encoding_of(head), "replace")
    if not start.strip("\ufeff \t\r\n"):
        raise DataError("the file is empty.")
    named = (line for line in text.lines_of(start.lower()) if re.search("pump.?probe", line))
    if len(head) == 2**16 and not any(re.search("only|electrons.*ions|energy", x) for x in named):
        raise NotBinned(_NOT_BINNED)
    content = whole_content(path, _LIMIT)
    used = encoding or text.encoding_of(content)
    lines = text.lines_of(content.decode(used, "replace").lstrip("\ufeff"))
    check_size("The table", (len(lines),))
    delimiter = text.delimiter_of(lines)
    layout = Layout()
    _check_headings(rows := list(_rows(lines, delimiter)))
    layout.take(rows)
    notice = None
    if decimal is None:
        decimal, notice = _decimal_mark(layout, delimiter)
    data = _measurement(layout, decimal, [notice] if notice else [])
    words = " ".join([*data.masses, data.energy_label, data.energy_unit])
    if not encoding and used == text.WINDOWS and not words.isascii():
        warning = (
            f"The file does not say its encoding; read as Western European, its names are "
            f"{words[:80]!r}. If they look wrong, save it as UTF-8 or give --encoding."
        )
        data = replace(data, notices=(*data.notices, Notice("encoding", warning)))
    return data


def read_workbook(path: Path) -> Measurement:
    from pepicodash.data.formats.xlsx import read_xlsx

    layout, marks = Layout(), {}
    sheets = read_xlsx(path, run_and_ion)
    _check_headings(("", row) for sheet in sheets for row in sheet.rows)
    for sheet in sheets:
        before = layout.table, layout.spectra
        layout.take((f"sheet {sheet.name!r}, row {n}", row) for n, row in enumerate(sheet.rows, 1))
        if before[0] is not layout.table or before[1] is not layout.spectra:
            marks[sheet.decimal] = sheet.notice
    if len(marks) > 1:
        raise DataError("its sheets differ in their decimal marks; store numbers as numbers.")
    decimal, notice = next(iter(marks.items()), (".", None))
    return _measurement(layout, decimal, [notice] if notice else [])


def _check_headings(rows: Iterable[Row]) -> None:
    """Without them, a column called "delay" must not be taken for a setting."""
    if not any(
        is_headings(cells) or text.plain("".join(cells[:1])) == "format version"
        for _, cells in rows
    ):
        raise NotBinned(_NOT_BINNED)


def _rows(lines: list[str], delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    # A quotation mark in a comment must not open a cell.
    kept = (("" if text.COMMENT.match(line) else line) + "\n" for line in lines)
    reader = csv.reader(kept, delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        cells = [cell.strip() for cell in cells]
        cells = [c[1:] if c[:1] == "'" and c[1:].startswith(FORMULA_STARTS) else c for c in cells]
        yield f"line {reader.line_num}", cells


def _decimal_mark(layout: Layout, delimiter: str) -> tuple[str, Notice | None]:
    reals = layout.settings["delay"].cells(0) if "delay" in layout.settings else []
    wholes = []
    for block in filter(None, (layout.table, layout.spectra)):
        for column in (block.column(key) for key in AXIS):
            reals += [] if column is None else block.cells(column)[:1000]
        for column in list(block.runs().values())[:20]:
            wholes += block.cells(column)[:1000]
    return decimal_mark(reals, wholes, delimiter)


def _measurement(layout: Layout, decimal: str, notices: list[Notice]) -> Measurement:
    def words(key: str) -> str:
        return layout.settings[key].cells(0)[0] if key in layout.settings else ""

    def number(key: str) -> float | None:
        return float(layout.settings[key].numbers(0, decimal)[0]) if words(key) else None

    check_version(number("format version") or VERSION, VERSION)
    table, spectra = layout.table, layout.spectra
    if table is None and spectra is None:
        raise NotBinned(_NOT_BINNED)
    if table is None:
        raise DataError("the count table is missing: no row has 'electrons', 'ions', 'pump-probe'.")
    if spectra is None or not spectra.rows:
        raise DataError("the spectra are missing below 'energy', 'pump-probe: …'. Is it cut off?")
    if (bins := number("energy bins")) not in (None, len(spectra.rows)):
        raise DataError(
            f"{layout.settings['energy bins'].place} announces {bins:g} energy bins, but there are "
            f"{len(spectra.rows)} rows. Is the file cut off? If not, correct or clear that number."
        )
    overflow = text.plain(words("last bin is overflow"))
    if overflow not in ("yes", "true", "1", "no", "false", "0", ""):
        raise DataError(f"{layout.settings['last bin is overflow'].place}: write yes or no.")
    delay = number("delay")
    if delay is not None:
        unit = re.sub(r"(?i)delay|\bin\b|[\W_]", "", layout.settings["delay"].headings[0]).lower()
        if unit not in ("", "fs", "ps"):
            raise DataError(f"{layout.settings['delay'].place}: give the delay in fs or ps.")
        delay *= 1000 if unit == "ps" else 1

    columns = spectra.runs()
    ions = _ions(columns)
    check_size("The spectrum", (len(ions), len(spectra.rows)), MAX_BINS)
    order, energy, edges = _axis(spectra, decimal)
    runs = {}
    present = {"pump_probe", *(run for run, _ in (*columns, *table.runs()))}
    names = [name for name in CHANNELS_SEEN if name in present]
    triggers = text.plain(words("trigger on")).split() or ["none"]
    triggers *= len(names) if len(triggers) == 1 else 1
    if len(triggers) != len(names) or set(triggers) - {*TRIGGERS, "none"}:
        raise DataError(
            f"{layout.settings['trigger on'].place}: write electron, ion, any or none; "
            "one word for all runs, or one for each."
        )
    for run, word in zip(names, triggers, strict=True):
        counts = [spectra.counts(_column(spectra, columns, run, ion), decimal) for ion in ions]
        runs[run] = _experiment(
            table, run, np.array(counts)[:, order], decimal, word.replace("none", "")
        )
    units = (text.name_and_unit(heading)[1] for heading in spectra.headings if ":" not in heading)
    return Measurement(
        runs.get("pump_only"),
        runs["pump_probe"],
        probe_only=runs.get("probe_only"),
        energy=energy,
        edges=edges,
        masses=ions if any(ions) else (),
        energy_label=words("energy label") or Measurement.energy_label,
        energy_unit=words("energy unit") or next(filter(None, units), ""),
        overflow=overflow in ("yes", "true", "1"),
        delay=delay,
        notices=tuple(notices),
    )


def _ions(columns: dict[tuple[str, str], int]) -> list[str]:
    """Those of the run that has most, so that a missing column is noticed."""
    by_run = ([ion for run, ion in columns if run == name] for name in CHANNELS_SEEN)
    return max(by_run, key=len)


def _column(spectra: Block, columns: dict[tuple[str, str], int], run: str, ion: str) -> int:
    if (run, ion) in columns:
        return columns[run, ion]
    # Case may differ between runs, unless it tells two ions apart, as CO from Co.
    alike = [key for key in columns if key[1].casefold() == ion.casefold()]
    if len({name for name, _ in alike}) == len(alike) and run in dict(alike):
        return columns[run, dict(alike)[run]]
    heading = f"{run.replace('_', '-')}: {ion}".rstrip(": ")
    raise DataError(f"{spectra.place}: the column {heading!r} is missing.")


def _axis(spectra: Block, decimal: str) -> tuple[np.ndarray, Floats, Floats]:
    """The rows' order, and centres and edges, one of which may be empty."""
    centres, lows, highs = (
        np.empty(0) if i is None or not any(spectra.cells(i)) else spectra.numbers(i, decimal)
        for i in map(spectra.column, AXIS)
    )
    if lows.size != highs.size or not (centres.size or lows.size):
        raise DataError(f"{spectra.place}: fill in 'energy', or both 'from' and 'to'.")
    position = centres if centres.size else lows
    order = np.argsort(position, kind="stable")

    def refuse(bad: np.ndarray, cause: str) -> None:
        if bad.any():
            raise DataError(f"{spectra.rows[order[-bad.size :][bad.argmax()]][0]}: {cause}.")

    refuse(np.diff(position[order]) == 0, "this energy comes twice")
    centres = centres[order] if centres.size else centres
    if not lows.size:
        return order, centres, lows
    lows, highs = np.sort([lows[order], highs[order]], axis=0)
    gaps = np.abs(lows[1:] - highs[:-1]) > 1e-3 * (highs - lows)[1:]
    refuse(gaps, "this bin does not start where the one below it ends")
    if centres.size:
        refuse((centres < lows) | (centres > highs), "'energy' is not between 'from' and 'to'")
    return order, centres, np.append(lows, highs[-1])


def _experiment(
    table: Block, run: str, counts: np.ndarray, decimal: str, trigger: str
) -> Experiment:
    label = run.replace("_", "-")
    column = _column(table, table.runs(), run, "")
    electrons, ions = table.column("electrons"), table.column("ions")
    assert electrons is not None and ions is not None
    is_total = [text.plain(cell) in ("all", "shots", "total") for cell in table.cells(electrons)]
    if sum(is_total) != 1:
        raise DataError(
            f"{table.place}: the count table needs one row 'all', 'all' with the number of shots."
        )
    total = replace(table, rows=[table.rows[is_total.index(True)]])
    rest = replace(
        table, rows=[r for r, skip in zip(table.rows, is_total, strict=True) if not skip]
    )
    keys = zip(*(rest.counts(i, decimal).tolist() for i in (electrons, ions)), strict=True)
    cells: dict[tuple[int, int], int] = {}
    for row, (e, i), n in zip(
        rest.rows, keys, rest.counts(column, decimal, gaps=True), strict=True
    ):
        if (e, i) in cells:
            raise DataError(f"{row[0]}: {e} electrons and {i} ions come a second time.")
        cells[e, i] = n
    shots = int(total.counts(column, decimal)[0])
    given = {key: n for key, n in cells.items() if n >= 0}
    try:
        experiment = Experiment(counts, shots, given, trigger=trigger)
    except DataError as error:
        raise DataError(f"{label}, in the count table at {table.place}: {error}") from error
    if experiment.remainder and len(experiment.multiplicities) == 1:
        raise DataError(f"{table.place}: the {label} count table is empty.")
    return experiment
