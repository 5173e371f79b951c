"""Hit lists in delimited text. Arrow parses regular blocks, Python's csv module the others."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from pepicodash.data.errors import DataError, Notice
from pepicodash.data.formats import text
from pepicodash.data.formats.files import unpacked
from pepicodash.data.formats.numbers import looks_numeric
from pepicodash.data.hits.cells import written_lists
from pepicodash.data.hits.header import find_header, first_of_numbers
from pepicodash.data.hits.table import CHUNK_ROWS, SAMPLE_ROWS, Chunk, Table, widened

_HEAD = 2**19
_LONGEST_LINE = 2**20
_RAGGED = (
    " If a row holds all of a shot's hits, choose their columns: 2: is all from the second on, and "
    "4::3 every third from the fourth on (--electron-column)."
)


class TextTable(Table):
    row_word, is_text = "line", True

    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            head = unpacked(file).read(_HEAD)
        self.encoding = text.encoding_of(head)
        lines = text.lines_of(head.decode(self.encoding, "replace").lstrip("\ufeff"))
        lines = lines[: -1 if len(head) == _HEAD else None][:SAMPLE_ROWS]
        if not "".join(lines).strip() and len(head) < _HEAD:
            raise DataError("the file is empty.")
        # A row may be a lone shot number, which shows no delimiter.
        parted = [line for line in lines if not line.strip().isdecimal()]
        self.delimiter = text.delimiter_of([re.sub(r"\[[\d\s.,;eE+-]*\]", "0", x) for x in parted])
        marks = [re.match(f"{text.COMMENT_MARK}[#%/! ]*(?i:columns: *)?", line) for line in lines]
        commented = [mark is not None for mark in marks]
        bare = (
            line[mark.end() :] if mark else line for line, mark in zip(lines, marks, strict=True)
        )
        last = next((x for x in reversed(lines) if x.strip() and not text.COMMENT.match(x)), "")
        self._last_width = len(last.split())
        rows = [self._split(line) for line in bare]
        header = find_header(rows, commented)
        super().__init__(path, "", header.headings)
        self.title, self.start = header.title, header.start
        self._heading_lines = {line for line in lines[: header.start] if line.strip()}
        body = zip(rows[header.start :], commented[header.start :], strict=True)
        kept = [row for row, is_comment in body if any(row) and not is_comment]
        width = len(self.headings)
        self.sample = [(row + [""] * width)[:width] for row in kept]
        self._fields = len(kept[0]) if kept and not any(kept[0][width:]) else width
        self._fields = max(self._fields, width)
        self.lists, self._first_rows = written_lists(self.sample), (rows, commented)

    @cached_property
    def ragged(self) -> Table:
        (rows, commented), width = self._first_rows, 1
        start = self.start
        if not any(self.headings):
            start = first_of_numbers(
                [["#"] if c else r for r, c in zip(rows, commented, strict=True)], start
            )
        with self._opened() as (_, file):
            for _ in range(start):
                file.readline()
            while block := file.read(2**23) + file.readline(_LONGEST_LINE):
                block = text.COMMENT.sub("", block) if _has_comments(block) else block
                content = _single_blanks(block) if self.delimiter == " " else block.encode()
                codes = np.frombuffer(content + b"\n", np.uint8)
                marks = codes[(codes == ord(self.delimiter)) | (codes == ord("\n"))]
                width = max(width, np.diff(np.flatnonzero(marks == ord("\n")), prepend=-1).max())
        table = widened(self, int(width), start)
        assert isinstance(table, TextTable)
        table._fields = width = len(table.headings)
        table._heading_lines = {
            x for x in self._heading_lines if not looks_numeric(self._split(x)[0])
        }
        body = zip(rows[start:], commented[start:], strict=True)
        table.sample = [(row + [""] * width)[:width] for row, skip in body if any(row) and not skip]
        return table

    def _split(self, line: str) -> list[str]:
        if self.delimiter == " ":  # "Shot number  TOF (ns)" are two headings.
            aligned = re.split(r" *\t\s*|  +", line.strip())
            if len(line.split()) > len(aligned) == self._last_width:
                return aligned
            line = re.sub(r"(?<=\w) +(?=[(\[])", "", line)
        return text.split(line, self.delimiter)

    @contextmanager
    def _opened(self) -> Iterator[tuple[io.BufferedReader, io.TextIOWrapper]]:
        assert self.path is not None
        with (
            self.path.open("rb") as raw,
            io.TextIOWrapper(unpacked(raw), self.encoding, errors="replace") as lines,
        ):
            yield raw, lines

    def chunks(self, columns: Sequence[int], rows: int = CHUNK_ROWS) -> Iterator[Chunk]:
        assert self.path is not None
        size, line = self.path.stat().st_size, self.start + 1
        with self._opened() as (raw, file):
            for _ in range(self.start):
                file.readline()
            while block := file.read(16 * rows):
                block += (rest := file.readline(_LONGEST_LINE))
                if len(rest) == _LONGEST_LINE:
                    raise DataError(f"a line after line {line:,} does not end; this is no table.")
                block = self._cleaned(block, line)
                length = block.count("\n") + (not block.endswith("\n"))
                cells = self._by_arrow(block, columns, length)
                yield Chunk(cells or self._by_line(block, columns, line), line, raw.tell() / size)
                line += length

    def _cleaned(self, block: str, line: int) -> str:
        """Comments become empty lines, so that line numbers hold."""
        block = block.rstrip("\x1a").replace("\ufeff", "")
        if "\0" in block and (zeros := re.search(r"(?m)^\0|[\d.]\0|\0{64}", block)):
            at = line + block.count("\n", 0, zeros.start())
            raise DataError(f"line {at:,} holds zero bytes: the file is damaged or cut off.")
        if _has_comments(block):
            block = text.COMMENT.sub("", block)
        for heading in self._heading_lines:
            if heading in block and not any(map(looks_numeric, self._split(heading))):
                block, repeats = re.subn(f"(?m)^{re.escape(heading)}$", "", block)
                if repeats and all(notice.code != "repeated-header" for notice in self.notices):
                    words = (
                        f"{self.label} repeats its headings. If it is several runs joined "
                        "together whose shot numbers start again, import them as separate files."
                    )
                    self.notices.append(Notice("repeated-header", words))
        return block

    def _by_arrow(
        self, block: str, columns: Sequence[int], length: int
    ) -> dict[int, pa.Array] | None:
        content = _single_blanks(block) if self.delimiter == " " else block.encode()
        extra = range(len(self.headings), self._fields)
        names = [str(column) for column in dict.fromkeys([*columns, *extra])]
        try:
            table = pyarrow.csv.read_csv(
                pa.py_buffer(content),
                pyarrow.csv.ReadOptions(
                    column_names=list(map(str, range(self._fields))),
                    use_threads=False,
                    block_size=len(content) + 1,
                ),
                pyarrow.csv.ParseOptions(delimiter=self.delimiter, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()), include_columns=names
                ),
            )
        except pa.ArrowInvalid:
            return None
        if len(table) != length or any(table[str(c)].unique().to_pylist() != [""] for c in extra):
            return None
        return {column: table[str(column)].combine_chunks() for column in columns}

    def _by_line(self, block: str, columns: Sequence[int], first: int) -> dict[int, pa.Array]:
        blanks, width = self.delimiter == " ", len(self.headings)
        content = _single_blanks(block).decode() if blanks else block
        reader = csv.reader(io.StringIO(content), delimiter=self.delimiter, skipinitialspace=True)
        kept: dict[int, list[str]] = {column: [] for column in columns}
        last, done = content.count("\n") + 1, 0
        try:
            for row in reader:
                spanned, place = reader.line_num - done, first + done
                if (
                    spanned > 1
                    and sum(c.count(self.delimiter) for c in row if "\n" in c) >= width - 1
                ):
                    raise DataError(f"line {place:,}: a quotation mark is not closed.")
                if len(row) != width:
                    self._check_width(row, place, is_unfinished=reader.line_num == last)
                    row += [""] * width
                for column, cells in kept.items():
                    cells.append(row[column])
                    if spanned > 1:
                        cells += [""] * (spanned - 1)
                done = reader.line_num
        except csv.Error as error:
            raise DataError(f"line {first + done:,}: a quotation mark is not closed.") from error
        return {column: pa.array(cells, pa.string()) for column, cells in kept.items()}

    def _check_width(self, row: list[str], line: int, is_unfinished: bool) -> None:
        width = len(self.headings)
        found = f"line {line:,} has {len(row)} cells, but the table has {width} columns"
        if "".join(row[width:]).strip():
            hint = " A number with a comma needs quotation marks." if self.delimiter == "," else ""
            raise DataError(f"{found}.{hint}{_RAGGED}")
        if not self.is_ragged and len(row) < width and "".join(row).strip():
            if is_unfinished:
                raise DataError(f"the file is cut off: {found}.")
            # Some programs drop the delimiter before an empty last cell. Blanks show no gaps.
            if len(row) < width - 1 or self.delimiter == " " or self._is_shifted(row):
                raise DataError(f"{found}: {self.delimiter.join(row)[:60]!r}.{_RAGGED}")

    def _is_shifted(self, row: list[str]) -> bool:
        """Whether a number stands where the first row has text, so that a cell was left out."""
        model = self.sample[0] if self.sample else row
        pairs = zip(row, model, strict=False)
        return any(looks_numeric(a) and b.isalpha() and b.lower() != "nan" for a, b in pairs)


def _has_comments(block: str) -> bool:
    return any(mark in block for mark in ("#", "%", "//", "!", "`"))


def _single_blanks(block: str) -> bytes:
    """Columns parted by one blank, with none at either end of a line."""
    codes = np.frombuffer(b"\n" + block.replace("\t", " ").encode(), np.uint8)
    blank = codes == ord(" ")
    codes = codes[1:][~(blank[1:] & (blank[:-1] | (codes[:-1] == ord("\n"))))]
    return codes.tobytes().replace(b" \n", b"\n").rstrip(b" ")
