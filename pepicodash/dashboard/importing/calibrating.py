"""The calibration step: constants or known peaks, beside the flight-time spectra."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import ipywidgets as w
import numpy as np

from pepicodash.dashboard.importing.parts import bulk_range, dragging, row, typed_number, words
from pepicodash.dashboard.importing.survey import Survey
from pepicodash.dashboard.jobs.scratch import explain
from pepicodash.dashboard.widgets.plot import Plot, set_range, steps
from pepicodash.dashboard.widgets.theme import Quiet, choice, note, show, styled
from pepicodash.dashboard.widgets.transfer import Download, Upload
from pepicodash.data.arrays import Floats
from pepicodash.data.calibration import Calibration
from pepicodash.data.errors import DataError
from pepicodash.data.flight_time import EnergyCalibration, MassCalibration
from pepicodash.data.measurement import Measurement
from pepicodash.plotting.styles import STYLES

_CONSTANTS = {
    "length_m": ("L (m)", "The effective flight length"),
    "k_ns": ("k (ns)", "The flight time of an ion of 1 u"),
    "t0_ns": ("t₀ (ns)", "The time at which the flight starts"),
    "offset_ev": ("Offset (eV)", "The energy lost on the way; negative if the electrons gain it"),
}


class Law(w.VBox):
    """One particle's half of the step. Its first constant is the one that peaks always fix."""

    def __init__(
        self, kind: Any, constants: tuple[str, ...], heading: str, unit: str, changed: Callable
    ) -> None:
        self._kind, self._unit, self._changed, self._quiet = kind, unit, changed, Quiet()
        self._histogram: tuple[Floats, Floats] = np.arange(2.0), np.zeros(1)
        modes = [("none", ""), ("from constants", "constants"), ("from known peaks", "peaks")]
        self.mode = choice("Calibration", modes, "With none, values are taken as they are")
        self.time_unit = words(
            "Times are in", "Or a channel's width, such as 25 ps", "ns, us, 25 ps"
        )
        self.constants = {name: words(*_CONSTANTS[name]) for name in constants}
        self.peaks = w.Textarea(
            rows=3,
            continuous_update=False,
            placeholder=f"One peak a line: time = {unit}. Drag across a peak for its time.",
        )
        self.outcome, self.plot = w.HTML(), Plot("", "Single coincidences", height="auto")
        self._line = self.plot.line(STYLES["pump_probe"])
        self.brush = dragging(self.plot, self._pick)
        self._fields = row(*self.constants.values())
        top = [w.HTML(note(heading, "heading")), row(self.mode, self.time_unit), self._fields]
        super().__init__([*top, styled(self.peaks, "pd-peaks"), self.outcome, self.plot])
        styled(self, "pd-fill", "pd-half")
        inputs = (self.mode, self.time_unit, self.peaks, *self.constants.values())
        self._quiet.on_change(self._edited, *inputs)
        show(self.plot, False)
        self._present()

    @property
    def law(self) -> Any:
        if not self.mode.value:
            return None
        if not (unit := self.time_unit.value.strip()):
            raise DataError("Say which unit the times are in.")
        scale, *others = self.constants
        typed = {n: typed_number(f.value, f.description) for n, f in self.constants.items()}
        given = {name: typed[name] for name in others if typed[name] is not None}
        if self.mode.value == "peaks":
            return self._kind.from_peaks(self._pairs(), unit, **given)
        if typed[scale] is None:
            raise DataError(f"Enter {self.constants[scale].description}.")
        return self._kind(time_unit=unit, **{scale: typed[scale]}, **given)

    def take(self, law: EnergyCalibration | MassCalibration | None) -> None:
        with self._quiet:
            self.mode.value = "constants" if law else ""
            if law is not None:
                self.time_unit.value = law.time_unit
                for name, field in self.constants.items():
                    field.value = repr(getattr(law, name))
        self._present()

    def draw(self, edges: Floats | None, counts: Floats, title: str) -> None:
        """The spectrum as it is in the file; nothing without edges."""
        show(self.plot, edges is not None)
        if edges is not None:
            self._histogram, self.plot.x_axis.label = (edges, counts), title
            set_range(self.plot.x, edges[0], edges[-1])
            self.plot.set_y_range(0, 1.05 * max(counts.max(), 1))
            self.plot.fill(self._line, *steps(edges, counts))

    def _pairs(self) -> list[tuple[float, float]]:
        pairs = []
        for line in filter(str.strip, self.peaks.value.splitlines()):
            parts = re.split(r"\s*[=:]\s*|\s+", line.strip())
            numbers = [typed_number(part, "Peak") for part in parts]
            if len(numbers) != 2 or numbers[0] is None or numbers[1] is None:
                raise DataError(f"Complete the peak “{line.strip()}” as: time = {self._unit}.")
            pairs.append((numbers[0], numbers[1]))
        return pairs

    def _pick(self, low: float, high: float) -> None:
        edges, counts = self._histogram
        centres = (edges[1:] + edges[:-1]) / 2
        if (weights := counts * ((centres >= low) & (centres <= high))).any():
            line = f"{np.average(centres, weights=weights):.7g} = "
            with self._quiet:
                self.mode.value = "peaks"
            self.peaks.value = f"{self.peaks.value.strip()}\n{line}".lstrip()

    def _edited(self) -> None:
        self._present()
        self._changed()

    def _present(self) -> None:
        mode, (scale, *others) = self.mode.value, self.constants.values()
        for widget, visible in ((self.time_unit, mode), (self._fields, mode)):
            show(widget, bool(visible))
        show(scale, mode == "constants")
        show(self.peaks, mode == "peaks")
        for field in others:
            field.placeholder = "from peaks" if mode == "peaks" else "0"
        try:
            law = self.law
        except DataError as error:
            self.outcome.value = note(error, "warning")
            return
        if law is None:
            self.outcome.value = note("The values are taken as they are in the file.")
            return
        found = [f"{_CONSTANTS[name][0]} = {getattr(law, name):.6g}" for name in self.constants]
        if mode == "peaks":
            worst = max(abs(float(law(time)) - known) for time, known in self._pairs())
            found.append(f"largest deviation {round(worst, 6):.2g} {self._unit}")
        self.outcome.value = note(", ".join(found), "ok")


