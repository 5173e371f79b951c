"""From what was typed to a calibration, and back."""

import re
from dataclasses import dataclass, replace
from typing import Any

from pepicodash.dashboard.importing.parts import typed_number
from pepicodash.dashboard.importing.work import ImportWork, TypedLaw
from pepicodash.data.calibration import Calibration
from pepicodash.data.errors import DataError
from pepicodash.data.flight_time import EnergyCalibration, MassCalibration
from pepicodash.data.units import is_time

CONSTANTS = {
    "length_m": ("L (m)", "The effective flight length"),
    "k_ns": ("k (ns)", "The flight time of an ion of 1 u"),
    "t0_ns": ("t₀ (ns)", "The time at which the flight starts"),
    "offset_ev": ("Offset (eV)", "The energy lost on the way; negative if the electrons gain it"),
}


@dataclass(frozen=True)
class Kind:
    """One particle's law. Its first constant is the one that peaks always fix."""

    maker: Any
    constants: tuple[str, ...]
    unit: str

    def law(self, typed: TypedLaw) -> Any:
        if not typed.mode:
            return None
        if not (unit := typed.time_unit.strip()):
            raise DataError("Say which unit the times are in.")
        scale, *others = self.constants
        numbers = {n: typed_number(getattr(typed, n), CONSTANTS[n][0]) for n in self.constants}
        given = {name: numbers[name] for name in others if numbers[name] is not None}
        if typed.mode == "peaks":
            return self.maker.from_peaks(self.pairs(typed), unit, **given)
        if numbers[scale] is None:
            raise DataError(f"Enter {CONSTANTS[scale][0]}.")
        return self.maker(time_unit=unit, **{scale: numbers[scale]}, **given)

    def pairs(self, typed: TypedLaw) -> list[tuple[float, float]]:
        pairs = []
        for line in filter(str.strip, typed.peaks.splitlines()):
            parts = re.split(r"\s*[=:]\s*|\s+", line.strip())
            numbers = [typed_number(part, "Peak") for part in parts]
            if len(numbers) != 2 or numbers[0] is None or numbers[1] is None:
                raise DataError(f"Complete the peak “{line.strip()}” as: time = {self.unit}.")
            pairs.append((numbers[0], numbers[1]))
        return pairs

    def typed(self, law: EnergyCalibration | MassCalibration | None) -> TypedLaw:
        if law is None:
            return TypedLaw()
        constants = {name: repr(float(getattr(law, name))) for name in self.constants}
        return TypedLaw("constants", law.time_unit, **constants)


ELECTRON = Kind(EnergyCalibration, ("length_m", "t0_ns", "offset_ev"), "eV")
ION = Kind(MassCalibration, ("k_ns", "t0_ns"), "u")


def calibration_of(work: ImportWork) -> Calibration:
    try:
        return Calibration(ELECTRON.law(work.electron), ION.law(work.ion))
    except DataError as error:
        raise DataError(f"The calibration in step 2 is not ready. {error}") from error


def with_units(work: ImportWork, electron: str, ion: str) -> ImportWork:
    """A law without a unit of time takes that which the data name."""

    def filled(typed: TypedLaw, unit: str) -> TypedLaw:
        is_needed = typed.mode and not typed.time_unit.strip() and is_time(unit)
        return replace(typed, time_unit=unit) if is_needed else typed

    return replace(work, electron=filled(work.electron, electron), ion=filled(work.ion, ion))


def usable_calibration(work: ImportWork, before: Calibration) -> Calibration:
    """A law that is half typed stays as it was."""

    def usable(kind: Kind, typed: TypedLaw, earlier: object) -> Any:
        try:
            return kind.law(typed)
        except DataError:
            return earlier

    return Calibration(
        usable(ELECTRON, work.electron, before.energy), usable(ION, work.ion, work.binning.law)
    )
