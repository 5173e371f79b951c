"""An instrument's calibration: its small file, and its use on binned data."""

import json
import tomllib
from dataclasses import MISSING, asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from pepicodash.data.atomic import atomic_path
from pepicodash.data.binning import looks_like_overflow, occupied_bins, regrouped
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.flight_time import EnergyCalibration, MassCalibration
from pepicodash.data.formats.files import PathLike, check_version, reading
from pepicodash.data.formats.text import encoding_of, lines_of
from pepicodash.data.measurement import Measurement
from pepicodash.data.plausibility import checked
from pepicodash.data.record.steps import recorded
from pepicodash.data.units import is_time, nanoseconds

VERSION = 1
_SECTIONS = {
    "energy": (EnergyCalibration, "E = m_e/2 * (length / (t - t0))^2 + offset"),
    "mass": (MassCalibration, "m/z = ((t - t0) / k)^2"),
}


@dataclass(frozen=True)
class Calibration:
    """An instrument's laws from flight time to energy and to mass.

    Parameters
    ----------
    energy : EnergyCalibration, optional
    mass : MassCalibration, optional
        Either part may be missing; those values are then taken as they are.
    """

    energy: EnergyCalibration | None = None
    mass: MassCalibration | None = None

    def to_toml(self) -> str:
        """The text that `save` writes."""
        lines = ["# Flight-time calibration for pepicodash.", f"format_version = {VERSION}"]
        for name, (_, formula) in _SECTIONS.items():
            if part := getattr(self, name):
                lines += ["", f"[{name}]  # {formula}"]
                lines += [f"{key} = {json.dumps(value)}" for key, value in asdict(part).items()]
        return "\n".join(lines) + "\n"

    def save(self, path: PathLike) -> None:
        """As TOML."""
        with atomic_path(path) as scratch:
            scratch.write_text(self.to_toml(), encoding="utf-8")

    @classmethod
    def load(cls, path: PathLike) -> "Calibration":
        """Read a TOML file from `save` or `pepicodash calibrate`."""
        with reading(path) as file:
            content = _lowered(read_toml(file, "a calibration"))
            if "recipe_version" in content:
                raise DataError(
                    "this is a recipe, not a calibration alone: give it as one (--recipe)."
                )
            check_version(content.pop("format_version", VERSION), VERSION)
            return from_sections(content)

    def apply(self, data: Measurement, max_energy: float | None = None) -> Measurement:
        """Binned data with the flight-time axis in eV, and ions named by flight time in m/z.

        Each bin keeps its counts, so the bins become uneven; `density` gives values per eV.
        Bins that reach before t₀ or above `max_energy` go into the overflow bin.
        """
        masses = self._ion_names(data)
        if self.energy is None and masses == data.masses:
            raise DataError(
                "The calibration has no energy part, and the ions are not named by flight times."
            )
        made = replace(data, masses=masses)
        made = made if self.energy is None else _in_ev(made, self.energy, max_energy)
        return recorded(made, "calibrate", [data], calibration=asdict(self), max_energy=max_energy)

    def _ion_names(self, data: Measurement) -> tuple[str, ...]:
        """Only names with a unit, such as "4512 ns": a bare 58 may be a mass already."""
        if self.mass is None:
            return tuple(data.masses)
        step, names = nanoseconds(self.mass.time_unit), []
        for name in data.masses:
            is_flight_time = is_time(name) and name[0].isdigit()
            mass = self.mass(nanoseconds(name) / step) if is_flight_time else np.nan
            names.append(f"m/z {mass:.2f}" if np.isfinite(mass) else name)
        return tuple(names)


def read_toml(file: Path, what: str) -> dict[str, Any]:
    if file.stat().st_size > 2**22:
        raise DataError(f"this is too large to be {what}.")
    raw = file.read_bytes()
    text = "\n".join(lines_of(raw.decode(encoding_of(raw), "replace")))
    try:
        return tomllib.loads(text.replace("\u00a0", " "))  # As copied from a web page.
    except tomllib.TOMLDecodeError as error:
        raise DataError(f"this is not {what} in TOML: {error}.") from error


def from_sections(content: dict[str, Any]) -> Calibration:
    if not content or not all(isinstance(section, dict) for section in content.values()):
        raise DataError("a calibration holds the sections [energy] and [mass], or one.")
    return Calibration(**{name: _section(name, own) for name, own in _lowered(content).items()})


def check_unit(stated: str, part: EnergyCalibration | MassCalibration, what: str) -> None:
    """Refuses times whose own unit is not the calibration's."""
    if is_time(stated) and not np.isclose(nanoseconds(stated) / nanoseconds(part.time_unit), 1):
        raise DataError(f"{what} is in {stated}, but the calibration is for {part.time_unit}.")


def _in_ev(data: Measurement, law: EnergyCalibration, max_energy: float | None) -> Measurement:
    if data.energy_unit.lower().endswith("ev"):
        raise DataError(f"The axis is in {data.energy_unit} already, not a flight time.")
    check_unit(data.energy_unit, law, "The axis")
    stop = data.regular.stop
    edges = law(data.edges[: stop + 1])
    usable = np.isfinite(edges) & (edges <= (np.inf if max_energy is None else max_energy))
    if usable.sum() < 2:
        raise DataError(
            f"No bin from {data.edges[0]:g} to {data.edges[stop]:g} {law.time_unit} lies after "
            f"t₀ = {law.t0_ns:g} ns and within the energy range. Check the time unit."
        )
    first = int(usable.argmax())
    kept, rest = np.arange(stop - 1, first - 1, -1), np.r_[:first, stop : data.shape[1]]
    edges = edges[first:][::-1]
    overflow = data.overflow or bool(occupied_bins(data)[rest].any())
    notices = data.notices
    if looks_like_overflow(data):
        words = (
            "The last flight-time bin looked like an overflow bin and is now the lowest energy "
            "bin. If it is one, flag it before calibrating."
        )
        notices += (Notice("overflow-calibrated", words),)
    if overflow:
        edges = np.append(edges, 2 * edges[-1] - edges[-2])
    return checked(
        regrouped(
            data,
            np.append(kept, rest) if overflow else kept,
            np.arange(kept.size + overflow),
            edges=edges,
            overflow=overflow,
            energy_label=Measurement.energy_label,
            energy_unit="eV",
            notices=notices,
        )
    )


def _lowered(table: dict) -> dict:
    return {k.lower(): _lowered(v) if isinstance(v, dict) else v for k, v in table.items()}


def _section(name: str, values: dict) -> Any:
    if name not in _SECTIONS:
        raise DataError(f"there is no section [{name}]; there are [energy] and [mass].")
    kind = _SECTIONS[name][0]
    known = [field.name for field in fields(kind)]
    if unknown := [key for key in values if key not in known]:
        raise DataError(f"[{name}] has no entry {unknown[0]!r}; there are {', '.join(known)}.")
    if missing := [f.name for f in fields(kind) if f.default is MISSING and f.name not in values]:
        raise DataError(f"[{name}] lacks {' and '.join(missing)}.")
    try:
        return kind(**values)
    except TypeError as error:
        raise DataError(
            f"[{name}]: each entry is a single number, and the unit is text."
        ) from error
