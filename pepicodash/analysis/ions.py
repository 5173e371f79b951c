"""Picking ions by name, by position, by role or by their signal."""

from collections.abc import Iterable, Sequence

import numpy as np

from pepicodash.data.alignment import named_ions
from pepicodash.data.arrays import Floats
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement
from pepicodash.results.presentation import Presentation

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


def ion_groups(
    data: Measurement, chosen: Presentation, parent: Ions | None, fragments: Ions | None
) -> tuple[list[int], list[int]]:
    """The positions of parent and fragments: as given, else as chosen, else the first ion and
    all others but an import's "other"."""
    if chosen.roles and len(chosen.roles) != data.shape[0]:
        raise DataError(f"There are {len(chosen.roles)} roles for {data.shape[0]} ions.")
    if parent is None and chosen.roles:
        parent = chosen.ions("parent")
        fragments = chosen.ions("fragment") if fragments is None else fragments
    parents = sorted(set(ion_indices(data.masses, 0 if parent is None else parent)))
    others = [ion for ion in range(len(named_ions(data))) if ion not in parents]
    broken = others if fragments is None else sorted(set(ion_indices(data.masses, fragments)))
    if both := set(parents) & set(broken):
        raise DataError(f"{data.masses[min(both)]} cannot be both parent and fragment.")
    return parents, broken


def ion_signals(data: Measurement) -> tuple[Floats, Floats]:
    """Each ion's rough signal and its variance, [mass]. It needs no fit.

    False coincidences leave an ion's share of a run's coincidences as it is, and the run's rate
    goes with minus the logarithm of its share of empty shots.
    """
    runs = data.experiments
    blank = {name: (run.blank or 0) / run.shots for name, run in runs.items()}
    is_alike = len({run.trigger for run in runs.values()}) == 1
    has_empty = is_alike and all(0 < share < 1 for share in blank.values())
    signal, variance = np.zeros((2, data.shape[0]))
    for name, run in runs.items():
        counts, weight = run.counts.sum(axis=1), 1 / run.shots
        if has_empty:
            weight = -np.log(blank[name]) / max(counts.sum(), 1)
        signal += weight * counts * (1 if name == "pump_probe" else -1)
        variance += weight**2 * counts
    return signal, variance


def strongest_ions(data: Measurement, most: int) -> list[int]:
    """The ions that have the most signal beyond doubt, in their own order."""
    signal, variance = ion_signals(data)
    # Among ions without a clear signal, those with the most counts come first.
    clear = np.maximum(signal - 3 * np.sqrt(variance), 0)
    return sorted(np.lexsort((-variance, -clear))[:most].tolist())


def same_counts(a: Measurement, b: Measurement) -> bool:
    """Whether these are one data set, whatever its ions and axis are called."""
    runs = [(run, b.experiments[name]) for name, run in a.experiments.items() if getattr(b, name)]
    return all(x.shots == y.shots and np.array_equal(x.counts, y.counts) for x, y in runs)
