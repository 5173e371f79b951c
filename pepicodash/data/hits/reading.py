"""Reading runs through the coincidence sort, with progress and a way to cancel."""

import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pepicodash.data.errors import Cancelled, DataError, Notice
from pepicodash.data.hits.columns import Source
from pepicodash.data.hits.runs import CHOPPED, Run
from pepicodash.data.hits.shots import check_ranges
from pepicodash.data.hits.sorting import Coincidences, Sorter
from pepicodash.data.hits.stream import EXPERIMENTS, HitStream
from pepicodash.data.parameters import CHANNELS_SEEN

Progress = Callable[[float, str], None]
# (source, experiment, particles, values) to what the sort is to carry along for each hit.
Encoder = Callable[[Source, str, np.ndarray, np.ndarray], np.ndarray]

_READING = 0.85  # Of a run's time; the rest is sorting.


@dataclass(frozen=True, eq=False)
class SortedRun:
    run: Run
    experiments: dict[str, Coincidences]
    notices: list[Notice]


def sort_runs(
    runs: Sequence[Run],
    encode: Encoder = lambda source, experiment, particles, values: values,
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

        yield _sorted(run, encode, report)
        done += size


def _size(source: Source) -> int:
    return source.table.path.stat().st_size if source.table.path else 1


def _sorted(run: Run, encode: Encoder, report: Progress) -> SortedRun:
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
                    sorter.add(
                        hits.shot[own], particles, encode(source, name, particles, hits.value[own])
                    )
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

        found[name] = sorter.finish(sorting)
    return SortedRun(run, found, notices + check_ranges(run, ranges))
