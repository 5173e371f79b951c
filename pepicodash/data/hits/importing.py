"""From hit lists to a measurement."""

import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pepicodash.data.arrays import Floats, Ints
from pepicodash.data.calibration import Calibration
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.hits.bins import Bins, Windows
from pepicodash.data.hits.columns import QUANTITY, Columns, Source
from pepicodash.data.hits.names import ELECTRON, ION
from pepicodash.data.hits.reading import Collector, Progress, sort_runs
from pepicodash.data.hits.runs import CHOPPED, Run, runs_of, with_shared_files_chopped
from pepicodash.data.hits.shots import Shots, check_shots, is_interleaved, shots_of_runs
from pepicodash.data.hits.sorting import Visitor
from pepicodash.data.hits.tally import Tally
from pepicodash.data.measurement import Experiment, Measurement
from pepicodash.data.parameters import CHANNELS_SEEN
from pepicodash.data.plausibility import checked
from pepicodash.data.units import is_time, nanoseconds

_CROWDED = 200  # Hits in one shot that no coincidence experiment has.


def import_hits(
    pump_only: Any = None,
    pump_probe: Any = None,
    probe_only: Any = None,
    *,
    chopped: Any = None,
    shots: Shots | None,
    energy: ArrayLike,
    masses: Windows,
    columns: Columns | None = None,
    calibration: Calibration | None = None,
    energy_unit: str = "",
    delay: float | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> Measurement:
    """Sort per-shot hit lists into single coincidences (D₁) and the count table (D₂).

    pump_only, pump_probe, probe_only: a path, `HitFile`, DataFrame or mapping of arrays, or a list
        of them. Tables of electrons and of ions pair up in order; runs are added.
    chopped: the same, for tables whose flag column tells each shot's experiment.
    shots: laser shots in each run, empty ones included; in a chopped run, of each experiment.
        One number, one for each experiment or each run, or a mapping from experiments to these.
    energy: a tuple (low, high, bins) or a list of edges; masses: {name: (low, high)}.
        Both are in eV and u where `calibration` applies, and otherwise as in the file.
    energy_unit: for values whose heading names none. delay: in fs.
    """
    bins = Bins(energy, masses)
    given = {"pump_only": pump_only, "pump_probe": pump_probe, "probe_only": probe_only}
    runs = [
        run
        for name, files in (given | {CHOPPED: chopped}).items()
        for run in runs_of(name, files, columns or Columns(), calibration)
    ]
    runs = with_shared_files_chopped(runs)
    return bin_runs(
        runs,
        shots_of_runs(shots, runs),
        bins,
        calibration or Calibration(),
        energy_unit=energy_unit,
        delay=delay,
        progress=progress,
        cancel=cancel,
    )


def bin_runs(
    runs: Sequence[Run],
    shots: Sequence[dict[str, int]],
    bins: Bins,
    calibration: Calibration,
    *,
    energy_unit: str = "",
    delay: float | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> Measurement:
    """`import_hits` for runs whose tables and columns are settled."""
    for name in ("pump_only", "pump_probe"):
        if not any(run.experiment in (name, CHOPPED) for run in runs):
            raise DataError(f"The {name.replace('_', '-')} hits are missing.")
    label, unit = axis_of(runs, "electron", calibration)
    axis_of(runs, "ion", calibration)
    binner = _Binner(bins, calibration, energy_unit)
    tallies, chopped = binner.tallies, True
    notices = _notices_on_choices(runs, calibration)

    for done, given in zip(sort_runs(runs, binner, progress, cancel), shots, strict=True):
        notices += done.notices + check_shots(done.run, done.experiments, given)
        chopped &= is_interleaved(done.experiments)
        for name, coincidences in done.experiments.items():
            tallies[name].add(coincidences, given[name])
    source = next(run for run in runs if run.experiment in ("pump_probe", CHOPPED))
    if not (tallies["pump_probe"].electrons.any() or tallies["pump_probe"].ions.any()):
        raise DataError(f"{source.label}: there are no pump-probe hits: the table is empty.")

    singles = sum((tally.counts for tally in tallies.values()), np.zeros(1, np.int64))
    other, overflow = np.any([t.needs_outside() for t in tallies.values()], axis=0).tolist()
    experiments = {n: t.experiment(other, overflow) for n, t in tallies.items() if t.shots}
    edges = bins.edges
    return checked(
        Measurement(
            experiments["pump_only"],
            experiments["pump_probe"],
            probe_only=experiments.get("probe_only"),
            edges=np.append(edges, 2 * edges[-1] - edges[-2]) if overflow else edges,
            masses=[*bins.names, bins.other] if other else bins.names,
            energy_label=label,
            energy_unit=unit or energy_unit,
            overflow=overflow,
            name=source.sources[0].table.label,
            delay=delay,
            chopped=chopped,
            notices=(*dict.fromkeys(notices), *_notices_on_counts(singles, experiments)),
        )
    )


def calibrated(values: Floats, source: Source, particle: str, calibration: Calibration) -> Floats:
    law = getattr(calibration, QUANTITY[particle])
    return (
        values if law is None or source.values[particle].kind == QUANTITY[particle] else law(values)
    )


def axis_of(runs: Sequence[Run], particle: str, calibration: Calibration) -> tuple[str, str]:
    """Label and unit of a particle's values once calibrated. All tables must agree on them."""
    quantity = QUANTITY[particle]
    kinds, units = {}, {}
    for source in (s for run in runs for s in run.sources if particle in s.values):
        value = source.values[particle]
        kind, unit = value.kind, value.unit
        if getattr(calibration, quantity) is not None and kind != quantity:
            kind, unit = quantity, "eV" if particle == "electron" else "u"
        place = f"{source.table.headings[value.column]!r} in {source.table.label}"
        kinds[kind], units["u" if unit in ("amu", "da") else unit] = place, place
    for found in (kinds, units):
        found.pop("", None)
        if len(found) > 1:
            raise DataError(
                f"The {particle} columns differ in unit: {' and '.join(found.values())}."
            )
    label = f"{particle.capitalize()} {'flight time' if 'time' in kinds else quantity}"
    return label, next(iter(units), "")


class _Binner(Collector):
    """Gives each hit its energy bin or its ion, and tallies the sorted shots."""

    def __init__(self, bins: Bins, calibration: Calibration, energy_unit: str) -> None:
        self.bins, self.calibration, self.energy_unit = bins, calibration, energy_unit
        self.tallies = {name: Tally(bins) for name in CHANNELS_SEEN}

    def encode(self, source: Source, particles: Ints, values: Floats) -> tuple[Ints, Floats | None]:
        bins, steps = self.bins, {name: self._step_ns(source, name) for name in source.values}
        codes = np.zeros(values.size, np.min_scalar_type(max(bins.size, len(bins.names))))
        times = np.full(values.size, np.nan, np.float32)
        for name, code, place in (("electron", ELECTRON, bins.energy_bin), ("ion", ION, bins.ion)):
            if name in source.values:
                given = values[own := np.flatnonzero(particles == code)]
                codes[own] = place(calibrated(given, source, name, self.calibration))
                if step := steps[name]:
                    times[own] = np.where(np.abs(given) < 1e30 / step, given, np.nan) * step
        return codes, times if any(steps.values()) else None

    def visitor(self, experiment: str) -> Visitor:
        return self.tallies[experiment].visit

    def _step_ns(self, source: Source, particle: str) -> float | None:
        """The unit of the file's flight times, ns if nothing names it; None for other values."""
        value, law = source.values[particle], getattr(self.calibration, QUANTITY[particle])
        if value.kind == QUANTITY[particle]:
            return None
        stated = (law.time_unit if law else "", value.unit, self.energy_unit)
        for unit in stated if value.kind or particle == "electron" else stated[:2]:
            if is_time(unit):
                return nanoseconds(unit)
        return 1.0 if value.kind == "time" else None


def _notices_on_choices(runs: Sequence[Run], calibration: Calibration) -> list[Notice]:
    notices = []
    for run in runs:
        if sum(other.identity == run.identity for other in runs) > 1:
            notices.append(Notice("same-file", f"{run.label} is given for several experiments."))
        for source in run.sources:
            for particle, value in source.values.items():
                if value.kind == QUANTITY[particle] and getattr(calibration, value.kind):
                    words = (
                        f"{source.table.label}: {source.table.headings[value.column]!r} is no "
                        f"flight time, so the {value.kind} calibration was not applied to it."
                    )
                    notices.append(Notice("not-calibrated", words))
    return notices


def _notices_on_counts(singles: Ints, experiments: dict[str, Experiment]) -> list[Notice]:
    notices = []
    if not (total := singles.sum()):
        words = (
            "No shot has exactly one electron and one ion. Check the particle column, and that "
            "electrons and ions count their shots alike."
        )
        notices.append(Notice("no-coincidences", words))
    for outside, what in ((singles[:, -1], "the energy axis"), (singles[-1], "every ion window")):
        if outside.sum() > total / 2:
            words = (
                f"{outside.sum() / total:.0%} of the single coincidences lie outside {what} or "
                "have no value. Check the range, its unit and the calibration."
            )
            notices.append(Notice("mostly-outside", words))
    most = max(sum(cell) for run in experiments.values() for cell in run.multiplicities)
    if most > _CROWDED:
        words = f"One shot has {most:,} hits. Check the shot column, and the file for filler rows."
        notices.append(Notice("crowded-shot", words))
    return notices
