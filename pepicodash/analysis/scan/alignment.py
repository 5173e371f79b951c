"""Which measurements make one scan."""

from collections.abc import Sequence

from pepicodash.analysis.scan.entries import skipped
from pepicodash.data.alignment import assumed_ions, is_unnamed, mismatch, with_ions_of
from pepicodash.data.errors import Notice
from pepicodash.data.measurement import Measurement
from pepicodash.inference.counts.runs import fingerprint, is_distinctive


def compatible(measurements: Sequence[Measurement]) -> tuple[list[Measurement], list[Notice]]:
    """The largest family that shares its axes, without useless files and mere copies.

    All that are kept have the same ions, by the same names and in the same order.
    """
    notices, usable = [], []
    for data in measurements:
        runs = data.experiments.values()
        if any(not run.is_complete and len(run.multiplicities) < 3 for run in runs):
            notices.append(skipped(f"{data.name}: its count tables have too few cells."))
        else:
            usable.append(data)
    if not usable:
        return [], notices
    reference = _reference(usable)
    kept, unnamed, seen = [], [], dict[tuple[float | None, str], Measurement]()
    for own in usable:
        if cause := mismatch(own, reference):
            notices.append(skipped(f"{own.name}: {cause}."))
            continue
        data = with_ions_of(own, reference)
        first = seen.setdefault((data.delay, fingerprint(data.pump_probe)), data)
        if first is not data and is_distinctive(data.pump_probe):
            notices.append(skipped(f"{data.name}: it is a copy of {first.name}."))
            continue
        kept.append(data)
        unnamed += [own.name] * is_unnamed(own)
    return kept, notices + assumed_ions(unnamed, reference)


def _reference(measurements: Sequence[Measurement]) -> Measurement:
    """The earliest measurement that most others match.

    Unnamed ions match any names, so they must not vouch for two files that do not match each other.
    """
    heads: list[Measurement] = []
    for data in sorted(measurements, key=is_unnamed):
        if all(mismatch(data, head) for head in heads):
            heads.append(data)
    return max(heads, key=lambda head: sum(not mismatch(data, head) for data in measurements))
