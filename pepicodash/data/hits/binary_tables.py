"""Hit lists in Parquet, HDF5 and Excel files."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import h5py
import numpy as np
import pyarrow as pa
import pyarrow.parquet

from pepicodash.data.errors import DataError
from pepicodash.data.formats.hdf5 import check_chunks, members, open_hdf5, text_attribute
from pepicodash.data.formats.text import COMMENT, name_and_unit
from pepicodash.data.hits.header import find_header
from pepicodash.data.hits.names import rank
from pepicodash.data.hits.table import (
    CHUNK_ROWS,
    SAMPLE_ROWS,
    Chunk,
    Table,
    arrow_array,
    as_text,
    check_length,
)

_MAX_COLUMNS = 200
Column = tuple[str, str | int | None]  # A dataset, and the field or column in it.


class ParquetTable(Table):
    def __init__(self, path: Path) -> None:
        with path.open("rb") as raw:
            file = pyarrow.parquet.ParquetFile(raw)
            check_length(file.metadata.num_rows)
            names = [f.name for f in file.schema_arrow if not pa.types.is_nested(f.type)]
        super().__init__(path, "", names)

    def chunks(self, columns: Sequence[int], rows: int = CHUNK_ROWS) -> Iterator[Chunk]:
        assert self.path is not None
        names, done = list({self.headings[column] for column in columns}), 0
        with self.path.open("rb") as raw:
            file = pyarrow.parquet.ParquetFile(raw, page_checksum_verification=True)
            for batch in file.iter_batches(rows, columns=names, use_threads=False):
                batch.validate(full=True)
                cells = {column: batch[self.headings[column]] for column in columns}
                yield Chunk(cells, done + 1, (done + len(batch)) / file.metadata.num_rows)
                done += len(batch)
            if done != file.metadata.num_rows:
                raise DataError(f"the file is damaged: it ends after {done:,} of its rows.")


class Hdf5Table(Table):
    """A compound or two-dimensional dataset, or a group of equally long datasets."""

    def __init__(self, path: Path, part: str, columns: dict[str, Column], length: int) -> None:
        super().__init__(path, part.strip("/"), list(columns))
        self.columns, self.length = list(columns.values()), length

    def chunks(self, columns: Sequence[int], rows: int = CHUNK_ROWS) -> Iterator[Chunk]:
        assert self.path is not None
        check_length(self.length)
        with open_hdf5(self.path) as root:
            datasets = {name: root[name] for name, _ in (self.columns[c] for c in columns)}
            for dataset in datasets.values():
                check_chunks(dataset)
                if dataset.size and not dataset.id.get_storage_size():
                    raise DataError(
                        f"{dataset.name} declares {self.length:,} rows, but has no data."
                    )
                rows = max(min(rows, 2**26 * self.length // max(dataset.nbytes, 1)), 1)
            for start in range(0, self.length, rows):
                piece = slice(start, start + rows)
                blocks = {name: self._rows(dataset, piece) for name, dataset in datasets.items()}
                cells = {}
                for column in columns:
                    name, part = self.columns[column]
                    cells[column] = _decoded(blocks[name], datasets[name].dtype, part)
                yield Chunk(cells, start + 1, min(piece.stop / self.length, 1))

    def _rows(self, dataset: h5py.Dataset, piece: slice) -> np.ndarray:
        """MATLAB's arrays lie on their side."""
        return dataset[piece] if len(dataset) == self.length else dataset[:, piece].T


def _decoded(block: np.ndarray, dtype: np.dtype, part: str | int | None) -> pa.Array:
    if isinstance(part, str):
        values, dtype = block[part], dtype[part]
    else:
        values = block.ravel() if part is None else block[:, part]
    array = arrow_array(np.ascontiguousarray(values))
    if words := h5py.check_enum_dtype(dtype):
        encoded, names = array.dictionary_encode(), {code: word for word, code in words.items()}
        labels = [names.get(code, str(code)) for code in encoded.dictionary.to_pylist()]
        return pa.array(labels).take(encoded.indices)
    return array


