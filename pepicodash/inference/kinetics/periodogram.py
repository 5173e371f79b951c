"""How much of a fit's χ² one more beat would remove, period by period."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import orth
from scipy.signal import find_peaks
from scipy.special import chdtri

from pepicodash.data.arrays import Floats
from pepicodash.data.notebook import brief
from pepicodash.inference.fits.posterior import CHANCE
from pepicodash.inference.fits.signals import Signals
from pepicodash.inference.fits.terms.beat import Beat, resolved_periods
from pepicodash.inference.kinetics.model import WAVENUMBER_FS
from pepicodash.inference.kinetics.posterior import KineticPosterior

_FINE = 8  # Frequencies within the width of a line, 1/span.
_MOST = 1500  # Periods. A scan over many decades gets them in even ratios instead.
_DAMPINGS = (0.1, 0.35, 3.0)  # In spans of the scan; one is near enough to any true damping.
_BATCH = 2**20  # Whitened values at a time.
_STEP = 1e-6  # Of a coordinate, for slopes by differences.


@dataclass(frozen=True, eq=False)
class Periodogram:
    """Of a fit's residuals.

    Attributes
    ----------
    periods : array [period]
        In fs, descending, down to the shortest that the delays resolve.
    power, dampings : array [period]
        The χ² that one more damped cosine would remove, and its damping time in fs.
    limit : float
        The power that noise exceeds, at any period, in about one scan of a thousand.
    """

    periods: Floats
    power: Floats
    dampings: Floats
    limit: float

    __repr__ = brief

    @property
    def wavenumbers(self) -> Floats:
        """In cm⁻¹."""
        return WAVENUMBER_FS / self.periods

    @property
    def peaks(self) -> np.ndarray:
        """Their places, the highest first."""
        places = find_peaks(np.pad(self.power, 1, constant_values=-1))[0] - 1
        return places[np.argsort(-self.power[places])]

    @property
    def period(self) -> float | None:
        """That of a beat that stands out. A single swing is more likely a wrong decay."""
        k = self.peaks[0]
        lasts = min(self.dampings[k], self.periods[0] / 3) > self.periods[k]
        return float(self.periods[k]) if lasts and self.power[k] > self.limit else None

    def to_dict(self) -> dict[str, Any]:
        return {"periods": self.periods.tolist(), "power": self.power.tolist(), "limit": self.limit}


def period_grid(shortest: float, longest: float, span: float) -> Floats:
    number = int(_FINE * span * (1 / shortest - 1 / longest)) + _FINE
    if number > _MOST:
        return np.geomspace(longest, shortest, _MOST)
    return 1 / np.linspace(1 / longest, 1 / shortest, number)


class Gains:
    """Of adding a beat to a fit, or of having it in place of the fit's beat number `instead`.

    All else is fitted again, to first order. Only the delays `after` a time count, and the new
    beat is `blurred` by the cross-correlation or not. `whole` is the same fit of all curves, if
    those of `fit` are their strongest sums.
    """

    def __init__(
        self,
        fit: KineticPosterior,
        instead: int = 0,
        after: float = -np.inf,
        blurred: bool = True,
        whole: KineticPosterior | None = None,
    ) -> None:
        self._whole, self._is_fitted = whole, bool(instead)
        model, axis, n_curves = fit.model, fit.signals.axis, fit.values.shape[1]
        gone = fit.kinetics.beats[instead - 1] if instead else Beat(0)
        is_gone = np.isin(model.shape_names, gone.amplitudes)
        is_free = np.isin(model.shape_names, model.amplitudes)
        amplitudes = np.outer(
            [model.fixed.get(n, 0.0) for n in model.shape_names], np.ones(n_curves)
        )
        amplitudes[is_free] = fit.best_amplitudes
        moved = [k for k, name in enumerate(model.parameters) if name not in gone.parameters]
        steps = _STEP * np.eye(len(model.parameters) + 1, len(model.parameters), -1)
        shapes = model.shapes(
            fit.named(fit.peaks[0] + steps[[0, *np.add(moved, 1).tolist()]]), axis
        )
        rest = shapes[:, ~is_gone].swapaxes(1, 2) @ amplitudes[~is_gone]
        left, slopes = fit.values - rest[0], rest[1:] - rest[0]

        kept = axis > after
        blocks = fit.signals.covariance.reshape(fit.values.shape * 2)
        self._signals = signals = Signals.of(axis, left, blocks, None, kept)
        free = shapes[0, is_free & ~is_gone][:, kept]
        tangents = slopes[:, kept].reshape(len(moved), signals.white.size) @ signals.whitening.T
        rows = np.vstack([signals.whitened(free[None])[0], tangents])
        self._basis = orth((rows / (np.linalg.norm(rows, axis=1)[:, None] + 1e-300)).T, 1e-6)
        self._left = signals.white - self._basis @ (self._basis.T @ signals.white)
        self._beat = Beat(0, is_mean=fit.kinetics.is_mean)
        self._pulse = fit.best | ({} if blurred else {"cross_correlation": 1e-9})

    def __call__(self, periods: Floats, damping: float) -> Floats:
        """The χ² that is gained, [period]."""
        signals, gains = self._signals, []
        given = {**self._pulse, "damping0": damping}
        values = {name: np.array([[value]]) for name, value in given.items()}
        batches = periods.size * 2 * signals.values.shape[1] * signals.white.size // _BATCH + 1
        for batch in np.array_split(periods, min(batches, periods.size)):
            shapes = self._beat.shapes(values | {"period0": batch[:, None]}, signals.axis)
            rows = signals.whitened(np.stack(shapes, axis=1))
            rows /= np.linalg.norm(rows, axis=(1, 2), keepdims=True) + 1e-300
            rows -= rows @ self._basis @ self._basis.T
            along = rows @ self._left
            gram = rows @ rows.swapaxes(1, 2) + 1e-10 * np.eye(rows.shape[1])
            gains.append((along * np.linalg.solve(gram, along[..., None])[..., 0]).sum(1))
        return np.concatenate(gains)

    def noise(self, gain: float) -> float:
        """χ² per degree of freedom of what that gain would leave, but at least 1."""
        dof = self._left.size - self._basis.shape[1] - 2 * self._signals.values.shape[1] - 2
        return max((float(self._left @ self._left) - gain) / max(dof, 1), 1.0)

    def limit(self, gain: float, n_periods: int) -> float:
        """What a gain must exceed to stand out among so many periods.

        The strongest sums favour whatever noise looks like a beat, so all curves set the limit.
        """
        n_curves, noise = self._signals.values.shape[1], self.noise(gain)
        if whole := self._whole:
            left = whole.chi2 - gain * (not self._is_fitted)
            n_curves, noise = whole.values.shape[1], max(left / max(whole.dof, 1), 1.0)
        return float(chdtri(2 * n_curves, CHANCE / n_periods)) * noise


def periodogram(fit: KineticPosterior, whole: KineticPosterior | None = None) -> Periodogram:
    """`whole` is as in `Gains`."""
    span, gains = float(np.ptp(fit.signals.axis)), Gains(fit, whole=whole)
    periods = period_grid(*(fit.kinetics.periods or resolved_periods(fit.signals.axis)), span)
    dampings = span * np.array(_DAMPINGS)
    power = np.nan_to_num([gains(periods, damping) for damping in dampings])
    limit = gains.limit(float(power.max()), periods.size)
    return Periodogram(periods, power.max(0), dampings[power.argmax(0)], limit)
