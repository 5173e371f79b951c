"""Summaries and convergence diagnostics of Markov chains."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from pepicodash.data.arrays import Floats
from pepicodash.data.notebook import brief
from pepicodash.sampling.estimate import Estimate
from pepicodash.sampling.ranks import summarise_sorted
from pepicodash.sampling.threads import in_threads

_BLOCK = 32  # variables at a time, which keeps their keys in the processor's cache


@dataclass(frozen=True, eq=False)
class ChainSummary:
    estimate: Estimate
    ess: Floats
    rhat: Floats


def summarise(draws: Floats) -> ChainSummary:
    """Estimates, bulk ESS and rank-normalised split R̂ of draws [chain, draw, ...].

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
        # The bits of floats ≥ 0 sort as their values do, and carry the draws' indices along.
        least = pooled[:, first : first + _BLOCK].min(0, initial=0)
        raised = pooled[:, first : first + _BLOCK] - least + 0  # Also −0 becomes 0.
        keys = raised.view(np.int32).T.astype(np.int64, order="C")
        keys <<= 32
        keys |= np.arange(size)
        keys.sort()
        summarise_sorted(keys, 2 * n_chains, table, out[first : first + _BLOCK])
        out[first : first + _BLOCK, [0, 2, 3]] += least[:, None]

    in_threads(block, range(0, len(out), _BLOCK))
    mean, sd, lo, hi, ess, rhat = out.T.reshape(6, *shape)
    return ChainSummary(Estimate(mean, sd, lo, hi), ess, rhat)


def summarise_few(draws: Floats) -> ChainSummary:
    """The NumPy twin of `summarise`, for a few variables of any sign [chain, draw, variable].

    It needs no compilation and keeps double precision.
    """
    half = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :half], draws[:, -half:]], dtype=float)
    ess, rhat = np.array([_convergence(chains) for chains in np.moveaxis(halves, 2, 0)]).T
    return ChainSummary(Estimate.from_draws(draws), ess, rhat)


def summarise_parameters(draws: dict[str, Floats]) -> ChainSummary:
    """Estimates, ESS and R̂ in the order of `draws`, each [chain, draw]."""
    return summarise_few(np.stack(list(draws.values()), axis=-1))


def _convergence(chains: Floats) -> tuple[float, float]:
    """Bulk ESS and R̂ of one variable's split chains [chain, draw]."""
    centred, within, pooled = _normal_scores(chains)
    if not within > 1e-12:  # Chains that never moved have not converged.
        return 0.0, np.inf
    _, folded_within, folded_pooled = _normal_scores(np.abs(chains - np.median(chains)))
    rhat = np.sqrt(max(pooled / within, folded_pooled / max(folded_within, 1e-300)))

    # Geyer's initial monotone sequence, of sums over an even and an odd lag.
    length = chains.shape[1]
    covariance = np.fft.irfft((np.abs(np.fft.rfft(centred, 2 * length)) ** 2).mean(0)) / length
    correlation = np.append(1, 1 - (within - covariance[1:length]) / pooled)
    pairs = correlation[: (length - 1) // 2 * 2].reshape(-1, 2).sum(1)
    last = np.argmax(np.append(pairs[:-1] <= 0, True))
    rest = correlation[2 * last] if correlation[2 * last] > 0 or pairs[last] >= 0 else 0
    tau = 2 * np.minimum.accumulate(pairs[:last]).sum() - 1 + rest
    return chains.size / max(tau, 1 / np.log10(chains.size)), rhat


def _normal_scores(chains: Floats) -> tuple[Floats, float, float]:
    """The ranks' normal scores, centred in each chain, and their variance within and pooled."""
    _, index, ties = np.unique(chains.ravel(), return_inverse=True, return_counts=True)
    ranks = np.cumsum(ties) - (ties - 1) / 2
    scores = ndtri((ranks - 0.375) / (chains.size + 0.25))[index].reshape(chains.shape)
    means = scores.mean(1, keepdims=True)
    pooled = scores.var(1).mean() + means.var(ddof=1)
    return scores - means, scores.var(1, ddof=1).mean(), pooled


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
    divergences: int = 0

    __repr__ = brief

    @property
    def ess_min(self) -> float:
        return float(min(self.ess.min(), *self.parameter_ess.values()))

    @property
    def rhat_max(self) -> float:
        return float(max(self.rhat.max(), *self.parameter_rhat.values()))
