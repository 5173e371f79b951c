"""All arrays of the compiled likelihood in one block of numbers, so that its signature is simple.

`layout` has each part's offset and shape. The parts that vary come first, and their gradients lie
in the same layout at the end. G, H and P count pair histograms, others, and populations.
"""

from collections.abc import Mapping

import numba
import numpy as np

from pepicodash.data.arrays import Floats, Ints
from pepicodash.sampling.jit import address, part

(
    THETA,  # [coordinate]
    # Fields, which are linear in θ:
    ODDS_E,  # [energy] lone ions for each pair
    ODDS_I,  # [mass] lone electrons for each pair
    STRAY_RATES,  # [2]
    STRAY_E,  # [energy] the logarithm of the shape, or the rates themselves
    STRAY_I,  # [mass]
    TRUE_LEAN,  # [G or 0, mass, energy] dead time's preference
    FALSE_LEAN,
    LEAN_E,  # [H, energy]
    LEAN_I,  # [H, mass]
    # What the shot model gives:
    SCALARS,  # [scalar]
    TRUE,  # [G, channel]
    FALSE,  # [G, P, P]
    MIX_E,  # [H, P]
    MIX_I,  # [H, P]
    # Populations:
    ELECTRONS,  # [P, energy]
    IONS,  # [P, mass]
    # Constants, from here on without gradients:
    AXES,  # [coordinate, field]
    PULLS,  # [slot, slot]
    FIELD_BASE,  # [field value]
    FIELD_RUNS,  # [run, (coordinate, first field value, length)]
    FIELD_SLOPES,  # the runs, one after the other
    LEVELS,  # [channel, (power, rate)] of the gamma density that holds Σu
    CENTRE,  # [input] of the shot model's approximation
    VALUES,  # [output]
    SLOPES,  # [input, output]
    CURVATURES,  # [input, input, the first outputs]
    SCALAR_WEIGHTS,  # [(of the logarithm, of the value, floor), scalar]
    PAIR_COUNTS,  # [G, mass, energy]
    PAIR_COLUMNS,  # [G or 0, energy] margins that other histograms fit
    PAIR_ROWS,  # [G or 0, mass]
    PAIR_NORMS,  # [G] the weight of ln Σ expected
    COUNTS_E,  # [H, energy]
    COUNTS_I,  # [H, mass]
    OPTIONS,  # [(the first rate's coordinate; whether ODDS_I is uniform, and each STRAY linear)]
    # Scratch:
    X,  # [(dθ/dx, gradient by x, pull), coordinate]
    SUMS,  # [(Σu, pairs per u), channel]
    INPUTS,  # [(distance from the centre, gradient), input]
    JACOBIAN,  # [input, the first outputs]
    EXPECTED,  # [(all, true, false pairs), mass, energy]
    LINES,  # [4, energy or mass]
    MIXED,  # [(value, gradient), mass, P]
    GRADIENTS,
) = range(43)


def packed(parts: Mapping[int, Floats]) -> tuple[Floats, Ints]:
    """The block and its layout, from every part but `GRADIENTS`."""
    arrays = [np.asarray(parts[k], dtype=float) for k in range(GRADIENTS)]
    arrays.append(np.zeros(sum(array.size for array in arrays[:AXES])))
    offsets = np.cumsum([0] + [array.size for array in arrays])
    rows = [(o, *a.shape, 1, 1)[:4] for o, a in zip(offsets, arrays, strict=False)]
    return np.concatenate([a.ravel() for a in arrays]), np.array(rows, dtype=np.int64).ravel()


@part
def vector(store: Floats, layout: Ints, k: int) -> Floats:
    return numba.carray(address(store, layout[4 * k]), layout[4 * k + 1])


@part
def matrix(store: Floats, layout: Ints, k: int) -> Floats:
    return numba.carray(address(store, layout[4 * k]), (layout[4 * k + 1], layout[4 * k + 2]))


@part
def cube(store: Floats, layout: Ints, k: int) -> Floats:
    shape = layout[4 * k + 1], layout[4 * k + 2], layout[4 * k + 3]
    return numba.carray(address(store, layout[4 * k]), shape)


@part
def span(store: Floats, layout: Ints, first: int, stop: int) -> Floats:
    """The parts from `first` up to `stop`, flat."""
    return numba.carray(address(store, layout[4 * first]), layout[4 * stop] - layout[4 * first])
