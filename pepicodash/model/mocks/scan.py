"""Mock delay scans: a state that relaxes into a long-lived one, and a cascade of states."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from pepicodash.data.arrays import Floats
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import Parameters
from pepicodash.model.kinetics import FWHM_PER_SIGMA, log_decay
from pepicodash.model.mocks.mock import Mock, Shots
from pepicodash.model.mocks.presets import as_mock, gaussians
from pepicodash.model.mocks.recording import recording
from pepicodash.model.mocks.simulation import simulate

DELAYS = (-300, -200, -100, -50, -25, 12.5, 50, 100, 150, 200, 300, 450, 600, 900, 1200, 1500, 2000)
CASCADE_DELAYS = (
    *(-400, -250, -150, -100, -60, -30, 0, 30, 60, 90, 120, 150, 190, 230, 280),
    *(340, 410, 500, 600, 750, 900, 1100, 1300, 1600, 2000, 2500, 3000, 3700, 4500, 6000),
)


@recording
def simulate_scan(
    preset: str | Mock = "acetone",
    delays: Sequence[float] = DELAYS,
    *,
    lifetime: float = 320.0,
    cross_correlation: float = 84.0,
    time_zero: float = 0.0,
    persistent: float = 0.06,
    shared_pump_only: bool = False,
    shots: Shots | None = None,
    order: int | None = None,
    seed: int | np.random.Generator | None = None,
    every_shot: bool = False,
    drift_sd: float = 0.0,
    scatter: float = 0.0,
    trigger: str = "",
    **parameters: Any,
) -> list[Measurement]:
    """A mock scan of one decay. The defaults are those of acetone.

    Parameters
    ----------
    preset : str or Mock
    delays, lifetime, cross_correlation, time_zero
        In fs. The cross-correlation is the FWHM of a Gaussian.
    persistent : float
        The signal that is left in the end, as a share of `lambda2`.
    shared_pump_only : bool
        All delays hold the same pump-only (and probe-only) run.
    drift_sd : float
        The relative standard deviation of λ₁, or else of λ₃, between a delay's runs.
    scatter : float
        The relative standard deviation of λ₂ about the kinetics, from delay to delay.
    shots, order, seed, every_shot, trigger, **parameters
        As in `simulate`. lambda2 and sigma2 are those at time zero for short pulses.

    Returns
    -------
    list of Measurement
        One for each delay, with its truth.

    Examples
    --------
    >>> [data.delay for data in simulate_scan(delays=[-100, 300], seed=1)]
    [-100.0, 300.0]
    """
    if not persistent >= 0:
        raise DataError(f"The persistent level must not be below 0, but is {persistent}.")
    mock = as_mock(preset).changed(shots, **parameters)
    # A lower state gives slower electrons, and its spare energy breaks the first ion up.
    late = mock.signal * np.linspace(1, 0.05, mock.signal.shape[1]) ** 2
    late[0] *= 0.3
    species = np.array([mock.signal, persistent * late / late.sum()])
    populations = _populations(np.subtract(delays, time_zero), [lifetime], cross_correlation)
    return simulated_delays(
        mock, delays, np.tensordot(populations, species, 1), seed=seed, drift_sd=drift_sd,
        scatter=scatter, shared_pump_only=shared_pump_only, order=order, every_shot=every_shot,
        trigger=trigger, onset=(time_zero, cross_correlation),
    )  # fmt: skip


@recording
def simulate_cascade(
    delays: Sequence[float] = CASCADE_DELAYS,
    *,
    lifetimes: Sequence[float] = (150.0, 900.0),
    species: ArrayLike | None = None,
    preset: str | Mock | None = None,
    cross_correlation: float = 84.0,
    time_zero: float = 0.0,
    shared_pump_only: bool = False,
    shots: Shots | None = None,
    order: int | None = None,
    seed: int | np.random.Generator | None = None,
    every_shot: bool = False,
    drift_sd: float = 0.0,
    scatter: float = 0.0,
    trigger: str = "",
    **parameters: Any,
) -> list[Measurement]:
    """A mock scan in which a parent's band decays into a fragment's, and that into a lasting one.

    With the default lifetimes, the total yield shows no trace of the first step.

    Parameters
    ----------
    lifetimes : sequence of float
        Of each species but the last, in fs; no two may be equal. Up to three by default.
    species : array [len(lifetimes) + 1, mass, energy], optional
        Their spectra, in multiples of `lambda2`.
    preset : str or Mock, optional
        Gives the background, the axes and the parameters for your own `species`.
    delays, cross_correlation, time_zero, shared_pump_only, shots, order, seed, every_shot
        As in `simulate_scan`.
    drift_sd, scatter, trigger, **parameters
        Likewise.

    Returns
    -------
    list of Measurement
        One for each delay, with its truth; by default 30 of 3 ions × 200 bins.
    """
    mock, own = _cascade()
    mock = (mock if preset is None else as_mock(preset)).changed(shots, **parameters)
    spectra = np.array([*own[:-1][: len(lifetimes)], own[-1]] if species is None else species)
    if spectra.shape != (shape := (len(lifetimes) + 1, *mock.signal.shape)):
        raise DataError(f"These lifetimes and this preset need species of shape {shape}.")
    populations = _populations(np.subtract(delays, time_zero), lifetimes, cross_correlation)
    return simulated_delays(
        mock, delays, np.tensordot(populations, spectra, 1), seed=seed, drift_sd=drift_sd,
        scatter=scatter, shared_pump_only=shared_pump_only, order=order, every_shot=every_shot,
        trigger=trigger, onset=(time_zero, cross_correlation),
    )  # fmt: skip


def _cascade() -> tuple[Mock, Floats]:
    """The experiment, and the spectra of three species that decay and of one that lasts."""
    e = (np.arange(200) + 0.5) * 0.02
    bands: list[list[list[tuple[float, float, float]]]] = [
        [[(0.75, 3.0, 0.13), (0.2, 2.6, 0.16)], [(0.05, 2.8, 0.2)], [(0, 1, 1)]],
        [[(0.05, 1.9, 0.25)], [(0.5, 1.6, 0.16), (0.217, 2.05, 0.13)], [(0.1, 1.4, 0.2)]],
        [[(0, 1, 1)], [(0.15, 1.1, 0.2)], [(0.4, 0.95, 0.15)]],
        [[(0, 1, 1)], [(0.03, 0.6, 0.2)], [(0.17, 0.45, 0.15)]],
        [[(0.3, 2.7, 0.3), (0.1, 1.2, 0.5)], [(0.4, 0.6, 0.3), (0.1, 1.6, 0.4)], [(0.1, 0.5, 0.3)]],
    ]
    *species, background = np.array([[gaussians(e, *ion) for ion in each] for each in bands])
    mock = Mock(
        background,
        species[0],
        Parameters(0.3, 0.5, 0.5, 0.35),
        energy=e,
        energy_unit="eV",
        masses=("parent", "fragment", "small fragment"),
        name="cascade",
    )
    return mock, np.array(species) / species[0].sum()


def _populations(time: Floats, lifetimes: Sequence[float], fwhm: float) -> Floats:
    """Of species that decay one into the next, [delay, species], by Bateman's solution."""
    if not (min(*lifetimes, fwhm) > 0 and len(set(lifetimes)) == len(lifetimes)):
        raise DataError("The cross-correlation and lifetimes must be above 0, and no two equal.")
    rates = 1 / np.asarray(lifetimes, dtype=float)
    decays = np.exp([log_decay(time, lifetime, fwhm) for lifetime in lifetimes])
    gaps = rates[:, None] - rates + np.eye(rates.size)
    populations = [
        rates[:j].prod() / gaps[: j + 1, : j + 1].prod(0) @ decays[: j + 1]
        for j in range(rates.size)
    ]
    last = ndtr(time * FWHM_PER_SIGMA / fwhm) - np.sum(populations, axis=0)
    return np.maximum([*populations, last], 0).T


