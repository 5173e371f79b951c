"""Long work in the background, so that the page stays alive and Cancel can be heard."""

import asyncio
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from IPython import get_ipython

from pepicodash.dashboard.jobs.memory import release_freed_memory
from pepicodash.data.errors import Cancelled, cancel_event
from pepicodash.sampling.control import Progress

Work = Callable[[Progress, threading.Event], Any]

PROGRESS_INTERVAL = 0.15  # Seconds; more messages only delay the result behind them.


@dataclass(eq=False)
class _Job:
    work: Work
    done: Callable[[Any], None]
    failed: Callable[[Exception], None]
    progress: Progress | None
    loop: asyncio.AbstractEventLoop | None
    cancel: threading.Event = field(default_factory=threading.Event)
    finished: threading.Event = field(default_factory=threading.Event)
    report: tuple[float, str] | None = None  # The latest that has not been shown.
    value: Any = None
    error: Exception | None = None


class Worker:
    """Runs one job at a time in a thread. The newest request wins: it cancels the one before,
    whose callbacks are then never called.

    In a kernel the callbacks run on its event loop, like any widget's handler, so they need no
    locks. In a plain script they run in the worker's thread, or in that of `wait`.
    """

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._newest: _Job | None = None
        self._running = False
        self._held = False

    @property
    def busy(self) -> bool:
        """Whether a job's outcome is still to come."""
        return self._newest is not None

    def submit(
        self,
        work: Work,
        done: Callable[[Any], None],
        failed: Callable[[Exception], None],
        progress: Progress | None = None,
    ) -> None:
        """Call `work(progress, cancel)`, then `done(its value)` or `failed(its exception)`.

        An exception from `done` goes to `failed` as well, since a page has no other place for it.
        """
        with self._lock:
            self.cancel()
            self._newest = _Job(work, done, failed, progress, _kernel_loop())
            if not self._running:
                self._running = True
                threading.Thread(target=self._run, name="pepicodash-worker", daemon=True).start()

    def cancel(self) -> bool:
        """Drop the pending job, with no callback. Returns whether there was one."""
        with self._lock:
            job, self._newest = self._newest, None
        if job is not None:
            job.cancel.set()
            job.finished.set()
        return job is not None

    def wait(self, timeout: float | None = None) -> bool:
        """Block until all work is done and its callback has run. False if time ran out."""
        deadline = None if timeout is None else time.monotonic() + timeout
        while True:
            with self._lock:  # Also waits for a callback that is under way.
                job = self._newest
            if job is None:
                return True
            if job.finished.wait(0.05):
                self._deliver(job)
                continue
            self._show_progress(job)  # The kernel's loop cannot, while this blocks it.
            if deadline is not None and time.monotonic() > deadline:
                return False

    def hold(self) -> None:
        """Keep progress and outcomes back until `release`, as for a page that is still loading."""
        self._held = True

    def release(self) -> None:
        self._held = False
        if (job := self._newest) is not None:
            (self._deliver if job.finished.is_set() else self._show_progress)(job)

    def _run(self) -> None:
        while True:
            with self._lock:
                job = self._newest
                if job is None or job.finished.is_set():
                    self._running = False
                    return
            cancel_event.set(job.cancel)
            try:
                job.value = job.work(self._reporter(job), job.cancel)
            except Exception as error:
                job.error = error
            job.finished.set()
            if not self._held:
                _call_on(job.loop, self._deliver, job)
            release_freed_memory()

    def _reporter(self, job: _Job) -> Progress:
        last_time, last_words = 0.0, ""

        def report(share: float, words: str) -> None:
            nonlocal last_time, last_words
            if job.cancel.is_set():
                raise Cancelled
            pause = time.monotonic() - last_time
            # Words that announce a new step always pass: no other report may follow for a while.
            if job.progress and (pause > PROGRESS_INTERVAL or words[:8] != last_words[:8]):
                last_time, last_words = time.monotonic(), words
                job.report = share, words
                _call_on(job.loop, self._show_progress, job)

        return report

    def _show_progress(self, job: _Job) -> None:
        with self._lock:
            if job is self._newest and job.progress and job.report and not self._held:
                report, job.report = job.report, None
                job.progress(*report)

    def _deliver(self, job: _Job) -> None:
        with self._lock:
            if job is not self._newest:
                return
            self._newest = None
            if job.error is not None:
                job.failed(job.error)
                return
            try:
                job.done(job.value)
            except Exception as error:
                job.failed(error)


def _kernel_loop() -> asyncio.AbstractEventLoop | None:
    if getattr(get_ipython(), "kernel", None) is None:
        return None
    try:
        return asyncio.get_running_loop()
    except RuntimeError:
        return None


def _call_on(loop: asyncio.AbstractEventLoop | None, call: Callable[..., None], *args: Any) -> None:
    if loop is not None and loop.is_running():
        loop.call_soon_threadsafe(call, *args)
    else:
        call(*args)
