"""What pandas' `to_hdf` writes, column by column. Nothing is ever unpickled."""

import pickletools
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import h5py
import numpy as np

from pepicodash.data.formats.arrays import Array, Block
from pepicodash.data.formats.hdf5 import members, text_attribute

Reader = Callable[[h5py.Dataset], Array]
_MOST_LABELS = 10_000_000


def pandas_arrays(group: h5py.Group, read: Reader) -> Iterator[Array]:
    """Of a frame or a series. The fixed format pickles text, which is left unread."""
    datasets = {name: node for name, node in members(group) if isinstance(node, h5py.Dataset)}
    columns = _table(group, datasets, read) if "table" in datasets else _fixed(datasets, read)
    for name, array in columns:
        yield replace(array, name=f"{group.name}/{name.replace('/', '∕')}".strip("/"))


def _fixed(datasets: dict[str, h5py.Dataset], read: Reader) -> Iterator[tuple[str, Array]]:
    def array(dataset: h5py.Dataset) -> Array:
        found = read(dataset)  # An empty array is saved as one value, with its shape beside it.
        return replace(found, shape=(0, *found.shape[1:])) if "shape" in dataset.attrs else found

    for key, dataset in datasets.items():
        if dataset.dtype.kind not in "biufS":
            continue
        if key in ("axis1", "index") and (name := _name(dataset)):
            yield name, array(dataset)
        elif key.startswith(("axis1_label", "index_label")):
            if (level := datasets.get(key.replace("label", "level"))) is not None:
                yield _name(level) or key, _looked_up(array(dataset), _whole(read(level)))
        elif key == "values":
            yield _name(dataset.parent) or "values", array(dataset)
        elif (items := datasets.get(key.replace("_values", "_items"))) not in (None, dataset):
            for index, item in enumerate(_whole(read(items)).tolist()):
                name = item.decode(errors="replace") if isinstance(item, bytes) else str(item)
                yield name, _column(array(dataset), None, index)


def _table(
    group: h5py.Group, datasets: dict[str, h5py.Dataset], read: Reader
) -> Iterator[tuple[str, Array]]:
    table = datasets["table"]
    for field in table.dtype.names or ():
        names = [field]
        if field == "index":  # Its name follows the word "index_name", if it has one.
            words = _pickled(group, "info")
            names = words[words.index("index_name") + 1 :][:1] if "index_name" in words else []
        elif table.dtype[field].shape:
            names = _pickled(table, f"{field}_kind")[: table.dtype[field].shape[0]]
        for index, name in enumerate(names):
            array = _column(read(table), field, index if table.dtype[field].shape else None)
            if (categories := _below(group, "meta", field, "meta", "table")) is not None:
                array = _looked_up(array, _whole(read(categories))["values"])
            yield name, array


def _column(array: Array, field: str | None, index: int | None) -> Array:
    def pieces(rows: int, axis: int) -> Iterator[Block]:
        for block in array.pieces(rows, 0):
            values = block if field is None else block[field]
            yield values if index is None else values[:, index]

    return Array("", array.shape[:1], array.dtype[field].base if field else array.dtype, pieces)


def _looked_up(codes: Array, labels: np.ndarray) -> Array:
    """The code −1 stands for a gap."""

    def pieces(rows: int, axis: int) -> Iterator[Block]:
        for block in codes.pieces(rows, 0):
            missing = (block < 0) | (block >= len(labels))
            yield np.ma.array(
                np.append(labels, labels[:1])[np.where(missing, 0, block)], mask=missing
            )

    return Array("", codes.shape, labels.dtype, pieces)


def _whole(array: Array) -> np.ndarray:
    return next(array.pieces(_MOST_LABELS, 0), np.empty(0, array.dtype))


def _below(node: h5py.Group, *names: str) -> h5py.Dataset | None:
    for name in names:
        node = dict(members(node)).get(name) if isinstance(node, h5py.Group) else None
    return node if isinstance(node, h5py.Dataset) else None


def _name(node: h5py.HLObject) -> str:
    """PyTables saves a string as it is, and None as a pickle."""
    return "" if (name := text_attribute(node, "name")) == "N." else name


def _pickled(node: h5py.HLObject, attribute: str) -> list[str]:
    """The strings and whole numbers in a pickle, found without running it."""
    words = []
    with suppress(ValueError):
        for code, value, _ in pickletools.genops(bytes(node.attrs.get(attribute, b"N."))):
            if code.name.endswith(("UNICODE", "STRING")) or code.name in ("INT", "BININT1"):
                words.append(str(value))
    return words
