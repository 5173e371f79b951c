"""The best rate for a measurement, and how long it will take."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, overload

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator

from pepicodash.analysis.ions import Ions, chosen_ions
from pepicodash.analysis.planning.coarse import Coarse
from pepicodash.analysis.planning.errors import METHODS, errors_at
from pepicodash.analysis.planning.forecast import FEWEST, Forecast, duration_in_words
from pepicodash.analysis.planning.scan_plan import ScanPlan, plan_scan
from pepicodash.analysis.planning.setup import Setup
from pepicodash.analysis.scan.record import ScanRecord
from pepicodash.data.arrays import Floats
from pepicodash.data.binning import bins_in_band
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.formats.files import PathLike
from pepicodash.data.parameters import SIGNAL, TABLE, Parameters
from pepicodash.data.saved_apparatus import SavedApparatus
from pepicodash.data.spelling import printable
from pepicodash.model.mocks.mock import Mock
from pepicodash.results.result import Result
from pepicodash.sampling.threads import serial_blas

_WORDS = (
    "every shot",
    "single coincidences",
    "covariance map",
    "difference",
    "weighted difference",
)
NAMES = dict(zip(METHODS, _WORDS, strict=True))
MOST_LOST = 0.2  # The share of hits lost to dead time, up to which its correction is validated.
# The errors are computed at a few rates and numbers of shots, and interpolated to fine grids.
# The rates are even in their sixth root, since errors and biases change fastest at the high end.
_ROOT, _RATES = 1 / 6, np.geomspace(1e-4, 20, 513)
_NODES = np.linspace(_RATES[0] ** _ROOT, _RATES[-1] ** _ROOT, 15) ** (1 / _ROOT)
_SHOT_NODES, _SHOTS = np.geomspace(1, 1e13, 27), np.geomspace(1, 1e13, 79)


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """A forecast for each method.

    Attributes
    ----------
    every_shot, bayesian : Forecast
        The Bayesian method on every shot, and on single coincidences as in the paper.
    covariance, difference, weighted : Forecast
        Covariance mapping, and the plain and the weighted subtraction.
    parameters : Parameters
        Those planned for, at the present rate.
    warnings : tuple of Notice
    """

    bayesian: Forecast
    difference: Forecast
    weighted: Forecast
    parameters: Parameters
    warnings: tuple[Notice, ...] = ()
    every_shot: Forecast = field(kw_only=True)
    covariance: Forecast = field(kw_only=True)

    @property
    def present_rate(self) -> float:
        return float(self.parameters.rates.sum())

    @property
    def speed_up(self) -> float:
        """How many times sooner than plain subtraction the Bayesian method reaches the target."""
        return self.difference.time_needed / self.bayesian.time_needed

    def rows(self) -> list[list[str]]:
        """The plan in words, starting with a header."""
        best = self.bayesian
        header = ["", "best λ", f"time to {100 * best.target:.3g}%"]
        rows = [
            [*header, f"error at λ = {self.present_rate:.2g}, {duration_in_words(best.duration)}"]
        ]
        for method, name in NAMES.items():
            forecast: Forecast = getattr(self, method)
            rate = f"{forecast.best_rate:.2g}" if forecast.best_rate > 0 else "none"
            error = float(f"{100 * forecast.error_at(self.present_rate):.2g}")
            rows.append([name, rate, duration_in_words(forecast.time_needed), f"{error:g}%"])
        return rows

    def __repr__(self) -> str:
        lines = [f"{a:21} {b:>7} {c:>14}   {d}" for a, b, c, d in self.rows()]
        return printable(
            "\n".join(lines + [f"warning: {notice.message}" for notice in self.warnings])
        )


@overload
def plan(source: ScanRecord, *, repetition_rate: float = ..., target: float = ...) -> ScanPlan: ...
@overload
def plan(source: Setup | Result | Mock | str = ..., *arguments: Any, **keywords: Any) -> Plan: ...
def plan(
    source: Setup | Result | Mock | str | ScanRecord = "acetone",
    band: Sequence[float] | None = None,
    ions: Ions | None = None,
    *,
    quantity: str = "yield",
    signal_to_background: float | None = None,
    xi_e: float | None = None,
    xi_i: float | None = None,
    repetition_rate: float = 3000.0,
    duration: float = 600.0,
    target: float = 0.02,
    faults: Mapping[str, float] | None = None,
    drift: float | None = None,
    apparatus: SavedApparatus | PathLike | None = None,
    detector: str | None = None,
    fluctuations: str | None = None,
    order: int | None = None,
) -> Plan | ScanPlan:
    """Forecast each method's error on a band against the rate, or a scan's on its lifetime.

    Parameters
    ----------
    source : preset name, Mock, Result or Scan
        Gives the spectra, the efficiencies, the ratios of the λⱼ, each σⱼ/λⱼ, the faults and the
        drift. A scan takes only `repetition_rate` and `target`.
    band : (float, float), optional
        In the unit of the axis; by default all of it.
    ions : name, position or several of them, optional
        By default all.
    quantity : {"yield", "share"}
        These ions' yield in the band, or their share of it.
    signal_to_background, xi_e, xi_i : float, optional
        Replace the source's λ₂/λ₁ and efficiencies.
    repetition_rate : float
        In Hz.
    duration : float
        In seconds, split equally among the two or three runs.
    target : float
        The relative error to reach, as one standard deviation.
    faults : dict, optional
        Replace the source's, by their names in `Parameters`.
    drift : float, optional
        Replaces the source's relative standard deviation of λ₁ between the runs.
    apparatus : SavedApparatus or path, optional
        As in `reconstruct`. Its efficiencies and the faults that it found replace the source's.
    detector, fluctuations : str, optional
        As in `reconstruct`. These three are by default a result's own, and else that function's.
    order : int, optional
        The count table of single coincidences has the cells with Ne + Ni ≤ order. By default that
        of a result's data, and else as in `simulate`. A hit list gives all cells, which is 48.

    Returns
    -------
    Plan or ScanPlan
        The second, for a scan, has `error`, `time_left` in seconds and `best_delays`.

    Examples
    --------
    >>> made = plan("acetone", (0, 1.5), "acetyl", faults={"loss_e": 0.3})
    >>> made.every_shot.time_needed < made.bayesian.time_needed < made.difference.time_needed
    True
    """
    if quantity not in ("yield", "share"):
        raise DataError(f"The quantity is yield or share, not {quantity!r}.")
    given = {"repetition rate": repetition_rate, "duration": duration, "target": target}
    for name, value in given.items():
        if not 0 < value < math.inf:
            raise DataError(f"The {name} must be a positive number, not {value:g}.")
    if isinstance(source, ScanRecord):
        others = band, ions, signal_to_background, xi_e, xi_i, faults, drift, apparatus, detector
        if (
            any(value is not None for value in (*others, fluctuations, order))
            or quantity != "yield"
        ):
            raise DataError("A scan's plan takes only a target and a repetition rate.")
        return plan_scan(source, target, repetition_rate)
    setup = Setup.of(source).analysed(apparatus, detector, fluctuations, order)
    setup = setup.changed(signal_to_background, xi_e, xi_i, faults or {}, drift)
    parameters = setup.parameters
    inside = bins_in_band(setup.axes, *(setup.whole_axis if band is None else band))
    coarse = Coarse.of(setup, chosen_ions(setup.axes.masses, ions), inside, quantity == "share")
    chosen, others = coarse.in_band(coarse.spectra[SIGNAL])
    if not chosen > 1e-9:
        raise DataError("These ions have no signal in this band, so it has no relative error.")
    if quantity == "share" and not others > 1e-9:
        raise DataError("These ions have all of the band's signal. Choose fewer for a share.")

    with serial_blas():
        found = [errors_at(coarse, at_rate(parameters, rate), _SHOT_NODES) for rate in _NODES]
    noise, bias, singles, pairs, lost = (
        np.moveaxis(np.array(values), 0, -1) for values in zip(*found, strict=True)
    )

    def refined(values: Floats) -> Floats:
        return CubicSpline(_NODES**_ROOT, values, axis=-1)(_RATES**_ROOT)

    def refined_log(values: Floats) -> Floats:
        """For what changes like a power of λ, and then like e^λ."""
        return CubicSpline(np.log(_NODES), np.log(np.abs(values) + 1e-100), axis=-1)(np.log(_RATES))

    per_second = repetition_rate / len(coarse.spectra)
    noises = PchipInterpolator(np.log(_SHOT_NODES), refined_log(noise), axis=1)(np.log(_SHOTS))
    singles, pairs = (np.exp(refined_log(p)) * per_second * duration for p in (singles, pairs))
    highest = float(_RATES[refined(lost) <= MOST_LOST].max(initial=_RATES[0]))
    every_shot, bayesian, covariance, plain, weighted = (
        Forecast.of(_RATES, _SHOTS / per_second, error, bias, counts, duration, target, highest)
        for error, bias, counts in zip(
            np.exp(noises),
            np.sinh(refined(np.arcsinh(bias))),
            (pairs, singles, pairs, singles, singles),
            strict=True,
        )
    )
    notices = (*setup.notices, *_doubts(setup, bayesian, every_shot))
    return Plan(
        bayesian, plain, weighted, parameters, notices, every_shot=every_shot, covariance=covariance
    )


def at_rate(parameters: Parameters, rate: float) -> Parameters:
    """All λⱼ and σⱼ scaled together, as by the sample's density, so that the λⱼ sum to `rate`."""
    factor = rate / parameters.rates.sum()
    scaled = {k: v * factor ** TABLE[k].rate_power for k, v in vars(parameters).items()}
    return replace(parameters, **scaled)


