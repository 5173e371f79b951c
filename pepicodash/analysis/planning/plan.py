"""The best rate for a measurement, and how long it will take."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline

from pepicodash.analysis.inverted import invert
from pepicodash.analysis.ions import Ions, chosen_ions
from pepicodash.analysis.planning.errors import METHODS, expected_errors
from pepicodash.analysis.planning.forecast import FEWEST, Forecast, duration_in_words
from pepicodash.analysis.scan.yields import merged
from pepicodash.data.arrays import Floats
from pepicodash.data.binning import bins_in_band
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.measurement import Experiment, Measurement
from pepicodash.data.parameters import SIGNAL, TABLE, Parameters
from pepicodash.model.mocks.mock import Mock
from pepicodash.model.mocks.presets import as_mock
from pepicodash.results.result import Result

NAMES = dict(zip(METHODS, ("Bayesian", "difference", "weighted difference"), strict=True))
# The errors are computed at a few rates, and interpolated to a fine grid.
_NODES, _RATES = np.geomspace(1e-4, 20, 33), np.geomspace(1e-4, 20, 513)


@dataclass(frozen=True, eq=False)
class Setup:
    """What a plan starts from. spectra: qⱼ, [channel, mass, energy]. `axes` holds no counts."""

    parameters: Parameters
    spectra: Floats
    axes: Measurement
    notices: tuple[Notice, ...] = ()

    @classmethod
    def of(cls, source: "Setup | Result | Mock | str") -> "Setup":
        if isinstance(source, Setup):
            return source
        if isinstance(source, Result):
            return cls._measured(source)
        if not isinstance(source, Mock | str):
            raise DataError("A plan starts from a preset's name, a Mock or a reconstruction.")
        mock = as_mock(source)
        empty = Experiment(np.zeros(mock.signal.shape, dtype=int), 1, {})
        axes = mock.measurement({"pump_only": empty, "pump_probe": empty})
        spectra = np.array([mock.background, mock.signal, mock.probe_background])
        return cls(mock.parameters, spectra, axes)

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
        return cls(parameters, spectra[[0, 1, -1]], result.data, notices)

    @property
    def whole_axis(self) -> tuple[float, float]:
        return float(self.axes.edges[0]), float(self.axes.edges[self.axes.regular.stop])


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """One `Forecast` for each method. `parameters` are those planned for, at the present rate."""

    bayesian: Forecast
    difference: Forecast
    weighted: Forecast
    parameters: Parameters
    warnings: tuple[Notice, ...] = ()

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
        lines = [f"{a:20} {b:>7} {c:>14}   {d}" for a, b, c, d in self.rows()]
        return "\n".join(lines + [f"warning: {notice.message}" for notice in self.warnings])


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
) -> Plan:
    """Forecast the error on a band against the rate, for the Bayesian method and for subtraction.

    source: gives the spectra, the efficiencies, the ratios of the λⱼ and each σⱼ/λⱼ.
    band: (lo, hi); by default the whole axis. ions: by name or position; by default all.
    quantity: these ions' "yield" in the band, or their "share" of it.
    signal_to_background (λ₂/λ₁), xi_e, xi_i: replace those of the source.
    repetition_rate: in Hz. duration: in seconds, split equally among the two or three runs.
    target: the relative error to reach, as one standard deviation.
    """
    if quantity not in ("yield", "share"):
        raise DataError(f"The quantity is yield or share, not {quantity!r}.")
    given = {"repetition rate": repetition_rate, "duration": duration, "target": target}
    for name, value in given.items():
        if not 0 < value < math.inf:
            raise DataError(f"The {name} must be a positive number, not {value:g}.")
    setup = Setup.of(source)
    parameters = _changed(setup.parameters, signal_to_background, xi_e, xi_i)
    inside = bins_in_band(setup.axes, *(setup.whole_axis if band is None else band))
    spectra = np.maximum(merged(setup.spectra, [chosen_ions(setup.axes.masses, ions)], inside), 0)
    spectra /= spectra.sum((1, 2), keepdims=True)
    if not spectra[SIGNAL, 0, 0] > 1e-12:
        raise DataError("These ions have no signal in this band, so it has no relative error.")
    if quantity == "share" and not spectra[SIGNAL, 1, 0] > 0:
        raise DataError("These ions have all of the band's signal. Choose fewer for a share.")

    shots = repetition_rate * duration / (3 if parameters.lambda3 else 2)
    settings = [at_rate(parameters, rate) for rate in _NODES]
    noise, bias, counts = expected_errors(settings, spectra, shots, quantity == "share")

    def refined(values: Floats) -> Floats:
        return CubicSpline(np.log(_NODES), values, axis=-1)(np.log(_RATES))

    # All change like e^λ, which would make a spline ring.
    noise, counts = (np.exp(refined(np.log(values + 1e-100))) for values in (noise, counts))
    bayesian, plain, weighted = (
        Forecast(_RATES, *pair, counts, duration, target)
        for pair in zip(noise, np.sinh(refined(np.arcsinh(bias))), strict=True)
    )
    notices = (*setup.notices, *_doubts(parameters, bayesian))
    return Plan(bayesian, plain, weighted, parameters, notices)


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


def _doubts(present: Parameters, bayesian: Forecast) -> Iterator[Notice]:
    if (count := np.interp(present.rates.sum(), bayesian.rates, bayesian.coincidences)) < FEWEST:
        yield Notice(
            "few-counts",
            f"At the present rate and duration the band holds only about {count:.0f} coincidences, "
            "so the errors given for them are rough.",
        )
    p = at_rate(present, bayesian.best_rate)
    if p.rates.sum() * max(p.xi_e, p.xi_i) > 1.5:
        yield Notice(
            "high-rate",
            "At the best rate most shots have several hits. The plan assumes that the detectors "
            "count them all, without dead time or space charge.",
        )
