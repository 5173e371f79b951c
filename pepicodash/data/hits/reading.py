"""Reading runs through the coincidence sort, with progress and a way to cancel."""

import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pepicodash.data.errors import Cancelled, DataError, Notice
from pepicodash.data.hits.columns import Source
from pepicodash.data.hits.runs import CHOPPED, Run
from pepicodash.data.hits.shots import check_ranges
from pepicodash.data.hits.sorting import Coincidences, Sorter, Visitor
from pepicodash.data.hits.stream import EXPERIMENTS, HitStream
from pepicodash.data.parameters import CHANNELS_SEEN

Progress = Callable[[float, str], None]

_READING = 0.85  # Of a run's time; the rest is sorting.


@dataclass(frozen=True, eq=False)
class SortedRun:
    run: Run
    experiments: dict[str, Coincidences]
    notices: list[Notice]


class Collector:
    """What the sort carries along for each hit, and who sees the sorted shots."""

    def encode(
        self, source: Source, particles: np.ndarray, values: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Each hit's payload, and optionally its flight time."""
        return values, None

    def visitor(self, experiment: str) -> Visitor | None:
        return None


def sort_runs(
    runs: Sequence[Run],
    collector: Collector | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> Iterator[SortedRun]:
    """One run after the other, so that only one is in memory."""
    total, done = sum(_size(source) for run in runs for source in run.sources), 0.0
    for run in runs:
        size = sum(map(_size, run.sources))

        def report(share: float, words: str, done: float = done, size: float = size) -> None:
            if cancel is not None and cancel.is_set():
                raise Cancelled
            if progress is not None:
                progress((done + share * size) / total, words)

        yield _sorted(run, collector or Collector(), report)
        done += size


def _size(source: Source) -> int:
    return source.table.path.stat().st_size if source.table.path else 1


def _sorted(run: Run, collector: Collector, report: Progress) -> SortedRun:
    chopped = run.experiment == CHOPPED
    sorters = {name: Sorter() for name in (CHANNELS_SEEN if chopped else [run.experiment])}
    notices, ranges, done = [], [], 0.0
    for source in run.sources:
        part = _READING * _size(source) / sum(map(_size, run.sources))
        report(done, words := f"Reading {source.table.label}")
        stream, seen = HitStream(source, use_flag=chopped), []
        with source.table.blamed():
            if chopped and source.flag is None:
                raise DataError("a chopped run needs a flag column: choose it (--flag-column).")
            for hits in stream:
                for name, sorter in sorters.items():
                    own = (
                        slice(None)
                        if hits.experiment is None
                        else hits.experiment == EXPERIMENTS[name]
                    )
                    particles = hits.particle[own]
                    carried = collector.encode(source, particles, hits.value[own])
                    sorter.add(hits.shot[own], particles, *carried)
                seen.append((int(hits.shot.min()), int(hits.shot.max()), hits.shot.size))
                report(done + part * hits.share, words)
        if seen:
            firsts, lasts, rows = zip(*seen, strict=True)
            ranges.append((min(firsts), max(lasts), sum(rows)))
        else:
            notices.append(Notice("no-hits", f"{source.table.label} holds no hits."))
        notices += stream.notices
        done += part
    if chopped and not sorters["probe_only"].hits:
        del sorters["probe_only"]
    found = {}
    for index, (name, sorter) in enumerate(sorters.items()):

        def sorting(share: float, index: int = index) -> None:
            report(done + (1 - done) * (index + share) / len(sorters), f"Sorting {run.label}")

        found[name] = sorter.finish(sorting, collector.visitor(name))
    return SortedRun(run, found, notices + check_ranges(run, ranges))
