"""`pepicodash calibrate`."""

import argparse
from pathlib import Path
from typing import Any

from pepicodash.cli.importing import pair
from pepicodash.cli.output import check_output, saving
from pepicodash.data.errors import DataError


def peak(text: str) -> tuple[float, float]:
    time, value = pair(text, "TIME=VALUE")
    return float(time), float(value)


def add_to(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser(
        "calibrate",
        help="make a flight-time calibration from constants or known peaks",
        description="Electrons: E = m/2 (length / (t - t0))^2 + offset. "
        "Ions: m/z = ((t - t0) / k)^2. Peaks fix the constants that are not given.",
    )
    add = parser.add_argument
    add("-o", "--output", type=Path, required=True, metavar="FILE", help="a small TOML file")
    add("--time-unit", required=True, metavar="UNIT",
        help="in your files and of TIME: ns, us, or a channel such as '25 ps'")  # fmt: skip
    add("--ion-time-unit", metavar="UNIT", help="if the ions have another")
    add("--electron-peak", type=peak, nargs="+", action="extend", metavar="TIME=EV")
    add("--length", type=float, metavar="M", help="the electrons' flight length, in m")
    add("--electron-t0", type=float, metavar="NS", help="in ns")
    add("--offset", type=float, metavar="EV", help="in eV")
    add("--ion-peak", type=peak, nargs="+", action="extend", metavar="TIME=MASS")
    add("--k", type=float, metavar="NS", help="the flight time of 1 u, in ns")
    add("--ion-t0", type=float, metavar="NS", help="in ns")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    from pepicodash.data.calibration import Calibration
    from pepicodash.data.flight_time import EnergyCalibration, MassCalibration

    def part(kind: Any, peaks: list | None, unit: str, scale: str, **given: float | None) -> Any:
        constants = {name: value for name, value in given.items() if value is not None}
        if not (peaks or constants):
            return None
        if bool(peaks) == (scale in constants):
            option = scale.partition("_")[0]
            raise DataError(f"Give either --{option} or known peaks.")
        if not peaks:
            return kind(time_unit=unit, **constants)
        law = kind.from_peaks(peaks, unit, **constants)
        for time, known in peaks:
            print(f"peak at {time:g} ({unit}): {known:g} given, {float(law(time)):.6g} fitted")
        return law

    a = arguments
    check_output(a.output, [])
    energy = part(EnergyCalibration, a.electron_peak, a.time_unit, "length_m",
                  length_m=a.length, t0_ns=a.electron_t0, offset_ev=a.offset)  # fmt: skip
    mass = part(MassCalibration, a.ion_peak, a.ion_time_unit or a.time_unit, "k_ns",
                k_ns=a.k, t0_ns=a.ion_t0)  # fmt: skip
    if not (energy or mass):
        raise DataError("Give --electron-peak or --length, or --ion-peak or --k.")
    if a.output.suffix.lower() != ".toml":
        raise DataError(f"{a.output}: the name must end in .toml.")
    calibration = Calibration(energy, mass)
    with saving() as attempt:
        attempt(calibration.save, a.output)
        print(calibration.to_toml(), end="")
