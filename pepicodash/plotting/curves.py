"""The curves of the spectra plots, worked out once for the screen and for print."""

from dataclasses import dataclass, replace

import numpy as np

from pepicodash.analysis.difference import difference
from pepicodash.data.arrays import Floats
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import PROBE, Parameters
from pepicodash.model.forward import counts_per_event
from pepicodash.plotting.styles import STYLES, Style
from pepicodash.results.result import Result
from pepicodash.sampling.estimate import Estimate

ROWS = ("signal", "measured", "background", "residuals")
INTERVALS = ("±σ", "95%")
DIFFERENCES = ("plain", "weighted", "both", "none")
MOST_STEPS = 100


@dataclass(frozen=True, eq=False)
class Curve:
    """values: [mass, energy]. band: [lower or upper, mass, energy]."""

    style: Style
    values: Floats
    band: Floats | None = None


@dataclass(frozen=True, eq=False)
class Row:
    """One plot for each ion, without the overflow bin. Curves are in drawing order.

    one_count: what a single count amounts to on this axis; a log axis ends not far below it.
    """

    title: str
    unit: str
    edges: Floats
    curves: dict[str, Curve]
    one_count: float
    signed: bool = False

    def outline(self, values: Floats) -> tuple[Floats, Floats]:
        """x and y to draw for values [..., bin]: steps, unless they are too fine to be seen."""
        if values.shape[-1] > MOST_STEPS:
            return (self.edges[1:] + self.edges[:-1]) / 2, values
        return np.repeat(self.edges, 2)[1:-1], np.repeat(values, 2, axis=-1)

    def limits(self, ion: int, lo: float, hi: float, log: bool) -> tuple[float, float]:
        """A vertical range that shows all of an ion's curves between two energies."""
        inside = (self.edges[1:] > lo) & (self.edges[:-1] < hi)
        arrays = [curve.values for curve in self.curves.values()]
        # On a log axis, the lower end of a band may run off the plot.
        arrays += [c.band[int(log) :] for c in self.curves.values() if c.band is not None]
        values = np.concatenate([[], *(a[..., ion, inside].ravel() for a in arrays)])
        values = values[np.isfinite(values)]
        top = values.max(initial=0.0) or self.one_count
        if log:
            least = max(values.min(where=values > 0, initial=top), min(self.one_count, top) / 20)
            return min(least / 2, top / 8), 1.6 * top
        bottom = values.min(initial=0.0)
        margin = 0.05 * (top - bottom)
        return bottom - margin * (bottom < 0), top + margin


def spectra_row(
    row: str,
    data: Measurement,
    result: Result | None = None,
    *,
    interval: str = "±σ",
    differences: str = "plain",
    compare: Result | None = None,
    parameters: Parameters | None = None,
) -> Row:
    """The curves of one of ROWS. On uneven bins they are densities, per unit of energy.

    `parameters` turn counts into events per shot; by default they are the result's. Without any,
    the difference stays in counts.
    """
    for value, choices in ((row, ROWS), (interval, INTERVALS), (differences, DIFFERENCES)):
        if value not in choices:
            raise DataError(f"Choose from {', '.join(choices)}, not {value!r}.")
    parameters = parameters or (result.best_parameters if result else None)
    scale = counts_per_event(parameters, "pump_probe", data.pump_probe.shots) if parameters else 0
    if row == "measured":
        return _per_energy(data, "Measured", "counts", _measured(data), 1.0)
    if row == "background":
        curves = _backgrounds(data, result, interval)
    else:
        curves = _differences(data, parameters if scale else None, differences)
        if scale:
            curves |= _signals(data, result, compare, interval)
    if row == "residuals":
        truth = curves.pop("truth", None)
        curves = {n: _mapped(c, truth.values, 1) for n, c in curves.items()} if truth else {}
    title = "Error" if row == "residuals" else row.capitalize()
    unit = "events per shot" if scale or row != "signal" else "counts"
    made = _per_energy(data, title, unit, curves, 1 / scale if scale else 1.0)
    return replace(made, signed=row == "residuals")


