"""The fit of a scan that grows: at once from the last optimum, and in a pause from the start."""

import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextvars import copy_context
from typing import Any

from pepicodash.analysis.scan.joint_fit import last_fits
from pepicodash.analysis.scan.result import Scan
from pepicodash.analysis.scan.running import reconstruct_scan
from pepicodash.data.errors import cancel_event
from pepicodash.data.measurement import Measurement
from pepicodash.inference.apparatus.fit import Apparatus
from pepicodash.sampling.control import Progress


class Fitter:
    def __init__(self) -> None:
        self._last: dict[frozenset[str], Apparatus] = {}

    def fit(
        self,
        sums: Sequence[Measurement],
        options: Mapping[str, Any],
        may_resume: bool,
        progress: Progress | None,
        cancel: threading.Event | None,
    ) -> tuple[Scan, bool]:
        """And whether it is rough. If it is not, it is just what `reconstruct_scan` gives."""
        fits = dict(self._last) if may_resume else {}

        def run() -> Scan:
            last_fits.set(fits)
            cancel_event.set(cancel)
            given = {"spectra": False, "progress": progress, "cancel": cancel} | dict(options)
            return reconstruct_scan(sums, **given)  # type: ignore[arg-type]

        scan = copy_context().run(run)
        self._last = fits
        return scan, any(own.is_rough for own in fits.values())


class Interruption(threading.Event):
    """Set with `cancel`, or once there `is_news`, which its own thread asks each `interval`."""

    def __init__(
        self, cancel: threading.Event | None, is_news: Callable[[], bool], interval: float
    ) -> None:
        super().__init__()
        self._cancel, self._is_news, self._interval = cancel, is_news, interval
        self._thread, self._asked = threading.current_thread(), time.monotonic()

    def is_set(self) -> bool:
        is_due = time.monotonic() > self._asked + self._interval
        if is_due and threading.current_thread() is self._thread:
            if self._is_news():
                self.set()
            self._asked = time.monotonic()
        return super().is_set() or bool(self._cancel and self._cancel.is_set())
