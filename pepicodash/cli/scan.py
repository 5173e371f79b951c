"""`pepicodash scan`."""

import argparse
import hashlib
import re
import shutil
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pepicodash.cli.method import add_method_options, method_settings
from pepicodash.cli.output import check_figure, check_folder, check_output, is_same, saving
from pepicodash.cli.reconstruct import band_range
from pepicodash.cli.scan_fits import SWITCH, add_fit_options, delay_list, fit_choices
from pepicodash.cli.sweeps import add_leave_out
from pepicodash.cli.terminal import print_json, print_warnings, progress_bar
from pepicodash.data.atomic import is_partial
from pepicodash.data.errors import DataError
from pepicodash.inference.settings import FLUCTUATIONS, PRIORS

if TYPE_CHECKING:
    from pepicodash.analysis.scan.result import Scan

# The choices that `reconstruct_scan` takes; any other makes a second fit.
_FIRST_FIT = ("cross_correlation", "oscillations", "periods", "fix", "exclude")
_KEEP_SECONDS = 30 * 86400  # How long an interrupted scan's checkpoints wait in the cache.


def add_to(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser("scan", help="fit a delay scan and its lifetime")
    # Otherwise a file named -0.5ps.mat, or --delays -100,0, would be taken for an option.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    add = parser.add_argument
    add("files", type=Path, nargs="*", metavar="FILE",
        help="binned data for each delay, a folder of them, or one saved scan")  # fmt: skip
    add("--mock", metavar="PRESET",
        help="simulate a scan instead, such as acetone, cascade, beat or moving-band")  # fmt: skip
    add_fit_options(parser)
    add("--delays", type=delay_list, metavar="FS,FS,...",
        help="one for each file; default: from the file, or else from its name")  # fmt: skip
    add("--add-sweeps", action="store_true", help="add the files of each delay, also in subfolders")
    add_leave_out(parser)
    add("--pump-only", type=Path, metavar="FILE", help="use this file's pump-only run throughout")
    add("--probe-only", type=Path, metavar="FILE", help="use this file's probe-only run throughout")
    add("--background-before", type=float, metavar="FS",
        help="add up the delays up to this one, and use them as the only background")  # fmt: skip
    add("--share-efficiencies", choices=SWITCH, default="auto", help="one ξe, ξi for all delays")
    add("--fluctuations", choices=FLUCTUATIONS, default="auto", help="fit a fluctuating laser")
    add("--band", type=band_range, action="append", default=[], metavar="LO:HI",
        help="give yields and fragmentation in this energy range; may be repeated")  # fmt: skip
    add("-o", "--output", type=Path, metavar="SCAN",
        help="also reconstruct every delay's spectra, and save all as netCDF")  # fmt: skip
    add("--figure", type=Path, metavar="PATH",
        help="of --global, --track or the lifetime: .pdf, .svg, .png, .csv")  # fmt: skip
    add("--prior", choices=PRIORS, default="auto", help="for those spectra")
    add("--checkpoint", type=Path, metavar="FOLDER",
        help="keep finished delays here; default: in your cache, until saved")  # fmt: skip
    add("--seed", type=int, default=0, metavar="N", help="default: 0")
    add("--json", action="store_true", help="write the result to standard output as JSON")
    add_method_options(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    from pepicodash.analysis.scan.report import as_dict, as_text
    from pepicodash.analysis.scan.result import load_scan
    from pepicodash.analysis.scan.storage import is_scan
    from pepicodash.inference.kinetics.choices import Choices

    files, output = _expanded(arguments.files, arguments.add_sweeps), arguments.output
    if bool(files) == bool(arguments.mock):
        raise DataError("Give the files of a scan, or else --mock acetone.")
    if arguments.seed < 0:
        raise DataError(f"The seed must not be negative, but is {arguments.seed}.")
    choices, decays = fit_choices(arguments), arguments.global_
    of_curve = choices.for_lifetime(decays)
    if output:
        inputs = [*files, arguments.pump_only, arguments.probe_only]
        # A saved scan may be refitted in place, or made again among its own files.
        check_output(output, [f for f in inputs if is_same(f, output) and not is_scan(output)])
    if arguments.figure:
        check_figure(arguments.figure, [*files, arguments.pump_only, arguments.probe_only], output)
    if arguments.checkpoint:
        check_folder(arguments.checkpoint)
    cache = None
    if is_saved := len(files) == 1 and is_scan(files[0]):
        options = _settings(arguments)
        if given := [
            name for name, v in options.items() if not (v in (None, "auto") or v is False)
        ]:
            option = given[0].replace("_", "-").replace("faults", "fault")
            raise DataError(f"--{option} needs the data files; a saved scan can only be refitted.")
        scan, fitted = load_scan(files[0]), Choices()
    else:
        # The scan saved last time may lie among its own files.
        files = [file for file in files if not (output and is_same(file, output))]
        cache = _cache_folder(output) if output and not arguments.checkpoint else None
        first = {name: getattr(of_curve, name) for name in _FIRST_FIT}
        scan = _reconstruct(files, arguments, arguments.checkpoint or cache, first)
        fitted = Choices(**first)
    if scan.fit and of_curve != fitted:
        scan = scan.refitted(**vars(of_curve), seed=arguments.seed)
    if decays:
        scan = scan.with_global_fit(decays, **choices.for_global_fit(), seed=arguments.seed)
    if arguments.track and (is_saved or of_curve != fitted):
        scan = scan.with_tracks(arguments.track, **choices.for_tracks(), seed=arguments.seed)
    with saving() as attempt:
        # After a failure the finished delays stay, so the same command resumes.
        if output and attempt(scan.save, output) and cache:
            shutil.rmtree(cache, ignore_errors=True)
        if arguments.figure:
            attempt(_draw, scan, arguments)
        print_warnings(scan.warnings)
        if arguments.json:
            print_json(as_dict(scan, arguments.band))
        else:
            print(as_text(scan, arguments.band))


def _settings(arguments: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `reconstruct_scan` that act on the data, and not on the kinetic fits."""
    names = ["delays", "pump_only", "probe_only", "background_before", "add_sweeps", "leave_out"]
    names += ["share_efficiencies", "fluctuations", "prior"]
    return {name: getattr(arguments, name) for name in names} | method_settings(arguments)


def _draw(scan: "Scan", arguments: argparse.Namespace) -> None:
    from pepicodash.plotting.decays import plot_decay_spectra
    from pepicodash.plotting.delays import plot_lifetime, plot_track
    from pepicodash.plotting.saving import save_figure

    of_curve = plot_track if arguments.track else plot_lifetime
    save_figure(plot_decay_spectra(scan) if arguments.global_ else of_curve(scan), arguments.figure)


def _reconstruct(
    files: list[Path],
    arguments: argparse.Namespace,
    checkpoint: Path | None,
    choices: dict[str, Any],
) -> "Scan":
    from pepicodash.analysis.scan.running import reconstruct_scan
    from pepicodash.model.mocks.motion import mock_scan

    with progress_bar() as progress:
        return reconstruct_scan(
            files or mock_scan(arguments.mock, seed=arguments.seed),
            **_settings(arguments),
            **choices,
            track=arguments.track,
            spectra=checkpoint is not None,
            checkpoint=checkpoint,
            seed=arguments.seed,
            progress=progress,
        )


def _expanded(paths: list[Path], is_deep: bool = False) -> list[Path]:
    """Folders become their data files, and wildcards are expanded, which Windows' shells omit."""
    from pepicodash.data.loading import SUFFIXES

    files = []
    for path in paths:
        found = []
        if path.is_dir():
            found = [
                file
                for file in (path.rglob if is_deep else path.glob)("*")
                if file.suffix.lower() in SUFFIXES
                and not any(part.startswith(".") for part in file.relative_to(path).parts)
            ]
        elif not path.exists() and set("*?") & set(str(path)):
            found = list(Path(path.anchor).glob(str(path.relative_to(path.anchor))))
        files += sorted(found) or [path]
    return [file for file in files if not is_partial(file)]


def _cache_folder(output: Path) -> Path:
    """One for each output file. Those that were never resumed are cleared away."""
    from platformdirs import user_cache_path

    root = user_cache_path("pepicodash", appauthor=False) / "scans"
    with suppress(OSError):
        for folder in root.iterdir():
            if time.time() - folder.stat().st_mtime > _KEEP_SECONDS:
                shutil.rmtree(folder)
    return root / hashlib.sha256(bytes(output.resolve())).hexdigest()[:16]
