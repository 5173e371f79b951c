"""The options that say how to read hit lists, for `import` and `info`."""

import argparse
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pepicodash.data.errors import DataError

if TYPE_CHECKING:
    from pepicodash.data.hits.columns import Columns
    from pepicodash.data.hits.runs import HitFile


def pair(text: str, form: str) -> tuple[str, str]:
    left, _, right = text.rpartition("=")
    if not (left.strip() and right.strip()):
        raise argparse.ArgumentTypeError(f"{text!r} is not {form}")
    return left.strip(), right.strip()


def add_column_options(parser: argparse.ArgumentParser) -> None:
    def column(option: str, words: str) -> None:
        add(option, action="append", metavar="NAME", help=words)

    def several(option: str, metavar: str, words: str, **more: Any) -> None:
        add(option, nargs="+", action="extend", metavar=metavar, help=words, default=[], **more)

    def pairs(option: str, form: str, words: str) -> None:
        several(option, form, words, type=lambda text: pair(text, form))

    add = parser.add_argument_group(
        "columns, by heading or position; otherwise guessed"
    ).add_argument
    add("--recipe", type=Path, metavar="FILE", help="saved choices; options take their place")
    column("--shot-column", "also A+B where two make a shot, or 'row'")
    column("--particle-column", "tells electrons from ions")
    for particle in ("electron", "ion"):
        column(f"--{particle}-column", f"each {particle}'s value; for several across a row, "
               "a pattern as T*, or positions as 5,8,11 or 5::3 or 2:")  # fmt: skip
    column("--time-column", "both particles' flight times, or the time tags")
    column("--flag-column", "tells each shot's experiment")
    pairs("--particles", "CELL=MEANING", "as in 0=electron 1=ion 2=ignore; for time tags, 3=laser")
    pairs("--flags", "CELL=MEANING", "as in 0=pump-only 1=pump-probe 2=ignore")
    pairs("--tables", "NAME=HOLDS", "electron, ion, hits, events or ignore, by table or file name")

    add = parser.add_argument_group("how hits make shots").add_argument
    for particle in ("electron", "ion"):
        column(f"--{particle}-count", f"the number of {particle}s in each shot")
        column(f"--{particle}-first", f"in a table of events, the row of its first {particle}")
    add("--padding", metavar="VALUE", help="fills a row's unused places; or none")
    add("--time-unit", metavar="UNIT", help="of the file's times, which then become ns")
    pairs("--particle-times", "PARTICLE=LO:HI", "tells the particles by flight time")
    add("--wrap", metavar="N", help="where the shot counter wraps, or 'restart'")
    several("--cycle", "EXPERIMENT", "of shots 0, 1, … of a chopped beam without a flag")
    several("--ion-shift", "[FILE=][FROM:]N", "add N to the ions' shot numbers")


def column_options(arguments: argparse.Namespace) -> list[str]:
    """Those of `add_column_options` that were given."""
    add_column_options(parser := argparse.ArgumentParser())
    usual = vars(parser.parse_args([]))
    return [f"--{name.replace('_', '-')}" for name in usual if vars(arguments)[name] != usual[name]]


def columns_of(arguments: argparse.Namespace) -> "Columns":
    """Without the shifts, which may differ from file to file."""
    from pepicodash.data.hits.columns import Columns
    from pepicodash.data.hits.typed import parsed

    given = vars(arguments)
    if arguments.time_column and arguments.electron_column and arguments.ion_column:
        raise DataError("--time-column has no effect beside --electron-column and --ion-column.")
    chosen = {f.name: given.get(f"{f.name}_column") or given.get(f.name) for f in fields(Columns)}
    for particle in ("electron", "ion"):
        chosen[particle] = chosen[particle] or arguments.time_column
    chosen |= {name: dict(given[name]) for name in ("particles", "flags", "tables")}
    chosen |= {
        "particle_times": " ".join(map("=".join, arguments.particle_times)),
        "cycle": " ".join(arguments.cycle),
        "delay": given.get("delay_column"),
        "ion_shift": None,
    }
    return Columns(**{k: parsed(k, v) if isinstance(v, str) else v for k, v in chosen.items() if v})


def hit_files(
    words: dict[str, list[str]], columns: "Columns", shifts: list[str]
) -> dict[str, list["HitFile"]]:
    """words: for each experiment, [electrons=|ions=|events=]FILE[::TABLE]."""
    from pepicodash.data.hits.typed import parsed

    files = {name: [_hit_file(word, columns) for word in own] for name, own in words.items()}
    by_file: dict[str, list[str]] = {}
    for shift in shifts:
        wish, _, step = shift.rpartition("=")
        by_file.setdefault(wish, []).append(step)
    for wish, steps in sorted(by_file.items()):
        amount, is_found = parsed("ion_shift", ",".join(steps)), False
        for own in files.values():
            for index, file in enumerate(own):
                if not wish or Path(wish) in (Path(file.path), Path(Path(file.path).name)):
                    assert file.columns is not None
                    own[index] = replace(file, columns=replace(file.columns, ion_shift=amount))
                    is_found = True
        if wish and not is_found:
            raise DataError(f"--ion-shift names {wish!r}, which is none of the hit lists.")
    return files


def _hit_file(word: str, columns: "Columns") -> "HitFile":
    """A file that has the very name is taken as it is."""
    from pepicodash.data.hits.runs import HitFile

    prefix, _, rest = word.partition("=")
    holds = {"electrons": "electron", "ions": "ion", "events": "events"}.get(prefix)
    if holds and rest and not Path(word).exists():
        word, columns = rest, replace(columns, holds=holds)
    path, _, table = (word, "", "") if Path(word).exists() else word.partition("::")
    return HitFile(path, table or None, columns)
