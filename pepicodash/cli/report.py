"""`pepicodash report`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from pepicodash.cli.output import check_output
from pepicodash.cli.reconstruct import band_range
from pepicodash.cli.terminal import progress_bar
from pepicodash.data.errors import DataError

if TYPE_CHECKING:
    from pepicodash.analysis.scan.result import Scan
    from pepicodash.results.result import Result


def add_to(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser("report", help="write a result or a scan up as one HTML file")
    add = parser.add_argument
    add("file", type=Path, metavar="FILE",
        help="a saved result or scan; or binned data, to reconstruct by default")  # fmt: skip
    add("-o", "--output", type=Path, required=True, metavar="HTML", help="such as report.html")
    add("--band", type=band_range, action="append", metavar="LO:HI",
        help="in place of the bands that were saved; may be repeated")  # fmt: skip
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    from pepicodash.reporting.report import check_name, save_report

    check_name(arguments.output)
    check_output(arguments.output, [arguments.file])
    subject = _opened(arguments.file)
    save_report(subject, arguments.output, arguments.band, saved_as=arguments.file.name)
    print(f"Wrote {arguments.output}.")


def _opened(file: Path) -> "Result | Scan":
    from pepicodash.analysis.reconstruction import reconstruct
    from pepicodash.analysis.scan.result import load_scan
    from pepicodash.data.formats.netcdf import content_of
    from pepicodash.data.loading import load
    from pepicodash.results.result import load_result

    if file.is_dir():
        raise DataError(f"{file}: analyse a folder first, with `pepicodash scan … -o scan.nc`.")
    if (content := content_of(file)) in ("result", "scan"):
        return load_scan(file) if content == "scan" else load_result(file)
    data = load(file)
    try:
        with progress_bar() as progress:
            return reconstruct(data, progress=progress)
    except DataError as error:
        raise DataError(f"{file}: {error}") from error
