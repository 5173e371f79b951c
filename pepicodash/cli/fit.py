"""`pepicodash fit`."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pepicodash.cli.method import add_method_options, method_settings
from pepicodash.cli.output import check_figure, check_output, saving
from pepicodash.cli.reconstruct import band_range
from pepicodash.cli.scan_fits import fixed_value
from pepicodash.cli.terminal import print_json, print_warnings, progress_bar
from pepicodash.data.errors import DataError
from pepicodash.inference.settings import FLUCTUATIONS, Settings

if TYPE_CHECKING:
    from pepicodash.analysis.energy.source import Fittable
    from pepicodash.results.energy_fits import AlongEnergy

_OF_THRESHOLD = ("position", "width", "below", "above")


def _peaks(text: str) -> tuple[str, list[float]]:
    ions, _, energies = text.rpartition(":")
    try:
        return ions, [float(part) for part in energies.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not ION:E,E,..., such as parent:2.3,2.7"
        ) from None


def add_to(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser("fit", help="fit peaks or a fragmentation threshold")
    add = parser.add_argument
    # fmt: off
    add("file", type=Path, metavar="FILE", help="binned data, or a saved result or scan")
    add("--peaks", type=_peaks, action="append", default=[], metavar="ION:E,E,...",
        help="Gaussians that start at these energies; ION may be A+B or all; may be repeated")
    add("--threshold", metavar="PARENT:FRAGMENT,...", help="a step in the fragments' share")
    add("--breakdown", action="store_true",
        help="each ion's share against energy; the default, unless a result has saved fits")
    add("--band", type=band_range, metavar="LO:HI", help="fit only this range")
    add("--baseline", action="store_true", help="a constant under the peaks")
    add("--fix", type=fixed_value, action="append", default=[], metavar="NAME=VALUE",
        help=f"position1, fwhm1, area1, ..., or {', '.join(_OF_THRESHOLD)}; may be repeated")
    add("--photon-energy", type=float, metavar="E", help="gives binding energies too")
    add("--delay", type=float, metavar="FS", help="which delay of a scan")
    add("--fluctuations", choices=FLUCTUATIONS, default="auto", help="fit a fluctuating laser")
    add("--ignore-false-coincidences", action="store_true", help="set κ = 0")
    add("--seed", type=int, default=0, metavar="N")
    add("-o", "--output", type=Path, metavar="RESULT",
        help="save the result with these fits; data are reconstructed for it")
    add("--figure", type=Path, action="append", default=[], metavar="PATH",
        help="as .pdf, .svg or .png, or the numbers as .csv; may be repeated")
    add("--script", type=Path, metavar="PATH", help="write the Python that repeats the fits")
    add("--json", action="store_true", help="write the fits to standard output as JSON")
    # fmt: on
    add_method_options(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    import pepicodash
    from pepicodash.analysis.energy.script import save_script
    from pepicodash.data.formats.netcdf import content_of

    file, output = arguments.file, arguments.output
    opener = {"result": "load_result", "scan": "load_scan"}.get(content_of(file), "load")
    source = getattr(pepicodash, opener)(file)
    for path in filter(None, (output, arguments.script)):
        check_output(path, [file], None if path is output else output)
    for figure in arguments.figure:
        check_figure(figure, [file], output)
    try:
        if output and opener == "load_scan":
            raise DataError("-o saves one measurement's result, so it does not go with a scan.")
        fits = _fits(source, arguments)
    except DataError as error:
        raise DataError(f"{file}: {error}") from error
    print_warnings(dict.fromkeys(notice for made in fits for notice in made.warnings))
    if arguments.json:
        print_json(_as_dict(fits))
    else:
        print("\n\n".join("\n".join(made.lines()) for made in fits))
    with saving() as attempt:
        for figure in arguments.figure:
            attempt(pepicodash.save_figure, pepicodash.plot_fit(fits), figure)
        if arguments.script:
            attempt(save_script, fits, f"pepicodash.{opener}({str(file)!r})", arguments.script)
        if output and opener == "load":
            with progress_bar() as progress:
                settings = _settings(arguments) | {"seed": arguments.seed}
                source = pepicodash.reconstruct(source, progress=progress, **settings)
        if output:
            attempt(source.with_fits(*fits).save, output)


def _settings(arguments: argparse.Namespace) -> dict[str, Any]:
    """Those that were given, so that a result keeps its own otherwise."""
    given = method_settings(arguments) | {"fluctuations": arguments.fluctuations}
    given["false_coincidences"] = not arguments.ignore_false_coincidences
    defaults = vars(Settings()) | {"paper": False, "signal": None}
    return {name: value for name, value in given.items() if value != defaults[name]}


def _fits(source: Fittable, arguments: argparse.Namespace) -> Sequence[AlongEnergy]:
    from pepicodash import breakdown, fit_peaks, fit_threshold

    common = {name: getattr(arguments, name) for name in ("band", "photon_energy", "delay")}
    common = {name: value for name, value in common.items() if value is not None}
    common |= _settings(arguments)
    peaks, masses, fits = arguments.peaks, source.masses, list["AlongEnergy"]()
    *of_peaks, of_threshold = _fixes(arguments)
    if not (peaks or arguments.threshold or arguments.breakdown or common):
        fits += getattr(source, "fits", ())
    roles = None if arguments.threshold is None else _roles(arguments.threshold, masses)
    chosen = [None if _is_all(ions, masses) else _named(ions, masses) for ions, _ in peaks]
    for (_, starts), ions, fix in zip(peaks, chosen, of_peaks, strict=True):
        own = {"baseline": arguments.baseline, "fix": fix, "seed": arguments.seed}
        fits.append(fit_peaks(source, starts, ions, **own, **common))
    if roles:
        fits.append(fit_threshold(source, *roles, fix=of_threshold, seed=arguments.seed, **common))
    if arguments.breakdown or not fits:
        fits.append(breakdown(source, roles[0] + roles[1] if roles else None, **common))
    return fits


def _fixes(arguments: argparse.Namespace) -> list[dict[str, float]]:
    """For each fit of peaks, which are numbered through all of them, and for the threshold."""
    fixes: list[dict[str, float]] = [{} for _ in range(len(arguments.peaks) + 1)]
    places = [(k, n + 1) for k, (_, own) in enumerate(arguments.peaks) for n in range(len(own))]
    for name, value in arguments.fix:
        peak = re.fullmatch(r"(position|fwhm|area)([1-9][0-9]*)", name)
        if peak and int(peak[2]) <= len(places):
            fit, number = places[int(peak[2]) - 1]
            fixes[fit][f"{peak[1]}{number}"] = value
        elif name in _OF_THRESHOLD and arguments.threshold:
            fixes[-1][name] = value
        elif name == "baseline" and arguments.baseline and places:
            for own in fixes[:-1]:
                own[name] = value
        else:
            raise DataError(
                f"There is no parameter {name!r} to fix. Peaks have position1, fwhm1, area1 and so "
                f"on, and a threshold has {', '.join(_OF_THRESHOLD)}."
            )
    return fixes


def _is_all(text: str, masses: Sequence[str]) -> bool:
    return text.strip() in ("", "all") and text.strip() not in masses


def _split(text: str, masses: Sequence[str]) -> list[str]:
    """Names joined by + or by commas, which a name may hold too. Empty if they are no such list."""
    if (text := text.strip()) in masses:
        return [text]
    for place in (found.start() for found in re.finditer("[+,]", text)):
        if (first := text[:place].strip()) in masses and (
            rest := _split(text[place + 1 :], masses)
        ):
            return [first, *rest]
    return []


def _named(text: str, masses: Sequence[str]) -> list[str]:
    if not (names := _split(text, masses)):
        raise DataError(f"There is no ion {text!r}; there are {', '.join(masses)}.")
    return names


def _roles(text: str, masses: Sequence[str]) -> tuple[list[str], list[str]]:
    for place in (found.start() for found in re.finditer(":", text)):
        parent, fragments = _split(text[:place], masses), _split(text[place + 1 :], masses)
        if parent and fragments:
            return parent, fragments
    raise DataError(
        f"--threshold {text!r} is not PARENT:FRAGMENT,... The ions are {', '.join(masses)}."
    )


def _as_dict(fits: Sequence[AlongEnergy]) -> dict[str, Any]:
    """`peaks` runs through all fits of peaks; `fits` has each fit whole."""
    from pepicodash.inference.apparatus.budget import SOURCES
    from pepicodash.results.energy_fits import Breakdown, PeakFit, ThresholdFit

    found: dict[str, Any] = {"energy_unit": fits[0].unit}
    if peaks := [made for made in fits if isinstance(made, PeakFit)]:
        kinds = ["position", "fwhm", "area"]
        found["peaks"] = {
            kind: _joined([getattr(made, kind).to_dict() for made in peaks])
            for kind in kinds + ["binding_energy"] * all(made.binding_energy for made in peaks)
        }
        budgets = {kind: _joined([made.budget_of(kind) for made in peaks]) for kind in kinds}
        ions = [made.label for made in peaks for _ in made.position.mean]
        found["peaks"] |= {"ions": ions, "budget": budgets}
    for made in fits:
        if isinstance(made, ThresholdFit):
            own = made.parameters | ({"binding_energy": e} if (e := made.binding_energy) else {})
            none = dict.fromkeys(SOURCES, 0.0)
            found["threshold"] = {name: estimate.to_dict() for name, estimate in own.items()}
            found["threshold"]["budget"] = {n: made.budgets.get(n, none) for n in _OF_THRESHOLD}
        elif isinstance(made, Breakdown):
            found["breakdown"] = made.to_dict()
    found["fits"] = [made.to_dict() for made in fits if not isinstance(made, Breakdown)]
    notices = dict.fromkeys(notice for made in fits for notice in made.warnings)
    return found | {"warnings": [vars(notice) for notice in notices]}


def _joined(parts: list[dict[str, list[float]]]) -> dict[str, list[float]]:
    return {name: [value for part in parts for value in part[name]] for name in parts[0]}
