"""The faults and efficiencies of an apparatus, measured once, and their file."""

import json
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pepicodash.data.atomic import atomic_path
from pepicodash.data.calibration import read_toml
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.formats.files import PathLike, reading
from pepicodash.data.parameters import ION_EFFICIENCY, TABLE, row_of
from pepicodash.data.record.files import input_file
from pepicodash.data.record.origin import InputFile
from pepicodash.data.spelling import printable

VERSION = 1
_HEADER = """\
# An apparatus, as `pepicodash apparatus` measured it. Give it to `reconstruct` or `scan` with
# --apparatus. A fault that is not there is as often below 0 as above.
"""


@dataclass(frozen=True, repr=False)
class SavedApparatus:
    """What `measure_apparatus` gives, and `apparatus=` takes.

    Attributes
    ----------
    names, values, errors, correlation
        A Gaussian over parameters, by their names in `Parameters`. "efficiency_i:ION" is how much
        higher that ion's 1/ξi is, as a share; only their differences count.
    ions : dict
        Each ion's share of the hits, over which ξi is the mean.
    blind_times, energy_unit
        The length of a fixed dead time for electrons and for ions, on the clock of such an axis.
    runs, files
        Fingerprints of the runs that went into it, so that none counts twice, and their files.
    warnings : tuple of Notice
    path, size, sha256
        The name, the bytes and the checksum of the file that it was read from, if any.
    """

    names: Sequence[str]
    values: Sequence[float]
    errors: Sequence[float]
    correlation: Sequence[Sequence[float]]
    ions: Mapping[str, float]
    blind_times: Sequence[float]
    energy_unit: str = ""
    runs: Sequence[str] = ()
    files: Sequence[str] = ()
    warnings: Sequence[Notice] = ()
    path: str = field(default="", compare=False)
    size: int = field(default=0, compare=False)
    sha256: str = field(default="", compare=False)

    def __post_init__(self) -> None:
        tidy: dict[str, Any] = {
            **{name: tuple(map(str, getattr(self, name))) for name in ("names", "runs", "files")},
            **{n: tuple(map(float, getattr(self, n))) for n in ("values", "errors", "blind_times")},
            "correlation": tuple(tuple(map(float, row)) for row in self.correlation),
            "ions": {str(ion): float(share) for ion, share in self.ions.items()},
            "warnings": tuple(Notice(**n) if isinstance(n, dict) else n for n in self.warnings),
        }
        for name, value in tidy.items():
            object.__setattr__(self, name, value)
        for name, value, error in zip(self.names, self.values, self.errors, strict=True):
            if name not in TABLE and name.removeprefix(f"{ION_EFFICIENCY}:") not in self.ions:
                raise DataError(f"there is no parameter {name!r}.")
            is_efficiency = row_of(name).group == "efficiency"
            if not (0 < value <= 1 if is_efficiency else math.isfinite(value)):
                raise DataError(f"{name} cannot be {value:g}.")
            if not 0 < error < math.inf:
                raise DataError(f"the error of {name} must be above 0, but is {error:g}.")
        matrix, n = np.array(self.correlation), len(self.names)
        is_square = matrix.shape == (n, n) and np.allclose(matrix, matrix.T)
        if not (is_square and np.linalg.eigvalsh(matrix).min() > -1e-9):
            raise DataError("its correlations are damaged. Measure the apparatus again.")
        if len(self.blind_times) != 2:
            raise DataError("blind_times must be two numbers.")

    def get(self, name: str, default: float) -> float:
        """A parameter's value."""
        return dict(zip(self.names, self.values, strict=True)).get(name, default)

    @property
    def inputs(self) -> tuple[InputFile, ...]:
        """Its file, if it was read from one."""
        return (InputFile(self.path, self.size, self.sha256, "apparatus"),) * bool(self.sha256)

    @property
    def has_ion_efficiencies(self) -> bool:
        return any(name.startswith(ION_EFFICIENCY) for name in self.names)

    def knows_ions(self, masses: Sequence[str]) -> bool:
        """Whether its ξi holds for these ions. Without each one's own, all are taken as alike."""
        return not self.has_ion_efficiencies or set(masses) <= set(self.ions)

    def renamed(self, new: Mapping[str, str]) -> "SavedApparatus":
        """With other names for some ions."""
        labels = {f"{ION_EFFICIENCY}:{a}": f"{ION_EFFICIENCY}:{b}" for a, b in new.items()}
        ions = {new.get(ion, ion): share for ion, share in self.ions.items()}
        return replace(self, names=[labels.get(name, name) for name in self.names], ions=ions)

    def save(self, path: PathLike) -> None:
        """Write TOML that `load_apparatus` reads."""
        with atomic_path(path) as scratch:
            scratch.write_text(self.to_toml(), encoding="utf-8")

    def to_toml(self) -> str:
        """The text of its file."""

        def toml(value: Any) -> str:
            return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")

        lines = [_HEADER, 'pepicodash_format = "apparatus"', f"format_version = {VERSION}"]
        keys = "files", "runs", "energy_unit", "blind_times"
        lines += [f"{key} = {toml(getattr(self, key))}" for key in keys]
        lines += [f"warnings = {toml([[n.code, n.message] for n in self.warnings])}", "", "[ions]"]
        lines += [f"{toml(ion)} = {share!r}" for ion, share in self.ions.items()]
        for k, name in enumerate(self.names):
            lines += ["", f"[parameters.{toml(name)}]  # {row_of(name).words}"]
            lines += [f"value = {self.values[k]!r}", f"error = {self.errors[k]!r}"]
            earlier = (f"{toml(self.names[j])} = {self.correlation[k][j]!r}" for j in range(k))
            lines.append(f"correlation = {{ {', '.join(earlier)} }}")
        return "\n".join(lines) + "\n"

    def __repr__(self) -> str:
        return "\n".join(
            [self.summary(), *(printable(f"warning: {n.message}") for n in self.warnings)]
        )

    def summary(self) -> str:
        """One line for each parameter: its value, or its upper limit."""
        fits = dict(zip(self.names, zip(self.values, self.errors, strict=True), strict=True))
        found = {name for name, fit in fits.items() if row_of(name).is_found(*fit)}
        rows = {
            TABLE[name].words: TABLE[name].reading(*fit)
            for name, fit in fits.items()
            if name in TABLE and TABLE[name].describes in ("", *found)
        }
        # Only their differences from the mean have an effect.
        own = [k for k, name in enumerate(self.names) if name not in TABLE]
        ions = [self.names[k].partition(":")[2] for k in own]
        shares = np.array([self.ions[ion] for ion in ions])
        for ion, slopes in zip(ions, np.eye(len(own)) - shares / shares.sum(), strict=True):
            offset, parts = slopes @ np.take(self.values, own), slopes * np.take(self.errors, own)
            error = np.sqrt(parts @ np.array(self.correlation)[np.ix_(own, own)] @ parts)
            rows[f"ξi of {ion}, over the mean"] = TABLE["xi_i"].reading(1 / (1 + offset), error)
        width = max(map(len, rows))
        lines = [f"  {words:{width}}  {text}" for words, text in rows.items()]
        return printable("\n".join([f"Apparatus from {len(self.runs)} runs", *lines]))


