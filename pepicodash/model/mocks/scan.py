"""A mock delay scan: an excited state that relaxes into a long-lived one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from pepicodash.data.arrays import Floats
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement
from pepicodash.model.kinetics import FWHM_PER_SIGMA, log_decay
from pepicodash.model.mocks.mock import Mock, Shots
from pepicodash.model.mocks.presets import as_mock
from pepicodash.model.mocks.simulation import simulate

DELAYS = (-300, -200, -100, -50, -25, 12.5, 50, 100, 150, 200, 300, 450, 600, 900, 1200, 1500, 2000)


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
    **parameters: float | None,
) -> list[Measurement]:
    """One mock measurement for each delay. Times are in fs; the defaults are those of acetone.

    cross_correlation: the FWHM of the pulses' Gaussian cross-correlation.
    persistent: the signal that is left in the end, as a share of `lambda2`.
    shared_pump_only: all delays hold the same pump-only (and probe-only) run.
    parameters: as in `simulate`. lambda2 and sigma2 are those at time zero for short pulses.
    """
    if not (lifetime > 0 and cross_correlation > 0 and persistent >= 0):
        raise DataError("The lifetime and cross-correlation must be above 0, the level not below.")
    mock, rng = as_mock(preset).changed(shots, **parameters), np.random.default_rng(seed)
    time = np.asarray(delays, dtype=float) - time_zero
    excited = np.exp(log_decay(time, lifetime, cross_correlation))
    relaxed = persistent * np.maximum(ndtr(time * FWHM_PER_SIGMA / cross_correlation) - excited, 0)
    late, start = _relaxed_spectrum(mock.signal), mock.parameters
    scan: list[Measurement] = []
    for delay, first, second in zip(delays, excited, relaxed, strict=True):
        signal = (first + 1e-200) * mock.signal + second * late
        now = replace(mock, signal=signal, name=f"{mock.name} {delay:g} fs").changed(
            lambda2=start.lambda2 * (first + second), sigma2=start.sigma2 * (first + second)
        )
        data = replace(
            simulate(now, seed=rng, order=order, every_shot=every_shot), delay=float(delay)
        )
        if shared_pump_only and scan:
            data = replace(data, pump_only=scan[0].pump_only, probe_only=scan[0].probe_only)
        scan.append(data)
    return scan


def _relaxed_spectrum(signal: Floats) -> Floats:
    """A lower state gives slower electrons, and its spare energy breaks the first ion up."""
    late = signal * np.linspace(1, 0.05, signal.shape[1]) ** 2
    late[0] *= 0.3
    return late / late.sum()
