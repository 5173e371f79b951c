"""The number of shots of each run: as the user gave it, and held against the shot numbers."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from pepicodash.data.counts import whole_counts
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.hits.runs import CHOPPED, Run
from pepicodash.data.hits.sorting import Coincidences
from pepicodash.data.parameters import CHANNELS_SEEN

Shots = float | Sequence[float] | Mapping[str, float | Sequence[float]]

# A stretch without hits where this many are expected does not happen by chance.
_UNLIKELY = 25
_TURNS = 20  # Changes of the experiment that make a run chopped.


def shots_of_runs(shots: Shots | None, runs: Sequence[Run]) -> list[dict[str, int]]:
    """For each run, the shots of each experiment that it may hold."""
    if shots is None:
        raise DataError(
            "Give the number of laser shots (--shots). Hit lists omit empty shots, "
            "so it cannot be told from them."
        )
    members = {e: [r for r in runs if r.experiment in (e, CHOPPED)] for e in CHANNELS_SEEN}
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
    options = [list(members)] if members["probe_only"] else []
    options = options if needs_third else [list(members)[:2], *options]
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


def check_shots(run: Run, found: dict[str, Coincidences], shots: dict[str, int]) -> list[Notice]:
    """The empty shots set the rates' scale, so a wrong number biases every result."""
    for name, hits in found.items():
        label = name.replace("_", "-")
        if name not in shots:
            raise DataError(f"{run.label}: give the number of {label} shots too.")
        if hits.listed > shots[name]:
            raise DataError(
                f"{run.label}: there are more events than shots: {hits.listed:,} different "
                f"{label} shots are listed, but the number of shots is {shots[name]:,}."
            )
    filled = {name: hits for name, hits in found.items() if hits.listed}
    pairs = combinations(filled.values(), 2)
    if any(np.intersect1d(a.some_shots, b.some_shots).size for a, b in pairs):
        words = (
            f"{run.label}: some shot numbers come with several flags. That is right only if each "
            "experiment counts its own shots."
        )
        notices = [Notice("shared-shots", words)]
        return notices + [n for e in filled for n in _span_notice(run, [filled[e]], shots[e])]
    return _span_notice(run, list(filled.values()), sum(shots[name] for name in found))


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


def _span_notice(run: Run, parts: list[Coincidences], shots: int) -> list[Notice]:
    if not parts:
        return []
    first, last = min(p.profile.first for p in parts), max(p.profile.last for p in parts)
    stride = math.gcd(*(n for p in parts for n in (p.profile.stride, p.profile.first - first)))
    span, listed = (last - first) // stride + 1, sum(p.listed for p in parts)
    facts = (
        f"{run.label}: the shot numbers run from {first:,} to {last:,}, which is room for "
        f"{span:,} shots, but {shots:,} were given"
    ) + (" for all its experiments together. " if run.experiment == CHOPPED else ". ")
    if last - first >= shots and span > shots:
        return [Notice("shots-mismatch", facts + "That is right only if the numbering has gaps.")]
    if listed > 2 and (shots - span) * listed / span > _UNLIKELY and span < 0.999 * shots:
        return [Notice("shots-mismatch", facts + "Is that number wrong, or the file cut off?")]
    return []


def check_ranges(run: Run, ranges: list[tuple[int, int, int]]) -> list[Notice]:
    """ranges: first shot, last shot and rows of each table. Both tables should cover the run."""
    if len(ranges) < 2:
        return []
    span = max(r[1] for r in ranges) - min(r[0] for r in ranges) + 1
    for source, (first, last, rows) in zip(run.sources, ranges, strict=True):
        uncovered = 1 - (last - first + 1) / span
        if uncovered > 0.001 and uncovered * rows > 4 * _UNLIKELY * (1 - uncovered):
            words = (
                f"{source.table.label} covers only shots {first:,} to {last:,}, less than the "
                "table that goes with it. Is it cut off, or from another run?"
            )
            return [Notice("shots-mismatch", words)]
    return []
