"""The curves of the spectra plots, worked out once for the screen and for print."""

from dataclasses import dataclass, replace

import numpy as np

from pepicodash.analysis.covariance import covariance_map
from pepicodash.analysis.difference import difference
from pepicodash.data.arrays import Floats
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import PROBE, SIGNAL, Parameters
from pepicodash.model.forward import counts_per_event
from pepicodash.plotting.styles import STYLES, Style
from pepicodash.results.draft import Draft
from pepicodash.results.result import Result
from pepicodash.sampling.estimate import Estimate

ROWS = ("signal", "measured", "background", "residuals", "net")
INTERVALS = ("±σ", "95%")
DIFFERENCES = ("plain", "weighted", "both", "covariance", "none")


@dataclass(frozen=True, eq=False)
class IonCurves:
    """values: [mass, energy]. band: [lower or upper, mass, energy]."""

    style: Style
    values: Floats
    band: Floats | None = None

    @property
    def is_posterior(self) -> bool:
        return self.band is not None and not self.style.marker

    def mapped(self, offset: Floats | float, divisor: Floats | float) -> "IonCurves":
        band = None if self.band is None else (self.band - offset) / divisor
        return IonCurves(self.style, (self.values - offset) / divisor, band)


Layer = tuple[IonCurves, int, Floats]  # The curves, which of their ions, and their bins' edges.


@dataclass(frozen=True, eq=False)
class Row:
    """One plot for each ion, without the overflow bin. Curves are in drawing order.

    one_count: what a single count amounts to on this axis; a log axis ends not far below it.
    """

    title: str
    unit: str
    edges: Floats
    curves: dict[str, IonCurves]
    one_count: float
    signed: bool = False


def spectra_row(
    row: str,
    data: Measurement,
    result: Result | None = None,
    *,
    interval: str = "±σ",
    differences: str = "plain",
    parameters: Parameters | None = None,
    draft: Draft | None = None,
) -> Row:
    """The curves of one of ROWS. On uneven bins they are densities, per unit of energy.

    `parameters` turn counts into events per shot; by default they are the result's. Without any,
    the difference stays in counts. A `draft` stands in for a missing result.
    """
    for value, choices in ((row, ROWS), (interval, INTERVALS), (differences, DIFFERENCES)):
        if value not in choices:
            raise DataError(f"Choose from {', '.join(choices)}, not {value!r}.")
    parameters = parameters or (result.best_parameters if result else None)
    scale = counts_per_event(parameters, "pump_probe", data.pump_probe.shots) if parameters else 0
    if row == "measured":
        return _per_energy(data, "Measured", "counts", _measured(data), 1.0)
    if row == "residuals" and data.truth is None:
        return _residuals(data, result)
    if row == "background":
        curves = _backgrounds(data, result or draft, interval)
    else:
        curves = _differences(data, parameters if scale else None, differences)
        if scale:
            curves |= _signals(data, result or draft, interval, row == "net")
    if row == "residuals":
        truth = curves.pop("truth", None)
        curves = {n: c.mapped(truth.values, 1) for n, c in curves.items()} if truth else {}
    title = {"residuals": "Error", "net": "Net change"}.get(row, row.capitalize())
    unit = "events per shot" if scale or row not in ("signal", "net") else "counts"
    made = _per_energy(data, title, unit, curves, 1 / scale if scale else 1.0)
    is_signed = row != "background" and bool(result and result.settings.is_signed)
    return replace(made, signed=is_signed or row == "residuals")


def with_preview(row: Row, data: Measurement, signal: Estimate, interval: str) -> Row:
    """The signal's row with a direct inversion, whose band may well reach below zero."""
    style = replace(STYLES["preview"], label=f"{STYLES['preview'].label} {interval}")
    reach = signal.hi95 - signal.mean if interval == "95%" else signal.sd
    curves = IonCurves(style, signal.mean, np.array([signal.mean - reach, signal.mean + reach]))
    added = _per_energy(data, row.title, row.unit, {"preview": curves}, row.one_count).curves
    truth = {name: curve for name, curve in row.curves.items() if name == "truth"}
    others = {name: curve for name, curve in row.curves.items() if name != "truth"}
    return replace(row, curves=others | added | truth)


