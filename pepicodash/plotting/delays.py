"""A scan's curves against delay, and its delay–energy map."""

from dataclasses import replace
from typing import Unpack

import numpy as np

from pepicodash.analysis.ions import Ions, ion_indices
from pepicodash.analysis.scan.record import ScanRecord
from pepicodash.data.arrays import Floats
from pepicodash.data.errors import DataError
from pepicodash.inference.kinetics.curve import Z95, Curve
from pepicodash.inference.kinetics.lifetime_fit import LABELS, LifetimeFit
from pepicodash.plotting.chart import Axis, Chart, Guide, Heatmap, Look, Series, Subplot
from pepicodash.plotting.curves import IonCurves, bin_sizes
from pepicodash.plotting.printed import printed
from pepicodash.plotting.spectra import EnergyAxis
from pepicodash.plotting.styles import BLACK, BLUE, BROWN, GREY, ORANGE, RED, STYLES, Style
from pepicodash.sampling.estimate import Estimate

ZERO = Guide(STYLES["zero"], y=0)


def delay_axis(delays: Floats) -> Axis:
    """Where a linear axis would crowd most delays, it turns logarithmic away from zero."""
    if not 0 < np.median(np.abs(delays)) < np.ptp(delays) / 12:
        return Axis("delay", "Delay", "fs")
    knee = 10 ** np.floor(np.log10(np.quantile(np.abs(delays[delays != 0]), 0.3)))
    return Axis("delay", "Delay", "fs", "asinh", knee=float(knee))


def map_of(
    energy: EnergyAxis, delays: Floats, values: Floats, label: str, **colours: object
) -> Subplot:
    """Values [delay, energy], with one row for each delay."""
    edges = energy.place(energy.data.edges[: values.shape[1] + 1])
    rows = Axis("row", "Delay", "fs", ticks={k: f"{delay:g}" for k, delay in enumerate(delays)})
    heatmap = Heatmap(edges, np.arange(delays.size + 1) - 0.5, values, label, **colours)  # type: ignore[arg-type]
    return Subplot(energy.axis(), rows, heatmap=heatmap)


def banded(energy: EnergyAxis, style: Style, spectrum: Estimate) -> Series:
    """One spectrum [energy] with its 95% band; per unit of the axis if the bins are uneven."""
    sizes, ends = bin_sizes(energy.data)[0], np.array([spectrum.lo95, spectrum.hi95])
    curves = IonCurves(style, spectrum.mean[None] / sizes, ends[:, None] / sizes)
    return energy.series(curves, 0, energy.data.edges[: sizes.size + 1])


def _points(curve: Curve, colour: str, marker: str = "circle", factor: float = 1) -> Series:
    style, ends = Style(curve.label, colour, marker=marker), np.array([curve.lo95, curve.hi95])
    return Series(style, curve.delays, factor * curve.mean, factor * ends)


def _scale_note(curve: Curve, is_included: bool) -> str:
    verb = "include" if is_included else "leave out"
    words = f"Bars {verb} the overall scale's error, σ = {100 * curve.scale_error:.2g}%"
    return words * bool(curve.scale_error)


@printed
def plot_lifetime(
    scan: ScanRecord,
    fit: LifetimeFit | None = None,
    *,
    scale_error: bool = False,
    **look: Unpack[Look],
) -> Chart:
    """Plot a curve against delay with its 95% bars, the lifetime fit, and the residuals.

    Parameters
    ----------
    scan : Scan
    fit : LifetimeFit, optional
        From `fit_lifetime`; by default the scan's own, of λ₂. The figure's CSV holds its results.
    scale_error : bool
        Whether the bars include the error of the overall scale, which moves all delays alike.
    **look
        As in `plot_spectra`. The axes are "delay", "yield" and "residual".

    Returns
    -------
    matplotlib.figure.Figure
    """
    fit = fit or scan.fit
    curve = fit.curve if fit else scan.lambda2
    delays, is_whole = curve.delays, curve.label == scan.lambda2.label
    x, y = delay_axis(delays), Axis("yield", "λ₂" if is_whole else "Yield", "events per shot")
    title, curve = _scale_note(curve, scale_error), curve if scale_error else curve.without_scale
    series = {"points": _points(curve, BLACK)}
    truths = [data.truth.parameters.lambda2 for data in scan.measurements if data.truth]
    if is_whole and len(truths) == delays.size:
        series["truth"] = Series(Style("truth", BLUE, marker="ring"), delays, np.array(truths))
    if fit is None:
        return Chart([[Subplot(x, y, series, [ZERO], title=title)]]).styled(**look)

    grid = np.linspace(delays.min(), delays.max(), 300)
    if x.scale == "asinh":
        first, last = np.arcsinh(grid[[0, -1]] / x.knee)
        grid = x.knee * np.sinh(np.linspace(first, last, grid.size))
    # Between the delays an unseen term may be huge, and must not squash the points.
    fitted, reach = fit.predict(grid), 2 * np.nanmax(np.abs([curve.lo95, curve.hi95]))
    if max(fitted.hi95.max(), -fitted.lo95.min()) > reach:
        y = replace(y, limits=(min(np.nanmin(curve.lo95), 0) - 0.05 * reach, 0.7 * reach))
    style = Style(f"fit, τ = {fit.lifetime} fs", ORANGE, width=2.4)
    sides = np.array([fitted.lo95, fitted.hi95]) - fitted.mean
    sides = np.copysign(np.hypot(sides, Z95 * curve.scale_error * fitted.mean), sides)
    series = {"fit": Series(style, grid, fitted.mean, fitted.mean + sides)} | series
    if (out := ~fit.used).any():
        series["unused"] = Series(
            Style("not fitted", RED, marker="cross"), delays[out], curve.mean[out]
        )
    pulls = Series(Style("", BLACK, marker="circle"), delays[fit.used], fit.residuals[fit.used])
    lower = Subplot(
        x,
        Axis("residual", "Residual", "σ"),
        {"residual": pulls},
        [Guide(Style("", GREY), y=(-2, 2))],
    )
    numbers = {"lifetime (fs)": fit.lifetime} | {LABELS[n]: e for n, e in fit.parameters.items()}
    return Chart([[Subplot(x, y, series, [ZERO], title=title)], [lower]], (5, 2), numbers).styled(
        **look
    )


