"""Time tags: each hit belongs to the laser's last tag before it."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np
import pyarrow as pa

from pepicodash.data.errors import DataError
from pepicodash.data.formats.numbers import CellError, to_floats, to_integers
from pepicodash.data.formats.text import name_and_unit
from pepicodash.data.hits import names
from pepicodash.data.hits.arrangements.derived import Arranged, Derived, roles_in
from pepicodash.data.hits.cells import coded
from pepicodash.data.hits.columns import QUANTITY
from pepicodash.data.hits.guessing import Guess
from pepicodash.data.hits.table import Chunk, Table


class TagTable(Derived):
    """Adds each tag's shot, from 0, and its flight time. The rows may be in any order."""

    def __init__(
        self, base: Table, time: int, channel: int, lasers: set[str], decimal: str
    ) -> None:
        super().__init__(base, ["shot", "flight time"])
        self.time, self.channel, self.codes, self.decimal = time, channel, lasers, decimal
        sample = base.numbers(time)
        # Picoseconds pass 2⁵³ within three hours, so whole numbers stay whole.
        is_whole = (sample == sample.round()).all() and sample.size and np.ptp(sample) > 1e9
        self._times: Callable = partial(to_integers if is_whole else _exact, decimal=decimal)

    @cached_property
    def lasers(self) -> np.ndarray:
        found = []
        for chunk in self.base.chunks([self.time, self.channel]):
            chunk = chunk.filled([self.time, self.channel])
            is_laser = coded(chunk.cells[self.channel], lambda c: names.keyword(c) in self.codes)
            found.append(self.base.read(chunk, self.time, self._times)[is_laser > 0])
        if not sum(part.size for part in found):
            raise DataError(f"no tag is of the laser's channel, {' or '.join(sorted(self.codes))}.")
        times = np.concatenate(found)
        found.clear()
        if (falls := np.flatnonzero(times[1:] <= times[:-1])).size:
            if falls.size < 0.1 * times.size:
                raise DataError(
                    f"the clock goes back, or stands still, at the laser's tag {falls[0] + 2:,}. "
                    "Undo its overflows, or save each run apart."
                )
            times.sort()
        return times

    def _chunks(self, carried: list[int], rows: int) -> Iterator[Chunk]:
        lasers = self.lasers
        needed = list(dict.fromkeys([self.time, self.channel, *carried]))
        for chunk in self.base.chunks(needed, rows):
            chunk = chunk.filled([self.time, self.channel])
            times = self.base.read(chunk, self.time, self._times)
            shot = np.searchsorted(lasers, times, side="right") - 1
            kept = np.flatnonzero(shot >= 0)  # What came before the first shot belongs to none.
            flight = (times[kept] - lasers[shot[kept]]).astype(float)
            cells = {column: chunk.cells[column].take(kept) for column in carried}
            cells |= {self.own: pa.array(shot[kept]), self.own + 1: pa.array(flight)}
            place = kept if chunk.rows is None else chunk.rows[kept]
            yield Chunk(cells, chunk.first_row, chunk.share, place)


def _exact(cells: pa.Array, decimal: str) -> np.ndarray:
    if np.isnan(times := to_floats(cells, decimal)).any():
        raise CellError(int(np.isnan(times).argmax()), "the time is missing")
    return times


def laser_codes(guess: Guess) -> set[str]:
    """Empty unless the table holds time tags."""
    meanings = guess.choices.particles.items()
    given = {names.keyword(str(cell)) for cell, meaning in meanings if meaning.lower() == "laser"}
    if given or (column := guess.particle()) is None:
        return given
    cells = {names.keyword(row[column]) for row in guess.table.sample}
    return {cell for cell in cells if names.particle_of(cell) == "laser"} - {
        names.keyword(str(cell)) for cell, _ in meanings
    }


def arranged(guess: Guess, lasers: set[str]) -> Arranged:
    table, choices = guess.table, guess.choices
    if (channel := guess.particle()) is None:
        raise DataError(f"choose the tags' channel column (--particle-column). {guess.listing()}")
    if choice := choices.electron or choices.ion:
        time = guess.chosen(choice)
    elif (named := guess.best("tag")) is not None:
        time = named
    elif len(table.headings) == 2:
        time = 1 - channel
    else:
        raise DataError(f"choose the tags' time column (--time-column). {guess.listing()}")
    decimal = table.decimal_mark(choices.decimal, [time], ())
    tags = TagTable(table, time, channel, lasers, decimal)
    unit = name_and_unit(table.headings[time])[1]
    return Arranged(
        tags,
        "time tags",
        decimal,
        (tags.own,),
        channel,
        dict.fromkeys(QUANTITY, (tags.own + 1, f"flight time ({unit})" if unit else "flight time")),
        (table, 0),
        roles_in(table, {"particle": [channel], "value": [time]}),
    )
