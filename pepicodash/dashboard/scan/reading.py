"""Reading what was dropped on the Scan tab, beside any analysis."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from pepicodash.analysis.scan.entries import Entry, read_entry
from pepicodash.analysis.scan.result import Scan, load_scan
from pepicodash.analysis.scan.storage import is_scan
from pepicodash.dashboard.jobs.scratch import explain
from pepicodash.dashboard.jobs.worker import Worker
from pepicodash.dashboard.serving.data_folder import name_in_folder
from pepicodash.data.errors import DataError
from pepicodash.data.hits.preview import are_hit_lists
from pepicodash.sampling.control import Progress

Paths = Sequence[str | os.PathLike[str]]
Content = Scan | list[Entry] | None  # None for hit lists.


class Reader:
    """`step` is the share and the words of the latest report."""

    def __init__(self, report: Callable[[], None]) -> None:
        self.worker, self.step, self._report = Worker(), (0.0, ""), report
        self._unread: Paths = ()

    def read(
        self,
        paths: Paths,
        done: Callable[[Paths, Content], None],
        failed: Callable[[Exception], None],
    ) -> None:
        """Files that are still being read join these."""
        self.worker.cancel()
        paths = self._unread = [*self._unread, *paths]

        def finished(content: Content | Exception) -> None:
            self._unread = ()
            failed(content) if isinstance(content, Exception) else done(paths, content)
            self._report()

        self.step = 0, "Reading"
        self.worker.submit(
            lambda report, _: _read(paths, report), finished, finished, self._stepped
        )
        self._report()

    def cancel(self) -> bool:
        self._unread = ()
        return self.worker.cancel()

    def _stepped(self, share: float, words: str) -> None:
        self.step = share, words
        self._report()


def _read(paths: Paths, progress: Progress) -> Content:
    """One saved scan, or else an entry for each file, named as the page knows it."""
    if len(paths) == 1 and is_scan(paths[0]):
        return load_scan(paths[0])
    if are_hit_lists(paths):
        return None
    entries = []
    for k, path in enumerate(paths):
        progress(k / len(paths), f"Reading {Path(path).name}")
        entry = read_entry(path)
        problem = explain(DataError(entry.problem))
        entries.append(
            replace(entry, name=name_in_folder(path) or Path(path).name, problem=problem)
        )
    return entries
