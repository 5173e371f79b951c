"""The parameters of a result in words and in the paper's table."""

from dataclasses import replace

import numpy as np

from pepicodash.model.forward import false_share
from pepicodash.results.result import Result
from pepicodash.sampling.estimate import Estimate

# Symbol and plain words.
LABELS = {
    "lambda1": ("λ₁", "background per shot"),
    "lambda2": ("λ₂", "signal per shot"),
    "lambda3": ("λ₃", "probe-only per shot"),
    "xi_e": ("ξe", "electron detection"),
    "xi_i": ("ξi", "ion detection"),
    "sigma1": ("σ₁", "fluctuation of λ₁"),
    "sigma2": ("σ₂", "fluctuation of λ₂"),
    "sigma3": ("σ₃", "fluctuation of λ₃"),
}
MOST_DRAWS = 1000


def false_shares(result: Result) -> dict[str, Estimate]:
    """The share of each experiment's single coincidences that pair two different molecules."""
    pooled = {name: np.ravel(draws) for name, draws in result.parameter_draws.items()}
    size = pooled["lambda2"].size
    draws = [
        replace(result.best_parameters, **{name: values[i] for name, values in pooled.items()})
        for i in range(0, size, max(1, size // MOST_DRAWS))
    ]
    return {
        name: Estimate.from_draws(np.array([[false_share(draw, name) for draw in draws]]))
        for name in result.data.experiments
    }
