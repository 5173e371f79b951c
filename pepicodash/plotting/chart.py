"""A figure as plain data. The page, the printed figure and the CSV are all made from it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from pepicodash.data.arrays import Floats
from pepicodash.data.errors import DataError
from pepicodash.plotting.styles import Style
from pepicodash.sampling.estimate import Estimate

WIDTHS = {"one-column": 86.0, "two-column": 178.0}  # mm, as in the Physical Review.
MOST_STEPS = 100
Limits = tuple[float | None, float | None]


class Look(TypedDict, total=False):
    """The keywords that every `plot_…` function takes.

    width: "one-column", "two-column" or a number of mm. letters: mark the panels (a), (b), …
    labels, units, limits: by the name of an axis. An end given as None fits the data.
    ax: the user's own Axes. It is no part of a chart, and `printed` takes it.
    """

    width: str | float | None
    letters: bool
    labels: Mapping[str, str]
    units: Mapping[str, str]
    limits: Mapping[str, Limits]
    ax: Any


@dataclass(frozen=True)
class Axis:
    """name: its key in a `Look`. Limits for one `part` alone, such as an ion, go by "name: part".
    scale: linear, log, or asinh, which is linear up to about `knee`.
    ticks: fixed places and their words.
    zero: whether fitted limits of a vertical axis hold zero.
    least: fitted limits of a log axis end not far below this.
    """

    name: str
    label: str
    unit: str = ""
    scale: str = "linear"
    limits: Limits | None = None
    knee: float = 1.0
    ticks: Mapping[float, str] | None = None
    part: str = ""
    zero: bool = True
    least: float = 0.0

    @property
    def title(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    @property
    def key(self) -> str:
        return f"{self.name}: {self.part}" if self.part else self.name

    def styled(self, look: Look) -> "Axis":
        given, (lo, hi) = look.get("limits", {}), self.limits or (None, None)
        for key in (self.name, self.key):
            new_lo, new_hi = checked_limits(key, given.get(key, (None, None)))
            lo, hi = lo if new_lo is None else new_lo, hi if new_hi is None else new_hi
        label = look.get("labels", {}).get(self.name, self.label)
        unit = look.get("units", {}).get(self.name, self.unit)
        return replace(self, label=str(label), unit=str(unit), limits=(lo, hi))


def checked_limits(name: str, limits: Limits) -> Limits:
    try:
        lo, hi = (None if end is None else float(end) for end in limits)
    except (TypeError, ValueError):
        raise DataError(f"The limits of {name} are two numbers, not {limits!r}.") from None
    if any(end is not None and not math.isfinite(end) for end in (lo, hi)):
        raise DataError(f"The limits of {name} must be finite.")
    if lo is not None and lo == hi:
        raise DataError(f"The limits of {name} must differ.")
    return lo, hi


@dataclass(frozen=True, eq=False)
class Series:
    """A line, or points if its style has a marker. x, y: [point].

    band: [lower or upper, point]; a shade along a line, and bars on points.
    edges: the bins' edges, [point + 1], to draw steps where they are wide enough to be seen.
    faded: it no longer matches the controls.
    """

    style: Style
    x: Floats
    y: Floats
    band: Floats | None = None
    edges: Floats | None = None
    faded: bool = False

    def outline(self, values: ArrayLike) -> tuple[Floats, Floats]:
        """x and y to draw for values [..., point]; NaN leaves a gap."""
        y = np.where(np.isfinite(values), values, np.nan)
        if self.edges is None or self.style.marker or len(self.x) > MOST_STEPS:
            return np.asarray(self.x, dtype=float), y
        return np.repeat(self.edges, 2)[1:-1], np.repeat(y, 2, axis=-1)


@dataclass(frozen=True)
class Guide:
    """A line right across a subplot at one `x` or `y`, or a shade between two.

    With two of each, it is a bar.
    """

    style: Style
    x: float | tuple[float, float] | None = None
    y: float | tuple[float, float] | None = None

    @property
    def is_shade(self) -> bool:
        return np.ndim(self.y if self.x is None else self.x) == 1  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class Heatmap:
    """values: [y, x], NaN where there are none. signed: colours run both ways from zero.

    top: the value at the end of the colours; by default the largest.
    y: where the rows belong, if not midway between their edges.
    """

    x_edges: Floats
    y_edges: Floats
    values: Floats
    label: str
    signed: bool = False
    top: float | None = None
    y: Floats | None = None

    @property
    def colours(self) -> str:
        """The name of a matplotlib colour map."""
        return "RdBu_r" if self.signed else "magma_r"

    @property
    def span(self) -> tuple[float, float]:
        values = np.abs(self.values) if self.signed else self.values
        top = self.top or float(np.max(values, where=np.isfinite(values), initial=0)) or 1.0
        return -top if self.signed else 0.0, top


@dataclass(frozen=True, eq=False)
class Subplot:
    """Later series lie over earlier ones."""

    x: Axis
    y: Axis
    series: Mapping[str, Series] = field(default_factory=dict)
    guides: Sequence[Guide] = ()
    heatmap: Heatmap | None = None
    title: str = ""


@dataclass(frozen=True, eq=False)
class Chart:
    """rows: of equal length; None leaves a gap. heights: their proportions.

    numbers: results that belong with the figure, such as a lifetime; its CSV holds them.
    compact: many small square subplots, labelled along the left and the bottom only.
    caption: a sentence or two below it.
    """

    rows: Sequence[Sequence[Subplot | None]]
    heights: Sequence[float] | None = None
    numbers: Mapping[str, Estimate] = field(default_factory=dict)
    compact: bool = False
    width: float | None = None
    letters: bool = False
    caption: str = ""

    @property
    def subplots(self) -> list[Subplot]:
        return [subplot for row in self.rows for subplot in row if subplot]

    def axes(self) -> Iterator[Axis]:
        yield from (subplot.x for subplot in self.subplots)
        yield from (subplot.y for subplot in self.subplots)

    @property
    def names(self) -> list[str]:
        """The keys that a `Look` may use."""
        return list(dict.fromkeys(key for axis in self.axes() for key in (axis.name, axis.key)))

    def keys(self) -> dict[Style, str]:
        """The legend: each labelled style once, as a line, a band (with its line) or a shade."""
        found: dict[Style, str] = {}
        for subplot in self.subplots:
            for series in subplot.series.values():
                is_banded = series.band is not None and not series.style.marker
                found.setdefault(series.style, "band" if is_banded else "line")
        for guide in (guide for subplot in self.subplots for guide in subplot.guides):
            found.setdefault(guide.style, "shade" if guide.is_shade else "line")
        return {style: kind for style, kind in found.items() if style.label}

    def is_labelled_below(self, row: int, column: int) -> bool:
        """Whether the subplot underneath has the same horizontal axis, and so carries its title."""
        own, below = (r[column] for r in [*self.rows, [None] * (column + 1)][row : row + 2])
        return bool(own and below and own.x.name == below.x.name)

    def styled(self, **look: object) -> "Chart":
        """With the keywords of a `Look` applied."""
        if unknown := look.keys() - Look.__annotations__.keys():
            raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
        asked = Look(**look)  # type: ignore[typeddict-item]
        width = asked.get("width")
        width = WIDTHS.get(width, math.nan) if isinstance(width, str) else width
        if width is not None and not 40 <= width <= 1000:
            raise DataError(f"The width is {', '.join(WIDTHS)}, or from 40 to 1000 mm.")
        rows = [
            [s and replace(s, x=s.x.styled(asked), y=s.y.styled(asked)) for s in row]
            for row in self.rows
        ]
        return replace(self, rows=rows, width=width, letters=bool(asked.get("letters")))
