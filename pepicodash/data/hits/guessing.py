"""Which column of a table holds what: chosen by the user, or guessed from the headings."""

import re
from collections.abc import Collection
from fnmatch import fnmatchcase

import numpy as np

from pepicodash.data.errors import DataError
from pepicodash.data.formats.numbers import looks_numeric
from pepicodash.data.formats.text import name_and_unit, plain
from pepicodash.data.hits import names
from pepicodash.data.hits.columns import QUANTITY, Choice, Columns
from pepicodash.data.hits.shotless import PLAIN, what_is_missing
from pepicodash.data.hits.table import Table

_RANGE = re.compile(r"(\d+):(\d*)(?::([1-9]\d*))?")


def wishes_of(choice: Choice) -> list[str]:
    return [str(choice)] if isinstance(choice, str | int) else [str(c) for c in choice or ()]


def is_open_ended(choice: Choice) -> bool:
    """Whether it takes all columns from one on, however many a row has."""
    return any((found := _RANGE.fullmatch(w)) and not found[2] for w in wishes_of(choice))


class Guess:
    """headings: may be changed, so that numbered columns stand under one name."""

    def __init__(self, table: Table, choices: Columns) -> None:
        self.table, self.choices, self.headings = table, choices, list(table.headings)

    def listing(self) -> str:
        headings = self.table.headings
        if not any(headings):
            return f"It has no headings; choose by position, from 1 to {len(headings)}."
        return f"Its columns are {', '.join(repr(h[:40]) for h in headings[:40] if h)}."

    def _cells(self, column: int) -> set[str]:
        return {row[column] for row in self.table.sample} - {""}

    def find(self, choice: Choice) -> tuple[int, ...]:
        """The columns of the first wish that the table meets, if any."""
        wishes, headings = wishes_of(choice), self.table.headings
        for simplified in (str, plain, lambda heading: plain(name_and_unit(heading)[0])):
            keys = [simplified(heading) for heading in headings]
            for wish in wishes if not isinstance(choice, int) else ():
                if keys.count(simplified(wish)) == 1 and (simplified is str or "*" not in wish):
                    return (keys.index(simplified(wish)),)
        return next(filter(None, map(self._several, wishes)), ())

    def _several(self, wish: str) -> tuple[int, ...]:
        width = len(self.table.headings)
        if wish.isdecimal():
            return (int(wish) - 1,) if 1 <= int(wish) <= width else ()
        if found := _RANGE.fullmatch(wish):
            first, last = int(found[1]), int(found[2] or width)
            return (
                tuple(range(first - 1, last, int(found[3] or 1))) if first and last <= width else ()
            )
        if len(parts := re.split(r"\s*[+,]\s*", wish)) > 1:
            columns = [self.find(part) for part in parts]
            return tuple(dict.fromkeys(c for own in columns for c in own)) if all(columns) else ()
        pattern = wish.casefold().replace("[", "[[]")
        bare = (name_and_unit(heading)[0].casefold() for heading in self.table.headings)
        return tuple(c for c, name in enumerate(bare) if "*" in wish and fnmatchcase(name, pattern))

    def several(self, choice: Choice) -> tuple[int, ...]:
        if not (columns := self.find(choice)):
            raise self._lacking(choice)
        return columns

    def chosen(self, choice: Choice) -> int:
        if len(columns := self.find(choice)) != 1:
            raise self._lacking(choice)
        return columns[0]

    def _lacking(self, choice: Choice) -> DataError:
        return DataError(f"there is no single column {wishes_of(choice)[0]!r}. {self.listing()}")

    def named(self, role: str, particle: str = "", marked: bool = False) -> list[int]:
        """The columns that name this role most surely. marked: and that name the particle too."""
        ranks = [names.rank(heading, role, particle) for heading in self.headings]
        ranks = [None if marked and rank and rank % 2 else rank for rank in ranks]
        for column, heading in enumerate(self.headings):
            if ranks[column] is not None and role in ("energy", "mass"):
                ranks[column] = None if self._is_code(column, heading) else ranks[column]
        surest = min((rank for rank in ranks if rank is not None), default=-1)
        return [column for column, rank in enumerate(ranks) if rank == surest]

    def _is_code(self, column: int, heading: str) -> bool:
        """Delay-line software writes how it rebuilt each hit, a small number, under "m"."""
        if not re.fullmatch(r"(.*[\W_]|[ei]|ion|elec)?[me]\d*", heading.lower()):
            return False
        values = self.table.numbers(column)
        values = values[~np.isnan(values)]
        has_time = any(
            names.rank(h, "time", p) is not None for h in self.headings for p in QUANTITY
        )
        is_small = (values == values.round()).all() and not (values > 30).any()
        return bool(has_time and is_small)

    def best(self, role: str, particle: str = "", marked: bool = False) -> int | None:
        if len(found := self.named(role, particle, marked)) > 1:
            both = " and ".join(repr(self.headings[column]) for column in found[:2])
            raise DataError(
                f"the columns {both} are ambiguous; choose the {particle or role} column"
                f"{', or both as A+B' * (role == 'shot')}."
            )
        return found[0] if found else None

    def shot(self, particle: str = "") -> tuple[int, ...]:
        """The columns that make a shot, the one that counts fastest last. May be none."""
        if wishes_of(self.choices.shot) == ["row"] and not self.find("row"):
            return ()
        if self.choices.shot:
            own = [w for w in wishes_of(self.choices.shot) if names.mark(w) == particle]
            columns = self.find(own) or self.several(self.choices.shot)
        elif (column := self._named_shot(particle)) is not None:
            columns = (column,)
        else:
            return ()
        outer = [
            c
            for c, heading in enumerate(self.headings)
            if c not in columns and names.rank(heading, "outer") is not None and self._counts(c)
        ]
        outer.sort(key=lambda c: -(names.rank(self.headings[c], "outer") or 0))
        return (*outer, *columns)

    def _named_shot(self, particle: str) -> int | None:
        if particle:
            for role in ("shot", "index"):
                if len(own := self.named(role, particle, marked=True)) == 1:
                    return own[0]
        if (column := self.best("shot")) is not None:
            return column
        if len(self.headings) == 3 and not any(self.headings) and self._has_particles(1):
            return 0  # The plain table, without its first line.
        return None

    def _counts(self, column: int) -> bool:
        values = self.table.numbers(column)
        return column not in self.table.lists and bool((values == values.round()).all())

    def missing_shot(self) -> DataError:
        is_events = self.choices.holds == "events" or self.choices.electron_first
        return DataError(f"{PLAIN if is_events else what_is_missing(self.table)} {self.listing()}")

    def _has_particles(self, column: int) -> bool:
        found = [names.particle_of(cell) for cell in self._cells(column) if cell[0].isalpha()]
        return 2 * sum(name in QUANTITY for name in found) > len(self._cells(column))

    def particle(self) -> int | None:
        if self.choices.holds:
            return None
        if self.choices.particle:
            return self.several(self.choices.particle)[0]
        named = next(iter(self.named("particle")), None)
        if named is not None and names.rank(self.headings[named], "particle") == 1:
            return named
        if worded := [c for c in range(len(self.headings)) if self._has_particles(c)]:
            return worded[0]
        if self.choices.particles:
            return named
        if (
            named is not None
            and names.rank(self.headings[named], "particle") == 5
            and self.hinted()
        ):
            return None  # One detector's channels.
        # In a table of ions, "species" or "charge" is something else.
        return None if self.named_particle() or self.choices.particle_times else named

    def named_particle(self) -> str | None:
        table = self.table
        title = table.title if len(table.title) < 60 else ""  # Longer ones speak of anything.
        titles = (table.part, title, table.path.stem if table.path else "")
        return next(filter(None, map(names.particle_named_in, titles)), None)

    def hinted(self) -> list[str]:
        """The particles that have a column of their own."""
        return [
            particle
            for particle, quantity in QUANTITY.items()
            if self.named(quantity, particle)
            or any(self.named(role, particle, marked=True) for role in ("time", "value"))
            or self._bare(particle)
        ]

    def _bare(self, particle: str) -> list[int]:
        """Lists that are only called "electrons" or "ion hits"."""
        return [c for c in self.named("hits", particle, marked=True) if c in self.table.lists]

    def only_particle(self) -> str:
        if named := self.choices.holds or self.named_particle():
            return named
        if len(hinted := self.hinted()) == 1:
            return hinted[0]
        raise DataError(
            "the particle column is missing, and nothing says that all rows are electrons or all "
            "ions. Choose the column (--particle-column), say what the table holds "
            "(electrons=FILE ions=FILE), or give each particle's flight times (--particle-times). "
            f"{self.listing()}"
        )

    def named_value(self, particle: str, calibrated: bool) -> int | None:
        quantity, calibrated = QUANTITY[particle], calibrated or bool(self.choices.particle_times)
        roles = ("time", "value", quantity) if calibrated else (quantity, "value", "time")
        # "time" may be a time stamp, so a column "value" beats it even with a calibration.
        if calibrated and not any(names.rank(h, "time", particle) in (0, 1) for h in self.headings):
            roles = ("value", "time", quantity)
        # Beside lists of hits, a single number belongs to the shot.
        lists = Guess(self.table, self.choices)
        lists.headings = [h if c in self.table.lists else "" for c, h in enumerate(self.headings)]
        for guess in (lists, self):
            for role in roles:
                if (column := guess.best(role, particle)) is not None:
                    return column
            if len(bare := self._bare(particle)) == 1:
                return bare[0]
        return None

    def value(self, particle: str, taken: Collection[int | None], calibrated: bool) -> int:
        if choice := getattr(self.choices, particle):
            return self.chosen(choice)
        if (column := self.named_value(particle, calibrated)) is not None:
            return column
        free = [c for c in range(len(self.headings)) if c not in taken]
        others = [c for c in free if self.headings[c] or not any(self.headings)]
        others = [c for c in others if not names.is_known(self.headings[c], "particle")]
        others = [c for c in others if any(map(looks_numeric, self._cells(c)))]
        if len(others) != 1 or len(free) > 1:
            raise self.missing_value(particle)
        return others[0]

    def missing_value(self, particle: str) -> DataError:
        return DataError(
            f"the column with each {particle}'s {QUANTITY[particle]} or flight time is missing or "
            f"has an unknown name: choose it (--{particle}-column). {self.listing()}"
        )
