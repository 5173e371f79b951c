"""An import's warnings, other than those about the number of shots."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from pepicodash.data.calibration import Calibration
from pepicodash.data.errors import Notice
from pepicodash.data.hits.columns import QUANTITY
from pepicodash.data.hits.delays import Spread, named_delays
from pepicodash.data.hits.runs import Run
from pepicodash.data.hits.slips import Slip
from pepicodash.data.hits.sorting import Coincidences

# A stretch without hits where this many are expected does not happen by chance.
UNLIKELY = 25
_CROWDED = 200  # Hits in one shot that no coincidence experiment has.


def on_choices(runs: Sequence[Run], calibration: Calibration) -> list[Notice]:
    notices = []
    for run in runs:
        if sum(other.identity == run.identity for other in runs) > 1:
            notices.append(Notice("same-file", f"{run.label} is given for several experiments."))
        for source in run.sources:
            for particle, value in source.values.items():
                if value.kind == QUANTITY[particle] and getattr(calibration, value.kind):
                    words = (
                        f"{source.table.label}: {value.heading!r} is no flight time, so the "
                        f"{value.kind} calibration was not applied to it."
                    )
                    notices.append(Notice("not-calibrated", words))
    return notices


def on_crowds(tables: Iterable[Mapping[tuple[int, int], int]]) -> list[Notice]:
    most = max((sum(cell) for table in tables for cell in table), default=0)
    words = f"One shot has {most:,} hits. Check the shot column, and the file for filler rows."
    return [Notice("crowded-shot", words)] * (most > _CROWDED)


def on_ranges(run: Run, ranges: list[tuple[int, int, int]]) -> list[Notice]:
    """ranges: first shot, last shot and rows of each table. Both tables should cover the run."""
    if len(ranges) < 2:
        return []
    span = max(r[1] for r in ranges) - min(r[0] for r in ranges) + 1
    for source, (first, last, rows) in zip(run.sources, ranges, strict=True):
        uncovered = 1 - (last - first + 1) / span
        if uncovered > 0.001 and uncovered * rows > 4 * UNLIKELY * (1 - uncovered):
            words = (
                f"{source.table.label} covers only shots {first:,} to {last:,}, less than the "
                "table that goes with it. Is it cut off, or from another run?"
            )
            return [Notice("shots-mismatch", words)]
    return []


def on_slip(run: Run, slip: Slip) -> Notice:
    start = "the start" if slip.start is None else f"about shot {slip.start:,}"
    stop = "the end" if slip.stop is None else f"about shot {slip.stop:,}"
    place = "throughout the run" if slip.start is slip.stop is None else f"from {start} to {stop}"
    if slip.lag is None:
        words = (
            f"electrons and ions coincide no more often than by chance {place}, at any lag. "
            "Check that they are of the same run and count their shots alike."
        )
        return Notice("out-of-step", f"{run.label}: {words}")
    (ions,) = (source for source in run.sources if "ion" in source.values)
    remedy = f"Shift the ions' numbers there by {-slip.lag:+,}"
    if ions.choices.ion_shift:
        remedy += " more"
    else:
        shifts = [f"{-slip.lag}" if slip.start is None else f"{slip.start}:{-slip.lag}"]
        shifts += [] if slip.stop is None else [f"{slip.stop}:0"]
        file = f"{ions.origin.path.name}=" if ions.origin.path else ""
        remedy += f" (--ion-shift {file}{','.join(shifts)})"
    words = (
        f"the ions are out of step with the electrons {place}: at a lag of {slip.lag:+,}, their "
        f"shot numbers are {abs(slip.lag):,} too {'high' if slip.lag > 0 else 'low'}, so that true "
        f"coincidences are lost. {remedy}."
    )
    return Notice("out-of-step", f"{run.label}: {words}")


def on_repeats(run: Run, parts: Sequence[Coincidences]) -> list[Notice]:
    for repeats in (part.repeats for part in parts if part.repeats):
        words = (
            f"{run.label}: shot numbers come a second time, as {repeats.example[0]:,} is followed "
            f"by {repeats.example[1]:,}, so that different shots would be merged. Say where the "
            "counter wraps, or 'restart' (--wrap), or choose all columns that make a shot, as "
            "train+pulse. If the rows are just not in time order, let it wrap at 0."
        )
        return [Notice("repeated-shots", words)] * (run.sources[0].choices.wrap != 0)
    return []


def on_added_delays(runs: Sequence[Run], spreads: Sequence[Spread | None]) -> list[Notice]:
    """runs: those with both pulses. spreads: of their delay columns."""
    named = {delay for delay in named_delays(runs) if delay is not None}
    read = [spread for spread in spreads if spread is not None and spread.low <= spread.high]
    if len(named) > 1:
        where = f"their names give delays from {min(named):g} to {max(named):g} fs"
    elif (
        read
        and (high := max(s.low for s in read)) - (low := min(s.high for s in read)) > read[0].jitter
    ):
        where = f"their column {read[0].heading!r} differs, from {low:g} to {high:g}"
    else:
        return []
    words = (
        f"{len(runs)} pump-probe runs were added up, but {where}. Import them as a scan (--scan), "
        "or one delay at a time."
    )
    return [Notice("mixed-delays", words)]


def on_added_rates(experiment: str, parts: Sequence[tuple[str, Coincidences, int]]) -> list[Notice]:
    """parts: each added run's label, hits and shots."""
    if len(parts) < 2:
        return []
    shots = np.array([part[2] for part in parts], float)
    first, second = (
        np.array(
            [sum(sum(cell) ** k * n for cell, n in hits.table.items()) for _, hits, _ in parts],
            float,
        )
        for k in (1, 2)
    )
    rates, mean = first / shots, first.sum() / shots.sum()
    variance = max(second.sum() / shots.sum() - mean**2, mean)
    # Each run against all the others.
    pulls = (rates - mean) / np.sqrt(variance * (1 / shots - 1 / shots.sum()) + 1e-300)
    if np.abs(pulls).max() < 4.5 or np.ptp(rates) < 0.01 * mean:
        return []
    low, high = int(pulls.argmin()), int(pulls.argmax())
    words = (
        f"The {experiment.replace('_', '-')} runs that were added differ in rate: {parts[low][0]} "
        f"has {rates[low]:.3g} hits a shot, and {parts[high][0]} has {rates[high]:.3g}. Check "
        "their numbers of shots, and add only runs of the same delay and laser power."
    )
    return [Notice("runs-differ", words)]