def _doubts(setup: Setup, bayesian: Forecast, every_shot: Forecast) -> Iterator[Notice]:
    present = setup.parameters
    if ignored := [TABLE[name].words for name in setup.ignored]:
        yield Notice(
            "model-misfit",
            f"The fit is to leave out what this apparatus has ({', '.join(ignored)}). That biases "
            "it, and the plan does not show by how much. Leave detector and fluctuations at auto.",
        )
    if (count := np.interp(present.rates.sum(), bayesian.rates, bayesian.coincidences)) < FEWEST:
        yield Notice(
            "few-counts",
            f"At the present rate and duration the band holds only about {count:.0f} coincidences, "
            "so the errors given for them are rough. Plan a longer run or a wider band.",
        )
    best = np.nanmax([0, bayesian.best_rate, every_shot.best_rate])
    if present.rates.sum() > bayesian.highest_rate:
        yield Notice(
            "high-rate",
            f"Above λ = {bayesian.highest_rate:.2g}, dead time takes more than {MOST_LOST:.0%} of "
            "the hits, and its correction is not validated. Lower the rate.",
        )
    elif best * max(present.xi_e, present.xi_i) > 1.5 and not (present.loss_e or present.loss_i):
        yield Notice(
            "high-rate",
            "At the best rate most shots have several hits, and the plan assumes that the "
            "detectors count them all. Give their dead-time loss, or plan from a measurement.",
        )