def strongest_ions(data: Measurement, most: int) -> list[int]:
    """The ions with the most pump-probe counts, in their own order."""
    totals = data.pump_probe.counts.sum(axis=1)
    return sorted(np.argsort(-totals, kind="stable")[:most].tolist())


def bin_sizes(data: Measurement) -> tuple[Floats, str]:
    """What to divide each drawn bin by, and the words for it."""
    widths = data.widths[data.regular]
    if np.ptp(widths) <= 0.01 * widths.mean():  # Rounded centres in a text file are still even.
        return np.ones_like(widths), ""
    return widths, f" per {data.energy_unit or 'axis unit'}"


def _measured(data: Measurement) -> dict[str, Curve]:
    curves = {}
    for name, run in data.experiments.items():
        style, factor = STYLES[name], data.pump_probe.shots / run.shots
        if factor != 1:
            style = replace(style, label=f"{style.label} × {factor:.4g} (equal shots)")
        curves[name] = Curve(style, factor * run.counts)
    return curves


def _differences(data: Measurement, parameters: Parameters | None, which: str) -> dict[str, Curve]:
    curves = {}
    if which in ("plain", "both"):
        plain = difference(data, parameters)
        values = plain.per_shot if parameters else plain.counts
        curves["difference"] = Curve(STYLES["difference"], values)
    if which in ("weighted", "both") and parameters:
        curves["weighted"] = Curve(STYLES["weighted"], difference(data, parameters, True).per_shot)
    return curves


def _signals(
    data: Measurement, result: Result | None, compare: Result | None, interval: str
) -> dict[str, Curve]:
    curves = {}
    if compare:
        style = replace(STYLES["other_prior"], label=f"{compare.prior} prior {interval}")
        curves["other_prior"] = _estimated(style, compare.signal, interval)
    if result:
        name = f"{result.prior} prior" if compare else STYLES["signal"].label
        style = replace(STYLES["signal"], label=f"{name} {interval}")
        curves["signal"] = _estimated(style, result.signal, interval)
    if data.truth:
        curves["truth"] = Curve(STYLES["truth"], data.truth.signal)
    return curves


def _backgrounds(data: Measurement, result: Result | None, interval: str) -> dict[str, Curve]:
    curves = {}
    for name in ("background", "probe_background"):
        if (estimate := getattr(result, name, None)) is not None:
            style = replace(STYLES[name], label=f"{STYLES[name].label} {interval}")
            curves[name] = _estimated(style, estimate, interval)
    if data.truth:
        curves["truth"] = Curve(STYLES["truth"], data.truth.background)
        if len(data.truth.spectra) > PROBE:
            curves["probe_truth"] = Curve(STYLES["probe_truth"], data.truth.intensity(PROBE))
    return curves


def _estimated(style: Style, estimate: Estimate, interval: str) -> Curve:
    if interval == "95%":
        return Curve(style, estimate.mean, np.array([estimate.lo95, estimate.hi95]))
    band = np.array([np.maximum(estimate.mean - estimate.sd, 0), estimate.mean + estimate.sd])
    return Curve(style, estimate.mean, band)


def _mapped(curve: Curve, offset: Floats | float, divisor: Floats | float) -> Curve:
    band = None if curve.band is None else (curve.band - offset) / divisor
    return Curve(curve.style, (curve.values - offset) / divisor, band)


def _per_energy(
    data: Measurement, title: str, unit: str, curves: dict[str, Curve], one_count: float
) -> Row:
    sizes, per = bin_sizes(data)
    drawn = {}
    for name, curve in curves.items():
        band = None if curve.band is None else curve.band[..., data.regular]
        drawn[name] = _mapped(Curve(curve.style, curve.values[:, data.regular], band), 0, sizes)
    return Row(title, unit + per, data.edges[: sizes.size + 1], drawn, one_count / sizes.max())
