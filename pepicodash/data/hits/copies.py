"""Noticing a hit list that was given twice: under another name, in another format, or in part."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from pepicodash.data.errors import DataError, Notice
from pepicodash.data.hits.reading import Key, SortedRun
from pepicodash.data.hits.runs import Run

_SURE = 20  # So many hits do not agree by chance.


def on_copies(parts: Sequence[tuple[Key, SortedRun]]) -> list[Notice]:
    """parts: each with the sum that it is added to. Copies within one sum are refused."""
    sums: dict[Run, set[Key]] = {}
    alike: dict[bytes, dict[Run, SortedRun]] = {}
    for key, done in parts:
        sums.setdefault(done.run, set()).add(key)
        if done.opening[0].size:
            alike.setdefault(_fingerprint(done), {})[done.run] = done
    notices = []
    for own in alike.values():
        for first, second in combinations(own, 2):
            is_sure = own[first].opening[0].size >= _SURE
            same = f"The first hits of {second.label} are the very same as those of {first.label}"
            if first.label == second.label:
                same = f"{first.label} is given twice"
            if sums[first] & sums[second]:
                words = f"{same}, so they would be counted twice. Remove one of the two."
                if is_sure:
                    raise DataError(words)
                return [Notice("same-file", words)]
            if is_sure and first.identity != second.identity:
                words = f"{same}, but each experiment and each delay needs hits of its own."
                notices.append(Notice("same-file", words))
    return notices[:3]


def _fingerprint(done: SortedRun) -> bytes:
    """Whatever the order of the rows, and the precision in which the file keeps its numbers."""
    shot, particle, value = done.opening
    value = np.nan_to_num(value).clip(-1e30, 1e30).astype(np.float32)
    order = np.lexsort((value, particle, shot))
    return b"".join(column[order].tobytes() for column in (shot, particle, value))