def load_apparatus(path: PathLike) -> SavedApparatus:
    """Read a saved apparatus.

    Parameters
    ----------
    path : str or path
        A TOML file from `pepicodash apparatus` or `SavedApparatus.save`.

    Returns
    -------
    SavedApparatus
    """
    with reading(path) as file:
        content = read_toml(file, "an apparatus")
        if content.get("pepicodash_format") != "apparatus":
            raise DataError("this is no saved apparatus; `pepicodash apparatus` makes one.")
        if str(content.get("format_version", VERSION)) != str(VERSION):
            raise DataError("it was written by a newer pepicodash; please update.")
        try:
            rows = content["parameters"]
            pairs = {(a, b): r for a in rows for b, r in rows[a].get("correlation", {}).items()}
            return SavedApparatus(
                list(rows),
                [row["value"] for row in rows.values()],
                [row["error"] for row in rows.values()],
                [[pairs.get((a, b), pairs.get((b, a), a == b)) for a in rows] for b in rows],
                **{k: content[k] for k in ("ions", "blind_times", "energy_unit", "runs", "files")},
                warnings=[Notice(*notice) for notice in content["warnings"]],
                path=file.name,
                size=(entry := input_file(file)).size,
                sha256=entry.sha256,
            )
        except DataError:
            raise
        except KeyError as error:
            raise DataError(f"it lacks the entry {error}.") from error
        except (AttributeError, TypeError, ValueError) as error:
            raise DataError(f"an entry is of the wrong kind: {error}.") from error


def as_saved_apparatus(given: Any) -> SavedApparatus:
    """From itself, its file, or the plain dict that a saved result holds."""
    if isinstance(given, SavedApparatus):
        return given
    if isinstance(given, str | os.PathLike):
        return load_apparatus(given)
    if not isinstance(given, Mapping):
        raise DataError("apparatus is a file from `pepicodash apparatus`, or measure_apparatus().")
    return SavedApparatus(**given)
