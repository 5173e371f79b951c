"""The left column: where the data come from, and how they are reconstructed."""

import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import ipywidgets as w
import numpy as np

from pepicodash.dashboard.widgets.apparatus_file import ApparatusFile
from pepicodash.dashboard.widgets.sliders import digits, labelled, parameter_slider
from pepicodash.dashboard.widgets.theme import (
    Quiet,
    choice,
    note,
    set_options,
    set_stale,
    styled,
    tick,
)
from pepicodash.data.parameters import TABLE
from pepicodash.inference.settings import (
    COINCIDENCES,
    DETECTORS,
    EARLY_ENDS,
    FLUCTUATIONS,
    PAPER,
    Settings,
)
from pepicodash.model.mocks.mock import Mock
from pepicodash.model.mocks.simulation import MOST_SHOTS

MAIN_SLIDERS = ("lambda1", "lambda2", "xi_e", "xi_i", "shots")
_FAULT_SLIDERS = tuple(name for name, row in TABLE.items() if row.group in ("fault", "drift"))
# Folded once more, under these titles.
_RARE_SOURCE = "Bright shots, correlation", tuple(n for n in TABLE if TABLE[n].group == "source")
_RARE_FAULTS = "Bursts, probe-only drift", ("bursts", "burst_size", "drift_probe")
_DRIFTS = (0.0, 0.005, 0.01, 0.02, 0.03, 0.05, 0.1, 0.2)
_OUTSIDE_KNOWLEDGE = dict.fromkeys(("faults", "efficiency_e", "efficiency_i"))
_PAPER_ALONE = PAPER | _OUTSIDE_KNOWLEDGE | {"apparatus": None}
# Controls that hold the setting of their own name.
_SAME_NAMES = (
    "prior", "fluctuations", "detector", "coincidences", "early_electrons", "concentration", "seed",
    "apparatus",
)  # fmt: skip
MOCK_SECONDS = 20  # In a hopeless corner of the sliders, the verdict should not take minutes.


class MockControls:
    """Sliders by the names that `simulate` takes, and the switch for its `every_shot`."""

    def __init__(self) -> None:
        self._exact: dict[str, tuple[float, Any]] = {}
        self.sliders = {name: parameter_slider(name) for name in TABLE}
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
        self.main = w.VBox([*(self.sliders[name] for name in MAIN_SLIDERS), self.every_shot])
        self.more = self._column(others, *_RARE_SOURCE)
        self.faults = self._column(_FAULT_SLIDERS, *_RARE_FAULTS)

    def _column(self, names: Sequence[str], title: str, rare: Sequence[str]) -> w.VBox:
        fold = w.Accordion([w.VBox([self.sliders[name] for name in rare])], titles=(title,))
        usual = [self.sliders[name] for name in names if name not in rare]
        return w.VBox([*usual, styled(fold, "pd-subfold")])

    @property
    def values(self) -> dict[str, Any]:
        """A slider that stands where it was `put` means that value, unrounded."""
        values = {name: self._position(name) for name in self.sliders}
        return values | {n: exact for n, (at, exact) in self._exact.items() if at == values[n]}

    def _position(self, name: str) -> float:
        value = self.sliders[name].value
        return int(float(f"{value:.3g}")) if name == "shots" else round(value, 10)

    def take(self, mock: Mock) -> None:
        self._exact, self.every_shot.value = {}, False
        for name, value in (asdict(mock.truth.parameters) | {"shots": mock.shots}).items():
            self.put(name, value)

    def disable_idle(self, mock: Mock) -> None:
        """The sliders that have no effect just now; their tooltips say why."""
        values = self.values
        idle = {
            name: f"It has no effect while {TABLE[row.describes].symbol} is 0"
            for name, row in TABLE.items()
            if row.describes and not values[row.describes]
        }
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

    def simplest_method(self, mock: Mock) -> dict[str, str]:
        """The settings that leave out what this mock lacks, with the sliders as they stand."""
        groups = {TABLE[n].group for n, v in self.values.items() if _is_present(n, v)}
        is_uneven = mock.efficiency_e is not None or mock.efficiency_i is not None
        is_faulty = "fault" in groups or is_uneven or mock.dead_time_e or mock.dead_time_i
        is_unsteady = groups & {"fluctuation", "source"} or mock.jitter or mock.wander
        return {
            "detector": "auto" if is_faulty else "ideal",
            "fluctuations": "auto" if is_unsteady else "off",
        }

    def put(self, name: str, value: Any) -> None:
        """Move a slider to the step nearest a value, as the browser would; its range may grow."""
        slider = self.sliders[name]
        if name == "shots":
            value = np.rint(value).astype(int).tolist()
            slider.value = 10 ** round(math.log10(max(np.max(value), 1)), 1)
        else:
            value, row = float(value), TABLE[name]
            lo, hi = row.slider
            slider.min = lo if value >= lo else max(math.floor(value), row.bounds[0])
            slider.max = hi if value <= hi else min(math.ceil(value), row.bounds[1])
            slider.value = round(value, digits(name))
        self._exact[name] = self._position(name), value


def _is_present(name: str, value: Any) -> bool:
    return name in TABLE and not TABLE[name].describes and value != 0


def _drift_options(other: float | None) -> list[tuple[str, Any]]:
    shares = sorted({*_DRIFTS, other or 0.0})
    return [("auto", "auto"), *((f"{100 * share:.3g}%", share) for share in shares)]


