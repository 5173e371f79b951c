"""From hit lists to a measurement, or to the measurements of a delay scan."""

import threading
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from pepicodash.data.calibration import Calibration
from pepicodash.data.errors import Notice, no_effect
from pepicodash.data.hits.binner import Binner
from pepicodash.data.hits.bins import Bins, Windows
from pepicodash.data.hits.columns import Columns
from pepicodash.data.hits.effects import on_idle_choices
from pepicodash.data.hits.notices import on_added_delays
from pepicodash.data.hits.reading import Progress, sort_runs
from pepicodash.data.hits.recipe import Recipe, completed
from pepicodash.data.hits.recording import Import, paths_of
from pepicodash.data.hits.runs import CHOPPED, Run, check_experiments, runs_in
from pepicodash.data.hits.scan import bin_scan, given_delays
from pepicodash.data.hits.shots import Shots, check_shots, shots_of_runs
from pepicodash.data.hits.sources import Chosen
from pepicodash.data.measurement import Measurement
from pepicodash.data.record.files import hashed_meanwhile
from pepicodash.data.sweeps.rows import with_rows


def import_hits(
    pump_only: Any = None,
    pump_probe: Any = None,
    probe_only: Any = None,
    *,
    chopped: Any = None,
    shots: Shots | None,
    energy: ArrayLike | None = None,
    masses: Windows | None = None,
    columns: Columns | None = None,
    calibration: Calibration | None = None,
    energy_unit: str = "",
    delay: float | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
    recipe: Recipe | None = None,
    trigger: str | None = None,
) -> Measurement:
    """Sort hit lists into single coincidences (D₁), the count table (D₂) and all shots' histograms.

    Parameters
    ----------
    pump_only, pump_probe, probe_only : path, HitFile, DataFrame, mapping of arrays, or a list
        Tables of electrons and of ions pair up in order. Runs are added. Either background
        may be left out.
    chopped : the same
        For tables in which a flag column, or the shot number, tells each shot's experiment.
    shots : number, sequence, or mapping from experiments to these
        Laser shots in each run, empty ones included; in a chopped run, of each experiment.
        One number for all, one for each experiment, or one for each run.
    energy : (low, high, bins) or list of edges
    masses : mapping from names to (low, high)
        Both are in eV and u where `calibration` applies, and otherwise as in the file.
    columns : Columns, optional
        What the files do not say themselves.
    calibration : Calibration, optional
    energy_unit : str
        For values whose heading names none.
    delay : float, optional
        In fs.
    progress : callable, optional
        Gets the share that is done, and words.
    cancel : threading.Event, optional
        Setting it raises `Cancelled`.
    recipe : Recipe, optional
        Stands for whichever of `energy` to `energy_unit`, and `trigger`, are not given.
    trigger : {"electron", "ion", "any", ""}, optional
        Only shots with such a hit were recorded. `shots` still counts all laser shots.

    Returns
    -------
    Measurement
        Its `notices` say what looked wrong.

    Examples
    --------
    >>> hits = {"shot": [1, 1, 4], "particle": ["electron", "ion", "ion"], "value": [2.7, 58, 43]}
    >>> data = import_hits(hits, hits, shots=10, energy=(0, 4, 2), masses={"parent": (57, 59)})
    >>> data.pump_probe.counts
    array([[0, 1]])
    """
    saved = recipe or Recipe()
    recipe = completed(recipe, columns, calibration, energy, masses, energy_unit, trigger)
    bins, (runs, tables) = recipe.bins, _runs(recipe, pump_only, pump_probe, probe_only, chopped)
    data = bin_runs(
        runs,
        shots_of_runs(shots, runs),
        bins,
        recipe.calibration,
        recipe.energy_unit,
        progress,
        cancel,
        recipe.trigger,
    )
    idle = on_idle_choices(runs, tables, saved.columns) + _on_unit(energy_unit, data)
    return replace(data, delay=delay, notices=(*idle, *data.notices))


