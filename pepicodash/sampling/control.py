"""Progress, cancellation and the time budget of one running computation."""

import math
import threading
import time
from collections.abc import Callable

from pepicodash.data.errors import Cancelled

# Called with the share of the work done, from 0 to 1, and a few words on the present step.
Progress = Callable[[float, str], None]


class Control:
    def __init__(
        self,
        progress: Progress | None = None,
        cancel: threading.Event | None = None,
        max_seconds: float = math.inf,
    ) -> None:
        self._progress, self._cancel, self._max_seconds = progress, cancel, max_seconds
        self._started, self._deadline = time.perf_counter(), max_seconds
        self._done, self._words, self._reported = 0.0, "", 0.0
        self.abandoned = False  # Set to stop the other threads when one has failed.

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    @property
    def out_of_time(self) -> bool:
        return self.seconds >= self._deadline

    def restart_budget(self) -> None:
        self._deadline = self.seconds + self._max_seconds

    def check(self) -> None:
        if self.abandoned or (self._cancel is not None and self._cancel.is_set()):
            raise Cancelled("The reconstruction was cancelled.")

    def report(self, done: float, words: str) -> None:
        """Pass on new words at once and mere advances ten times a second, never going back."""
        self.check()
        self._done, now = max(self._done, done), self.seconds
        if self._progress and (words != self._words or now > self._reported + 0.1):
            self._words, self._reported = words, now
            self._progress(self._done, words)
