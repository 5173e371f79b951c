"""The amplitudes, solved exactly for given values of the other parameters."""

from typing import NamedTuple

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.inference.fits.model import Model
from pepicodash.inference.fits.signals import Signals
from pepicodash.inference.fits.term import Values

_TINY = 1e-150  # Keeps a shape that is zero at every x from dividing by zero.
_FAINTEST = 1e-43  # A shape that stays below this gets no larger an amplitude.


class Solution(NamedTuple):
    """Least squares at each point. Rows are the free amplitudes of each curve, [amplitude, curve]
    flattened, scaled to a norm of 1.

    design: [point, row, whitened value]. residuals: [point, whitened value].
    scaled: [point, row], the amplitudes in multiples of `unit`; `precision` is theirs.
    """

    design: Floats
    residuals: Floats
    log_prior: Floats
    scaled: Floats
    precision: Floats
    unit: Floats

    def amplitudes(self, rng: np.random.Generator | None = None) -> Floats:
        """[point, row]: the best ones, or with `rng` a draw for each point."""
        if rng is None:
            return self.scaled * self.unit
        noise = rng.standard_normal((*self.scaled.shape, 1))
        root = np.linalg.cholesky(self.precision).swapaxes(1, 2)
        return (self.scaled + np.linalg.solve(root, noise)[..., 0]) * self.unit


def solve(
    model: Model, signals: Signals, values: Values, size: int, changes: Floats | None = None
) -> Solution:
    """For `size` points. `changes` [point, x, curve] are added to the signals' values."""
    shapes = model.shapes(values, signals.axis)
    known, log_prior = model.known(values, signals.axis, shapes), model.log_prior(values, shapes)
    shapes = shapes[:, [name not in model.fixed for name in model.shape_names]]
    highest = np.abs(shapes).max(2)
    shapes = np.broadcast_to(shapes / (highest[..., None] + _TINY), (size, *shapes.shape[1:]))
    data = signals.values[None] if changes is None else signals.values + changes
    if (mixture := model.mixture(values, signals.axis)) is None:
        design, white, n_curves = signals.whitened(shapes), signals.white[None], data.shape[2]
        if changes is not None or known.any():
            white = (data - known[..., None]).reshape(-1, white.size) @ signals.whitening.T
    else:
        left = np.broadcast_to((data * mixture).sum(2) - known, (size, len(signals.axis)))
        root = np.linalg.cholesky(signals.mixed_covariance(mixture))
        both = np.linalg.solve(root, np.concatenate([left[:, None], shapes], 1).swapaxes(1, 2))
        design, white, n_curves = both[..., 1:].swapaxes(1, 2), both[..., 0], 1
    norms = np.sqrt(np.einsum("prv,prv->pr", design, design)) + _TINY
    design = design / norms[..., None]
    precision = design @ design.swapaxes(1, 2) + 1e-13 * np.eye(norms.shape[1])
    scaled = np.linalg.solve(precision, design @ white[..., None])[..., 0]
    residuals = white - (scaled[:, None] @ design)[:, 0]
    unit = 1 / np.maximum(highest, _FAINTEST).repeat(n_curves, 1) / norms
    return Solution(design, residuals, np.broadcast_to(log_prior, size), scaled, precision, unit)
