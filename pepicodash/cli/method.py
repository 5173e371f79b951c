"""The options that choose the method, which several commands share."""

import argparse
from typing import Any

from pepicodash.data.parameters import FAULTS
from pepicodash.inference.settings import COINCIDENCES, DETECTORS, EARLY_ENDS, SIGNALS

_NAMES = (
    "detector",
    "coincidences",
    "drift",
    "paper",
    "efficiency_e",
    "efficiency_i",
    "early_electrons",
    "apparatus",
    "signal",
    "reference",
    "depleted",
)


def add_method_options(parser: argparse.ArgumentParser, without: tuple[str, ...] = ()) -> None:
    group = parser.add_argument_group("the apparatus")

    def add(flag: str, **options: Any) -> None:
        if flag not in without:
            group.add_argument(flag, **options)

    # fmt: off
    add("--detector", choices=DETECTORS, default="auto",
        help="ideal is the paper's; auto and real both fit every fault")
    add("--coincidences", choices=COINCIDENCES, default="auto",
        help="single is the paper's; auto uses every shot that the file describes")
    add("--drift", type=float, metavar="SHARE",
        help="relative standard deviation of the backgrounds between the runs, such as 0.02")
    add("--paper", action="store_true",
        help="flat prior, constant laser, ideal detector, single coincidences, no drift")
    add("--fault", type=_fault, action="append", default=[], metavar="NAME=VALUE[:SD]",
        help=f"a known fault, one of {', '.join(FAULTS)}; may be repeated")
    add("--efficiency-e", type=_numbers, metavar="X,X,...",
        help="known relative efficiency of each energy bin")
    add("--efficiency-i", type=_numbers, metavar="X,X,...", help="the same for each ion")
    add("--early-electrons", choices=EARLY_ENDS, default="auto",
        help="the end of the axis that arrives first, which dead time favours")
    add("--apparatus", metavar="FILE", help="from `pepicodash apparatus`; it tightens the errors")
    group = parser.add_argument_group("signals that go down (a REGION is ION, LO:HI or ION:LO:HI)")
    add("--signal", choices=SIGNALS,
        help="signed lets a pulse take events away; default: positive, unless a region is given")
    add("--reference", metavar="REGION",
        help="it holds no signal, and measures the drift and the energy shift between the runs")
    add("--depleted", metavar="REGION",
        help="it holds only the probe-only background, and measures the pump's depletion")
    # fmt: on


def method_settings(arguments: argparse.Namespace) -> dict[str, Any]:
    """As arguments of `reconstruct`."""
    settings = {name: getattr(arguments, name) for name in _NAMES if name in arguments}
    return settings | {"faults": dict(arguments.fault) or None}


def _fault(text: str) -> tuple[str, Any]:
    name, _, value = text.partition("=")
    try:
        numbers = tuple(float(part) for part in value.split(":"))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not like loss_e=0.3 or loss_e=0.3:0.02"
        ) from None
    return name.strip().replace("-", "_"), numbers if len(numbers) > 1 else numbers[0]


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is no list like 1,0.9,0.8") from None
