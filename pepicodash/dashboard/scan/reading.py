"""Reading what was dropped on the Scan tab."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from pepicodash.analysis.scan.entries import Entry, read_entry
from pepicodash.analysis.scan.result import Scan, load_scan
from pepicodash.analysis.scan.storage import is_scan
from pepicodash.dashboard.jobs.scratch import explain
from pepicodash.data.errors import DataError
from pepicodash.sampling.control import Progress


def read_files(
    paths: Sequence[str | os.PathLike[str]], progress: Progress, _cancel: object
) -> Scan | list[Entry]:
    """One saved scan, or else an entry for each file, under its name without the folder."""
    if len(paths) == 1 and is_scan(paths[0]):
        return load_scan(paths[0])
    entries = []
    for k, path in enumerate(paths):
        progress(k / len(paths), f"Reading {Path(path).name}")
        entry = read_entry(path)
        problem = explain(DataError(entry.problem))
        entries.append(replace(entry, name=Path(path).name, problem=problem))
    return entries
