"""The number of shots of each run: as the user gave it, and held against the shot numbers."""

from collections.abc import Mapping, Sequence

import numpy as np

from pepicodash.data.counts import whole_counts
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.hits.notices import UNLIKELY, on_repeats
from pepicodash.data.hits.reading import SortedRun
from pepicodash.data.hits.room import Room, range_of, room_of, share_numbers
from pepicodash.data.hits.runs import CHOPPED, Run
from pepicodash.data.hits.sorting import Coincidences
from pepicodash.data.hits.triggering import on_trigger
from pepicodash.data.parameters import CHANNELS_SEEN

Shots = float | Sequence[float] | Mapping[str, float | Sequence[float]]

_TURNS = 20  # Changes of the experiment that make a run chopped.


class RepeatedShots(DataError):
    """The counter starts again, and the number of shots bears that out."""


def shots_of_runs(shots: Shots | None, runs: Sequence[Run]) -> list[dict[str, int]]:
    """For each run, the shots of each experiment that it may hold."""
    if shots is None:
        raise DataError(
            "Give the number of laser shots (--shots). Hit lists omit empty shots, "
            "so it cannot be told from them."
        )
    members = {e: [r for r in runs if e in r.experiments] for e in CHANNELS_SEEN}
    if not isinstance(shots, Mapping):
        shots = _by_experiment(np.ravel(shots).tolist(), members)
    found: dict[Run, dict[str, int]] = {run: {} for run in runs}
    for name, given in shots.items():
        if name not in members:
            raise DataError(f"There is no experiment {name!r}; there are {', '.join(members)}.")
        numbers = whole_counts(given, "The number of shots").ravel().tolist()
        if 0 in numbers:
            raise DataError("The number of shots is 0.")
        if len(numbers) not in (1, len(members[name])):
            raise DataError(
                f"{len(numbers)} numbers of shots for {len(members[name])} {name} runs."
            )
        for index, run in enumerate(members[name]):
            found[run][name] = numbers[index % len(numbers)]
    return list(found.values())


def _by_experiment(numbers: list[float], members: dict[str, list[Run]]) -> dict[str, list[float]]:
    if len(numbers) == 1:
        return dict.fromkeys(members, numbers)
    # A chopped run may or may not hold probe-only shots.
    needs_third = any(run.experiment == "probe_only" for run in members["probe_only"])
    options = [[name for name in members if members[name]]]
    if members["pump_only"] and not needs_third:
        options.insert(0, list(members)[:2])
    for done in options:
        if len(numbers) == sum(len(members[name]) for name in done):
            rest = iter(numbers)
            return {name: [next(rest) for _ in members[name]] for name in done}
    for done in options:
        if len(numbers) == len(done):
            return {name: [number] for name, number in zip(done, numbers, strict=True)}
    raise DataError(
        f"There are {len(numbers)} numbers of shots. Give one for all runs, one for each "
        "experiment, or one for each run: pump-only first, then pump-probe, then probe-only."
    )


def check_shots(
    done: SortedRun, shots: dict[str, int], trigger: str, room: Room | None = None
) -> list[Notice]:
    """The empty shots set the rates' scale, so a wrong number biases every result.

    room: for a delay that is only part of its file.
    """
    run, found = done.run, done.experiments
    where = run.label if room is None else f"{run.label} at {done.delay:g} fs"
    for name, hits in found.items():
        label = name.replace("_", "-")
        if name not in shots:
            hint = ", or say which experiments its flags mean (--flags)" * (
                run.experiment == CHOPPED
            )
            raise DataError(f"{run.label}: give the number of {label} shots too{hint}.")
        if hits.listed > shots[name]:
            raise DataError(
                f"{where}: there are more events than shots: {hits.listed:,} different "
                f"{label} shots are listed, but the number of shots is {shots[name]:,}."
            )
    filled = {name: hits for name, hits in found.items() if hits.listed}
    groups, notices = [(list(filled.values()), sum(shots[name] for name in filled))], []
    if share_numbers(list(filled.values())):
        words = (
            f"{run.label}: some shot numbers come with several flags. That is right only if each "
            "experiment counts its own shots."
        )
        notices = [Notice("shared-shots", words)]
        groups = [([hits], shots[name]) for name, hits in filled.items()]
        room = room and room_of([next(iter(filled.values()))])
    for parts, total in groups if filled else ():
        notices += _repeats_notice(run, parts, total, room)
        if done.counts_events:  # Such numbers say nothing of the laser's shots.
            continue
        if room is None:
            notices += _span_notice(done, parts, total)
        elif room.is_clear and abs(room.shots - total) > room.error + 0.01 * total:
            words = (
                f"{where}: the shot numbers leave room for about {room.shots:,.0f} shots, but "
                f"{total:,} were given. Check that number, and that no sweep was cut short."
            )
            notices += [Notice("shots-mismatch", words)] * (not done.has_gaps or room.shots < total)
    return notices + on_trigger(done, shots, trigger)


def _repeats_notice(
    run: Run, parts: list[Coincidences], shots: int, room: Room | None
) -> list[Notice]:
    """Rows in another order look the same, but then the numbers leave room for all shots."""
    if not (notices := on_repeats(run, parts)):
        return []
    found = [part.repeats for part in parts if part.repeats]
    span, rounds = room.shots if room else range_of(parts)[3], max(r.rounds for r in found)
    is_short = shots - span > 0.5 * (rounds - 1) * span
    if is_short and shots < 1.5 * rounds * span:
        raise RepeatedShots(notices[0].message)
    return notices * (is_short or any(repeats.in_time for repeats in found))


def is_interleaved(found: dict[str, Coincidences]) -> bool:
    """Whether a run's experiments take turns all along it, so that none can drift from another."""
    samples = [hits.some_shots for hits in found.values()]
    if len(samples) < 2 or not all(sample.size for sample in samples):
        return False
    shots = np.concatenate(samples)
    order = np.argsort(shots, kind="stable")
    owner = np.repeat(np.arange(len(samples)), [s.size for s in samples])[order]
    # Each experiment's mean place in the run, from 0 to 1, and how far chance moves it.
    middles = np.bincount(owner, np.linspace(0, 1, owner.size)) / np.bincount(owner)
    allowed = 0.05 + 4 / np.sqrt(12 * np.bincount(owner))
    return bool(
        np.count_nonzero(np.diff(owner)) >= _TURNS
        and (np.abs(middles - 0.5) < allowed).all()
        and np.diff(shots[order]).all()  # Shared numbers say nothing of the order in time.
    )


def _span_notice(done: SortedRun, parts: list[Coincidences], shots: int) -> list[Notice]:
    (first, last, _, span), listed = range_of(parts), sum(p.listed for p in parts)
    facts = (
        f"{done.run.label}: the shot numbers run from {first:,} to {last:,}, which is room for "
        f"{span:,} shots, but {shots:,} were given"
    ) + (" for all its experiments together. " if done.run.experiment == CHOPPED else ". ")
    if last - first >= shots and span > shots and not done.has_gaps:
        return [Notice("shots-mismatch", facts + "That is right only if the numbering has gaps.")]
    if listed > 2 and (shots - span) * listed / span > UNLIKELY and span < 0.999 * shots:
        words = "Is that number wrong, the file cut off, or does the counter start again?"
        return [Notice("shots-mismatch", facts + words)]
    return []
