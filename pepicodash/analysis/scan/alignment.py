"""Making measurements one scan: common axes, and runs that one lends to another."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pepicodash.analysis.ions import named_ions
from pepicodash.analysis.scan.entries import listed, skipped
from pepicodash.analysis.scan.runs import fingerprint
from pepicodash.data.binning import rearranged
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.measurement import Measurement


def ion_order(data: Measurement, masses: Sequence[str]) -> list[int] | None:
    """Where these ions are in the data; None if it has other ions. Unnamed ones match any."""
    own = named_ions(data)
    if set(own) == set(masses):
        return [own.index(name) for name in masses]
    unnamed = tuple(f"ion {k + 1}" for k in range(len(masses)))
    is_alike = len(own) == len(masses) and unnamed in (own, tuple(masses))
    return list(range(len(own))) if is_alike else None


def mismatch(data: Measurement, reference: Measurement) -> str:
    """Why two measurements cannot be in one scan; empty if they can."""
    if ion_order(data, named_ions(reference)) is None:
        ours, theirs = (listed(named_ions(d)) for d in (data, reference))
        return f"its ions ({ours}) are not those of {reference.name} ({theirs})"
    n = min(data.regular.stop, reference.regular.stop)
    # A trailing bin may be an overflow bin whether or not its file says so.
    is_close = max(data.regular.stop, reference.regular.stop) - n <= 1
    slack = 0.01 * reference.widths[:n]
    if not (is_close and (np.abs(data.energy[:n] - reference.energy[:n]) <= slack).all()):
        ours, theirs = (
            f"{d.regular.stop} bins from {d.edges[0]:g} to {d.edges[d.regular.stop]:g}"
            for d in (data, reference)
        )
        return f"its energy axis ({ours}) is not that of {reference.name} ({theirs})"
    return ""


@dataclass(frozen=True, eq=False)
class Axes:
    """What all measurements of a scan have. `reference` is one with just these regular bins."""

    masses: tuple[str, ...]
    reference: Measurement
    ions: list[list[int]]  # [delay, mass], into each measurement's own ions

    @classmethod
    def of(cls, measurements: Sequence[Measurement]) -> "Axes":
        names = [named_ions(data) for data in measurements]
        masses = next((n for n in names if n[0] != "ion 1"), names[0])
        ions = [ion_order(data, masses) or list(range(len(masses))) for data in measurements]
        return cls(masses, min(measurements, key=lambda data: data.regular.stop), ions)


def compatible(measurements: Sequence[Measurement]) -> tuple[list[Measurement], list[Notice]]:
    """The largest family that shares its axes, without useless files and mere copies."""
    families: list[list[Measurement]] = []
    notices, seen, twins = [], dict[str, Measurement](), []
    for data in measurements:
        if any(run.remainder and len(run.multiplicities) < 3 for run in data.experiments.values()):
            notices.append(skipped(f"{data.name}: its count tables have too few cells."))
            continue
        first = seen.setdefault(fingerprint(data.pump_probe), data)
        if first is not data and data.pump_probe.counts.sum() >= 5:
            if first.delay == data.delay:
                notices.append(skipped(f"{data.name}: it is a copy of {first.name}."))
                continue
            twins.append(f"{data.name} and {first.name}")
        family = next((f for f in families if not mismatch(data, f[0])), None)
        if family is None:
            families.append(family := [])
        family.append(data)
    kept = max(families, key=len, default=[])
    for data in (data for family in families if family is not kept for data in family):
        notices.append(skipped(f"{data.name}: {mismatch(data, kept[0])}."))
    if twins:
        words = f"Different delays hold the very same pump-probe run: {listed(twins, '; ')}."
        notices.append(Notice("same-run", f"{words} The lifetime fit takes only the earliest."))
    return kept, notices


def with_run(data: Measurement, name: str, donor: Measurement) -> Measurement:
    """The data with the donor's pump-only or probe-only run."""
    if (run := getattr(donor, name)) is None:
        raise DataError(f"{donor.name or 'The measurement'} has no {name.replace('_', '-')} run.")
    if cause := mismatch(donor, data):
        raise DataError(f"{donor.name or 'The shared run'}: {cause}.")
    shape = np.maximum(data.shape, donor.shape).tolist()
    order = ion_order(donor, named_ions(data)) or []
    order += range(len(order), donor.shape[0])
    runs = {k: rearranged(own, range(data.shape[0]), shape) for k, own in data.experiments.items()}
    runs[name] = rearranged(run, order, shape)
    axis = donor if donor.shape[1] > data.shape[1] else data
    return replace(
        data,
        masses=(*data.masses, *donor.masses[data.shape[0] :]),
        energy=axis.energy,
        edges=axis.edges,
        overflow=axis.overflow,
        truth=data.truth if tuple(shape) == data.shape else None,
        notices=tuple(n for n in data.notices if n.code != "swapped"),
        chopped=data.chopped and name != "pump_only",
        **runs,  # type: ignore[arg-type]
    )


def lend_probe_only(measurements: list[Measurement]) -> tuple[list[Measurement], list[Notice]]:
    """A delay without a probe-only run would count that background as signal."""
    donors = [data for data in measurements if data.probe_only]
    if len(donors) in (0, len(measurements)):
        return measurements, []

    def completed(data: Measurement) -> Measurement:
        nearest = min(donors, key=lambda donor: abs((donor.delay or 0) - (data.delay or 0)))
        return data if data.probe_only else with_run(data, "probe_only", nearest)

    words = (
        f"Only {len(donors)} of {len(measurements)} files have a probe-only run; "
        "each of the others uses that of the nearest delay."
    )
    return [completed(data) for data in measurements], [Notice("probe-only-lent", words)]
