"""Reading runs through the coincidence sort, with progress and a way to cancel."""

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from pepicodash.data.arrays import Ints
from pepicodash.data.errors import Cancelled, Notice
from pepicodash.data.hits.delays import Delays, Spread
from pepicodash.data.hits.names import ELECTRON, ION, NO_HIT
from pepicodash.data.hits.notices import on_ranges, on_slip
from pepicodash.data.hits.numbering import Numbering
from pepicodash.data.hits.room import counts_events
from pepicodash.data.hits.runs import CHOPPED, Run
from pepicodash.data.hits.slips import find_slip
from pepicodash.data.hits.sorting import Coincidences, Sorter, Visitor
from pepicodash.data.hits.sources import Source
from pepicodash.data.hits.stream import EXPERIMENTS, Hits, HitStream

Progress = Callable[[float, str], None]
Key = tuple[float | None, str]  # A delay, in a scan, and an experiment.

_OPENING = 60  # Shots whose hits are kept, to show them and to tell runs apart.
_READING = 0.85  # Of a run's time; the rest is sorting.


@dataclass(frozen=True, eq=False)
class SortedRun:
    """A run, or in a scan its part at one delay.

    has_gaps: its shot numbers were put together, and may leave room for shots never fired.
    delays: what the run's delay column holds, if it has one and was not parted by it.
    opening: the shot, particle and value of each hit in the run's first few shots.
    counts_events: its shot numbers count only the shots that were recorded.
    """

    run: Run
    experiments: dict[str, Coincidences]
    notices: list[Notice]
    delay: float | None = None
    has_gaps: bool = False
    delays: Spread | None = None
    opening: tuple[np.ndarray, ...] = ()
    counts_events: bool = False


