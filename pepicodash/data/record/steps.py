"""Adding steps to a measurement's record. Changes that were made by hand are found, not told."""

import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pepicodash.data.measurement import Measurement
from pepicodash.data.record.origin import InputFile, Origin, plain

LABELS = ("masses", "delay", "overflow", "energy_label", "energy_unit", "chopped")


def recorded(
    data: Measurement,
    action: str,
    sources: Iterable[Measurement] = (),
    files: Iterable[InputFile] = (),
    /,
    **arguments: Any,
) -> Measurement:
    """`data`, which `action` made from these measurements and files."""
    parts = tuple(map(origin_of, sources))
    return replace(
        data, origin=Origin(action, plain(arguments), tuple(files), parts, outcome_of(data))
    )


def origin_of(data: Measurement) -> Origin:
    """Its record up to now. A last step "edit" holds the labels that have changed since; "unknown"
    says that the counts were made or changed by something that kept no record."""
    now, last = outcome_of(data), data.origin
    if last is None or last.outcome.get("counts") != now["counts"]:
        return Origin("unknown", parts=(last,) if last else (), outcome=now, versions={})
    changes = {name: now[name] for name in LABELS if now[name] != last.outcome.get(name)}
    return Origin("edit", changes, parts=(last,), outcome=now) if changes else last


def to_json(data: Measurement) -> str:
    return json.dumps(origin_of(data).as_dict()) if data.origin else ""


def outcome_of(data: Measurement) -> dict[str, Any]:
    """The same after saving and loading, in each format that keeps everything."""
    digest = hashlib.sha256(data.edges.astype("<f8").tobytes())
    for name, run in data.experiments.items():
        table = [(cell, n) for cell, n in run.multiplicities.items() if n]
        has_hits = run.histograms is not None and len(run.histograms.cells) > 0
        digest.update(repr((name, run.shots, table, run.trigger, has_hits)).encode())
        digest.update(np.ascontiguousarray(run.counts, "<i8").data)
    labels = plain({name: getattr(data, name) for name in LABELS})
    return {"counts": digest.hexdigest()[:16], **labels}


def inputs_of(origins: Iterable[Origin]) -> tuple[InputFile, ...]:
    return tuple(dict.fromkeys(file for origin in origins for file in origin.inputs))


def lacks(origins: Sequence[Origin], versions: Mapping[str, str] | None = None) -> list[str]:
    """What the record does not tell, in words. versions: those of a result or a scan."""
    found, steps = [], [step for origin in origins for step in origin.steps()]
    if versions is not None and "numpy" not in versions:
        found.append("It was saved by an earlier release, which recorded no inputs or libraries.")
    elif any(step.action == "unknown" and not step.parts for step in steps):
        found.append("Some counts were made in memory or by an earlier release, without a record.")
    if any(step.action == "unknown" and step.parts for step in steps):
        found.append("Some counts were changed after their last recorded step.")
    if any(step.action.startswith("import") and not step.files for step in steps):
        found.append("Some hits were imported from memory, and not from a file.")
    if bare := [step.files[0].name for step in steps if step.action == "load" and not step.parts]:
        names = bare[0] + f" and {len(bare) - 1} more files" * (len(bare) > 1)
        found.append(f"How the counts in {names} were binned, and from what, is not recorded.")
    return found


def as_dict(
    origins: Sequence[Origin],
    inputs: Iterable[InputFile],
    versions: Mapping[str, str] | None = None,
) -> dict[str, Any]:
    """For JSON: the files at a glance, and then every step."""
    return {
        "inputs": [vars(file) for file in inputs],
        "versions": origins[0].versions if versions is None else versions,
        "lacks": lacks(origins, versions),
        "origins": [origin.as_dict() for origin in origins],
    }