@printed
def plot_yields(
    scan: ScanRecord,
    band: tuple[float, float] | None = None,
    parent: Ions | None = None,
    fragments: Ions | None = None,
    *,
    scale_error: bool = False,
    **look: Unpack[Look],
) -> Chart:
    """Plot a band's yields and its fragmentation probability against delay, with 95% bars.

    Parameters
    ----------
    scan : Scan
    band : (lo, hi), optional
        In electron energy; by default that of the scan's `presentation`, or else the whole axis.
    parent, fragments : name, position or several of them, optional
        As in `Scan.fragmentation`.
    scale_error : bool
        Whether the bars include the error of the overall scale, which moves all delays alike.
    **look
        As in `plot_spectra`. The axes are "delay", "yield" and "fragmentation".

    Returns
    -------
    matplotlib.figure.Figure
    """
    curves = scan.band_curves(band or scan.presentation.band or scan.span, parent, fragments)
    x, looks = (
        delay_axis(scan.delays),
        {"parent": (ORANGE, "circle"), "fragments": (BROWN, "square")},
    )
    yields = {name: curves[name] for name in looks if name in curves}
    series = {
        name: _points(curve if scale_error else curve.without_scale, *looks[name])
        for name, curve in yields.items()
    }
    title = next((_scale_note(curve, scale_error) for curve in yields.values()), "")
    rows = [[Subplot(x, Axis("yield", "Yield", "events per shot"), series, [ZERO], title=title)]]
    if share := curves.get("fragmentation"):
        ends = 100 * np.concatenate([[0, 1], np.clip([*share.lo95, *share.hi95], -0.5, 1.5)])
        y = Axis(
            "fragmentation", "Fragmentation", "%", limits=(np.nanmin(ends) - 5, np.nanmax(ends) + 5)
        )
        rows.append([Subplot(x, y, {"fragmentation": _points(share, BLACK, factor=100)}, [ZERO])])
    return Chart(rows).styled(**look)


@printed
def plot_map(
    scan: ScanRecord,
    ion: int | str | None = None,
    delay: float | None = None,
    *,
    photon_energy: float | None = None,
    **look: Unpack[Look],
) -> Chart:
    """Plot an ion's signal against energy and delay, beside its cut at one delay.

    Parameters
    ----------
    scan : Scan
        With its spectra.
    ion : name or position, optional
        By default the one with the most signal.
    delay : float, optional
        The cut is at the delay nearest to this, in fs; by default where the signal is largest.
    photon_energy, **look
        As in `plot_spectra`. The axes are "energy" or "binding energy", "row" and "signal".

    Returns
    -------
    matplotlib.figure.Figure
    """
    if not (found := [k for k, result in enumerate(scan.results) if result]):
        raise DataError("This scan has no spectra for a map. Make it with spectra=True.")
    chosen = scan.strongest_ions(1)[0] if ion is None else ion_indices(scan.masses, ion)[0]
    delays, signal = scan.delays[found], scan.signal[found, chosen]
    row = int(np.argmax(signal.mean.sum(1) if delay is None else -np.abs(delays - delay)))
    energy = EnergyAxis(scan.axes.reference, photon_energy)
    sizes, per = bin_sizes(energy.data)
    unit, marker = f"events per shot{per}", Guide(Style("", BLUE, "dashed"), y=row)
    is_signed = scan.settings.is_signed
    left = map_of(energy, delays, signal.mean / sizes, f"Signal ({unit})", signed=is_signed)
    cut = banded(energy, Style(f"signal at {delays[row]:g} fs, 95%", ORANGE), signal[row])
    y = Axis(
        "signal",
        "Signal",
        unit,
        limits=(1.05 * (signal.lo95 / sizes).min(initial=0), 1.05 * (signal.hi95 / sizes).max()),
    )
    right = Subplot(energy.axis(), y, {"signal": cut}, title=scan.masses[chosen])
    return Chart([[replace(left, guides=[marker], title=right.title), right]]).styled(**look)
