"""A scan's curves against delay, and its delay–energy map."""

from dataclasses import replace
from typing import Unpack

import numpy as np

from pepicodash.analysis.ions import Ions, ion_indices
from pepicodash.analysis.scan.record import ScanRecord
from pepicodash.data.errors import DataError
from pepicodash.inference.kinetics.lifetime_fit import LifetimeFit
from pepicodash.inference.kinetics.own_function import CurveFit
from pepicodash.plotting.chart import Axis, Chart, Guide, Look, Series, Subplot
from pepicodash.plotting.curves import IonCurves, bin_sizes
from pepicodash.plotting.delay_axes import Rows, delay_axis, map_of
from pepicodash.plotting.fitted_curve import ZERO, fitted_curve, points, scale_note
from pepicodash.plotting.printed import printed
from pepicodash.plotting.spectra import EnergyAxis
from pepicodash.plotting.styles import BLACK, BLUE, BROWN, GREEN, ORANGE, SKY, Style
from pepicodash.sampling.estimate import Estimate

_TRACKS = (SKY, GREEN, BLUE)  # They stand out of the colours of a map.


def banded(energy: EnergyAxis, style: Style, spectrum: Estimate) -> Series:
    """One spectrum [energy] with its 95% band; per unit of the axis if the bins are uneven."""
    sizes, ends = bin_sizes(energy.data)[0], np.array([spectrum.lo95, spectrum.hi95])
    curves = IonCurves(style, spectrum.mean[None] / sizes, ends[:, None] / sizes)
    return energy.series(curves, 0, energy.data.edges[: sizes.size + 1])


@printed
def plot_lifetime(
    scan: ScanRecord,
    fit: LifetimeFit | CurveFit | None = None,
    *,
    scale_error: bool = False,
    **look: Unpack[Look],
) -> Chart:
    """Plot a curve against delay with its 95% bars, the lifetime fit, and the residuals.

    Parameters
    ----------
    scan : Scan
    fit : LifetimeFit or CurveFit, optional
        From `fit_lifetime` or `fit_curve`; by default the scan's own, of λ₂. The figure's CSV holds
        its results.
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
    is_whole, truth = curve.label == scan.lambda2.label, {}
    known = [data.truth for data in scan.measurements if data.truth]
    truths = [each.numbers(bool(scan.settings.depleted))["lambda2"] for each in known]
    if is_whole and len(truths) == curve.delays.size:
        truth["truth"] = Series(Style("truth", BLUE, marker="ring"), curve.delays, np.array(truths))
    return fitted_curve(curve, fit, "λ₂" if is_whole else "Yield", scale_error, truth).styled(
        **look
    )


@printed
def plot_track(scan: ScanRecord, number: int = 0, **look: Unpack[Look]) -> Chart:
    """Plot a region's centre against delay with its 95% bars, its fit, and the residuals.

    Parameters
    ----------
    scan : Scan
    number : int
        Which of `scan.tracks`, from 0.
    **look
        As in `plot_spectra`. The axes are "delay", "centre" and "residual".

    Returns
    -------
    matplotlib.figure.Figure
    """
    if number not in range(len(scan.tracks)):
        raise DataError(f"This scan has {len(scan.tracks)} tracks. Add one with with_tracks().")
    track = scan.tracks[number]
    return fitted_curve(track.position, track.fit, "").styled(**look)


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
        name: points(curve if scale_error else curve.without_scale, *looks[name])
        for name, curve in yields.items()
    }
    title = next((scale_note(curve, scale_error) for curve in yields.values()), "")
    rows = [[Subplot(x, Axis("yield", "Yield", "events per shot"), series, [ZERO], title=title)]]
    if share := curves.get("fragmentation"):
        ends = 100 * np.concatenate([[0, 1], np.clip([*share.lo95, *share.hi95], -0.5, 1.5)])
        y = Axis(
            "fragmentation", "Fragmentation", "%", limits=(np.nanmin(ends) - 5, np.nanmax(ends) + 5)
        )
        rows.append([Subplot(x, y, {"fragmentation": points(share, BLACK, factor=100)}, [ZERO])])
    return Chart(rows).styled(**look)


@printed
def plot_map(
    scan: ScanRecord,
    ion: int | str | None = None,
    delay: float | None = None,
    *,
    photon_energy: float | None = None,
    time_axis: str = "even",
    net_change: bool = False,
    **look: Unpack[Look],
) -> Chart:
    """Plot an ion's signal against energy and delay, with its tracks, beside a cut at one delay.

    Parameters
    ----------
    scan : Scan
        With its spectra.
    ion : name or position, optional
        By default the one with the most signal.
    delay : float, optional
        The cut is at the delay nearest to this, in fs; by default where the signal is largest.
    time_axis : {"even", "true"}
        A row of one height for each delay, or their true times: linear around zero, and
        logarithmic after.
    net_change : bool
        Without the bleach put back, if a depleted region did that.
    photon_energy, **look
        As in `plot_spectra`. The axes are "energy" or "binding energy", "row" (or "time", if it
        is true) and "signal".

    Returns
    -------
    matplotlib.figure.Figure
    """
    if not (found := [k for k, result in enumerate(scan.results) if result]):
        raise DataError("This scan has no spectra for a map. Make it with spectra=True.")
    chosen = scan.strongest_ions(1)[0] if ion is None else ion_indices(scan.masses, ion)[0]
    spectra = scan.net_change if net_change else scan.signal
    delays, signal = scan.delays[found], spectra[found, chosen]
    row = int(np.argmax(np.abs(signal.mean).sum(1) if delay is None else -np.abs(delays - delay)))
    energy = EnergyAxis(scan.axes.reference, photon_energy)
    sizes, per = bin_sizes(energy.data)
    unit, rows = f"events per shot{per}", Rows(delays, time_axis)
    marker = Guide(Style("", BLUE, "dashed"), y=float(rows.places[row]))
    left = map_of(energy, rows, signal.mean / sizes, f"Signal ({unit})", scan.settings.is_signed)
    cut = banded(energy, Style(f"signal at {delays[row]:g} fs, 95%", ORANGE), signal[row])
    y = Axis(
        "signal",
        "Signal",
        unit,
        limits=(1.05 * (signal.lo95 / sizes).min(initial=0), 1.05 * (signal.hi95 / sizes).max()),
    )
    right = Subplot(energy.axis(), y, {"signal": cut}, title=scan.masses[chosen])
    tracks = {
        f"track {k}": Series(
            Style(track.position.label, _TRACKS[k % len(_TRACKS)], marker="circle"),
            energy.place(track.position.mean[found]),
            rows.places,
        )
        for k, track in enumerate(scan.tracks)
        if track.region.ion in (None, right.title)
    }
    left = replace(left, series=tracks, guides=[marker], title=right.title)
    return Chart([[left, right]]).styled(**look)
