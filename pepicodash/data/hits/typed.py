"""The choices in `Columns` as people type them, on the command line and in the dashboard."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from pepicodash.data.errors import DataError


def _pairs(text: str) -> dict[str, str]:
    """Blanks may be part of a name, as in "Detector 1=ion"."""
    pattern = r"[\s,;]*([^=]+?)\s*=\s*([^\s,;=]+)"
    if re.sub(pattern, "", text).strip(" ,;"):
        raise ValueError
    return dict(re.findall(pattern, text))


def _times(text: str) -> dict[str, tuple[float, ...]]:
    return {k.removesuffix("s"): tuple(map(float, v.split(":"))) for k, v in _pairs(text).items()}


def _shift(text: str) -> int | dict[int, int]:
    steps = [step.rpartition(":") for step in re.split(r"[\s,;]+", text)]
    if len(steps) == 1 and not steps[0][0]:
        return int(text)
    return {int(start or -(2**63)): int(shift) for start, _, shift in steps}


# How to read each choice, and an example.
FORMS: dict[str, tuple[Callable[[str], Any], str]] = {
    "particles": (_pairs, "0=electron 1=ion 2=ignore"),
    "flags": (_pairs, "1=pump-only 2=pump-probe"),
    "tables": (_pairs, "Detector1=electron Detector0=ion"),
    "particle_times": (_times, "electron=0:1000 ion=1000:2e4"),
    "padding": (lambda text: text if text == "none" else float(text), "0, -1 or none"),
    "wrap": (lambda text: text if text == "restart" else int(text), "256 or restart"),
    "ion_shift": (_shift, "-1, or 9000:-1"),
    "cycle": (lambda text: tuple(re.split(r"[\s,;]+", text)), "pump-only pump-probe"),
    "delay_zero": (lambda text: float(text.replace(",", ".")), "12.5"),
    "delay_step": (lambda text: float(text.replace(",", ".")), "0.01"),
}


def parsed(name: str, text: str) -> Any:
    """The value of the choice `name`, from text that is not empty."""
    if name not in FORMS:
        return text.strip()
    read, example = FORMS[name]
    try:
        return read(text.strip().replace("−", "-"))
    except ValueError:
        label = name.replace("_", " ")
        raise DataError(f"Write the {label} as {example}, not as {text!r}.") from None


def written(name: str, value: Any) -> str:
    """The inverse of `parsed`."""
    if name == "ion_shift" and isinstance(value, Mapping):
        return ",".join(f"{k}:{n}" if k > -(2**63) else str(n) for k, n in value.items())
    if isinstance(value, Mapping):
        return " ".join(f"{key}={written('', own)}" for key, own in value.items())
    if isinstance(value, list | tuple):
        return (" " if name else ":").join(written("", entry) for entry in value)
    if value is None or (name in ("ion_shift", "delay_zero") and not value):
        return ""
    return f"{value:.12g}" if isinstance(value, float) else str(value)
