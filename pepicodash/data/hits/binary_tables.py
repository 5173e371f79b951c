"""Files that are tables by themselves: Parquet, and Excel's sheets."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet

from pepicodash.data.errors import DataError
from pepicodash.data.formats.faults import Damaged
from pepicodash.data.formats.text import COMMENT
from pepicodash.data.hits.cells import leaves, written_lists
from pepicodash.data.hits.header import find_header, first_of_numbers
from pepicodash.data.hits.names import rank
from pepicodash.data.hits.table import CHUNK_ROWS, SAMPLE_ROWS, Chunk, Table, check_length, widened


class ParquetTable(Table):
    def __init__(self, path: Path) -> None:
        with path.open("rb") as raw:
            file = pyarrow.parquet.ParquetFile(raw)
            check_length(length := file.metadata.num_rows)
            found = [(f.name, *leaf) for f in file.schema_arrow for leaf in leaves(f.type)]
        super().__init__(path, "", [name + more for name, more, _, _ in found])
        self.length, self._picks = length, [(name, pick) for name, _, pick, _ in found]
        # Read as codes, which is much faster for the few words of a particle column.
        self._texts = [
            f.name for f in file.schema_arrow if f.type in (pa.string(), pa.large_string())
        ]
        self.lists = {column for column, (*_, is_list) in enumerate(found) if is_list}

    def chunks(self, columns: Sequence[int], rows: int = CHUNK_ROWS) -> Iterator[Chunk]:
        assert self.path is not None
        picks, done = {column: self._picks[column] for column in columns}, 0
        names = list({name for name, _ in picks.values()})
        with self.path.open("rb") as raw:
            file = pyarrow.parquet.ParquetFile(
                raw, page_checksum_verification=True, read_dictionary=self._texts
            )
            for batch in file.iter_batches(rows, columns=names, use_threads=False):
                try:
                    batch.validate(full=True)
                except pa.ArrowException as error:
                    raise Damaged(error) from error
                cells = {column: pick(batch[name]) for column, (name, pick) in picks.items()}
                yield Chunk(cells, done + 1, (done + len(batch)) / file.metadata.num_rows)
                done += len(batch)
            if done != file.metadata.num_rows:
                raise DataError(f"the file is damaged: it ends after {done:,} of its rows.")


class SheetTable(Table):
    is_text = True

    def __init__(self, path: Path, name: str, rows: list[list[str]], decimal: str) -> None:
        commented = [bool(row and COMMENT.match(row[0])) for row in rows]
        header = find_header(rows[:SAMPLE_ROWS], commented)
        super().__init__(path, name, header.headings)
        self.title, self.decimal, self.start = header.title, decimal, header.start
        self.rows = [[] if skip else row for row, skip in zip(rows, commented, strict=True)]
        self.lists = written_lists(self.sample)

    @cached_property
    def ragged(self) -> Table:
        start = self.start if any(self.headings) else first_of_numbers(self.rows, self.start)
        return widened(self, max(map(len, self.rows)), start)

    def chunks(self, columns: Sequence[int], rows: int = CHUNK_ROWS) -> Iterator[Chunk]:
        for start in range(self.start, len(self.rows), rows):
            piece = self.rows[start : start + rows]
            cells = {
                c: pa.array([row[c] if c < len(row) else "" for row in piece]) for c in columns
            }
            yield Chunk(cells, start + 1, (start + len(piece)) / len(self.rows))


def sheet_tables(path: Path) -> list[Table]:
    from pepicodash.data.formats.xlsx import read_xlsx

    tables: list[Table] = []
    for sheet in read_xlsx(path, lambda heading: rank(heading, "shot") is not None):
        try:
            tables.append(SheetTable(path, sheet.name, sheet.rows, sheet.decimal))
        except DataError:
            continue  # A sheet of notes.
        tables[-1].notices += [sheet.notice] if sheet.notice else []
    return tables
