"""The numbers of the bands, as HTML."""

from collections.abc import Sequence

import numpy as np

from pepicodash.analysis.band_table import (
    BandTable,
    Comparison,
    without_empty_columns,
    worded,
    worded_errors,
)
from pepicodash.dashboard.measurement.bands import Range, ranges
from pepicodash.dashboard.widgets.theme import Html, escape, note, table
from pepicodash.results.presentation import Presentation
from pepicodash.results.result import Result

_COLUMNS = [
    "Bayesian ± σ", "counting", "systematic", "95% interval", "difference", "weighted difference",
    "truth",
]  # fmt: skip
_EXCITED = "These are the excited molecules: the bleach is put back, except in the differences."
_NO_SHARE = "The fragmentation probability is undefined: parent and fragments add up to about 0."


def band_report(tables: Sequence[BandTable], chosen: Presentation, result: Result) -> str:
    """A band that holds no bin gets a sentence, and the others their numbers."""
    unit, parts, rows = result.data.energy_unit, list[str](), list[list[str]]()
    found = {(band.lo, band.hi): band for band in tables}
    for ends, problem in ranges(chosen, result.data).items():
        if problem and ends == chosen.band:
            parts.append(note(problem, "error"))
        elif problem:
            words = f"The kept band {where(ends, unit)} holds no bin's centre, so it has no "
            parts.append(note(words + "numbers here or in the CSV. Merge fewer bins.", "warning"))
        elif ends == chosen.band:
            parts += [_headline(found[ends], unit)]
            parts += [note(_drift(found[ends], result))] if result.findings.drift_is_open else []
            parts += [note(_EXCITED)] * bool(result.depletion)
            rows += _rows(found[ends])
        if ends in chosen.kept and not problem:
            rows += _kept_rows(found[ends], unit)
    if rows:
        header, *rows = without_empty_columns([["", *_COLUMNS], *rows])
        parts.append(table(header, rows))
        parts.append(note("A difference has counting errors only; they do not include its bias."))
    return "".join(parts)


def where(ends: Range, unit: str) -> str:
    return f"{ends[0]:.9g} to {ends[1]:.9g} {unit}".strip()


def _cells(values: Comparison, percent: bool) -> list[str]:
    if np.isnan(values.bayesian.mean):
        return ["undefined", *[""] * (len(_COLUMNS) - 1)]
    best, *others = worded(values, percent)
    return [best, *worded_errors(values, percent), *others]


def _headline(band: BandTable, unit: str) -> str:
    place = escape(where((band.lo, band.hi), unit))
    if not band.fragmentation or np.isnan(band.fragmentation.bayesian.mean):
        needs = "A fragmentation probability needs a parent ion and at least one fragment."
        hint = note(_NO_SHARE if band.fragmentation else needs)
        return f'<div class="pd-headline">Yields, {place}</div>{hint}'
    best, counting, systematic, interval, plain, _, truth = _cells(band.fragmentation, True)
    split = f"{counting} counting, {systematic} systematic; " * all(
        [0] if band.fragmentation.bayesian.is_skewed else band.fragmentation.errors or [0]
    )
    return (
        f'<div class="pd-headline">Fragmentation probability, {place}: '
        f"<b>{best}</b> <small>({split}95%: {interval})</small></div>"
        f'<div class="pd-subline">The difference method gives {plain}.'
        f"{f' The truth is {truth}.' if truth else ''}</div>"
    )


def _rows(band: BandTable) -> list[list[str]]:
    return [
        [f"{ion}: {words}", *_cells(values, percent)]
        for words, numbers, percent in (
            ("events per shot", band.yields, False),
            ("share of all ions", band.fractions if len(band.yields) > 1 else {}, True),
        )
        for ion, values in numbers.items()
    ]


def _kept_rows(band: BandTable, unit: str) -> list[list[str]]:
    name = Html(f"<b>kept, {escape(where((band.lo, band.hi), unit))}</b>")
    if band.fragmentation:
        return [[Html(f"{name}: fragmentation"), *_cells(band.fragmentation, True)]]
    yields = band.yields.items()
    return [[Html(f"{name}: {escape(ion)}"), *_cells(values, False)] for ion, values in yields]


def _drift(band: BandTable, result: Result) -> str:
    shifts = zip(band.yields.items(), result.drift_shift(band.lo, band.hi), strict=True)
    ratio, shift, ion = max((s / (y.bayesian.sd or np.inf), s, ion) for (ion, y), s in shifts)
    return (
        "The errors allow for no drift between the runs. 1% of it would move the yield of "
        f"{ion} most, by {shift:.2g} events per shot, which is {ratio:.1f} standard deviations."
    )
