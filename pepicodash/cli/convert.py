"""`pepicodash convert` and `pepicodash template`."""

import argparse
from dataclasses import replace
from pathlib import Path

from pepicodash.cli.info import add_text_options, idle_text_options
from pepicodash.cli.output import check_output
from pepicodash.cli.sweeps import add_files, label, loaded
from pepicodash.cli.terminal import print_warnings
from pepicodash.data.errors import DataError

_FORMATS = ".nc, .mat (PEPICOBayes), .npz, .csv or .xlsx"


def add_to(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser(
        "convert", help="save binned data anew: added, other format, axis, names"
    )
    add = parser.add_argument
    add_files(parser)
    add("-o", "--output", type=Path, required=True, metavar="DATA", help=_FORMATS)
    add("--overflow", action=argparse.BooleanOptionalAction, help="the last bin is an overflow bin")
    add("--calibration", type=Path, metavar="FILE", help="turns a flight-time axis into eV")
    add("--max-energy", type=float, metavar="EV", help="calibrated bins above it overflow")
    add("--rebin", type=int, default=1, metavar="N", help="merge every N neighbouring bins")
    add("--ions", nargs="+", metavar="NAME", help="a name for each ion")
    add("--energy-unit", metavar="UNIT", help="of the axis as it is in the file")
    add("--delay", type=float, metavar="FS", help="the pump-probe delay")
    add_text_options(parser)
    parser.set_defaults(run=run)

    parser = commands.add_parser("template", help="write an example of binned data to fill in")
    parser.add_argument("output", type=Path, metavar="DATA", help=_FORMATS)
    parser.set_defaults(run=write_template)


def run(arguments: argparse.Namespace) -> None:
    from pepicodash.data.binning import rebin
    from pepicodash.data.calibration import Calibration
    from pepicodash.data.loading import check_suffix, left_out, save
    from pepicodash.data.plausibility import flag_overflow

    check_output(arguments.output, arguments.files)
    check_suffix(arguments.output)
    if arguments.max_energy is not None and not arguments.calibration:
        raise DataError("--max-energy goes with --calibration.")
    data = loaded(arguments, encoding=arguments.encoding, decimal=arguments.decimal)
    calibration = arguments.calibration and Calibration.load(arguments.calibration)
    given = {
        "masses": arguments.ions,
        "energy_unit": arguments.energy_unit,
        "delay": arguments.delay,
    }
    try:
        data = replace(data, **{name: value for name, value in given.items() if value is not None})
        if arguments.overflow is not None:
            data = flag_overflow(data, arguments.overflow)
        if calibration:
            data = calibration.apply(data, arguments.max_energy)
        data = rebin(data, arguments.rebin)
    except DataError as error:
        raise DataError(f"{label(arguments)}: {error}") from error
    save(data, arguments.output)
    idle = idle_text_options(arguments, arguments.files[0])
    print_warnings([*idle, *data.notices, *left_out(data, arguments.output)])


def write_template(arguments: argparse.Namespace) -> None:
    from pepicodash.data.loading import save_template

    if arguments.output.exists():
        raise DataError(
            f"{arguments.output}: it exists and may hold your data; choose another name."
        )
    save_template(arguments.output)
