"""Rank-normalised ESS and R̂ for thousands of variables.

References
----------
Vehtari, Gelman, Simpson, Carpenter and Bürkner, Bayesian Analysis 16, 667 (2021).
"""

import math

import numpy as np

from pepicodash.data.arrays import Floats, Ints
from pepicodash.inference.kernels.jit import kernel


@kernel
def sort_keys(draws: Floats, first: int, keys: Ints) -> None:
    """Keys [variable, draw] for the columns from `first` on of float32 draws ≥ 0 [draw, variable].

    A key is the value's bits, then the draw's index, so one fast integer sort gives both orders.
    """
    bits = draws.view(np.int32)
    for n in range(draws.shape[0]):
        for k in range(keys.shape[0]):
            keys[k, n] = (np.int64(bits[n, first + k]) << 32) | n


@kernel
def _normal_scores(ordered: Floats, index: Ints, table: Floats, scores: Floats) -> None:
    """`table` holds the score of every half rank, since ties share their mean rank."""
    start = 0
    while start < ordered.size:
        stop = start + 1
        while stop < ordered.size and ordered[stop] == ordered[start]:
            stop += 1
        for n in range(start, stop):
            scores[index[n]] = table[start + stop - 1]
        start = stop


@kernel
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


@kernel
def _correlation(chains: Floats, lag: int, within: float, pooled: float) -> float:
    total = 0.0
    for c in range(chains.shape[0]):
        later = chains[c, lag:]
        for n in range(later.size):
            total += chains[c, n] * later[n]
    return 1 - (within - total / chains.size) / pooled


@kernel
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
    """Sets out[variable] = mean, sd, 2.5%, 97.5%, bulk ESS, R̂ from sorted keys."""
    size = keys.shape[1]
    bits, index, folded_index = (
        np.empty(size, np.int32),
        np.empty(size, np.uint32),
        np.empty(size, np.uint32),
    )
    ordered, folded, scores = np.empty(size), np.empty(size), np.empty(size)
    values, chains = bits.view(np.float32), scores.reshape(n_halves, size // n_halves)
    for k in range(keys.shape[0]):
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

        _normal_scores(ordered, index, table, scores)
        within, pooled = _centre(chains)
        if not within > 1e-12:  # Chains that never moved have not converged.
            out[k, 4], out[k, 5] = 0.0, np.inf
            continue
        out[k, 4] = _effective_size(chains, within, pooled)
        bulk = pooled / within

        # Distances from the median, in order: merge from both ends inward.
        median = (ordered[size // 2 - 1] + ordered[size // 2]) / 2
        low, high = np.int64(0), size - 1
        for n in range(size - 1, -1, -1):
            below, above = median - ordered[low], ordered[high] - median
            lower = np.int64(below > above)
            folded[n], folded_index[n] = max(below, above), index[high + lower * (low - high)]
            low, high = low + lower, high - 1 + lower
        _normal_scores(folded, folded_index, table, scores)
        within, pooled = _centre(chains)
        out[k, 5] = math.sqrt(max(bulk, pooled / within))
