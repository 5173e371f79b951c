"""Giving measurements the same ions in one order, on one energy axis."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pepicodash.data.binning import rearranged
from pepicodash.data.errors import Notice, listed
from pepicodash.data.measurement import Measurement
from pepicodash.data.notebook import brief


def named_ions(data: Measurement) -> tuple[str, ...]:
    """Without a trailing "other", which an import adds only where it has such ions."""
    masses = tuple(data.masses)
    has_other = len(masses) > 1 and masses[-1].split(" (outside)")[0] == "other"
    return masses[:-1] if has_other else masses


def is_unnamed(data: Measurement) -> bool:
    """Whether its ions are just "ion 1", "ion 2", …"""
    return all(name == f"ion {k + 1}" for k, name in enumerate(named_ions(data)))


def ion_order(data: Measurement, reference: Measurement) -> list[int] | None:
    """Where the reference's ions are in the data; None if it has others. Unnamed ones match any."""
    own, wanted = named_ions(data), named_ions(reference)
    if set(own) == set(wanted):
        return [own.index(name) for name in wanted]
    is_alike = len(own) == len(wanted) and (is_unnamed(data) or is_unnamed(reference))
    return list(range(len(own))) if is_alike else None


def mismatch(data: Measurement, reference: Measurement) -> str:
    """Why two measurements do not share their axes; empty if they do."""
    if ion_order(data, reference) is None:
        ours, theirs = (listed(named_ions(d)) for d in (data, reference))
        return f"its ions ({ours}) are not those of {reference.name} ({theirs})"
    n = min(data.regular.stop, reference.regular.stop)
    # A trailing bin may be an overflow bin whether or not its file says so.
    is_close = max(data.regular.stop, reference.regular.stop) - n <= 1
    slack = 0.01 * reference.widths[:n]
    if not (is_close and (np.abs(data.energy[:n] - reference.energy[:n]) <= slack).all()):
        ours, theirs = (
            f"{d.regular.stop} bins from {round(d.edges[0], 12):zg} to {d.edges[d.regular.stop]:g}"
            for d in (data, reference)
        )
        return f"its energy axis ({ours}) is not that of {reference.name} ({theirs})"
    ours, theirs = data.energy_unit, reference.energy_unit
    if ours and theirs and ours.casefold() != theirs.casefold():
        return f"its energy axis is in {ours}, and that of {reference.name} in {theirs}"
    return ""


@dataclass(frozen=True, eq=False)
class Axes:
    """What all measurements of a scan have. `reference` is one with just these regular bins."""

    masses: tuple[str, ...]
    reference: Measurement
    ions: list[list[int]]  # [delay, mass]. Only scans saved by version 0.1.0 differ in order.

    __repr__ = brief

    @classmethod
    def of(cls, measurements: Sequence[Measurement]) -> "Axes":
        named = min(measurements, key=is_unnamed)
        masses = named_ions(named)
        ions = [ion_order(data, named) or list(range(len(masses))) for data in measurements]
        return cls(masses, min(measurements, key=lambda data: data.regular.stop), ions)


def assumed_ions(unnamed: Sequence[str], reference: Measurement) -> list[Notice]:
    """The warning for files whose ions were named after the reference's, by position alone."""
    if not unnamed or is_unnamed(reference) or len(named_ions(reference)) == 1:
        return []
    words = (
        f"The ions in {listed(unnamed)} have no names, and are taken to be "
        f"{', '.join(named_ions(reference))}, in this order, as in {reference.name}. "
        "Check that, or name the ions in every file."
    )
    return [Notice("ions-assumed", words)]


def with_ions_of(data: Measurement, reference: Measurement) -> Measurement:
    """The data with its ions in the order of the reference's, and by their names if it has any."""
    order = ion_order(data, reference) or []
    names = named_ions(data if is_unnamed(reference) else reference)
    masses = (*names, *data.masses[len(names) :])
    if order == sorted(order):
        return data if masses == data.masses else replace(data, masses=masses)
    order += range(len(order), data.shape[0])
    changes = {name: rearranged(run, order, data.shape) for name, run in data.experiments.items()}
    truth = data.truth and data.truth.mapped(lambda spectra: spectra[:, order])
    return replace(data, masses=masses, truth=truth, **changes)  # type: ignore[arg-type]


def on_common_axes(measurements: Sequence[Measurement]) -> list[Measurement]:
    """With the ions in one order, and empty ones and bins where only some have a trailing one."""
    shape = np.max([data.shape for data in measurements], axis=0).tolist()
    widest, tallest = (max(measurements, key=lambda data: data.shape[k]) for k in (1, 0))
    aligned = []
    for data, ions in zip(measurements, Axes.of(measurements).ions, strict=True):
        order = [*ions, *range(len(ions), data.shape[0])]
        if list(data.shape) != shape or order != sorted(order):
            runs = {name: rearranged(run, order, shape) for name, run in data.experiments.items()}
            masses = (*(data.masses[ion] for ion in order), *tallest.masses[len(order) :])
            axis = {name: getattr(widest, name) for name in ("energy", "edges", "overflow")}
            data = replace(data, masses=masses, truth=None, **axis, **runs)  # type: ignore[arg-type]
        aligned.append(data)
    return aligned
