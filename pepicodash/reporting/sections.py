"""The report's sections on what was found."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from pepicodash.analysis.band_table import band_table
from pepicodash.analysis.scan import report as scan_report
from pepicodash.analysis.scan.result import Scan
from pepicodash.data.errors import Notice
from pepicodash.inference.apparatus.budget import SOURCE_WORDS, Budget
from pepicodash.inference.kinetics.curve import Curve
from pepicodash.inference.kinetics.labels import LABELS
from pepicodash.reporting.figures import Bands
from pepicodash.reporting.markup import Html, paragraphs, section, table, tag
from pepicodash.results import report
from pepicodash.results.energy_fits import EnergyFit
from pepicodash.results.result import Result
from pepicodash.sampling.estimate import Estimate

Drawn = Callable[[str], list[Html]]

OF_SCAN = ("share_efficiencies", "background_before")
_MOST_COLUMNS = 4  # Of curves, that fit across a page.


def of_result(result: Result, bands: Bands, drawn: Drawn) -> Iterator[Html]:
    headline, *budget = report.budget_lines(result)
    if (limit := result.lambda2_limit) is not None:
        headline = f"No signal was detected: λ₂ is below {limit:.2g} events per shot (95%)."
    signed = report.signed_lines(result.settings, result.matched, result.data.energy_unit)
    yield tag("p", headline, class_="lead")
    yield from paragraphs([*signed, f"{result.prior_reason} {result.verdict}"])
    notices = report.all_warnings(result, [result.band(*band) for band in bands])
    yield _warnings(dict.fromkeys([*notices, *(n for made in result.fits for n in made.warnings)]))
    yield section("Spectra", *drawn("spectra"))
    yield section("Bands", *(part for band in bands for part in _band(result, *band)))
    for k, made in enumerate(result.fits):
        if isinstance(made, EnergyFit):
            yield section(made.title, *drawn(f"fit {k}"), *_fit(made))
        else:
            yield section(f"Breakdown curve of {made.label}", *drawn(f"fit {k}"))
    yield section("Rates and efficiencies", table(report.parameter_table(result)))
    errors = _budgets({"λ₂": (result.parameters["lambda2"], result.budget)})
    yield section("Error budget", *errors, *paragraphs(budget), *drawn("budget"))
    yield _apparatus(result.apparatus, result.diagnostics.deviance, result.diagnostics.dof)
    yield _sweeps(result, drawn)


def of_scan(scan: Scan, bands: Bands, drawn: Drawn) -> Iterator[Html]:
    if scan.fit:
        yield tag("p", f"{scan.fit.headline}.", class_="lead")
    yield tag("p", scan_report.summary(scan))
    yield _warnings(scan.warnings)
    yield section("Lifetime", *drawn("lifetime"), *(_fit(scan.fit) if scan.fit else ()))
    if found := scan.global_fit:
        yield section("Global fit", *_fit(found), tag("p", found.advice), *drawn("global"))
    for k, track in enumerate(scan.tracks):
        own = _fit(track.fit) if track.fit else []
        yield section(f"The {track.position.label}", *drawn(f"track {k}"), *own)
    for each in scan.curve_fits:
        yield section(f"Fit of {each.curve.label or 'a curve'}", *_fit(each))
    yield section("Bands", *drawn("bands"))
    yield section("Spectra", *drawn("spectra"))
    yield section("Numbers by delay", *_curves(scan, scan_report.table_columns(scan, bands)))
    top = int(np.argmax(abs(scan.lambda2.mean)))
    budget = (whole := scan.lambda2.budget) and {name: sd[top] for name, sd in whole.items()}
    errors = {f"λ₂ at {scan.delays[top]:g} fs": (scan.lambda2[top], budget)}
    yield section("Error budget", *_budgets(errors))
    yield _apparatus(scan.apparatus, scan.rates.deviance, scan.rates.dof)
    yield _sweeps(scan, drawn)


def _sweeps(subject: Result | Scan, drawn: Drawn) -> Html:
    found = subject.sweeps
    return section("Sweeps", *drawn("sweeps"), table(found.rows(), "sweeps")) if found else Html()


def _apparatus(words: list[str], deviance: float, dof: int) -> Html:
    fit = f"Count tables: deviance {deviance:,.1f} for {dof} degrees of freedom."
    return section("Apparatus", *paragraphs([*words, fit]))


def _band(result: Result, lo: float, hi: float) -> list[Html]:
    header, *rows = band_table(result, lo, hi, None).cells()
    kept = [k for k, name in enumerate(header) if name not in ("difference", "weighted")]
    cells = ([row[k] for k in kept] for row in (["", *header[1:]], *rows))
    title = f"{lo:g} to {hi:g} {result.data.energy_unit}".rstrip()
    return [tag("h3", f"{title}; yields in events per shot"), table(cells, "band")]


def _warnings(notices: Iterable[Notice]) -> Html:
    each = [tag("p", tag("b", n.code), f": {n.message}", class_="warning") for n in notices]
    return section("Warnings", *(each or [tag("p", "None.")]))


def _fit(fit: Any) -> list[Html]:
    labels = getattr(fit, "labels", LABELS)
    errors = {labels.get(n, n): (fit.parameters[n], budget) for n, budget in fit.budgets.items()}
    rows = table([("parameter", "mean ± σ", "95% interval"), *fit.rows()])
    words = f"{fit.fit.quality}." if hasattr(fit, "fit") else fit.description
    return [tag("p", words), rows, *_budgets(errors)]


def _budgets(numbers: Mapping[str, tuple[Estimate, Budget | None]]) -> list[Html]:
    rows = [
        [name, *(f"{sd:.{e.digits}f}" for sd in (e.sd, *map(budget.get, SOURCE_WORDS)))]
        for name, (e, budget) in numbers.items()
        if budget
    ]
    return [table([("error of", "in all", *SOURCE_WORDS.values()), *rows])] * bool(rows)


def _curves(scan: Scan, curves: list[Curve]) -> Iterator[Html]:
    yield tag("p", "Mean ± standard deviation. Signals are in events per shot.", class_="quiet")
    for start in range(0, len(curves), _MOST_COLUMNS):
        own = curves[start : start + _MOST_COLUMNS]
        rows = [
            [f"{delay:g}", *(str(c[k]) if np.isfinite(c.mean[k]) else "–" for c in own)]
            for k, delay in enumerate(scan.delays)
        ]
        yield table([("delay (fs)", *(curve.label for curve in own)), *rows])