class MethodControls:
    """The arguments of `reconstruct`. Whoever listens to them must do so through `quiet`."""

    def __init__(self, quiet: Quiet) -> None:
        self._quiet = quiet
        self._others = Settings()  # What has no control, as a reopened result had it.
        self.chosen: set[str] = set()  # The controls that the user has set for these data.
        self.prior = styled(
            w.ToggleButtons(
                options=("auto", "smooth", "flat"),
                description="Prior",
                tooltip="What is assumed about the spectra before seeing the data",
                tooltips=(
                    "Smooth where that suits the data, otherwise flat",
                    "Neighbouring bins are alike, as far as the counts allow",
                    "The paper's prior: every bin on its own",
                ),
            ),
            "pd-toggles",
        )
        self.reason = w.HTML()
        self.fluctuations = choice(
            "Fit laser fluctuations",
            FLUCTUATIONS,
            "auto and on both fit the changes of laser and gas from shot to shot. A mock without "
            "any sets it to off, until you choose.",
        )
        self.ignore_false = tick(
            "Ignore false coincidences (κ = 0)", "See what happens without the correction"
        )
        self.resolution = self._number(
            w.BoundedFloatText(0, max=1e12, step=0.01),
            "Resolution (0: unknown)",
            "The instrument's FWHM, in the unit of the energy axis. It guides the smooth prior.",
        )
        self.concentration = self._number(
            w.BoundedFloatText(1, max=1e6, step=0.1),
            "Concentration, flat prior",
            "The flat prior adds about this many counts to each bin; the paper has 1",
        )
        self.seed = self._number(
            w.BoundedIntText(1, max=2**53),
            "Random seed",
            "The same seed gives the same mock data and the same draws",
        )
        self.detector = choice(
            "Detector",
            DETECTORS,
            "ideal is the paper's; auto and real both fit every fault. A mock without faults sets "
            "it to ideal, until you choose.",
        )
        self.coincidences = choice(
            "Coincidences",
            COINCIDENCES,
            "single is the paper's; all uses every shot that the file describes, as auto does",
        )
        self.allowed_drift = choice(
            "Drift to allow for",
            _drift_options(None),
            "The standard deviation of λ₁ between the runs; auto takes it from hit lists",
        )
        self.early_electrons = choice(
            "First to arrive",
            EARLY_ENDS,
            "The end of the energy axis that dead time favours; auto goes by its label and unit",
        )
        self.paper = tick(
            "The paper's method",
            "Flat prior, constant laser, ideal detector, single coincidences and no drift",
        )
        self.apparatus = ApparatusFile(
            settings=lambda: {"early_electrons": self.early_electrons.value}
        )
        names = ["coincidences", "allowed_drift", "early_electrons", "fluctuations"]
        names += ["ignore_false", "resolution", "concentration", "seed"]
        self.folded = [getattr(self, name) for name in names]
        names = ["prior", "detector", "paper", "apparatus", *names]
        self.widgets = {name: getattr(self, name) for name in names}
        self.paper.observe(self._switched, "value")
        for name in (*PAPER.keys() - {"drift"}, "allowed_drift", "apparatus"):
            self.widgets[name].observe(self._mark_paper, "value")
            quiet.on_change(partial(self.chosen.add, name), self.widgets[name])

    def suggest(self, values: dict[str, str]) -> None:
        """Move the controls that the user has left alone. A saved apparatus has faults."""
        values = values | ({"detector": "auto"} if self.apparatus.value else {})
        with self._quiet:
            for name in values.keys() - self.chosen:
                self.widgets[name].value = values[name]

    def _switched(self, change: Any) -> None:
        """The switch moves the other controls, to the paper's method or back to the defaults."""
        if change.new != self._is_paper:
            (self.chosen.update if change.new else self.chosen.difference_update)(PAPER)
            defaults = {name: getattr(Settings, name) for name in PAPER}
            self._put(self._others, self._values | (_PAPER_ALONE if change.new else defaults))

    def _mark_paper(self, _: object = None) -> None:
        with self._quiet:
            self.paper.value = self._is_paper

    @property
    def _is_paper(self) -> bool:
        values = vars(self._others) | self._values
        return all(values[name] == value for name, value in _PAPER_ALONE.items())

    @staticmethod
    def _number(box: w.Widget, description: str, tooltip: str) -> Any:
        box.description, box.tooltip = description, tooltip
        return styled(box, "pd-choice")

    @property
    def _values(self) -> dict[str, Any]:
        drift = self.allowed_drift.value
        return {name: self.widgets[name].value for name in _SAME_NAMES} | {
            "false_coincidences": not self.ignore_false.value,
            "resolution": self.resolution.value or None,
            "drift": None if drift == "auto" else drift,
        }

    @property
    def settings(self) -> Settings:
        return replace(self._others, **self._values)

    def take(self, settings: Settings) -> None:
        self._put(settings, vars(settings))

    def _put(self, others: Settings, values: dict[str, Any]) -> None:
        known = {name: values[name] for name in _OUTSIDE_KNOWLEDGE if name in values}
        self._others, drift = replace(others, **known), values["drift"]
        with self._quiet:
            for name in _SAME_NAMES:
                self.widgets[name].value = values[name]
            self.ignore_false.value = not values["false_coincidences"]
            self.resolution.value = values["resolution"] or 0
            set_options(
                self.allowed_drift, _drift_options(drift), "auto" if drift is None else drift
            )
        self._mark_paper()

    def start_afresh(self, is_mock: bool) -> None:
        """Folded-away settings must not follow unseen to other data."""
        budget = MOCK_SECONDS if is_mock else Settings.max_seconds
        prior = Settings.prior if self.paper.value else self.prior.value
        seed, saved = self.seed.value, self.apparatus.value
        self.take(Settings(prior=prior, seed=seed, max_seconds=budget, apparatus=saved))
        self.chosen.clear()

    def explain(self, reason: str, stale: bool) -> None:
        set_stale(self.reason, stale)
        self.reason.value = note(reason)
