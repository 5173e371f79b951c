"""One HTML file with all that a result or a scan says."""

import os
from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from pepicodash.analysis.scan.result import Scan
from pepicodash.data.atomic import atomic_path
from pepicodash.data.binning import bins_in_band
from pepicodash.data.errors import DataError
from pepicodash.data.record.steps import lacks
from pepicodash.reporting import figures, provenance, script, sections
from pepicodash.reporting.markup import Html, page, picture, section, tag
from pepicodash.results.result import Result
from pepicodash.version import __version__

SUFFIXES = (".html", ".htm")


def save_report(
    subject: Result | Scan,
    path: str | os.PathLike[str],
    bands: Iterable[tuple[float, float]] | None = None,
    *,
    saved_as: str | None = None,
) -> None:
    """Write one HTML file that needs nothing else, and prints well.

    It has the figures, numbers, budget, warnings, fits, methods and inputs, and a script that makes
    them again.

    Parameters
    ----------
    subject : Result or Scan
    path : str or path
        Ends in .html.
    bands : sequence of (lo, hi), optional
        By default those that were saved with it.
    saved_as : str, optional
        The name of the subject's own file. The script takes the data from there if their record
        does not tell how they were made.

    Examples
    --------
    >>> import pepicodash
    >>> result = pepicodash.reconstruct(pepicodash.simulate("acetone", seed=1), seed=1)
    >>> save_report(result, "report.html", bands=[(2.0, 3.5)])
    """
    if not isinstance(subject, Result | Scan):
        raise DataError(
            "A report is of a result or a scan; get one from reconstruct or load_result."
        )
    check_name(path)
    text = as_page(subject, _bands(subject, bands), saved_as)
    with atomic_path(path) as scratch:
        scratch.write_bytes(text.encode(errors="replace"))


def check_name(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() not in SUFFIXES:
        raise DataError(f"{path}: a report's name must end in .html. A browser prints it to PDF.")


def _bands(subject: Result | Scan, given: Iterable[tuple[float, float]] | None) -> figures.Bands:
    """A saved band that holds no bin since they were merged is passed over; a given one is not."""
    data, saved = subject.axes.reference if isinstance(subject, Scan) else subject.data, []
    for lo, hi in (*filter(None, [subject.presentation.band]), *subject.presentation.kept):
        saved += [(lo, hi)] * bool(((data.energy >= lo) & (data.energy <= hi))[data.regular].any())
    bands = [(float(lo), float(hi)) for lo, hi in (saved if given is None else given)]
    for lo, hi in bands:
        bins_in_band(data, lo, hi)
    return list(dict.fromkeys(bands))


def as_page(subject: Result | Scan, bands: figures.Bands, saved_as: str | None) -> str:
    if isinstance(subject, Scan):
        pictures, file = [*figures.of_scan(subject, bands)], saved_as or "scan.nc"
        title = f"Delay scan {saved_as or ''}".rstrip()
        parts = sections.of_scan(subject, bands, _drawn(subject, pictures))
        method = subject.method_used
        settings = method.settings
        more = {k: v for k, v in vars(method).items() if k in sections.OF_SCAN}
    else:
        pictures, file = [*figures.of_result(subject, bands)], saved_as or "result.nc"
        title = f"Reconstruction of {subject.data.name or 'a measurement'}"
        parts, more = sections.of_result(subject, bands, _drawn(subject, pictures)), {}
        settings = subject.settings
    today = datetime.now(UTC).astimezone()
    hint = "Run it in the folder with the inputs. On the same machine and versions, it gives the "
    return page(
        title,
        tag("p", f"Written on {today:%Y-%m-%d} by pepicodash {__version__}.", class_="quiet"),
        *parts,
        section("Methods", tag("p", subject.methods, id="methods")),
        provenance.inputs(
            subject.inputs, subject.origins, lacks(subject.origins, subject.versions)
        ),
        provenance.settings(settings, more, subject.versions),
        section(
            "Script",
            tag(
                "p", f"{hint}same numbers; elsewhere, within the sampling's noise.", class_="quiet"
            ),
            tag("pre", script.whole(subject, file, bands, pictures), id="script"),
        ),
    )


def _drawn(subject: Any, pictures: Sequence[figures.Picture]) -> Callable[[str], list[Html]]:
    def drawn(each: figures.Picture) -> Any:
        return each.plot(subject if each.fit is None else subject.fits[each.fit], **each.options)

    def at(place: str) -> list[Html]:
        return [
            picture(drawn(each), f"Figure {number}. {each.caption}")
            for number, each in enumerate(pictures, 1)
            if each.place == place
        ]

    return at
