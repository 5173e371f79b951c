"""`pepicodash apparatus`."""

import argparse
from pathlib import Path

from pepicodash.cli.method import add_method_options, method_settings
from pepicodash.cli.output import check_output, saving
from pepicodash.cli.terminal import print_warnings
from pepicodash.data.errors import DataError


def add_to(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser(
        "apparatus",
        help="measure the detectors' faults once, for tighter errors later",
        description="Long runs at two or three rates tell most, and one with the gas off pins the "
        "strays. Give the file to reconstruct or scan with --apparatus.",
    )
    add = parser.add_argument
    add("files", type=Path, nargs="+", metavar="FILE", help="binned data on the same axes")
    add("-o", "--output", type=Path, required=True, metavar="FILE", help="a small TOML file")
    of_signal = "--drift", "--signal", "--reference", "--depleted"
    add_method_options(parser, without=("--detector", "--paper", *of_signal))
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    from pepicodash.analysis.measuring import measure_apparatus

    check_output(arguments.output, arguments.files)
    if arguments.output.suffix.lower() != ".toml":
        raise DataError(f"{arguments.output}: the name must end in .toml.")
    saved = measure_apparatus(arguments.files, **method_settings(arguments))
    with saving() as attempt:
        attempt(saved.save, arguments.output)
        print_warnings(saved.warnings)
        print(saved.summary())
