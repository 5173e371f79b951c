"""From a scan's work to its saved file, and back."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from pepicodash.analysis.scan.entries import read_entry
from pepicodash.analysis.scan.method import method_from_outcome
from pepicodash.analysis.scan.result import Scan
from pepicodash.dashboard.measurement.snippet import call
from pepicodash.dashboard.scan.joining import Joiner
from pepicodash.dashboard.scan.request import chosen
from pepicodash.dashboard.scan.shown import with_ions_of
from pepicodash.dashboard.scan.work import Aim, File, ScanWork, Setup
from pepicodash.dashboard.work import decode, encode
from pepicodash.data.errors import DataError
from pepicodash.inference.kinetics.choices import Choices
from pepicodash.inference.kinetics.verdicts import independent
from pepicodash.inference.settings import PAPER, Settings

_KEY = "scan/work"
_GIVEN_TIMES = ("cross_correlation", "time_zero")  # A fit's model has them only if they were given.


@dataclass(frozen=True)
class _Rest:
    """What a `Scan` has no place for. It is saved among the views."""

    fit: Choices = field(default_factory=Choices)
    decays: int | None = None
    ions: tuple[str, ...] = ()
    recipe: str = ""
    removed: tuple[File, ...] = ()
    aim: Aim = field(default_factory=Aim)


def to_save(scan: Scan, work: ScanWork) -> Scan:
    removed = [f for f in work.setup.files if f.is_removed and f.batch]
    removed = [replace(f, data=None, code="", origin="saved", batch=1) for f in removed]
    rest = _Rest(work.fit, work.decays, work.ions, work.recipe, tuple(removed), work.aim)
    views = work.presentation.views | {_KEY: encode(rest)}
    return replace(scan, presentation=replace(work.presentation, views=views))


def reopened(scan: Scan, file: str | None, joiner: Joiner) -> ScanWork:
    """`file` is the name under which a script can read it."""
    rest, views = _rest_of(scan), dict(scan.presentation.views)
    views.pop(_KEY, None)
    # The data go by their first names again, so that further files of the same recipe match.
    first, code = scan, call("load_scan", repr(file)) if file else ""
    if rest.ions not in ((), tuple(scan.masses)):
        with suppress(DataError):
            first, code = scan.renamed(rest.ions), code and f"{code}.renamed({list(rest.ions)!r})"
    method = first.method or method_from_outcome(scan.rates, scan.results, scan.notices)
    names = [data.name for data in scan.measurements]
    lender = None
    if method.pump_only is not None:  # Every delay holds its run, even if it is none of them.
        lender = names.index(method.pump_only) if method.pump_only in names else 0
    files, latest = [], method.background_before
    for k, data in enumerate(first.sources):
        row = joiner.file(ScanWork(), read_entry(data, k + 1), code and f"data[{k}]")
        origin = "early" if k == 0 and latest is not None else "saved"
        files.append(replace(row, origin=origin, batch=1, lends=k == lender))
    settings = method.settings
    if paper := settings.is_paper and not settings.apparatus:
        settings = replace(settings, **{name: getattr(Settings, name) for name in PAPER})
    setup = Setup(
        (*files, *(replace(file, data=None) for file in rest.removed)),
        settings,
        method.share_efficiencies,
        paper,
        latest,
        spectra=any(scan.results),
        prelude=(f"data = {code}.sources",) * bool(code),
    )
    setup = replace(setup, add_sweeps=not setup.repeats)  # These were kept apart.
    work = replace(
        fitted_as(scan),
        setup=setup,
        analysed=replace(setup, opened=joiner.inputs.add(scan, file or "")),
        ions=tuple(first.masses),
        names=() if first is scan else tuple(scan.masses),
        presentation=replace(scan.presentation, views=views),
        recipe=rest.recipe,
        aim=rest.aim,
        page="Lifetime",
    )
    work = with_ions_of(first, work)
    return replace(work, saved=work.mark)


def _rest_of(scan: Scan) -> _Rest:
    views = scan.presentation.views
    with suppress(DataError):
        if _KEY in views:
            return decode(_Rest, views[_KEY])
        # Earlier releases kept the menus of the fits among the views.
        menus = {name: views.get(f"lifetime/{name}") for name in vars(Choices())}
        menus["decays"] = views.get("global_fit/decays")
        given = {name: value for name, value in menus.items() if isinstance(value, int)}
        return decode(_Rest, {"decays": given.pop("decays", None), "fit": given})
    return _Rest()


def fitted_as(scan: Scan) -> ScanWork:
    """With just what a saved scan's fits were asked for.

    The fits have the last word, as they may have been made again in a notebook.
    """
    rest, found = _rest_of(scan), scan.global_fit
    asked = rest.fit
    if fit := scan.fit or found:
        names = {*chosen(asked), *_GIVEN_TIMES} & vars(fit.model).keys()
        names -= set() if scan.fit else {"exponentials"}
        given = {name: getattr(fit.model, name) for name in (*names, "oscillations", "periods")}
        more = {n: v for n, v in found.model.fixed.items() if n[:3] == "tau"} if found else {}
        left_out = np.unique(scan.delays[independent(scan.lambda2.without_scale) & ~fit.used])
        asked = replace(asked, **given, fix=more | dict(fit.model.fixed), exclude=(*left_out,))
    decays = found.decays if found and (rest.decays or found.decays != found.supported) else None
    first = dict(zip(scan.masses, rest.ions, strict=False))
    tracks = tuple(track.region.renamed(first) for track in scan.tracks)
    return ScanWork(fit=asked, wants_global=found is not None, decays=decays, tracks=tracks)
