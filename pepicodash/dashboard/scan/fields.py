"""Times and percentages as people type them."""

import math
import re
from decimal import Decimal, DecimalException

from pepicodash.data.errors import DataError
from pepicodash.inference.settings import MOST_DRIFT

_FS = {None: 1, "fs": 1, "ps": 1000, "ns": 10**6}


def typed_time(text: str, what: str) -> float | None:
    """In fs, from "300", "-0,5 ps" or the like; None for nothing."""
    if not (cleaned := re.sub("[−–]", "-", text).strip().lower()):
        return None
    match = re.fullmatch(r"(.*?)\s*(fs|ps|ns)?", cleaned, re.DOTALL)
    assert match is not None
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", match[1]):
        raise DataError(f"{what}: {text!r} can be read in two ways. Write it without a comma.")
    try:
        time = float(Decimal(match[1].replace(",", ".")) * _FS[match[2]])
    except (DecimalException, ValueError):
        time = math.nan
    if not math.isfinite(time):
        raise DataError(f"{what}: {text!r} is not a time such as 300, 300 fs or -0.5 ps.")
    return time


def typed_drift(text: str, what: str) -> float | None:
    """As a share, from "2", "1,5 %" or the like; None for nothing."""
    if not text.strip():
        return None
    try:
        share = float(Decimal(text.strip().removesuffix("%").replace(",", ".")) / 100)
    except (DecimalException, ValueError):
        share = math.nan
    if not 0 <= share <= MOST_DRIFT:
        raise DataError(f"{what}: {text!r} is not a percentage from 0 to {100 * MOST_DRIFT:g}.")
    return share


def typed_number(text: str, what: str) -> float:
    """Above 0, from "3000", "1e5" or "0,5"."""
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text.strip()):
        raise DataError(f"{what}: {text!r} can be read in two ways. Write it without a comma.")
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        number = math.nan
    if not 0 < number < math.inf:
        raise DataError(f"{what}: {text!r} is not a number above 0.")
    return number
