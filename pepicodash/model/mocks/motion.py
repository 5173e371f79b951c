"""Mock delay scans of a molecule in motion: a beat, and a band that shifts.

They are convolved with the cross-correlation by plain summation, and so share no formula with
the fits.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr

from pepicodash.data.arrays import Floats
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import Parameters
from pepicodash.model.kinetics import FWHM_PER_SIGMA
from pepicodash.model.mocks.mock import Mock
from pepicodash.model.mocks.recording import recording
from pepicodash.model.mocks.scan import (
    CASCADE_DELAYS,
    simulate_cascade,
    simulate_scan,
    simulated_delays,
)

BEAT_DELAYS = (-300, -200, -120, *range(-80, 1200, 40), 1300, 1500, 1800, 2200, 3000)
_NODES, _REACH = 80, 7.0  # Of the sum over the cross-correlation, and how far it goes in σ.
_RUN = ("seed", "order", "every_shot", "trigger", "shared_pump_only", "drift_sd", "scatter")


@recording
def simulate_beat(
    delays: Sequence[float] = BEAT_DELAYS,
    *,
    period: float = 270.0,
    damping: float = 600.0,
    depth: float = 0.3,
    lifetime: float = 900.0,
    cross_correlation: float = 84.0,
    bins: int = 100,
    **options: Any,
) -> list[Measurement]:
    """A mock scan of a decay with a wave packet's beat on it.

    Parameters
    ----------
    delays, period, damping, lifetime, cross_correlation
        In fs. The damping time may not exceed the lifetime.
    depth : float
        The beat's amplitude as a share of each band. The parent's band has the phase 0, and the
        fragment's −π/2.
    bins : int
        From 0 to 3 eV.
    **options
        `shots`, `seed`, `every_shot` and the rest as in `simulate_scan`.

    Returns
    -------
    list of Measurement
        One for each delay, with its truth.
    """
    if not (period > 0 and 0 < damping <= lifetime and 0 <= depth <= 1):
        raise DataError("A beat needs a period, a damping up to the lifetime and a depth up to 1.")
    bands = np.array([0.7 * _band(bins, 2.2, 0.15), 0.3 * _band(bins, 0.9, 0.2)])

    def signal(time: Floats) -> Floats:
        wave = np.cos(2 * np.pi * time / period + np.array([0, -np.pi / 2]))
        sizes = np.exp(-time / lifetime) + depth * np.exp(-time / damping) * wave
        return sizes[..., None] * bands

    return _scan("beat", signal, delays, cross_correlation, options)


@recording
def simulate_moving_band(
    delays: Sequence[float] = CASCADE_DELAYS,
    *,
    start: float = 2.3,
    end: float = 1.7,
    relaxation: float = 400.0,
    lifetime: float = 3000.0,
    cross_correlation: float = 84.0,
    bins: int = 100,
    **options: Any,
) -> list[Measurement]:
    """A mock scan in which the parent's band slides as it decays, and the fragment's stays put.

    Parameters
    ----------
    delays, lifetime, cross_correlation
        In fs.
    start, end, relaxation : float
        The band's centre goes from `start` to `end`, in eV, with this time constant in fs.
    bins : int
        From 0 to 3 eV.
    **options
        `shots`, `seed`, `every_shot` and the rest as in `simulate_scan`.

    Returns
    -------
    list of Measurement
        One for each delay, with its truth.
    """
    if not (min(relaxation, lifetime) > 0 and 0 < min(start, end) <= max(start, end) < 3):
        raise DataError("The band must stay between 0 and 3 eV, and its times be above 0.")

    def signal(time: Floats) -> Floats:
        moving = _band(bins, end + (start - end) * np.exp(-time / relaxation), 0.15)
        bands = np.broadcast_arrays(0.7 * moving, 0.3 * _band(bins, 0.9, 0.2))
        return np.exp(-time / lifetime)[..., None] * np.stack(bands, axis=1)

    return _scan("moving band", signal, delays, cross_correlation, options)


def mock_scan(name: str, **options: Any) -> list[Measurement]:
    """One of `SCANS`, or else a preset's spectra with acetone's decay."""
    return SCANS[name](**options) if name in SCANS else simulate_scan(name, **options)


SCANS: dict[str, Callable[..., list[Measurement]]] = {
    "cascade": simulate_cascade,
    "beat": simulate_beat,
    "moving-band": simulate_moving_band,
}


def _band(bins: int, centre: Floats | float, sigma: float) -> Floats:
    """A Gaussian's share in each bin."""
    return np.diff(ndtr((np.linspace(0, 3, bins + 1) - centre) / sigma))


def _scan(
    name: str,
    signal: Callable[[Floats], Floats],
    delays: Sequence[float],
    fwhm: float,
    options: dict[str, Any],
) -> list[Measurement]:
    """`signal` gives [time, mass, energy] for times [time, 1] after an instant's excitation."""
    if not fwhm > 0:
        raise DataError("The cross-correlation must be above 0.")
    (nodes, weights), sigma = np.polynomial.legendre.leggauss(_NODES), fwhm / FWHM_PER_SIGMA
    signals = []
    for delay in delays:
        first, last = (max(delay + side * _REACH * sigma, 0) for side in (-1, 1))
        times = first + (last - first) * (nodes + 1) / 2
        pulse = np.exp(-(((delay - times) / sigma) ** 2) / 2) / np.sqrt(2 * np.pi) / sigma
        signals.append(
            np.tensordot(weights * (last - first) / 2 * pulse, signal(times[:, None]), 1)
        )
    bins = signals[0].shape[1]
    mock = Mock(
        np.array([0.4 * _band(bins, 2.0, 0.45), 0.6 * _band(bins, 0.8, 0.35)]),
        signal(np.zeros((1, 1)))[0],
        Parameters(0.3, 0.5, 0.5, 0.35),
        energy=(np.arange(bins) + 0.5) * 3 / bins,
        energy_unit="eV",
        masses=("parent", "fragment"),
        name=name,
    )
    run = {key: options.pop(key) for key in _RUN if key in options}
    mock = mock.changed(options.pop("shots", None), **options)
    return simulated_delays(mock, delays, np.array(signals), (0, fwhm), **run)
