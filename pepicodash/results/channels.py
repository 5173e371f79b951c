"""The channels of any estimate of the spectra, by name."""

from pepicodash.data.parameters import BACKGROUND, PROBE, SIGNAL
from pepicodash.sampling.estimate import Estimate


class Channels:
    spectra: Estimate  # [channel, mass, energy]

    @property
    def signal(self) -> Estimate:
        return self.spectra[SIGNAL]

    @property
    def background(self) -> Estimate:
        return self.spectra[BACKGROUND]

    @property
    def probe_background(self) -> Estimate | None:
        return self.spectra[PROBE] if len(self.spectra.mean) > PROBE else None
