"""A direct inversion of the model: noisy and often negative, but unbiased. Priors start from it."""

from dataclasses import dataclass

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import CHANNELS_SEEN, SIGNAL, Parameters
from pepicodash.model.forward import moments


@dataclass(frozen=True, eq=False)
class Unfolded:
    """Each experiment's r = Σⱼ mⱼqⱼ, with false coincidences taken out, [experiment, mass, energy].

    weights: the counts in the units of w. exposure: counts for each unit of w, [experiment].
    own_share: how much of a bin's count is taken off again as its own false coincidences,
        [experiment, mass, 1].
    survival: mⱼ/λⱼ, [channel].
    """

    totals: Floats
    weights: Floats
    exposure: Floats
    own_share: Floats
    survival: Floats

    def variance(self, weights: Floats) -> Floats:
        """Of `totals`, if the counts' expectations are `weights` in the units of w."""
        others = weights.sum(1, keepdims=True) - weights
        mixed = (1 - self.own_share) ** 2 * weights + self.own_share**2 * others
        return mixed / self.exposure[:, None, None]

    @property
    def channels(self) -> Floats:
        """mⱼqⱼ, [channel, mass, energy]."""
        channels = self.totals.copy()
        channels[SIGNAL] -= np.delete(self.totals, SIGNAL, axis=0).sum(0)
        return channels


def unfold(
    data: Measurement, parameters: Parameters, false_coincidences: bool, spare: float = 0.0
) -> Unfolded:
    """Solve w = counts/exposure for r. `spare` counts in each run are left for a prior to add."""
    names = list(data.experiments)
    n = len(names)
    g = parameters.missed * false_coincidences
    m, v = (values[:n] for values in moments(parameters))
    counts = np.array([run.counts for run in data.experiments.values()], dtype=float)
    totals, exposure = np.zeros_like(counts), np.zeros(n)
    own_share = np.zeros((*counts.shape[:2], 1))
    rows, columns = np.zeros((n, data.shape[0])), np.zeros((n, data.shape[1]))
    for k in sorted(range(n), key=lambda j: j == SIGNAL):
        seen = [j for j in CHANNELS_SEEN[names[k]] if j < n]
        mean = m[seen].sum()
        # The margins are linear in each channel's mⱼqⱼ, with these gains.
        gains = 1 + g * (mean + v / m)
        exposure[k] = max(counts[k].sum() + spare, 1) / (m * gains)[seen].sum()
        w = counts[k] / exposure[k]
        rows[k] = (w.sum(1) - gains[seen] @ rows[seen]) / gains[k]
        columns[k] = (w.sum(0) - gains[seen] @ columns[seen]) / gains[k]
        mixed = np.outer(rows[seen].sum(0), columns[seen].sum(0))
        mixed += (rows[seen].T * (v / m**2)[seen]) @ columns[seen]
        totals[k] = w - g * mixed
        own_share[k, :, 0] = g * rows[seen].sum(0) / (1 + g * mean)
    weights = counts / exposure[:, None, None]
    return Unfolded(totals, weights, exposure, own_share, m / parameters.rates[:n])
