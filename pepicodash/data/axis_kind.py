"""What the electrons' axis measures, which decides the end of it that dead time favours."""

import re
from typing import Literal

from pepicodash.data.formats.text import name_and_unit, plain
from pepicodash.data.measurement import Measurement
from pepicodash.data.units import is_energy, is_time

_REMARK = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
# Phrases count anywhere in a label. Short names, such as "BE" or "time", must be all of it.
_KINETIC = re.compile(r"\b(?:kinetic|kinetische|e ?kin|e?ke)\b|\b(?:excess energy|energy above)\b")
_BINDING = re.compile(
    r"\b(?:binding ?energ(?:y|ies)|ioni[sz]ation ?(?:energy|energies|potential)"
    r"|(?:bindungs|ionisierungs|ionisations)energie|e ?bind(?:ing)?|ebe)\b"
)
_BINDING_NAME = re.compile(r"(?:e |electron )?(?:binding|be|b e|ie|ip)|e ?b(?:in)?")
_TIME = re.compile(r"\b(?:times? ?of ?flight|(?:flight|arrival|drift) ?times?|flugzeit)\b")
_TIME_NAME = re.compile(r"(?:e ?|(?:photo)?electron )?(?:tof|time|t)(?: (?:channel|bin)s?)?")


def axis_kind(label: str, unit: str) -> Literal["time", "binding", "kinetic", ""]:
    """Empty if neither says. The unit decides first, also one that is written in the label."""
    name, trailing = name_and_unit(label)
    units = (unit, *(_REMARK.findall(label) or [trailing]))
    unit = next((u for u in units if is_time(u) or is_energy(u)), "")
    if is_time(unit):
        return "time"
    words, name = _words(label), _words(_REMARK.sub("", name))
    if _KINETIC.search(words):
        return "kinetic"
    if _BINDING.search(words) or _BINDING_NAME.fullmatch(name):
        return "binding"
    if unit or "energ" in words:  # In "time-of-flight energy", the time is the spectrometer.
        return ""
    return "time" if _TIME.search(words) or _TIME_NAME.fullmatch(name) else ""


def early_end(data: Measurement) -> str:
    """The end of the axis whose electrons come first: "high", unless it is a flight time or a
    binding energy."""
    kind = axis_kind(data.energy_label, data.energy_unit)
    return "low" if kind in ("time", "binding") else "high"


def _words(label: str) -> str:
    """Without TeX's commands."""
    return plain(re.sub(r"\\[a-zA-Z]+", " ", label))
