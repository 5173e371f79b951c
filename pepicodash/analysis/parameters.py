"""The parameters of a result in words and in the paper's table."""

import numpy as np

from pepicodash.data.parameters import CHANNELS_SEEN, TABLE
from pepicodash.model.forward import false_share
from pepicodash.model.layout import ACTS_ON, RATES, SLOT, SPREADS, as_vector
from pepicodash.results.result import Result
from pepicodash.sampling.estimate import Estimate

LABELS = {name: (row.symbol, row.words) for name, row in TABLE.items()}
MOST_DRAWS = 1000


def main_parameters(result: Result) -> list[str]:
    """The rates and efficiencies; in an older result also the σⱼ and the drift, which it sampled
    and which have no reading as a fault."""
    groups = ["rate", "efficiency"] + ["fluctuation", "drift"] * (result.systematics is None)
    return [name for name in result.parameter_draws if TABLE[name].group in groups]


def false_shares(result: Result) -> dict[str, Estimate]:
    """The share of each experiment's single coincidences that pair two different sources."""
    size = result.parameter_draws["lambda2"].size
    kept = np.arange(0, size, max(1, size // MOST_DRAWS))
    pi = np.tile(as_vector(result.best_parameters), (kept.size, 1))
    for name, values in result.parameter_draws.items():
        pi[:, SLOT[name]] = np.ravel(values)[kept]
    if result.fluctuating:
        pi[:, SPREADS] = (pi[:, SPREADS] / np.maximum(np.abs(pi[:, RATES]), 1e-300)) ** 2
    return {
        name: Estimate.from_draws(false_share(pi * ACTS_ON[k])[None])
        for k, name in enumerate(CHANNELS_SEEN)
        if name in result.data.experiments
    }
