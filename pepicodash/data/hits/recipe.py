"""A lab's choices for importing its hits, and their small file."""

import json
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pepicodash.data.atomic import atomic_path
from pepicodash.data.calibration import Calibration, from_sections, read_toml
from pepicodash.data.errors import DataError
from pepicodash.data.formats.files import PathLike, check_version, reading
from pepicodash.data.hits.bins import Bins, Windows
from pepicodash.data.hits.columns import Columns
from pepicodash.data.notebook import brief
from pepicodash.data.trigger import check_trigger

VERSION = 2
_OF_ONE_RUN = ("ion_shift", "holds")  # Wrong for the next run or table, so never saved.


@dataclass(frozen=True, eq=False)
class Recipe:
    """All that an import needs besides the files and their shots.

    Parameters
    ----------
    columns : Columns
    calibration : Calibration
    energy : (low, high, bins) or list of edges, optional
    masses : mapping from names to (low, high)
    energy_unit, trigger : str
        All as in `import_hits`.

    Examples
    --------
    >>> recipe = Recipe(Columns(shot="sweep"), energy=(0, 4, 80), masses={"parent": (57, 59)})
    >>> print(recipe.text.partition("[columns]")[2].split()[:3])
    ['shot', '=', '"sweep"']
    """

    columns: Columns = field(default_factory=Columns)
    calibration: Calibration = field(default_factory=Calibration)
    energy: ArrayLike | None = None
    masses: Windows = field(default_factory=dict)
    energy_unit: str = ""
    trigger: str = ""

    __repr__ = brief

    def __post_init__(self) -> None:
        check_trigger(self.trigger)

    @property
    def bins(self) -> Bins:
        if self.energy is None:
            raise DataError("Give the electron axis (--energy), or a recipe that has one.")
        return Bins(self.energy, self.masses)

    @property
    def text(self) -> str:
        """As TOML."""
        plain = asdict(Columns())
        chosen = {k: v for k, v in vars(self.columns).items() if k not in _OF_ONE_RUN}
        axis: dict[str, Any] = {"unit": self.energy_unit} if self.energy_unit else {}
        if isinstance(self.energy, tuple) and len(self.energy) == 3:
            axis |= dict(zip(("low", "high", "bins"), self.energy, strict=True))
        elif self.energy is not None:
            axis["edges"] = np.ravel(self.energy).tolist()
        sections = {
            "columns": {k: v for k, v in chosen.items() if v != plain[k] and v not in ([], (), "")},
            "axis": axis,
            "ions": self.masses,
        }
        for name, part in vars(self.calibration).items():
            sections[f"calibration.{name}"] = asdict(part) if part else {}
        lines = ["# How pepicodash imports this lab's hit lists.", f"recipe_version = {VERSION}"]
        lines += [_entry("trigger", self.trigger)] * bool(self.trigger)
        for name, entries in sections.items():
            if entries:
                lines += ["", f"[{name}]", *(_entry(key, value) for key, value in entries.items())]
        return "\n".join(lines) + "\n"

    def save(self, path: PathLike) -> None:
        """Write it as TOML. A shift of the ions belongs to one run, and is left out."""
        with atomic_path(path) as scratch:
            scratch.write_text(self.text, encoding="utf-8")

    @classmethod
    def load(cls, path: PathLike) -> "Recipe":
        """Read what `save` wrote, or a person."""
        with reading(path) as file:
            content = {key.lower(): value for key, value in read_toml(file, "a recipe").items()}
            if "recipe_version" not in content:
                raise DataError("this is not a recipe: it has no recipe_version.")
            check_version(content.pop("recipe_version"), VERSION)
            _check_names("A recipe", content, ("trigger", "columns", "axis", "ions", "calibration"))
            trigger = content.pop("trigger", "")
            if not all(isinstance(section, dict) for section in content.values()):
                raise DataError("columns, axis, ions and calibration are sections, as [axis].")
            axis = {key.lower(): value for key, value in content.get("axis", {}).items()}
            _check_names("[axis]", axis, ("low", "high", "bins", "edges", "unit"))
            calibration = content.get("calibration")
            recipe = cls(
                _columns(content.get("columns", {})),
                from_sections(calibration) if calibration else Calibration(),
                _energy(axis),
                {name: _numbers(name, own, 2) for name, own in content.get("ions", {}).items()},  # type: ignore[misc]
                str(axis.get("unit", "")),
                trigger.strip().lower() if isinstance(trigger, str) else trigger,
            )
            Bins(recipe.energy or (0, 1, 1), recipe.masses or {"": (0, 1)})
            return recipe


def completed(
    recipe: Recipe | None,
    columns: Columns | None,
    calibration: Calibration | None,
    energy: ArrayLike | None,
    masses: Windows | None,
    energy_unit: str,
    trigger: str | None = None,
) -> Recipe:
    """The recipe with what is given in its place. Columns take its place choice by choice."""
    recipe = recipe or Recipe()
    plain = vars(Columns())
    chosen = {k: v for k, v in vars(columns or Columns()).items() if v != plain[k] and v != []}
    return Recipe(
        replace(recipe.columns, **chosen),
        calibration or recipe.calibration,
        recipe.energy if energy is None else energy,
        recipe.masses if masses is None else masses,
        energy_unit or recipe.energy_unit,
        recipe.trigger if trigger is None else trigger,
    )


def _entry(key: object, value: object) -> str:
    name = str(key) if str(key).isidentifier() and str(key).isascii() else _toml(str(key))
    return f"{name} = {_toml(value)}"


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_entry(*pair) for pair in value.items())} }}"
    if isinstance(value, list | tuple | np.ndarray):
        return f"[{', '.join(map(_toml, value))}]"
    value = value.item() if isinstance(value, np.generic) else value
    return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def _check_names(where: str, given: Mapping[str, object], known: tuple[str, ...]) -> None:
    if unknown := [name for name in given if name not in known]:
        raise DataError(f"{where} has no entry {unknown[0]!r}; there are {', '.join(known)}.")


def _numbers(name: str, given: object, size: int | None = None) -> tuple[float, ...]:
    is_list = isinstance(given, list) and size in (None, len(given))
    if not is_list or any(type(number) not in (int, float) for number in given):  # type: ignore[attr-defined]
        raise DataError(f"{name} takes {size or 'a list of'} numbers, not {given!r}.")
    return tuple(given)  # type: ignore[arg-type]


def _energy(axis: dict[str, Any]) -> Any:
    if "edges" in axis:
        return list(_numbers("edges", axis["edges"]))
    limits = [axis[key] for key in ("low", "high", "bins") if key in axis]
    return _numbers("[axis], with low, high and bins,", limits, 3) if limits else None


def _columns(section: dict[str, Any]) -> Columns:
    given = {key.lower().replace("-", "_"): value for key, value in section.items()}
    kinds = {f.name: str(f.type) for f in fields(Columns) if f.name not in _OF_ONE_RUN}
    _check_names("[columns]", given, tuple(kinds))
    for name, value in given.items():
        # A value fits if the field's annotation names its kind.
        word = type(value).__name__.replace("dict", "Mapping").replace("list", "Sequence")
        kind = re.sub(r"\[.*\]", "", kinds[name]).replace("float", "float int")
        if word not in kind:
            raise DataError(f"[columns]: {name} cannot be {value!r}.")
        if name == "particle_times":
            given[name] = {key: _numbers(key, limits, 2) for key, limits in value.items()}
        elif isinstance(value, dict):
            given[name] = {key: str(meaning) for key, meaning in value.items()}
        elif isinstance(value, list):
            given[name] = [str(entry) for entry in value]
    return Columns(**given)
