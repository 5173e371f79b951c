"""The few numbers that a sum keeps of each run in it. They travel in its record."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import TypedDict

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.data.measurement import Experiment, Measurement
from pepicodash.data.record.origin import Origin

CELLS = ((1, 0), (0, 1), (1, 1), (1, 2), (2, 1))
KEY = "sweeps"  # Among the arguments of the step that added the runs.


class Row(TypedDict):
    """name: of its file. run: "pump_only", "pump_probe" or "probe_only".
    mark: the same for every copy of it. is_sure: it has too many hits to share that by chance.
    cells: the shots without a recorded hit, then those of `CELLS`; −1 where the table lacks one.
    moments: Σ1, ΣE and ΣE² over the single coincidences on the axis. axis: its bins and their span.
    unsteady: of a pump-probe run, the chance that its file's rates are steady, and their drift.
    """

    name: str
    run: str
    delay: float | None
    mark: str
    is_sure: bool
    shots: int
    trigger: str
    cells: list[int]
    moments: list[float]
    axis: str
    unit: str
    unsteady: list[float]
    left_out: bool


def row_of(
    run: Experiment, kind: str, name: str, delay: float | None, energy: Floats, unit: str
) -> Row:
    """energy: the centres of the bins, without an overflow bin."""
    spectrum, table = run.counts.sum(0)[: energy.size], run.multiplicities
    # Without the empty shots, so that a copy is known even if it was given other shots.
    busy = [(cell, n) for cell, n in table.items() if n and any(cell)]
    digest = hashlib.sha256(repr(busy).encode() + spectrum.astype("<i8").tobytes())
    cells = [table.get(cell, 0 if run.is_complete else -1) for cell in CELLS]
    return Row(
        name=name,
        run=kind,
        delay=delay,
        mark=digest.hexdigest()[:16],
        is_sure=bool((spectrum.sum() >= 5 and np.count_nonzero(spectrum) >= 5) or len(busy) >= 8),
        shots=run.shots,
        trigger=run.trigger,
        cells=[-1 if run.blank is None else run.blank, *cells],
        moments=[float(spectrum @ energy**power) for power in range(3)],
        axis=f"{energy.size} bins, {energy[0]:.3g} to {energy[-1]:.3g}",
        unit=unit,
        unsteady=[],
        left_out=False,
    )


def rows_of(data: Measurement, name: str, runs: Mapping[str, Experiment]) -> list[Row]:
    """Those of the runs that were added up to these, or else one for each."""
    axis = data.energy[data.regular], data.energy_unit
    return [
        row
        for kind, run in runs.items()
        for row in summed_in(data, kind) or [row_of(run, kind, name, data.delay, *axis)]
    ]


def summed_in(data: Measurement, kind: str) -> list[Row]:
    """The several runs of which this one is the sum; none if the record does not add up to it."""
    if (run := data.experiments.get(kind)) is None:
        return []
    own = distinct(r for r in _recorded(data.origin) if r["run"] == kind and not r["left_out"])
    totals = sum(row["shots"] for row in own), sum(row["cells"][3] for row in own)
    return own if len(own) > 1 and totals == (run.shots, run.multiplicities[1, 1]) else []


def recorded_rows(origins: Iterable[Origin | None]) -> list[Row]:
    """Of all that were added up to these, a shared run once."""
    rows = [
        row if row["delay"] is not None else at_delay(row, origin.outcome.get("delay"))
        for origin in origins
        if origin
        for row in _recorded(origin)
    ]
    return distinct(sorted(rows, key=lambda row: row["left_out"]))


def with_rows(data: Measurement, rows: list[Row]) -> Measurement:
    """For a last step that added runs by itself."""
    if not (rows and data.origin):
        return data
    return replace(
        data, origin=replace(data.origin, arguments={**data.origin.arguments, KEY: rows})
    )


def at_delay(row: Row, delay: float | None) -> Row:
    return row if row["delay"] == delay else {**row, "delay": delay}


def identity(row: Row) -> tuple[object, ...]:
    own = () if row["is_sure"] else (row["name"], row["delay"])
    return row["run"], row["mark"], *own


def distinct(rows: Iterable[Row]) -> list[Row]:
    found: dict[tuple[object, ...], Row] = {}
    for row in rows:
        found.setdefault(identity(row), row)
    return list(found.values())


def _recorded(origin: Origin | None) -> Iterator[Row]:
    if origin is None:
        return
    if isinstance(rows := origin.arguments.get(KEY), list):
        yield from (r for r in rows if isinstance(r, dict) and r.keys() >= Row.__required_keys__)  # type: ignore[misc]
        return
    for part in origin.parts:
        yield from _recorded(part)
