"""Units of time, which a calibration must state, and of energy."""

import re

from pepicodash.data.errors import DataError

_NANOSECONDS = {"s": 1e9, "ms": 1e6, "us": 1e3, "µs": 1e3, "μs": 1e3, "ns": 1.0, "ps": 1e-3}
_PREFIXES = {"": "s", "milli": "ms", "micro": "us", "nano": "ns", "pico": "ps"}
_NANOSECONDS |= {f"{unit}ec": length for unit, length in _NANOSECONDS.items()}
_NANOSECONDS |= {f"{p}second{s}": _NANOSECONDS[u] for p, u in _PREFIXES.items() for s in ("", "s")}
_ENERGY = re.compile(r"[mk]?ev|electron ?volts?|cm\^?[-−⁻][1¹]|1/cm|hartrees?|k(?:j|cal)/mol")
_TIME = re.compile(rf"\s*(\d+\.?\d*(?:e[+-]?\d+)?|\.\d+)?\s*({'|'.join(_NANOSECONDS)})\s*")


def is_time(text: str) -> bool:
    return _TIME.fullmatch(text.lower()) is not None


def is_energy(text: str) -> bool:
    return _ENERGY.fullmatch(text.strip().lower()) is not None


def nanoseconds(text: str) -> float:
    """The length of "us", or of a digitiser's step such as "25 ps"."""
    match = _TIME.fullmatch(text.lower()) if isinstance(text, str) else None
    if not match or not float(match[1] or 1):
        raise DataError(
            f"{text!r} is not a unit of time. Write s, ms, us, ns or ps, "
            "or for channel numbers the width of a channel, such as '25 ps'."
        )
    return float(match[1] or 1) * _NANOSECONDS[match[2]]
