"""Running compiled work on several cores. Results never depend on how many there are."""

import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Output = TypeVar("Output")

_lock, _limits, _users = threading.Lock(), ExitStack(), 0


@lru_cache(1)
def _libraries(modules: int) -> ThreadpoolController:
    """The search is slow, and only an import can bring another BLAS."""
    return ThreadpoolController()


@contextmanager
def serial_blas() -> Iterator[None]:
    """Our matrices are small, and BLAS's threads would spin on the cores that ours need.

    The limit is the whole process's, so the last thread to leave restores it.
    """
    global _users
    with _lock:
        if not _users:
            _limits.enter_context(_libraries(len(sys.modules)).limit(limits=1, user_api="blas"))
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
