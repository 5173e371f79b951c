"""Time tags that are saved as one array for each channel."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from pepicodash.data.formats.text import name_and_unit, plain
from pepicodash.data.hits.names import particle_of
from pepicodash.data.hits.table import CHUNK_ROWS, Chunk, Table

Channels = dict[str, tuple[Table, int]]  # By laser, electron and ion: a table and its column.


class StackedTags(Table):
    """The channels one after the other, as a table of times and channels."""

    def __init__(self, channels: Channels) -> None:
        first, column = channels["laser"]
        unit = name_and_unit(first.headings[column])[1]
        super().__init__(first.path, first.part, [f"time ({unit})" if unit else "time", "channel"])
        self.channels = channels
        self.length = sum(table.length or 0 for table, _ in channels.values())
        # The first rows must show every channel.
        self.sample = [
            [row[column], name]
            for name, (table, column) in channels.items()
            for row in table.sample[:500]
        ]

    def chunks(self, columns: Sequence[int], rows: int = CHUNK_ROWS) -> Iterator[Chunk]:
        done = 0
        for name, (table, column) in self.channels.items():
            for chunk in table.chunks([column], rows):
                times = chunk.cells[column]
                channel = pa.DictionaryArray.from_arrays(np.zeros(len(times), np.int8), [name])
                done += len(times)
                yield Chunk({0: times, 1: channel}, chunk.first_row, done / (self.length or 1))


def with_tags_stacked(tables: list[Table]) -> list[Table]:
    """Where a group has a rising array each for the laser, the electrons and the ions."""
    for part in dict.fromkeys(table.part for table in tables):
        own = [table for table in tables if table.part == part]
        found = [
            (_channel(h), (t, c)) for t in own for c, h in enumerate(t.headings) if _channel(h)
        ]
        channels = dict(found)
        if len(own) > 1 and len(found) == 3 and channels.keys() == {"laser", "electron", "ion"}:
            units = {name_and_unit(t.headings[c])[1] for t, c in channels.values()}
            if len(units) == 1 and all(
                (np.diff(t.numbers(c)) >= 0).all() for t, c in channels.values()
            ):
                stacked = {table for table, _ in channels.values()}
                tables = [StackedTags(channels), *(t for t in tables if t not in stacked)]
    return tables


def _channel(heading: str) -> str:
    name = re.sub(r" ?(time ?(stamp|tag)?|tag)s?$", "", plain(name_and_unit(heading)[0]))
    return (particle_of(name) or "").replace("ignore", "")
