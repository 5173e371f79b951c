"""Recognising, by the cells that its count table lacks, a run whose trigger was not stated."""

from collections.abc import Mapping
from dataclasses import dataclass

from pepicodash.data.errors import DataError, Notice
from pepicodash.data.measurement import Experiment, Measurement
from pepicodash.data.trigger import TRIGGERS

Table = Mapping[tuple[int, int], int]

_MANY = 25  # So many shots are not missing by chance.
_NEVER = 1e-6
_BOTH = "both"  # An electron and an ion, which is no trigger that can be analysed.


@dataclass(frozen=True)
class Signs:
    """trigger: the one that the table points to. is_sure: no efficiency explains the table."""

    trigger: str
    is_sure: bool

    def words(self, where: str, is_binned: bool = False) -> str:
        verb = "were" if self.is_sure else "may have been"
        if self.trigger == _BOTH:
            return (
                f"{where}: no shot has only electrons or only ions, so shots {verb} recorded only "
                "if they had both. Such a trigger hides the efficiencies and cannot be analysed: "
                "record every shot with an electron, or every shot with an ion."
            )
        hit = TRIGGERS[self.trigger]
        lacking = "empty shots" if self.trigger == "any" else f"shots without {hit}"
        give = "Import the hit lists again with" if is_binned else "Give"
        return (
            f"{where}: the {lacking} are missing, so shots {verb} recorded only if they had "
            f"{hit}. {give} the trigger “{self.trigger}” (--trigger {self.trigger}), and as the "
            "number of shots that of all laser shots, recorded or not."
        )


def unstated_trigger(data: Measurement) -> list[Notice]:
    """The warning `triggered`, for data that look triggered but do not say so."""
    return [Notice("triggered", words) for words, _ in _findings(data)[:1]]


def refuse_unstated_trigger(data: Measurement) -> None:
    """Raise a DataError where that is beyond doubt, as every rate would come out wrong."""
    for words, is_sure in _findings(data):
        if is_sure:
            raise DataError(f"{data.name}: {words}" if data.name else words)


def signs_of(table: Table, unlisted: int = 0) -> Signs | None:
    """table: a cell that it lacks had no shots. unlisted: empty shots beyond those in it."""
    if trigger := too_few_empty(table, unlisted):
        return Signs(trigger, True)
    # With the laser's number of shots, those that were not recorded pass for empty ones.
    busy = sum(n for cell, n in table.items() if any(cell))
    share = busy / max(sum(table.values()) + unlisted, 1)
    lacking = {}
    for name, own in _views(table).items():
        if any(n for (a, b), n in own.items() if b and not a):
            continue
        # A perfect detector has no such shots either, but then it never sees the fewer hits.
        missed = sum(n for (a, b), n in own.items() if b > a)
        is_perfect = not missed and sum(n for (_, b), n in own.items() if b > 1) >= 2 * _MANY
        if share**missed < _NEVER or (table.get((1, 1), 0) >= 4 * _MANY and not is_perfect):
            lacking[name] = missed
    if any(table.get(cell) for cell in ((0, 1), (1, 0))):
        return next((Signs(name, share**n < _NEVER) for name, n in lacking.items()), None)
    # Two perfect detectors with dead time look the same.
    return Signs(_BOTH, False) if len(lacking) == 2 and all(lacking.values()) else None


def too_few_empty(table: Table, unlisted: int = 0) -> str:
    """The trigger, if the shots that it would not record are far fewer than the others imply.

    At a high rate there are none, but then shots with a single hit are rare too.
    """
    found = []
    for name, own in _views(table).items():
        none, one, two = (sum(n for (a, _), n in own.items() if a == k) for k in range(3))
        # Poisson's ratio, which fluctuations only raise. Dead time empties `two`, hence the cap.
        found += [name] * _is_short(none + unlisted, min(one**2 / (2 * two + 2), one))
    if len(found) == 2:
        return _BOTH if any(n for (e, i), n in table.items() if e != i) else "any"
    empty, electron, ion, pair = (table.get(c, 0) for c in ((0, 0), (1, 0), (0, 1), (1, 1)))
    found += ["any"] * _is_short(empty + unlisted, electron * ion / (pair + 1))
    return found[0] if found else ""


def _is_short(seen: float, expected: float) -> bool:
    return expected >= _MANY and seen < expected / 10


def _views(table: Table) -> dict[str, Table]:
    """For each particle, the table with that particle's number first."""
    return {"electron": table, "ion": {(i, e): n for (e, i), n in table.items()}}


def _findings(data: Measurement) -> list[tuple[str, bool]]:
    """The sure ones first. A mock knows its trigger, whatever its efficiencies."""
    found = [
        (signs.words(f"The {name.replace('_', '-')} run", is_binned=True), signs.is_sure)
        for name, run in data.experiments.items()
        if data.truth is None and _can_tell(run) and (signs := signs_of(run.multiplicities))
    ]
    return sorted(found, key=lambda finding: not finding[1])


def _can_tell(run: Experiment) -> bool:
    """A table that leaves cells to the remainder does not say that they are empty."""
    told = {(0, 0), (0, 1), (1, 0), (0, 2), (2, 0), (1, 2), (2, 1)} <= run.multiplicities.keys()
    return not run.trigger and (run.is_complete or (told and run.remainder < run.shots / 2))
