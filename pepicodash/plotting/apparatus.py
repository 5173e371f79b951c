"""What the data show of the apparatus: the count tables, the rate along a run, and dead time."""

from dataclasses import replace
from typing import Unpack

import numpy as np

from pepicodash.data.errors import DataError
from pepicodash.data.every_shot import Gaps
from pepicodash.data.measurement import Measurement
from pepicodash.data.stability import variance_per_shot
from pepicodash.plotting.chart import Axis, Chart, Guide, Look, Series, Subplot
from pepicodash.plotting.printed import printed
from pepicodash.plotting.styles import BLACK, BLUE, ORANGE, SKY, STYLES, Style
from pepicodash.results.result import Result

_MOST_CELLS = 12
_LARGE_PULL = 3
_NO_RECORD = "Import the hit lists, or draw a mock with every shot."


def data_of(source: Measurement | Result) -> Measurement:
    return source.data if isinstance(source, Result) else source


@printed
def plot_cells(result: Result, **look: Unpack[Look]) -> Chart:
    """Plot the observed and the expected shots by their numbers of electrons and ions.

    Of a large count table, the cells that fit badly and the fullest ones are shown.

    Parameters
    ----------
    result
        The reconstruction.
    **look
        As in `plot_spectra`. The axes are "cell", "shots" and "pull".

    Returns
    -------
    matplotlib.figure.Figure
    """
    ranked = sorted(
        result.count_cells, key=lambda c: (abs(c.pull) > _LARGE_PULL, c.observed), reverse=True
    )
    shown = list(dict.fromkeys(c.cell for c in ranked))[:_MOST_CELLS]
    shown.sort(key=lambda cell: (sum(cell), cell) if cell else (np.inf, ()))
    ticks = {float(k): "{},{}".format(*cell) if cell else "other" for k, cell in enumerate(shown)}
    places, edges = np.array(list(ticks)), np.arange(len(shown) + 1) - 0.5
    x = Axis("cell", "Electrons, ions in a shot", ticks=ticks, limits=(edges[0], edges[-1]))
    counts, pulls = {}, {}
    for name, marker in zip(result.data.experiments, ("ring", "circle", "square"), strict=False):
        own = (c for c in result.count_cells if c.experiment == name)
        cells = {c.cell: (c.observed, c.expected, c.pull) for c in own}
        observed, expected, pull = np.array([cells.get(cell, [np.nan] * 3) for cell in shown]).T
        model = replace(STYLES[name], label=f"{STYLES[name].label}, expected", width=1)
        points = replace(STYLES[name], marker=marker, dash="solid")
        counts[f"{name} expected"] = Series(model, places, expected, edges=edges)
        counts[name], pulls[name] = Series(points, places, observed), Series(points, places, pull)
    guides = [Guide(Style("±2σ", SKY), y=(-2, 2)), Guide(STYLES["zero"], y=0)]
    rows = [
        [Subplot(x, Axis("shots", "Shots", scale="log", least=10), counts)],
        [Subplot(x, Axis("pull", "Observed − expected", "σ"), pulls, guides)],
    ]
    return Chart(rows, heights=(3, 2)).styled(**look)


@printed
def plot_rate(source: Measurement | Result, **look: Unpack[Look]) -> Chart:
    """Plot the electrons and ions per shot along each run, with their counting errors.

    Parameters
    ----------
    source
        Data from hit lists, or their reconstruction.
    **look
        As in `plot_spectra`. The axes are "electrons", "ions", and "pump-only shot" and the like.

    Returns
    -------
    matplotlib.figure.Figure
    """
    rows: list[list[Subplot]] = [[], []]
    for name, run in data_of(source).experiments.items():
        if run.record is None or not (used := run.record.shots > 0).any():
            continue
        shots, label = run.record.shots[used], STYLES[name].label
        x = Axis(f"{label} shot", "Shot", limits=(0, float(shots.sum())))
        for row, particles, weights in zip(rows, ("electrons", "ions"), np.eye(2), strict=True):
            hits = getattr(run.record, particles)[used]
            rate, error = hits / shots, np.sqrt(variance_per_shot(run, *weights) / shots)
            style = Style("block of shots ±σ", BLACK, width=0.8, marker="dot")
            points = Series(
                style, shots.cumsum() - shots / 2, rate, rate + np.outer([-1, 1], error)
            )
            mean = Guide(Style("mean of the run", ORANGE), y=hits.sum() / shots.sum())
            words = f"Recorded {particles}" if run.trigger else particles.capitalize()
            y = Axis(particles, words, "per shot", part=label, zero=False)
            row.append(Subplot(x, y, {"rate": points}, [mean], title=label * (row is rows[0])))
    if not rows[0]:
        raise DataError(f"These data do not hold the rate along the run. {_NO_RECORD}")
    return Chart(rows).styled(**look)


@printed
def plot_gaps(source: Measurement | Result, run: str = "pump_probe", **look: Unpack[Look]) -> Chart:
    """Plot the time between hits of one shot, beside that between hits of different shots.

    Dead time empties the short gaps within a shot, and echoes add a peak. The curve of different
    shots is scaled to agree at long gaps.

    Parameters
    ----------
    source
        Data from hit lists with flight times, or their reconstruction.
    run
        "pump_only", "pump_probe" or "probe_only".
    **look
        As in `plot_spectra`. The axes are "electron gap", "ion gap" and "pairs".

    Returns
    -------
    matplotlib.figure.Figure
    """
    runs = data_of(source).experiments
    if run not in runs:
        raise DataError(f"There is no run {run!r}; choose from {', '.join(runs)}.")
    found = {p: getattr(runs[run].record, f"{p}_gaps", None) for p in ("electron", "ion")}
    if not (row := [_gaps(gaps, particle) for particle, gaps in found.items() if gaps]):
        raise DataError(f"These data hold no flight times of single hits. {_NO_RECORD}")
    return Chart([row]).styled(**look)


def _gaps(gaps: Gaps, particle: str) -> Subplot:
    same, others = gaps.same_shot, gaps.other_shots
    long = others.cumsum() > others.sum() / 2
    scale = same[long].sum() / max(others[long].sum(), 1) or same.sum() / max(others.sum(), 1)
    stop = np.flatnonzero(same + others).max(initial=0) + 1
    edges = gaps.edges[: stop + 1]
    centres, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    curves = {
        "other": (Style("different shots, scaled", BLUE, "dashed"), scale * others),
        "same": (Style("one shot", BLACK), same),
    }
    series = {
        name: Series(style, centres, pairs[:stop] / widths, edges=edges)
        for name, (style, pairs) in curves.items()
    }
    x = _compressed(f"{particle} gap", f"Time between two {particle}s", "ns", 5, edges[-1])
    # An echo's peak may be a hundred times the rest, and a dead time's zeros must show too.
    knee, top = series["other"].y.max() / 10 or 1.0, max(s.y.max() for s in series.values())
    y = replace(_compressed("pairs", "Pairs", "per ns", knee, top), part=f"{particle}s")
    return Subplot(x, y, series, title=y.part)


def _compressed(name: str, label: str, unit: str, knee: float, top: float) -> Axis:
    """Linear up to the knee, and with a tick at each power of ten beyond it."""
    powers = 10.0 ** np.arange(np.ceil(np.log10(knee / 2)), np.log10(max(top, 5 * knee)) + 1e-9)
    ticks = {value: f"{value:g}" for value in (0.0, *powers.tolist())}
    return Axis(name, label, unit, "asinh", knee=knee, ticks=ticks)
