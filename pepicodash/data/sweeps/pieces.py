"""What is known of a measurement that is to be added, without holding on to its counts."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from pepicodash.data.alignment import mismatch
from pepicodash.data.axis_kind import axis_kind
from pepicodash.data.errors import Notice
from pepicodash.data.measurement import Experiment, Measurement
from pepicodash.data.record.origin import Origin
from pepicodash.data.record.steps import origin_of
from pepicodash.data.stability import unsteadiness
from pepicodash.data.sweeps.comparing import CODE
from pepicodash.data.sweeps.rows import Row, rows_of
from pepicodash.data.trigger import TRIGGERS

_JUDGED_AFRESH = ("swapped", "overflow-like", "unstable", CODE)


@dataclass(frozen=True, eq=False)
class Piece:
    """load: gives the measurement again. frame: its axes and triggers, without counts.
    role: the kind of run that its pump-probe run stands in for, if it is a lone background.
    """

    name: str
    delay: float | None
    load: Callable[[], Measurement]
    frame: Measurement
    rows: tuple[Row, ...]
    origin: Origin
    notices: tuple[Notice, ...]
    chopped: bool
    role: str = ""

    @classmethod
    def of(
        cls,
        data: Measurement,
        name: str,
        load: Callable[[], Measurement] | None = None,
        role: str = "",
    ) -> "Piece":
        frame = _frame(
            tuple(data.masses), data.energy.tobytes(), data.edges.tobytes(), data.energy_label,
            data.energy_unit, data.overflow,
            tuple((kind, run.trigger) for kind, run in data.experiments.items()),
        )  # fmt: skip
        rows = rows_of(data, name, {role: data.pump_probe} if role else data.experiments)
        if len(rows) == len(data.experiments) and not role:
            own = list(unsteadiness(data))
            rows = [row | {"unsteady": own * (row["run"] == "pump_probe")} for row in rows]
        prefix = f"{name}: " * all(row["name"] == name for row in rows)
        notices = tuple(
            Notice(notice.code, prefix + notice.message.removeprefix(prefix))
            for notice in data.notices
            if notice.code not in _JUDGED_AFRESH
        )
        return cls(
            name, data.delay, load or (lambda: data), frame, tuple(rows), origin_of(data), notices,
            data.chopped, role,
        )  # fmt: skip


@lru_cache(maxsize=64)
def _frame(
    masses: tuple[str, ...],
    energy: bytes,
    edges: bytes,
    label: str,
    unit: str,
    overflow: bool,
    triggers: tuple[tuple[str, str], ...],
) -> Measurement:
    """One object for all pieces that are alike."""
    centres = np.frombuffer(energy)
    empty = np.zeros((len(masses), centres.size), np.int64)
    runs = {kind: Experiment(empty, 1, {}, trigger=trigger) for kind, trigger in triggers}
    return Measurement(
        runs.get("pump_only"), runs["pump_probe"], centres, masses, runs.get("probe_only"),
        np.frombuffer(edges), label, unit, overflow,
    )  # fmt: skip


def conflict(frame: Measurement, reference: Measurement, name: str) -> str:
    """Why it cannot be added to the reference, which has this name; empty if it can."""
    if cause := mismatch(frame, replace(reference, name=name)):
        return cause
    pair = frame, reference
    ours, theirs = (data.regular.stop for data in pair)
    if ours != theirs:
        flag = " If the last bin is an overflow bin, flag it in both."
        words = f"its energy axis has {ours} bins, and that of {name} has {theirs}."
        return (words + flag * (frame.shape[1] == reference.shape[1])).removesuffix(".")
    kinds = {axis_kind(data.energy_label, data.energy_unit) for data in pair}
    if len(kinds - {""}) > 1:
        return f"its axis is {frame.energy_label!r}, and that of {name} {reference.energy_label!r}"
    for kind in frame.experiments.keys() & reference.experiments.keys():
        triggers = [data.experiments[kind].trigger for data in pair]
        if triggers[0] != triggers[1]:
            own, other = (f"shots with {TRIGGERS[t]}" if t else "all shots" for t in triggers)
            return f"its trigger differs: it recorded {own}, and {name} {other}"
    return ""
