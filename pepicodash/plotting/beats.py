"""Oscillations: the periodogram of a fit's residuals, and each bin's amplitude and phase."""

from typing import Unpack

import numpy as np

from pepicodash.analysis.ions import Ions
from pepicodash.analysis.scan.record import ScanRecord
from pepicodash.data.errors import DataError
from pepicodash.inference.kinetics.global_fit import GlobalFit
from pepicodash.inference.kinetics.lifetime_fit import LifetimeFit
from pepicodash.plotting.chart import Axis, Chart, Guide, Look, Series, Subplot
from pepicodash.plotting.curves import bin_sizes
from pepicodash.plotting.decays import fit_and_ions, with_times
from pepicodash.plotting.delays import banded
from pepicodash.plotting.fitted_curve import ZERO
from pepicodash.plotting.printed import printed
from pepicodash.plotting.spectra import EnergyAxis
from pepicodash.plotting.styles import BLACK, BLUE, GREEN, ORANGE, RED, Style

_BEATS = ((ORANGE, "solid", "circle"), (BLUE, "dashed", "square"), (GREEN, "dash_dotted", "cross"))


@printed
def plot_periodogram(
    scan: ScanRecord, fit: LifetimeFit | GlobalFit | None = None, **look: Unpack[Look]
) -> Chart:
    """Plot how much of a fit's χ² one more oscillation would remove, against its wavenumber.

    Parameters
    ----------
    scan : Scan
    fit : LifetimeFit or GlobalFit, optional
        By default the scan's lifetime fit.
    **look
        As in `plot_spectra`. The axes are "wavenumber" and "power".

    Returns
    -------
    matplotlib.figure.Figure
    """
    if not ((fit := fit or scan.fit) and (found := fit.periodogram)):
        raise DataError("There is no fit with a periodogram. Fit the scan again.")
    series = {"power": Series(Style("residuals", BLACK), found.wavenumbers, found.power)}
    guides = [Guide(Style("noise stays below", RED, "dashed"), y=found.limit)]
    if beats := fit.oscillations:
        guides += [Guide(Style("fitted", ORANGE, "dotted"), x=x) for x in beats.wavenumber.mean]
    title = f"Periods from {found.periods[0]:,.0f} to {found.periods[-1]:,.0f} fs"
    x, y = Axis("wavenumber", "Wavenumber", "cm⁻¹"), Axis("power", "χ² removed")
    return Chart([[Subplot(x, y, series, guides, title=title)]]).styled(**look)


@printed
def plot_beat_spectra(
    scan: ScanRecord,
    ions: Ions | None = None,
    *,
    photon_energy: float | None = None,
    **look: Unpack[Look],
) -> Chart:
    """Plot each bin's amplitude and phase of a global fit's oscillations, with 95% intervals.

    Parameters
    ----------
    scan, ions
        As in `plot_decay_spectra`.
    photon_energy, **look
        As in `plot_spectra`. The axes are "energy" or "binding energy", "amplitude" and "phase".

    Returns
    -------
    matplotlib.figure.Figure
    """
    fit, chosen = fit_and_ions(scan, ions)
    if not (beats := fit.oscillations):
        raise DataError("This global fit has no oscillations. Fit it again with one.")
    energy = EnergyAxis(scan.axes.reference, photon_energy)
    unit, rows = f"per shot{bin_sizes(energy.data)[1]}", []
    around = Axis("phase", "Phase", "rad", limits=(-1.15 * np.pi, 1.15 * np.pi))
    for ion in chosen:
        sizes, phases, name = {}, {}, scan.masses[ion]
        for k, (colour, dash, marker) in enumerate(_BEATS[: fit.model.oscillations]):
            label = f"{beats.period[k].words(' fs')}, {beats.wavenumber[k].words(' cm⁻¹')}"
            sizes[f"beat{k}"] = banded(energy, Style(label, colour, dash), beats.amplitude[k, ion])
            phase, style = beats.phase[k, ion], Style(f"phase {k + 1}", colour, marker=marker)
            bars = np.array([phase.lo95, phase.hi95])
            phases[f"phase{k}"] = Series(style, energy.place(scan.energy), phase.mean, bars)
        y = Axis("amplitude", "Amplitude", unit, part=name)
        both = ((y, sizes), (around, phases))
        rows.append([Subplot(energy.axis(), *each, [ZERO], title=name) for each in both])
    return with_times(fit, rows).styled(**look)
