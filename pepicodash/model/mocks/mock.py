"""A mock experiment: spectra on an axis, with parameters, an apparatus and a number of shots."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pepicodash.data.arrays import Floats
from pepicodash.data.counts import whole_counts
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Experiment, Measurement
from pepicodash.data.notebook import brief
from pepicodash.data.parameters import BACKGROUND, CHANNELS_SEEN, PROBE, TABLE, Parameters, Truth
from pepicodash.model.layout import as_vector, exposure
from pepicodash.model.mocks.detector import Collisions, Detector, electron_clock, ion_clock
from pepicodash.model.shifting import shifted

Shots = float | Sequence[float]

# A mock's apparatus: the arrays, with the axis of a spectrum that they follow, and the numbers.
_ARRAYS = {
    "stray_electrons": 1,
    "stray_ions": 0,
    "efficiency_e": 1,
    "efficiency_i": 0,
    "ion_times": 0,
}
_NUMBERS = ("dead_time_e", "dead_time_i", "jitter", "bursts", "burst_size", "wander", "wander_time")
# What one pulse does to the other's background, and what differs between the runs.
_CHANGES = ("depletion", "broken", "spared", "shift", "pump_only")


@dataclass(frozen=True, eq=False)
class Mock:
    """Everything that a simulator needs.

    Parameters
    ----------
    background, signal : array [mass, energy]
        Normalised to 1 on entry.
    parameters : Parameters
    shots : float or sequence of float
        One number, or one each for pump-only (if there is one), pump-probe and probe-only.
    probe_background : array [mass, energy], optional
        By default the background, mirrored in energy.
    energy, energy_unit, masses, name, description
        As in `Measurement`. On an axis in eV the electrons fly 0.5 m.
    stray_electrons, stray_ions : array [energy] and [mass], optional
        The strays' spectra. By default the electrons fall off along the axis, and later ions of
        the list are more frequent.
    efficiency_e, efficiency_i : array [energy] and [mass], optional
        Factors on ξe and ξi.
    ion_times : array [mass], optional
        Mean flight times in ns. By default the last ion comes first, and they are 500 ns apart.
    dead_time_e, dead_time_i : float
        If above 0, each recorded hit blinds its detector for so many ns, whatever `parameters`
        says of loss and window. The truth has the loss that follows.
    jitter : float
        Relative standard deviation from shot to shot, common to all channels.
    bursts, burst_size : float
        The share of shots with a burst of ions and no electron, and its mean number of ions.
    wander, wander_time : float
        Relative standard deviation of a slow change of all rates, and its correlation time in runs.
    depletion : float
        The share of the probe-only background that the pump takes, in all ions but the `spared`.
    spared : sequence of int
        The positions of ions that are not the sample's, such as residual water.
    broken : float
        The share of the pump-only background's first ion that the probe turns into the second.
    shift : float
        The backgrounds lie this much higher in the pump-probe run, in the axis' unit.
    pump_only : bool
        False leaves out the pump-only run.
    """

    background: Floats
    signal: Floats
    parameters: Parameters = field(default_factory=lambda: Parameters(0.5, 0.5, 0.5, 0.5))
    shots: Shots = 10**6
    probe_background: Floats | None = None
    energy: Floats = field(default_factory=lambda: np.empty(0))
    energy_unit: str = "bin"
    masses: Sequence[str] = ()
    name: str = "mock"
    description: str = ""
    stray_electrons: Floats | None = None
    stray_ions: Floats | None = None
    efficiency_e: Floats | None = None
    efficiency_i: Floats | None = None
    ion_times: Floats | None = None
    dead_time_e: float = 0.0
    dead_time_i: float = 0.0
    jitter: float = 0.0
    bursts: float = 0.0
    burst_size: float = 3.0
    wander: float = 0.0
    wander_time: float = 0.5
    depletion: float = 0.0
    spared: Sequence[int] = ()
    broken: float = 0.0
    shift: float = 0.0
    pump_only: bool = True

    __repr__ = brief

    def __post_init__(self) -> None:
        probe = self.probe_background
        if probe is None:
            probe = np.atleast_2d(self.background)[:, ::-1]
        given = {"signal": self.signal, "background": self.background, "probe_background": probe}
        for name, values in given.items():
            object.__setattr__(self, name, _normalised(values, name))
            if getattr(self, name).shape != self.signal.shape:
                raise DataError(f"The {name} spectrum differs in shape from the signal's.")
        for name, axis in _ARRAYS.items():
            if getattr(self, name) is not None:
                values, size = np.asarray(getattr(self, name), float), self.signal.shape[axis]
                usable = np.isfinite(values).all() and (values >= 0).all() and values.any()
                if values.shape != (size,) or not usable:
                    raise DataError(f"{name} must be {size} finite numbers ≥ 0, and not all 0.")
                object.__setattr__(self, name, values)
        for name in _NUMBERS:
            if not 0 <= getattr(self, name) < np.inf:
                raise DataError(f"{name} must be a finite number ≥ 0, not {getattr(self, name)}.")
        if self.bursts > 1 or not self.wander_time:
            raise DataError("bursts is a share from 0 to 1, and wander_time must be above 0.")
        if self.parameters.lambda2 < 0:
            raise DataError(
                "A mock's lambda2 must be ≥ 0. `depletion` and `broken` take events away."
            )
        if not (0 <= self.depletion < 1 and 0 <= self.broken <= 1 and np.isfinite(self.shift)):
            raise DataError(
                "depletion and broken are shares below 1, and shift is a finite number."
            )
        if self.broken and len(self.signal) < 2:
            raise DataError("To break the first ion, a mock needs a second.")
        if max(xi.max() for xi in self.efficiencies) > 1:
            raise DataError("With their relative efficiencies, xi_e and xi_i must not exceed 1.")

    @cached_property
    def spectra(self) -> Floats:
        """qⱼ, [channel, mass, energy], of all three channels."""
        return np.array([self.background, self.signal, self.probe_background])

    @cached_property
    def _changes(self) -> Floats | None:
        """What the other pulse does to each qⱼ, [channel, mass, energy]."""
        if not (self.depletion or self.broken):
            return None
        changes = np.zeros(self.spectra.shape)
        changes[BACKGROUND, :2] = (
            self.broken * np.outer([-1, 1], self.background[0])[: len(self.signal)]
        )
        changes[PROBE] = -self.depletion * self.spectra[PROBE]
        changes[PROBE, list(self.spared)] = 0
        return changes

    def as_in(self, experiment: str) -> "Mock":
        """With the backgrounds as this run has them, and nothing left that changes them."""
        if not (self.depletion or self.broken or self.shift):
            return self
        plain = replace(self, depletion=0.0, broken=0.0, shift=0.0)
        if experiment != "pump_probe":
            return plain
        spectra = self.spectra + (0 if self._changes is None else self._changes)
        left, p = spectra[PROBE].sum(), self.parameters
        background, _, probe = shifted(spectra, self.axes, self.shift).clip(0)
        parameters = replace(p, drift_probe=(1 + p.drift_probe) * left - 1)
        return replace(plain, background=background, probe_background=probe, parameters=parameters)

    @property
    def stray_spectra(self) -> tuple[Floats, Floats]:
        """Of electrons [energy] and ions [mass], each summing to 1."""
        n_masses, n_bins = self.signal.shape
        electrons, ions = self.stray_electrons, self.stray_ions
        electrons = np.exp(-np.linspace(0, 3, n_bins)) if electrons is None else electrons
        ions = np.arange(1.0, n_masses + 1) if ions is None else ions
        return electrons / electrons.sum(), ions / ions.sum()

    @property
    def efficiencies(self) -> tuple[Floats, Floats]:
        """ξe [energy] and ξi [mass]."""
        p, (n_masses, n_bins) = self.parameters, self.signal.shape
        return (
            p.xi_e * (np.ones(n_bins) if self.efficiency_e is None else self.efficiency_e),
            p.xi_i * (np.ones(n_masses) if self.efficiency_i is None else self.efficiency_i),
        )

    def rates_in(self, experiment: str) -> dict[int, float]:
        """Events per shot of each channel that has any in this run, with the drift."""
        rates = self.parameters.rates
        if experiment == "pump_probe":
            rates[[BACKGROUND, PROBE]] *= 1 + self.parameters.drift, 1 + self.parameters.drift_probe
        return {j: rates[j] for j in CHANNELS_SEEN[experiment] if rates[j] > 0}

    @property
    def flight_times(self) -> Floats:
        """Of the ions in ns, [mass]."""
        usual = 3000 + 500.0 * np.arange(len(self.signal))[::-1]
        return usual if self.ion_times is None else self.ion_times

    @cached_property
    def axes(self) -> Measurement:
        """A measurement on this mock's axes, without counts."""
        empty = Experiment(np.zeros(self.signal.shape, dtype=int), 1, {})
        return Measurement(
            empty, empty, self.energy, self.masses, energy_unit=self.energy_unit, name=self.name
        )

    @cached_property
    def detectors(self) -> tuple[Detector, Detector]:
        """Of electrons and of ions. The pump-probe run ties a fixed dead time to its loss."""
        clocks = electron_clock(self.axes.edges, self.energy_unit), ion_clock(self.flight_times)
        events = np.zeros(self.signal.shape)
        for j, rate in self.rates_in("pump_probe").items():
            events += rate * self.spectra[j]
        detectors = []
        for k, particle in enumerate("ei"):
            names = (f"{fault}_{particle}" for fault in ("loss", "window", "echo", "stray"))
            loss, window, echo, stray = (getattr(self.parameters, name) for name in names)
            time = getattr(self, f"dead_time_{particle}")
            rates = self.efficiencies[k] * events.sum(k) + stray * self.stray_spectra[k]
            if time:
                loss, window = Collisions(clocks[k], rates).probability(time), 1.0
            elif loss and window:
                time = Collisions(clocks[k], rates).time(loss)
            detectors.append(Detector(clocks[k], loss, window, time, echo))
        return detectors[0], detectors[1]

    @property
    def truth(self) -> Truth:
        parameters = self.parameters
        if self.bursts:
            parameters = replace(parameters, bursts=self.bursts, burst_size=self.burst_size)
        if self.dead_time_e or self.dead_time_i:
            e, i = self.detectors
            parameters = replace(
                parameters, loss_e=e.loss, window_e=e.window, loss_i=i.loss, window_i=i.window
            )
        n, changes = 2 + ("probe_only" in self.shots_by_experiment), self._changes
        if changes is not None:
            exposed = parameters.rates * exposure(as_vector(parameters))
            changes = shifted(exposed[:, None, None] * changes, self.axes, self.shift)[:n]
        return Truth(parameters, self.spectra[:n].copy(), changes, self.depletion, self.shift)

    @property
    def shots_by_experiment(self) -> dict[str, int]:
        """There is a probe-only run if λ₃ > 0 or if it is given a number of shots."""
        shots = np.atleast_1d(whole_counts(np.rint(self.shots), "The number of shots")).tolist()
        needed = 3 if self.parameters.lambda3 > 0 else 2
        if len(shots) == 1:
            shots *= needed
        if not self.pump_only:
            shots = [1, *shots[-2:]]
        if not needed <= len(shots) <= 3:
            raise DataError(f"Give one number of shots, or one for each of {needed} experiments.")
        if not all(shots):
            raise DataError("The number of shots is 0.")
        return dict(list(zip(CHANNELS_SEEN, shots, strict=False))[not self.pump_only :])

    def changed(self, shots: Shots | None = None, **parameters: Any) -> "Mock":
        """The same spectra with other parameters or another apparatus; None keeps a value."""
        own = *_ARRAYS, *_NUMBERS, *_CHANGES
        known = list(dict.fromkeys([*TABLE, *own]))
        if unknown := set(parameters) - set(known):
            raise TypeError(f"Unknown parameter {min(unknown)!r}; there are {', '.join(known)}.")
        given = {name: value for name, value in parameters.items() if value is not None}
        values = {name: given[name] for name in TABLE if name in given}
        given = {name: value for name, value in given.items() if name in own}
        return replace(
            self,
            parameters=replace(self.parameters, **values),
            shots=self.shots if shots is None else shots,
            **given,
        )

    def measurement(self, runs: Mapping[str, Any]) -> Measurement:
        """Simulated experiments, by name, on this mock's axes, with its truth."""
        return replace(
            self.axes,
            truth=self.truth,
            pump_only=runs.get("pump_only"),
            pump_probe=runs["pump_probe"],
            probe_only=runs.get("probe_only"),
        )


def _normalised(values: ArrayLike, name: str) -> Floats:
    spectrum = np.atleast_2d(np.asarray(values, dtype=float))
    if spectrum.ndim != 2 or not (np.isfinite(spectrum).all() and (spectrum >= 0).all()):
        raise DataError(f"The {name} spectrum must be [mass, energy], finite and not negative.")
    if not spectrum.sum() > 0:
        raise DataError(f"The {name} spectrum is 0 everywhere; set its λ to 0 instead.")
    return spectrum / spectrum.sum()
