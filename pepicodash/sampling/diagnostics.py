"""Summaries and convergence diagnostics of Markov chains."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from pepicodash.data.arrays import Floats
from pepicodash.sampling.estimate import Estimate
from pepicodash.sampling.ranks import summarise_columns
from pepicodash.sampling.threads import in_threads

_BLOCK = 32  # variables at a time, which keeps their keys in the processor's cache


@dataclass(frozen=True, eq=False)
class ChainSummary:
    estimate: Estimate
    ess: Floats
    rhat: Floats


def summarise(draws: Floats) -> ChainSummary:
    """Estimates, bulk ESS and rank-normalised split R̂ of draws ≥ 0 [chain, draw, ...].

    The number of draws in a chain must be even.
    """
    n_chains, length, *shape = draws.shape
    if length % 2 or length < 8:
        raise ValueError(f"Chains need an even number of at least 8 draws, not {length}.")
    size = n_chains * length
    pooled = np.ascontiguousarray(draws, dtype=np.float32).reshape(size, -1)
    table = ndtri((np.arange(2 * size - 1) / 2 + 0.625) / (size + 0.25))
    out = np.empty((pooled.shape[1], 6))

    def block(first: int) -> None:
        summarise_columns(pooled, first, 2 * n_chains, table, out[first : first + _BLOCK])

    in_threads(block, range(0, len(out), _BLOCK))
    mean, sd, lo, hi, ess, rhat = out.T.reshape(6, *shape)
    return ChainSummary(Estimate(mean, sd, lo, hi), ess, rhat)


def summarise_parameters(draws: dict[str, Floats]) -> ChainSummary:
    """ESS and R̂ in the order of `draws`, each [chain, draw]. The estimate is of shifted values."""
    stacked = np.stack(list(draws.values()), axis=-1)
    # Single precision would blur a ξ that lies within 10⁻⁹ of 1.
    return summarise(stacked - stacked.min((0, 1)))


def autocorrelation(draws: Floats, lags: int = 40) -> Floats:
    """Of one variable [chain, draw], at lags 0 … `lags`, averaged over the chains."""
    centred = np.asarray(draws, dtype=float) - np.mean(draws, dtype=float)
    length = centred.shape[1]
    power = np.abs(np.fft.rfft(centred, 2 * length)) ** 2
    covariance = np.fft.irfft(power).mean(0)[: min(lags + 1, length)]
    return covariance / covariance[0] if covariance[0] > 0 else np.ones_like(covariance)


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """ess, rhat: [channel, mass, energy]. deviance, dof: of the count tables at their best fit."""

    ess: Floats
    rhat: Floats
    parameter_ess: dict[str, float]
    parameter_rhat: dict[str, float]
    converged: bool
    deviance: float
    dof: int
    seconds: float

    @property
    def ess_min(self) -> float:
        return float(min(self.ess.min(), *self.parameter_ess.values()))

    @property
    def rhat_max(self) -> float:
        return float(max(self.rhat.max(), *self.parameter_rhat.values()))
