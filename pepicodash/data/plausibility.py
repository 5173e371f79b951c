"""Warnings about data that are valid but probably not what the user meant."""

import math
from dataclasses import replace
from typing import Any

from pepicodash.data.binning import looks_like_overflow
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.measurement import Experiment, Measurement
from pepicodash.data.record.steps import recorded
from pepicodash.data.stability import instability
from pepicodash.data.trigger_signs import unstated_trigger

# Standard errors. Equal rates are ordinary (no signal), and must hardly ever be warned of.
_SIGNIFICANT = 4


def checked(data: Measurement) -> Measurement:
    """The data with these warnings brought up to date."""
    notices = [n for n in data.notices if n.code not in ("swapped", "overflow-like")]
    if any(run.record for run in data.experiments.values()):
        notices = [n for n in notices if n.code != "unstable"] + instability(data)
    if not any(n.code == "triggered" for n in notices):  # An import's words name the file.
        notices += unstated_trigger(data)
    for name, run in data.experiments.items():
        notices += on_swapped(name, *_busy(run, data.pump_probe))
    if looks_like_overflow(data):
        words = (
            "The last energy bin holds far more counts than its neighbours, as an overflow bin "
            "does. If it is one, flag it to keep it out of plots and bands: with the dashboard's "
            "button, or with `pepicodash convert --overflow`."
        )
        notices.append(Notice("overflow-like", words))
    return replace(data, notices=tuple(notices))


def flag_overflow(data: Measurement, overflow: bool = True) -> Measurement:
    """Mark the last bin as an overflow bin, or as an ordinary one.

    Parameters
    ----------
    data : Measurement
    overflow : bool

    Returns
    -------
    Measurement
        With the same counts.
    """
    if overflow and data.shape[1] < 2:
        raise DataError("The only energy bin cannot be an overflow bin.")
    return checked(replace(data, overflow=overflow))


def swap_runs(data: Measurement) -> Measurement:
    """Exchange the pump-probe run and the pump-only run, or else the probe-only run.

    Parameters
    ----------
    data : Measurement

    Returns
    -------
    Measurement
    """
    for name, run in data.backgrounds.items():
        swapped: dict[str, Any] = {name: data.pump_probe, "pump_probe": run}
        return recorded(checked(replace(data, **swapped)), "swap_runs", [data])
    raise DataError("There is no second run to swap the pump-probe run with.")


def on_swapped(name: str, background: tuple[int, int], both: tuple[int, int]) -> list[Notice]:
    """background, both: the shots with a hit and all shots, of the run `name` and of pump-probe."""
    ours, theirs = (busy / shots for busy, shots in (background, both))
    pooled = (background[0] + both[0]) / (background[1] + both[1])
    variance = max(pooled * (1 - pooled), 0) * (1 / background[1] + 1 / both[1])
    if ours - theirs <= _SIGNIFICANT * math.sqrt(variance):
        return []
    label = name.replace("_", "-")
    words = (
        f"The {label} run has more events per shot than the pump-probe run ({ours:.2%} "
        f"of shots against {theirs:.2%}). Unless the second pulse takes events away, "
        f"{label} and pump-probe are swapped, or a number of shots is wrong."
    )
    return [Notice("swapped", words)]


def _busy(*runs: Experiment) -> list[tuple[int, int]]:
    """The shots with a recorded hit, or else with a single coincidence, and all shots."""
    if all(run.blank is not None and run.trigger == runs[0].trigger for run in runs):
        return [(run.shots - (run.blank or 0), run.shots) for run in runs]
    return [(run.multiplicities[1, 1], run.shots) for run in runs]
