"""Yields and fragmentation in a band: the Bayesian values beside the difference method's."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from html import escape
from itertools import compress

import numpy as np

from pepicodash.analysis.difference import difference
from pepicodash.analysis.ions import Ions, ion_groups
from pepicodash.data.arrays import Floats
from pepicodash.data.errors import Notice
from pepicodash.data.notebook import brief
from pepicodash.data.parameters import ION_EFFICIENCY
from pepicodash.data.spelling import printable
from pepicodash.inference.apparatus.budget import Budget, as_floats, systematic
from pepicodash.results.bands import worded_interval
from pepicodash.results.result import Result
from pepicodash.sampling.estimate import Estimate

Z95 = 1.959964
_STEP = 1e-3  # Of a drift, for its effect to first order.


@dataclass(frozen=True, eq=False)
class Comparison:
    """One number by each method.

    The difference methods have counting errors only, and are None where they give no number, as
    for a share of a total that is not positive. `limit` is that of `Band.limit`. `budget` and
    `assumptions` are for the Bayesian value what those of a `Result` are for λ₂.
    """

    bayesian: Estimate
    plain: Estimate | None
    weighted: Estimate | None
    truth: float | None
    limit: str = ""
    budget: Budget | None = None
    assumptions: dict[str, float] = field(default_factory=dict)

    __repr__ = brief

    @property
    def errors(self) -> tuple[float, ...]:
        """The counting and the systematic error; none for a result saved without a budget."""
        return (self.budget["counting"], float(systematic(self.budget))) if self.budget else ()


@dataclass(frozen=True, eq=False)
class BandTable:
    """A band's numbers by each method.

    yields: events per shot, by ion. fractions: each ion's share of all ions' yield.
    fragmentation: fragments / (parent + fragments); None without both.
    """

    lo: float
    hi: float
    yields: dict[str, Comparison]
    fractions: dict[str, Comparison]
    parent: tuple[str, ...]
    fragments: tuple[str, ...]
    fragmentation: Comparison | None
    warnings: tuple[Notice, ...]

    def rows(self) -> list[tuple[str, str, Comparison]]:
        """(quantity, ion, values) for every number in the table."""
        rows = [("yield", ion, values) for ion, values in self.yields.items()]
        rows += [("fraction", ion, values) for ion, values in self.fractions.items()]
        if self.fragmentation:
            ions = f"{' + '.join(self.fragments)} from {' + '.join(self.parent)}"
            rows.append(("fragmentation", ions, self.fragmentation))
        return rows

    def cells(self) -> list[list[str]]:
        """In words, with a header."""
        header = [f"{self.lo:g} to {self.hi:g}", "ion", "Bayesian", "95% interval"]
        rows = [[*header, "difference", "weighted", "truth", "counting", "systematic"]]
        for what, ion, values in self.rows():
            is_share = what != "yield"
            rows.append([what, ion, *worded(values, is_share), *worded_errors(values, is_share)])
        return without_empty_columns(rows)

    def __repr__(self) -> str:
        cells = self.cells()
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
        return printable(
            "\n".join(lines + [f"warning: {notice.message}" for notice in self.warnings])
        )

    def _repr_html_(self) -> str:
        rows = ("".join(f"<td>{escape(cell)}</td>" for cell in row) for row in self.cells())
        warnings = "".join(f"<p>Warning: {escape(notice.message)}</p>" for notice in self.warnings)
        return f"<table><tr>{'</tr><tr>'.join(rows)}</tr></table>{warnings}"


def band_table(
    result: Result,
    lo: float,
    hi: float,
    parent: Ions | None = 0,
    fragments: Ions | None = None,
    cancel: threading.Event | None = None,
) -> BandTable:
    """Compare the methods in the bins whose centres lie from `lo` to `hi`.

    Parameters
    ----------
    result
        The reconstruction.
    lo, hi
        In the unit of the energy axis.
    parent, fragments
        Ions by name or position. The fragments are by default all others but an import's "other".
        `parent=None` takes both from the roles that were saved with the result.
    cancel
        Set it from another thread, and this raises `Cancelled`.

    Returns
    -------
    BandTable
        Yields in events per shot, shares from 0 to 1, and the fragmentation probability, each
        with its counting and systematic error.
    """
    data = result.data
    everyone = list(range(data.shape[0]))
    parents, broken = ion_groups(data, result.presentation, parent, fragments)
    band = result.band(lo, hi, cancel=cancel)
    differences = [difference(data, result.best_parameters, weighted) for weighted in (False, True)]
    sums = [
        (d.per_shot[:, band.inside].sum(1), (d.per_shot_error[:, band.inside] ** 2).sum(1))
        for d in differences
    ]
    truth = None if result.true_signal is None else result.true_signal[:, band.inside].sum(1)

    drift, moved = _STEP * result.drift_shift(lo, hi), band.systematics

    def errors(function: Callable[[Floats], Floats]) -> tuple[Budget | None, dict[str, float]]:
        mean, assumptions = band.draws.mean((0, 1)), {}
        if result.findings.drift_is_open:
            assumptions["drift"] = float(abs(function(mean + drift) - function(mean)) / _STEP)
        if moved and (effect := moved.assumed(band.draws, function)) is not None:
            assumptions[ION_EFFICIENCY] = float(effect)
        return as_floats(moved.budget(band.draws, function)) if moved else None, assumptions

    def yield_of(ion: int) -> Comparison:
        plain, weighted = (_gaussian(total[ion], variance[ion]) for total, variance in sums)
        true, limit = None if truth is None else truth[ion], "upper" * int(band.upper_limits[ion])
        budget = errors(lambda yields: yields[..., ion])
        return Comparison(band.yields[ion], plain, weighted, true, limit, *budget)

    def share(part: list[int], whole: list[int]) -> Comparison:
        plain, weighted = (
            _share(total, variance, part, whole, band.signed) for total, variance in sums
        )
        true = None if truth is None else _share(truth, 0 * truth, part, whole, band.signed)
        ratio, limit = band.ratio(part, whole), band.limit(part, whole)
        if np.isnan(ratio.mean):
            return Comparison(ratio, None, None, None, limit)
        budget = errors(lambda yields: yields[..., part].sum(-1) / yields[..., whole].sum(-1))
        return Comparison(ratio, plain, weighted, true.mean if true else None, limit, *budget)

    return BandTable(
        lo,
        hi,
        yields={name: yield_of(ion) for ion, name in enumerate(data.masses)},
        fractions={name: share([ion], everyone) for ion, name in enumerate(data.masses)},
        parent=tuple(data.masses[ion] for ion in parents),
        fragments=tuple(data.masses[ion] for ion in broken),
        fragmentation=share(broken, parents + broken) if parents and broken else None,
        warnings=tuple(dict.fromkeys((*result.warnings, *band.warnings))),
    )


def worded(values: Comparison, percent: bool) -> list[str]:
    """Bayesian mean ± σ, its 95% interval, the plain and the weighted difference, and the truth."""
    factor, unit = (100, "%") if percent else (1, "")
    best = values.bayesian.times(factor)
    return [
        "undefined" if np.isnan(best.mean) else best.cell(unit),
        worded_interval(best, values.limit, unit),
        *(
            f"{e.times(factor)}{unit}" if e else "undefined"
            for e in (values.plain, values.weighted)
        ),
        "" if values.truth is None else f"{factor * values.truth:.{best.digits}f}{unit}",
    ]


def worded_errors(values: Comparison, percent: bool) -> list[str]:
    """The counting and the systematic part of the Bayesian σ; both empty without a budget."""
    factor, unit = (100, "%") if percent else (1, "")
    digits = values.bayesian.times(factor).digits
    return [f"± {factor * sd:.{digits}f}{unit}" if sd else "none" for sd in values.errors] or [
        ""
    ] * 2


def without_empty_columns(rows: list[list[str]]) -> list[list[str]]:
    """The first row is the header."""
    used = [any(column[1:]) for column in zip(*rows, strict=True)]
    return [list(compress(row, used)) for row in rows]


def _gaussian(mean: float, variance: float) -> Estimate | None:
    sd = np.sqrt(variance)
    return Estimate(mean, sd, mean - Z95 * sd, mean + Z95 * sd) if np.isfinite(mean) else None


def _share(
    totals: Floats, variances: Floats, part: list[int], whole: list[int], signed: bool
) -> Estimate | None:
    """a / (a + b), with the first-order variance (b² var a + a² var b) / (a + b)⁴."""
    rest = [ion for ion in whole if ion not in part]
    a, b = totals[part].sum(), totals[rest].sum()
    if not (a + b > 0 or (signed and a + b)):
        return None
    share = a / (a + b)
    variance = (1 - share) ** 2 * variances[part].sum() + share**2 * variances[rest].sum()
    return _gaussian(share, variance / (a + b) ** 2)
