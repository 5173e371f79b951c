"""The arguments of `plan` as widgets."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import ipywidgets as w
from traitlets import TraitError

from pepicodash.analysis.planning.setup import Setup
from pepicodash.dashboard.planner.work import ALL_IONS, SLID_FAULTS, PlannerWork
from pepicodash.dashboard.widgets.sliders import parameter_slider
from pepicodash.dashboard.widgets.theme import (
    Quiet,
    button,
    choice,
    note,
    set_options,
    show,
    styled,
)
from pepicodash.inference.settings import DETECTORS, FLUCTUATIONS

_FOLDS = {
    "Detector faults, drift": (*SLID_FAULTS, "drift"),
    "The fit, a saved apparatus": ("detector", "fluctuations"),
}


def _slider(slider: Any, description: str, readout: str, tooltip: str) -> Any:
    slider.description_allow_html = True
    slider.description, slider.readout_format, slider.tooltip = description, readout, tooltip
    return styled(slider, "pd-slider")


class PlanControls(w.VBox):
    """`edit(**values)` hears of each control that the user moves."""

    def __init__(self, apparatus: w.Widget, edit: Callable[..., None]) -> None:
        self._edit, self._quiet = edit, Quiet()
        self._shown: dict[str, Any] = {}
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
        self.ion = choice("Ion", [("all", ALL_IONS)], "Whose signal in the band is to be measured")
        self.quantity = choice(
            "Quantity",
            [("yield", "yield"), ("share of the band", "share")],
            "The ion's events per shot, or its share among all ions, as in fragmentation",
        )
        kilohertz = w.FloatText(3, description="Repetition rate (kHz)", tooltip="Of the laser")
        self._heading = w.HTML()
        band = w.HBox([styled(box, "pd-choice") for box in (self.lo, self.hi)])
        rows = [band, self.ion, self.quantity, styled(kilohertz, "pd-choice"), *sliders.values()]
        faults = {name: parameter_slider(name) for name in (*SLID_FAULTS, "drift")}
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
        self._fold = w.Accordion(
            [w.VBox(list(faults.values())), w.VBox([*self._menus.values(), apparatus])]
        )
        self.reset = button(
            "Back to the data's values",
            lambda: edit(moved={}),
            "Forget the signal, efficiencies, faults and fit that were set here",
        )
        super().__init__([self._heading, *rows, self._fold, self.reset])
        self.add_class("pd-plan-controls")
        others = {"lo": self.lo, "hi": self.hi, "ion": self.ion, "quantity": self.quantity}
        self.widgets_by_name = sliders | faults | others | self._menus | {"kilohertz": kilohertz}
        for name in self.widgets_by_name:
            self._quiet.on_change(partial(self._moved, name), self.widgets_by_name[name])

    def show(self, work: PlannerWork, setup: Setup) -> None:
        data, values = setup.axes, work.values(setup)
        ions = [*((name, k) for k, name in enumerate(data.masses)), ("all", ALL_IONS)]
        with self._quiet:
            set_options(self.ion, ions, values["ion"])
            for name, control in self.widgets_by_name.items():
                with suppress(TraitError):  # It may come from a file; the plan then refuses it.
                    control.value = values[name]
                self._shown[name] = control.value
        unit = f" ({data.energy_unit})" if data.energy_unit else ""
        self._heading.value = note(f"Band{unit}", "heading")
        show(self.reset, bool(work.moved))
        counts = {title: len(work.moved.keys() & names) for title, names in _FOLDS.items()}
        self._fold.titles = [title + f" ({n} set)" * bool(n) for title, n in counts.items()]

    def _moved(self, name: str) -> None:
        control = self.widgets_by_name[name]
        if isinstance(control, w.FloatSlider | w.FloatLogSlider):
            # The browser answers a slider's new value with its own rounding of it.
            scale = math.log10 if isinstance(control, w.FloatLogSlider) else float
            if abs(scale(control.value) - scale(self._shown[name])) <= 0.501 * control.step:
                return
        self._edit(**{name: control.value})
