"""The sliders of a mock."""

import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import ipywidgets as w
import numpy as np

from pepicodash.dashboard.widgets.sliders import digits, labelled, parameter_slider
from pepicodash.dashboard.widgets.theme import fold_title, styled, tick
from pepicodash.data.parameters import TABLE, Parameter
from pepicodash.model.mocks.mock import Mock
from pepicodash.model.mocks.simulation import MOST_SHOTS

MAIN_SLIDERS = ("lambda1", "lambda2", "xi_e", "xi_i", "shots")
# What one pulse does to the other's background, and how the runs' axes differ.
_CHANGES = {
    "depletion": Parameter(
        "d", "bleach by the pump", "The share of the probe-only background that the pump takes",
        "change", (0, 0.99), (0, 0.6),
    ),
    "broken": Parameter(
        "b", "parents broken",
        "The share of the pump's parent ions that the probe turns into fragments", "change",
    ),
    "shift": Parameter(
        "Δ", "shift between the runs",
        "The backgrounds lie this much higher in the pump-probe run, in the axis' unit", "drift",
        (-math.inf, math.inf), (-0.1, 0.1),
    ),
}  # fmt: skip
_ROWS = TABLE | _CHANGES
_FAULT_SLIDERS = tuple(name for name, row in _ROWS.items() if row.group in ("fault", "drift"))
# Folded once more, under these titles.
_RARE_SOURCE = "Bright shots, correlation", tuple(n for n in TABLE if TABLE[n].group == "source")
_RARE_FAULTS = "Bursts, probe-only drift", ("bursts", "burst_size", "drift_probe")


def own_values(mock: Mock) -> dict[str, Any]:
    """Where its sliders stand at first, but for that of the shots."""
    return asdict(mock.truth.parameters) | {name: getattr(mock, name) for name in _CHANGES}


class MockControls:
    """Sliders by the names that `simulate` takes, and the switch for its `every_shot`."""

    def __init__(self) -> None:
        self._exact: dict[str, tuple[float, Any]] = {}
        self._subfolds: dict[w.Accordion, str] = {}
        self._rows = _ROWS
        self.sliders = {name: parameter_slider(name, row) for name, row in _ROWS.items()}
        shots = w.FloatLogSlider(min=3, max=9, step=0.1, readout_format=".1e")
        self.sliders["shots"] = labelled(
            shots, "shots", "Np", "laser shots", "Laser shots in each experiment"
        )
        self.every_shot = tick(
            f"Keep every shot (up to {MOST_SHOTS / 1e6:g} million)",
            "Draw the mock shot by shot, with all that a hit list would hold",
        )
        self.widgets = self.sliders | {"every_shot": self.every_shot}
        others = [name for name in TABLE if name not in MAIN_SLIDERS + _FAULT_SLIDERS]
        self.main = w.VBox()
        self.more = self._column(others, *_RARE_SOURCE)
        self.faults = self._column(_FAULT_SLIDERS, *_RARE_FAULTS)

    def _column(self, names: Sequence[str], title: str, rare: Sequence[str]) -> w.VBox:
        fold = w.Accordion([w.VBox([self.sliders[name] for name in rare])], titles=(title,))
        self._subfolds[fold] = title
        usual = [self.sliders[name] for name in names if name not in rare]
        return w.VBox([*usual, styled(fold, "pd-subfold")])

    def show(self, mock: Mock, values: dict[str, Any], own: dict[str, Any]) -> None:
        """own: the mock's values before any slider was moved."""
        self.every_shot.value = values["every_shot"]
        first = "lambda1" if mock.pump_only else "lambda3"
        changes = [name for name in ("depletion", "broken") if own[name] or values[name]]
        main = [first, "lambda2", *changes, *MAIN_SLIDERS[2:], "every_shot"]
        self.main.children = [self.widgets[name] for name in main]
        reach = float(f"{2 * np.median(mock.axes.widths):.1g}")  # Two bins.
        shift, before = replace(_CHANGES["shift"], slider=(-reach, reach)), self._rows["shift"]
        self._rows = _ROWS | {"shift": shift}
        for name in self.sliders:
            if self.read(name) != values[name] or (name == "shift" and shift != before):
                self.put(name, values[name])
        for fold, title in self._subfolds.items():
            fold.titles = (fold_title(title, self.differences(fold, values, own)),)
        self._disable_idle(mock, values)

    def differences(self, box: w.Box, values: dict[str, Any], own: dict[str, Any]) -> list[str]:
        """In words, the sliders anywhere in this box that were moved."""
        moved = [n for n in _ROWS if n in own and values[n] != own[n]]
        return [f"{_ROWS[n].symbol} {values[n]:g}" for n in moved if _holds(box, self.sliders[n])]

    def read(self, name: str) -> Any:
        """A slider that stands where it was `put` means that value, unrounded."""
        if name == "every_shot":
            return self.every_shot.value
        at, exact = self._exact.pop(name, (None, None))
        if at != self._position(name):
            at = exact = self._position(name)
        self._exact[name] = at, exact
        return exact

    def is_moved(self, name: str) -> bool:
        """Since it was last put or read."""
        return self._position(name) != self._exact.get(name, (None,))[0]

    def _position(self, name: str) -> float:
        value = self.sliders[name].value
        return int(float(f"{value:.3g}")) if name == "shots" else round(value, 10)

    def _disable_idle(self, mock: Mock, values: dict[str, Any]) -> None:
        """The sliders that have no effect just now; their tooltips say why."""
        idle = {
            name: f"It has no effect while {TABLE[row.describes].symbol} is 0"
            for name, row in TABLE.items()
            if row.describes and not values[row.describes]
        }
        if not values["lambda1"]:
            idle["drift"] = "It has no effect while λ₁ is 0"
        for particle in "ei":
            if getattr(mock, f"dead_time_{particle}"):
                for name in (f"loss_{particle}", f"window_{particle}"):
                    idle[name] = "This mock's dead time in ns decides it"
        for name, row in TABLE.items():
            slider = self.sliders[name]
            slider.disabled = name in idle
            slider.tooltip = (
                f"{row.explanation}. {idle[name]}." if name in idle else row.explanation
            )

    def put(self, name: str, value: Any) -> None:
        """Move a slider to the step nearest a value, as the browser would; its range may grow."""
        slider = self.sliders[name]
        if name == "shots":
            value = np.rint(value).astype(int).tolist()
            slider.value = 10 ** round(math.log10(max(np.max(value), 1)), 1)
        else:
            value, row = float(value), self._rows[name]
            lo, hi = row.slider
            slider.min = lo if value >= lo else max(math.floor(value), row.bounds[0])
            slider.max = hi if value <= hi else min(math.ceil(value), row.bounds[1])
            slider.value = round(value, digits(_ROWS[name]))
        self._exact[name] = self._position(name), value


def _holds(box: w.Widget, widget: w.Widget) -> bool:
    return box is widget or any(_holds(child, widget) for child in getattr(box, "children", ()))
