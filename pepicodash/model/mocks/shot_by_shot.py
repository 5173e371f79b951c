"""The shot-by-shot simulator. It shares no formula with the model, so it can check the model."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any

import numpy as np

from pepicodash.data.arrays import Floats, Ints
from pepicodash.data.every_shot import HitRecord
from pepicodash.data.measurement import Experiment, Measurement
from pepicodash.data.parameters import CHANNELS_SEEN, Truth
from pepicodash.data.plausibility import checked
from pepicodash.data.tallying import CellSums, Detected, GapSums
from pepicodash.data.trigger import check_trigger, passes
from pepicodash.model.mocks.mock import Mock, Shots
from pepicodash.model.mocks.presets import as_mock
from pepicodash.model.mocks.recording import recording

_AT_ONCE = 2**18  # Shots or events, whichever are more.
_KNOTS = 1000  # Along a run, for a rate that wanders.
_BLOCKS = 100  # Along a run, in its record.


@dataclass(frozen=True, eq=False)
class ShotRecord:
    """Every recorded hit, in the order of the shots: its shot (from 0), bin and time in ns."""

    shots: int
    electron_shot: Ints
    electron_bin: Ints
    electron_time: Floats
    ion_shot: Ints
    ion_index: Ints
    ion_time: Floats

    @property
    def hits(self) -> tuple[Ints, Ints]:
        """The numbers of electrons and of ions, [shot]."""
        return (
            np.bincount(self.electron_shot, minlength=self.shots),
            np.bincount(self.ion_shot, minlength=self.shots),
        )

    def triggered(self, trigger: str) -> "ShotRecord":
        """Without the hits of the shots that this trigger does not record."""
        if not trigger:
            return self
        kept = passes(trigger, *self.hits)
        e, i = kept[self.electron_shot], kept[self.ion_shot]
        electrons = self.electron_shot[e], self.electron_bin[e], self.electron_time[e]
        ions = self.ion_shot[i], self.ion_index[i], self.ion_time[i]
        return ShotRecord(self.shots, *electrons, *ions)

    def tally(self, shape: tuple[int, ...], trigger: str = "") -> Experiment:
        return _tallied([self], self.shots, shape, trigger)


def fire(
    mock: Mock | Truth,
    experiment: str,
    shots: int,
    rng: np.random.Generator,
    density: Floats | float = 1.0,
) -> ShotRecord:
    """Ionise molecules shot after shot, and send their electrons and ions to the detectors.

    `density` multiplies the rates, with one value or one for each shot or [channel, shot].
    """
    if isinstance(mock, Truth):
        background, signal, *probe = mock.spectra
        mock = Mock(background, signal, mock.parameters, shots, *probe)
    p, (n_masses, n_bins) = mock.truth.parameters, mock.signal.shape

    def hits(mean: Floats | float, spectrum: Floats) -> tuple[Ints, Ints]:
        if np.ndim(mean):
            shot = np.repeat(np.arange(shots), rng.poisson(mean))
        else:
            shot = np.sort(rng.integers(shots, size=rng.poisson(mean * shots)))
        return shot, rng.choice(spectrum.size, shot.size, p=spectrum.ravel())

    def unsteady(spread: float) -> Floats | float:
        return rng.gamma(spread**-2, spread**2, shots) if spread > 1e-9 else 1.0

    pulse = density * unsteady(mock.jitter)
    spreads = np.divide(p.sigmas, p.rates, out=np.zeros(3), where=p.rates > 0) ** 2
    shared = p.correlation * unsteady((spreads[0] / p.correlation) ** 0.5) if p.correlation else 0.0
    flashes: Floats | float = 0.0
    if p.bright:
        flashes = rng.gamma(2 * rng.poisson(p.bright / p.brightness, shots), p.brightness / 2)

    def strength(channel: int) -> Floats | float:
        """A channel can have no less variance than the part that all share."""
        rest, variance = 1 - p.correlation, max(spreads[channel] - p.correlation * spreads[0], 0)
        own = rest * unsteady(variance**0.5 / rest) if rest else 0.0
        return (np.take(pulse, channel, 0) if np.ndim(pulse) > 1 else pulse) * (
            (1 - p.bright) * (shared + own) + flashes
        )

    electrons = [hits(p.stray_e, mock.stray_spectra[0])]
    ions = [hits(p.stray_i, mock.stray_spectra[1])]
    xi_e, xi_i = mock.efficiencies
    now = mock.as_in(experiment)
    for j, rate in now.rates_in(experiment).items():
        shot, bins = hits(rate * strength(j), now.spectra[j])
        mass, energy = np.divmod(bins, n_bins)
        for arrived, index, xi in ((electrons, energy, xi_e), (ions, mass, xi_i)):
            seen = rng.random(shot.size) < xi[index]
            arrived.append((shot[seen], index[seen]))
    if p.bursts:
        struck = np.flatnonzero(rng.random(shots) < p.bursts)
        shot = np.repeat(struck, rng.poisson(p.burst_size, struck.size))
        ions.append((shot, rng.choice(n_masses, shot.size, p=mock.stray_spectra[1])))
    electron_detector, ion_detector = mock.detectors
    return ShotRecord(
        shots,
        *electron_detector.record(electrons, rng),
        *ion_detector.record(ions, rng),
    )


@recording
def simulate_shots(
    preset: str | Mock = "acetone",
    *,
    shots: Shots | None = None,
    seed: int | np.random.Generator | None = None,
    progress: Callable[[float], None] | None = None,
    trigger: str = "",
    **parameters: Any,
) -> Measurement:
    """Mock data made one molecule at a time, as if imported from hit lists.

    The time grows with the shots, but the memory does not.

    Parameters
    ----------
    preset : str or Mock
    shots : float or sequence of float, optional
        One number, or one for each experiment.
    seed : int or numpy.random.Generator, optional
    progress : callable, optional
        Called with the share done. It may raise to stop the work.
    trigger : {"", "electron", "ion", "any"}
        Record only the shots with such a hit.
    **parameters
        Any of `Parameters`, or of a `Mock`'s apparatus; the preset gives the rest.

    Returns
    -------
    Measurement
        With the histograms of every shot, the hit record and the truth. If the rate wanders, the
        truth holds the mean rates that the runs happened to have.

    Examples
    --------
    >>> data = simulate_shots("acetone", shots=10_000, dead_time_e=40, seed=1)
    >>> data.truth.parameters.window_e
    1.0
    """
    check_trigger(trigger)
    mock, rng = as_mock(preset).changed(shots, **parameters), np.random.default_rng(seed)
    lengths = mock.shots_by_experiment
    densities = dict(zip(lengths, _wandering(mock, len(lengths), rng), strict=True))
    done = 0

    def reported(pieces: Iterator[ShotRecord]) -> Iterator[ShotRecord]:
        nonlocal done
        for piece in pieces:
            yield piece
            done += piece.shots
            if progress:
                progress(done / sum(lengths.values()))

    shape = mock.signal.shape
    runs = {
        name: _tallied(reported(_pieces(mock, name, densities[name], rng)), n, shape, trigger)
        for name, n in lengths.items()
    }
    data = mock.measurement(runs)
    if mock.wander:
        p = mock.truth.parameters
        means = {name: density.mean() for name, density in densities.items()}
        first, second, third = (means.get(name, means["pump_probe"]) for name in CHANNELS_SEEN)
        p = replace(
            p,
            lambda1=p.lambda1 * first,
            lambda2=p.lambda2 * second,
            lambda3=p.lambda3 * third,
            drift=(1 + p.drift) * second / first - 1,
            drift_probe=(1 + p.drift_probe) * second / third - 1,
        )
        data = replace(data, truth=replace(mock.truth, parameters=p))
    return checked(data)


def _wandering(mock: Mock, runs: int, rng: np.random.Generator) -> Floats:
    """The sample's density, [run, knot]: a stationary random walk, through one run to the next."""
    if not mock.wander:
        return np.ones((runs, 1))
    memory = np.exp(-1 / (mock.wander_time * _KNOTS))
    kicks = rng.normal(size=runs * _KNOTS)
    kicks[1:] *= np.sqrt(1 - memory**2)
    walk = np.array([*accumulate(kicks, lambda before, kick: memory * before + kick)])
    return np.exp(mock.wander * walk - mock.wander**2 / 2).reshape(runs, _KNOTS)


