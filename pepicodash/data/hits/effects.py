"""The warning for a choice that has no effect on the tables for which it was made."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, fields, replace

from pepicodash.data.errors import Notice, no_effect
from pepicodash.data.hits.arrangements.tags import TagTable
from pepicodash.data.hits.arrangements.wide import WideTable
from pepicodash.data.hits.columns import Choice, Columns
from pepicodash.data.hits.delays import read_in_names
from pepicodash.data.hits.guessing import Guess, wishes_of
from pepicodash.data.hits.runs import CHOPPED, Run
from pepicodash.data.hits.selection import role_of
from pepicodash.data.hits.sources import Source
from pepicodash.data.hits.table import Table

_FLAGS = {"holds": "electrons=, ions= or events="} | {
    name: f"--{name}-column" for name in ("shot", "particle", "electron", "ion", "flag", "delay")
}


@dataclass(frozen=True)
class _Use:
    """How a source is read. has_readings: a unit and a zero apply to its delay."""

    source: Source
    is_chopped: bool
    has_delays: bool
    has_readings: bool

    def takes(self, wish: str, *roles: str) -> bool:
        """Whether the column so chosen has one of these roles."""
        found, is_tags = self.source.arranged.roles, isinstance(self.source.table, TagTable)
        return (wish == "row" and "shot" in roles and not is_tags) or any(
            found.get((table, column)) in roles
            for table in {table for table, _ in found}
            for column in Guess(table, Columns()).find(wish)
        )

    @property
    def is_flagged(self) -> bool:
        return self.is_chopped and not self.source.choices.cycle


def _link(role: str) -> tuple[Callable[[_Use, str], object], str]:
    why = "no table's hits are found by such a column"
    return lambda use, wish: use.takes(wish, role, role.split()[1]), why


_UNCHOPPED = "no file is read as a chopped run with a flag column (--chopped)"
_READINGS = (
    lambda use, _: use.has_readings,
    "it acts only in a scan (--scan), on a column of delays, on --delays, and on numbers in the "
    "files' names; for names such as 300fs, only with a --delay-unit that is a time",
)
# For every field of `Columns` but `tables`: when it acts on a source, and why else it does not.
ACTS: dict[str, tuple[Callable[[_Use, str], object], str]] = {
    "shot": (lambda use, wish: use.takes(wish, "shot"), "no table's shots are numbered by it"),
    "particle": (lambda use, wish: use.takes(wish, "particle"), "it tells no table's particles"),
    "electron": (
        lambda u, wish: u.takes(wish, "electron value", "value"),
        "no value is read from it",
    ),
    "ion": (lambda use, wish: use.takes(wish, "ion value", "value"), "no value is read from it"),
    "flag": (lambda use, wish: use.is_flagged and use.takes(wish, "flag"), _UNCHOPPED),
    "holds": (lambda use, _: len(use.source.values) == 1, "the table holds both particles"),
    "particles": (
        lambda use, _: "particle" in use.source.arranged.roles.values(),
        "no table has a particle column",
    ),
    "flags": (lambda use, _: use.is_flagged, _UNCHOPPED),
    "decimal": (lambda use, _: use.source.origin.is_text, "no hit list is text or a worksheet"),
    **{
        f"{p}_{link}": _link(f"{p} {link}")
        for p in ("electron", "ion")
        for link in ("count", "first")
    },
    "padding": (
        lambda use, _: (
            isinstance(use.source.table, WideTable) or use.source.choices.padding == "none"
        ),
        "no table has a row for each shot",
    ),
    "particle_times": (lambda *_: True, ""),
    "time_unit": (
        lambda use, _: any(v.kind == "time" or v.time for v in use.source.values.values()),
        "the values are energies and masses, not flight times",
    ),
    "wrap": (
        lambda use, _: "shot" in use.source.arranged.roles.values(),
        "no table has a column of shot numbers",
    ),
    "ion_shift": (lambda use, _: "ion" in use.source.values, "its table holds no ions"),
    "cycle": (lambda use, _: use.is_chopped, "no file is read as a chopped run (--chopped)"),
    "delay": (
        lambda use, wish: use.has_delays and use.takes(wish, "delay"),
        "no delays are read from it, which takes a scan (--scan) without --delays",
    ),
    **dict.fromkeys(("delay_unit", "delay_zero", "delay_step", "delay_reversed"), _READINGS),
}


def on_idle_choices(
    runs: Sequence[Run],
    tables: Sequence[tuple[Table, Columns]],
    saved: Columns,
    given: Collection[Run] | None = None,
) -> list[Notice]:
    """tables: all of the files'. saved: a recipe's choices, which may be meant for other files.

    given: in a scan, the runs whose delays the user has given; else None.
    """
    uses, notices = list(_uses(runs, given)), []
    for field in fields(Columns):
        option = _FLAGS.get(field.name, f"--{field.name.replace('_', '-')}")
        usual = getattr(Columns(), field.name), getattr(saved, field.name)
        idle: dict[str, bool] = {}
        for use in uses if field.name != "tables" else ():
            if (value := getattr(use.source.choices, field.name)) not in usual and value != []:
                for wish in wishes_of(value) if field.type == Choice else [""]:
                    idle[wish] = idle.get(wish, True) and not ACTS[field.name][0](use, wish)
        notices += [
            no_effect(f"{option} {wish}".strip(), ACTS[field.name][1])
            for wish, is_idle in idle.items()
            if is_idle
        ]
    for pattern in dict.fromkeys(
        p for _, own in tables for p in own.tables if p not in saved.tables
    ):
        alone = replace(saved, tables={pattern: "hits"})
        if not any(role_of(table, alone) for table, _ in tables):
            notices.append(no_effect(f"--tables {pattern}", "no file or table has that name"))
    return notices


def _uses(runs: Sequence[Run], given: Collection[Run] | None) -> Iterator[_Use]:
    for run, (_, is_reading) in zip(runs, read_in_names(runs), strict=True):
        for source in run.sources:
            has_delays = given is not None and run not in given and source.delay is not None
            has_readings = given is not None and (has_delays or run in given or is_reading)
            yield _Use(source, run.experiment == CHOPPED, has_delays, has_readings)
