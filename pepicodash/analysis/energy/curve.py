"""Fitting any function of energy to the summed spectrum of some ions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pepicodash.analysis.energy.cells import Cells
from pepicodash.analysis.energy.source import Source
from pepicodash.data.errors import DataError
from pepicodash.inference.fits.fit import Fit, best_fit, sampled
from pepicodash.inference.fits.model import Model
from pepicodash.inference.fits.posterior import Posterior, Start
from pepicodash.inference.fits.signals import Signals
from pepicodash.sampling.control import Control
from pepicodash.sampling.estimate import Estimate

POINTS = 400  # At which a fit keeps its curve, besides the cells' edges.
ROUNDS = 4  # Of sampling. A fit that needs more is not determined, and says so sooner.


def require_bins(model: Model, number: int) -> None:
    if number <= (free := len(model.parameters) + len(model.amplitudes)):
        raise DataError(
            f"{number} bins cannot determine {free} parameters. Widen the band, or fix some."
        )


def fitted_spectrum(
    source: Source, cells: Cells, model: Model, start: Start, seed: int, control: Control | None
) -> Fit:
    """With weights from the fitted curve."""
    unbiased, data, inside = source.unbiased, source.data, source.inside
    bins = np.column_stack([data.edges[:-1], data.edges[1:]])[inside]

    def reweighed(posterior: Posterior) -> Signals:
        fitted = np.zeros(data.shape[1])
        fitted[inside] = np.nan_to_num(posterior.fitted(bins)[:, 0]) * data.widths[inside]
        expected = unbiased.expected(cells, np.ones((len(cells.ranges), 1)), fitted)
        # A fixed area is no better known on the data's scale than that scale is.
        return unbiased.signals(cells, expected, model.amplitudes == model.shape_names)

    require_bins(model, len(cells.ranges))
    posterior = best_fit(model, unbiased.rough(cells), [start], reweighed)
    return sampled(posterior, seed, control, ROUNDS)


def grid_for(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points that are dense where the cells are, and an axis of narrow bins around them."""
    ends = np.unique(edges)
    grid = np.interp(np.linspace(0, ends.size - 1, POINTS), np.arange(ends.size), ends)
    return grid, grid[:, None] + 1e-3 * np.diff(ends).min() * np.array([-1, 1])


def drawn(fit: Fit) -> dict[str, Any]:
    """The fields of an `EnergyFit` that show a spectrum's fit."""
    grid, axis = grid_for(fit.axis)
    points = Estimate.normal(fit.values, fit.errors)
    return {"fit": fit, "points": points, "grid": grid, "line": fit.predict(axis)}


def checked_energies(given: float | Sequence[float], source: Source) -> np.ndarray:
    try:
        energies = np.atleast_1d(np.asarray(given, dtype=float))
    except (TypeError, ValueError):
        energies = np.empty(0)
    if energies.ndim != 1 or not energies.size:
        raise DataError(
            f"Give the energies at which the peaks start, such as [2.7], not {given!r}."
        )
    lo, hi = source.ends
    if (outside := energies[~((energies >= lo) & (energies <= hi))]).size:
        raise DataError(
            f"A peak starts at {outside[0]:g}, outside the fitted range {lo:g} to {hi:g}."
        )
    return energies
