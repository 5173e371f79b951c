"""The record as plain values, and as JSON."""

import json
import platform
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from pepicodash.version import __version__

# Those whose releases can change a number, if only through the order of their random draws.
_LIBRARIES = ("numpy", "scipy", "emcee", "numba")


@cache
def _installed() -> dict[str, str]:
    from importlib import metadata  # Slow to import.

    found = {"pepicodash": __version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def versions() -> dict[str, str]:
    """Of what is running now."""
    return dict(_installed())


@dataclass(frozen=True)
class InputFile:
    """name: without its folder. size: in bytes. holds: in words, such as "pump-probe hits"."""

    name: str
    size: int
    sha256: str
    holds: str = "binned data"


@dataclass(frozen=True, eq=False, repr=False)
class Origin:
    """The last step that made a measurement. Those before it are among its `parts`.

    Attributes
    ----------
    action : str
        Such as "load", "import_hits", "simulate", "rebin" or "add".
    arguments : dict
        Its choices, as JSON holds them. An import has its recipe and calibration here.
    files : tuple of InputFile
        Those that this step read.
    parts : tuple of Origin
        Of the measurements that it started from.
    outcome : dict
        A checksum of the counts that it gave, and their labels. Later changes show against it.
    versions : dict
    """

    action: str
    arguments: Mapping[str, Any] = field(default_factory=dict)
    files: tuple[InputFile, ...] = ()
    parts: tuple["Origin", ...] = ()
    outcome: Mapping[str, Any] = field(default_factory=dict)
    versions: Mapping[str, str] = field(default_factory=versions)

    def steps(self) -> Iterator["Origin"]:
        """All of them, each after those that it started from."""
        for part in self.parts:
            yield from part.steps()
        yield self

    @property
    def inputs(self) -> tuple[InputFile, ...]:
        """The files of all steps, each once, the earliest first."""
        return tuple(dict.fromkeys(file for step in self.steps() for file in step.files))

    def as_dict(self) -> dict[str, Any]:
        files, parts = [vars(file) for file in self.files], [p.as_dict() for p in self.parts]
        return vars(self) | {"files": files, "parts": parts}

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> "Origin":
        return cls(
            str(content["action"]),
            dict(content["arguments"]),
            tuple(
                InputFile(str(f["name"]), int(f["size"]), str(f["sha256"]), str(f["holds"]))
                for f in content["files"]
            ),
            tuple(map(cls.from_dict, content["parts"])),
            dict(content["outcome"]),
            dict(content["versions"]),
        )

    def __repr__(self) -> str:
        return f"<Origin: {self.action}, from {len(self.inputs)} files>"


def from_json(text: str) -> Origin | None:
    """None where there is none, or one that a person has edited beyond reading."""
    with suppress(ValueError, LookupError, TypeError, RecursionError):
        return Origin.from_dict(json.loads(text))
    return None


def plain(value: Any) -> Any:
    """As it comes back from JSON. Raises TypeError for what JSON cannot hold."""

    def listed(other: Any) -> Any:
        if hasattr(other, "tolist"):
            return other.tolist()
        return dict(other) if isinstance(other, Mapping) else list(other)

    return json.loads(json.dumps(value, default=listed))
