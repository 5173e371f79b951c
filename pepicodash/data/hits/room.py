"""What a run's shot numbers leave room for, and whether they count laser shots at all."""

import math
from collections import Counter
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from pepicodash.data.hits.sorting import Coincidences, bucket_of
from pepicodash.data.trigger_signs import too_few_empty


@dataclass(frozen=True)
class Room:
    """About how many shots a delay's shot numbers cover, in how many visits, and give or take.

    is_clear: the visits are long enough to be told apart.
    """

    shots: float
    visits: int
    error: float
    is_clear: bool


def room_of(parts: list[Coincidences]) -> Room:
    """From the gaps in a sample of the shot numbers. A very long one parts two visits."""
    parts = [part for part in parts if part.listed]
    if not parts:
        return Room(0, 0, 0, False)
    sampled = min(part.sampled for part in parts)
    shots = np.unique(np.concatenate([part.some_shots for part in parts]))
    shots = shots[bucket_of(shots) < sampled]
    _, _, stride, span = range_of(parts)
    if shots.size < 10:
        return Room(span, 1, span, False)
    gaps = np.diff(shots).view(np.uint64) / stride
    usual = gaps[gaps <= 30 * np.median(gaps)]
    visits = gaps.size - usual.size + 1
    error = 6 * usual.mean() * math.sqrt(2 * visits)
    room = usual.sum() + visits * usual.mean()
    # Visits of a few shots each look like one long visit at a low rate.
    return Room(room, visits, error, usual.size > 20 * visits and usual.std() < 1.3 * usual.mean())


def range_of(parts: list[Coincidences]) -> tuple[int, int, int, int]:
    """The first and last shot number, the step that all keep, and the room for shots."""
    profiles = [part.profile for part in parts]
    first, last = min(p.first for p in profiles), max(p.last for p in profiles)
    stride = math.gcd(*(n for p in profiles for n in (p.stride, p.first - first)))
    return first, last, stride, (last - first) // stride + 1


def share_numbers(parts: list[Coincidences]) -> bool:
    """Whether a shot number comes in several of a run's experiments."""
    return any(np.intersect1d(a.some_shots, b.some_shots).size for a, b in combinations(parts, 2))


def counts_events(parts: list[Coincidences]) -> bool:
    """Whether only the recorded shots were numbered, so that no room is left for the others."""
    parts = [part for part in parts if part.listed]
    if share_numbers(parts):
        return all(counts_events([part]) for part in parts)
    table = sum((part.table for part in parts), Counter[tuple[int, int]]())
    return bool(too_few_empty(table, max(round(room_of(parts).shots) - table.total(), 0)))
