"""The smoothness prior: u = exp(centre + δ), δ = Σₖ zₖ · local function k.

It is Gaussian, written as the approximate posterior over the approximate likelihood:
ln p = −|z|²/2 − Σ (pull · δ − weight · δ²/2).
"""

import numpy as np

from pepicodash.data.arrays import Floats, Ints
from pepicodash.data.binning import looks_like_overflow
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import SIGNAL
from pepicodash.inference.priors.protocol import Coordinates, Traces
from pepicodash.inference.settings import Settings
from pepicodash.inference.smoothing import basis
from pepicodash.inference.smoothing.curve import Curve
from pepicodash.inference.smoothing.learning import Learner
from pepicodash.inference.smoothing.traces import make_trace
from pepicodash.sampling.control import Control
from pepicodash.sampling.jit import pointer
from pepicodash.sampling.program import EXPAND, PULL_BACK
from pepicodash.sampling.threads import in_threads
from pepicodash.sampling.vector_math import exp

_FEWEST_BINS = 16
_CLEAR_BIN = 4  # standard deviations, at which a line one bin wide is found
_FORM_FREE = 0.7  # degrees of freedom for each bin, above which smoothing gains nothing


def coordinates(
    traces: Traces, data: Measurement, settings: Settings, control: Control
) -> Coordinates:
    unit = np.average(traces.unit, 2, np.maximum(traces.signal, 0) + 1e-3)
    ratio = traces.unit / unit[..., None]
    signal, noise = traces.signal * ratio, traces.noise * ratio**2
    n_channels, n_masses, n_bins = signal.shape
    n = max(n_bins - (data.overflow or looks_like_overflow(data)), 1)
    finest = (settings.resolution or 0) / data.widths[:n].max()

    def learn(at: tuple[int, ...]) -> Curve:
        trace = make_trace(
            signal[at][:n], noise[at][:n], unit[at], data.energy[:n], data.widths[:n]
        )
        return Learner(trace, finest if finest > 1.5 else 1, control).learn()

    curves = in_threads(learn, np.ndindex(n_channels, n_masses))
    pieces, totals = [], np.zeros((n_channels, 2))
    for (j, mass), curve in zip(np.ndindex(n_channels, n_masses), curves, strict=True):
        shown = traces.shown[j]
        own = [basis.learned_piece(curve) if shown else basis.unseen_piece(curve.trace)]
        if n < n_bins:
            own.append(
                basis.lone_piece(signal[j, mass, n], noise[j, mass, n], unit[j, mass], shown)
            )
        pieces += own
        totals[j] += np.sum([piece.total for piece in own], axis=0)
    numbers, indices = basis.join(pieces)
    curves = curves[SIGNAL * n_masses :][:n_masses]
    freedom = sum(c.laplace.leverage[c.layout.visible | (c.prior.white > 0)].sum() for c in curves)
    description, objection = f"about {freedom:.0f} free numbers describe the signal", ""
    weakness = ""
    if not traces.shown[SIGNAL]:
        description = "the signal is too weak to show a shape, and the flat prior would inflate it"
        weakness = "the count tables show a signal, but too few coincidences to show its shape"
    elif data.regular.stop < _FEWEST_BINS:
        objection = f"{n} energy bin{'s are' if n > 1 else ' is'} too few to smooth"
    elif freedom > _FORM_FREE * signal[0].size:
        objection = "the signal changes from bin to bin by more than its noise"
    elif max(curve.laplace.weight.max() for curve in curves) < _CLEAR_BIN**2:
        weakness = (
            f"no bin's signal is {_CLEAR_BIN} times its noise, so narrow structure "
            "would be smoothed over, and the error band does not allow for that"
        )
    return Coordinates(
        indices.size // 2, signal.size, expand, pull_back, numbers, indices,
        totals[:, 0], np.where(traces.shown, totals[:, 1], np.inf), None, 2.7, 12,
        description, objection, weakness,
    )  # fmt: skip


@pointer(EXPAND)
def expand(z: Floats, numbers: Floats, runs: Ints, u: Floats, delta: Floats) -> float:
    size, prior = np.uint64(u.size), 0.0
    for n in range(size):
        delta[n] = 0.0
    offset = size + size + size
    for k in range(z.size):
        first, length, amount = np.uint64(runs[2 * k]), np.uint64(runs[2 * k + 1]), z[k]
        for i in range(length):
            delta[first + i] += amount * numbers[offset + i]
        offset += length
        prior -= 0.5 * amount**2
    for n in range(size):
        u[n] = exp(numbers[n] + delta[n])
        prior -= (numbers[size + n] - 0.5 * numbers[size + size + n] * delta[n]) * delta[n]
    return prior


@pointer(PULL_BACK)
def pull_back(
    z: Floats, numbers: Floats, runs: Ints, u: Floats, delta: Floats, by_u: Floats, by_z: Floats
) -> None:
    size = np.uint64(u.size)
    for n in range(size):
        by_u[n] = by_u[n] * u[n] - numbers[size + n] + numbers[size + size + n] * delta[n]
    offset = size + size + size
    for k in range(z.size):
        first, length, total = np.uint64(runs[2 * k]), np.uint64(runs[2 * k + 1]), 0.0
        for i in range(length):
            total += by_u[first + i] * numbers[offset + i]
        offset += length
        by_z[k] = total - z[k]
