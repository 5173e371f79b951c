"""The best rate for a measurement, and how long it will take."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace

import numpy as np
from scipy.interpolate import CubicSpline

from pepicodash.analysis.inverted import invert
from pepicodash.analysis.ions import Ions, chosen_ions
from pepicodash.analysis.planning.errors import METHODS, Expectation
from pepicodash.analysis.planning.forecast import FEWEST, Forecast, duration_in_words
from pepicodash.data.arrays import Bools, Floats
from pepicodash.data.binning import bins_in_band
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import FAULTS, SIGNAL, TABLE, Parameters
from pepicodash.data.spelling import printable
from pepicodash.inference.information import coarse_labels, groups
from pepicodash.model.instrument import Instrument, early_end, electron_timing
from pepicodash.model.layout import EFFICIENCIES, as_vector
from pepicodash.model.mocks.mock import Mock
from pepicodash.model.mocks.presets import as_mock
from pepicodash.model.timing import Timing
from pepicodash.results.result import Result

_WORDS = (
    "every shot",
    "single coincidences",
    "covariance map",
    "difference",
    "weighted difference",
)
NAMES = dict(zip(METHODS, _WORDS, strict=True))
MOST_LOST = 0.2  # The share of hits lost to dead time, up to which its correction is validated.
# The errors are computed at a few rates, and interpolated to a fine grid.
_NODES, _RATES = np.geomspace(1e-4, 20, 33), np.geomspace(1e-4, 20, 513)


@dataclass(frozen=True, eq=False)
class Setup:
    """What a plan starts from. spectra: qⱼ, [channel, mass, energy]. `axes` holds no counts."""

    parameters: Parameters
    spectra: Floats
    axes: Measurement
    notices: tuple[Notice, ...] = ()
    drift: float = 0.0

    @classmethod
    def of(cls, source: "Setup | Result | Mock | str") -> "Setup":
        if isinstance(source, Setup):
            return source
        if isinstance(source, Result):
            return cls._measured(source)
        if not isinstance(source, Mock | str):
            raise DataError("A plan starts from a preset's name, a Mock or a reconstruction.")
        mock = as_mock(source)
        return cls(mock.truth.parameters, mock.spectra, mock.axes, drift=abs(mock.parameters.drift))

    @classmethod
    def _measured(cls, result: Result) -> "Setup":
        spectra, parameters = result.spectra.mean, result.best_parameters
        if result.prior == "flat":  # Its sums over bins are biased; the direct inversion's are not.
            spectra = invert(result.data, **asdict(result.settings)).spectra.mean
        totals = spectra.sum((1, 2), keepdims=True)
        spectra = np.where(totals > 0, spectra, 1.0)
        spectra = spectra / spectra.sum((1, 2), keepdims=True)
        doubts = ("no-signal", "model-misfit")
        notices = tuple(
            Notice(n.code, f"The plan is only as good as its measurement. {n.message}")
            for n in result.warnings
            if n.code in doubts
        )
        return cls(parameters, spectra[[0, 1, -1]], result.data, notices, result.findings.drift)

    @property
    def whole_axis(self) -> tuple[float, float]:
        return float(self.axes.edges[0]), float(self.axes.edges[self.axes.regular.stop])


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


def plan(
    source: Setup | Result | Mock | str = "acetone",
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
) -> Plan:
    """Forecast each method's error on a band against the rate.

    Parameters
    ----------
    source : preset name, Mock or Result
        Gives the spectra, the efficiencies, the ratios of the λⱼ, each σⱼ/λⱼ, the faults and the
        drift.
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

    Returns
    -------
    Plan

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
    setup = Setup.of(source)
    parameters = _changed(setup.parameters, signal_to_background, xi_e, xi_i)
    if unknown := set(faults or ()) - set(FAULTS):
        raise DataError(f"There is no fault {min(unknown)!r}; there are {', '.join(FAULTS)}.")
    drift = setup.drift if drift is None else drift
    if not 0 <= drift <= 0.3:
        raise DataError(f"The drift is a share from 0 to 0.3, such as 0.02, not {drift:g}.")
    parameters = replace(parameters, **faults or {}, drift=0)
    inside = bins_in_band(setup.axes, *(setup.whole_axis if band is None else band))
    spectra, instrument, inside = _merged(setup, chosen_ions(setup.axes.masses, ions), inside)
    chosen, others = spectra[SIGNAL] @ inside
    if not chosen > 1e-9:
        raise DataError("These ions have no signal in this band, so it has no relative error.")
    if quantity == "share" and not others > 1e-9:
        raise DataError("These ions have all of the band's signal. Choose fewer for a share.")

    found = []
    for rate in _NODES:
        pi = as_vector(at_rate(parameters, rate))
        pi[EFFICIENCIES] = np.minimum(pi[EFFICIENCIES], 1 - 1e-4)
        found.append(
            Expectation(pi, spectra, instrument, inside, quantity == "share").errors(drift)
        )
    noise, bias, singles, pairs, lost = (
        np.transpose(values) for values in zip(*found, strict=True)
    )

    def refined(values: Floats) -> Floats:
        return CubicSpline(np.log(_NODES), values, axis=-1)(np.log(_RATES))

    # All change like e^λ, which would make a spline ring.
    shots = repetition_rate * duration / (3 if parameters.lambda3 else 2)
    noise, singles, pairs = (
        np.exp(refined(np.log(np.abs(values) + 1e-100)))
        for values in (noise / np.sqrt(shots), singles * shots, pairs * shots)
    )
    highest = float(_RATES[refined(lost) <= MOST_LOST].max(initial=_RATES[0]))
    every_shot, bayesian, covariance, plain, weighted = (
        Forecast(_RATES, error, bias, counts, duration, target, highest)
        for error, bias, counts in zip(
            noise,
            np.sinh(refined(np.arcsinh(bias))),
            (pairs, singles, pairs, singles, singles),
            strict=True,
        )
    )
    notices = (*setup.notices, *_doubts(parameters, bayesian, every_shot))
    return Plan(
        bayesian, plain, weighted, parameters, notices, every_shot=every_shot, covariance=covariance
    )


