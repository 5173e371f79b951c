"""The overlay of difference and reconstruction, for each ion."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np

from pepicodash.analysis.covariance import has_covariance
from pepicodash.analysis.ions import ion_indices, strongest_ions
from pepicodash.data.arrays import Floats
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import Parameters
from pepicodash.inference.regions import masks
from pepicodash.plotting.averaging import averaged, bins_to_average
from pepicodash.plotting.chart import Axis, Chart, Guide, Look, Series, Subplot
from pepicodash.plotting.curves import IonCurves, Layer, Row, spectra_row, with_preview
from pepicodash.plotting.overlay import overlaid, told_apart
from pepicodash.plotting.printed import printed
from pepicodash.plotting.styles import STYLES
from pepicodash.results.draft import Draft
from pepicodash.results.result import Result
from pepicodash.sampling.estimate import Estimate


@dataclass(frozen=True)
class EnergyAxis:
    """The horizontal axis of spectra: the file's own, or a photon energy minus it."""

    data: Measurement
    photon_energy: float | None = None

    def __post_init__(self) -> None:
        if self.photon_energy is not None and not 0 < self.photon_energy < math.inf:
            raise DataError(f"The photon energy must be above zero, not {self.photon_energy:g}.")

    def place(self, energies: Floats | Sequence[float]) -> Floats:
        """Where electron energies lie on this axis, and also the reverse."""
        values = np.asarray(energies, dtype=float)
        return values if self.photon_energy is None else self.photon_energy - values

    def axis(self, energy_range: tuple[float, float] | None = None) -> Axis:
        data = self.data
        ends = self.place(energy_range or data.edges[[0, data.regular.stop]]).tolist()
        unit = data.energy_unit or "as in the file"
        if self.photon_energy is None:
            return Axis("energy", data.energy_label, unit, limits=(ends[0], ends[1]))
        return Axis("binding energy", "Binding energy", unit, limits=(ends[1], ends[0]))

    def series(self, curves: IonCurves, ion: int, edges: Floats) -> Series:
        band = None if curves.band is None else curves.band[:, ion]
        edges = self.place(edges)
        return Series(curves.style, (edges[1:] + edges[:-1]) / 2, curves.values[ion], band, edges)

    def shades(self, bands: Iterable[tuple[float, float]], style: str = "kept") -> list[Guide]:
        return [Guide(STYLES[style], x=tuple(self.place(band).tolist())) for band in bands]


@printed
def plot_spectra(
    result: Result | Measurement,
    ions: Iterable[int | str] | None = None,
    rows: Sequence[str] = ("signal", "measured"),
    *,
    log: bool = False,
    interval: str = "±σ",
    differences: str = "plain",
    energy_range: tuple[float, float] | None = None,
    compare: Result | None = None,
    difference_bins: int | str = "auto",
    photon_energy: float | None = None,
    bands: Iterable[tuple[float, float]] | None = None,
    scale_error: bool = True,
    **look: Unpack[Look],
) -> Chart:
    """Plot a column for each ion, as in the paper's Figs. 5 to 7.

    Parameters
    ----------
    result
        The reconstruction, or a measurement, whose signal is then the difference in counts.
    ions
        By name or position; by default the three with the clearest signal.
    rows
        Any of "signal", "measured", "background", "net" (the signal without a bleach put back) and
        "residuals", which are against a mock's truth, or else against the counts. These are also
        the names of the vertical axes; "signal: NAME" is one ion's.
    log
        Logarithmic vertical axes, where values cannot be negative.
    interval
        "±σ" or "95%".
    differences
        "plain", "weighted", "both", "none", or "covariance" for covariance mapping beside the plain
        difference, where the data have every shot.
    energy_range
        The electron energies to show.
    compare
        A second result, such as the other prior's or another delay's. Ions are matched by name,
        and other bins are rescaled to the same width.
    difference_bins
        Average the differences over this many bins, for display alone. "auto" does so where their
        noise would bury the error band.
    photon_energy
        The total photon energy in the axis' unit. The axis "energy" then becomes
        "binding energy", which is this minus the electron energy.
    bands
        Ranges of electron energy to shade; by default those kept with the result.
    scale_error
        False leaves `result.scale_error` out of the band, which is then that of the shapes. A line
        below the figure states that error, if there is one.
    **look
        `width` ("one-column", "two-column" or mm), `letters`, and `labels`, `units` and `limits`
        by the name of an axis.

    Returns
    -------
    matplotlib.figure.Figure
        For `save_figure`.
    """
    if isinstance(result, Measurement):
        data, made = result, None
        if compare or set(rows) - {"signal", "measured"} or differences not in ("plain", "none"):
            raise DataError(
                'A measurement has only the rows "signal" and "measured", with the plain '
                "difference. For more, plot the result of `reconstruct(data)`."
            )
    elif isinstance(result, Result):
        data, made = result.data, result
    else:
        raise DataError(
            f"plot_spectra takes a result or a measurement, not a {type(result).__name__}. For a "
            "scan, take one of its `results` or `measurements`, or use `plot_map`."
        )
    kept = made.presentation.kept if made else ()
    return spectra_chart(
        data,
        made,
        ions=strongest_ions(data, 3) if ions is None else ion_indices(data.masses, ions),
        rows=rows,
        log=log,
        interval=interval,
        differences=differences,
        energy_range=energy_range,
        compare=compare,
        difference_bins=difference_bins,
        photon_energy=photon_energy,
        bands=kept if bands is None else bands,
        scale_error=scale_error,
        **look,
    )


