"""Which column of a table holds what: chosen by the user, or guessed from the headings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from pepicodash.data.calibration import Calibration, check_unit
from pepicodash.data.errors import DataError
from pepicodash.data.formats.numbers import looks_numeric
from pepicodash.data.formats.text import name_and_unit, plain
from pepicodash.data.hits import names
from pepicodash.data.hits.table import Table
from pepicodash.data.units import is_time

Choice = str | int | Sequence[str] | None
QUANTITY = {"electron": "energy", "ion": "mass"}


@dataclass(frozen=True, kw_only=True)
class Columns:
    """Choices about a table. What is None is guessed.

    shot, particle, flag: a heading, several that tables may use, or a position from 1.
    electron, ion: likewise, the column with each particle's energy, mass or flight time.
    holds: "electron" or "ion" for a table of one kind of particle.
    particles: what the particle column's cells mean, as {"0": "electron", "7": "ignore"}.
    flags: what the flag column's cells mean, as {"1": "pump_only", "2": "pump_probe"}.
    decimal: "." or ",".
    """

    shot: Choice = None
    particle: Choice = None
    electron: Choice = None
    ion: Choice = None
    flag: Choice = None
    holds: str | None = None
    particles: Mapping[str, str] = field(default_factory=dict)
    flags: Mapping[str, str] = field(default_factory=dict)
    decimal: str | None = None


@dataclass(frozen=True)
class Value:
    """A particle's column. kind: "energy", "mass", "time", or "" if the heading does not say."""

    column: int
    kind: str
    unit: str


@dataclass(frozen=True, eq=False)
class Source:
    """A table with its columns settled. Without a particle column it has one entry in `values`."""

    table: Table
    choices: Columns
    shot: int
    particle: int | None
    values: dict[str, Value]
    flag: int | None
    dividers: tuple[int, ...]


def settle(table: Table, choices: Columns, calibration: Calibration | None = None) -> Source:
    with table.blamed():
        guess = _Guess(table, choices)
        shot = guess.shot()
        particle = None if choices.holds else guess.particle()
        held = list(QUANTITY) if particle is not None else [choices.holds or guess.only_particle()]
        flag = guess.chosen(choices.flag) if choices.flag else guess.best("flag", strict=False)
        values = {}
        for name in held:
            law = getattr(calibration, QUANTITY[name], None)
            values[name] = value = guess.value(name, {shot, particle, flag}, law is not None)
            if law is not None:
                check_unit(value.unit, law, f"the column {table.headings[value.column]!r}")
        used = [shot, particle, *{value.column for value in values.values()}]
        if len(set(used)) < len(used):
            raise DataError("shot, particle and value each need a column of their own.")
        dividers = [i for i, h in enumerate(table.headings) if names.rank(h, "divider") is not None]
        dividers = [column for column in dividers if column not in (*used, flag)]
        flag = None if flag in used else flag
        return Source(table, choices, shot, particle, values, flag, tuple(dividers))


