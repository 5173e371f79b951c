"""The channels of LabVIEW's TDMS files, through npTDMS."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from nptdms import TdmsFile

from pepicodash.data.errors import DataError
from pepicodash.data.formats.arrays import Array, Block


def tdms_arrays(path: Path) -> list[Array]:
    with path.open("rb") as raw, TdmsFile.open(raw) as file:
        if file.file_status.incomplete_final_segment:
            raise DataError("the file is cut off: its last segment is incomplete.")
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


def _pieces(path: Path, group: str, name: str, rows: int, axis: int) -> Iterator[Block]:
    with path.open("rb") as raw, TdmsFile.open(raw) as file:
        channel = file[group][name]
        for start in range(0, len(channel), rows):
            yield channel.read_data(start, rows)