def spectra_chart(
    data: Measurement,
    result: Result | None,
    *,
    ions: Sequence[int],
    rows: Sequence[str],
    log: bool,
    interval: str,
    differences: str,
    compare: Result | None,
    difference_bins: int | str,
    photon_energy: float | None,
    bands: Iterable[tuple[float, float]],
    energy_range: tuple[float, float] | None = None,
    scale_error: bool = True,
    parameters: Parameters | None = None,
    stale: bool = False,
    preview: Estimate | None = None,
    draft: Draft | None = None,
    **look: Unpack[Look],
) -> Chart:
    """As `plot_spectra`, but the result may be missing, or `stale`: that of earlier data.

    `parameters` turn counts into events per shot; by default they are the result's.
    `preview` is a directly inverted signal; it or a `draft` may stand in for the result.
    """
    if not ions or not rows:
        raise DataError("A figure needs at least one ion and one row.")
    if "residuals" in rows and not data.truth and result and result.residuals is None:
        raise DataError("This result was saved without residuals. Reconstruct its data again.")
    if stale and differences == "covariance" and not has_covariance(data):
        differences = "plain"  # A mock's shots may be still to come.
    caption = _scale_words(result, compare, scale_error)
    if not scale_error:
        result, compare = (r and _without_scale(r) for r in (result, compare))
    energy = EnergyAxis(data, photon_energy)
    x = energy.axis(energy_range)
    in_view = np.sort(energy.place(x.styled(look).limits))  # type: ignore[arg-type]
    factor = bins_to_average(data, ions, in_view, difference_bins)
    guides, grid = energy.shades(bands), list[list[Subplot]]()
    for name in rows:
        row = spectra_row(
            name, data, result,
            interval=interval, differences=differences, parameters=parameters, draft=draft,
        )  # fmt: skip
        if preview is not None and name == "signal":
            row = with_preview(row, data, preview, interval)
        seconds = overlaid(name, row, result, compare, interval) if result and compare else {}
        if seconds and result and compare:
            row = _called(row, f"{told_apart(result, compare)[0]} {interval}")
        scale = "log" if log and not row.signed else "linear"
        line = []
        for ion in ions:
            series = {}
            for key, (curves, own, edges) in _layers(row, ion, factor, seconds.get(ion)).items():
                made = energy.series(curves, own, edges)
                if factor > 1 and _is_jagged(key, result, compare):
                    made = replace(made, style=replace(made.style, width=0.4))
                series[key] = replace(
                    made, faded=stale and curves.is_posterior and key != "preview"
                )
            y = Axis(name, row.title, row.unit, scale, part=data.masses[ion], least=row.one_count)
            zero = [Guide(STYLES["zero"], y=0)] * (scale == "linear")
            missed = _missed(result, ion, float(np.ptp(in_view))) if result and not stale else []
            marks = guides + energy.shades(missed, "missed")
            marks += _regions(energy, result, ion) if result and not stale else []
            line.append(Subplot(x, y, series, marks + zero, title="" if grid else y.part))
        grid.append(line)
    heights = [8 if name in ("signal", "net") else 5 for name in rows]
    return Chart(grid, heights, caption=caption).styled(**look)


def _without_scale(result: Result) -> Result:
    return replace(result, spectra=result.without_scale.spectra)


def _scale_words(result: Result | None, compare: Result | None, is_included: bool) -> str:
    errors = [r.scale_error for r in (result, compare) if r]
    if not (result and any(errors)):
        return ""
    verb = "includes" if is_included else "leaves out"
    second = "".join(f"; for the second result, ±{error:.1%}" for error in errors[1:])
    return f"The band {verb} the error of the overall scale, ±{errors[0]:.1%} (1 σ){second}."


def _regions(energy: EnergyAxis, result: Result, ion: int) -> list[Guide]:
    edges, found = result.data.edges, []
    for name, mask in masks(result.data, result.settings).items():
        if (bins := np.flatnonzero(mask[ion])).size:
            found += energy.shades([(edges[bins[0]], edges[bins[-1] + 1])], name)
    return found


def _missed(result: Result, ion: int, span: float) -> list[tuple[float, float]]:
    """The places of `structure-missed`, wide enough to be seen."""
    places = [
        (m.lo, m.hi, max(span / 100 - (m.hi - m.lo), 0) / 2) for m in result.missed if m.ion == ion
    ]
    return [(lo - more, hi + more) for lo, hi, more in places]


def _is_jagged(key: str, result: Result | None, compare: Result | None) -> bool:
    """A flat prior's mean follows the noise, and at full width would cover its own band."""
    owner = {"signal": result, "background": result, "compare": compare}.get(key)
    return owner is not None and owner.prior == "flat"


def _called(row: Row, label: str) -> Row:
    """With the reconstruction under another name."""
    own = {key: row.curves[key] for key in row.curves.keys() & {"signal", "background"}}
    named = {key: replace(c, style=replace(c.style, label=label)) for key, c in own.items()}
    return replace(row, curves=row.curves | named)


def _band_width(layer: Layer) -> float:
    curves, ion, _ = layer
    return 0.0 if curves.band is None else float(np.ptp(curves.band[:, ion], axis=0).mean())


def _layers(row: Row, ion: int, factor: int, second: Layer | None) -> dict[str, Layer]:
    layers = {}
    for key, curves in row.curves.items():
        layers[key] = curves, ion, row.edges
        if second and key in ("signal", "background"):
            # The narrower band lies over the wider one.
            pair = {"compare": second, key: layers.pop(key)}
            layers |= sorted(pair.items(), key=lambda item: -_band_width(item[1]))
        if key in ("difference", "weighted", "covariance", "preview") and factor > 1:
            layers[key] = averaged(curves, ion, row.edges, factor)
    return layers
