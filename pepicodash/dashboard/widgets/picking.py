"""The kernel's side of picking files from the data folder."""

from collections.abc import Sequence
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

from pepicodash.analysis.following.watching import may_hold_data
from pepicodash.dashboard.serving.data_folder import data_folder
from pepicodash.data.errors import DataError
from pepicodash.data.sweeps.naming import in_order


def listing(place: str, accept: str) -> list[dict[str, Any]]:
    """What this subfolder holds, folders first. Their size is None."""
    entries = data_folder().entries(place)
    names = sorted(entries, key=lambda name: (entries[name] is not None, in_order(name)))
    return [
        {"name": name, "size": entries[name]}
        for name in names
        if name.isprintable() and (entries[name] is None or fnmatch(name.lower(), f"*{accept}"))
    ]


def picked(names: Sequence[str]) -> list[Path]:
    """A name that ends in a slash stands for all data in that folder and below it."""
    folder, paths = data_folder(), list[Path]()
    for name in names:
        if name.endswith("/"):
            below = folder.below(name)
            paths += map(below.path, sorted(filter(may_hold_data, below.files()), key=in_order))
        else:
            paths.append(folder.path(name))
    if not paths:
        raise DataError("There are no data files in what you picked.")
    return list(dict.fromkeys(paths))
