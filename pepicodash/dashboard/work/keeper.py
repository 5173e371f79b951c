"""Keeps a served page's work on disk, and gives it back to the browser that left it."""

import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol

from pepicodash.dashboard.jobs.scratch import explain
from pepicodash.dashboard.jobs.worker import Worker
from pepicodash.dashboard.widgets.status import Status
from pepicodash.dashboard.work.codec import decode, encode
from pepicodash.dashboard.work.inputs import Inputs
from pepicodash.dashboard.work.store import DAYS, Store, expire
from pepicodash.dashboard.work.value import Work
from pepicodash.data.errors import DataError

PROMISE = (
    f"Your work is kept for this browser for {DAYS} days, on the computer that runs pepicodash. "
    "Download what you want to have for good."
)


class Page(Protocol):
    status: Status
    inputs: Inputs

    @property
    def work(self) -> Work: ...
    def restore(self, work: Work) -> None: ...
    def start_afresh(self, ask: bool = False) -> None: ...


class Keeper:
    """served: tells the file that the server was started with. If the kept work began with
    another, `open_served()` adds this one. report(): is called when `is_kept` may have changed.
    """

    def __init__(
        self,
        page: Page,
        root: Path,
        report: Callable[[], None],
        served: str = "",
        open_served: Callable[[], object] = tuple,
    ) -> None:
        self._page, self._root, self._report = page, root, report
        self._served, self._open_served = served, open_served
        self._blank = page.work  # A page that nobody has touched leaves nothing on disk.
        self._last: Work | None = self._blank
        self._browser: object = None
        self.store: Store | None = None
        # The choices must not wait for a large input to be written.
        self._workers = Worker(), Worker()
        self._failed: set[Worker] = set()

    @property
    def is_kept(self) -> bool:
        """Whether all is on disk."""
        is_busy = any(worker.busy for worker in self._workers)
        return bool(self.store and not (is_busy or self._failed or self.store.is_lost))

    def wait(self, timeout: float | None = None) -> bool:
        return all(worker.wait(timeout) for worker in self._workers)

    def greet(self, browser: object, page: object, elsewhere: list[object]) -> None:
        """page: the key that this tab had before, if any. elsewhere: those of the open tabs.

        A new tab gets the work of the tab that was closed last, and a duplicate a copy.
        """
        if self.store:
            return
        try:
            expire(self._root)
            store = Store(self._root, browser)
            closed = [key for key in store.pages() if key not in elsewhere]
            old = Store(self._root, browser, page or next(iter(closed), None))
        except (DataError, OSError) as error:
            self._warn(error)
            return
        try:
            if kept := old.read():
                work = decode(Work, kept.get("work"))
                self._page.inputs.take_from(old.folder / "inputs")
                self._page.status.hush()
                self._page.restore(work)
                self._welcome(len(set(closed) - {old.page}))
                if self._served and kept.get("served") != self._served:
                    self._open_served()
            if old.page not in elsewhere:
                store = old
                if kept:
                    store.claim()
        except Exception as error:  # Whatever it is, the page must open; what was kept stays.
            self._page.restore(self._blank)
            self._page.status.tell(f"Your earlier work could not be opened. {explain(error)}")
        self._browser, self.store, self._last = browser, store, None
        self.keep()

    def keep(self, is_visited: bool = False) -> None:
        """is_visited: the browser has just been heard from, so this is no abandoned process."""
        if self.store and self.store.is_lost and is_visited:
            self.store, self._last = Store(self._root, self._browser), None
        if (
            (store := self.store) is None
            or store.is_lost
            or (work := self._page.work) == self._last
        ):
            return
        self._last, is_blank = work, work == self._blank
        if not store.is_claimed:
            if is_blank:
                return
            try:
                store.claim()
            except (DataError, OSError) as error:
                self._ended(self._workers[0], error)
                return
        plain = None if is_blank else {"served": self._served, "work": encode(work)}
        self._run(self._workers[0], store, lambda: store.write(plain))
        self._run(self._workers[1], store, lambda: self._keep_inputs(store, work, is_blank))

    def _keep_inputs(self, store: Store, work: Work, is_blank: bool) -> None:
        inputs = self._page.inputs
        if not is_blank:
            inputs.write(work)
        inputs.prune(_digests((work, self._blank)))
        files = [] if is_blank else inputs.files(_digests(work))
        if not store.is_lost:
            store.mirror(inputs.folder, files)

    def _run(self, worker: Worker, store: Store, job: Callable[[], object]) -> None:
        worker.submit(
            lambda *_: store.is_lost or job(),
            lambda _: self._ended(worker, None),
            lambda error: self._ended(worker, error),
        )

    def _ended(self, worker: Worker, error: Exception | None) -> None:
        if error is None:
            self._failed.discard(worker)
        elif worker not in self._failed:
            self._failed.add(worker)
            self._warn(error)
        self._report()

    def _warn(self, error: Exception) -> None:
        cause = explain(error) if not isinstance(error, OSError) else f"{error.strerror}."
        cause = cause.replace(str(self.store.folder if self.store else self._root), "…")
        words = f"Not all of your work would be back after a reload, so download it. {cause}"
        self._page.status.tell(words, "warning")

    def _welcome(self, more: int) -> None:
        if not self._page.status.told:
            words = "Your work is back, as you left it."
            words += " Open another tab for that of the tab that you closed before." * bool(more)
            afresh = "Start afresh", lambda: self._page.start_afresh(ask=True)
            self._page.status.tell(words, "plain", afresh)


def _digests(value: Any) -> set[str]:
    """Also those in the work of a tab that is still encoded."""
    return set(re.findall(r'"digest": "([0-9a-f]{32})"', json.dumps(encode(value))))
