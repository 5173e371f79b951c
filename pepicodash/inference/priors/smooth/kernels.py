"""From the sampler's coordinates to the spectra under the smooth prior, and gradients back."""

from collections.abc import Sequence

import numpy as np

from pepicodash.data.arrays import Floats, Ints
from pepicodash.inference.priors.smooth.terms import Terms
from pepicodash.inference.priors.smooth.whitening import Whitened
from pepicodash.sampling.jit import pointer
from pepicodash.sampling.program import EXPAND, PULL_BACK
from pepicodash.sampling.vector_math import exp

_HEADER = 4


def pack(traces: Sequence[Whitened], terms: Terms) -> tuple[Floats, Ints, int, int]:
    """The kernels' `numbers` and `indices`, and the sizes of z and `kept`."""
    starts = terms.starts
    firsts = np.cumsum([0] + [trace.terms.size for trace in traces])
    rows = np.concatenate([t.rows + first for t, first in zip(traces, firsts, strict=False)])
    columns = np.concatenate([t.columns + first for t, first in zip(traces, firsts, strict=False)])
    bounds = np.append(np.flatnonzero(np.diff(rows, prepend=-1)), rows.size)
    numbers = [
        *(t.width for t in traces),
        *(t.mean for t in traces),
        *(1 / t.prior for t in traces),
        *(t.centre for t in traces),
        *(t.slopes for t in traces),
        terms.places,
    ]
    linked = rows[bounds[:-1]]
    used, size = np.concatenate([t.terms for t in traces]), int(firsts[-1])
    # Neighbouring terms are mostly in use together, and are copied as one run.
    runs = np.union1d(np.flatnonzero(np.diff(used) != 1) + 1, firsts)
    header = np.array([size, len(traces), starts.size, linked.size])
    indices = [header, starts, firsts, used, linked, bounds, columns, runs]
    return np.concatenate(numbers), np.concatenate(indices), size, size + int(starts[-1]) + 1


