"""The calibration step: constants or known peaks, beside the flight-time spectra."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import ipywidgets as w
import numpy as np

from pepicodash.dashboard.importing.laws import CONSTANTS, ELECTRON, ION, Kind, calibration_of
from pepicodash.dashboard.importing.parts import bulk_range, dragging, row, words
from pepicodash.dashboard.importing.survey import Survey
from pepicodash.dashboard.importing.work import ImportWork, TypedLaw
from pepicodash.dashboard.jobs.scratch import explain
from pepicodash.dashboard.widgets.form import Form
from pepicodash.dashboard.widgets.plot import Plot, set_range, steps
from pepicodash.dashboard.widgets.theme import choice, note, show, styled
from pepicodash.dashboard.widgets.transfer import Download, Upload
from pepicodash.data.arrays import Floats
from pepicodash.data.calibration import Calibration
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement
from pepicodash.plotting.styles import STYLES


class Law(w.VBox):
    """One particle's half of the step."""

    def __init__(self, kind: Kind, heading: str, edited: Callable[[TypedLaw], None]) -> None:
        self._kind, self._edited, self._typed = kind, edited, TypedLaw()
        self._histogram: tuple[Floats, Floats] = np.arange(2.0), np.zeros(1)
        modes = [("none", ""), ("from constants", "constants"), ("from known peaks", "peaks")]
        self.mode = choice("Calibration", modes, "With none, values are taken as they are")
        self.time_unit = words(
            "Times are in", "Or a channel's width, such as 25 ps", "ns, us, 25 ps"
        )
        self.constants = {name: words(*CONSTANTS[name]) for name in kind.constants}
        self.peaks = w.Textarea(
            rows=3,
            continuous_update=False,
            placeholder=f"One peak a line: time = {kind.unit}. Drag across a peak for its time.",
        )
        self.outcome, self.plot = w.HTML(), Plot("", "Single coincidences", height="auto")
        self._line = self.plot.line(STYLES["pump_probe"])
        self.brush = dragging(self.plot, self._pick)
        self._fields = row(*self.constants.values())
        top = [w.HTML(note(heading, "heading")), row(self.mode, self.time_unit), self._fields]
        super().__init__([*top, styled(self.peaks, "pd-peaks"), self.outcome, self.plot])
        styled(self, "pd-fill", "pd-half")
        self._form = Form(
            edited, mode=self.mode, time_unit=self.time_unit, peaks=self.peaks, **self.constants
        )
        show(self.plot, False)

    def draw(self, edges: Floats | None, counts: Floats, title: str) -> None:
        """The spectrum as it is in the file; nothing without edges."""
        show(self.plot, edges is not None)
        if edges is not None:
            self._histogram, self.plot.x_axis.label = (edges, counts), title
            set_range(self.plot.x, edges[0], edges[-1])
            self.plot.set_y_range(0, 1.05 * max(counts.max(), 1))
            self.plot.fill(self._line, *steps(edges, counts))

    def _pick(self, low: float, high: float) -> None:
        edges, counts = self._histogram
        centres = (edges[1:] + edges[:-1]) / 2
        if (weights := counts * ((centres >= low) & (centres <= high))).any():
            line = f"{np.average(centres, weights=weights):.7g} = "
            peaks = f"{self._typed.peaks.strip()}\n{line}".lstrip()
            self._edited(replace(self._typed, mode="peaks", peaks=peaks))

    def show(self, typed: TypedLaw) -> None:
        self._typed = typed
        self._form.show(typed)
        mode, (scale, *others) = typed.mode, self.constants.values()
        for widget, visible in ((self.time_unit, mode), (self._fields, mode)):
            show(widget, bool(visible))
        show(scale, mode == "constants")
        show(self.peaks, mode == "peaks")
        for field in others:
            field.placeholder = "from peaks" if mode == "peaks" else "0"
        try:
            law = self._kind.law(typed)
        except DataError as error:
            self.outcome.value = note(error, "warning")
            return
        if law is None:
            self.outcome.value = note("The values are taken as they are in the file.")
            return
        found = [f"{CONSTANTS[name][0]} = {getattr(law, name):.6g}" for name in self.constants]
        if mode == "peaks":
            worst = max(abs(float(law(time)) - known) for time, known in self._kind.pairs(typed))
            found.append(f"largest deviation {round(worst, 6):.2g} {self._kind.unit}")
        self.outcome.value = note(", ".join(found), "ok")


class CalibrationStep(w.VBox):
    """`edit(**fields)` changes the work, and `take` gives it a calibration from a file."""

    def __init__(
        self,
        edit: Callable[..., None],
        take: Callable[[Calibration], None],
        fail: Callable[[str], None],
    ) -> None:
        self.take, self._fail, self._work = take, fail, ImportWork()
        self.electron = Law(
            ELECTRON,
            "Electrons:  E = ½ mₑ (L / (t − t₀))² + offset",
            lambda typed: edit(electron=typed),
        )
        self.ion = Law(ION, "Ions:  m/z = ((t − t₀) / k)²", lambda typed: edit(ion=typed))
        self.upload = Upload("Open a calibration…", self._open, fail, keep=False)
        self.download = Download("Save this calibration", "calibration.toml", self._save, fail)
        hint = w.HTML(note("Only flight times need this step."))
        halves = styled(w.HBox([self.electron, self.ion]), "pd-fill")
        super().__init__([row(self.upload, self.download, hint), halves])
        self.add_class("pd-fill")

    def show(self, work: ImportWork) -> None:
        self._work = work
        self.electron.show(work.electron)
        self.ion.show(work.ion)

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
        if (calibration := calibration_of(self._work)) == Calibration():
            raise DataError("There is no calibration to save yet.")
        calibration.save(path)
