"""Offers and carries out the remedies that `data/warning_codes.py` declares."""

import operator
from collections.abc import Callable
from typing import Any, Protocol

from pepicodash.data.measurement import Measurement
from pepicodash.data.plausibility import flag_overflow, swap_runs
from pepicodash.data.warning_codes import Remedy, remedies_of
from pepicodash.results.result import Result

_COMPARISONS = {"==": operator.eq, "!=": operator.ne, "<": operator.lt, ">=": operator.ge}
_OF_A_NEGATIVE_SIGNAL = "structure-missed", "prior-dominated"  # Only the signed model mends these.


class Instrument(Protocol):
    """What a remedy may do to the dashboard."""

    controls: dict[str, Any]

    def set(self, preset: str | None = None, **values: Any) -> None: ...
    def amend(self, change: Callable[[Measurement], Measurement]) -> None: ...
    def sample_further(self) -> None: ...


def remedies_for(code: str, result: Result) -> list[Remedy]:
    """Those that can help this result."""
    if code in _OF_A_NEGATIVE_SIGNAL and any(n.code == "signal-negative" for n in result.warnings):
        return []
    return [r for r in remedies_of(code) if r.when is None or _holds(result, *r.when)]


def carry_out(remedy: Remedy, instrument: Instrument) -> None:
    match remedy.action:
        case "set":
            instrument.set(None, **remedy.values)
        case "merge":
            menu = instrument.controls["merge"]
            instrument.set(merge=next((n for n in menu.options if n >= 2 * menu.value), menu.value))
        case "sample_further":
            instrument.sample_further()
        case "flag_overflow":
            instrument.amend(flag_overflow)
        case "swap_runs":
            instrument.amend(swap_runs)


def _holds(result: Result, attribute: str, comparison: str, value: Any) -> bool:
    return _COMPARISONS[comparison](operator.attrgetter(attribute)(result), value)
