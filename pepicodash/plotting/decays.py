"""The spectra and the residuals of a global fit."""

from dataclasses import replace
from typing import Unpack

from pepicodash.analysis.ions import Ions, ion_indices
from pepicodash.analysis.scan.record import ScanRecord
from pepicodash.data.errors import DataError
from pepicodash.inference.kinetics.global_fit import GlobalFit
from pepicodash.inference.kinetics.labels import LABELS
from pepicodash.plotting.chart import Axis, Chart, Look, Subplot
from pepicodash.plotting.curves import bin_sizes
from pepicodash.plotting.delay_axes import Rows, map_of
from pepicodash.plotting.delays import banded
from pepicodash.plotting.fitted_curve import ZERO
from pepicodash.plotting.printed import printed
from pepicodash.plotting.spectra import EnergyAxis
from pepicodash.plotting.styles import BLACK, BLUE, GREEN, GREY, ORANGE, Style

_DECAYS = ((ORANGE, "solid"), (BLUE, "solid"), (GREEN, "dash_dotted"))
_LEVELS = {"persistent": Style("persistent", BLACK), "baseline": Style("baseline", GREY, "dotted")}


def fit_and_ions(scan: ScanRecord, ions: Ions | None) -> tuple[GlobalFit, list[int]]:
    if scan.global_fit is None:
        raise DataError("This scan has no global fit. Add one with scan.with_global_fit().")
    chosen = scan.strongest_ions(3) if ions is None else ion_indices(scan.masses, ions)
    if not chosen:
        raise DataError("Choose at least one ion.")
    return scan.global_fit, chosen


def with_times(fit: GlobalFit, rows: list[list[Subplot]]) -> Chart:
    numbers = {LABELS[name]: estimate for name, estimate in fit.parameters.items()}
    return Chart(rows, numbers=numbers)


@printed
def plot_decay_spectra(
    scan: ScanRecord,
    ions: Ions | None = None,
    *,
    sequential: bool = False,
    photon_energy: float | None = None,
    **look: Unpack[Look],
) -> Chart:
    """Plot the decay-associated spectra with their 95% bands, in a panel for each ion.

    Parameters
    ----------
    scan : Scan
        With a global fit. The figure's CSV holds its lifetimes.
    ions : name, position or several of them, optional
        By default the three with the most signal.
    sequential : bool
        Show instead the spectra of species that decay one into the next.
    photon_energy, **look
        As in `plot_spectra`. The axes are "energy" or "binding energy", and "amplitude";
        "amplitude: NAME" is one ion's.

    Returns
    -------
    matplotlib.figure.Figure
    """
    fit, chosen = fit_and_ions(scan, ions)
    styles = [
        Style(
            f"{f'species {k + 1}, ' * sequential}τ{'₁₂₃'[k]} = {fit.lifetimes[k].words(' fs')}",
            *_DECAYS[k],
        )
        for k in range(fit.decays)
    ]
    styles += [_LEVELS[name] for name in fit.model.amplitudes if name in _LEVELS]
    spectra = fit.sequential if sequential else fit.amplitudes
    energy = EnergyAxis(scan.axes.reference, photon_energy)
    unit = f"per shot{bin_sizes(energy.data)[1]}"
    plots = []
    for ion in chosen:
        terms = zip(range(len(spectra.mean)), fit.model.amplitudes, styles, strict=False)
        series = {name: banded(energy, style, spectra[k, ion]) for k, name, style in terms}
        y = Axis("amplitude", "Signal" if sequential else "Amplitude", unit, part=scan.masses[ion])
        plots.append(Subplot(energy.axis(), y, series, [ZERO], title=scan.masses[ion]))
    return with_times(fit, [[plot] for plot in plots]).styled(**look)


@printed
def plot_residual_map(
    scan: ScanRecord,
    ions: Ions | None = None,
    *,
    photon_energy: float | None = None,
    time_axis: str = "even",
    **look: Unpack[Look],
) -> Chart:
    """Plot the data minus the global fit, in standard deviations, against energy and delay.

    Parameters
    ----------
    scan, ions
        As in `plot_decay_spectra`.
    time_axis, photon_energy, **look
        As in `plot_map`. The axes are "energy" or "binding energy", and "row" or "time".

    Returns
    -------
    matplotlib.figure.Figure
    """
    fit, chosen = fit_and_ions(scan, ions)
    energy = EnergyAxis(scan.axes.reference, photon_energy)
    rows = Rows(scan.delays, time_axis)
    maps = [
        map_of(energy, rows, fit.residuals[:, ion], "Residual (σ)", signed=True, top=4)
        for ion in chosen
    ]
    plots = [replace(each, title=scan.masses[ion]) for each, ion in zip(maps, chosen, strict=True)]
    return with_times(fit, [[plot] for plot in plots]).styled(**look)
