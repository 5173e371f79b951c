"""Difference spectra: the subtraction that the Bayesian reconstruction replaces."""

from dataclasses import dataclass

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement
from pepicodash.data.notebook import brief
from pepicodash.data.parameters import CHANNELS_SEEN, Parameters
from pepicodash.model.forward import counts_per_event


@dataclass(frozen=True, eq=False)
class Difference:
    """Pump-probe counts minus background counts, and the counting error, [mass, energy].

    counts_per_event converts to events per shot, the unit of the reconstruction. It is NaN when
    no parameters were given.
    """

    counts: Floats
    error: Floats
    counts_per_event: float

    __repr__ = brief

    @property
    def per_shot(self) -> Floats:
        return self.counts / self.counts_per_event

    @property
    def per_shot_error(self) -> Floats:
        return self.error / self.counts_per_event


def difference(
    data: Measurement, parameters: Parameters | None = None, weighted: bool = False
) -> Difference:
    """Subtract the background run: n_β − χ (N_β/N_α) n_α, and likewise for a probe-only run.

    Parameters
    ----------
    data : Measurement
    parameters : Parameters, optional
        A result's `best_parameters` or a mock's truth, for the weight and for `per_shot`.
    weighted : bool
        Plain subtraction has χ = 1. The weighted one has the paper's χ = e^(−λ₂), or in general e
        to minus the rate of the channels that the subtracted run lacks. That is unbiased for
        perfect detectors only.

    Returns
    -------
    Difference
        The difference and its errors, [mass, energy].
    """
    if weighted and parameters is None:
        raise DataError("The weighted difference needs parameters, for χ = exp(−λ₂).")
    shots = data.pump_probe.shots
    counts = data.pump_probe.counts.astype(float)
    variance = counts.copy()
    for name, run in data.experiments.items():
        if name == "pump_probe":
            continue
        weight = shots / run.shots
        if weighted and parameters is not None:
            weight *= np.exp(-np.delete(parameters.rates, CHANNELS_SEEN[name]).sum())
        counts -= weight * run.counts
        variance += weight**2 * run.counts
    scale = counts_per_event(parameters, "pump_probe", shots) if parameters else 0.0
    return Difference(counts, np.sqrt(variance), scale or np.nan)
