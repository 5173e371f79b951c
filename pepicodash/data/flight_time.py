"""From flight time to electron energy and to ion mass."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from pepicodash.data.arrays import Floats
from pepicodash.data.errors import DataError
from pepicodash.data.units import nanoseconds

# mₑ/2 in eV ns²/m², from mₑc² = 510,998.95 eV and c = 0.299792458 m/ns.
HALF_ELECTRON_MASS = 510_998.95 / 0.299792458**2 / 2

Peaks = Sequence[tuple[float, float]]  # (flight time as in the file, known energy or mass)


@dataclass(frozen=True, kw_only=True)
class _FlightTime:
    time_unit: str
    t0_ns: float = 0.0

    def __post_init__(self) -> None:
        nanoseconds(self.time_unit)
        for name in (field.name for field in fields(self) if field.name != "time_unit"):
            value = getattr(self, name)
            if isinstance(value, str | bool) or not math.isfinite(value):
                raise DataError(f"{name} must be a finite number, but is {value!r}.")
            if name in ("length_m", "k_ns") and value <= 0:
                raise DataError(f"{name} must be above 0, but is {value:g}.")
            object.__setattr__(self, name, float(value))

    def _flight_ns(self, times: ArrayLike) -> Floats:
        """t − t₀; NaN for what arrives before it could have started."""
        flight = np.asarray(times, dtype=float) * nanoseconds(self.time_unit) - self.t0_ns
        return np.where(flight > 0, flight, np.nan)

    def _in_file(self, flight_ns: Floats) -> Floats:
        return (flight_ns + self.t0_ns) / nanoseconds(self.time_unit)


@dataclass(frozen=True, kw_only=True)
class EnergyCalibration(_FlightTime):
    """E = mₑ/2 · (L / (t − t₀))² + offset, in eV.

    Parameters
    ----------
    time_unit : str
        Of the times in the file: "ns", "us", … or a channel's width such as "25 ps".
    t0_ns : float
        The time t₀ at which the flight begins, in ns.
    length_m : float
        The effective flight length L, in m.
    offset_ev : float
        The energy that the electrons lose on their way; negative if they are accelerated.
    """

    length_m: float
    offset_ev: float = 0.0

    def __call__(self, times: ArrayLike) -> Floats:
        with np.errstate(over="ignore"):
            speeds = self.length_m / self._flight_ns(times)
            return HALF_ELECTRON_MASS * speeds**2 + self.offset_ev

    def times(self, energies: ArrayLike) -> Floats:
        """The inverse, in the file's unit; NaN for electrons that never arrive."""
        kinetic = np.asarray(energies, dtype=float) - self.offset_ev
        kinetic = np.where(kinetic > 0, kinetic, np.nan)
        return self._in_file(self.length_m * np.sqrt(HALF_ELECTRON_MASS / kinetic))

    @classmethod
    def from_peaks(
        cls,
        peaks: Peaks,
        time_unit: str,
        *,
        t0_ns: float | None = None,
        offset_ev: float | None = None,
    ) -> "EnergyCalibration":
        """Least squares in time through (time, eV) pairs. Constants that are given stay fixed.

        With too few peaks for all three constants, the offset is 0, and then t₀ too.
        """
        times, energies = _checked(peaks, time_unit)
        if (np.diff(energies) >= 0).any():
            raise DataError("Among the electron peaks, a later one must have a lower energy.")
        if offset_ev is None and len(times) < 2 + (t0_ns is None):
            offset_ev = 0.0

        def line(offset: float) -> tuple[float, float, float]:
            return _line(np.sqrt(HALF_ELECTRON_MASS / (energies - offset)), times, t0_ns)

        if offset_ev is None:
            from scipy.optimize import minimize_scalar

            def misfit(log_gap: float) -> float:
                return line(energies[-1] - math.exp(log_gap))[2]

            # The slowest peak's energy in the flight tube, from 0.1 meV to 1 keV.
            grid = np.linspace(math.log(1e-4), math.log(1e3), 200)
            best = int(np.argmin([misfit(x) for x in grid]))
            if best in (0, grid.size - 1):
                raise DataError("The electron peaks follow no flight-time law; check each pair.")
            fit = minimize_scalar(misfit, bracket=tuple(grid[best - 1 : best + 2]), tol=1e-12)
            offset_ev = energies[-1] - math.exp(fit.x)
        elif energies[-1] <= offset_ev:
            raise DataError(f"Every peak must lie above the offset of {offset_ev:g} eV.")
        length, start, _ = line(offset_ev)
        return cls(time_unit=time_unit, length_m=length, t0_ns=start, offset_ev=offset_ev)


@dataclass(frozen=True, kw_only=True)
class MassCalibration(_FlightTime):
    """m/z = ((t − t₀) / k)², in u.

    Parameters
    ----------
    time_unit : str
        Of the times in the file: "ns", "us", … or a channel's width such as "25 ps".
    t0_ns : float
        The time t₀ at which the flight begins, in ns.
    k_ns : float
        The flight time of an ion of 1 u, in ns.
    """

    k_ns: float

    def __call__(self, times: ArrayLike) -> Floats:
        with np.errstate(over="ignore"):
            return (self._flight_ns(times) / self.k_ns) ** 2

    def times(self, masses: ArrayLike) -> Floats:
        """The inverse, in the file's unit."""
        return self._in_file(self.k_ns * np.sqrt(np.maximum(masses, 0)))

    @classmethod
    def from_peaks(
        cls, peaks: Peaks, time_unit: str, *, t0_ns: float | None = None
    ) -> "MassCalibration":
        """Least squares in time through (time, m/z) pairs. With one peak, t₀ is 0 unless given."""
        times, masses = _checked(peaks, time_unit)
        if masses[0] <= 0 or (np.diff(masses) <= 0).any():
            raise DataError("Among the ion peaks, masses are above 0 and a later one is heavier.")
        k, start, _ = _line(np.sqrt(masses), times, t0_ns)
        return cls(time_unit=time_unit, k_ns=k, t0_ns=start)


def _checked(peaks: Peaks, time_unit: str) -> tuple[Floats, Floats]:
    """Times in ns, rising, and their known values."""
    pairs = np.array(sorted(map(tuple, peaks)), dtype=float)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not np.isfinite(pairs).all():
        raise DataError("A calibration needs at least one peak: a flight time and its known value.")
    if (np.diff(pairs[:, 0]) == 0).any():
        raise DataError("Two peaks have the same flight time.")
    return pairs[:, 0] * nanoseconds(time_unit), pairs[:, 1]


def _line(x: Floats, times: Floats, start: float | None) -> tuple[float, float, float]:
    """Slope, intercept and squared misfit of times = slope · x + start."""
    if start is None and x.size > 1:
        centred = x - x.mean()
        start = float(times.mean() - x.mean() * (centred @ times) / (centred @ centred))
    start = start or 0.0
    slope = float(x @ (times - start) / (x @ x))
    return slope, start, float(np.sum((slope * x + start - times) ** 2))