def _merged(setup: Setup, ions: Sequence[int], inside: Bools) -> tuple[Floats, Instrument, Bools]:
    """The spectra on (these ions, all others) and a few stretches of the axis; their instrument;
    and the band."""
    axes, total = setup.axes, np.abs(setup.spectra).sum((0, 1))
    bins = groups(coarse_labels(total, 5) + np.cumsum(np.diff(inside, prepend=inside[0])))
    chosen = np.isin(np.arange(axes.shape[0]), ions)
    spectra = np.array([chosen, ~chosen]) @ setup.spectra @ bins.T
    spectra = np.maximum(spectra, 1e-11)
    timing = electron_timing(axes, early_end(axes))
    starts, stops = (
        [pick(times[row > 0]) for row in bins]
        for pick, times in ((np.min, timing.starts), (np.max, timing.stops))
    )
    timings = (
        Timing(np.array(starts), np.array(stops)),
        Timing.in_order(np.arange(2.0), known=False),
    )
    strays = bins.sum(1) / bins.sum(), np.array([chosen.mean(), 1 - chosen.mean()])
    instrument = Instrument(np.ones(len(bins)), np.ones(2), *strays, timings)
    return spectra / spectra.sum((1, 2), keepdims=True), instrument, bins @ inside > 0


def at_rate(parameters: Parameters, rate: float) -> Parameters:
    """All λⱼ and σⱼ scaled together, as by the sample's density, so that the λⱼ sum to `rate`."""
    factor = rate / parameters.rates.sum()
    scaled = {k: v * factor ** TABLE[k].rate_power for k, v in vars(parameters).items()}
    return replace(parameters, **scaled)


def _changed(
    old: Parameters, ratio: float | None, xi_e: float | None, xi_i: float | None
) -> Parameters:
    new = replace(old, **{k: v for k, v in {"xi_e": xi_e, "xi_i": xi_i}.items() if v is not None})
    if ratio is not None:
        if not (ratio > 0 and old.lambda1 + old.lambda2 > 0):
            raise DataError("The signal-to-background ratio and the rate must be above 0.")
        both = old.lambda1 + old.lambda2
        rates = both / (1 + ratio), both / (1 + 1 / ratio)
        spreads = np.divide(old.sigmas, old.rates, out=np.zeros(3), where=old.rates > 0)
        sigmas = spreads[:2] * rates
        new = replace(new, lambda1=rates[0], lambda2=rates[1], sigma1=sigmas[0], sigma2=sigmas[1])
    if not new.lambda2 > 0:
        raise DataError("There is no signal to plan for: λ₂ is 0.")
    if not min(new.xi_e, new.xi_i) > 0:
        raise DataError("With an efficiency of 0 there are no coincidences.")
    return new


def _doubts(present: Parameters, bayesian: Forecast, every_shot: Forecast) -> Iterator[Notice]:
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
