"""From the sampler's coordinates to the spectra under the smooth prior, and gradients back."""

from collections.abc import Sequence

import numpy as np

from pepicodash.data.arrays import Floats, Ints
from pepicodash.inference.priors.smooth.terms import Terms
from pepicodash.inference.priors.smooth.whitening import Whitened
from pepicodash.sampling.jit import part, pointer, tail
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
    is_first = (np.diff(used, prepend=-2) != 1) | np.isin(used, starts)
    runs = np.union1d(np.flatnonzero(is_first), firsts)
    header = np.array([size, len(traces), starts.size, linked.size])
    indices = [header, starts, firsts, used, linked, bounds, columns, runs]
    return np.concatenate(numbers), np.concatenate(indices), size, size + int(starts[-1]) + 1


@part
def _unpack_indices(indices: Ints) -> tuple[Ints, ...]:
    """The pieces that `pack` put after the header; each runs on to the end of the array."""
    size, n_traces, n_starts, n_linked = indices[0], indices[1], indices[2], indices[3]
    starts, firsts = tail(indices, _HEADER), tail(indices, _HEADER + n_starts).view(np.uint64)
    terms = tail(firsts, n_traces + 1)
    linked = tail(terms, size)
    bounds, columns = tail(linked, n_linked), tail(linked, 2 * n_linked + 1)
    return starts, firsts, terms, linked, bounds, columns, tail(columns, bounds[n_linked])


@part
def _refine(coarse: Floats, fine: Floats, count: int) -> None:
    """Sets the `count` amplitudes one scale below that add up to the same curve."""
    for j in range(count // 2):
        left, right = coarse[j], coarse[j + 1]
        fine[2 * j] = 0.75 * left + 0.25 * right
        fine[2 * j + 1] = 0.25 * left + 0.75 * right
    if count % 2:
        fine[count - 1] = 0.75 * coarse[count // 2] + 0.25 * coarse[count // 2 + 1]


@part
def _coarsen(fine: Floats, coarse: Floats, count: int) -> None:
    """The transpose of `_refine`."""
    inner, ahead = max(count // 2 - 1, 0), tail(fine, 2)
    for j in range(inner):
        outer = fine[2 * j] + ahead[2 * j + 1]
        coarse[j + 1] = 0.25 * outer + 0.75 * (fine[2 * j + 1] + ahead[2 * j])
    for j in range(inner, (count + 3) // 2):
        j = j if j > inner else 0  # What is left: the first, and those beyond the inner ones.
        coarse[j] = 0.0
        for i in range(max(2 * j - 2, 0), min(2 * j + 2, count)):
            coarse[j] += (0.75 if 0 <= 2 * j - i <= 1 else 0.25) * fine[i]


@pointer(EXPAND)
def expand(z: Floats, numbers: Floats, indices: Ints, u: Floats, kept: Floats) -> float:
    """Set u, and the shifts in `kept`; return the log prior."""
    size, n_traces, n_starts, n_linked = indices[0], indices[1], indices[2], indices[3]
    starts, firsts, terms, linked, bounds, columns, runs = _unpack_indices(indices)
    mean, precision = tail(numbers, size), tail(numbers, 2 * size)
    slopes = tail(numbers, 3 * size + u.size)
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
    n, work, places = starts[1], tail(kept, size), tail(slopes, bounds[n_linked])
    first_step, stride, run = starts[n_starts - 2], u.size // n_traces, 0
    while runs[run] < size:
        run += 1
    for trace in range(n_traces - 1, -1, -1):
        out, centre = tail(u, trace * stride), tail(numbers, 3 * size + trace * stride)
        while run and runs[run] > firsts[trace] and terms[runs[run - 1]] >= first_step:
            run -= 1
        for group in range(n_starts - 3, -1, -1):
            count = starts[group + 1] - starts[group]
            # Even bins lie on the finest grid, which is then built in their place.
            fine = tail(work, starts[group]) if group or places.size else out
            if group < n_starts - 3:
                _refine(tail(work, starts[group + 1]), fine, count)
            else:
                for i in range(count):
                    fine[i] = 0.0
            if not group:
                for t in range(places.size):
                    below = int(places[t])
                    out[t] = work[below] + (places[t] - below) * (work[below + 1] - work[below])
                fine = out
            while runs[run] > firsts[trace] and terms[runs[run - 1]] >= starts[group]:
                run -= 1
                first, term = runs[run], terms[runs[run]] - np.uint64(starts[group])
                for i in range(runs[run + 1] - first):
                    fine[term + i] += kept[first + i]
        # The steps are few and come last. The very last one is the level, from bin 0 on.
        k, level = np.int64(firsts[trace + 1]) - 1 - (stride - n), 0.0
        if stride > n:  # The overflow bin is the last term.
            out[n] = exp(centre[n] + kept[k + 1])
        stop = n
        while stop:
            level += kept[k]
            k -= 1
            start = max(np.int64(terms[k]) - first_step + 1, 0) if k >= firsts[trace] else 0
            for t in range(np.uint64(start), np.uint64(stop)):
                out[t] = exp(out[t] + centre[t] + level)
            stop = start
    return log_prior


@pointer(PULL_BACK)
def pull_back(
    z: Floats, numbers: Floats, indices: Ints, u: Floats, kept: Floats, by_u: Floats, by_z: Floats
) -> None:
    """Set the gradient by z of the log prior plus a function whose gradient by u is `by_u`."""
    size, n_traces, n_starts, n_linked = indices[0], indices[1], indices[2], indices[3]
    starts, firsts, terms, linked, bounds, columns, runs = _unpack_indices(indices)
    mean, precision = tail(numbers, size), tail(numbers, 2 * size)
    slopes = tail(numbers, 3 * size + u.size)
    n, work, places = starts[1], tail(kept, size), tail(slopes, bounds[n_linked])
    first_step, stride, run = starts[n_starts - 2], u.size // n_traces, 0
    for trace in range(n_traces):
        own, by_own, total = tail(u, trace * stride), tail(by_u, trace * stride), 0.0
        k, start = int(np.int64(firsts[trace + 1])), 0
        while k > firsts[trace] and np.int64(terms[k - 1]) >= first_step:
            k -= 1
        while start < n:
            stop = int(np.int64(terms[k]) - first_step + 1)
            for t in range(np.uint64(start), np.uint64(stop)):
                work[t] = own[t] * by_own[t]
                total += work[t]
            work[terms[k]], start, k = total, stop, k + 1
        work[first_step + n] = own[stride - 1] * by_own[stride - 1]
        for t in range(places.size):
            below, by_bin = int(places[t]), own[t] * by_own[t]
            work[t] -= by_bin
            work[below] += (below + 1 - places[t]) * by_bin
            work[below + 1] += (places[t] - below) * by_bin
        for group in range(n_starts - 3):
            count = starts[group + 1] - starts[group]
            _coarsen(tail(work, starts[group]), tail(work, starts[group + 1]), count)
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
