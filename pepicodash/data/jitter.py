"""Which readings of a delay stage are one delay."""

from collections.abc import Sequence

import numpy as np

from pepicodash.data.arrays import Floats, Ints
from pepicodash.data.errors import DataError

MOST_DELAYS = 500
JITTER = 15.0  # In fs, 2 µm of a stage: readings further apart are different delays.


def without_jitter(readings: Sequence[float]) -> dict[float, float]:
    """For each reading in fs, the mean of its group."""
    values, counts = np.unique(readings, return_counts=True)
    if not values.size:
        return {}
    delays: dict[float, float] = {}
    for own in np.split(np.arange(values.size), group_starts(values)[1:]):
        delays |= dict.fromkeys(values[own].tolist(), centre(values[own], counts[own] * 1.0))
    return delays


def centre(values: Floats, weights: Floats) -> float:
    return (
        round(float(values @ weights / weights.sum()), 2) + 0.0
        if values.size > 1
        else float(values.sum())
    )


def group_starts(values: Floats) -> Ints:
    """Where each group of readings starts.

    Jitter makes gaps that are far smaller than those between delays, and makes them at most delays.
    """
    gaps = np.diff(values)
    sizes = np.unique(gaps.round(6))
    fallback, best = None, 0.0
    for within, between in zip(sizes[-2::-1].tolist(), sizes[::-1].tolist(), strict=False):
        if between < 2 * within or within > max(JITTER, 0.005 * between):
            continue
        starts = np.append(0, np.flatnonzero(gaps > (within + between) / 2) + 1)
        if starts.size > MOST_DELAYS:
            break
        ends = np.append(starts[1:], values.size) - 1
        if (values[ends] - values[starts]).max() < between and (
            (between > 4 * within and (ends > starts).mean() > 0.5) or within < min(1, between / 20)
        ):
            return starts
        if between / within > best:
            fallback, best = starts, between / within
    if values.size > 10 and np.ptp(values) < JITTER:
        return np.zeros(1, int)
    if values.size <= MOST_DELAYS and (fallback is None or values.size < 20 * fallback.size):
        return np.arange(values.size)
    if fallback is None:
        raise DataError(
            f"The delays take {values.size:,} values from {values[0]:g} to {values[-1]:g} fs, with "
            "no clear steps. Give a step to round them to (--delay-step)."
        )
    return fallback
