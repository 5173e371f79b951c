"""The breakdown curve: each ion's share of the signal, on bins wide enough to tell it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from pepicodash.analysis.energy.cells import Cells, merged
from pepicodash.analysis.energy.source import Band, Fittable, Source
from pepicodash.analysis.ions import Ions, chosen_ions, named_ions
from pepicodash.data.arrays import Bools, Floats
from pepicodash.data.errors import DataError, Notice
from pepicodash.inference.fits.signals import Signals
from pepicodash.results.energy_fits import Breakdown
from pepicodash.sampling.estimate import Z95, Estimate
from pepicodash.sampling.threads import serial_blas

SHOWN = 3.0  # σ of a cell's total. With fewer, its shares have next to no bounds.
_SURE = 8.0  # The σ that a breakdown curve's cells aim for: shares to about 0.1, or better.
_MOST_CELLS, _FEWEST_CELLS = 60, 8  # Across the band.
_SMOOTHING = 60  # The band is this many times as wide as the filter by which cells are chosen.
_OUTSIDE = 4.0  # σ by which a share must lie outside 0 to 1 for a warning.


@serial_blas()
def breakdown(
    source: Fittable,
    ions: Ions | None = None,
    *,
    band: Band | None = None,
    photon_energy: float | None = None,
    delay: float | None = None,
    **settings: Any,
) -> Breakdown:
    """Each ion's share of the signal against the electrons' energy.

    Bins are merged until their total is known to about an eighth. Where there is no signal, there
    is no bin.

    Parameters
    ----------
    source : Measurement, Result or Scan
    ions : sequence of names or positions, optional
        Those whose signals make the whole; by default all but an import's "other".
    band, photon_energy, delay, **settings
        As in `fit_peaks`.

    Returns
    -------
    Breakdown
        With `shares`, an `Estimate` [ion, bin], and the bins' `energy` and `edges`.

    Examples
    --------
    >>> import pepicodash
    >>> curve = pepicodash.breakdown(pepicodash.simulate("threshold", seed=1), band=(1.1, 1.4))
    >>> curve.ions, curve.shares.mean.mean(1).round(1).tolist()
    (('parent', 'fragment'), [0.1, 0.9])
    """
    found = Source.of(source, band, photon_energy, delay, settings)
    chosen = chosen_ions(found.data.masses, named_ions(found.data) if ions is None else ions)
    if len(chosen) < 2:
        raise DataError("A breakdown curve takes two ions or more.")
    groups, unbiased = found.groups(*([ion] for ion in chosen)), found.unbiased
    cells = with_signal(found, groups, found.span / _MOST_CELLS, _SURE)
    edges, energy, shares = np.empty((0, 2)), np.empty(0), Estimate(*np.empty((4, len(chosen), 0)))
    if cells:
        shares = shares_of(unbiased.signals(cells))
        kept = np.isfinite(shares.mean[0])
        edges, energy, shares = cells.edges[kept], centres(found, cells)[kept], shares[:, kept]
    warnings = *_doubts(shares), *unbiased.notices
    about = found.about(ions=found.names(chosen))
    return Breakdown(**about, warnings=warnings, edges=edges, energy=energy, shares=shares)


def with_signal(source: Source, ions: Bools, widest: Floats | float, sigmas: float) -> Cells | None:
    """Cells as wide as `widest`, or wider where their total would have fewer `sigmas`. Those
    without signal are left out. The choice follows the smoothed total, and not a cell's noise."""
    data, unbiased, inside, used = source.data, source.unbiased, source.inside, ions.any(0)
    total, variance = np.zeros((2, data.shape[1]))
    for smooth, own in ((total, unbiased.signal), (variance, unbiased.variance)):
        smooth[inside] = gaussian_filter1d(own[used].sum(0)[inside], inside.sum() / _SMOOTHING)
    sums, variances = (np.append(0, np.cumsum(own)) for own in (total, variance))

    def strength(first: int, stop: int) -> float:
        noise = max(variances[stop] - variances[first], unbiased.one_count[used].mean() ** 2)
        return abs(sums[stop] - sums[first]) / np.sqrt(noise)

    ranges: list[list[int]] = []
    for first, stop in merged(data, inside, widest).tolist():
        is_open = bool(ranges) and strength(*ranges[-1]) < sigmas
        # A faint stretch is not joined to the flank of a strong band, whose shares it would get.
        if is_open and strength(first, stop) < sigmas:
            is_open = data.edges[stop] - data.edges[ranges[-1][0]] <= source.span / _FEWEST_CELLS
            if is_open:
                ranges[-1][1] = stop
                continue
        ranges.append([first, stop])
    ranges = [own for own in ranges if strength(*own) >= SHOWN]
    return Cells(ions, np.array(ranges), data) if ranges else None


def centres(source: Source, cells: Cells) -> Floats:
    """Each cell's centre of gravity, no further from its middle than a triangle's is twice."""
    regular, total = source.data.regular, source.unbiased.signal[cells.ions.any(0)].sum(0)
    below = CubicSpline(
        source.data.edges[: regular.stop + 1], np.append(0, total[regular].cumsum())
    )
    (lo, hi), area = cells.edges.T, below.antiderivative()
    centre = hi - (area(hi) - area(lo) - below(lo) * (hi - lo)) / (below(hi) - below(lo) + 1e-300)
    return centre.clip(lo + (hi - lo) / 4, hi - (hi - lo) / 4)


def shares_of(signals: Signals) -> Estimate:
    """Of each curve in their sum, [curve, cell], with Fieller's interval: the shares f for which
    curve − f · sum may be zero. NaN where the sum itself may nearly be."""
    blocks = np.einsum("xcxd->cdx", signals.covariance.reshape(signals.values.shape * 2))
    own, total = signals.values.T, signals.values.sum(1)
    of_own, both, of_total = np.einsum("ccx->cx", blocks), blocks.sum(1), blocks.sum((0, 1))
    total = np.where(total**2 > SHOWN**2 * of_total, total, np.nan)
    share = own / total
    sd = np.sqrt((of_own - 2 * share * both + share**2 * of_total) / total**2)
    a, b = total**2 - Z95**2 * of_total, own * total - Z95**2 * both
    half = np.sqrt(b**2 - a * (own**2 - Z95**2 * of_own))
    return Estimate(share, sd, (b - half) / a, (b + half) / a)


def _doubts(shares: Estimate) -> Iterator[Notice]:
    if not shares.mean.size:
        yield Notice(
            "fit-unconstrained",
            "These ions have no clear signal in this range, so there is no breakdown curve. "
            "Choose another band, or measure longer.",
        )
    elif (shares.mean < -_OUTSIDE * shares.sd).any():
        yield opposite_signs()


def opposite_signs() -> Notice:
    return Notice(
        "fit-misfit",
        "A share lies outside 0 to 1: one ion's signal is positive where another's is negative. "
        "Such a share is no probability of breaking. Choose a band without a bleach, or name a "
        "depleted region.",
    )
