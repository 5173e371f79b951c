"""`pepicodash import`."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pepicodash.cli.hit_options import add_column_options, columns_of, hit_files, pair
from pepicodash.cli.output import Attempt, check_folder, check_output, saving
from pepicodash.cli.terminal import print_json, print_warnings, progress_bar
from pepicodash.data.errors import DataError

if TYPE_CHECKING:
    from pepicodash.data.measurement import Measurement

_EXAMPLE = """\
HITS is a table of all hits, or a table of electrons and one of ions. Further files are further
runs, which are added. Write FILE::TABLE for one group or worksheet of a file, and electrons=FILE
ions=FILE events=FILE where neither names nor columns tell them apart. `pepicodash info` shows how
a file is understood.

examples:
  pepicodash import --pump-only a.csv --pump-probe b.csv --shots 1e6 --energy 0:3.5:175 \\
      --mass acetone=57.5:58.5 acetyl=42.5:43.5 -o run.nc --save-recipe lab.toml
  pepicodash import --scan --pump-only a.csv --pump-probe hits_*fs.csv --shots 1e6 \\
      --recipe lab.toml -o scan
"""


def numbers(text: str, form: str) -> tuple[float, ...]:
    try:
        values = tuple(float(part) for part in text.split(":"))
    except ValueError:
        values = ()
    if len(values) != form.count(":") + 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not {form}")
    return values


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
    several("--probe-only", "HITS", "hits without the pump pulse; either background may be absent")
    several("--chopped", "HITS", "hits of several experiments, with a flag column")
    several("--shots", "N", "laser shots in each run, empty ones included (chopped: of each "
            "experiment); one number, or one for each experiment or run", type=float)  # fmt: skip
    add("--trigger", choices=("electron", "ion", "any"), help="only shots with such a hit were "
        "recorded; --shots still counts all laser shots")  # fmt: skip
    add("--energy", type=lambda text: numbers(text, "LO:HI:BINS"), metavar="LO:HI:BINS",
        help="the electron axis")  # fmt: skip
    several("--mass", "NAME=LO:HI", "an ion's window", type=window)
    add("-o", "--output", type=Path, required=True, metavar="DATA",
        help=".nc, .mat, .npz, .csv or .xlsx; with --scan, a folder")  # fmt: skip
    add("--calibration", type=Path, metavar="FILE", help="turns flight times into eV and u")
    add("--energy-unit", default="", metavar="UNIT", help="where the heading names none")
    add("--delay", type=float, metavar="FS", help="the pump-probe delay")
    add("--decimal", choices=(".", ","), metavar="MARK", help=". or ,")
    add("--save-recipe", type=Path, metavar="FILE", help="keep these choices for --recipe")
    add("--json", action="store_true", help="write all counts to standard output as JSON")
    add_column_options(parser)

    add = parser.add_argument_group("a delay scan").add_argument
    add("--scan", action="store_true", help="write one file for each delay; --shots counts one's")
    add("--delay-column", action="append", metavar="NAME", help="of delays or stage positions")
    add("--delay-unit", choices=("fs", "ps", "ns", "mm", "um"),
        help="of the readings in a column, in the files' names or in --delays")  # fmt: skip
    add("--delay-zero", metavar="READING", help="at which the pulses overlap")
    add("--delay-reversed", action="store_true", help="larger readings are earlier delays")
    add("--delay-step", metavar="STEP", help="round the readings to this")
    several("--delays", "READING", "one for each pump-probe run; in fs without a unit", type=float)
    parser.set_defaults(run=run, refuse=parser.error)


def run(arguments: argparse.Namespace) -> None:
    from pepicodash.data.calibration import Calibration
    from pepicodash.data.hits.importing import import_hits, import_scan
    from pepicodash.data.hits.recipe import Recipe, completed
    from pepicodash.data.loading import check_suffix

    if not (arguments.recipe or (arguments.energy and arguments.mass)):
        arguments.refuse("--energy and --mass are required, or a --recipe that has them")
    if arguments.delay is not None if arguments.scan else arguments.delays:
        arguments.refuse("--delay is for one measurement, and --delays for a --scan")
    names = [name for name, _ in arguments.mass or ()]
    if twice := [name for name in names if names.count(name) > 1]:
        raise DataError(f"The ion name {twice[0]!r} is used twice.")
    saved = Recipe.load(arguments.recipe) if arguments.recipe else Recipe()
    recipe = completed(
        saved,
        columns_of(arguments),
        arguments.calibration and Calibration.load(arguments.calibration),
        arguments.energy,
        arguments.mass and dict(arguments.mass),
        arguments.energy_unit,
        arguments.trigger,
    )
    experiments = ("pump_only", "pump_probe", "probe_only", "chopped")
    words = {name: getattr(arguments, name) or [] for name in experiments}
    files = hit_files(words, recipe.columns, arguments.ion_shift)
    inputs = [Path(file.path) for own in files.values() for file in own]
    if arguments.save_recipe:
        check_output(arguments.save_recipe, [*inputs, arguments.calibration], arguments.output)
    if arguments.scan:
        _check_folder(arguments.output)
    else:
        check_output(arguments.output, inputs)
        check_suffix(arguments.output)
    # The files carry the options, which unlike the recipe's entries must have an effect on them.
    bare = replace(recipe, columns=saved.columns, energy_unit=saved.energy_unit)
    with progress_bar() as progress:
        given: dict[str, Any] = {"shots": arguments.shots, "recipe": bare, "progress": progress}
        given["energy_unit"] = arguments.energy_unit
        if arguments.scan:
            scan = import_scan(**files, **given, delays=arguments.delays)  # type: ignore[arg-type]
        else:
            data = import_hits(**files, **given, delay=arguments.delay)  # type: ignore[arg-type]
    with saving() as attempt:
        if arguments.save_recipe:
            attempt(recipe.save, arguments.save_recipe)
        if arguments.scan:
            _write_scan(scan, arguments.output, arguments.json, attempt)
        else:
            _write(data, arguments.output, arguments.json, attempt)


def _write(data: "Measurement", output: Path, as_json: bool, attempt: Attempt) -> None:
    from pepicodash.data.loading import left_out, save
    from pepicodash.data.summary import as_dict, as_text

    attempt(save, data, output)
    data = replace(data, name=output.name)
    print_warnings([*data.notices, *left_out(data, output)])
    if as_json:
        print_json(as_dict(data))
    else:
        print(as_text(data))


def _check_folder(folder: Path) -> None:
    if not folder.parent.is_dir():
        raise DataError(f"{folder.parent}: the folder does not exist.")
    if folder.exists() and not folder.is_dir():
        raise DataError(f"{folder}: this is a file; a scan is written to a folder.")
    check_folder(folder)


def _write_scan(scan: list["Measurement"], folder: Path, as_json: bool, attempt: Attempt) -> None:
    from pepicodash.data.errors import Notice
    from pepicodash.data.loading import SUFFIXES, save
    from pepicodash.data.summary import as_dict

    attempt(lambda: folder.mkdir(exist_ok=True))
    scan = [replace(data, name=f"delay_{data.name}.nc") for data in scan]
    for data in scan:
        attempt(save, data, folder / data.name)
    delays: dict[Notice, list[str]] = {}
    for data in scan:
        for notice in data.notices:
            delays.setdefault(notice, []).append(f"{data.delay:g} fs")
    notices = [
        notice
        if len(own) == len(scan)
        else Notice(notice.code, f"At {', '.join(own)}: {notice.message}")
        for notice, own in delays.items()
    ]
    ours = {data.name for data in scan}
    if others := sorted(
        f.name for f in folder.glob("*") if f.suffix in SUFFIXES and f.name not in ours
    ):
        words = (
            f"{folder} also holds {others[0]}{' and more' * (len(others) > 1)}, which `pepicodash "
            "scan` would read too. Remove what does not belong, or write to an empty folder."
        )
        notices.append(Notice("other-files", words))
    print_warnings(notices)
    if as_json:
        print_json(
            {
                "delays": [data.delay for data in scan],
                "files": [str(folder / data.name) for data in scan],
                "measurements": [as_dict(data) for data in scan],
                "warnings": [vars(notice) for notice in notices],
            }
        )
        return
    print(f"{'delay (fs)':>12}  {'pump-probe shots':>16}  {'single coincidences':>19}  file")
    for data in scan:
        shots, singles = data.pump_probe.shots, data.pump_probe.counts.sum()
        print(f"{data.delay:>12g}  {shots:>16,}  {singles:>19,}  {folder / data.name}")