def hdf5_tables(path: Path) -> list[Table]:
    with open_hdf5(path) as root:
        if text_attribute(root, "pepicodash_format"):
            raise DataError("it holds binned data or a result, not hits: open it directly.")
        return list(_tables_in(path, root, set()))


def _is_flat(dtype: np.dtype) -> bool:
    return dtype.kind in "biuf" or h5py.check_string_dtype(dtype) is not None


def _tables_in(path: Path, group: h5py.Group, seen: set[h5py.Group]) -> Iterator[Table]:
    seen.add(group)
    vectors: dict[str, h5py.Dataset] = {}
    nodes = dict(members(group))
    if text_attribute(group, "pandas_type") == "frame":
        yield _pandas_table(path, group.name, nodes)
        return
    for name, node in nodes.items():
        if isinstance(node, h5py.Group):
            if node not in seen and not name.startswith(("#", "_i_")):
                yield from _tables_in(path, node, seen)
        elif node.dtype.names and node.ndim == 1:
            fields = [field for field in node.dtype.names if _is_flat(node.dtype[field])]
            yield Hdf5Table(path, node.name, {f: (node.name, f) for f in fields}, len(node))
        elif not _is_flat(node.dtype) or node.ndim not in (1, 2):
            continue
        elif node.ndim == 1 or 1 in node.shape:
            unit = text_attribute(node, "units") or text_attribute(node, "unit")
            vectors[f"{name} ({unit})" if unit and not name_and_unit(name)[1] else name] = node
        else:
            yield from _matrix_table(path, node)
    lengths = Counter(node.size for node in vectors.values())
    shots = [node.size for name, node in vectors.items() if rank(name, "shot") is not None]
    for length in dict.fromkeys(shots or [length for length, _ in lengths.most_common(1)]):
        if lengths[length] > 1:
            same = {n: (node.name, None) for n, node in vectors.items() if node.size == length}
            yield Hdf5Table(path, group.name, dict(same), length)
        elif shots and len(vectors) > 1:
            sizes = ", ".join(f"{name} {node.size:,}" for name, node in list(vectors.items())[:8])
            raise DataError(f"the columns in {group.name} differ in length: {sizes}.")


def _matrix_table(path: Path, dataset: h5py.Dataset) -> Iterator[Table]:
    given = next((dataset.attrs[k] for k in ("columns", "names") if k in dataset.attrs), ())
    names = [as_text(name) for name in np.ravel(given)]
    names = [n.strip() for n in names[0].split(",")] if len(names) == 1 else names
    width = len(names) if names and len(names) in dataset.shape else min(dataset.shape)
    if 1 < width <= _MAX_COLUMNS:
        table = Hdf5Table(
            path,
            dataset.name,
            {str(i): (dataset.name, i) for i in range(width)},
            dataset.size // width,
        )
        table.headings = names if len(names) == width else [""] * width
        yield table


def _pandas_table(path: Path, part: str, nodes: dict[str, h5py.Dataset]) -> Table:
    """`DataFrame.to_hdf` keeps numbers in blocks. It pickles text, which is left unread."""
    columns: dict[str, Column] = {}
    length = 0
    for name, block in nodes.items():
        if name.endswith("_values") and block.ndim == 2 and _is_flat(block.dtype):
            items = nodes[name.replace("_values", "_items")][:_MAX_COLUMNS]
            columns |= {as_text(item): (block.name, i) for i, item in enumerate(items)}
            length = len(block)
    return Hdf5Table(path, part, columns, length)


class SheetTable(Table):
    def __init__(self, path: Path, name: str, rows: list[list[str]], decimal: str) -> None:
        commented = [bool(row and COMMENT.match(row[0])) for row in rows]
        header = find_header(rows[:SAMPLE_ROWS], commented)
        super().__init__(path, name, header.headings)
        self.title, self.decimal, self.start = header.title, decimal, header.start
        self.rows = [[] if skip else row for row, skip in zip(rows, commented, strict=True)]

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
