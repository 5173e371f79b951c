"""All that a user chose for a plan, as one plain value."""

from dataclasses import dataclass, field, replace
from typing import Any

from pepicodash.analysis.planning.setup import Setup
from pepicodash.dashboard.measurement.state import tidy
from pepicodash.data.parameters import FAULTS

ALL_IONS = -1
SLID_FAULTS = [name for name in FAULTS if not name.startswith("burst")]  # Those stay the source's.


@dataclass(frozen=True)
class PlannerWork:
    """The laser's rate, the time and the target pass on to other data; the rest is for these.

    lo, hi: None for the ends of the axis.
    moved: the sliders and menus that were set in place of the source's own values.
    """

    kilohertz: float = 3.0
    minutes: float = 10.0
    percent: float = 2.0
    lo: float | None = None
    hi: float | None = None
    ion: int = 0
    quantity: str = "yield"
    moved: dict[str, float | str] = field(default_factory=dict)

    def passed_on(self) -> "PlannerWork":
        return PlannerWork(self.kilohertz, self.minutes, self.percent)

    def edited(self, values: dict[str, Any]) -> "PlannerWork":
        """values: by the names of the controls."""
        own = {name: value for name, value in values.items() if name in vars(self)}
        moved = {name: value for name, value in values.items() if name not in own}
        return replace(replace(self, moved=self.moved | moved), **own)

    def values(self, setup: Setup) -> dict[str, Any]:
        """What each control shows."""
        lo, hi = map(tidy, setup.whole_axis)
        own = {name: value for name, value in vars(self).items() if value is not None}
        own["ion"] = self.ion if ALL_IONS <= self.ion < len(setup.axes.masses) else 0
        return sources_own(setup) | {"lo": lo, "hi": hi} | own.pop("moved") | own

    def arguments(self, setup: Setup) -> dict[str, Any]:
        """For `plan`. What was not moved stays the source's, even beyond its slider's ends."""
        values = self.values(setup)
        moved = {name: values[name] for name in sources_own(setup) if name in self.moved}
        if faults := {name: moved.pop(name) for name in SLID_FAULTS if name in moved}:
            moved["faults"] = faults
        return moved | {
            "band": (values["lo"], values["hi"]),
            "ions": None if values["ion"] == ALL_IONS else values["ion"],
            "quantity": self.quantity,
            "repetition_rate": 1000 * self.kilohertz,
            "duration": 60 * self.minutes,
            "target": self.percent / 100,
        }


def sources_own(setup: Setup) -> dict[str, Any]:
    p = setup.parameters
    return {name: getattr(p, name) for name in ("xi_e", "xi_i", *SLID_FAULTS)} | {
        "signal_to_background": p.lambda2 / p.lambda1 if p.lambda1 else 1e9,
        "drift": setup.drift,
        "detector": setup.settings.detector,
        "fluctuations": setup.settings.fluctuations,
    }
