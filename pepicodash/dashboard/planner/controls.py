"""The arguments of `plan` as widgets."""

import math
from typing import Any

import ipywidgets as w

from pepicodash.analysis.planning.setup import Setup
from pepicodash.dashboard.measurement.state import tidy
from pepicodash.dashboard.widgets.sliders import parameter_slider
from pepicodash.dashboard.widgets.theme import choice, note, set_options, styled
from pepicodash.data.parameters import FAULTS
from pepicodash.inference.settings import DETECTORS, FLUCTUATIONS, Settings

_ALL = -1
_FAULTS = [name for name in FAULTS if not name.startswith("burst")]  # Those stay the source's.


def _slider(slider: Any, description: str, readout: str, tooltip: str) -> Any:
    slider.description_allow_html = True
    slider.description, slider.readout_format, slider.tooltip = description, readout, tooltip
    return styled(slider, "pd-slider")


class PlanControls(w.VBox):
    def __init__(self, apparatus: w.Widget) -> None:
        self._settings: dict[str, str] = {}
        self._taken: dict[str, float] = {}
        self._axes: tuple[Any, ...] = ()
        sliders = {
            "signal_to_background": _slider(
                w.FloatLogSlider(1, min=-3, max=3, step=0.01),
                "Signal to background",
                ".3g",
                "λ₂/λ₁, signal events for each pump-only event; it stays fixed as the rate changes",
            ),
            "xi_e": _slider(
                w.FloatSlider(0.5, min=0.01, max=1, step=0.01),
                "<b>ξ<em>e</em></b> electron detection",
                ".2f",
                "Probability that an electron is detected",
            ),
            "xi_i": _slider(
                w.FloatSlider(0.5, min=0.01, max=1, step=0.01),
                "<b>ξ<em>i</em></b> ion detection",
                ".2f",
                "Probability that an ion is detected",
            ),
            "minutes": _slider(
                w.FloatLogSlider(10, min=-1, max=4, step=0.001),
                "Measuring time (min)",
                ".3g",
                "For one delay, split equally among its runs",
            ),
            "percent": _slider(
                w.FloatLogSlider(2, min=-1, max=1.5, step=0.001),
                "Target error (%)",
                ".3g",
                "The relative error to reach, as one standard deviation",
            ),
        }
        self.lo = w.FloatText(description="From", tooltip="Lowest bin centre in the band")
        self.hi = w.FloatText(description="to", tooltip="Highest bin centre in the band")
        self.ion = choice("Ion", [("all", _ALL)], "Whose signal in the band is to be measured")
        self.quantity = choice(
            "Quantity",
            [("yield", "yield"), ("share of the band", "share")],
            "The ion's events per shot, or its share among all ions, as in fragmentation",
        )
        kilohertz = w.FloatText(3, description="Repetition rate (kHz)", tooltip="Of the laser")
        self._heading = w.HTML()
        band = w.HBox([styled(box, "pd-choice") for box in (self.lo, self.hi)])
        rows = [band, self.ion, self.quantity, styled(kilohertz, "pd-choice"), *sliders.values()]
        faults = {name: parameter_slider(name) for name in (*_FAULTS, "drift")}
        faults["drift"].min, faults["drift"].tooltip = 0, "Its standard deviation between the runs"
        self._menus = {
            "detector": choice(
                "Detector", DETECTORS, "ideal is the paper's; auto and real both fit every fault"
            ),
            "fluctuations": choice(
                "Fit laser fluctuations",
                FLUCTUATIONS,
                "auto and on both fit the changes of laser and gas from shot to shot",
            ),
        }
        fold = w.Accordion(
            [w.VBox(list(faults.values())), w.VBox([*self._menus.values(), apparatus])],
            titles=["Detector faults, drift", "The fit, a saved apparatus"],
        )
        super().__init__([self._heading, *rows, fold])
        self.add_class("pd-plan-controls")
        others = {"lo": self.lo, "hi": self.hi, "ion": self.ion, "quantity": self.quantity}
        self.widgets_by_name = sliders | faults | others | self._menus | {"kilohertz": kilohertz}

    def start_afresh(self) -> None:
        """The next setup is of another data set."""
        self._axes, self._settings = (), {}

    def take_settings(self, settings: Settings) -> None:
        """The menus stay as long as the source's own settings do."""
        before, self._settings = self._settings, {n: getattr(settings, n) for n in self._menus}
        if before != self._settings:
            for name, value in self._settings.items():
                self._menus[name].value = value

    def take(self, setup: Setup) -> None:
        """The band and the ion stay as long as the axes do."""
        p, data = setup.parameters, setup.axes
        ratio = p.lambda2 / p.lambda1 if p.lambda1 else 1e9
        values = {name: getattr(p, name) for name in ("xi_e", "xi_i", *_FAULTS)}
        for name, value in (values | {"signal_to_background": ratio, "drift": setup.drift}).items():
            self.widgets_by_name[name].value = value
            self._taken[name] = self.widgets_by_name[name].value
        before, self._axes = self._axes, (setup.whole_axis, len(data.masses))
        options = [*((name, k) for k, name in enumerate(data.masses)), ("all", _ALL)]
        set_options(self.ion, options, self.ion.value if before == self._axes else 0)
        if before != self._axes:
            self.lo.value, self.hi.value = map(tidy, setup.whole_axis)
            self.quantity.value = "yield"
        unit = f" ({data.energy_unit})" if data.energy_unit else ""
        self._heading.value = note(f"Band{unit}", "heading")

    def _was_moved(self, name: str) -> bool:
        """By more than the browser's rounding to the slider's step."""
        slider = self.widgets_by_name[name]
        scale = math.log10 if isinstance(slider, w.FloatLogSlider) else float
        return abs(scale(slider.value) - scale(self._taken[name])) > 0.501 * slider.step

    @property
    def arguments(self) -> dict[str, Any]:
        values = {name: widget.value for name, widget in self.widgets_by_name.items()}
        # A slider that was not moved leaves the source's value, which may lie beyond its ends.
        moved = {name: values[name] for name in self._taken if self._was_moved(name)}
        if faults := {name: moved.pop(name) for name in _FAULTS if name in moved}:
            moved["faults"] = faults
        moved |= {n: values[n] for n, usual in self._settings.items() if values[n] != usual}
        return moved | {
            "band": (values["lo"], values["hi"]),
            "ions": None if values["ion"] == _ALL else values["ion"],
            "quantity": values["quantity"],
            "repetition_rate": 1000 * values["kilohertz"],
            "duration": 60 * values["minutes"],
            "target": values["percent"] / 100,
        }
