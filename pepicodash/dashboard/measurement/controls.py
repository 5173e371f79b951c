"""The left column: where the data come from, and how they are reconstructed."""

import math
from dataclasses import asdict, replace
from typing import Any

import ipywidgets as w
import numpy as np

from pepicodash.dashboard.widgets.theme import choice, note, set_stale, styled, tick
from pepicodash.data.parameters import TABLE
from pepicodash.inference.settings import FLUCTUATIONS, Settings
from pepicodash.model.mocks.mock import Mock
from pepicodash.model.mocks.simulation import MOST_SHOTS

MAIN_SLIDERS = ("lambda1", "lambda2", "xi_e", "xi_i", "shots")
_FAULT_SLIDERS = tuple(name for name, row in TABLE.items() if row.group in ("fault", "drift"))
MOCK_SECONDS = 20  # In a hopeless corner of the sliders, the verdict should not take minutes.


def _digits(name: str) -> int:
    lo, hi = TABLE[name].slider
    return 2 if hi - lo > 0.5 else 3


def _labelled(slider: Any, name: str, symbol: str, words: str, tooltip: str) -> Any:
    symbol = f"{symbol[0]}<em>{symbol[1:]}</em>" if symbol[1:].isalpha() else symbol
    slider.description_allow_html = True
    slider.description, slider.tooltip = f"<b>{symbol}</b> {words}", tooltip
    return styled(slider, "pd-slider", f"pd-{name}")


class MockControls:
    """Sliders by the names that `simulate` takes, and the switch for its `every_shot`."""

    def __init__(self) -> None:
        self._exact: dict[str, tuple[float, Any]] = {}
        self.sliders: dict[str, Any] = {}
        for name, row in TABLE.items():
            (lo, hi), digits = row.slider, _digits(name)
            slider = w.FloatSlider(min=lo, max=hi, step=10**-digits, readout_format=f".{digits}f")
            self.sliders[name] = _labelled(slider, name, row.symbol, row.words, row.explanation)
        shots = w.FloatLogSlider(min=3, max=9, step=0.1, readout_format=".1e")
        self.sliders["shots"] = _labelled(
            shots, "shots", "Np", "laser shots", "Laser shots in each experiment"
        )
        self.every_shot = tick(
            f"Keep every shot (up to {MOST_SHOTS / 1e6:g} million)",
            "Draw the mock shot by shot, with all that a hit list would hold",
        )
        self.widgets = self.sliders | {"every_shot": self.every_shot}
        others = [name for name in TABLE if name not in MAIN_SLIDERS + _FAULT_SLIDERS]
        self.main = w.VBox([*(self.sliders[name] for name in MAIN_SLIDERS), self.every_shot])
        self.more = w.VBox([self.sliders[name] for name in others])
        self.faults = w.VBox([self.sliders[name] for name in _FAULT_SLIDERS])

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
        for particle in "ei":  # A dead time in ns decides these two.
            for name in (f"loss_{particle}", f"window_{particle}"):
                self.sliders[name].disabled = getattr(mock, f"dead_time_{particle}") > 0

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
            slider.value = round(value, _digits(name))
        self._exact[name] = self._position(name), value


class MethodControls:
    """The arguments of `reconstruct`."""

    def __init__(self) -> None:
        self._others = Settings()  # What has no control, as a reopened result had it.
        self.prior = styled(
            w.ToggleButtons(
                options=("auto", "smooth", "flat"),
                description="Prior",
                tooltip="What is assumed about the spectra before seeing the data",
                tooltips=(
                    "Smooth where that suits the data, otherwise flat",
                    "Neighbouring bins are alike, as far as the counts allow",
                    "The paper's method: every bin on its own",
                ),
            ),
            "pd-toggles",
        )
        self.reason = w.HTML()
        self.fluctuations = choice(
            "Fit laser fluctuations", FLUCTUATIONS, "Fit σ₁ and σ₂; auto asks the count tables"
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
        names = ("ignore_false", "fluctuations", "resolution", "concentration", "seed")
        self.folded = [getattr(self, name) for name in names]
        self.widgets = {"prior": self.prior} | dict(zip(names, self.folded, strict=True))

    @staticmethod
    def _number(box: w.Widget, description: str, tooltip: str) -> Any:
        box.description, box.tooltip = description, tooltip
        return styled(box, "pd-choice")

    @property
    def settings(self) -> Settings:
        return replace(
            self._others,
            prior=self.prior.value,
            fluctuations=self.fluctuations.value,
            false_coincidences=not self.ignore_false.value,
            concentration=self.concentration.value,
            resolution=self.resolution.value or None,
            seed=self.seed.value,
        )

    def take(self, settings: Settings) -> None:
        self._others = settings
        self.prior.value = settings.prior
        self.fluctuations.value = settings.fluctuations
        self.ignore_false.value = not settings.false_coincidences
        self.concentration.value = settings.concentration
        self.resolution.value = settings.resolution or 0
        self.seed.value = settings.seed

    def start_afresh(self, is_mock: bool) -> None:
        """Folded-away settings must not follow unseen to other data."""
        budget = MOCK_SECONDS if is_mock else Settings.max_seconds
        self.take(Settings(prior=self.prior.value, seed=self.seed.value, max_seconds=budget))

    def explain(self, reason: str, stale: bool) -> None:
        set_stale(self.reason, stale)
        self.reason.value = note(reason)
