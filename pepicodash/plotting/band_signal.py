"""The signal of parent and fragments, with the bands that are integrated."""

from collections.abc import Iterable
from typing import Unpack

import numpy as np

from pepicodash.analysis.ions import Ions, ion_groups
from pepicodash.data.parameters import SIGNAL
from pepicodash.model.forward import counts_per_event
from pepicodash.plotting.chart import Axis, Chart, Look, Subplot
from pepicodash.plotting.curves import IonCurves, bin_sizes
from pepicodash.plotting.printed import printed
from pepicodash.plotting.spectra import EnergyAxis
from pepicodash.plotting.styles import BROWN, GREY, ORANGE, Style
from pepicodash.results.result import Result

_STYLES = {
    "neither": Style("other ions ±σ", GREY, "dotted"),
    "fragments": Style("fragments ±σ", BROWN, "dashed"),
    "parent": Style("parent ±σ", ORANGE),
}


@printed
def plot_bands(
    result: Result,
    band: tuple[float, float] | None = None,
    parent: Ions | None = None,
    fragments: Ions | None = None,
    *,
    kept: Iterable[tuple[float, float]] | None = None,
    photon_energy: float | None = None,
    **look: Unpack[Look],
) -> Chart:
    """Plot the summed signal of the parent, the fragments and the other ions, with bands shaded.

    Parameters
    ----------
    result
        The reconstruction. What is not given below comes from its `presentation`.
    band, kept
        The band in hand as (lo, hi) in electron energy, and further ones.
    parent, fragments
        Ions by name or position, as in `band_table`.
    photon_energy, **look
        As in `plot_spectra`. The axes are "energy" or "binding energy", and "signal".

    Returns
    -------
    matplotlib.figure.Figure
    """
    data, chosen = result.data, result.presentation
    parents, broken = ion_groups(data, chosen, parent, fragments)
    rest = [ion for ion in range(data.shape[0]) if ion not in parents + broken]
    energy, (sizes, per) = EnergyAxis(data, photon_energy), bin_sizes(data)
    series, least = {}, -np.inf if result.settings.is_signed else 0
    for (role, style), ions in zip(_STYLES.items(), (rest, broken, parents), strict=True):
        if ions:
            draws = sum(result.spectrum_draws[:, :, SIGNAL, ion, data.regular] for ion in ions)
            mean, sd = result.signal.mean[ions, data.regular].sum(0), np.std(draws, axis=(0, 1))
            ends = np.array([np.maximum(mean - sd, least), mean + sd])
            curves = IonCurves(style, mean[None], ends[:, None]).mapped(0, sizes)
            series[role] = energy.series(curves, 0, data.edges[: sizes.size + 1])
    band = band or chosen.band
    guides = energy.shades(b for b in (chosen.kept if kept is None else kept) if b != band)
    guides += energy.shades([band] if band else [], "band")
    top = None
    # On its own scale, a mere limit looks like peaks.
    if result.lambda2_limit is not None and not result.settings.is_signed:
        counts = counts_per_event(result.best_parameters, "pump_probe", data.pump_probe.shots)
        noise = 2 * data.pump_probe.counts[:, data.regular].max() ** 0.5 / (counts or 1)
        top = max(noise / sizes.max(), *(1.1 * s.y.max() for s in series.values())) or None
    y = Axis("signal", "Signal", f"events per shot{per}", limits=(None, top))
    return Chart([[Subplot(energy.axis(), y, series, guides)]]).styled(**look)
