"""What an apparatus does that varies along the energy axis or from ion to ion."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.data.measurement import Measurement
from pepicodash.model.layout import EFFICIENCIES, SLOT
from pepicodash.model.spectra import Populations
from pepicodash.model.timing import Timing, as_shares

FOREIGN = ("stray_e", "stray_i", "bursts")  # The hits that come from no molecule of the sample.


@dataclass(frozen=True, eq=False)
class Instrument:
    """The shapes that go with the parameters π.

    Attributes
    ----------
    efficiency_e, efficiency_i : [energy], [mass]
        Factors on ξe and ξi.
    stray_e, stray_i : [energy], [mass]
        The strays' spectra, each summing to 1. Bursts have that of the stray ions.
    timings
        When the electrons' and the ions' bins arrive.
    extra : dict of [..., energy] or [..., mass]
        For any of `FOREIGN`: hits per shot beyond its rate times that spectrum. They sum to 0.
    earliness : [..., mass]
        Where the ions' order is not known: from −1 for the last to arrive to 1 for the first.
    """

    efficiency_e: Floats
    efficiency_i: Floats
    stray_e: Floats
    stray_i: Floats
    timings: tuple[Timing, Timing]
    extra: Mapping[str, Floats] = field(default_factory=dict)
    earliness: Floats = field(default_factory=lambda: np.zeros(1))

    def efficiencies(self, pi: Floats) -> tuple[Floats, Floats]:
        """ξe [..., energy] and ξi [..., mass] for π [..., slot]."""
        xi_e, xi_i = (pi[..., slot, None] for slot in EFFICIENCIES)
        return xi_e * self.efficiency_e, xi_i * self.efficiency_i

    def usual(self, name: str) -> Floats:
        """The spectrum of one of `FOREIGN`, before any `extra`."""
        return self.stray_e if name == "stray_e" else self.stray_i

    def foreign(self, name: str, pi: Floats) -> Floats:
        """Hits per shot of one of `FOREIGN`, [..., energy] or [..., mass]."""
        return foreign_rate(name, pi)[..., None] * self.usual(name) + self.extra.get(name, 0.0)

    def physical(self, pi: Floats) -> "Instrument":
        """With no negative strays or bursts in any bin, and as many in all as π [slot] has."""
        extra = {
            name: foreign_rate(name, pi) * (as_shares(self.foreign(name, pi)) - self.usual(name))
            for name in self.extra
        }
        return replace(self, extra=extra)

    def populations(self, spectra: Floats, pi: Floats) -> Populations:
        """For spectra λⱼqⱼ [..., channel, mass, energy]."""
        foreign = (self.foreign(name, pi) for name in FOREIGN)
        return Populations.of(spectra, *self.efficiencies(pi), *foreign)


def foreign_rate(name: str, pi: Floats) -> Floats:
    """Hits per shot of one of `FOREIGN`, for π [..., slot]."""
    return pi[..., SLOT[name]] * (pi[..., SLOT["burst_size"]] if name == "bursts" else 1)


def electron_timing(data: Measurement, early: str) -> Timing:
    """A kinetic energy E arrives at a time ∝ 1/√E; any other axis is taken as linear in time."""
    times = data.edges if early == "low" else -data.edges
    if early == "high" and data.energy_unit.lower().endswith("ev") and data.edges[1] > 0:
        times = np.maximum(data.edges, data.edges[1] / 4) ** -0.5
    return Timing(np.minimum(times[1:], times[:-1]), np.maximum(times[1:], times[:-1]))


def ion_timing(data: Measurement) -> Timing:
    """From a hit list's flight times, or from names that are masses; else the order is unknown."""
    for run in (data.pump_probe, *data.backgrounds.values()):
        if run.record is not None and run.record.ion_times is not None:
            return Timing.in_order(np.nan_to_num(run.record.ion_times, nan=np.inf))
    try:
        return Timing.in_order(np.array([float(name) for name in data.masses]))
    except ValueError:
        return Timing.in_order(np.arange(float(data.shape[0])), known=data.shape[0] == 1)