class _Guess:
    def __init__(self, table: Table, choices: Columns) -> None:
        self.table, self.choices, self.headings = table, choices, table.headings

    def _listing(self) -> str:
        if not any(self.headings):
            return f"It has no headings; choose by position, from 1 to {len(self.headings)}."
        return f"Its columns are {', '.join(repr(h[:40]) for h in self.headings[:40] if h)}."

    def _cells(self, column: int) -> set[str]:
        return {row[column] for row in self.table.sample} - {""}

    def chosen(self, choice: Choice) -> int:
        wishes = [str(choice)] if isinstance(choice, str | int) else list(choice or ())
        for simplified in (str, plain, lambda heading: plain(name_and_unit(heading)[0])):
            keys = [simplified(heading) for heading in self.headings]
            for wish in wishes if not isinstance(choice, int) else ():
                if keys.count(simplified(wish)) == 1:
                    return keys.index(simplified(wish))
        if wishes[0].isdecimal() and 1 <= int(wishes[0]) <= len(self.headings):
            return int(wishes[0]) - 1
        raise DataError(f"there is no single column {wishes[0]!r}. {self._listing()}")

    def best(self, role: str, particle: str = "", strict: bool = True) -> int | None:
        ranks = [names.rank(heading, role, particle) for heading in self.headings]
        surest = min((rank for rank in ranks if rank is not None), default=-1)
        found = [column for column, rank in enumerate(ranks) if rank == surest]
        if len(found) > 1 and strict:
            both = " and ".join(repr(self.headings[column]) for column in found[:2])
            raise DataError(
                f"the columns {both} are ambiguous; choose the {particle or role} column."
            )
        return found[0] if found else None

    def shot(self) -> int:
        if self.choices.shot:
            return self.chosen(self.choices.shot)
        if (column := self.best("shot")) is not None:
            return column
        if len(self.headings) == 3 and not any(self.headings) and self._has_particles(1):
            return 0  # The plain table, without its first line.
        raise DataError(
            f"the shot column is missing or has an unknown name: choose it (--shot-column). "
            f"{self._listing()}"
        )

    def _has_particles(self, column: int) -> bool:
        found = [names.particle_of(cell) for cell in self._cells(column)]
        return 2 * sum(name in QUANTITY for name in found) > len(found)

    def particle(self) -> int | None:
        if self.choices.particle:
            return self.chosen(self.choices.particle)
        named = self.best("particle", strict=False)
        if named is not None and names.rank(self.headings[named], "particle") == 1:
            return named
        if worded := [c for c in range(len(self.headings)) if self._has_particles(c)]:
            return worded[0]
        # In a table of ions, "species" or "charge" is something else.
        return named if self.choices.particles or not self._named_particle() else None

    def _named_particle(self) -> str | None:
        table = self.table
        title = table.title if len(table.title) < 60 else ""  # Longer ones speak of anything.
        titles = (table.part, title, table.path.stem if table.path else "")
        return next(filter(None, map(names.particle_named_in, titles)), None)

    def only_particle(self) -> str:
        if named := self._named_particle():
            return named
        hinted = set()
        for particle, quantity in QUANTITY.items():
            marked = any(names.rank(h, "time", particle) in (0, 2) for h in self.headings)
            if marked or self.best(quantity, particle, strict=False) is not None:
                hinted.add(particle)
        if len(hinted) == 1:
            return hinted.pop()
        raise DataError(
            "the particle column is missing, and nothing says that all rows are electrons or all "
            "ions. Choose the column (--particle-column), or say what the table holds "
            f"(electrons=FILE ions=FILE). {self._listing()}"
        )

    def value(self, particle: str, taken: set[int | None], calibrated: bool) -> Value:
        quantity = QUANTITY[particle]
        if choice := getattr(self.choices, particle):
            column: int | None = self.chosen(choice)
        else:
            roles = ("time", "value", quantity) if calibrated else (quantity, "value", "time")
            # "time" may be a time stamp, so a column "value" beats it even with a calibration.
            if calibrated and not any(
                names.rank(h, "time", particle) in (0, 1) for h in self.headings
            ):
                roles = ("value", "time", quantity)
            found = (self.best(role, particle) for role in roles)
            column = next((c for c in found if c is not None), None)
        if column is None:
            others = [
                c for c, h in enumerate(self.headings) if c not in taken and not names.is_known(h)
            ]
            if any(self.headings):
                others = [c for c in others if self.headings[c]]
            others = [c for c in others if any(map(looks_numeric, self._cells(c)))]
            if len(others) != 1 or len(self.headings) > len(taken - {None}) + 1:
                raise DataError(
                    f"the column with each {particle}'s {quantity} or flight time is missing or "
                    f"has an unknown name: choose it (--{particle}-column). {self._listing()}"
                )
            column = others[0]
        heading = self.headings[column]
        unit = name_and_unit(heading)[1]
        if is_time(unit) or names.rank(heading, "time", particle) is not None:
            return Value(column, "time", unit)
        is_final = unit.endswith("eV") if particle == "electron" else unit in ("u", "amu", "da")
        is_final |= names.rank(heading, quantity, particle) is not None
        return Value(column, quantity if is_final else "", unit if is_final else "")
