"""The rates, efficiencies and faults at all delays, as one Gaussian."""

from dataclasses import dataclass, field

import numpy as np

from pepicodash.data.arrays import Floats, Ints
from pepicodash.data.errors import DataError
from pepicodash.data.parameters import SIGNAL
from pepicodash.inference.counts.likelihood import Peak
from pepicodash.model.layout import EFFICIENCIES, NAMES, RATES, SLOT, SPREADS

_MAIN = int(EFFICIENCIES[-1]) + 1  # The slots of `Rates.index`.
_KNEE = 10.0  # In errors of λ.


@dataclass(frozen=True)
class ScanApparatus:
    """What it takes to invert a scan's spectra again; see `inference.apparatus.Apparatus`.

    The defaults are an ideal detector and single coincidences. `words` say what was found.
    """

    efficiency_e: list[float] | None = None
    efficiency_i: list[float] | None = None
    stray_e: list[float] | None = None
    stray_i: list[float] | None = None
    offset_covariance: list[list[float]] | None = None
    averages: list[list[list[float]]] | None = None
    fault_index: list[list[list[int]]] | None = None
    early_electrons: str = "high"
    weight: float = 0.0
    drift: float = 0.0
    words: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Rates:
    """A Gaussian over the scan's distinct parameters, with `mean` and `covariance`.

    Attributes
    ----------
    index : [delay, experiment, 8]
        Where each run's three λ, three σ², ξe and ξi are in them. The last entry is 0 without
        error, for what a run lacks. `apparatus.fault_index` has the other parameters.
    knees : [delay, experiment, channel]
        The rate below which σ/λ cannot be measured: σ²/λ² is taken as σ²/(λ² + knee²).
    """

    mean: Floats
    covariance: Floats
    index: Ints
    knees: Floats
    fluctuating: bool
    shared_efficiencies: bool
    deviance: float
    dof: int
    apparatus: ScanApparatus = field(default_factory=ScanApparatus, kw_only=True)

    @property
    def places(self) -> Ints:
        """`index` for all slots of π, [delay, experiment, slot]."""
        faults = np.full((*self.index.shape[:2], len(NAMES) - _MAIN), -1)
        if (known := self.apparatus.fault_index) is not None:
            faults[..., : np.shape(known)[-1]] = known
        return np.concatenate([self.index, faults], -1)

    def pi(self, delay: int, mean: Floats | None = None) -> Floats:
        """One delay's π [..., experiment, slot], at the mean or at others [..., parameter]."""
        pi = (self.mean if mean is None else mean)[..., self.places[delay]]
        pi[..., SPREADS] /= pi[..., RATES] ** 2 + self.knees[delay] ** 2
        return pi

    def of(self, name: str) -> tuple[Floats, Floats]:
        """Mean [delay] and covariance of a parameter in the pump-probe runs."""
        names = [NAMES[slot] for slot in range(len(NAMES)) if slot not in SPREADS]
        if name not in names:
            raise DataError(f"There is no {name!r}; there are {', '.join(names)}.")
        places = self.places[:, SIGNAL, SLOT[name]]
        return self.mean[places], self.covariance[np.ix_(places, places)]


def gaussian(peak: Peak) -> tuple[Floats, Floats, Ints, Floats]:
    """The `mean`, `covariance`, `places` and `knees` of `Rates`."""
    likelihood, tables = peak.likelihood, peak.tables
    runs, index, natural = tables.runs, likelihood.index.copy(), likelihood.natural(peak.x)
    mean, rows = (
        list(natural),
        list(np.diag(np.where(likelihood.is_xi, natural * (1 - natural), 1))),
    )
    seen = 1 - np.prod(1 - peak.pi[:, EFFICIENCIES], axis=1)
    variances = np.append(tables.busy_rates[1], 0)[runs.channels]
    knees = (
        _KNEE * np.sqrt(np.where(runs.kinds == SIGNAL, variances.sum(1), variances.max(1))) / seen
    )
    for run, channel in enumerate(runs.kinds):
        if (spread := likelihood.index[run, SPREADS[channel]]) >= 0:
            rate = likelihood.index[run, RATES[channel]]
            square = mean[rate] ** 2 + knees[run] ** 2
            index[runs.channels[:, channel] == run, SPREADS[channel]] = len(mean)
            rows.append(square * rows[spread] + 2 * mean[spread] * mean[rate] * rows[rate])
            mean.append(mean[spread] * square)
    for name, value in peak.freedom.fixed.items():
        index[:, SLOT[name]] = len(mean)
        mean.append(value)
        rows.append(0 * rows[0])
    slopes = np.array([*rows, 0 * rows[0]])
    covariance = slopes @ peak.covariance @ slopes.T
    # A run with a handful of hits has no Gaussian error; a few hits' worth keeps it honest.
    own = index[np.arange(len(index)), RATES[runs.kinds]]
    covariance[own, own] += (2 / (tables.shots[:, 0] * seen)) ** 2
    return (
        np.append(mean, 0),
        (covariance + covariance.T) / 2,
        np.where(runs.of_delay[..., None] < 0, -1, index[runs.of_delay]),
        np.append(knees, 1)[runs.channels][runs.of_delay],
    )


def split(places: Ints) -> tuple[Ints, list[list[list[int]]]]:
    """Into `Rates.index` and `ScanApparatus.fault_index`."""
    return places[..., :_MAIN], places[..., _MAIN:].tolist()
