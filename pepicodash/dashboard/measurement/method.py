"""The controls of the method: one row for each, from which all else follows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import ipywidgets as w

from pepicodash.dashboard.measurement.regions import RegionBox
from pepicodash.dashboard.widgets.apparatus_file import ApparatusFile
from pepicodash.dashboard.widgets.theme import (
    button,
    choice,
    note,
    set_options,
    set_stale,
    styled,
    tick,
)
from pepicodash.dashboard.work import encode
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement
from pepicodash.inference.settings import (
    COINCIDENCES,
    DETECTORS,
    EARLY_ENDS,
    FLUCTUATIONS,
    PAPER,
    REGIONS,
    SIGNALS,
    Settings,
)

USUAL: dict[str, Any] = encode(Settings(seed=1))
PASSED_ON = ("prior", "seed", "apparatus")  # To data that are opened later.
_SUGGESTED = ("detector", "fluctuations")  # A mock's sliders move these, until they are chosen.
_PAPER_ALONE = PAPER | dict.fromkeys(("faults", "efficiency_e", "efficiency_i", "apparatus"))
_DRIFTS = (0.0, 0.005, 0.01, 0.02, 0.03, 0.05, 0.1, 0.2)
_SIGNAL = "positive is the paper's; signed lets the second pulse also take events away"
_NEEDS_SIGN = "A reference or a depleted region needs a signed signal. Empty its box first."
# Settings that have no control, but may come with a result.
_BROUGHT = {
    "faults": "known faults",
    "efficiencies": "known ξe and ξi",
    "efficiency_e": "ξe by energy",
    "efficiency_i": "ξi by ion",
    "min_ess": "own length of sampling",
}


def _assign(widget: Any, value: Any) -> None:
    widget.value = value


@dataclass(frozen=True)
class Control:
    """setting: its field of `Settings`, if that is not the control's own name.
    words: for a control in the fold, what its title says of a value that is not the usual one.
    read, put: from the widget's value to the setting, and the setting into the widget.
    """

    widget: Any
    words: str = ""
    setting: str = ""
    read: Callable[[Any], Any] = encode
    put: Callable[[Any, Any], None] = _assign


def _controls() -> dict[str, Control]:
    prior = w.ToggleButtons(
        options=("auto", "smooth", "flat"),
        description="Prior",
        tooltip="What is assumed about the spectra before seeing the data",
        tooltips=(
            "Smooth where that suits the data, otherwise flat",
            "Neighbouring bins are alike, as far as the counts allow",
            "The paper's prior: every bin on its own",
        ),
    )
    early = choice(
        "First to arrive",
        EARLY_ENDS,
        "The end of the energy axis that dead time favours; auto goes by its label and unit",
    )
    return {
        "prior": Control(styled(prior, "pd-toggles")),
        "detector": Control(
            choice(
                "Detector",
                DETECTORS,
                "ideal is the paper's; auto and real both fit every fault. A mock without faults "
                "sets it to ideal, until you choose.",
            )
        ),
        "apparatus": Control(ApparatusFile(settings=lambda: {"early_electrons": early.value})),
        "signal": Control(choice("Signal", SIGNALS, _SIGNAL), "{} signal"),
        **{
            name: Control(RegionBox(name), f"{name} {{}}", read=lambda text: text.strip() or None)
            for name in REGIONS
        },
        "coincidences": Control(
            choice(
                "Coincidences",
                COINCIDENCES,
                "single is the paper's; all uses every shot that the file describes, as auto does",
            ),
            "{} coincidences",
        ),
        "allowed_drift": Control(
            choice(
                "Drift to allow for",
                _drift_options(None),
                "The standard deviation of λ₁ between the runs; auto takes it from hit lists",
            ),
            "{:.1%} drift",
            "drift",
            lambda value: None if value == "auto" else value,
            lambda menu, v: set_options(menu, _drift_options(v), "auto" if v is None else v),
        ),
        "early_electrons": Control(early, "{} end first"),
        "fluctuations": Control(
            choice(
                "Fit laser fluctuations",
                FLUCTUATIONS,
                "auto and on both fit the changes of laser and gas from shot to shot. A mock "
                "without any sets it to off, until you choose.",
            ),
            "fluctuations {}",
        ),
        "ignore_false": Control(
            tick("Ignore false coincidences (κ = 0)", "See what happens without the correction"),
            "false coincidences ignored",
            "false_coincidences",
            lambda value: not value,
            lambda box, value: _assign(box, not value),
        ),
        "resolution": Control(
            _number(
                w.BoundedFloatText(0, max=1e12, step=0.01),
                "Resolution (0: unknown)",
                "The instrument's FWHM, in the unit of the energy axis. It guides the smooth "
                "prior.",
            ),
            "resolution {:g}",
            read=lambda value: value or None,
            put=lambda box, value: _assign(box, value or 0),
        ),
        "concentration": Control(
            _number(
                w.BoundedFloatText(1, max=1e6, step=0.1),
                "Concentration, flat prior",
                "The flat prior adds about this many counts to each bin; the paper has 1",
            ),
            "concentration {:g}",
        ),
        "seed": Control(
            _number(
                w.BoundedIntText(1, max=2**53),
                "Random seed",
                "The same seed gives the same mock data and the same draws",
            ),
            "seed {}",
        ),
    }


def _number(box: w.Widget, description: str, tooltip: str) -> Any:
    box.description, box.tooltip = description, tooltip
    return styled(box, "pd-choice")


def _drift_options(other: float | None) -> list[tuple[str, Any]]:
    shares = sorted({*_DRIFTS, other or 0.0})
    return [("auto", "auto"), *((f"{100 * share:.3g}%", share) for share in shares)]


def is_paper(method: dict[str, Any]) -> bool:
    return all(method.get(name, USUAL[name]) == value for name, value in _PAPER_ALONE.items())


class MethodControls:
    """They show and edit the fields of `Settings`, encoded, and hold nothing themselves."""

    def __init__(self, pick_region: Callable[[str], object]) -> None:
        self._controls = _controls()
        self._drag = {
            name: button("Drag…", partial(pick_region, name), "Pick it by a drag across a spectrum")
            for name in REGIONS
        }
        self.paper = tick(
            "The paper's method",
            "Flat prior, constant laser, ideal detector, single coincidences and no drift",
        )
        self.reason = w.HTML()
        self.widgets = {name: c.widget for name, c in self._controls.items()} | {
            "paper": self.paper
        }
        rows = {n: styled(w.HBox([self.widgets[n], self._drag[n]]), "pd-region") for n in REGIONS}
        self.folded = [rows.get(name, c.widget) for name, c in self._controls.items() if c.words]
        self.apparatus: ApparatusFile = self.widgets["apparatus"]

    def show(self, method: dict[str, Any]) -> None:
        for name, control in self._controls.items():
            if control.read(control.widget.value) != (value := method[control.setting or name]):
                control.put(control.widget, value)
        self.paper.value = is_paper(method)
        signal = self.widgets["signal"]
        signal.disabled = any(method[name] for name in REGIONS)
        signal.tooltip = _NEEDS_SIGN if signal.disabled else _SIGNAL

    def offer_regions(self, data: Measurement) -> None:
        for name in REGIONS:
            self.widgets[name].options = tuple(data.masses)
        box = self.widgets["depleted"]
        box.disabled = self._drag["depleted"].disabled = not (data.probe_only or box.value)
        box.tooltip = "It needs a probe-only run" if box.disabled else box.purpose

    def read(self, name: str, chosen: dict[str, Any], is_mock: bool) -> dict[str, Any]:
        """What is chosen once this control has been moved."""
        if name != "paper":
            control = self._controls[name]
            chosen = chosen | {control.setting or name: control.read(control.widget.value)}
        elif self.paper.value:
            chosen = chosen | _PAPER_ALONE
        else:
            chosen = {key: value for key, value in chosen.items() if key not in PAPER}
        if any(chosen.get(region) for region in REGIONS):
            if name == "signal" and chosen[name] != "signed":
                raise DataError(_NEEDS_SIGN)
            chosen = chosen | {"signal": "signed"}
        return {
            k: v for k, v in chosen.items() if v != USUAL.get(k) or (is_mock and k in _SUGGESTED)
        }

    def differences(self, method: dict[str, Any], usual: dict[str, Any]) -> list[str]:
        """In words, the settings out of sight that are not the usual ones."""
        words = {c.setting or name: c.words for name, c in self._controls.items() if c.words}
        return [w.format(method[k]) for k, w in (words | _BROUGHT).items() if method[k] != usual[k]]

    def explain(self, reason: str, stale: bool) -> None:
        set_stale(self.reason, stale)
        self.reason.value = note(reason)
