"""Mock experiments: spectra on an axis, with parameters and a number of shots."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np
from numpy.typing import ArrayLike

from pepicodash.data.arrays import Floats
from pepicodash.data.counts import whole_counts
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Experiment, Measurement
from pepicodash.data.parameters import CHANNELS_SEEN, Parameters, Truth

Shots = float | Sequence[float]


@dataclass(frozen=True, eq=False)
class Mock:
    """Everything that a simulator needs.

    background, signal, probe_background: [mass, energy], normalised to 1 on entry.
        The probe-only channel has the background's shape, mirrored in energy, unless given.
    shots: one number, or one each for pump-only, pump-probe and probe-only.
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

    def __post_init__(self) -> None:
        probe = self.probe_background
        if probe is None:
            probe = np.atleast_2d(self.background)[:, ::-1]
        given = {"signal": self.signal, "background": self.background, "probe_background": probe}
        for name, values in given.items():
            object.__setattr__(self, name, _normalised(values, name))
            if getattr(self, name).shape != self.signal.shape:
                raise DataError(f"The {name} spectrum differs in shape from the signal's.")

    @property
    def truth(self) -> Truth:
        channels = [self.background, self.signal, self.probe_background]
        return Truth(self.parameters, np.array(channels[: len(self.shots_by_experiment)]))

    @property
    def shots_by_experiment(self) -> dict[str, int]:
        """There is a probe-only run if λ₃ > 0 or if it is given a number of shots."""
        shots = np.atleast_1d(whole_counts(np.rint(self.shots), "The number of shots")).tolist()
        needed = 3 if self.parameters.lambda3 > 0 else 2
        if len(shots) == 1:
            shots *= needed
        if not needed <= len(shots) <= 3:
            raise DataError(f"Give one number of shots, or one for each of {needed} experiments.")
        return dict(zip(CHANNELS_SEEN, shots, strict=False))

    def changed(self, shots: Shots | None = None, **parameters: float | None) -> "Mock":
        """The same spectra with other parameters; None keeps a value."""
        known = [f.name for f in fields(Parameters)]
        if unknown := set(parameters) - set(known):
            raise TypeError(f"Unknown parameter {min(unknown)!r}; there are {', '.join(known)}.")
        given = {name: value for name, value in parameters.items() if value is not None}
        return replace(
            self,
            parameters=replace(self.parameters, **given),
            shots=self.shots if shots is None else shots,
        )

    def measurement(self, runs: Mapping[str, Experiment]) -> Measurement:
        """Simulated runs on this mock's axes, with its truth."""
        return Measurement(
            runs["pump_only"],
            runs["pump_probe"],
            probe_only=runs.get("probe_only"),
            energy=self.energy,
            energy_unit=self.energy_unit,
            masses=self.masses,
            name=self.name,
            truth=self.truth,
        )


def _normalised(values: ArrayLike, name: str) -> Floats:
    spectrum = np.atleast_2d(np.asarray(values, dtype=float))
    if spectrum.ndim != 2 or not (np.isfinite(spectrum).all() and (spectrum >= 0).all()):
        raise DataError(f"The {name} spectrum must be [mass, energy], finite and not negative.")
    if not spectrum.sum() > 0:
        raise DataError(f"The {name} spectrum is 0 everywhere; set its λ to 0 instead.")
    return spectrum / spectrum.sum()


def _bands(x: Floats, *bands: tuple[float, float, float]) -> Floats:
    """A sum of Gaussians, each (area, centre, standard deviation)."""
    return np.sum([a / s * np.exp(-((x - m) ** 2) / (2 * s**2)) for a, m, s in bands], axis=0)


def _paper_mocks() -> list[Mock]:
    x = np.arange(250) + 0.5
    steps = 0.018 * 10.0 ** -(x // 50)
    peaks = _bands(x, *((1, centre, 10.6) for centre in range(25, 250, 50)))
    both = np.array([0.986 * steps / steps.sum(), 0.014 * peaks / peaks.sum()])
    return [
        Mock(
            both,
            both,
            Parameters(0, 1.5, 0.5, 0.5),
            energy=x,
            masses=("parent", "fragment"),
            name="false-coincidences",
            description="Fig. 3 of the paper: a stepped parent, a rare fragment, no background",
        ),
        Mock(
            peaks,
            steps,
            Parameters(1.5, 1.5, 0.5, 0.5),
            shots=10**7,
            probe_background=_bands(x, (1, 70, 30), (1, 190, 15)),
            energy=x,
            masses=("ion",),
            name="background",
            description="Fig. 4 of the paper: steps under a background of peaks",
        ),
    ]


def _acetone() -> Mock:
    e = (np.arange(175) + 0.5) * 0.02
    background = [
        _bands(e, (0.20, 2.65, 0.17), (0.14, 2.1, 0.35), (0.08, 0.9, 0.45)),
        _bands(e, (0.36, 0.45, 0.18), (0.19, 1.1, 0.35), (0.03, 2.5, 0.3)),
    ]
    signal = [
        _bands(e, (0.42, 2.7, 0.12), (0.16, 2.35, 0.17), (0.028, 0.9, 0.35)),
        _bands(e, (0.19, 0.8, 0.13), (0.11, 1.3, 0.15), (0.06, 1.75, 0.14), (0.04, 2.6, 0.2)),
    ]
    probe = [_bands(e, (0.6, 2.9, 0.2), (0.1, 1.6, 0.3)), _bands(e, (0.3, 1.0, 0.25))]
    return Mock(
        np.array(background),
        np.array(signal),
        Parameters(0.3214, 0.6446, 0.3735, 0.2483),
        probe_background=np.array(probe),
        energy=e,
        energy_unit="eV",
        masses=("acetone", "acetyl"),
        name="acetone",
        description="A model-made look-alike of the paper's acetone spectra at 12.5 fs",
    )


def _sparse() -> Mock:
    x = np.arange(800.0)
    return Mock(
        np.array([_bands(x, b) for b in ((0.30, 380, 60), (0.65, 215, 25), (0.05, 330, 100))]),
        np.array([_bands(x, b) for b in ((0.75, 385, 25), (0.20, 230, 25), (0.05, 390, 30))]),
        Parameters(0.3381, 0.1276, 0.5384, 0.3227),
        energy=x,
        name="sparse",
        description="Three ions in 800 bins, most of them nearly empty, like a real measurement",
    )


def _lines() -> Mock:
    x = np.arange(300.0)
    signal = np.array([_bands(x, (0.55, 150, 45)), _bands(x, (0.25, 110, 30), (0.03, 190, 1.5))])
    signal /= np.sqrt(2 * np.pi)
    signal[0, [90, 140, 144, 205]] += [0.01, 0.03, 0.015, 0.006]
    signal[1, [100, 250]] += [0.012, 0.004]
    return Mock(
        np.array([_bands(x, (0.6, 120, 60)), _bands(x, (0.4, 170, 50))]),
        signal,
        Parameters(0.3, 0.3, 0.5, 0.4),
        energy=x,
        masses=("parent", "fragment"),
        name="lines",
        description="Lines one bin wide on a broad band",
    )


PRESETS = {mock.name: mock for mock in (_acetone(), *_paper_mocks(), _sparse(), _lines())}


def as_mock(preset: str | Mock) -> Mock:
    if isinstance(preset, Mock):
        return preset
    if preset not in PRESETS:
        raise DataError(f"There is no preset {preset!r}; choose from {', '.join(PRESETS)}.")
    return PRESETS[preset]
