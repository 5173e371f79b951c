"""Adding steps to a measurement's record. Changes that were made by hand are found, not told."""

import hashlib
import json
from collections.abc import Iterable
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


def as_dict(origins: Iterable[Origin]) -> dict[str, Any]:
    """For JSON: the files at a glance, and then every step."""
    origins = list(origins)
    inputs = dict.fromkeys(file for origin in origins for file in origin.inputs)
    return {"inputs": [vars(file) for file in inputs], "origins": [o.as_dict() for o in origins]}