def simulated_delays(
    mock: Mock,
    delays: Sequence[float],
    signals: Floats,
    onset: tuple[float, float],
    seed: int | np.random.Generator | None = None,
    drift_sd: float = 0.0,
    scatter: float = 0.0,
    shared_pump_only: bool = False,
    **options: Any,
) -> list[Measurement]:
    """`signals` are in multiples of the mock's λ₂, [delay, mass, energy]. Depletion and broken ions
    set in with the `onset`'s time zero and cross-correlation, and last."""
    if not (drift_sd >= 0 and scatter >= 0):
        raise DataError("drift_sd and scatter must not be below 0.")
    rng, start, scan = np.random.default_rng(seed), mock.parameters, list[Measurement]()
    for delay, signal in zip(delays, signals, strict=True):
        size = signal.sum() * (rng.lognormal(-(scatter**2) / 2, scatter) if scatter else 1)
        now = replace(mock, signal=signal + 1e-200 * mock.signal, name=f"{mock.name} {delay:g} fs")
        # Both runs' λ₁ wander, unless all delays have one pump-only run to go by.
        before, during = 1 + drift_sd * rng.normal(size=2) / np.sqrt(2) if drift_sd else (1, 1)
        rate, drift = ("lambda1", "drift") if mock.pump_only else ("lambda3", "drift_probe")
        pumped = float(ndtr((delay - onset[0]) * FWHM_PER_SIGMA / onset[1]))
        now = now.changed(
            depletion=mock.depletion * pumped,
            broken=mock.broken * pumped,
            lambda2=start.lambda2 * size,
            sigma2=start.sigma2 * size,
            **{
                rate: getattr(start, rate) * (1 if shared_pump_only else before),
                drift: getattr(start, drift) + (during / before - 1),
            },
        )
        data = replace(simulate(now, seed=rng, **options), delay=float(delay))
        if shared_pump_only and scan:
            data = replace(data, pump_only=scan[0].pump_only, probe_only=scan[0].probe_only)
        scan.append(data)
    return scan
