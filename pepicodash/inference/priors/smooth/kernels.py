"""From the sampler's coordinates to the spectra under the smooth prior, and gradients back."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.inference.priors.smooth.terms import Terms
from pepicodash.inference.priors.smooth.whitening import Whitened
from pepicodash.sampling.jit import Indices, Matrix, Pointer, Unsigned, Vector, part
from pepicodash.sampling.vector_math import exp


class Arrays(NamedTuple):
    """All traces' `Whitened`, one after the other, and their `Terms`."""

    width: Vector  # [coordinate]
    mean: Vector
    precision: Vector
    terms: Unsigned
    centres: Matrix  # [trace, bin]
    firsts: Unsigned  # [trace + 1] of each trace's coordinates
    runs: Unsigned  # [run + 1] of neighbouring terms in use, which are copied together
    linked: Unsigned  # [row] the coordinates that follow others
    bounds: Unsigned  # [row + 1] of each row's entries
    columns: Unsigned  # [entry]
    slopes: Vector
    starts: Indices  # [group + 1]
    places: Vector  # [bin or 0]
    shifts: Vector  # [coordinate] as `expand` leaves them
    work: Vector  # [term + 1]

    @classmethod
    def of(cls, traces: Sequence[Whitened], terms: Terms) -> "Arrays":
        firsts = np.cumsum([0] + [trace.terms.size for trace in traces])
        offsets = np.repeat(firsts[:-1], [trace.rows.size for trace in traces])
        rows = np.concatenate([t.rows for t in traces]) + offsets
        bounds = np.append(np.flatnonzero(np.diff(rows, prepend=-1)), rows.size)
        used = np.concatenate([t.terms for t in traces])
        is_first = (np.diff(used, prepend=-2) != 1) | np.isin(used, terms.starts)
        return cls(
            width=np.concatenate([t.width for t in traces]),
            mean=np.concatenate([t.mean for t in traces]),
            precision=1 / np.concatenate([t.prior for t in traces]),
            terms=used.astype(np.uint64),
            centres=np.array([t.centre for t in traces]),
            firsts=firsts.astype(np.uint64),
            runs=np.union1d(np.flatnonzero(is_first), firsts).astype(np.uint64),
            linked=rows[bounds[:-1]].astype(np.uint64),
            bounds=bounds.astype(np.uint64),
            columns=(np.concatenate([t.columns for t in traces]) + offsets).astype(np.uint64),
            slopes=np.concatenate([t.slopes for t in traces]),
            starts=terms.starts.astype(np.int64),
            places=terms.places.astype(float),
            shifts=np.zeros(used.size),
            work=np.zeros(terms.starts[-1] + 1),
        )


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
    inner, ahead = max(count // 2 - 1, 0), fine[2:]
    for j in range(inner):
        outer = fine[2 * j] + ahead[2 * j + 1]
        coarse[j + 1] = 0.25 * outer + 0.75 * (fine[2 * j + 1] + ahead[2 * j])
    for j in range(inner, (count + 3) // 2):
        j = j if j > inner else 0  # What is left: the first, and those beyond the inner ones.
        coarse[j] = 0.0
        for i in range(max(2 * j - 2, 0), min(2 * j + 2, count)):
            coarse[j] += (0.75 if 0 <= 2 * j - i <= 1 else 0.25) * fine[i]


@Pointer
def expand(z: Vector, a: Arrays, u: Vector) -> float:
    """Set u and the shifts; return the log prior."""
    starts, firsts, terms, runs, places = a.starts, a.firsts, a.terms, a.runs, a.places
    shifts, work, (n_traces, stride) = a.shifts, a.work, a.centres.shape
    for k in range(z.size):
        shifts[k] = a.width[k] * z[k]
    for row in range(a.linked.size):
        total = 0.0
        for entry in range(a.bounds[row], a.bounds[row + 1]):
            total += a.slopes[entry] * shifts[a.columns[entry]]
        shifts[a.linked[row]] -= total
    log_prior = 0.0
    for k in range(z.size):
        log_prior -= (a.mean[k] + 0.5 * shifts[k]) * shifts[k] * a.precision[k]
    n, first_step, run = starts[1], starts[-2], runs.size - 1
    for trace in range(n_traces - 1, -1, -1):
        out, centre = u[trace * stride :], a.centres[trace]
        while run and runs[run] > firsts[trace] and terms[runs[run - 1]] >= first_step:
            run -= 1
        for group in range(starts.size - 3, -1, -1):
            count = starts[group + 1] - starts[group]
            # Even bins lie on the finest grid, which is then built in their place.
            fine = work[starts[group] :] if group or places.size else out
            if group < starts.size - 3:
                _refine(work[starts[group + 1] :], fine, count)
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
                    fine[term + i] += shifts[first + i]
        # The steps are few and come last. The very last one is the level, from bin 0 on.
        k, level = np.int64(firsts[trace + 1]) - 1 - (stride - n), 0.0
        if stride > n:  # The overflow bin is the last term.
            out[n] = exp(centre[n] + shifts[k + 1])
        stop = n
        while stop:
            level += shifts[k]
            k -= 1
            start = max(np.int64(terms[k]) - first_step + 1, 0) if k >= firsts[trace] else 0
            for t in range(np.uint64(start), np.uint64(stop)):
                out[t] = exp(out[t] + centre[t] + level)
            stop = start
    return log_prior


@Pointer
def pull_back(z: Vector, a: Arrays, u: Vector, by_u: Vector, by_z: Vector) -> None:
    """Set the gradient by z of the log prior plus a function whose gradient by u is `by_u`."""
    starts, firsts, terms, runs, places = a.starts, a.firsts, a.terms, a.runs, a.places
    shifts, work, (n_traces, stride) = a.shifts, a.work, a.centres.shape
    n, first_step, run = starts[1], starts[-2], 0
    for trace in range(n_traces):
        own, by_own, total = u[trace * stride :], by_u[trace * stride :], 0.0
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
        for group in range(starts.size - 3):
            count = starts[group + 1] - starts[group]
            _coarsen(work[starts[group] :], work[starts[group + 1] :], count)
        for t in range(places.size):
            work[t] = own[t] * by_own[t]
        while runs[run] < firsts[trace + 1]:
            first, term = runs[run], terms[runs[run]]
            for i in range(runs[run + 1] - first):
                shifted = a.mean[first + i] + shifts[first + i]
                by_z[first + i] = work[term + i] - shifted * a.precision[first + i]
            run += 1
    for row in range(a.linked.size - 1, -1, -1):
        total = by_z[a.linked[row]]
        for entry in range(a.bounds[row], a.bounds[row + 1]):
            by_z[a.columns[entry]] -= a.slopes[entry] * total
    for k in range(z.size):
        by_z[k] *= a.width[k]
