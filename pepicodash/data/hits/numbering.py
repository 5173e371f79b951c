"""One number for each shot, where a file has several, or a counter that starts again."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from pepicodash.data.arrays import Ints
from pepicodash.data.errors import DataError
from pepicodash.data.formats.numbers import to_integers
from pepicodash.data.hits.names import ION
from pepicodash.data.hits.sources import Source

Counter = Callable[[list[Ints], Ints], Ints]  # (the shot columns, particles) to shot numbers.


class Numbering:
    """Shared by a run's tables. Several columns count like digits: train, then pulse.

    has_gaps: the numbers may leave room for shots that were never fired.
    """

    def __init__(self, sources: Sequence[Source], tick: Callable[[], None] = lambda: None) -> None:
        self.depth = min(len(source.shot) for source in sources)
        restarts = any(source.choices.wrap == "restart" for source in sources)
        self.digits: list[_Digit] = []
        if self.depth > 1 or restarts:
            self._survey(sources, restarts, tick)
        self.has_gaps = bool(self.digits)

    def _survey(self, sources: Sequence[Source], restarts: bool, tick: Callable[[], None]) -> None:
        digits, ranges = [_Digit() for _ in range(self.depth)], []
        for source in sources:
            with source.table.blamed():
                for parts in self._columns(source):
                    tick()
                    for digit, values in zip(digits, parts, strict=True):
                        digit.add(values)
                    ranges.append(_ranges(pa.table([*parts, parts[-1]], names=self._names)))
        if not ranges:
            return
        if not restarts:
            # Where the last column alone tells the shots apart, it keeps its numbers.
            found = _ranges(pa.concat_tables(ranges)).sort_by("low")
            low, high = found["low"].to_numpy(), found["high"].to_numpy()
            if ((low[1:] >= high[:-1]) & (low[1:] > low[:-1])).all():
                return
        if math.prod(digit.size for digit in digits) >= 2**62:
            raise DataError(f"{sources[0].table.label}: its shot columns make too large a number.")
        self.digits = digits

    @property
    def _names(self) -> list[str]:
        return [*map(str, range(self.depth - 1)), "low", "high"]

    def _columns(self, source: Source) -> Iterator[list[Ints]]:
        columns = source.shot[-self.depth :]
        convert = partial(to_integers, decimal=source.arranged.decimal)
        for chunk in source.table.chunks(columns):
            chunk = chunk.filled(columns)
            if len(chunk.cells[columns[0]]):
                yield [source.table.read(chunk, column, convert) for column in columns]

    def counter(self, source: Source) -> Counter:
        """For one pass over this table."""
        wrap, shift = source.choices.wrap, source.choices.ion_shift
        turns, previous = 0, None

        def numbers(parts: list[Ints], particle: Ints) -> Ints:
            nonlocal turns, previous
            shot = parts[-1]
            if self.digits:
                shot = np.zeros_like(shot)
                for digit, values in zip(self.digits, parts[-self.depth :], strict=True):
                    shot = shot * digit.size + (values - digit.low) // (digit.step or 1)
            if wrap and shot.size:
                period = math.prod(d.size for d in self.digits) if wrap == "restart" else int(wrap)
                if int(shot.max()) - int(shot.min()) >= period:
                    raise DataError(
                        f"its counter cannot wrap at {period:,}: it reaches {shot.max():,}."
                    )
                before = np.append(shot[0] if previous is None else previous, shot[:-1])
                turn, previous = turns + np.cumsum(shot < before), shot[-1]
                turns = int(turn[-1])
                if turns * period >= 2**62:
                    raise DataError(
                        "its counter starts again too often. Are the rows in time order?"
                    )
                shot = shot + turn * period
            return _shifted(shot, particle, shift) if shift else shot

        return numbers


class _Digit:
    """The range of a column's numbers, and the step that they keep."""

    def __init__(self) -> None:
        self.low = self.high = self.step = 0
        self._is_empty = True

    def add(self, values: Ints) -> None:
        low, high = int(values.min()), int(values.max())
        if self._is_empty:
            self.low, self.high, self._is_empty = low, high, False
        if self.step != 1:
            self.step = math.gcd(self.step, low - self.low, int(np.gcd.reduce(values - low)))
        self.low, self.high = min(low, self.low), max(high, self.high)

    @property
    def size(self) -> int:
        return (self.high - self.low) // (self.step or 1) + 1


def _ranges(table: pa.Table) -> pa.Table:
    """The lowest "low" and the highest "high" for each value of the other columns."""
    keys = table.column_names[:-2]
    found = table.group_by(keys, use_threads=False).aggregate([("low", "min"), ("high", "max")])
    return found.select([*keys, "low_min", "high_max"]).rename_columns(table.column_names)


def _shifted(shot: Ints, particle: Ints, shift: int | Mapping[int, int]) -> Ints:
    if not isinstance(shift, Mapping):
        return shot + shift * (particle == ION)
    starts = sorted(shift)
    amounts = np.array([0, *(shift[start] for start in starts)])
    return shot + amounts[np.searchsorted(starts, shot, side="right")] * (particle == ION)
