"""A row for each shot, with its hits across it: in numbered columns, padded, or as lists."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from pepicodash.data.arrays import Floats, Ints
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.formats.numbers import CellError, to_floats
from pepicodash.data.hits.arrangements.derived import Derived
from pepicodash.data.hits.arrangements.padding import is_hit
from pepicodash.data.hits.cells import is_empty, unnested
from pepicodash.data.hits.table import Chunk, Table

_WORDS = pa.array(["electron", "ion", ""])
_MOST_IN_ROW = 100_000
_MANY_FULL_ROWS = 20


@dataclass(frozen=True)
class Across:
    """Where a row holds one detector's hits.

    columns: one for each place, or one of lists. codes: likewise the hits' particles, if any.
    count: the column with the number of hits, which then rules.
    filler: marks an unused place; None where all that is written is a hit.
    """

    heading: str
    columns: tuple[int, ...]
    count: int | None = None
    filler: float | None = None
    codes: tuple[int, ...] = ()


class WideTable(Derived):
    """Adds each hit's row, particle and value. hits: by particle, or under "" for any."""

    def __init__(self, base: Table, hits: dict[str, Across], decimal: str, listed: bool) -> None:
        super().__init__(base, ["row", "particle", "value"])
        self.row, self.particle, self.value = range(self.own, self.own + 3)
        self.hits, self.decimal, self.listed = hits, decimal, listed

    def _chunks(self, carried: list[int], rows: int) -> Iterator[Chunk]:
        own = [c for a in self.hits.values() for c in (*a.columns, *a.codes, a.count)]
        needed = [c for c in dict.fromkeys([*carried, *own]) if c is not None]
        done, full = 0, dict.fromkeys(self.hits, 0)
        for chunk in self.base.chunks(needed, max(rows // 4, 1)):
            size = len(chunk.cells[needed[0]])
            parts = [self._spread(chunk, across, size) for across in self.hits.values()]
            for name, (row, _, _, width) in zip(self.hits, parts, strict=True):
                full[name] += int((np.bincount(row) == width).sum()) if width > 1 else 0
            row = np.concatenate([part[0] for part in parts])
            empty = np.flatnonzero(np.bincount(row, minlength=size) == 0)[: size * self.listed]
            order = np.argsort(row := np.append(row, empty), kind="stable")
            row, values = row[order], [*(part[1] for part in parts), np.full(empty.size, np.nan)]
            if (codes := parts[0][2]) is not None:
                particles = pa.concat_arrays([codes, pa.nulls(empty.size, codes.type)]).take(order)
            else:
                kinds = np.array([*(name == "ion" for name in self.hits), 2], np.int8)
                index = np.repeat(kinds, [part.size for part in values])[order]
                particles = pa.DictionaryArray.from_arrays(index, _WORDS)
            cells = {column: chunk.cells[column].take(row) for column in carried}
            cells |= {self.row: pa.array(done + row), self.particle: particles}
            cells[self.value] = pa.array(np.concatenate(values)[order])
            listing = np.flatnonzero(order >= row.size - empty.size)
            yield Chunk(cells, chunk.first_row, chunk.share, row, listing)
            done += size
        self._warn_of_full_rows(full)

    def _spread(
        self, chunk: Chunk, across: Across, size: int
    ) -> tuple[Ints, Floats, pa.Array | None, int]:
        """Each hit's row, value and code, and the places in a row if hits may have been cut."""
        floats = partial(to_floats, decimal=self.decimal or ".")
        first = across.columns[0]
        if first in self.base.lists:
            lengths, cells = self.base.read(chunk, first, unnested)
            row = np.repeat(np.arange(size), lengths)
            values = self.base.read(Chunk({first: cells}, chunk.first_row, 0, row), first, floats)
        else:
            lengths = np.full(size, len(across.columns))
            row = np.repeat(np.arange(size), lengths)
            values = np.column_stack([self.base.read(chunk, c, floats) for c in across.columns])
            values = values.ravel()
        codes = self._codes(chunk, across, lengths) if across.codes else None
        if across.count is None:
            filled = is_hit(values, across.filler)
            if across.filler is None and first in self.base.lists:
                filled[:] = True
            elif across.filler is None:
                filled = ~np.column_stack([is_empty(chunk.cells[c]) for c in across.columns])
            kept = np.flatnonzero(filled)
            width = int(lengths.max(initial=0)) * (across.filler is not None)
            codes = codes if codes is None else codes.take(kept)
            return row[kept], values[kept], codes, width * (not self.base.is_ragged)
        counts = self.base.read(chunk, across.count, partial(hit_counts, decimal=self.decimal))
        place = np.arange(row.size) - (lengths.cumsum() - lengths)[row]
        kept = np.flatnonzero(place < counts[row])
        # Hits that the row had no room for were detected all the same.
        lost = np.repeat(np.arange(size), np.maximum(counts - lengths, 0))
        if codes is not None:
            if lost.size:
                raise DataError(f"{self.row_word} {chunk.row(lost[0]):,} lacks some of its hits.")
            codes = codes.take(kept)
        values = np.where(is_hit(values[kept], across.filler), values[kept], np.nan)
        return np.append(row[kept], lost), np.append(values, np.full(lost.size, np.nan)), codes, 0

    def _codes(self, chunk: Chunk, across: Across, lengths: Ints) -> pa.Array:
        if across.codes[0] in self.base.lists:
            found, codes = self.base.read(chunk, across.codes[0], unnested)
        else:
            found = np.full(lengths.size, len(across.codes))
            codes = pa.concat_arrays([chunk.cells[c].cast(pa.string()) for c in across.codes])
            codes = codes.take(np.arange(len(codes)).reshape(len(across.codes), -1).T.ravel())
        if (odd := np.flatnonzero(found != lengths)).size:
            place = f"{self.row_word} {chunk.row(odd[0]):,}"
            raise DataError(f"{place} has {lengths[odd[0]]} values for {found[odd[0]]} particles.")
        return codes

    def _warn_of_full_rows(self, full: dict[str, int]) -> None:
        for name, rows in full.items():
            if rows >= _MANY_FULL_ROWS:
                words = (
                    f"{self.label}: {rows:,} rows are full of {name or 'hit'}s, so further ones "
                    "may have been cut off. Save wider rows, or the number of hits beside them."
                )
                self.notices.append(Notice("full-rows", words))


def hit_counts(cells: pa.Array, decimal: str | None) -> Ints:
    """A gap is no hit."""
    counts = np.nan_to_num(to_floats(cells, decimal or "."))
    if (bad := (counts < 0) | (counts > _MOST_IN_ROW) | (counts != counts.round())).any():
        raise CellError(int(bad.argmax()), f"{counts[bad][0]:g} is no number of hits")
    return counts.astype(np.int64)


def families(headings: list[str]) -> dict[tuple[int, ...], str]:
    """Columns whose headings differ only in a number, as ElecT0 and ElecT1, with what is left."""
    found: dict[tuple[str, str], list[tuple[int, int]]] = {}
    for column, heading in enumerate(headings):
        # pandas tells repeated headings apart as t, t.1, t.2.
        parts = re.fullmatch(r"(.*?)(?:\.?(\d{1,6})(\D*))?", heading, re.DOTALL)
        if heading and parts:
            members = found.setdefault((parts[1], parts[3] or ""), [])
            members.append((int(parts[2] or -1), column))
    return {
        tuple(column for _, column in sorted(members)): re.sub(r"\[\]|\(\)", "", "".join(key))
        for key, members in found.items()
        if len(members) > 1
    }
