"""How steady the source was, from the rate along a hit list's shot number.

The difference between the runs' rates is the signal, so only changes within a run can tell how
much of it may be drift. They are extrapolated to two runs that follow each other without a pause.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, softmax

from pepicodash.data.arrays import Floats
from pepicodash.data.errors import Notice
from pepicodash.data.measurement import Experiment, Measurement
from pepicodash.data.sweeps.drift import drift_of_sweeps

FALSE_ALARMS = 0.005
_SCALES = (1, 4, 16, 64)  # So many of the slowest modes are tested together.
_HITS_PER_MODE = 50  # With fewer, the counting noise is not normal.


@dataclass(frozen=True, eq=False)
class _Modes:
    """A run's relative rate as a slope and cosines of 2, 3, … half waves, each of mean square 1."""

    amplitudes: Floats
    noise: float  # The variance that counting gives each amplitude.
    shots: int


def drift_of(data: Measurement) -> float | None:
    """The relative standard deviation of the background between its run and the pump-probe run.

    It is the larger of two: what the runs' trends come to if they go on from one run into the
    next, and what the rest of the rate's wandering does to the means of two adjacent runs. Sweeps
    that each bring their own background alternate the runs, and have a rule of their own.

    Parameters
    ----------
    data : Measurement

    Returns
    -------
    float or None
        0 for a chopped beam, or if the runs are steady within counting noise. None if the data
        hold no rate along the shot number.
    """
    if data.chopped:
        return 0.0
    if (of_sweeps := drift_of_sweeps(data, FALSE_ALARMS)) is not None:
        return of_sweeps
    found = unsteadiness(data)
    return found[1] if found else None


def unsteadiness(data: Measurement) -> tuple[float, float] | tuple[()]:
    """The p-value of a steady rate, and the drift; empty without a rate along the shot number."""
    if data.chopped:
        return 1.0, 0.0
    runs = [modes for run in data.experiments.values() if (modes := _modes(run))]
    if not runs:
        return ()
    if (chance := float(_chance(runs))) > FALSE_ALARMS:
        return chance, 0.0
    lengths = next(iter(data.backgrounds.values()), data.pump_probe).shots, data.pump_probe.shots
    return chance, float(np.sqrt(max(_trend(runs, *lengths), _wandering(runs, *lengths))))


def instability(data: Measurement) -> list[Notice]:
    """The warning `unstable`, if the rate changes along a run by more than counting noise."""
    if not (drift := drift_of(data)):
        return []
    words = (
        "The rate changes along the runs by more than counting noise, so the background may "
        f"differ between them by about {100 * drift:.2g}%. Unless another drift is given, the "
        "errors allow for that. To be rid of it, chop the probe beam or alternate short runs."
    )
    return [Notice("unstable", words)]


def variance_per_shot(run: Experiment, electrons: float = 1, ions: float = 1) -> float:
    """The variance of a shot's recorded hits, with these weights on its electrons and its ions."""
    hits = np.array(list(run.multiplicities)) @ [electrons, ions]
    shots = np.array(list(run.multiplicities.values()), dtype=float)
    if run.remainder:  # Those shots were not recorded, or have more hits than any in the table.
        rest = 0 if run.trigger else hits.max() + 1
        hits, shots = np.append(hits, rest), np.append(shots, run.remainder)
    return float(np.cov(hits, aweights=shots, ddof=0))


def _modes(run: Experiment) -> _Modes | None:
    if run.record is None:
        return None
    used = run.record.shots > 0
    shots, hits = run.record.shots[used], (run.record.electrons + run.record.ions)[used]
    number = min(shots.size - 1, hits.sum() // _HITS_PER_MODE, _SCALES[-1])
    if number < 1 or not (variance := variance_per_shot(run)):
        return None
    share, rate = shots / shots.sum(), hits.sum() / shots.sum()
    place = np.cumsum(share) - share / 2
    shapes = np.cos(np.pi * np.outer(place, np.arange(number + 1)))
    shapes[:, 1] = place
    basis = np.linalg.qr(np.sqrt(share)[:, None] * shapes)[0][:, 1:]
    amplitudes = (np.sqrt(share) * hits / shots / rate) @ basis
    return _Modes(amplitudes, variance / rate**2 / shots.sum(), int(shots.sum()))


def _chance(runs: list[_Modes]) -> float:
    """The p-value of a steady rate, allowing for the several time scales that are tried."""
    squares = [
        np.concatenate([run.amplitudes[:scale] ** 2 / run.noise for run in runs])
        for scale in _SCALES
    ]
    return len(_SCALES) * min(chdtrc(s.size, s.sum()) for s in squares)


def _trend(runs: list[_Modes], first: int, second: int) -> float:
    """The square of what the slopes add from the middle of one run to that of the next."""
    # A short run's slope is mostly noise, so each counts by its length and its precision.
    squares = [12 * (run.amplitudes[0] ** 2 - run.noise) / run.shots**2 for run in runs]
    weights = [run.shots**2 / run.noise for run in runs]
    return float(np.average(squares, weights=weights)) * ((first + second) / 2) ** 2


def _wandering(runs: list[_Modes], first: int, second: int) -> float:
    """The variance between two adjacent runs' means, from the modes beyond the slope.

    These get the power A / (f² + f₀²) of a random walk that forgets, at f half waves per pair of
    runs. The variance is averaged over the posterior of A and f₀, which is flat in their logs.
    """
    total = first + second
    corners = np.geomspace(0.25, 256, 11)[:, None, None]
    j = np.arange(1, 400)
    contrast = np.sin(j * np.pi * first / total) / (j * np.pi) * total**2 / first / second
    unit = (2 * contrast**2 / (j**2 + corners**2)).sum(-1, keepdims=True)
    variances = np.geomspace(1e-9, 10, 120)
    log_likelihood = np.zeros((corners.size, variances.size))
    for run in runs:
        stretch = total / run.shots
        f = np.arange(2, run.amplitudes.size + 1) * stretch
        power = variances[:, None] / unit * stretch / (f**2 + corners**2) + run.noise
        log_likelihood -= (np.log(power) + run.amplitudes[1:] ** 2 / power).sum(-1) / 2
    if max(run.amplitudes.size for run in runs) < 4:  # Too few to bound the mean.
        return max(float((run.amplitudes**2).sum()) for run in runs)
    return float(softmax(log_likelihood).sum(0) @ variances)
