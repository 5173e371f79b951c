"""What a run keeps of its hit list beyond single coincidences. It does not grow with the shots."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pepicodash.data.arrays import Floats, Ints
from pepicodash.data.counts import whole_counts
from pepicodash.data.errors import DataError
from pepicodash.data.notebook import brief

MOST_HITS = 24  # A shot with more electrons or ions has no histograms, and is only counted.
MOST_VALUES = 4_000_000  # In the pairs of one run. Beyond it, rare cells are only counted.


@dataclass(frozen=True, eq=False)
class Histograms:
    """The hits of a run's shots, by how many electrons and ions each shot had.

    A cell that is listed holds all of its shots. Any cell may be left out; (0, 0) and (1, 1)
    always are, as the first has no hits and the second is `Experiment.counts`.

    Parameters
    ----------
    cells : int array [cell, 2]
        The electrons and ions in each shot of the cell.
    electrons : int array [cell, energy]
    ions : int array [cell, mass]
    pairs : int array [cell, mass, energy]
        Every electron of a shot with every ion of that shot.
    """

    cells: Ints
    electrons: Ints
    ions: Ints
    pairs: Ints

    __repr__ = brief

    def __post_init__(self) -> None:
        for name, values in vars(self).items():
            object.__setattr__(self, name, whole_counts(values, f"The histograms' {name}"))

    def check(self, shape: tuple[int, ...], table: Mapping[tuple[int, int], int]) -> None:
        """Refuse histograms that are not those of a run with this spectrum and count table."""
        n = len(self.cells)
        shapes = [a.shape for a in (self.cells, self.electrons, self.ions, self.pairs)]
        if shapes != [(n, 2), (n, shape[1]), (n, shape[0]), (n, *shape)]:
            raise DataError("The histograms of all shots differ in shape from the spectrum.")
        if self.pairs.size > MOST_VALUES:
            raise DataError(
                f"The histograms of all shots hold more than {MOST_VALUES:,} pairs of bins. "
                "Merge bins, or leave out rare cells."
            )
        cells = [(e, i) for e, i in self.cells.tolist()]
        if len(set(cells) - {(0, 0), (1, 1)}) < n:
            raise DataError("The histograms of all shots list a cell twice, or (0, 0) or (1, 1).")
        shots = np.array([table.get(cell, 0) for cell in cells], dtype=np.int64)
        n_e, n_i = self.cells.T
        if not (
            np.array_equal(self.electrons.sum(1), shots * n_e)
            and np.array_equal(self.ions.sum(1), shots * n_i)
            and np.array_equal(self.pairs.sum(1), self.electrons * n_i[:, None])
            and np.array_equal(self.pairs.sum(2), self.ions * n_e[:, None])
        ):
            raise DataError("The histograms of all shots do not add up to the count table.")


@dataclass(frozen=True, eq=False)
class Gaps:
    """The flight-time differences of two hits on one detector.

    Dead time empties the short gaps within a shot, and echoes add a peak to them.

    Parameters
    ----------
    edges : float array [gap + 1]
        In ns.
    same_shot, other_shots : int array [gap]
        Pairs of hits from one shot, and from two different ones.
    """

    edges: Floats
    same_shot: Ints
    other_shots: Ints

    __repr__ = brief

    def __post_init__(self) -> None:
        edges = np.asarray(self.edges, dtype=float)
        object.__setattr__(self, "edges", edges)
        _set_counts(self, ("same_shot", "other_shots"), edges.size - 1)
        if not (np.isfinite(edges).all() and (np.diff(edges) > 0).all()):
            raise DataError("The edges of the hit record's gaps must be finite and increase.")


@dataclass(frozen=True, eq=False)
class HitRecord:
    """What a hit list shows of the source and the detectors.

    Parameters
    ----------
    shots, electrons, ions : int array [block]
        The run in consecutive blocks of shots, with the hits in each.
    electron_gaps, ion_gaps : Gaps or None
        None where the hits have no flight times.
    ion_times : float array [mass] or None
        Each ion's mean flight time in ns, NaN for one without hits. Dead time favours early ions.
    """

    shots: Ints
    electrons: Ints
    ions: Ints
    electron_gaps: Gaps | None = None
    ion_gaps: Gaps | None = None
    ion_times: Floats | None = None

    __repr__ = brief

    def __post_init__(self) -> None:
        _set_counts(self, ("shots", "electrons", "ions"), np.size(self.shots))
        if self.ion_times is not None:
            object.__setattr__(self, "ion_times", np.ravel(self.ion_times).astype(float))


def _set_counts(part: Gaps | HitRecord, names: tuple[str, ...], size: int) -> None:
    for name in names:
        counts = whole_counts(getattr(part, name), f"The hit record's {name}")
        if counts.shape != (size,):
            raise DataError(f"The hit record's {name}: {counts.size} values instead of {size}.")
        object.__setattr__(part, name, counts)
