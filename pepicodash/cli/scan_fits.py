"""The options of `pepicodash scan` that choose its fits."""

import argparse
from typing import TYPE_CHECKING

from pepicodash.cli.reconstruct import band_range
from pepicodash.data.errors import DataError

if TYPE_CHECKING:
    from pepicodash.inference.kinetics.choices import Choices

SWITCH = {"auto": None, "on": True, "off": False}


def delay_list(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is no list of fs like -100,0,300") from None


def decay_count(text: str) -> int | str:
    if text not in ("1", "2", "3", "auto"):
        raise argparse.ArgumentTypeError(f"{text!r} is not 1, 2, 3 or auto")
    return text if text == "auto" else int(text)


def fixed_value(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name.strip(), float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE") from None


def add_fit_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--cross-correlation", type=float, metavar="FS", help="its FWHM; default: fitted")
    add("--time-zero", type=float, metavar="FS", help="default: fitted")
    add("--exponentials", type=int, choices=(1, 2), help="default: as many as the data need")
    add("--global", dest="global_", type=decay_count, metavar="N",
        help="also fit N decays (1, 2, 3 or auto) shared by all ions and energies")  # fmt: skip
    add("--persistent", choices=SWITCH, default="auto", help="a level left at long delays")
    add("--baseline", choices=SWITCH, default="auto", help="a level at all delays")
    add("--oscillations", type=int, default=0, metavar="N", help="damped cosines beside the decays")
    add("--periods", type=band_range, metavar="LO:HI",
        help="where their periods may lie, in fs; default: what the delays resolve")  # fmt: skip
    add("--track", action="append", default=[], metavar="REGION",
        help="follow the signal's centre in ION, LO:HI or ION:LO:HI; may be repeated")  # fmt: skip
    add("--fix", type=fixed_value, action="append", default=[], metavar="NAME=VALUE",
        help="hold a parameter, such as tau1=320 or track.tau1=400; may be repeated")  # fmt: skip
    add("--exclude", type=delay_list, action="extend", default=[], metavar="FS,FS,...",
        help="leave these delays out of the fits")  # fmt: skip
    add("--outliers", choices=("drop", "keep"), default="drop",
        help="one delay far off the fit is named, and by default left out")  # fmt: skip


def fit_choices(arguments: argparse.Namespace) -> "Choices":
    from pepicodash.inference.kinetics.choices import OF_TRACK, Choices

    given = {name: getattr(arguments, name) for name in vars(Choices())}
    given |= {name: SWITCH[given[name]] for name in ("persistent", "baseline")}
    given["fix"] = dict(arguments.fix)
    if not arguments.track and (idle := [n for n in given["fix"] if n.startswith(OF_TRACK)]):
        raise DataError(f"--fix {idle[0]} needs a --track.")
    return Choices(**given)
