"""The script that makes a result or a scan again, from its record."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from typing import Any

from pepicodash.analysis.scan.result import Scan
from pepicodash.data.record.steps import origin_of
from pepicodash.inference.kinetics.global_fit import GlobalFit
from pepicodash.inference.kinetics.lifetime_fit import LifetimeFit
from pepicodash.inference.settings import Settings
from pepicodash.reporting.calls import Code, applied, bare_name, call, chosen, heading, literal
from pepicodash.reporting.figures import Bands, Picture
from pepicodash.reporting.replay import Replay, Untold, assigned
from pepicodash.results.energy_fits import SpectrumFit
from pepicodash.results.result import Result

_UNTOLD = "# These data cannot be made again from their record. They come from the saved {}."


def whole(subject: Result | Scan, file: str, bands: Bands, pictures: Sequence[Picture]) -> str:
    """file: the subject's own, for data that can be had from nowhere else."""
    name = "scan" if isinstance(subject, Scan) else "result"
    lines = [*_scan(subject, file)] if isinstance(subject, Scan) else [*_result(subject, file)]
    if (roles := subject.presentation.roles) and (bands or pictures):
        lines.append(f"{name} = replace({name}, presentation={call('Presentation', roles=roles)})")
    lines += ["", f"print({name})"]
    for lo, hi in bands:
        if isinstance(subject, Scan):
            lines.append(f"for curve in scan.band_curves({literal((lo, hi))}).values():")
            lines.append("    print(curve.label, curve.mean, curve.sd, sep='\\n')")
        else:
            lines.append(f"print({call('band_table', name, lo=lo, hi=hi, parent=None)})")
    repeated = []
    for k, made in enumerate(subject.fits if isinstance(subject, Result) else ()):
        if isinstance(made, SpectrumFit):
            lines.append(f"# Not repeated here: {made.title!r}, as its function is not kept.")
        else:
            lines += [f"fit_{k + 1} = {made.script()}", f"print(fit_{k + 1})"]
            repeated.append(k)
    for number, picture in enumerate(pictures, 1):
        if picture.fit not in (None, *repeated):
            continue
        shown = name if picture.fit is None else f"fit_{picture.fit + 1}"
        lines.append(f"figure = {call(picture.plot.__name__, shown, **picture.options)}")
        lines.append(call("save_figure", "figure", repr(f"figure_{number}.pdf")))
    return "\n".join([*heading(lines), *lines]) + "\n"


def _result(result: Result, file: str) -> Iterator[str]:
    try:
        yield from assigned(lambda replay: [f"data = {replay.of(origin_of(result.data))}"])
    except Untold:
        yield from (_UNTOLD.format("result"), f"data = {call('load', repr(file))}")
    yield f"result = {call('reconstruct', 'data', **_settings(result.settings))}"


def _settings(settings: Settings) -> dict[str, Any]:
    """A saved apparatus is written out, as its file may have been measured anew since."""
    given = chosen(settings)
    if saved := settings.apparatus:
        kept = (own.name for own in fields(saved) if own.compare and own.name != "warnings")
        values = {name: getattr(saved, name) for name in kept}
        values["files"] = [*map(bare_name, saved.files)]
        given["apparatus"] = Code(call("SavedApparatus", **values))
    return given


def _scan(scan: Scan, file: str) -> Iterator[str]:
    method = scan.method_used
    sources, settings, given = scan.made_from, method.settings, dict[str, Any]()

    def write(replay: Replay) -> list[str]:
        if not sources:
            raise Untold
        each = [Code(replay.of(origin)) for origin in sources.delays]
        lenders = [f"{name} = {replay.of(origin)}" for name, origin in sources.lenders.items()]
        return [f"data = {literal(each)}", *lenders]

    try:
        yield from assigned(write)
        assert sources
        given |= {name: Code(name) for name in sources.lenders}
        settings = settings.renamed(dict(zip(scan.masses, sources.masses, strict=True)))
    except Untold:
        sources = None
        yield _UNTOLD.format("scan")
        yield f"data = {call('load_scan', repr(file))}.sources"
    if method.background_before is not None:
        given["background_before"] = method.background_before
    if method.share_efficiencies != "auto":
        given["share_efficiencies"] = method.share_efficiencies
    given |= _settings(settings) | ({} if any(scan.results) else {"spectra": False})
    yield f"scan = {call('reconstruct_scan', 'data', **given)}"
    if sources and tuple(sources.masses) != tuple(scan.masses):
        yield f"scan = scan.renamed({literal(list(scan.masses))})"
    yield from fits_of(scan, settings.seed)


def fits_of(scan: Scan, seed: int) -> Iterator[str]:
    """What differs from the one fit that `reconstruct_scan` makes unasked."""
    # The other fits leave out what the lifetime fit does, unless they were made before it.
    others = [fit for fit in (scan.global_fit, *(track.fit for track in scan.tracks)) if fit]
    is_later = scan.fit and any((fit.used > scan.fit.used).any() for fit in others)
    asked = _asked(scan.fit, seed) if scan.fit else {}
    refitting = [f"scan = {applied('scan.refitted', **asked)}"] * bool(scan.fit)
    if is_later or (others and not scan.fit):
        yield "scan = replace(scan, fit=None)"
    elif asked != {"seed": seed}:
        yield from refitting
    if scan.global_fit:
        yield f"scan = {applied('scan.with_global_fit', **_asked(scan.global_fit, seed))}"
    if scan.tracks:
        regions = literal([str(track.region) for track in scan.tracks])
        asked = next((_asked(track.fit, seed) for track in scan.tracks if track.fit), {})
        yield f"scan = {applied('scan.with_tracks', regions, **asked)}"
    yield from refitting if is_later else ()
    for fit in scan.curve_fits:
        yield f"# Not repeated here: the fit of {fit.curve.label!r} that `with_fit` added."


def _asked(fit: LifetimeFit | GlobalFit, seed: int) -> Mapping[str, Any]:
    """An older file holds only the model that came of it."""
    if fit.asked is not None:
        return fit.asked
    names = ("cross_correlation", "time_zero", "persistent", "baseline")
    number = "decays" if isinstance(fit, GlobalFit) else "exponentials"
    given = {name: v for name in names if (v := getattr(fit.model, name)) is not None}
    return {number: fit.model.exponentials, **given, "seed": seed}
