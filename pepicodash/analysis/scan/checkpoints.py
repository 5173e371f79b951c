"""Finished delays, kept on disk so that an interrupted scan resumes."""

import hashlib
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields, is_dataclass, replace
from pathlib import Path

import numpy as np

from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement
from pepicodash.inference.settings import Settings
from pepicodash.results.result import Result, load_result

_SHOWING = ("cli", "dashboard", "reporting", "plotting")  # Nothing in these can change a number.


def source_digest(package: Path) -> str:
    """Changes with any code that a result may depend on, which a version number does not."""
    digest = hashlib.sha256()
    for file in sorted(package.rglob("*.py")):
        if file.relative_to(package).parts[0] not in _SHOWING:
            digest.update(file.read_bytes())
    return digest.hexdigest()


# Taken at import, as the files may be updated under a program that runs the old code.
SOURCES = source_digest(Path(__file__).parents[2])


@dataclass(frozen=True, eq=False)
class Job:
    """All that decides one delay's result. `draws` is how many are kept; None keeps all."""

    data: Measurement
    settings: Settings
    draws: int | None

    @property
    def file_name(self) -> str:
        """Differs for other data, settings or code, so no stale checkpoint is ever found."""
        bare = replace(
            self.data, masses=(), name="", delay=None, truth=None, notices=(), origin=None
        )
        digest = hashlib.sha256(SOURCES.encode())
        for part in _content(replace(self, data=bare)):
            digest.update(b"%d:%b" % (len(part), part))
        return f"delay-{digest.hexdigest()[:32]}.nc"


def _content(value: object) -> Iterator[bytes]:
    """Every field at any depth, so that a new one counts without being listed here."""
    if is_dataclass(value):
        yield from _content({field.name: getattr(value, field.name) for field in fields(value)})
    elif isinstance(value, Mapping):
        yield from _content(list(value.items()))
    elif isinstance(value, list | tuple):
        yield b"%d items" % len(value)
        for item in value:
            yield from _content(item)
    elif isinstance(value, np.ndarray):
        yield from (repr(value.shape).encode(), value.astype("<f8").tobytes())
    else:
        yield repr(value).encode()


class Checkpoints:
    """A folder with one saved result for each finished job."""

    def __init__(self, folder: str | os.PathLike[str] | None) -> None:
        self.folder = None if folder is None else Path(folder).expanduser()
        self.trouble = ""

    def find(self, job: Job) -> Result | None:
        if self.folder is None or not (path := self.folder / job.file_name).is_file():
            return None
        with suppress(DataError):  # A damaged checkpoint is made again.
            found = load_result(path)
            if found.settings == job.settings:
                own = [n for n in found.warnings if n not in found.data.notices]
                return replace(found, data=job.data, warnings=(*job.data.notices, *own))
        return None

    def keep(self, job: Job, result: Result) -> None:
        if self.folder is not None:
            try:
                self.folder.mkdir(parents=True, exist_ok=True)
                result.save(self.folder / job.file_name)
            except (DataError, OSError) as error:
                self.trouble = str(error)
