"""What an apparatus does that varies along the energy axis or from ion to ion."""

from dataclasses import dataclass

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.data.axis_kind import early_end as early_end
from pepicodash.data.measurement import Measurement
from pepicodash.model.layout import EFFICIENCIES, SLOT
from pepicodash.model.spectra import Populations
from pepicodash.model.timing import Timing


@dataclass(frozen=True, eq=False)
class Instrument:
    """The shapes that go with the parameters π.

    Attributes
    ----------
    efficiency_e, efficiency_i : [energy], [mass]
        Factors on ξe and ξi.
    stray_e, stray_i : [energy], [mass]
        The strays' spectra, each summing to 1.
    timings
        When the electrons' and the ions' bins arrive.
    stray_knots, stray_lines
        If `stray_e` was fitted: its spline's knots, and the bins that stand apart from that.
    """

    efficiency_e: Floats
    efficiency_i: Floats
    stray_e: Floats
    stray_i: Floats
    timings: tuple[Timing, Timing]
    stray_knots: tuple[int, ...] = ()
    stray_lines: tuple[int, ...] = ()

    def efficiencies(self, pi: Floats) -> tuple[Floats, Floats]:
        """ξe [..., energy] and ξi [..., mass] for π [..., slot]."""
        xi_e, xi_i = (pi[..., slot, None] for slot in EFFICIENCIES)
        return xi_e * self.efficiency_e, xi_i * self.efficiency_i

    def populations(self, spectra: Floats, pi: Floats) -> Populations:
        """For spectra λⱼqⱼ [..., channel, mass, energy]."""
        strays = (pi[..., SLOT[f"stray_{p}"], None] * getattr(self, f"stray_{p}") for p in "ei")
        return Populations.of(spectra, *self.efficiencies(pi), *strays)


def electron_timing(data: Measurement, early: str) -> Timing:
    """A kinetic energy E arrives at a time ∝ 1/√E; any other axis is taken as linear in time."""
    times = data.edges if early == "low" else -data.edges
    if early == "high" and data.energy_unit.lower().endswith("ev") and data.edges[1] > 0:
        times = np.maximum(data.edges, data.edges[1] / 4) ** -0.5
    return Timing(np.minimum(times[1:], times[:-1]), np.maximum(times[1:], times[:-1]))


def ion_timing(data: Measurement) -> Timing:
    """From a hit list's flight times, or from names that are masses; else the order is unknown."""
    for run in (data.pump_probe, data.pump_only):
        if run.record is not None and run.record.ion_times is not None:
            return Timing.in_order(np.nan_to_num(run.record.ion_times, nan=np.inf))
    try:
        return Timing.in_order(np.array([float(name) for name in data.masses]))
    except ValueError:
        return Timing.in_order(np.arange(float(data.shape[0])), known=data.shape[0] == 1)
