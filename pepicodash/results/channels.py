"""The channels of any estimate of the spectra, by name."""

from dataclasses import dataclass

from pepicodash.data.notebook import brief
from pepicodash.data.parameters import BACKGROUND, PROBE, SIGNAL
from pepicodash.sampling.estimate import Estimate


class Channels:
    spectra: Estimate  # [channel, mass, energy]

    @property
    def signal(self) -> Estimate:
        return self._channel(SIGNAL)

    @property
    def background(self) -> Estimate:
        return self._channel(BACKGROUND)

    @property
    def probe_background(self) -> Estimate | None:
        return self._channel(PROBE) if len(self.spectra.mean) > PROBE else None

    def _channel(self, channel: int) -> Estimate:
        return self.spectra[channel]


@dataclass(frozen=True, eq=False)
class Spectra(Channels):
    """An estimate [channel, mass, energy], with `signal`, `background` and `probe_background`."""

    spectra: Estimate

    __repr__ = brief
