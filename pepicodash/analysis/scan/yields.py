"""Band yields by direct inversion of the model, with their covariance across the delays.

Merging bins is exact, so the counts are first summed to a few groups of ions, inside and outside
the band. No prior enters, which leaves the yields unbiased where there is no signal.
"""

from collections.abc import Sequence

import numpy as np

from pepicodash.analysis.scan import count_model as model
from pepicodash.analysis.scan.count_model import RATES, SIZE
from pepicodash.analysis.scan.rates import Rates
from pepicodash.data.arrays import Bools, Floats, Ints
from pepicodash.data.parameters import BACKGROUND, PROBE, SIGNAL


def merged(values: np.ndarray, groups: Sequence[Sequence[int]], inside: Bools) -> Floats:
    """[..., mass, energy] summed to [..., each group and all other ions, (inside, outside)].

    `inside` may lack trailing bins, which are outside.
    """
    n_masses, n_bins = values.shape[-2:]
    rows = np.array([np.isin(np.arange(n_masses), group) for group in groups])
    within = np.pad(inside, (0, n_bins - inside.size))
    return np.vstack([rows, ~rows.any(0)]) @ values.astype(float) @ np.stack([within, ~within], 1)


def signal_from_shares(runs: np.ndarray, knees: Floats, shares: np.ndarray) -> np.ndarray:
    """λ₂q₂ [..., mass, energy], from each experiment's parameters [..., 3, 8] and its single
    coincidences' shares [..., 3, mass, energy]. It solves `forward.coincidence_weights` for r."""

    def crossed(a: np.ndarray) -> np.ndarray:
        return a.sum(-1, keepdims=True) * a.sum(-2, keepdims=True)

    g = model.missed(runs)
    damping = 1 + (1 - g) * model.dispersions(runs, knees)
    m, c = runs[..., RATES] / damping, model.relative_variances(runs, knees)
    # A run with one channel has the margins of that channel's spectrum.
    kappa = np.einsum("...jj->...j", g * m * (1 + c))[..., None, None]
    sides = [BACKGROUND, PROBE]
    spectra = ((1 + kappa) * shares - kappa * crossed(shares))[..., sides, :, :]

    g, damping, m, c = (a[..., SIGNAL, :, None, None] for a in (g, damping, m, c))
    gains = 1 + g * (m.sum(-3, keepdims=True) + c * m)
    weights = (m * gains).sum(-3) * shares[..., SIGNAL, :, :]
    known = m[..., sides, :, :] * spectra
    # Not yet the signal, but it has the signal's margins.
    alike = (weights - (gains[..., sides, :, :] * known).sum(-3)) / gains[..., SIGNAL, :, :]
    false = crossed(alike + known.sum(-3)) + c[..., SIGNAL, :, :] * crossed(alike)
    false += (c[..., sides, :, :] * crossed(known)).sum(-3)
    return (weights - g[..., 0, :, :] * false - known.sum(-3)) * damping[..., SIGNAL, :, :]


def multinomial_covariance(p: Floats, n: Floats) -> Floats:
    """Of the shares p [..., cell] among n [..., 1] counts."""
    return p[..., None] * (np.eye(p.shape[-1]) - p[..., None, :]) / n[..., None]


def band_yields(rates: Rates, counts: Floats, of_delay: Ints) -> tuple[Floats, Floats]:
    """Yields [delay, cell] and their covariance [delay, cell, delay, cell]; a cell is a group of
    ions in a range of energies.

    counts: `merged`, [delay, experiment, group + 1, range + 1]. of_delay: as in `Runs`.
    """
    n_delays, _, n_rows, n_columns = counts.shape
    counts = counts.reshape(n_delays, 3, -1)
    totals = counts.sum(-1, keepdims=True)
    # For the errors an empty cell counts as one, as its expectation is not known to be 0.
    floored = np.maximum(counts, 1)
    smoothed = floored / floored.sum(-1, keepdims=True)
    shares = np.where(totals > 0, counts / np.maximum(totals, 1), smoothed)

    def yields(x: np.ndarray) -> np.ndarray:
        x = x.reshape(*x.shape[:-1], 3, -1)
        cells = x[..., SIZE:].reshape(*x.shape[:-1], n_rows, n_columns)
        signal = signal_from_shares(x[..., :SIZE], rates.knees, cells)[..., :-1, :-1]
        return signal.reshape(*signal.shape[:-2], -1)

    point = np.concatenate([rates.mean[rates.index], shares], axis=-1)
    mean, slopes = model.with_slopes(yields, point.reshape(n_delays, -1))
    slopes = slopes.reshape(*mean.shape, 3, -1)
    by_rates = np.zeros((*mean.shape, rates.mean.size))
    for delay, group in np.ndindex(mean.shape):
        np.add.at(by_rates[delay, group], rates.index[delay], slopes[delay, group, :, :SIZE])
    by_rates = by_rates.reshape(mean.size, -1)
    covariance = (by_rates @ rates.covariance @ by_rates.T).reshape(mean.shape * 2)
    spread = multinomial_covariance(smoothed, np.maximum(totals, 1))
    by_shares = slopes[..., SIZE:]
    weighted = np.einsum("dgrc,drck->dgrk", by_shares, spread)
    same_run = of_delay[:, None] == of_delay[None]
    by_run = np.einsum("dgrk,ehrk->rdgeh", weighted, by_shares, optimize=True)
    return mean, covariance + np.einsum("rdgeh,der->dgeh", by_run, same_run)
