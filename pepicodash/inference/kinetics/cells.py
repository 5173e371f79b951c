"""From thousands of bins to the few curves that decide the times of a global fit.

Merging bins is exact, and a few dozen cells hold nearly all that the spectra say of the times.
Their full covariance is small enough to use, and their counts are large enough to be Gaussian.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag, eigh
from scipy.optimize import brentq

from pepicodash.data.arrays import Bools, Floats
from pepicodash.inference.fits.posterior import PRIOR_PRECISION, Posterior
from pepicodash.inference.fits.signals import Signals
from pepicodash.inference.kinetics.corrected import CorrectedSpectra

_MOST_CELLS, _MOST_VALUES, _MOST_GROUPS = 36, 1200, 6
_SIGNAL_PER_CELL = 150  # The squared signal-to-noise ratio that a cell should have on average.
_FEWEST_COUNTS = 25  # In a cell at an average delay.
_MOST_SCATTER = 0.3


def cells_of(spectra: CorrectedSpectra, used: Bools) -> Signals:
    """The used delays' spectra, summed over groups of ions and ranges of energy.

    Only the average over the delays chooses the cells, so that no kinetics are picked from noise.
    """
    values, variances = spectra.values[used], spectra.variances.sum(0)[used]
    weights = np.maximum(values.sum((1, 2)), 1e-300) / (
        variances.sum((1, 2)) + spectra.one_count[used] ** 2
    )
    weights /= weights.max()
    signal, noise = np.tensordot(weights, values, 1), np.tensordot(weights**2, variances, 1)
    strength = signal.sum() ** 2 / (noise.sum() + spectra.one_count.max() ** 2)
    wanted = max(int(min(strength / _SIGNAL_PER_CELL, _MOST_CELLS, _MOST_VALUES / used.sum())), 6)
    groups = _groups(signal.sum(1), noise.sum(1), min(wanted // 2, _MOST_GROUPS))
    ranges = _ranges(signal.sum(0), noise.sum(0), wanted // len(groups))

    cells = Signals.of(spectra.delays, *spectra.merged(groups, ranges), used)
    counts = (variances / spectra.one_count[used, None, None] ** 2).mean(0)
    is_sparse = (groups @ counts @ ranges.T).ravel() < _FEWEST_COUNTS
    if is_sparse.sum() < 2 or is_sparse.all():
        return cells
    return cells.combined(np.column_stack([np.eye(is_sparse.size)[:, ~is_sparse], is_sparse]))


def _groups(signal: Floats, noise: Floats, most: int) -> Bools:
    """The ions with the clearest signal alone, and all others together. [group, mass]"""
    clarity = np.maximum(signal, 0) ** 2 / np.maximum(noise, 1e-300)
    alone = np.argsort(-clarity)[: min(most - 1, max((clarity > 25).sum(), 1))]
    rows = alone[:, None] == np.arange(signal.size)
    return rows if rows.any(0).all() else np.vstack([rows, ~rows.any(0)])


def _ranges(signal: Floats, noise: Floats, most: int) -> Bools:
    """Narrow where there is much signal or much background. [range, energy]"""
    if signal.size <= most:
        return np.eye(signal.size, dtype=bool)
    rising = np.maximum.accumulate(np.append(0, signal.cumsum())), np.append(0, noise.cumsum())
    share = np.mean([part / max(part[-1], 1e-300) for part in rising], axis=0)
    labels = np.minimum((share[1:] + share[:-1]) / 2 * most, most - 1).astype(int)
    return np.unique(labels)[:, None] == labels


def strongest(cells: Signals, most: int) -> Signals:
    """The weighted sums of cells with the highest signal-to-noise ratio, the highest first.

    One more sum than the signal has spectra holds all of it.
    """
    blocks = cells.covariance.reshape(cells.values.shape * 2)
    across_cells = np.linalg.inv(np.linalg.cholesky(np.einsum("dgdh->gh", blocks))).T
    across_delays = np.einsum("dgeh,gh->de", blocks, across_cells @ across_cells.T)
    white = np.linalg.solve(np.linalg.cholesky(across_delays), cells.values @ across_cells)
    return cells.combined(across_cells @ np.linalg.svd(white, full_matrices=False)[2][:most].T)


def with_scatter(fit: Posterior, scatter: float) -> Signals:
    """The fit's signals, if the whole signal also varies by this share from delay to delay."""
    fitted = fit.signals.values - fit.residuals
    extra = block_diag(*(np.outer(row, row) for row in scatter * fitted))
    return replace(fit.signals, covariance=fit.signals.covariance + extra)


class Leading(Posterior):
    """A fit's strongest curve alone. A fault that moves the whole signal shows here, where it
    would hide in the χ² of many cells."""

    def __init__(self, fit: Posterior) -> None:
        super().__init__(fit.model, strongest(fit.signals, 1))
        self.peaks = fit.peaks

    @property
    def dof(self) -> int:
        """The times were fitted to all cells, and cost this curve little."""
        return super().dof + len(self.priors)

    @property
    def scatter(self) -> float:
        """The `with_scatter` that makes this curve fit; 0 if it does anyway."""

        def surplus(scatter: float) -> float:
            return self.on(with_scatter(self, scatter)).chi2 - self.dof

        if not self.misfits(0.01):
            return 0.0
        return _MOST_SCATTER if surplus(_MOST_SCATTER) > 0 else brentq(surplus, 0, _MOST_SCATTER)


def noise_penalty(fit: Posterior) -> float:
    """The factor by which the lifetimes' true variance exceeds that of the posterior.

    Each cell brings amplitudes of its own, whose noise moves the times but looks like signal.
    With that part N of the information I, the variance is I/(I − N)² instead of 1/I.
    """
    peak, step = fit.peaks[0], 1e-6
    if not fit.model.watched:
        return 1.0
    designs = fit.solve(peak + step * np.eye(peak.size + 1, peak.size, -1)).design.swapaxes(1, 2)
    basis, singular, axes = np.linalg.svd(designs[0], full_matrices=False)
    slopes = (designs[1:] - designs[0]) / step @ axes.T / np.maximum(singular, 1e-7 * singular[0])
    slopes -= basis @ (basis.T @ slopes)
    along_fit = slopes @ (fit.signals.white @ basis)
    information = along_fit @ along_fit.T + PRIOR_PRECISION * np.eye(peak.size)
    shares, directions = eigh(np.tensordot(slopes, slopes, ((1, 2), (1, 2))), information)
    parts = directions[fit.model.watched] ** 2
    # Beyond a half, a lifetime is not measured at all, and its interval shows that.
    return float(np.max(parts @ (1 - np.clip(shares, 0, 0.5)) ** -2.0 / parts.sum(1)))