def import_scan(
    pump_only: Any = None,
    pump_probe: Any = None,
    probe_only: Any = None,
    *,
    chopped: Any = None,
    shots: Shots | None,
    energy: ArrayLike | None = None,
    masses: Windows | None = None,
    columns: Columns | None = None,
    calibration: Calibration | None = None,
    energy_unit: str = "",
    delays: Sequence[float | None] | None = None,
    delay_column: str | int | None = None,
    delay_unit: str | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
    recipe: Recipe | None = None,
    trigger: str | None = None,
    lossless: bool = False,
) -> list[Measurement]:
    """Sort a delay scan's hit lists into one measurement for each delay, all on one axis.

    Delays come from a column, or else from the files' names. Readings that only jitter are one
    delay, and repeated sweeps are added. Pump-only runs go with their own delays if they have them
    all; otherwise their sum serves every delay. So do probe-only runs, and both may be absent.

    Parameters
    ----------
    shots : number, sequence, or mapping from experiments to these
        Laser shots at one delay, empty ones included. Otherwise as in `import_hits`.
    delays : sequence of float, optional
        One for each pump-probe run and then for each chopped one: in fs, or as readings in
        `delay_unit`, to which the zero and the direction in `columns` apply.
    delay_column : str or int, optional
        Of delays or of a stage's positions, by heading or by position from 1.
    delay_unit : {"fs", "ps", "ns", "mm", "um"}, optional
        Where a heading or a name has none. 1 mm of a double-pass stage is 6,671.28 fs.
    lossless : bool
        Even one hit outside the axis or the ions gets a bin of its own, as a `Follower` does it.
        Such imports add without any loss.
    pump_only, pump_probe, probe_only, chopped, progress, cancel
        As in `import_hits`.
    energy, masses, columns, calibration, energy_unit, recipe, trigger
        As in `import_hits`.

    Returns
    -------
    list of Measurement
        By rising delay, for `reconstruct_scan`.

    Examples
    --------
    >>> hits = {"shot": [1, 7], "particle": ["e", "e"], "value": [2, 3], "delay (ps)": [0.1, 0.3]}
    >>> scan = import_scan(hits, hits, shots=5, energy=(0, 4, 2), masses={"parent": (57, 59)})
    >>> [data.delay for data in scan]
    [100.0, 300.0]
    """
    saved = recipe or Recipe()
    recipe = completed(recipe, columns, calibration, energy, masses, energy_unit, trigger)
    chosen = {k: v for k, v in (("delay", delay_column), ("delay_unit", delay_unit)) if v}
    files = pump_only, pump_probe, probe_only, chopped
    bins, (runs, tables) = recipe.bins, _runs(recipe, *files, **chosen)
    given, bins.is_lossless = given_delays(runs, delays), lossless
    scan = bin_scan(
        runs,
        shots_of_runs(shots, runs),
        bins,
        recipe.calibration,
        recipe.energy_unit,
        progress,
        cancel,
        given,
        recipe.trigger,
    )
    idle = on_idle_choices(runs, tables, saved.columns, given) + _on_unit(energy_unit, scan[0])
    return [replace(data, notices=(*idle, *data.notices)) for data in scan]


def _on_unit(unit: str, data: Measurement) -> list[Notice]:
    why = f"the heading, the unit of time or the calibration makes it {data.energy_unit}"
    return [no_effect("--energy-unit", why)] * (unit not in ("", data.energy_unit))


def _runs(recipe: Recipe, *files: Any, **chosen: Any) -> tuple[list[Run], list[Chosen]]:
    given = dict(zip(("pump_only", "pump_probe", "probe_only", CHOPPED), files, strict=True))
    return runs_in(given, recipe.columns, recipe.calibration, **chosen)


def bin_runs(
    runs: Sequence[Run],
    shots: Sequence[dict[str, int]],
    bins: Bins,
    calibration: Calibration,
    energy_unit: str = "",
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
    trigger: str = "",
) -> Measurement:
    """`import_hits` for runs whose tables and columns are settled."""
    check_experiments({name for run in runs for name in run.experiments})
    binner, both = Binner(runs, bins, calibration, energy_unit, trigger=trigger), []
    with hashed_meanwhile(paths_of(runs), cancel) as entry:
        for done, given in zip(sort_runs(runs, binner, progress, cancel), shots, strict=True):
            binner.add(done, given, check_shots(done, given, trigger))
            both += [done] * ("pump_probe" in done.experiments)
        (data,) = binner.measurements([None])
        step = Import(entry, runs, shots, bins, calibration, energy_unit, trigger)
        data = with_rows(step.stamped(data, runs), binner.rows_at(None))
    mixed = on_added_delays([done.run for done in both], [done.delays for done in both])
    return replace(data, notices=(*mixed, *data.notices))