def bin_sizes(data: Measurement) -> tuple[Floats, str]:
    """What to divide each drawn bin by, and the words for it."""
    widths = data.widths[data.regular]
    if np.ptp(widths) <= 0.01 * widths.mean():  # Rounded centres in a text file are still even.
        return np.ones_like(widths), ""
    return widths, f" per {data.energy_unit or 'axis unit'}"


def _residuals(data: Measurement, result: Result | None) -> Row:
    """Without a truth, the signal is compared with the counts."""
    curves = {}
    if result and result.residuals is not None:
        curves["residuals"] = IonCurves(
            STYLES["residuals"], result.residuals[SIGNAL, :, data.regular]
        )
    return Row("Residual", "σ", data.edges[: data.regular.stop + 1], curves, 1.0, signed=True)


def _measured(data: Measurement) -> dict[str, IonCurves]:
    curves = {}
    for name, run in data.experiments.items():
        style, factor = STYLES[name], data.pump_probe.shots / run.shots
        if factor != 1:
            style = replace(style, label=f"{style.label} × {factor:.4g} (equal shots)")
        curves[name] = IonCurves(style, factor * run.counts)
    return curves


def _differences(
    data: Measurement, parameters: Parameters | None, which: str
) -> dict[str, IonCurves]:
    curves = {}
    if which in ("plain", "both", "covariance"):
        plain = difference(data, parameters)
        values = plain.per_shot if parameters else plain.counts
        curves["difference"] = IonCurves(STYLES["difference"], values)
    if which in ("weighted", "both") and parameters:
        curves["weighted"] = IonCurves(
            STYLES["weighted"], difference(data, parameters, True).per_shot
        )
    if which == "covariance" and parameters:
        mapped = covariance_map(data, parameters)
        bars = mapped.per_shot + np.multiply.outer([-1, 1], mapped.per_shot_error)
        curves["covariance"] = IonCurves(STYLES["covariance"], mapped.per_shot, bars)
    return curves


def _signals(
    data: Measurement, result: Result | Draft | None, interval: str, as_net: bool
) -> dict[str, IonCurves]:
    """`as_net`: without the bleach put back."""
    curves, net = {}, getattr(result, "net_change", None)
    if result:
        style = replace(STYLES["signal"], label=f"{STYLES['signal'].label} {interval}")
        curves["signal"] = _estimated(style, net if net and as_net else result.signal, interval)
    if data.truth:
        curves["truth"] = IonCurves(
            STYLES["truth"], data.truth.excited if net and not as_net else data.truth.signal
        )
    return curves


def _backgrounds(
    data: Measurement, result: Result | Draft | None, interval: str
) -> dict[str, IonCurves]:
    curves = {}
    for name in ("background", "probe_background")[not data.pump_only :]:
        if (estimate := getattr(result, name, None)) is not None:
            style = replace(STYLES[name], label=f"{STYLES[name].label} {interval}")
            curves[name] = _estimated(style, estimate, interval)
    if data.truth and data.pump_only:
        curves["truth"] = IonCurves(STYLES["truth"], data.truth.background)
    if data.truth and len(data.truth.spectra) > PROBE:
        curves["probe_truth"] = IonCurves(STYLES["probe_truth"], data.truth.intensity(PROBE))
    return curves


def _estimated(style: Style, estimate: Estimate, interval: str) -> IonCurves:
    if interval == "95%":
        return IonCurves(style, estimate.mean, np.array([estimate.lo95, estimate.hi95]))
    least = 0 if estimate.lo95.min() >= 0 else -np.inf
    band = np.array([np.maximum(estimate.mean - estimate.sd, least), estimate.mean + estimate.sd])
    return IonCurves(style, estimate.mean, band)


def _per_energy(
    data: Measurement, title: str, unit: str, curves: dict[str, IonCurves], one_count: float
) -> Row:
    sizes, per = bin_sizes(data)
    drawn = {}
    for name, curve in curves.items():
        band = None if curve.band is None else curve.band[..., data.regular]
        drawn[name] = IonCurves(curve.style, curve.values[:, data.regular], band).mapped(0, sizes)
    return Row(title, unit + per, data.edges[: sizes.size + 1], drawn, one_count / sizes.max())
