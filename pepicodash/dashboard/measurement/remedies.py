"""What a click can do about a warning. A new code needs one entry in `REMEDIES`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from pepicodash.data.measurement import Measurement
from pepicodash.data.plausibility import flag_overflow, swap_runs
from pepicodash.results.result import Result


class Instrument(Protocol):
    """What a remedy may do to the dashboard."""

    controls: dict[str, Any]

    def set(self, preset: str | None = None, **values: Any) -> None: ...
    def amend(self, change: Callable[[Measurement], Measurement]) -> None: ...
    def sample_further(self) -> None: ...


@dataclass(frozen=True)
class Remedy:
    """words: on the button. applies: whether it can help this result."""

    words: str
    apply: Callable[[Instrument], object]
    applies: Callable[[Result], bool] = lambda _: True


def _set(words: str, applies: Callable[[Result], bool] = lambda _: True, **values: Any) -> Remedy:
    return Remedy(words, lambda instrument: instrument.set(**values), applies)


def _merge(instrument: Instrument) -> None:
    menu = instrument.controls["merge"]
    instrument.set(merge=next((n for n in menu.options if n >= 2 * menu.value), menu.value))


_MERGE = Remedy("Merge bins", _merge, lambda result: result.data.regular.stop >= 16)
_FLAT = _set("Use the flat prior", lambda result: result.prior != "flat", prior="flat")

REMEDIES: dict[str, tuple[Remedy, ...]] = {
    "overflow-like": (Remedy("Flag as overflow bin", lambda i: i.amend(flag_overflow)),),
    "swapped": (
        Remedy("Swap the runs", lambda i: i.amend(swap_runs), lambda r: not r.data.probe_only),
    ),
    "not-converged": (Remedy("Sample further", lambda i: i.sample_further()), _MERGE),
    "prior-dominated": (
        _set("Use the smooth prior", lambda r: r.settings.prior == "flat", prior="smooth"),
        _MERGE,
    ),
    "false-coincidences-ignored": (_set("Correct for them", ignore_false=False),),
    "drift-like": (
        _set("Allow for 1% drift", lambda r: r.findings.drift < 0.01, allowed_drift=0.01),
    ),
    "model-misfit": (
        _set("Fit the detector", lambda r: r.settings.detector == "ideal", detector="auto"),
        _set("Fit fluctuations", lambda r: r.settings.fluctuations == "off", fluctuations="auto"),
    ),
    "divergent": (_MERGE,),
    "structure-missed": (_FLAT,),
}


def remedies_for(code: str, result: Result) -> list[Remedy]:
    return [remedy for remedy in REMEDIES.get(code, ()) if remedy.applies(result)]
