"""The threshold of fragmentation: a step in the fragments' share."""

import threading
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pepicodash.analysis.energy.cells import Cells, widths_near
from pepicodash.analysis.energy.curve import ROUNDS, grid_for
from pepicodash.analysis.energy.shares import centres, opposite_signs, shares_of, with_signal
from pepicodash.analysis.energy.source import Band, Fittable, Source
from pepicodash.analysis.ions import Ions, ion_groups
from pepicodash.data.arrays import Floats
from pepicodash.data.errors import DataError, Notice
from pepicodash.inference.fits.fit import best_fit, sampled
from pepicodash.inference.fits.model import Model, checked_numbers
from pepicodash.inference.fits.posterior import Posterior
from pepicodash.inference.fits.signals import Signals
from pepicodash.inference.fits.terms.threshold import Threshold
from pepicodash.results.energy_fits import ThresholdFit
from pepicodash.sampling.control import Control
from pepicodash.sampling.estimate import Estimate
from pepicodash.sampling.threads import serial_blas

# The σ that each cell's total aims for. Cells of mere noise would add scatter that no error shows.
_SURE = 5.0
_FIRST_CELLS, _LEAST_CELLS = 40, 16  # Across the band: in the first look, and in the fit.
_COARSER = 1.8  # Than a peak's cells. Each step of the sampler factorises their covariance.
_SHARPEST = 0.1  # Of a bin. Sharper steps all look the same.
_CLEAR = 4.0  # σ of a step's height, or of a plateau's distance from 0 to 1.


@serial_blas()
def fit_threshold(
    source: Fittable,
    parent: Ions | None = None,
    fragments: Ions | None = None,
    *,
    band: Band | None = None,
    fix: Mapping[str, float] | None = None,
    photon_energy: float | None = None,
    delay: float | None = None,
    seed: int = 0,
    cancel: threading.Event | None = None,
    **settings: Any,
) -> ThresholdFit:
    """Fit a step to the fragments' share, above + (below − above) Φ((position − E) / width).

    Parameters
    ----------
    source : Measurement, Result or Scan
    parent, fragments : names or positions, optional
        By default a result's roles; else the first ion, and all others but an import's "other".
    fix : dict, optional
        Values of "position", "width", "below" or "above".
    band, photon_energy, delay, seed, cancel, **settings
        As in `fit_peaks`.

    Returns
    -------
    ThresholdFit
        With `position`, `width` (a standard deviation), and the shares `below` and `above`, at
        lower and higher electron energy. Each is an `Estimate`.

    Examples
    --------
    >>> import pepicodash
    >>> fit = pepicodash.fit_threshold(pepicodash.simulate("threshold", seed=1))
    >>> round(float(fit.position.mean), 1), round(float(fit.below.mean), 1)
    (1.9, 0.9)
    """
    found, fix = Source.of(source, band, photon_energy, delay, settings), checked_numbers(fix)
    parents, broken = ion_groups(found.data, found.presentation, parent, fragments)
    if not (parents and broken):
        raise DataError("A threshold takes a parent ion and at least one fragment.")
    if fix.get("width", 1) <= 0:
        raise DataError("width must be above zero.")
    widths = _SHARPEST * found.data.widths[found.inside].min(), found.span / 2
    step = Threshold(found.ends, widths, found.is_reversed)
    model, unbiased = Model((step,), fix), found.unbiased

    def chosen(widest: Floats | float) -> tuple[Cells, Floats]:
        cells = with_signal(found, found.groups(parents, broken), widest, _SURE)
        if not cells or len(cells.ranges) <= len(model.parameters):
            raise DataError(
                "These ions have a clear signal in too few bins to show a threshold. Widen the "
                "band, fix some parameters, or measure longer."
            )
        return cells, _weighted_edges(found, cells)

    cells, axis = chosen(found.span / _FIRST_CELLS)
    first = Posterior(model, replace(unbiased.rough(cells), axis=axis)).best
    position, width = np.array([[first["position"]], [first["width"]]])
    widest = widths_near(found.data, position, width, found.span / _LEAST_CELLS / _COARSER)
    cells, axis = chosen(_COARSER * widest)

    def reweighed(posterior: Posterior) -> Signals:
        mixture = model.mixture(posterior.best, axis)
        assert mixture is not None
        expected = unbiased.expected(cells, mixture[0], np.zeros(found.data.shape[1]))
        return replace(unbiased.signals(cells, expected), axis=axis)

    posterior = best_fit(model, replace(unbiased.rough(cells), axis=axis), [first], reweighed)
    fit, (grid, narrow) = sampled(posterior, seed, Control(cancel=cancel), ROUNDS), grid_for(axis)
    values = {name: draws[:, ::8].reshape(-1, 1) for name, draws in fit.draws.items()}
    line = step.share(values | {name: np.array([[v]]) for name, v in fix.items()}, narrow)
    about = found.about(
        parent=found.names(parents), fragments=found.names(broken), fix=fix or None,
        seed=seed or None,
    )  # fmt: skip
    made = ThresholdFit(
        **about, fit=fit, points=shares_of(posterior.signals)[1], grid=grid,
        line=Estimate.from_draws(np.broadcast_to(line, (1, max(len(line), 2), grid.size))),
    )  # fmt: skip
    return replace(made, warnings=(*_doubts(made), *unbiased.notices))


def _weighted_edges(source: Source, cells: Cells) -> Floats:
    """A cell's share is a mean over its signal. These edges give an even distribution the mean
    and the variance of a sloping one with the signal's centre of gravity."""
    centre = centres(source, cells)
    half = np.sqrt(cells.widths**2 / 4 - 3 * (centre - cells.edges.mean(1)) ** 2)
    return np.column_stack([centre - half, centre + half])


def _doubts(made: ThresholdFit) -> Iterator[Notice]:
    what, fit = "The fit of the threshold", made.fit
    advice = "The share may have several steps, or a slope: fit a narrower band around one."
    yield from fit.doubts(what, advice, made.labels)
    below, above = (fit.draws.get(n, fit.model.fixed.get(n, 0)) for n in ("below", "above"))
    if not abs(np.mean(below - above)) > _CLEAR * np.std(below - above):
        yield Notice(
            "fit-unconstrained",
            f"{what} finds no clear step: the share is {made.below} below it and {made.above} "
            "above. Do not quote a threshold. Choose a band with signal on both sides of it.",
        )
    elif any(abs(e.mean - 0.5) > 0.5 + _CLEAR * e.sd > 0.5 for e in (made.below, made.above)):
        yield opposite_signs()
