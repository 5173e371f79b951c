"""The counting errors of sums over a direct inversion, with all their correlations.

The ions of one energy bin share its electrons, and each ion's total is known better than its bins
would say: the count tables fix their sum, and lone ions tell of each.
"""

import numpy as np
from scipy import sparse

from pepicodash.data.arrays import Floats
from pepicodash.inference.information import coarse_labels, groups, spectral_sensitivity
from pepicodash.inference.inversion import ColumnNoise, Inverter

_COARSE = 6  # Ions, and stretches of the axis, that are told apart for the errors of the totals.


def ion_totals(inverter: Inverter) -> tuple[Floats, list[Floats]]:
    """Groups of ions [group, mass], and each run's covariance [group, group] of their totals."""
    pairs, n = inverter.observation.pooled_pairs, len(inverter.spectra)
    ranks = np.argsort(np.argsort(-pairs.sum(1)))
    ions = groups(np.minimum(ranks, min(_COARSE, (pairs.sum(1) > _COARSE).sum() or 1) - 1))
    bins = groups(coarse_labels(pairs.sum(0), _COARSE))
    response, information = spectral_sensitivity(
        inverter.observation.merged(ions, bins, inverter.spectra),
        ions @ inverter.spectra @ bins.T,
        np.kron(np.eye(n * len(ions)), np.ones(len(bins))),
    )
    both = zip(response.reshape(n, len(ions), -1), information, strict=True)
    return ions, [own @ told @ own.T for own, told in both]


def summed_covariance(
    noise: ColumnNoise, weights: sparse.csr_array, ions: Floats, of_totals: Floats
) -> Floats:
    """What one run adds to sums with `weights` [sum, mass · energy]. `ions` and `of_totals` are
    from `ion_totals`."""
    n_masses, n_bins = noise.pairs.shape
    totals = sparse.csr_array(np.repeat(ions, n_bins, axis=1))
    rows = sparse.csr_array(sparse.vstack([weights, totals]).multiply(1 / noise.detected.ravel()))
    places = np.arange(noise.pairs.size), np.tile(np.arange(n_bins), n_masses)

    def by_column(values: Floats) -> Floats:
        summed = rows @ sparse.csr_array((values.ravel(), places))
        return (summed @ summed.T).toarray()

    joint = (rows.multiply(noise.pairs.ravel()) @ rows.T).toarray()
    joint -= by_column(noise.pairs / np.sqrt(noise.pairs.sum(0) + 1e-300))
    joint += by_column(noise.composition * np.sqrt(noise.total))
    n = weights.shape[0]
    gains = joint[:n, n:] @ np.linalg.pinv(joint[n:, n:], hermitian=True)
    return joint[:n, :n] + gains @ (of_totals - joint[n:, n:]) @ gains.T
