"""The shot-by-shot simulator. It shares no formula with the model, so it can check the model."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from pepicodash.data.arrays import Ints
from pepicodash.data.measurement import Experiment, Measurement
from pepicodash.data.parameters import CHANNELS_SEEN, Truth
from pepicodash.model.mocks.presets import Mock, Shots, as_mock


@dataclass(frozen=True, eq=False)
class ShotRecord:
    """Every detected particle of one run: its shot (from 0) and its energy or mass index."""

    shots: int
    electron_shot: Ints
    electron_bin: Ints
    ion_shot: Ints
    ion_index: Ints

    def tally(self, shape: tuple[int, ...]) -> Experiment:
        electrons = np.bincount(self.electron_shot, minlength=self.shots)
        ions = np.bincount(self.ion_shot, minlength=self.shots)
        single = (electrons == 1) & (ions == 1)
        energy, mass = np.zeros((2, self.shots), dtype=int)
        energy[self.electron_shot], mass[self.ion_shot] = self.electron_bin, self.ion_index
        counts = np.zeros(shape, dtype=int)
        np.add.at(counts, (mass[single], energy[single]), 1)
        return Experiment(
            counts,
            self.shots,
            Counter(zip(electrons.tolist(), ions.tolist(), strict=True)),
            electrons=np.bincount(self.electron_bin, minlength=shape[1]),
            ions=np.bincount(self.ion_index, minlength=shape[0]),
        )


def fire(truth: Truth, experiment: str, shots: int, rng: np.random.Generator) -> ShotRecord:
    """Ionise molecules shot after shot, and detect each electron and ion by chance."""
    parameters = truth.parameters
    shot_parts, bin_parts = [], []
    for j in CHANNELS_SEEN[experiment][: len(truth.spectra)]:
        rate, sigma = parameters.rates[j], parameters.sigmas[j]
        laser = np.full(shots, rate)
        if rate > 0 and sigma > 0:
            laser = rng.gamma((rate / sigma) ** 2, sigma**2 / rate, shots)
        shot_parts.append(np.repeat(np.arange(shots), rng.poisson(laser)))
        spectrum = truth.spectra[j].ravel()
        bin_parts.append(rng.choice(spectrum.size, shot_parts[-1].size, p=spectrum))
    shot = np.concatenate(shot_parts)
    mass, energy = np.divmod(np.concatenate(bin_parts), truth.spectra.shape[2])
    electron = rng.random(shot.size) < parameters.xi_e
    ion = rng.random(shot.size) < parameters.xi_i
    return ShotRecord(shots, shot[electron], energy[electron], shot[ion], mass[ion])


def simulate_shots(
    preset: str | Mock = "acetone",
    *,
    shots: Shots | None = None,
    seed: int | np.random.Generator | None = None,
    **parameters: float | None,
) -> Measurement:
    """Like `simulate`, but one molecule at a time, so time and memory grow with the shots."""
    mock = as_mock(preset).changed(shots, **parameters)
    rng, truth = np.random.default_rng(seed), mock.truth
    return mock.measurement(
        {
            name: fire(truth, name, n, rng).tally(mock.signal.shape)
            for name, n in mock.shots_by_experiment.items()
        }
    )
