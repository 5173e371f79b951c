"""The rates, efficiencies and faults at all delays, as one Gaussian."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from pepicodash.data.arrays import Floats, Ints
from pepicodash.data.errors import DataError
from pepicodash.data.notebook import brief
from pepicodash.data.parameters import ION_EFFICIENCY, SIGNAL
from pepicodash.inference.apparatus.budget import SOURCES, Effects, directions
from pepicodash.inference.apparatus.fit import Apparatus
from pepicodash.model.layout import EFFICIENCIES, NAMES, RATES, SLOT, SPREADS

# The parameters of `Rates.index`, and those of `fault_index` in files that do not name them.
_MAIN = ("lambda1", "lambda2", "lambda3", "sigma1", "sigma2", "sigma3", "xi_e", "xi_i")
_UNNAMED = (*(f"{f}_{p}" for p in "ei" for f in ("loss", "window", "echo", "stray")), "drift")
_KNEE = 10.0  # In errors of λ.


@dataclass(frozen=True)
class ScanApparatus:
    """What it takes to invert a scan's spectra again; see `inference.apparatus.fit.Apparatus`.

    The defaults are an ideal detector and single coincidences. `words` say what was found.

    Attributes
    ----------
    fault_index, fault_names : [delay, experiment, fault], [fault]
        Where the parameters that `Rates.index` lacks are in `Rates.mean`, and their names.
    extra, earliness
        As in `Instrument`.
    shapes
        For each kind of shape: its parameters' `places`, and their `slopes` [parameter, bin].
    offset_covariance : [mass, mass]
        Of the ions' 1/ξi, in files of format version 2, which have no `shapes`.
    sources : [parameter]
        Each one's line of the budget.
    whole
        See `Freedom`.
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
    fault_names: list[str] = field(default_factory=lambda: list(_UNNAMED))
    extra: dict[str, list[float]] = field(default_factory=dict)
    earliness: list[float] = field(default_factory=lambda: [0.0])
    shapes: dict[str, dict[str, Any]] = field(default_factory=dict)
    sources: list[str] | None = None
    whole: bool = False
    widening: float = 1.0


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

    __repr__ = brief

    @cached_property
    def places(self) -> Ints:
        """`index` for all slots of π, [delay, experiment, slot]."""
        places, known = np.full((*self.index.shape[:2], len(NAMES)), -1), self.apparatus
        places[..., [SLOT[name] for name in _MAIN]] = self.index
        if known.fault_index is not None:
            if unknown := set(known.fault_names) - set(SLOT):
                raise DataError(f"it has a fault {min(unknown)!r} that is new; please update.")
            places[..., [SLOT[name] for name in known.fault_names]] = known.fault_index
        return places

    def pi(self, delay: int, mean: Floats | None = None) -> Floats:
        """One delay's π [..., experiment, slot], at the mean or at others [..., parameter]."""
        pi = (self.mean if mean is None else mean)[..., self.places[delay]]
        pi[..., SPREADS] /= pi[..., RATES] ** 2 + self.knees[delay] ** 2
        if self.apparatus.whole:
            pi[..., SIGNAL, SPREADS] = pi[..., SIGNAL, SPREADS[SIGNAL], None]
        return pi

    def of(self, name: str) -> tuple[Floats, Floats]:
        """Mean [delay] and covariance of a parameter in the pump-probe runs."""
        names = [NAMES[slot] for slot in range(len(NAMES)) if slot not in SPREADS]
        if name not in names:
            raise DataError(f"There is no {name!r}; there are {', '.join(names)}.")
        places = self.places[:, SIGNAL, SLOT[name]]
        return self.mean[places], self.covariance[np.ix_(places, places)]

    @cached_property
    def effects(self) -> Effects | None:
        """Of the apparatus' independent errors on all parameters. None in an older file."""
        if (sources := self.apparatus.sources) is None:
            return None
        held = np.flatnonzero(np.isin(sources, SOURCES[1:]))
        return Effects(tuple(sources[k] for k in held), directions(self.covariance, held))


def rates_of(found: Apparatus, is_shared: bool, words: list[str]) -> Rates:
    peak, instrument, shapes = found.peak, found.instrument, found.shapes
    mean, covariance, places, knees = _gaussian(found)
    others, own = [name for name in NAMES if name not in _MAIN], peak.likelihood.shape_places
    # The shapes' parameters count from the fit, where the instrument is.
    mean[own], relative = 0, instrument.efficiency_i / shapes.base.efficiency_i
    modes = {
        kind: {
            "places": (shapes.of_kind(kind) @ own).astype(int).tolist(),
            "slopes": (each.slopes * (relative if kind == ION_EFFICIENCY else 1)).tolist(),
        }
        for kind, each in shapes.modes.items()
        if kind != ION_EFFICIENCY or shapes.fits_each_ion
    }
    spare = mean.size - peak.x.size
    apparatus = ScanApparatus(
        efficiency_e=instrument.efficiency_e.tolist(),
        efficiency_i=instrument.efficiency_i.tolist(),
        stray_e=instrument.stray_e.tolist(),
        stray_i=instrument.stray_i.tolist(),
        averages=found.averages[peak.tables.runs.of_delay].tolist(),
        fault_index=places[..., [SLOT[name] for name in others]].tolist(),
        early_electrons=found.early_electrons,
        weight=found.weight,
        drift=found.drift,
        words=words,
        fault_names=others,
        extra={name: values.tolist() for name, values in instrument.extra.items()},
        earliness=instrument.earliness.tolist(),
        shapes=modes,
        sources=found.sources + [""] * spare,
        whole=peak.freedom.whole,
        widening=found.widening,
    )
    return Rates(
        mean, covariance, places[..., [SLOT[name] for name in _MAIN]], knees,
        peak.freedom.has("sigma1"), is_shared, found.alone.deviance, max(round(found.alone.dof), 0),
        apparatus=apparatus,
    )  # fmt: skip


def _gaussian(found: Apparatus) -> tuple[Floats, Floats, Ints, Floats]:
    """The `mean`, `covariance`, `places` and `knees` of `Rates`."""
    peak = found.peak
    likelihood, tables = peak.likelihood, peak.tables
    runs, index = tables.runs, likelihood.index.copy()
    mean, rows = list(likelihood.natural(peak.x)), list(likelihood.jacobian(peak.x))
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
