"""What an import will refuse or warn of, told from a first pass without reading the files again."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from pepicodash.data.calibration import Calibration
from pepicodash.data.errors import Notice
from pepicodash.data.hits.bins import Bins
from pepicodash.data.hits.columns import QUANTITY
from pepicodash.data.hits.copies import on_copies
from pepicodash.data.hits.delays import named_delays
from pepicodash.data.hits.notices import on_added_rates, on_choices, on_crowds
from pepicodash.data.hits.reading import Key, SortedRun
from pepicodash.data.hits.room import room_of
from pepicodash.data.hits.runs import Run
from pepicodash.data.hits.scan import shared_out
from pepicodash.data.hits.shots import check_shots
from pepicodash.data.hits.values import calibrated, check_columns, on_outside, places
from pepicodash.data.plausibility import on_swapped


def foreseen(
    sorted_runs: Sequence[SortedRun],
    shots: Sequence[dict[str, int]] | None,
    bins: Bins | None,
    calibration: Calibration,
    energy_unit: str = "",
    trigger: str = "",
    is_scan: bool = False,
    given: Mapping[Run, float] | None = None,
) -> list[Notice]:
    """The warnings that the runs' own `notices` lack. Raises what the import would.

    sorted_runs: from `sort_runs` without a collector. shots, bins: None until they are known.
    given: as in `bin_scan`. A file that holds several delays has its shots checked only there.
    """
    runs = [done.run for done in sorted_runs]
    delays = dict(zip(runs, named_delays(runs), strict=True)) | dict(given or {})
    sums: dict[Key, list[SortedRun]] = defaultdict(list)
    for done in sorted_runs:
        if done.delays and done.delays.low <= done.delays.high and done.run not in (given or {}):
            delays[done.run] = done.delays.low
        for name in done.experiments:
            sums[delays[done.run] if is_scan else None, name].append(done)
    notices = on_copies([(key, done) for key, own in sums.items() for done in own])
    notices += on_choices(runs, calibration) + check_columns(runs, bins, calibration, energy_unit)
    notices += on_crowds([hits.table for done in sorted_runs for hits in done.experiments.values()])
    if bins is not None and sorted_runs:
        singles = sum(_singles(done, bins, calibration) for done in sorted_runs)
        notices += on_outside(np.asarray(singles), sorted_runs[-1], bins, calibration)
    if shots is not None:
        notices += _on_shots(sums, dict(zip(runs, shots, strict=True)), trigger, is_scan)
    return list(dict.fromkeys(notices))


def _singles(done: SortedRun, bins: Bins, calibration: Calibration) -> np.ndarray:
    """Inside and outside, [ion, electron]."""
    outside = {}
    for particle, size in zip(QUANTITY, (bins.size, len(bins.names)), strict=True):
        source = next(s for s in done.run.sources if particle in s.values)
        found = [getattr(hits, f"{particle}s").astype(float) for hits in done.experiments.values()]
        values = calibrated(np.concatenate(found), source, particle, calibration)
        outside[particle] = places(values, particle, bins) == size
    return np.bincount(2 * outside["ion"] + outside["electron"], minlength=4).reshape(2, 2)


def _on_shots(
    sums: dict[Key, list[SortedRun]], shots: dict[Run, dict[str, int]], trigger: str, is_scan: bool
) -> list[Notice]:
    notices, busy = [], {}
    for (delay, name), parts in sums.items():
        shares = [shots[done.run] for done in parts]
        if is_scan and any(done.delays and done.delays.notices(done.run) for done in parts):
            continue
        if is_scan and (delay is not None or name == "pump_probe"):
            rooms = [room_of(list(done.experiments.values())) for done in parts]
            shares = shared_out(shares, parts, rooms, [False] * len(parts))
        for done, own in zip(parts, shares, strict=True):
            notices += check_shots(done, own, trigger)
        added = [
            (done.run.label, done.experiments[name], own[name])
            for done, own in zip(parts, shares, strict=True)
        ]
        notices += on_added_rates(name, added)
        filled = sum(n for _, hits, _ in added for cell, n in hits.table.items() if any(cell))
        busy[name] = filled, sum(number for _, _, number in added)
    if "pump_probe" in busy and not is_scan:
        notices += [n for name in busy for n in on_swapped(name, busy[name], busy["pump_probe"])]
    return notices
