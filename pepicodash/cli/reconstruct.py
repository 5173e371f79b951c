"""`pepicodash reconstruct`."""

import argparse
from pathlib import Path

from pepicodash.cli.method import add_method_options, method_settings
from pepicodash.cli.output import check_figure, check_output, saving
from pepicodash.cli.sweeps import add_files, label, loaded
from pepicodash.cli.terminal import print_json, print_warnings, progress_bar
from pepicodash.data.errors import DataError
from pepicodash.inference.settings import FLUCTUATIONS, PRIORS, Settings


def band_range(text: str) -> tuple[float, float]:
    try:
        lo, hi = (float(part) for part in text.split(":"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not LO:HI, such as 0:1.5") from None
    return lo, hi


def add_to(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser("reconstruct", help="reconstruct the spectra of one measurement")
    add = parser.add_argument
    add_files(parser)
    add("--prior", choices=PRIORS, default="auto", help="flat is the paper's")
    add("--fluctuations", choices=FLUCTUATIONS, default="auto", help="fit a fluctuating laser")
    add("--band", type=band_range, action="append", default=[], metavar="LO:HI",
        help="each ion's share of the signal in this range; may be repeated")  # fmt: skip
    add("--concentration", type=float, default=1.0, metavar="C", help="of the Dirichlet prior")
    add("--resolution", type=float, metavar="FWHM", help="of the instrument, in the axis' unit")
    add("--ignore-false-coincidences", action="store_true", help="set κ = 0")
    add("--min-ess", type=float, default=Settings.min_ess, metavar="N", help="draws to reach")
    add("--max-seconds", type=float, default=Settings.max_seconds, metavar="S", help="time budget")
    add("--seed", type=int, metavar="N", help="makes the result repeat exactly")
    add("-o", "--output", type=Path, metavar="RESULT", help="save the result as netCDF")
    add("--figure", type=Path, metavar="PATH", help="plot the spectra as .pdf, .svg or .png")
    add("--json", action="store_true", help="write the result to standard output as JSON")
    add_method_options(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    from pepicodash.analysis.reconstruction import reconstruct
    from pepicodash.data.binning import bins_in_band
    from pepicodash.results.report import all_warnings, as_dict, as_text

    data = loaded(arguments)
    if output := arguments.output:
        check_output(output, arguments.files)
    if arguments.figure:
        check_figure(arguments.figure, arguments.files, output)
    try:
        for lo, hi in arguments.band:
            bins_in_band(data, lo, hi)
        with progress_bar() as progress:
            result = reconstruct(
                data,
                prior=arguments.prior,
                fluctuations=arguments.fluctuations,
                false_coincidences=not arguments.ignore_false_coincidences,
                concentration=arguments.concentration,
                resolution=arguments.resolution,
                min_ess=arguments.min_ess,
                max_seconds=arguments.max_seconds,
                seed=arguments.seed,
                progress=progress,
                **method_settings(arguments),
            )
    except DataError as error:
        raise DataError(f"{label(arguments)}: {error}") from error
    with saving() as attempt:
        if output:
            attempt(result.save, output)
        bands = [result.band(lo, hi) for lo, hi in arguments.band]
        print_warnings(all_warnings(result, bands))
        if arguments.json:
            print_json(as_dict(result, bands))
        else:
            print(as_text(result, bands) + f"\n\n{result.sweeps!r}" * bool(result.sweeps))
        if arguments.figure:
            from pepicodash.plotting.saving import save_figure
            from pepicodash.plotting.spectra import plot_spectra

            attempt(save_figure, plot_spectra(result, bands=arguments.band), arguments.figure)
