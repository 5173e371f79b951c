"""What a prior on the spectra is given, and what it gives back."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any, Protocol

import numpy as np

from pepicodash.data.arrays import Bools, Floats
from pepicodash.data.measurement import Measurement
from pepicodash.inference.inversion import Inverter
from pepicodash.inference.settings import Settings
from pepicodash.sampling.control import Control
from pepicodash.sampling.jit import Pointer


@dataclass(frozen=True, eq=False)
class Traces:
    """The direct inversion in effective counts; arrays are [channel, mass, energy].

    `signal` + `noise` scatters like a Poisson count with the mean u/`unit` + `noise`, where u is
    the channel's spectrum in events per shot, times the apparatus' relative efficiencies.

    Attributes
    ----------
    signal
        It may be negative.
    noise
        What false coincidences and subtracted backgrounds add to the variance.
    own_variance
        Of `signal` · `unit`, from the run that adds the channel alone.
    carry : [channel]
        An error in a background takes this multiple of itself off the signal.
    rate_errors : [channel]
        How well the count tables know Σu.
    shown : [channel]
        False for a channel of which the data show nothing.
    """

    signal: Floats
    noise: Floats
    unit: Floats
    own_variance: Floats
    carry: Floats
    rate_errors: Floats
    shown: Bools

    @classmethod
    def of(cls, inverter: Inverter, rate_errors: Floats) -> "Traces":
        found, instrument = inverter.inversion, inverter.observation.instrument
        relative = np.outer(instrument.efficiency_i, instrument.efficiency_e)
        return cls(
            found.spectra / found.unit,
            found.noise / found.unit**2 + 1e-3,
            found.unit * relative,
            found.own_variance * relative**2,
            found.carry,
            rate_errors,
            np.ones(len(rate_errors), dtype=bool),
        )


@dataclass(frozen=True, eq=False)
class Coordinates:
    """A prior as a density over coordinates z, in which the posterior is roughly a unit Gaussian.

    Attributes
    ----------
    size
        Of z.
    expand, pull_back
        From z to u [channel · mass · energy] and back; see `sampling.program`.
    arrays
        A NamedTuple of their constants, and of what `expand` leaves for `pull_back`.
    sums, variances : [channel]
        Σu is held at this mean and variance; at infinite variance, only the prior holds it. The
        likelihood takes nothing from u but its shape.
    concentration
        For a Dirichlet prior on the single coincidences' shares, given as uniform in u.
    duration, sparse_watch
        See `sampling.density.Density`.
    description
        What it found, for the user.
    objection
        Why `prior="auto"` should take the flat prior instead, if it should.
    weakness
        Why the prior rather than the data shapes the signal, if it does.
    """

    size: int
    expand: Pointer
    pull_back: Pointer
    arrays: Any
    sums: Floats
    variances: Floats
    concentration: float | None = None
    duration: float = 1.85
    sparse_watch: int = 1
    description: str = ""
    objection: str = ""
    weakness: str = ""


class Prior(Protocol):
    def coordinates(
        self, traces: Traces, data: Measurement, settings: Settings, control: Control
    ) -> Coordinates: ...


def prior_named(name: str) -> Prior:
    return import_module(f"{__package__}.{name}")
