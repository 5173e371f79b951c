"""Handing freed memory back to the system, so that a kernel does not swell over a day's work."""

import ctypes
import sys

# glibc keeps what each thread has freed for that thread's successors. Others do not need this.
_trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def release_freed_memory() -> None:
    if _trim is not None:
        _trim(0)
