"""`pepicodash import`."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pepicodash.cli.output import check_output
from pepicodash.cli.terminal import print_json, print_warnings, progress_bar
from pepicodash.data.errors import DataError

if TYPE_CHECKING:
    from pepicodash.data.hits.columns import Columns
    from pepicodash.data.hits.runs import HitFile

_EXAMPLE = """\
HITS is a table of all hits, or a table of electrons and one of ions. Further files are further
runs, which are added. Write FILE::TABLE for one group or worksheet of a file, and electrons=FILE
ions=FILE where neither names nor columns tell them apart.

example:
  pepicodash import --pump-only a.csv --pump-probe b.csv --shots 1e6 --energy 0:3.5:175 \\
      --mass acetone=57.5:58.5 acetyl=42.5:43.5 -o run.nc
"""


def numbers(text: str, form: str) -> tuple[float, ...]:
    try:
        values = tuple(float(part) for part in text.split(":"))
    except ValueError:
        values = ()
    if len(values) != form.count(":") + 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not {form}")
    return values


def pair(text: str, form: str) -> tuple[str, str]:
    left, _, right = text.rpartition("=")
    if not (left.strip() and right.strip()):
        raise argparse.ArgumentTypeError(f"{text!r} is not {form}")
    return left.strip(), right.strip()


def window(text: str) -> tuple[str, tuple[float, ...]]:
    name, limits = pair(text, "NAME=LO:HI")
    return name, numbers(limits, "LO:HI")


def add_to(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser(
        "import",
        help="sort per-shot hit lists into binned data",
        epilog=_EXAMPLE,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument

    def several(option: str, metavar: str, words: str, **more: Any) -> None:
        add(option, nargs="+", action="extend", metavar=metavar, help=words, **more)

    several("--pump-only", "HITS", "hits without the probe pulse")
    several("--pump-probe", "HITS", "hits with both pulses")
    several("--probe-only", "HITS", "hits without the pump pulse, if they were measured")
    several("--chopped", "HITS", "hits of several experiments, with a flag column")
    several("--shots", "N", "laser shots in each run, empty ones included (chopped: of each "
            "experiment); one number, or one for each experiment or run", type=float)  # fmt: skip
    add("--energy", type=lambda text: numbers(text, "LO:HI:BINS"), required=True,
        metavar="LO:HI:BINS", help="the electron axis")  # fmt: skip
    several("--mass", "NAME=LO:HI", "an ion's window", type=window, required=True)
    add("-o", "--output", type=Path, required=True, metavar="DATA",
        help=".nc, .mat, .npz, .csv or .xlsx")  # fmt: skip
    add("--calibration", type=Path, metavar="FILE", help="turns flight times into eV and u")
    add("--energy-unit", default="", metavar="UNIT", help="where the heading names none")
    add("--delay", type=float, metavar="FS", help="the pump-probe delay")
    add("--json", action="store_true", help="write all counts to standard output as JSON")
    add = parser.add_argument_group(
        "columns, by heading or position; otherwise guessed"
    ).add_argument
    for role in ("shot", "particle", "electron", "ion", "flag"):
        words = f"each {role}'s value" if role in ("electron", "ion") else None
        add(f"--{role}-column", action="append", metavar="NAME", help=words)
    for option, example in (
        ("particles", "0=electron 1=ion"),
        ("flags", "0=pump-only 1=pump-probe"),
    ):
        several(f"--{option}", "CELL=MEANING", f"as in {example} 2=ignore",
                type=lambda text: pair(text, "CELL=MEANING"), default=[])  # fmt: skip
    add("--decimal", choices=(".", ","), metavar="MARK", help=". or ,")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    from pepicodash.data.calibration import Calibration
    from pepicodash.data.hits.columns import Columns
    from pepicodash.data.hits.importing import import_hits
    from pepicodash.data.loading import check_suffix, left_out, save
    from pepicodash.data.summary import as_dict, as_text

    roles = ("shot", "particle", "electron", "ion", "flag")
    columns = Columns(
        **{role: getattr(arguments, f"{role}_column") for role in roles},
        particles=dict(arguments.particles),
        flags=dict(arguments.flags),
        decimal=arguments.decimal,
    )
    files = {
        name: [_hit_file(word, columns) for word in getattr(arguments, name) or ()]
        for name in ("pump_only", "pump_probe", "probe_only", "chopped")
    }
    check_output(arguments.output, (Path(f.path) for group in files.values() for f in group))
    check_suffix(arguments.output)
    names = [name for name, _ in arguments.mass]
    if twice := [name for name in names if names.count(name) > 1]:
        raise DataError(f"The ion name {twice[0]!r} is used twice.")
    with progress_bar() as progress:
        data = import_hits(
            files["pump_only"],
            files["pump_probe"],
            files["probe_only"],
            chopped=files["chopped"],
            shots=arguments.shots,
            energy=arguments.energy,
            masses=dict(arguments.mass),
            columns=columns,
            calibration=arguments.calibration and Calibration.load(arguments.calibration),
            energy_unit=arguments.energy_unit,
            delay=arguments.delay,
            progress=progress,
        )
    save(data, arguments.output)
    data = replace(data, name=arguments.output.name)
    print_warnings([*data.notices, *left_out(data, arguments.output)])
    if arguments.json:
        print_json(as_dict(data))
    else:
        print(as_text(data))


def _hit_file(word: str, columns: "Columns") -> "HitFile":
    """[electrons=|ions=]FILE[::TABLE], unless a file has that very name."""
    from pepicodash.data.hits.runs import HitFile

    prefix, _, rest = word.partition("=")
    if prefix in ("electrons", "ions") and rest and not Path(word).exists():
        word, columns = rest, replace(columns, holds=prefix.removesuffix("s"))
    path, _, table = (word, "", "") if Path(word).exists() else word.partition("::")
    return HitFile(path, table or None, columns)
