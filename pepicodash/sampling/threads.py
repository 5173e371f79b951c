"""Running compiled work on several cores. Results never depend on how many there are."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import TypeVar

from threadpoolctl import threadpool_limits

Item = TypeVar("Item")
Output = TypeVar("Output")

_lock, _limits, _users = threading.Lock(), ExitStack(), 0


@contextmanager
def serial_blas() -> Iterator[None]:
    """Our matrices are small, and BLAS's threads would spin on the cores that ours need.

    The limit is the whole process's, so the last thread to leave restores it.
    """
    global _users
    with _lock:
        if not _users:
            _limits.enter_context(threadpool_limits(1, "blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limits.close()


def core_count() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def in_threads(function: Callable[[Item], Output], items: Iterable[Item]) -> list[Output]:
    pool = ThreadPoolExecutor(min(max(core_count(), 2), 8), thread_name_prefix="pepicodash")
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)
