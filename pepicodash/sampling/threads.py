"""Running compiled work on several cores. Results never depend on how many there are."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Output = TypeVar("Output")


def core_count() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def in_threads(function: Callable[[Item], Output], items: Iterable[Item]) -> list[Output]:
    pool = ThreadPoolExecutor(min(max(core_count(), 2), 8), thread_name_prefix="pepicodash")
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)
