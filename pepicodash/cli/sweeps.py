"""Options for commands that add several files of one delay."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pepicodash.data.errors import DataError

if TYPE_CHECKING:
    from pepicodash.data.measurement import Measurement


def add_files(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", type=Path, nargs="+", metavar="FILE", help="binned data; several are added"
    )
    add_leave_out(parser)


def add_leave_out(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--leave-out", action="append", metavar="SWEEP",
        help="by its name in the table of sweeps; may be repeated")  # fmt: skip


def loaded(arguments: argparse.Namespace, **options: Any) -> "Measurement":
    from dataclasses import replace

    from pepicodash.data.loading import load
    from pepicodash.data.sweeps.summing import add_sweeps, short_names

    parts = [load(file, **options) for file in arguments.files]
    if len(parts) == 1:
        if arguments.leave_out:
            raise DataError("--leave-out needs the sweeps' own files, and there is only one file.")
        return parts[0]
    names = short_names([str(file) for file in arguments.files])
    parts = [replace(data, name=name) for data, name in zip(parts, names, strict=True)]
    return add_sweeps(parts, arguments.leave_out or ())


def label(arguments: argparse.Namespace) -> str:
    first, *others = arguments.files
    return f"{first}" + f" and {len(others)} more" * bool(others)
