"""A learned prior in the sampler's coordinates: local functions with unit posterior errors."""

from dataclasses import dataclass

import numpy as np

from pepicodash.data.arrays import Floats, Ints
from pepicodash.inference.smoothing.curve import FAINT_DEPTH, Curve, Laplace, Layout
from pepicodash.inference.smoothing.traces import Trace

_LEFT_OUT = 0.01  # share of a bin's variance that the functions may miss
_WIDEST = 2.2  # standard deviation of ln(spectrum); beyond it the spectrum is zero for all purposes
# The prior keeps a share of the likelihood's curvature, larger where the spectrum is uncertain by
# a factor. Otherwise a weak peak could sink without bound, as the likelihood levels off below it.
_TETHER, _LOOSE_TETHER = 0.02, 0.1
_LONE_SD = 1.3  # of the prior on ln(counts) in a bin without neighbours


@dataclass(frozen=True, eq=False)
class Piece:
    """Consecutive bins of the prior. functions: each one's first bin, and its values."""

    centre: Floats
    pull: Floats
    weight: Floats
    functions: list[tuple[int, Floats]]

    @property
    def total(self) -> tuple[float, float]:
        """The sum over the bins, and its variance."""
        u = np.exp(self.centre)
        shifts = [u[first : first + run.size] @ run for first, run in self.functions]
        return float(u.sum()), float(np.sum(np.square(shifts)))


def learned_piece(curve: Curve) -> Piece:
    return _piece(curve.trace, curve.f, curve.laplace)


def unseen_piece(trace: Trace) -> Piece:
    """The prior alone, for a channel that shows nothing: it only gives λ a shape."""
    prior = Layout.split(trace, np.zeros(trace.size, dtype=bool)).fixed
    prior = prior._replace(anchor=trace.limit - FAINT_DEPTH)
    laplace = Laplace(trace, prior, prior.anchor, data=False)
    return _piece(trace, laplace.mean, laplace)


def lone_piece(signal: float, noise: float, unit: float, seen: bool) -> Piece:
    """One bin that has no neighbours, with a broad prior around its own counts."""
    error = np.sqrt(noise + 1)
    level = (signal + np.hypot(signal, error)) / 2 if seen else error * np.exp(1 - FAINT_DEPTH)
    weight = seen * level**2 / (level + noise + 1)
    width = (weight + _LONE_SD**-2) ** -0.5
    centre, weights = np.log([level * unit]), np.array([(1 - _TETHER) * weight])
    return Piece(centre, np.zeros(1), weights, [(0, np.array([width]))])


def _piece(trace: Trace, f: Floats, laplace: Laplace) -> Piece:
    """Pivoted Cholesky of the covariance: each function is what one more bin tells of the rest."""
    error = np.sqrt(laplace.variance)
    relative, capped = laplace.passed / error, np.minimum(error, _WIDEST)
    left = laplace.smooth_variance * relative**2
    factors: list[tuple[int, Floats]] = []
    probe = np.zeros(trace.size)
    while left.max() > _LEFT_OUT:
        pivot = int(np.argmax(left))
        probe[pivot] = relative[pivot]
        column = laplace.solve(probe)[0] * relative
        probe[pivot] = 0
        for first, values in factors:
            if first <= pivot < first + values.size:
                column[first : first + values.size] -= values[pivot - first] * values
        if column[pivot] > _LEFT_OUT / 2:
            column /= np.sqrt(column[pivot])
            left -= column**2
            factors.append(_run(column, 1e-6))
        left[pivot] = 0
    functions = []
    for first, values in factors:
        skipped, kept = _run(values, 5e-3)
        functions.append((first + skipped, kept * capped[first + skipped :][: kept.size]))
    white = np.sqrt(laplace.white_variance) / error
    functions += [
        (t, white[t : t + 1] * capped[t]) for t in np.flatnonzero(white**2 > _LEFT_OUT).tolist()
    ]
    centre = trace.counts.offset + f + np.log(trace.unit)
    tether = _TETHER + _LOOSE_TETHER * capped**2 / (0.5 + capped**2)
    return Piece(centre, laplace.pull, (1 - tether) * laplace.weight, functions)


def _run(values: Floats, smallest: float) -> tuple[int, Floats]:
    large = np.flatnonzero(np.abs(values) > smallest)
    return int(large[0]), values[large[0] : large[-1] + 1].copy()


def join(pieces: list[Piece]) -> tuple[Floats, Ints]:
    starts = np.cumsum([0] + [piece.centre.size for piece in pieces])
    first, values = zip(
        *(
            _padded(start + t, run, starts[-1])
            for start, piece in zip(starts, pieces, strict=False)
            for t, run in piece.functions
        ),
        strict=True,
    )
    numbers = [getattr(piece, name) for name in ("centre", "pull", "weight") for piece in pieces]
    runs = np.column_stack([first, [run.size for run in values]])
    return np.concatenate([*numbers, *values], dtype=float), runs.astype(np.int64).ravel()


def _padded(first: int, run: Floats, n_bins: int) -> tuple[int, Floats]:
    """In single precision and in whole vectors, as the last few bins would take as long as all."""
    size = min(-(-run.size // 32) * 32, n_bins) if run.size > 8 else run.size
    start = min(first, n_bins - size)
    padded = np.zeros(size, dtype=np.float32)
    padded[first - start :][: run.size] = run
    return start, padded
