"""Peaks, which the user starts by clicking on them."""

from dataclasses import replace
from typing import Any

import numpy as np

from pepicodash.dashboard.measurement.fit_choices import PeakChoice
from pepicodash.dashboard.measurement.fitting import (
    Request,
    ions_of,
    key_of,
    numbers,
    peak_requests,
)
from pepicodash.dashboard.views.fit_view import FitView, text_box
from pepicodash.dashboard.widgets.clicks import Clicks
from pepicodash.dashboard.widgets.theme import button, choice, set_options, tick
from pepicodash.data.errors import DataError
from pepicodash.plotting.chart import Axis, Chart, Guide, Series, Subplot
from pepicodash.plotting.spectra import EnergyAxis
from pepicodash.plotting.styles import BROWN, STYLES, Style
from pepicodash.results.energy_fits import PeakFit
from pepicodash.results.result import Result

_NEAR = 0.008  # Of the plot's width: a click so near a peak's start or top removes that peak.
_IONS = "peaks/ions"  # Among the view settings.


class PeaksView(FitView):
    hint = "Click on each peak to start it, and on its top again to remove it."

    def __init__(self) -> None:
        self.ions = choice("Ion", (), "Whose spectrum is fitted. Each keeps its own peaks.")
        self.starts = text_box("Peaks at", "click, or type", "Where they start, in electron energy")
        self.baseline = tick("Baseline", "A constant under the peaks")
        clear = button("Clear", lambda: self._edit(starts="", fix=""), "Remove this ion's peaks")
        super().__init__("peaks", [self.ions, self.starts, clear, self.baseline], "fwhm1=0.3")
        self.children = [*self.children, Clicks(self._clicked)]
        self.quiet.on_change(self._turned, self.ions)
        for name in ("starts", "band", "fix", "baseline"):
            box = getattr(self, name)
            self.quiet.on_change(lambda n=name, b=box: self._edit(**{n: b.value}), box)  # type: ignore[misc]

    @property
    def _own(self) -> PeakChoice:
        return self.chosen.peaks.get(self.ions.value, PeakChoice())

    def _edit(self, **changes: Any) -> None:
        if self.ions.value:
            own = {self.ions.value: replace(self._own, **changes)}
            self.choose(peaks=self.editor.chosen.fits.peaks | own)

    def _turned(self) -> None:
        self.editor[_IONS], self.fits = self.ions.value, []
        self.refresh()

    def fill(self) -> None:
        assert self.state
        masses, shown = self.state.data.masses, self.editor.presentation
        groups = [[k] for k in range(len(masses))] + [shown.ions("parent"), shown.ions("fragment")]
        keys = [*map(key_of, groups), *self.chosen.peaks, everything := key_of(range(len(masses)))]
        names = {key: " + ".join(ions_of(key, masses)) for key in keys}
        names[everything] = "all ions" if len(masses) > 1 else masses[0]
        wanted = self.editor.get(_IONS, next(iter(self.chosen.peaks), "0"))
        options = [(name, key) for key, name in names.items() if name]
        set_options(self.ions, options, wanted if names.get(str(wanted)) else "0")
        for name, value in vars(self._own).items():
            getattr(self, name).value = value

    def requests(self, result: Result) -> list[Request]:
        return peak_requests(self.ions.value, self._own, self.editor.presentation, result)

    @property
    def _starts(self) -> list[float]:
        try:
            return numbers(self._own.starts)
        except DataError:
            return []

    def toggle(self, energy: float, near: float = 0.0) -> None:
        """Start a peak at this electron energy, or remove one that is `near` it."""
        starts = self._starts
        distances = np.abs(np.array(starts) - energy)
        for made in self.fits:
            if isinstance(made, PeakFit) and made.arguments["positions"] == starts:
                distances = np.minimum(distances, np.abs(made.position.mean - energy))
        if (distances <= near).any():
            del starts[distances.argmin()]
        else:
            starts.append(energy)
        self._edit(starts=", ".join(f"{start:.10g}" for start in starts))

    def _clicked(self, across: float) -> None:
        if not (self.figure.chart and self.figure.plots):
            return
        scale, axis = self.figure.plots[0].x, self.figure.chart.subplots[0].x
        width = abs(scale.max - scale.min)
        energy = scale.min + across * (scale.max - scale.min)
        energy = self.photon_energy.value - energy if axis.name == "binding energy" else energy
        self.toggle(round(energy, 2 - int(np.floor(np.log10(width)))), _NEAR * width)

    def without_fit(self) -> None:
        if (result := self.result) is None:
            return
        data, energy = result.data, EnergyAxis(result.data, self.photon_energy.value or None)
        ions = np.isin(data.masses, ions_of(self.ions.value, data.masses))
        values = data.density(result.signal.mean[ions].sum(0))[data.regular]
        edges = energy.place(data.edges[: values.size + 1])
        series = Series(
            STYLES["signal"], energy.place(data.energy[data.regular]), values, None, edges
        )
        y = Axis("signal", "Signal", f"events per shot per {data.energy_unit or 'axis unit'}")
        start = Style("start", BROWN, "dashed", 1)
        guides = [Guide(start, x=x) for x in energy.place(self._starts).tolist() if np.isfinite(x)]
        self.figure.sketch(Chart([[Subplot(energy.axis(), y, {"signal": series}, guides)]]).styled)
