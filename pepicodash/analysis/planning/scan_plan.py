"""How much longer a scan has to run, and where its time is best spent."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from pepicodash.analysis.planning.forecast import duration_in_words
from pepicodash.analysis.scan.record import ScanRecord
from pepicodash.data.arrays import Floats
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.spelling import printable
from pepicodash.inference.kinetics.lifetime_fit import LifetimeFit
from pepicodash.sampling.estimate import Estimate

_LONGEST = 1e6  # Times the shots so far. What that does not reach is out of reach.
_ROUGH = 0.15  # A relative error beyond which the fit is too far from linear for a forecast.
_STEP = 1e-3  # Of a parameter's error, for slopes by differences.
_NAMED = 3  # Of the best delays.


@dataclass(frozen=True, eq=False)
class _Errors:
    """Of the curve that is fitted: its slopes [delay, parameter], the lifetime's first, each in
    that parameter's present error, and the covariances that fall with the shots and that stay."""

    slopes: Floats
    falling: Floats
    staying: Floats

    def relative(self, falling: Floats) -> float:
        """The lifetime's error with this covariance, as a share of the present one."""
        return math.sqrt(self._variance(falling) / self._variance(self.falling))

    def _variance(self, falling: Floats) -> float:
        information = self.slopes.T @ np.linalg.solve(falling + self.staying, self.slopes)
        return float(np.linalg.pinv(information, hermitian=True)[0, 0])


@dataclass(frozen=True, eq=False, repr=False)
class ScanPlan:
    """A forecast for a scan that goes on as it has. Errors are relative standard deviations.

    Attributes
    ----------
    lifetime : Estimate
        So far, in fs.
    error, target : float
        The lifetime's so far, and the one to reach.
    floor : float
        What drift and a saved apparatus leave of it, however long the scan runs.
    factor : float
        The shots that the target takes, in multiples of those so far; inf if it is out of reach.
    time_so_far, time_left : float
        In seconds of laser shots, without pauses. The second is 0 once the target is reached.
    delays, gains : array [delay]
        The fitted delays, and the share by which the error falls if just that one gets as many
        more shots as an average delay has.
    warnings : tuple of Notice
    """

    lifetime: Estimate
    error: float
    target: float
    floor: float
    factor: float
    time_so_far: float
    time_left: float
    delays: Floats
    gains: Floats
    warnings: tuple[Notice, ...]
    _errors: _Errors

    @property
    def best_delays(self) -> list[float]:
        """In fs, the most helpful first."""
        return self.delays[np.argsort(-self.gains)].tolist()

    def error_after(self, seconds: float) -> float:
        """After so much more time."""
        errors = self._errors
        return self.error * errors.relative(errors.falling / (1 + seconds / self.time_so_far))

    @property
    def headline(self) -> str:
        now, target = f"Error so far {100 * self.error:.2g}%.", f"{100 * self.target:.3g}%"
        if not self.time_left:
            return f"{now} The target of {target} is reached."
        if math.isinf(self.time_left):
            return (
                f"{now} {target} is out of reach: drift and the apparatus leave "
                f"{100 * self.floor:.2g}%. Chop the probe beam, or name a reference region."
            )
        return (
            f"{now} {target} takes about {duration_in_words(self.time_left)} more, "
            f"{float(f'{self.factor:.2g}'):g} times the shots so far in all."
        )

    def __repr__(self) -> str:
        best = ", ".join(f"{delay:g}" for delay in self.best_delays[:_NAMED])
        lines = [
            f"Lifetime {self.lifetime.words(' fs')}. {self.headline}",
            f"These delays help most: {best} fs.",
        ]
        return printable("\n".join([*lines, *(notice.message for notice in self.warnings)]))


def plan_scan(scan: ScanRecord, target: float, repetition_rate: float) -> ScanPlan:
    """The present error, scaled as the fit's Fisher information grows with the shots."""
    if (fit := scan.fit) is None or not fit.lifetime.sd:
        raise DataError("This scan has no fitted lifetime yet, so its error cannot be forecast.")
    errors = _errors(fit, ("drift", *("detector", "source") * bool(scan.settings.apparatus)))
    error = float(fit.lifetime.sd / fit.lifetime.mean)

    def excess(log_factor: float) -> float:
        return error * errors.relative(errors.falling / math.exp(log_factor)) - target

    most = math.log(_LONGEST)
    factor = math.inf if excess(most) > 0 else 0.0
    if excess(-most) > 0 >= excess(most):
        factor = math.exp(brentq(excess, -most, most))
    shots = np.array([data.pump_probe.shots for data in scan.measurements], float)[fit.used]
    # Only what a delay does not share with the others falls with its own shots.
    saved = np.diag(1 / np.diag(np.linalg.inv(errors.falling)) / (1 + shots / shots.mean()))
    gains = np.array([1 - errors.relative(errors.falling - np.diag(own)) for own in saved])
    seconds = sum(run.shots for run in scan.runs.experiments) / repetition_rate
    causes = ["the lifetime is still loosely known"] * (error > _ROUGH)
    causes += [f"the fit has the warning {notice.code}" for notice in fit.warnings]
    doubts = [f"This forecast is rough, as {cause}." for cause in causes[:1]]
    return ScanPlan(
        fit.lifetime, error, target, excess(most) + target, factor, seconds,
        seconds * max(factor - 1, 0), fit.curve.delays[fit.used], gains,
        tuple(Notice("forecast-rough", words) for words in doubts), errors,
    )  # fmt: skip


def _errors(fit: LifetimeFit, lasting: tuple[str, ...]) -> _Errors:
    """lasting: the sources of error that more shots do not lower."""
    signals, model = fit.curve.signals(fit.used), fit.model.function
    names = sorted([*model.parameters, *model.amplitudes], key=lambda name: name != fit.main)
    # The draw nearest to the centre: medians need not make a curve that fits.
    draws = np.array([fit.draws[name].ravel() for name in names])
    sd = draws.std(1)
    distance = ((draws - np.median(draws, 1, keepdims=True)) / sd[:, None]) ** 2
    points = draws[:, distance.sum(0).argmin(), None] + _STEP * sd[:, None] * np.eye(
        len(names), len(names) + 1, 1
    )
    curves = model.curve(dict(zip(names, points, strict=True)), signals.axis)
    staying = np.zeros_like(signals.covariance)
    if effects := signals.effects:
        changes = effects.changes[np.isin(effects.sources, lasting), :, 0]
        staying = changes.T @ changes
    return _Errors((curves[1:] - curves[0]).T / _STEP, signals.covariance - staying, staying)
