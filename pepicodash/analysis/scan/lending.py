"""Runs that one measurement of a scan lends to another."""

from dataclasses import replace

import numpy as np

from pepicodash.data.alignment import assumed_ions, is_unnamed, mismatch, with_ions_of
from pepicodash.data.binning import rearranged
from pepicodash.data.errors import DataError, Notice, listed
from pepicodash.data.measurement import Measurement
from pepicodash.data.plausibility import checked
from pepicodash.data.record.steps import recorded
from pepicodash.inference.counts.runs import fingerprint, is_distinctive

Lent = tuple[list[Measurement], list[Notice]]


def with_run(data: Measurement, name: str, donor: Measurement) -> Measurement:
    """The data with the donor's pump-only or probe-only run."""
    if (run := getattr(donor, name)) is None:
        raise DataError(f"{donor.name or 'The measurement'} has no {name.replace('_', '-')} run.")
    if cause := mismatch(donor, data):
        raise DataError(f"{donor.name or 'The shared run'}: {cause}.")
    donor = with_ions_of(donor, data)
    data, run = with_ions_of(data, donor), getattr(donor, name)
    is_own = name in data.experiments and fingerprint(run) == fingerprint(data.experiments[name])
    shape = np.maximum(data.shape, donor.shape).tolist()
    runs = {
        key: rearranged(each, range(len(each.counts)), shape)
        for key, each in (data.experiments | {name: run}).items()
    }
    axis = donor if donor.shape[1] > data.shape[1] else data
    lent = replace(
        data,
        masses=(*data.masses, *donor.masses[data.shape[0] :]),
        energy=axis.energy,
        edges=axis.edges,
        overflow=axis.overflow,
        truth=data.truth if tuple(shape) == data.shape else None,
        chopped=data.chopped and is_own,  # Another file's shots were not interleaved with these.
        **runs,  # type: ignore[arg-type]
    )
    if is_own and tuple(shape) == data.shape:
        return checked(lent)
    return recorded(checked(lent), "lend", [data], donor.inputs, run=name)


def lend_to_all(measurements: list[Measurement], name: str, donor: Measurement) -> Lent:
    """Every delay takes the donor's run of this kind, and the scan the donor's warnings."""
    lent, label = [with_run(data, name, donor) for data in measurements], name.replace("_", "-")
    donor = replace(donor, name=donor.name or f"the {label} file")
    notices = assumed_ions([donor.name] * is_unnamed(donor), measurements[0])
    notices += assumed_ions([data.name for data in measurements if is_unnamed(data)], donor)
    if all(donor.name != data.name for data in measurements):
        # These two are judged afresh for each delay.
        own = [n for n in donor.notices if n.code not in ("swapped", "overflow-like")]
        notices += [Notice(n.code, f"{donor.name} ({label} run): {n.message}") for n in own]
    return lent, notices


def lend_missing(measurements: list[Measurement], name: str) -> Lent:
    """A delay without the kind of run that others have would count that background as signal."""
    donors, label = [data for data in measurements if getattr(data, name)], name.replace("_", "-")
    if len(donors) in (0, len(measurements)):
        return measurements, []

    def completed(data: Measurement) -> Measurement:
        nearest = min(donors, key=lambda donor: abs((donor.delay or 0) - (data.delay or 0)))
        return data if getattr(data, name) else with_run(data, name, nearest)

    words = (
        f"Only {len(donors)} of {len(measurements)} files have a {label} run; each of the others "
        f"uses that of the nearest delay. Check that the {name[:-5]} was the same throughout."
    )
    lent = (
        Notice("pump-only-lent", words) if name == "pump_only" else Notice("probe-only-lent", words)
    )
    return [completed(data) for data in measurements], [lent]


def unite_repeats(measurements: list[Measurement]) -> Lent:
    """A pump-probe run that several delays hold takes the earliest one's other runs too.

    The later delays are then exact copies, which every fit counts once.
    """
    united, pairs, seen = [], [], dict[str, Measurement]()
    for data in measurements:
        first = seen.setdefault(fingerprint(data.pump_probe), data)
        if first is not data and is_distinctive(data.pump_probe):
            pairs.append(f"{data.name} and {first.name}")
            for name in first.experiments.keys() - {"pump_probe"}:
                data = with_run(data, name, first)
        united.append(data)
    words = (
        f"Different delays hold the very same pump-probe run: {listed(pairs, '; ')}. The later "
        "one is shown as a copy of the earliest, and only the earliest is fitted. Find out which "
        "delay the run belongs to, and remove the other file."
    )
    return united, [Notice("same-run", words)] * bool(pairs)
