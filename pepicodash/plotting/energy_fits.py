"""Fits along the energy axis, with their residuals, and the breakdown curve."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle
from typing import Unpack

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.data.errors import DataError
from pepicodash.inference.fits.terms.peak import FWHM_PER_SD
from pepicodash.plotting.chart import Axis, Chart, Guide, Look, Series, Subplot
from pepicodash.plotting.printed import printed
from pepicodash.plotting.styles import BLACK, BLUE, BROWN, GREEN, GREY, ORANGE, PURPLE, Style
from pepicodash.results.energy_fits import AlongEnergy, Breakdown, EnergyFit, PeakFit, ThresholdFit
from pepicodash.sampling.estimate import Estimate

_ZERO = Guide(Style("", GREY, width=0.6), y=0)
_COLOURS = ORANGE, BROWN, GREEN, PURPLE, BLUE, GREY
_DASHES = "solid", "dashed", "dotted", "dash_dotted"
_SHARES = -0.15, 1.15  # The error bars of faint bins must not squash a curve from 0 to 1.


@printed
def plot_fit(fits: AlongEnergy | Sequence[AlongEnergy], **look: Unpack[Look]) -> Chart:
    """Plot a fit along the energy axis above its residuals, or a breakdown curve.

    Parameters
    ----------
    fits
        From `fit_peaks`, `fit_threshold`, `breakdown` or `fit_curve`; several go one below the
        other. With a photon energy, the axis is the binding energy.
    **look
        As in `plot_spectra`. The axes are "energy" or "binding energy", "signal", "share" and
        "residual".

    Returns
    -------
    matplotlib.figure.Figure
        Saved as CSV, it has the fitted numbers too.
    """
    fits = list(fits) if isinstance(fits, Sequence) else [fits]
    if not (fits and all(isinstance(made, AlongEnergy) for made in fits)):
        raise DataError("plot_fit takes what fit_peaks, fit_threshold or breakdown give.")
    subplots, numbers = list[Subplot](), dict[str, Estimate]()
    for made in fits:
        if isinstance(made, Breakdown):
            subplots.append(_breakdown(made))
        elif isinstance(made, EnergyFit):
            subplots += _fitted(made)
            prefix = f"{made.title}: " * (len(fits) > 1)
            numbers |= {prefix + label: estimate for label, estimate in made.numbers.items()}
    # One axis for all, since only the lowest of a column carries its numbers.
    for name in {subplot.x.name for subplot in subplots}:
        ends = [e for s in subplots if s.x.name == name for e in s.x.limits or () if e is not None]
        limits = (min(ends), max(ends)) if ends else None
        subplots = [
            replace(s, x=replace(s.x, limits=limits)) if s.x.name == name else s for s in subplots
        ]
    heights = [2 if subplot.y.name == "residual" else 5 for subplot in subplots]
    return Chart([[subplot] for subplot in subplots], heights, numbers).styled(**look)


def _place(made: AlongEnergy, energies: Floats) -> Floats:
    return energies if made.photon_energy is None else made.photon_energy - energies


def _axis(made: AlongEnergy, edges: Floats) -> Axis:
    ends, unit = _place(made, edges), made.unit or "as in the file"
    limits = (float(ends.min()), float(ends.max())) if ends.size else None
    if made.photon_energy is None:
        return Axis("energy", made.axis, unit, limits=limits)
    return Axis("binding energy", "Binding energy", unit, limits=limits)


def _sigma(estimate: Estimate) -> Floats:
    return estimate.mean + np.outer([-1, 1], estimate.sd)


def _breakdown(made: Breakdown) -> Subplot:
    # A gap in the signal is a gap in the curve.
    gaps = np.flatnonzero(made.edges[1:, 0] > made.edges[:-1, 1]) + 1
    x, series = np.insert(made.energy, gaps, made.edges[gaps, 0]), {}
    for k, (ion, colour, dash) in enumerate(zip(made.ions, cycle(_COLOURS), cycle(_DASHES))):
        own = np.insert([made.shares.mean[k], *_sigma(made.shares[k])], gaps, np.nan, axis=1)
        series[f"share {k}"] = Series(
            Style(f"{ion} ±σ", colour, dash), _place(made, x), own[0], own[1:]
        )
        dots = Style("", colour, marker="dot")
        series[f"bins {k}"] = Series(dots, _place(made, made.energy), made.shares.mean[k])
    y = Axis("share", "Share of the signal", limits=_share_limits(made.shares.mean))
    return Subplot(_axis(made, made.edges), y, series, [_ZERO], title="Breakdown curve")


def _share_limits(shares: Floats) -> tuple[float, float]:
    known = shares[np.isfinite(shares)]
    lo, hi = np.quantile(known, [0.1, 0.9]) if known.size else (0, 1)
    return min(_SHARES[0], lo - 0.1), max(_SHARES[1], hi + 0.1)


def _fitted(made: EnergyFit) -> list[Subplot]:
    x, centres = _axis(made, made.fit.axis), _place(made, made.fit.axis.mean(1))
    grid, line, guides = _place(made, made.grid), made.line, [_ZERO]
    y = Axis("signal", "Signal", f"events per shot per {made.unit or 'axis unit'}")
    series = _parts(made) if isinstance(made, PeakFit) else {}
    series["fit"] = Series(
        Style("fit, 95%", ORANGE, width=2.2), grid, line.mean, np.array([line.lo95, line.hi95])
    )
    dots = Style("unbiased estimate ±σ", BLACK, marker="dot")
    series["points"] = Series(dots, centres, made.points.mean, _sigma(made.points))
    if isinstance(made, ThresholdFit):
        y = Axis("share", "Fragments' share", limits=_share_limits(made.points.mean))
        place = float(_place(made, made.position.mean))
        guides.append(Guide(Style("threshold", GREY, "dashed", 1), x=place))
    pulls = {"residual": Series(Style("", BLACK, marker="dot"), centres, made.fit.residuals)}
    lower = Subplot(
        x, Axis("residual", "Residual", "σ"), pulls, [Guide(Style("", GREY), y=(-2, 2))]
    )
    return [Subplot(x, y, series, guides, title=made.title), lower]


def _parts(made: PeakFit) -> dict[str, Series]:
    """Each peak alone, where there is more than that."""
    if len(made.fit.model.terms) < 2:
        return {}
    sd, style = made.fwhm.mean[:, None] / FWHM_PER_SD, Style("each peak", BROWN, "dashed", 1)
    shapes = np.exp(-(((made.grid - made.position.mean[:, None]) / sd) ** 2) / 2)
    curves = made.area.mean[:, None] * shapes / (sd * np.sqrt(2 * np.pi))
    grid = _place(made, made.grid)
    return {f"peak {k + 1}": Series(style, grid, curve) for k, curve in enumerate(curves)}
