"""A checksum for each variable and attribute of a dataset, whatever they are.

HDF5 has none for scalars and text. Ours go by the values, so they outlast a saving by xarray.
"""

import json
import zlib
from collections.abc import Collection, Hashable
from typing import Any

import numpy as np
import xarray as xr

from pepicodash.data.errors import DataError

_KEY = "checksums"


def with_checksums(dataset: xr.Dataset) -> xr.Dataset:
    sums = {name: _checksum(value) for name, value in _parts(dataset).items() if name != f":{_KEY}"}
    return dataset.assign_attrs({_KEY: json.dumps(sums, separators=(",", ":"))})


def verified(dataset: xr.Dataset, elsewhere: Collection[Hashable]) -> xr.Dataset:
    """Without its checksums, which older files lack. Another group holds the axes `elsewhere`."""
    if (text := dataset.attrs.pop(_KEY, None)) is None:
        return dataset
    try:
        sums = dict(json.loads(text))
    except (ValueError, TypeError):
        raise DataError("the file is damaged (its checksums cannot be read).") from None
    parts = _parts(dataset)
    for name, expected in sums.items():
        if name.partition(":")[0] in elsewhere:
            continue
        if name not in parts or _checksum(parts[name]) != expected:
            fault = "is not as it was saved" if name in parts else "is missing"
            raise DataError(
                f"the file is damaged ({name.lstrip(':')} {fault}). Use another copy. If you "
                f"changed it on purpose, delete the attribute {_KEY} beside it."
            )
    return dataset


def _parts(dataset: xr.Dataset) -> dict[str, Any]:
    """Named as by ncdump: `variable`, `variable:attribute` and `:attribute`."""
    parts = {f":{key}": value for key, value in dataset.attrs.items()}
    for name, variable in dataset.variables.items():
        parts[str(name)] = variable.values
        parts |= {f"{name}:{key}": value for key, value in variable.attrs.items()}
    return parts


def _checksum(value: Any) -> int:
    values = np.ravel(value)
    if values.dtype.kind == "f":  # There are many NaNs, and xarray may give back another.
        values = np.where(np.isnan(values), np.nan, values)
        return zlib.crc32(values.astype(f"<f{values.itemsize}", copy=False).data)
    if values.dtype.kind in "biu":
        return zlib.crc32(values.astype("<i8").data)
    words = (word if isinstance(word, bytes) else str(word).encode() for word in values.tolist())
    return zlib.crc32(b"\0".join(words))
