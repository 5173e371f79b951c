"""Rank-normalised ESS and R̂ for thousands of variables.

References
----------
Vehtari, Gelman, Simpson, Carpenter and Bürkner, Bayesian Analysis 16, 667 (2021).
"""

import math

import numpy as np

from pepicodash.data.arrays import Floats, Ints
from pepicodash.sampling.jit import kernel, part


@part
def _normal_scores(ordered: Floats, index: Ints, table: Floats, firsts: Ints, out: Floats) -> None:
    """`table` holds the score of every half rank, since ties share their mean rank.

    Rejected moves make ties at random, so this is arithmetic where a branch would be mispredicted.
    """
    first, last, before = 0, ordered.size - 1, ordered[0]
    for n in range(ordered.size):
        first = max(first, n * (ordered[n] != before))
        firsts[n], before = first, ordered[n]
    for n in range(ordered.size - 1, -1, -1):
        value = ordered[np.uint64(n)]
        last = min(last, n + ordered.size * (value == before))
        out[index[np.uint64(n)]], before = table[np.uint64(firsts[np.uint64(n)] + last)], value


@part
def _centre(chains: Floats) -> tuple[float, float]:
    """Centre each chain; return the within-chain and the pooled variance."""
    n_chains, length = chains.shape
    within = total = squares = 0.0
    for c in range(n_chains):
        mean = 0.0
        for n in range(length):
            mean += chains[c, n]
        mean /= length
        for n in range(length):
            chains[c, n] -= mean
            within += chains[c, n] ** 2
        total += mean
        squares += mean**2
    between = (squares - total**2 / n_chains) / (n_chains - 1)
    return within / (n_chains * (length - 1)), within / (n_chains * length) + between


@part
def _correlation(chains: Floats, lag: int, within: float, pooled: float) -> float:
    total = 0.0
    for c in range(chains.shape[0]):
        later = chains[c, lag:]
        for n in range(later.size):
            total += chains[c, n] * later[n]
    return 1 - (within - total / chains.size) / pooled


@part
def _effective_size(chains: Floats, within: float, pooled: float) -> float:
    """Geyer's initial monotone sequence over centred chains."""
    tau, ceiling, even = -1.0, np.inf, 1.0
    lag = np.int64(1)
    odd = _correlation(chains, lag, within, pooled)
    while lag < chains.shape[1] - 3 and even + odd > 0:
        ceiling = min(ceiling, even + odd)
        tau += 2 * ceiling
        even = _correlation(chains, lag + 1, within, pooled)
        odd = _correlation(chains, lag + 2, within, pooled)
        lag += 2
    if even > 0 or even + odd >= 0:
        tau += even
    return chains.size / max(tau, 1 / math.log10(chains.size))


@kernel
def summarise_sorted(keys: Ints, n_halves: int, table: Floats, out: Floats) -> None:
    """Sets out[k] = mean, sd, 2.5%, 97.5%, bulk ESS, R̂ of variable k.

    keys: sorted, [variable, draw]. A key is a draw's float32 bits, then the draw's index.
    """
    size = keys.shape[1]
    bits, spare = np.empty(size, np.int32), np.empty(size, np.int64)
    index, folded_index = np.empty(size, np.uint32), np.empty(size, np.uint32)
    ordered, folded, scores = np.empty(size), np.empty(size), np.empty(size)
    values, chains = bits.view(np.float32), scores.reshape(n_halves, size // n_halves)
    for k in range(len(out)):
        for n in range(size):
            bits[n], index[n] = keys[k, n] >> 32, keys[k, n] & 0xFFFFFFFF
        mean = squares = 0.0
        for n in range(size):
            ordered[n] = values[n]
            mean += ordered[n]
        mean /= size
        for n in range(size):
            squares += (ordered[n] - mean) ** 2
        out[k, 0], out[k, 1] = mean, math.sqrt(squares / (size - 1))
        for side in range(2):
            place = (0.025 + 0.95 * side) * (size - 1)
            n = int(place)
            out[k, 2 + side] = ordered[n] + (place - n) * (ordered[n + 1] - ordered[n])

        _normal_scores(ordered, index, table, spare, scores)
        within, pooled = _centre(chains)
        if not within > 1e-12:  # Chains that never moved have not converged.
            out[k, 4], out[k, 5] = 0.0, np.inf
            continue
        out[k, 4] = _effective_size(chains, within, pooled)
        bulk = pooled / within

        # Distances from the median, in order: merge from both ends inward.
        median = (ordered[size // 2 - 1] + ordered[size // 2]) / 2
        low, high = np.uint64(0), np.uint64(size - 1)
        for n in range(size - 1, -1, -1):
            below, above = median - ordered[low], ordered[high] - median
            lower = np.uint64(below > above)
            folded[n], folded_index[n] = max(below, above), index[high + lower * (low - high)]
            low, high = low + lower, high + lower - np.uint64(1)
        _normal_scores(folded, folded_index, table, spare, scores)
        within, pooled = _centre(chains)
        out[k, 5] = math.sqrt(max(bulk, pooled / within))
