"""Picking ions by name or by position."""

from collections.abc import Iterable, Sequence

import numpy as np

from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement

Ions = Iterable[int | str] | int | str


def ion_indices(masses: Sequence[str], ions: Ions) -> list[int]:
    """Their positions, in the order given."""
    places = {key: k for k, name in enumerate(masses) for key in (k, k - len(masses), name)}
    wanted = [ions] if isinstance(ions, int | np.integer | str) else list(ions)
    if unknown := [ion for ion in wanted if ion not in places]:
        raise DataError(f"There is no ion {unknown[0]!r}; there are {', '.join(masses)}.")
    return [places[ion] for ion in wanted]


def chosen_ions(masses: Sequence[str], ions: Ions | None) -> list[int]:
    """The positions of at least one ion, each once; None chooses all."""
    chosen = range(len(masses)) if ions is None else ion_indices(masses, ions)
    if not chosen:
        raise DataError("Choose at least one ion.")
    return sorted(set(chosen))


def named_ions(data: Measurement) -> tuple[str, ...]:
    """Without a trailing "other", which an import adds only where it has such ions."""
    masses = tuple(data.masses)
    has_other = len(masses) > 1 and masses[-1].split(" (outside)")[0] == "other"
    return masses[:-1] if has_other else masses
