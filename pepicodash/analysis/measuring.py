"""Measuring an apparatus once, for later measurements to use."""

import math
import os
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from pepicodash.analysis.scan.alignment import compatible
from pepicodash.analysis.scan.entries import Source, read_entries
from pepicodash.analysis.scan.joint_fit import misfit_notices
from pepicodash.data.alignment import on_common_axes
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement
from pepicodash.data.saved_apparatus import SavedApparatus
from pepicodash.inference.apparatus.fit import fit_apparatus
from pepicodash.inference.apparatus.saved import summary
from pepicodash.inference.count_fit import require_runs
from pepicodash.inference.counts.runs import Runs, table_print
from pepicodash.inference.counts.tables import Tables
from pepicodash.inference.settings import Settings
from pepicodash.sampling.control import Control
from pepicodash.sampling.threads import serial_blas


@serial_blas()
def measure_apparatus(sources: Iterable[Source] | Source, **settings: Any) -> SavedApparatus:
    """Measure the detectors' faults and efficiencies, so that later results get tighter errors.

    Long runs at two or three rates tell most, and one with the gas off pins the strays. The laser's
    and the gas' fluctuations are fitted for each run, and are not kept.

    Parameters
    ----------
    sources : path or Measurement, or several of them
        Binned data on the same axes, at any rates and delays.
    **settings
        As in `reconstruct`, such as `efficiency_e` and `early_electrons`.

    Returns
    -------
    SavedApparatus
        Give it, or the file from its `save`, as `apparatus=`.

    Examples
    --------
    >>> import pepicodash
    >>> runs = [pepicodash.simulate("real-detector", lambda1=r, seed=1) for r in (0.05, 1)]
    >>> round(measure_apparatus(runs).get("xi_e", 0), 1)
    0.5
    """
    chosen = Settings.of(**settings)
    if chosen.detector == "ideal":
        raise DataError("An ideal detector has no faults to measure; leave detector at 'auto'.")
    entries = read_entries(
        [sources] if isinstance(sources, Measurement | str | os.PathLike) else sources, Control()
    )
    if problems := [entry.problem for entry in entries if entry.data is None]:
        raise DataError(" ".join(problems))
    named = [replace(e.data, name=e.name) for e in entries if e.data]
    measurements, left_out = compatible(named)
    if len(measurements) < len(named) or not named:
        causes = (notice.message.removeprefix("Left out: ") for notice in left_out)
        raise DataError(" ".join(causes) or "Give at least one measurement.")
    for data in measurements:
        require_runs(data, chosen)
    measurements = on_common_axes(measurements)
    files = [entry.data.name or entry.name for entry in entries if entry.data]
    if _has_no_sample(tables := Tables.of(Runs.of(measurements))):
        return replace(_strays_alone(tables, measurements[0]), files=files)
    found = fit_apparatus(measurements, replace(chosen, drift=0.0), frozenset({"fluctuation"}))
    data = measurements[found.telling[0]]
    saved = summary(found.peak, found.runs(), ("efficiency", "fault"), data, found.arriving)
    assert saved
    warnings = [*found.notices, *misfit_notices(found, [data.name for data in measurements])]
    return replace(saved, files=files, warnings=warnings)


def _has_no_sample(tables: Tables) -> bool:
    """Whether no run has more shots with an electron and an ion than chance gives."""
    cells = tables.counts.reshape(-1, tables.side, tables.side)
    none, ion, electron, both = (cells[:, e, i] for e in (0, 1) for i in (0, 1))
    chance = ion * electron / none.clip(1)
    is_quiet = (none > tables.shots[:, 0] / 2) & (both < chance + 5 * (chance + 1) ** 0.5)
    return bool(is_quiet.all())


def _strays_alone(tables: Tables, data: Measurement) -> SavedApparatus:
    """With the gas off, every hit is a stray, and the efficiencies cannot be told."""
    cells, shots = tables.counts.reshape(-1, tables.side, tables.side).sum(0), tables.shots.sum()
    # The empty shots count arrivals, whatever dead time and echoes make of them.
    struck = [shots - cells[0].sum() + 0.5, shots - cells[:, 0].sum() + 0.5]
    rates = [-math.log1p(-n / (shots + 1)) for n in struck]
    errors = [(n / shots / (shots - n)) ** 0.5 for n in struck]
    return SavedApparatus(
        ["stray_e", "stray_i"], rates, errors, [[1, 0], [0, 1]], tables.ion_shares(data.masses),
        [0, 0], data.energy_unit, [table_print(run) for run in tables.runs.experiments],
    )  # fmt: skip