class CalibrationStep(w.VBox):
    def __init__(self, changed: Callable[[], None], fail: Callable[[str], None]) -> None:
        self._changed, self._fail = changed, fail
        self.electron = Law(
            EnergyCalibration,
            ("length_m", "t0_ns", "offset_ev"),
            "Electrons:  E = ½ mₑ (L / (t − t₀))² + offset",
            "eV",
            changed,
        )
        self.ion = Law(
            MassCalibration, ("k_ns", "t0_ns"), "Ions:  m/z = ((t − t₀) / k)²", "u", changed
        )
        self.upload = Upload("Open a calibration…", self._open, fail, keep=False)
        self.download = Download("Save this calibration", "calibration.toml", self._save, fail)
        hint = w.HTML(note("Only flight times need this step."))
        halves = styled(w.HBox([self.electron, self.ion]), "pd-fill")
        super().__init__([row(self.upload, self.download, hint), halves])
        self.add_class("pd-fill")

    @property
    def calibration(self) -> Calibration:
        try:
            return Calibration(self.electron.law, self.ion.law)
        except DataError as error:
            raise DataError(f"The calibration in step 2 is not ready. {error}") from error

    def take(self, calibration: Calibration) -> None:
        self.electron.take(calibration.energy)
        self.ion.take(calibration.mass)
        self._changed()

    def draw(self, survey: Survey, data: Measurement | None) -> None:
        """The flight times of the hit lists, or else of the binned data."""
        nothing = np.empty(0)
        for particle, law in (
            ("electron", self.electron),
            ("ion", self.ion),
        ):
            if values := list(survey.values(particle, raw=True).values()):
                counts, edges = np.histogram(np.concatenate(values), 800, bulk_range(values))
                law.draw(edges, counts, survey.title(particle, raw=True))
            elif particle == "electron" and data is not None:
                counts = data.pump_probe.counts.sum(axis=0)[data.regular].astype(float)
                law.draw(data.edges[: counts.size + 1], counts, data.axis_title)
            else:
                law.draw(None, nothing, "")

    def _open(self, paths: list[Path]) -> None:
        try:
            self.take(Calibration.load(paths[0]))
        except DataError as error:
            self._fail(explain(error))

    def _save(self, path: Path) -> None:
        if (calibration := self.calibration) == Calibration():
            raise DataError("There is no calibration to save yet.")
        calibration.save(path)