class Collector:
    """What the sort carries along for each hit, and who sees the shots that pass the trigger."""

    trigger = ""

    def encode(
        self, source: Source, particles: np.ndarray, values: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Each hit's payload, and optionally its flight time."""
        return values, None

    def visitor(self, key: Key) -> Visitor | None:
        return None


def reporter(
    progress: Progress | None, cancel: threading.Event | None, start: float = 0, size: float = 1
) -> Progress:
    """For a part of the work. Each report is a chance to cancel."""

    def report(share: float, words: str) -> None:
        if cancel is not None and cancel.is_set():
            raise Cancelled
        if progress is not None:
            progress(start + share * size, words)

    return report


def sort_runs(
    runs: Sequence[Run],
    collector: Collector | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
    delays: Delays | None = None,
) -> Iterator[SortedRun]:
    """One run after the other, so that only one is in memory. delays: part the runs by them."""
    total, done = sum(_size(source) for run in runs for source in run.sources), 0.0
    for run in runs:
        size = sum(map(_size, run.sources)) / total
        report = reporter(progress, cancel, done, size)
        yield from _Reader(run, collector or Collector(), report, delays).parts()
        done += size


def _size(source: Source) -> int:
    return source.table.path.stat().st_size if source.table.path else 1


class _Reader:
    def __init__(
        self, run: Run, collector: Collector, report: Progress, delays: Delays | None
    ) -> None:
        self.run, self.collector, self.report, self.delays = run, collector, report, delays
        self.sorters: dict[Key, Sorter] = {}
        self.notices: list[Notice] = []
        self.spread, self.lacks_pump_only = Spread(), False
        self.opening: tuple[np.ndarray, ...] = (
            np.empty(0, np.int64),
            np.empty(0, np.int8),
            np.empty(0),
        )

    def parts(self) -> Iterator[SortedRun]:
        run, words = self.run, f"Reading {self.run.label}"
        numbering = Numbering(run.sources, lambda: self.report(0, words))
        ranges, done = [], 0.0
        for source in run.sources:
            size = _READING * _size(source) / sum(map(_size, run.sources))
            with source.table.blamed():
                ranges += self._read(source, numbering, reporter(self.report, None, done, size))
            done += size
        self.notices += on_ranges(run, ranges)
        delays = sorted({delay for delay, _ in self.sorters} or {None}, key=lambda d: d or 0)
        shown = {name for _, name in self.sorters}
        self.lacks_pump_only = "probe_only" in shown and "pump_only" not in shown
        if self.delays is None:
            self.notices += self.spread.notices(run)
        for index, delay in enumerate(delays):
            size = (1 - done) / len(delays)
            found, by_event = self._sorted(
                delay, reporter(self.report, None, done + index * size, size)
            )
            notices, self.notices = self.notices, []
            yield SortedRun(
                run, found, notices, delay, numbering.has_gaps, self.spread, self.opening, by_event
            )

    def _read(
        self, source: Source, numbering: Numbering, report: Progress
    ) -> list[tuple[int, int, int]]:
        """Returns its first shot, its last shot and its rows, if it has any."""
        report(0, words := f"Reading {source.table.label}")
        is_chopped, seen = self.run.experiment == CHOPPED, []
        stream = HitStream(source, numbering, is_chopped, self.delays is not None)
        for hits in stream:
            payload, time = self.collector.encode(source, hits.particle, hits.value)
            for key, own in self._divided(source, hits):
                sorter = self.sorters.setdefault(key, Sorter())
                times = None if time is None else time[own]
                sorter.add(hits.shot[own], hits.particle[own], payload[own], times)
            seen.append((int(hits.shot.min()), int(hits.shot.max()), hits.shot.size))
            self._keep_opening(hits, seen[-1][0])
            report(min(hits.share, 1), words)
        self.notices += [*source.notices, *stream.notices]
        if not seen:
            self.notices.append(Notice("no-hits", f"{source.table.label} holds no hits."))
            return []
        firsts, lasts, rows = zip(*seen, strict=True)
        return [(min(firsts), max(lasts), sum(rows))]

    def _keep_opening(self, hits: Hits, first: int) -> None:
        known = np.unique(self.opening[0])
        if known.size < _OPENING or first <= known[-1]:
            real = np.flatnonzero(hits.particle != NO_HIT)
            if real.size > 2000:
                real = real[np.argpartition(hits.shot[real], 2000)[:2000]]
            new = (values[np.sort(real)] for values in (hits.shot, hits.particle, hits.value))
            joined = [np.append(*pair) for pair in zip(self.opening, new, strict=True)]
            kept = np.isin(joined[0], np.unique(joined[0])[:_OPENING])
            self.opening = tuple(values[kept] for values in joined)

    def _divided(self, source: Source, hits: Hits) -> Iterator[tuple[Key, slice | Ints]]:
        """The hits of each delay and experiment, in their order."""
        parts: list[tuple[float | None, slice | Ints]] = [(None, slice(None))]
        if self.delays is not None:
            parts = self.delays.parted(self.run, source, hits.delay)
        elif hits.delay is not None:
            self.spread.add(source, hits.delay)
        for delay, rows in parts:
            if hits.experiment is None:
                yield (delay, self.run.experiment), rows
                continue
            for name in self.run.experiments:
                own = np.flatnonzero(hits.experiment[rows] == EXPERIMENTS[name])
                if own.size:
                    yield (delay, name), own if isinstance(rows, slice) else rows[own]

    def _sorted(
        self, delay: float | None, report: Progress
    ) -> tuple[dict[str, Coincidences], bool]:
        """Each experiment's hits, and whether their numbers count recorded shots only."""
        run, found = self.run, {}
        # A chopped run that may have either background has probe-only shots only if it shows some.
        names = run.experiments
        if "pump_only" in names and self.lacks_pump_only:
            names.remove("pump_only")
        elif {"pump_only", "probe_only"} <= set(names) and (
            delay,
            "probe_only",
        ) not in self.sorters:
            names.remove("probe_only")
        sorters = {name: self.sorters.pop((delay, name), Sorter()) for name in names}
        for index, (name, sorter) in enumerate(sorters.items()):
            own = reporter(report, None, index / len(sorters), 1 / len(sorters))
            found[name] = sorter.finish(
                partial(lambda own, share: own(share, f"Sorting {run.label}"), own),
                self.collector.visitor((delay, name)),
                self.collector.trigger,
            )
        by_event = counts_events(list(found.values()))
        # Where the shot number tells the experiment, ions that slip land in the other one.
        is_cyclic = run.experiment == CHOPPED and bool(run.sources[0].choices.cycle)
        for name, hits in found.items():
            seen = list(sorters.values()) if is_cyclic else [sorters[name]]
            stride = math.gcd(hits.profile.stride, is_cyclic)
            slip = find_slip(hits.profile, partial(_window, seen), stride, len(run.sources) > 1)
            # Among recorded shots alone, an electron need not make an ion more likely.
            if slip is not None and not (by_event and slip.lag is None):
                self.notices.append(on_slip(run, slip))
                break
        return found, by_event


def _window(sorters: list[Sorter], low: int, high: int) -> tuple[Ints, Ints]:
    electrons, ions = (
        np.concatenate([sorter.between(low, high, code) for sorter in sorters])
        for code in (ELECTRON, ION)
    )
    return electrons, ions
