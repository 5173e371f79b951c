"""Parting runs by delay, and giving each part its shots."""

import math
import threading
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from pepicodash.data.calibration import Calibration
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.hits.binner import Binner
from pepicodash.data.hits.bins import Bins
from pepicodash.data.hits.delays import Delays, given_in_fs
from pepicodash.data.hits.reading import Progress, SortedRun, reporter, sort_runs
from pepicodash.data.hits.recording import Import, paths_of
from pepicodash.data.hits.room import Room, room_of
from pepicodash.data.hits.runs import Run, check_experiments
from pepicodash.data.hits.shots import RepeatedShots, check_shots
from pepicodash.data.measurement import Measurement
from pepicodash.data.record.files import hashed_meanwhile
from pepicodash.data.sweeps.rows import with_rows

_FINDING = 0.3  # Of the time, where a column has to be read first for its delays.


def given_delays(runs: Sequence[Run], delays: Sequence[float | None] | None) -> dict[Run, float]:
    """In fs, from the readings of the pump-probe runs. None leaves a run its own."""
    own = [run for run in runs if "pump_probe" in run.experiments]
    if delays is None:
        return {}
    if len(delays) != len(own) or not all(d is None or math.isfinite(d) for d in delays):
        raise DataError(f"Give one finite delay for each of the {len(own)} pump-probe runs.")
    return {run: given_in_fs(run, d) for run, d in zip(own, delays, strict=True) if d is not None}


def bin_scan(
    runs: Sequence[Run],
    shots: Sequence[dict[str, int]],
    bins: Bins,
    calibration: Calibration,
    energy_unit: str = "",
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
    given: Mapping[Run, float] | None = None,
    trigger: str = "",
) -> list[Measurement]:
    """`import_scan` for runs whose tables and columns are settled."""
    with hashed_meanwhile(paths_of(runs), cancel) as entry:
        step = Import(entry, runs, shots, bins, calibration, energy_unit, trigger, given or {})
        return _binned(step, progress, cancel)


def _binned(
    step: Import, progress: Progress | None, cancel: threading.Event | None
) -> list[Measurement]:
    runs, trigger = step.runs, step.trigger
    has_column = any(source.delay is not None for run in runs for source in run.sources)
    if not has_column and (choice := runs and runs[-1].sources[0].choices.delay):
        raise DataError(f"{runs[-1].label}: there is no delay column {choice!r}.")
    start = _FINDING * has_column
    delays = Delays(runs, step.delays, reporter(progress, cancel, 0, start))
    wanted, shared, notices = _plan(runs, delays)
    binner = Binner(runs, step.bins, step.calibration, step.energy_unit, shared, trigger)
    report = reporter(progress, cancel, start, 1 - start)
    groups: dict[tuple[object, ...], list[SortedRun]] = defaultdict(list)
    for done in sort_runs(runs, binner, report, delays=delays):
        is_shared = done.run.experiment in shared
        groups[done.run if is_shared else done.run.experiment, done.delay].append(done)
    of_runs = dict(zip(runs, step.shots, strict=True))
    restarting = set()
    for parts in groups.values():
        is_parted = [len(delays.of[done.run]) > 1 for done in parts]
        rooms = [room_of(list(done.experiments.values())) for done in parts]
        shares = shared_out([of_runs[done.run] for done in parts], parts, rooms, is_parted)
        for done, own, room, parted in zip(parts, shares, rooms, is_parted, strict=True):
            try:
                binner.add(done, own, check_shots(done, own, trigger, room if parted else None))
            except RepeatedShots:
                if not parted or done.run.sources[0].choices.wrap:
                    raise
                restarting.add(done.run)
    if restarting:  # Counters often start again whenever the stage has moved.
        del binner, groups
        again = [_restarted(run) if run in restarting else run for run in runs]
        return _binned(replace(step, runs=again), progress, cancel)
    notices = list(dict.fromkeys([*delays.notices, *notices]))
    scan = [replace(d, notices=(*notices, *d.notices)) for d in binner.measurements(wanted)]
    return [
        with_rows(step.stamped(data, binner.runs_at(data.delay)), binner.rows_at(data.delay))
        for data in scan
    ]


def _restarted(run: Run) -> Run:
    sources = (replace(s, choices=replace(s.choices, wrap="restart")) for s in run.sources)
    return replace(run, sources=tuple(sources))


def _plan(runs: Sequence[Run], delays: Delays) -> tuple[list[float], list[str], list[Notice]]:
    """The scan's delays, the experiments whose sum serves them all, and what to say of it."""
    for run in runs:
        if "pump_probe" in run.experiments and not delays.of[run]:
            raise DataError(
                f"{run.label}: it has no delay column, and its name gives no delay such as 300fs, "
                "-0.5ps, m100fs or 12.5mm. For a name such as 112.350, give the number's unit "
                "(--delay-unit). Else give the delays (--delays) or their column (--delay-column)."
            )
    wanted = {d for run in runs if "pump_probe" in run.experiments for d in delays.of[run]}
    shared, notices = [], []
    for name in ("pump_only", "probe_only"):
        own = [delays.of[run] for run in runs if name in run.experiments]
        covered, label = {delay for found in own for delay in found}, name.replace("_", "-")
        if not (all(own) and wanted <= covered):
            shared.append(name)
            if len(covered) > 1 and any(run.experiment == name for run in runs):
                words = (
                    f"Not every delay has a {label} run of its own, so their sum serves all "
                    "delays. If each should have its own, check their names."
                )
                notices.append(Notice("runs-pooled", words))
        elif unused := sorted(covered - wanted):
            words = (
                f"The {label} hits at {', '.join(f'{delay:g}' for delay in unused[:5])} fs were "
                "left out. Add the pump-probe hits of those delays."
            )
            notices.append(Notice("delay-unused", words))
    check_experiments({name for run in runs for name in run.experiments}, is_scan=True)
    return sorted(wanted), shared, notices


def shared_out(
    given: list[dict[str, int]], parts: list[SortedRun], rooms: list[Room], is_parted: list[bool]
) -> list[dict[str, int]]:
    """Each part's shots, where the parts are the sweeps over one delay.

    A number that is the same for all of them counts the whole delay. But where the shot numbers
    show it to be that of each file, or of each visit to the delay, it is taken so.
    """
    if any(own != given[0] for own in given):
        return given
    stated = sum(given[0].get(name, 0) for name in parts[0].experiments)
    room, visits = sum(r.shots for r in rooms), [max(r.visits, 1) for r in rooms]
    error = math.hypot(*(r.error for r in rooms)) + 0.05 * room
    if abs(room - stated) > error:
        for times in (
            [1] * len(parts),
            [v if p else 1 for v, p in zip(visits, is_parted, strict=True)],
        ):
            if abs(room - stated * sum(times)) <= error:
                return [{name: n * k for name, n in given[0].items()} for k in times]
    is_even = all(abs(r.shots - room / len(rooms)) <= r.error for r in rooms)
    weights = [1.0 if is_even or abs(room - stated) > error else r.shots for r in rooms]
    ends = [sum(weights[:k]) / sum(weights) for k in range(len(weights) + 1)]
    return [
        {name: round(n * high) - round(n * low) for name, n in given[0].items()}
        for low, high in pairwise(ends)
    ]
