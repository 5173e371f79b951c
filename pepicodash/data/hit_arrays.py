"""A run's hit record as named arrays, which every file format that keeps it stores."""

from collections.abc import Callable

import numpy as np

from pepicodash.data.errors import DataError
from pepicodash.data.every_shot import Gaps, HitRecord

_BLOCKS = ("shots", "electrons", "ions")
_PARTICLES = ("electron", "ion")
_GAPS = ("edges", "same_shot", "other_shots")

# Each array's name, and what it runs along.
DIMENSIONS = {
    **{f"block_{part}": "block" for part in _BLOCKS},
    **{
        f"{particle}_gap_{part}": f"{particle}_gap{'_edge' * (part == 'edges')}"
        for particle in _PARTICLES
        for part in _GAPS
    },
    "ion_times": "mass",
}


def record_arrays(record: HitRecord | None) -> dict[str, np.ndarray]:
    if record is None:
        return {}
    arrays = {f"block_{part}": getattr(record, part) for part in _BLOCKS}
    for particle in _PARTICLES:
        if gaps := getattr(record, f"{particle}_gaps"):
            arrays |= {f"{particle}_gap_{part}": getattr(gaps, part) for part in _GAPS}
    return arrays if record.ion_times is None else arrays | {"ion_times": record.ion_times}


def record_from(find: Callable[[str], np.ndarray | None]) -> HitRecord | None:
    """`find` gives a file's array by its name in `DIMENSIONS`, or None."""

    def together(prefix: str, parts: tuple[str, ...]) -> list[np.ndarray]:
        found = {part: find(prefix + part) for part in parts}
        arrays = [values.ravel() for values in found.values() if values is not None]
        if 0 < len(arrays) < len(parts):
            missing = next(part for part in parts if found[part] is None)
            raise DataError(f"the hit record lacks {prefix}{missing}.")
        return arrays

    if not (blocks := together("block_", _BLOCKS)):
        return None
    gaps = [together(f"{particle}_gap_", _GAPS) for particle in _PARTICLES]
    electron_gaps, ion_gaps = (Gaps(*arrays) if arrays else None for arrays in gaps)
    shots, electrons, ions = blocks
    return HitRecord(shots, electrons, ions, electron_gaps, ion_gaps, find("ion_times"))
