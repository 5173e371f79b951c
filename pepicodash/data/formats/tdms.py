"""The channels of LabVIEW's TDMS files, through npTDMS."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Literal

from nptdms import TdmsFile

from pepicodash.data.errors import DataError
from pepicodash.data.formats.arrays import Array, Block

_LEAD_IN = 28  # Bytes.
_CUT = "the file is cut off: its last segment is incomplete."


def tdms_arrays(path: Path) -> list[Array]:
    _check_segments(path)
    with path.open("rb") as raw, TdmsFile.open(raw) as file:
        if file.file_status.incomplete_final_segment:
            raise DataError(_CUT)
        return [
            Array(
                f"{group.name}/{channel.name.replace('/', '∕')}",
                (len(channel),),
                channel.dtype,
                partial(_pieces, path, group.name, channel.name),
                str(channel.properties.get("unit_string", "")),
            )
            for group in file.groups()
            for channel in group.channels()
        ]


def _check_segments(path: Path) -> None:
    """Each states its length. npTDMS silently drops one that ends within its header."""
    size, end = path.stat().st_size, 0
    with path.open("rb") as file:
        while end < size:
            file.seek(end)
            head = file.read(_LEAD_IN)
            order: Literal["big", "little"] = "big" if head[4:5] and head[4] & 64 else "little"
            end += _LEAD_IN + int.from_bytes(head[12:20], order)
    if end > size:
        raise DataError(_CUT)


def _pieces(path: Path, group: str, name: str, rows: int, axis: int) -> Iterator[Block]:
    with path.open("rb") as raw, TdmsFile.open(raw) as file:
        channel = file[group][name]
        for start in range(0, len(channel), rows):
            yield channel.read_data(start, rows)