@pointer(EXPAND)
def expand(z: Floats, numbers: Floats, indices: Ints, u: Floats, kept: Floats) -> float:
    """Set u, and the shifts in `kept`; return the log prior."""
    size, n_traces, n_starts, n_linked = indices[0], indices[1], indices[2], indices[3]
    starts, firsts = indices[_HEADER:], indices[_HEADER + n_starts :].view(np.uint64)
    terms = firsts[n_traces + 1 :]
    linked = terms[size:]
    bounds, columns = linked[n_linked:], linked[2 * n_linked + 1 :]
    runs = columns[bounds[n_linked] :]
    mean, precision, slopes = numbers[size:], numbers[2 * size :], numbers[3 * size + u.size :]
    for k in range(size):
        kept[k] = numbers[k] * z[k]
    for row in range(n_linked):
        total = 0.0
        for entry in range(bounds[row], bounds[row + 1]):
            total += slopes[entry] * kept[columns[entry]]
        kept[linked[row]] -= total
    log_prior = 0.0
    for k in range(size):
        log_prior -= (mean[k] + 0.5 * kept[k]) * kept[k] * precision[k]
    n, work, places = starts[1], kept[size:], slopes[bounds[n_linked] :]
    first_step, stride, run = starts[n_starts - 2], u.size // n_traces, 0
    for trace in range(n_traces):
        for k in range(first_step):
            work[k] = 0.0
        while runs[run] < firsts[trace + 1]:
            first, term = runs[run], terms[runs[run]]
            for i in range(runs[run + 1] - first):
                work[term + i] = kept[first + i]
            run += 1
        out, centre = u[trace * stride :], numbers[3 * size + trace * stride :]
        for t in range(n):
            out[t], work[t] = centre[t] + work[t], 0.0  # The grid takes the single bins' place.
        for group in range(n_starts - 4, -1, -1):
            fine, coarse = work[starts[group] :], work[starts[group + 1] :]
            count = starts[group + 1] - starts[group]
            for j in range(count // 2):
                left, right = coarse[j], coarse[j + 1]
                fine[2 * j] += 0.75 * left + 0.25 * right
                fine[2 * j + 1] += 0.25 * left + 0.75 * right
            if count % 2:
                fine[count - 1] += 0.75 * coarse[count // 2] + 0.25 * coarse[count // 2 + 1]
        # The steps are few and come last. The very last one is the level, from bin 0 on.
        k, level = np.int64(firsts[trace + 1]) - 1 - (stride - n), 0.0
        stop = n
        while stop:
            level += kept[k]
            k -= 1
            start = max(np.int64(terms[k]) - first_step + 1, 0) if k >= firsts[trace] else 0
            stretch = out[start:]
            for t in range(stop - start):
                stretch[t] += level
            stop = start
        for t in range(places.size):
            below = int(places[t])
            out[t] += work[below] + (places[t] - below) * (work[below + 1] - work[below]) - work[t]
        for t in range(n):
            out[t] = exp(out[t] + work[t])
        if stride > n:  # The overflow bin is the last term.
            out[n] = exp(centre[n] + work[first_step + n])
    return log_prior


@pointer(PULL_BACK)
def pull_back(
    z: Floats, numbers: Floats, indices: Ints, u: Floats, kept: Floats, by_u: Floats, by_z: Floats
) -> None:
    """Set the gradient by z of the log prior plus a function whose gradient by u is `by_u`."""
    size, n_traces, n_starts, n_linked = indices[0], indices[1], indices[2], indices[3]
    starts, firsts = indices[_HEADER:], indices[_HEADER + n_starts :].view(np.uint64)
    terms = firsts[n_traces + 1 :]
    linked = terms[size:]
    bounds, columns = linked[n_linked:], linked[2 * n_linked + 1 :]
    runs = columns[bounds[n_linked] :]
    mean, precision, slopes = numbers[size:], numbers[2 * size :], numbers[3 * size + u.size :]
    n, work, places = starts[1], kept[size:], slopes[bounds[n_linked] :]
    first_step, stride, run = starts[n_starts - 2], u.size // n_traces, 0
    for trace in range(n_traces):
        own, by_own, total = u[trace * stride :], by_u[trace * stride :], 0.0
        for t in range(n):
            work[t] = own[t] * by_own[t]
        k, start = int(np.int64(firsts[trace + 1])), 0
        while k > firsts[trace] and np.int64(terms[k - 1]) >= first_step:
            k -= 1
        while start < n:
            stretch, stop = work[start:], int(np.int64(terms[k]) - first_step + 1)
            for t in range(stop - start):
                total += stretch[t]
            work[terms[k]], start, k = total, stop, k + 1
        work[first_step + n] = own[stride - 1] * by_own[stride - 1]
        for t in range(places.size):
            below, by_bin = int(places[t]), own[t] * by_own[t]
            work[t] -= by_bin
            work[below] += (below + 1 - places[t]) * by_bin
            work[below + 1] += (places[t] - below) * by_bin
        for group in range(n_starts - 3):
            fine, coarse = work[starts[group] :], work[starts[group + 1] :]
            count = starts[group + 1] - starts[group]
            carried = 0.0
            for j in range(count // 2):
                even, odd = fine[2 * j], fine[2 * j + 1]
                coarse[j], carried = carried + 0.75 * even + 0.25 * odd, 0.25 * even + 0.75 * odd
            coarse[count // 2] = carried
            if count % 2:
                coarse[count // 2] += 0.75 * fine[count - 1]
                coarse[count // 2 + 1] = 0.25 * fine[count - 1]
        for t in range(places.size):
            work[t] = own[t] * by_own[t]
        while runs[run] < firsts[trace + 1]:
            first, term = runs[run], terms[runs[run]]
            for i in range(runs[run + 1] - first):
                shifted = mean[first + i] + kept[first + i]
                by_z[first + i] = work[term + i] - shifted * precision[first + i]
            run += 1
    for row in range(n_linked - 1, -1, -1):
        total = by_z[linked[row]]
        for entry in range(bounds[row], bounds[row + 1]):
            by_z[columns[entry]] -= slopes[entry] * total
    for k in range(size):
        by_z[k] *= numbers[k]
