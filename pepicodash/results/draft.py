"""A first look at a posterior, while its sampling goes on."""

from dataclasses import dataclass

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import Parameters
from pepicodash.model.channel_order import paper_channels
from pepicodash.results.channels import Channels
from pepicodash.sampling.estimate import Estimate


@dataclass(frozen=True, eq=False)
class Draft(Channels):
    """`spectra` as in a result, but unchecked and from some 20 draws: for the eye alone."""

    spectra: Estimate
    parameters: Parameters

    @classmethod
    def of(
        cls, draws: Floats, parameters: Parameters, scales: Floats, data: Measurement, signed: bool
    ) -> "Draft":
        """From [draw, channel, mass, energy], and their scales [draw, channel]. Quantiles of so
        few would lie too far inside."""
        mean = draws.mean(0) * scales.mean(0)[:, None, None]
        sd = np.hypot(draws.std(0, ddof=1), draws.mean(0) * scales.std(0)[:, None, None])
        parts = mean, sd, np.maximum(mean - 2 * sd, -np.inf if signed else 0), mean + 2 * sd
        return cls(Estimate(*paper_channels(data, np.array(parts))), parameters)
