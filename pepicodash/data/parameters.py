"""The parameters π of an experiment, and the truth behind a mock."""

import math
from dataclasses import dataclass, fields

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.data.errors import DataError

# Channel j of the paper has index j − 1 in every array.
BACKGROUND, SIGNAL, PROBE = 0, 1, 2
CHANNEL_NAMES = ("background", "signal", "probe_background")

# The channels that each experiment sees. Experiment j is the one that adds channel j.
CHANNELS_SEEN = {
    "pump_only": (BACKGROUND,),
    "pump_probe": (BACKGROUND, SIGNAL, PROBE),
    "probe_only": (PROBE,),
}


@dataclass(frozen=True)
class Parameters:
    """Events per shot λⱼ, their shot-to-shot standard deviations σⱼ, and detection probabilities.

    Channel 1 is the pump-only background, 2 the signal and 3 the probe-only background.
    """

    lambda1: float
    lambda2: float
    xi_e: float
    xi_i: float
    sigma1: float = 0.0
    sigma2: float = 0.0
    lambda3: float = 0.0
    sigma3: float = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            value = float(getattr(self, field.name))
            if field.name.startswith("xi") and not 0 <= value <= 1:
                raise DataError(f"{field.name} is a probability from 0 to 1, but is {value:g}.")
            if not (math.isfinite(value) and value >= 0):
                raise DataError(f"{field.name} must be a finite number ≥ 0, but is {value:g}.")
            object.__setattr__(self, field.name, value)

    @property
    def rates(self) -> Floats:
        """λⱼ, [channel]."""
        return np.array([self.lambda1, self.lambda2, self.lambda3])

    @property
    def sigmas(self) -> Floats:
        """σⱼ, [channel]."""
        return np.array([self.sigma1, self.sigma2, self.sigma3])

    @property
    def missed(self) -> float:
        """g = (1 − ξe)(1 − ξi), the probability that an event leaves no trace."""
        return (1 - self.xi_e) * (1 - self.xi_i)


@dataclass(frozen=True, eq=False)
class Truth:
    """What a mock was made from. `spectra` is qⱼ, [channel, mass, energy], each summing to 1."""

    parameters: Parameters
    spectra: Floats

    def intensity(self, channel: int) -> Floats:
        """λⱼqⱼ in events per shot, [mass, energy]."""
        return self.parameters.rates[channel] * self.spectra[channel]

    @property
    def background(self) -> Floats:
        return self.intensity(BACKGROUND)

    @property
    def signal(self) -> Floats:
        return self.intensity(SIGNAL)
