"""A fit's beats as a physicist quotes them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.data.notebook import brief
from pepicodash.inference.kinetics.curve import Z95
from pepicodash.inference.kinetics.model import WAVENUMBER_FS
from pepicodash.sampling.estimate import Estimate

_CLEAR = 4.0  # In σ. Noise alone gives an amplitude of 3 σ, and a phase, to one bin in a hundred.


@dataclass(frozen=True, eq=False)
class Oscillations:
    """amplitude · exp(−t/damping) · cos(2πt/period + phase), with t counted from time zero.

    Attributes
    ----------
    period, damping : Estimate [oscillation]
        In fs.
    wavenumber : Estimate [oscillation]
        In cm⁻¹.
    amplitude, phase : Estimate [oscillation], or [oscillation, mass, energy] in a global fit
        In the unit of the data, before the cross-correlation blurs it, and in radians. In a global
        fit the phase is NaN where the amplitude is under 4 σ.
    """

    period: Estimate
    wavenumber: Estimate
    damping: Estimate
    amplitude: Estimate
    phase: Estimate

    __repr__ = brief

    @classmethod
    def of(cls, parameters: Mapping[str, Estimate], number: int) -> "Oscillations | None":
        names = ("period", "wavenumber", "damping", "beat", "phase")
        own = [[parameters[f"{name}{k + 1}"] for k in range(number)] for name in names]
        return cls(*map(stacked, own)) if number else None

    def to_dict(self) -> dict[str, Any]:
        return {name: estimate.to_dict() for name, estimate in vars(self).items()}


def stacked(estimates: Sequence[Estimate]) -> Estimate:
    return Estimate(*np.array([[e.mean, e.sd, e.lo95, e.hi95] for e in estimates]).swapaxes(0, 1))


def as_quoted(values: Mapping[str, Any], number: int) -> dict[str, Any]:
    """Draws or numbers, with wavenumbers, and an amplitude and a phase for each cosine and sine."""
    found = dict(values)
    for k in range(1, number + 1):
        if f"period{k}" in found:
            found[f"wavenumber{k}"] = WAVENUMBER_FS / found[f"period{k}"]
        if f"cosine{k}" in found:
            wave = found.pop(f"cosine{k}") - 1j * found.pop(f"sine{k}")
            # Around the mean, so that no interval straddles the cut at ±π.
            phase = np.angle(wave.mean()) + np.angle(wave / wave.mean())
            found |= {f"beat{k}": np.abs(wave), f"phase{k}": phase}
    return found


def polar(cosine: Estimate, sine: Estimate, covariance: Floats) -> tuple[Estimate, Estimate]:
    """Amplitude and phase from Gaussian parts. Noise across the phase adds its variance to the
    squared amplitude, and is taken off (Wardle and Kronberg's estimator)."""
    size, phase = np.hypot(cosine.mean, sine.mean), np.arctan2(-sine.mean, cosine.mean)
    c, s = np.cos(phase), -np.sin(phase)
    covariance = np.clip(covariance, -cosine.sd * sine.sd, cosine.sd * sine.sd)
    along = np.abs((c * cosine.sd) ** 2 + (s * sine.sd) ** 2 + 2 * c * s * covariance)
    across = np.abs(cosine.sd**2 + sine.sd**2 - along)
    mean, sd = np.sqrt(np.maximum(size**2 - across, 0)), np.sqrt(along)
    size = np.where(mean > _CLEAR * np.sqrt(np.maximum(along, across)), size, np.nan)
    phase, spread = phase + 0 * size, np.sqrt(across) / size
    return (
        Estimate(mean, sd, np.maximum(mean - Z95 * sd, 0), mean + Z95 * sd),
        Estimate(phase, spread, phase - Z95 * spread, phase + Z95 * spread),
    )
