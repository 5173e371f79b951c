"""The tables in a file of any format, or in memory. A format's library is imported when needed."""

from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from pepicodash.data.errors import DataError
from pepicodash.data.formats.arrays import Array, in_memory
from pepicodash.data.formats.files import PathLike, kind_of, reading
from pepicodash.data.hits.cells import arrow_array
from pepicodash.data.hits.lookalikes import refuse_lookalikes
from pepicodash.data.hits.table import Table
from pepicodash.data.hits.tag_channels import with_tags_stacked
from pepicodash.data.hits.text_table import TextTable

# For each kind of file that holds arrays: its module in `formats`, and the function to list them.
READERS = {
    "hdf5": ("hdf5_arrays", "hdf5_arrays"),
    "mat5": ("mat_arrays", "mat5_arrays"),
    "mat4": ("mat_arrays", "mat4_arrays"),
    "npz": ("npz", "npz_arrays"),
    "igor-text": ("igor", "igor_arrays"),
    "root": ("root", "root_arrays"),
    "tdms": ("tdms", "tdms_arrays"),
}


def tables_in(path: PathLike) -> list[Table]:
    """All of them, logs and settings included."""
    with reading(path) as file:
        kind = kind_of(file)
        tables: list[Table] = [TextTable(file)] if kind == "text" else _binary_tables(file, kind)
        refuse_lookalikes(tables)
        if not tables:
            raise DataError(
                "it holds no table of hits, with a shot number and a value in each row."
            )
        return tables


def _binary_tables(file: Path, kind: str) -> list[Table]:
    from pepicodash.data.hits import array_tables, binary_tables

    if kind == "parquet":
        return [binary_tables.ParquetTable(file)]
    if kind == "octave":
        raise DataError("this is Octave's text format. Save hits again with `save -v7`.")
    if kind == "xlsx":
        return binary_tables.sheet_tables(file)
    return with_tags_stacked(array_tables.tables_of(file, _arrays(file, kind)))


def arrays_in(path: PathLike) -> list[Array]:
    """Empty for a file that is a table by itself."""
    with reading(path) as file:
        return _arrays(file, kind) if (kind := kind_of(file)) in READERS else []


def _arrays(file: Path, kind: str) -> list[Array]:
    module, function = READERS[kind]
    return getattr(import_module(f"pepicodash.data.formats.{module}"), function)(file)


def tables_from(columns: Any) -> list[Table]:
    """Of a DataFrame, or of a mapping from names to arrays."""
    from pepicodash.data.hits.array_tables import tables_of

    index = getattr(columns, "index", None)
    if any(name is not None and name not in columns for name in getattr(index, "names", ())):
        columns = columns.reset_index()
    arrays = []
    try:
        for name in columns:
            values = columns[name]
            is_plain = isinstance(values, np.ndarray) and values.dtype.kind in "biufV"
            own = str(name).replace("/", "∕")
            arrays.append(in_memory(own, values if is_plain else arrow_array(values)))
    except (TypeError, ValueError) as error:
        raise DataError(f"Each column must hold numbers only or text only: {error}") from error
    if not (tables := tables_of(None, arrays)):
        raise DataError("The table has no columns.")
    return with_tags_stacked(tables)
