"""Binned data: flagging or calibrating those on screen, converting them, and the templates."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import ipywidgets as w

from pepicodash.dashboard.importing.laws import calibration_of
from pepicodash.dashboard.importing.parts import row, typed_number, words
from pepicodash.dashboard.importing.work import Changes, ImportWork
from pepicodash.dashboard.widgets.form import Form
from pepicodash.dashboard.widgets.theme import choice, note, tick
from pepicodash.dashboard.widgets.transfer import Download
from pepicodash.dashboard.work.marks import mark_of
from pepicodash.data.errors import DataError
from pepicodash.data.loading import left_out, save, save_template
from pepicodash.data.measurement import Measurement
from pepicodash.data.plausibility import flag_overflow
from pepicodash.data.summary import describe_axis
from pepicodash.inference.counts.runs import fingerprint

_FORMATS = [
    ("netCDF", ".nc"),
    ("MATLAB (PEPICOBayes)", ".mat"),
    ("NumPy", ".npz"),
    ("CSV", ".csv"),
    ("Excel", ".xlsx"),
]
_TEMPLATES = (
    "If you have count tables already, write them into a template and open that with "
    "“Open a file…”. MATLAB files in the PEPICOBayes layout open there as they are."
)


class BinnedStep(w.VBox):
    def __init__(self, edited: Callable[[Changes], None], fail: Callable[[str], None]) -> None:
        self.data: Measurement | None = None
        self._work, self._unchanged = ImportWork(), Changes()
        self._about = w.HTML(note("There are none yet."))
        self.overflow = tick(
            "The last bin is an overflow bin", "It is fitted, but kept out of plots and bands"
        )
        self.calibrate = tick(
            "The axis is a flight time: apply the calibration of step 2", "Bins become uneven"
        )
        self.max_energy = words("up to (eV)", "Faster electrons go to the overflow bin", "no limit")
        self.delay = words("Delay (fs)", "Stored with the data, for delay scans", "optional")
        self.format = choice("Format", _FORMATS, "netCDF, MATLAB and NumPy keep everything")
        self._omissions = w.HTML()
        self.download = Download("Save these data", self._name, self._save, fail)
        self.templates = [
            Download(f"{label} template", f"template{suffix}", save_template, fail)
            for label, suffix in _FORMATS[3:]
        ]
        super().__init__(
            [
                w.HTML(note("The data on screen", "heading")),
                self._about,
                self.overflow,
                row(self.calibrate, self.max_energy),
                self.delay,
                row(self.format, self.download),
                self._omissions,
                w.HTML(note("Templates", "heading") + note(_TEMPLATES)),
                row(*self.templates),
            ]
        )
        self.add_class("pd-fill")
        self._form = Form(
            edited,
            overflow=self.overflow,
            calibrate=self.calibrate,
            max_energy=self.max_energy,
            delay=self.delay,
            format=self.format,
        )

    def take(self, data: Measurement) -> None:
        self.data = data
        ions = f"{data.shape[0]} ion{'s' * (data.shape[0] > 1)}"
        self._about.value = note(f"{data.name}: {ions}. {describe_axis(data)}.", "plain")
        mark = mark_of(fingerprint(data.pump_probe), data.edges.tolist(), data.overflow, data.delay)
        delay = "" if data.delay is None else f"{data.delay:.12g}"
        self._unchanged = Changes(mark, data.overflow, delay=delay)

    @property
    def _changes(self) -> Changes:
        """Those that were made for other data do not apply."""
        changes, usual = self._work.changes, self._unchanged
        return changes if changes.of == usual.of else replace(usual, format=changes.format)

    def show(self, work: ImportWork) -> None:
        self._work = work
        self._form.show(self._changes)
        lost = left_out(self.data, self._name()) if self.data else []
        self._omissions.value = "".join(note(notice.message, "warning") for notice in lost)

    def changed_data(self) -> Measurement:
        if self.data is None:
            raise DataError("Open binned data first, with “Open a file…”.")
        changes = self._changes
        data = replace(self.data, delay=typed_number(changes.delay, "Delay"))
        data = flag_overflow(data, changes.overflow)
        if changes.calibrate:
            data = calibration_of(self._work).apply(data, typed_number(changes.max_energy, "Up to"))
        return data

    def _name(self) -> str:
        return ((self.data and Path(self.data.name).stem) or "data") + self._changes.format

    def _save(self, path: Path) -> None:
        save(self.changed_data(), path)
