"""What the arrangements share."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from pepicodash.data.hits.table import CHUNK_ROWS, Chunk, Table


class Derived(Table):
    """A table of one row for each hit: the columns of `base`, and then some that are worked out."""

    def __init__(self, base: Table, more: Sequence[str]) -> None:
        super().__init__(base.path, base.part, [*base.headings, *more])
        self.base, self.own = base, len(base.headings)
        self.row_word, self.title, self.notices = base.row_word, base.title, list(base.notices)

    def chunks(self, columns: Sequence[int], rows: int = CHUNK_ROWS) -> Iterator[Chunk]:
        if max(columns) < self.own:
            yield from self.base.chunks(columns, rows)
        else:
            yield from self._chunks([column for column in columns if column < self.own], rows)
        self.notices += [notice for notice in self.base.notices if notice not in self.notices]

    def _chunks(self, carried: list[int], rows: int) -> Iterator[Chunk]:
        """All the new columns, with these of `base`."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Arranged:
    """A table with a row for each hit, and where things are in it.

    words: the arrangement, for the user.
    shot: the columns that make a shot, the one that counts fastest last.
    values: each particle's column, and the heading that names its kind and unit.
    roles: what the columns of the file's own tables were taken for.
    of_shots: the table that may hold a flag or a delay, and where its columns start in `table`.
    """

    table: Table
    words: str
    decimal: str
    shot: tuple[int, ...]
    particle: int | None
    values: dict[str, tuple[int, str]]
    of_shots: tuple[Table, int]
    roles: dict[tuple[Table, int], str] = field(default_factory=dict)


def roles_in(
    table: Table, columns: dict[str, Sequence[int | None]]
) -> dict[tuple[Table, int], str]:
    """From each role's columns. A column of both particles' values is just the "value"."""
    found: dict[tuple[Table, int], str] = {}
    for role, own in columns.items():
        for column in own:
            if column is not None:
                is_shared = (table, column) in found
                found[table, column] = role.split()[-1] if is_shared else role
    return found
