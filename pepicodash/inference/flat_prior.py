"""The paper's form-free prior, a Dirichlet on each measured spectrum q̃, in good coordinates."""

import numpy as np
from scipy.special import expit

from pepicodash.data.arrays import Floats
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import SIGNAL
from pepicodash.inference.count_fit import CountFit
from pepicodash.inference.count_posterior import shots_with_hits, softplus_inverse
from pepicodash.inference.kernels.spectra import FreeBins
from pepicodash.inference.posterior import Posterior
from pepicodash.inference.settings import Settings
from pepicodash.inference.unfolding import unfold


def flat_posterior(data: Measurement, fit: CountFit, settings: Settings) -> Posterior:
    """Centre and scale each bin from its own counts; the sampler corrects what is left."""
    size, extra = data.pump_probe.counts.size, max(settings.concentration - 1, 0)
    unfolded = unfold(data, fit.best, settings.false_coincidences, size * (1 + extra))
    one_count = 1 / unfolded.exposure[:, None, None]
    totals = (unfolded.totals + extra * one_count).reshape(-1, size)
    precision = 1 / (unfolded.variance(unfolded.weights + extra * one_count) + one_count**2)
    precision = precision.reshape(-1, size)
    r = _peak_of_each_bin(totals, precision)

    # Backgrounds get their marginal error, the signal its error with the backgrounds held.
    wall, shared = 1 / r**2, precision[SIGNAL]
    held = 1 / (shared + wall[SIGNAL])
    error = 1 / np.sqrt(precision + wall + shared * wall[SIGNAL] * held)
    lean = -shared * held * error
    lean[SIGNAL], error[SIGNAL] = 0, np.sqrt(held)
    spread = error.copy()
    spread[SIGNAL] = np.sqrt(held + (lean**2).sum(0))

    knee = 1.4 * spread
    centre = softplus_inverse(r / knee)
    # Next to zero, the posterior in x is wider than its curvature tells.
    per_unit = (1 + np.minimum(spread / r, 0.8) ** 2) / (knee * expit(centre))
    bins = FreeBins(
        knee / unfolded.survival[:, None], centre, error * per_unit, lean * per_unit[SIGNAL]
    )
    # With few events λ is uncertain by more than a sum of many bins could follow.
    can_tie = np.array([shots_with_hits(run) > 2 * size + 100 for run in data.experiments.values()])
    sums, variances = r.sum(1) / unfolded.survival, (spread**2).sum(1) / unfolded.survival**2
    return Posterior.of(data, fit, settings, bins, sums, variances, can_tie)


def _peak_of_each_bin(totals: Floats, precision: Floats) -> Floats:
    """Maximise Σⱼ ln rⱼ plus each experiment's Gaussian likelihood, one channel at a time."""
    r = np.maximum(totals, 0) + 1 / np.sqrt(precision)
    for _ in range(25):
        for j in (SIGNAL, 0, 2)[: len(r)]:
            weight = precision[SIGNAL]
            pull = weight * (totals[SIGNAL] - (r.sum(0) - r[j]))
            if j != SIGNAL:
                weight, pull = weight + precision[j], pull + precision[j] * totals[j]
            root = np.sqrt(pull**2 + 4 * weight) + np.abs(pull)
            r[j] = np.where(pull > 0, root / (2 * weight), 2 / root)
    return r