def _pieces(
    mock: Mock, experiment: str, density: Floats, rng: np.random.Generator
) -> Iterator[ShotRecord]:
    shots, rate = mock.shots_by_experiment[experiment], sum(mock.rates_in(experiment).values())
    step = max(1, int(_AT_ONCE / max(rate, 1)))
    for start in range(0, shots, step):
        size = min(step, shots - start)
        knots = np.arange(start, start + size) * density.size // shots if mock.wander else 0
        yield fire(mock, experiment, size, rng, density[knots])


def _tallied(
    pieces: Iterable[ShotRecord], shots: int, shape: tuple[int, ...], trigger: str
) -> Experiment:
    """A run of `shots`, from its consecutive pieces."""
    table, cells, gaps = Counter[tuple[int, int]](), CellSums(shape), (GapSums(), GapSums())
    counts, time_sums = np.zeros(shape, np.int64), np.zeros(shape[0])
    ions, electrons = (np.zeros(n, np.int64) for n in shape)
    blocks = min(_BLOCKS, shots)
    bounds, by_block = np.arange(blocks + 1) * shots // blocks, np.zeros((3, blocks), np.int64)
    for piece in (fired.triggered(trigger) for fired in pieces):
        n_e, n_i = piece.hits
        single = (n_e == 1) & (n_i == 1)
        mass = piece.ion_index[single[piece.ion_shot]]
        np.add.at(counts, (mass, piece.electron_bin[single[piece.electron_shot]]), 1)
        busy = np.flatnonzero(n_e + n_i)
        n_e, n_i = n_e[busy], n_i[busy]
        codes, numbers = np.unique(n_e << 32 | n_i, return_counts=True)
        table.update({divmod(int(c), 2**32): int(n) for c, n in zip(codes, numbers, strict=True)})
        detected = (
            Detected(n_e, piece.electron_bin, piece.electron_time),
            Detected(n_i, piece.ion_index, piece.ion_time),
        )
        cells.add(*detected)
        for sums, totals, hits in zip(gaps, (electrons, ions), detected, strict=True):
            sums.add(hits)
            totals += np.bincount(hits.payload, minlength=totals.size)
        time_sums += np.bincount(piece.ion_index, piece.ion_time, shape[0])
        own = bounds.clip(0, piece.shots)
        by_block += np.diff(
            [own, *(s.searchsorted(own) for s in (piece.electron_shot, piece.ion_shot))]
        )
        bounds -= piece.shots
    if not trigger:
        table[0, 0] = shots - table.total()
    times = time_sums / np.where(ions, ions, np.nan)
    record = HitRecord(by_block[0], by_block[1], by_block[2], gaps[0].gaps(), gaps[1].gaps(), times)
    return Experiment(counts, shots, table, electrons, ions, cells.histograms(), record, trigger)
