"""Binned data: flagging or calibrating those on screen, converting them, and the templates."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import ipywidgets as w

from pepicodash.dashboard.importing.parts import row, typed_number, words
from pepicodash.dashboard.widgets.theme import choice, note, on_change, tick
from pepicodash.dashboard.widgets.transfer import Download
from pepicodash.data.calibration import Calibration
from pepicodash.data.errors import DataError
from pepicodash.data.loading import left_out, save, save_template
from pepicodash.data.measurement import Measurement
from pepicodash.data.plausibility import flag_overflow
from pepicodash.data.summary import describe_axis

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
    def __init__(self, calibration: Callable[[], Calibration], fail: Callable[[str], None]) -> None:
        self.data: Measurement | None = None
        self._calibration, self._about = calibration, w.HTML(note("There are none yet."))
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
        on_change(self._warn, self.format)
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

    def take(self, data: Measurement) -> None:
        self.data = data
        ions = f"{data.shape[0]} ion{'s' * (data.shape[0] > 1)}"
        self._about.value = note(f"{data.name}: {ions}. {describe_axis(data)}.", "plain")
        self.overflow.value, self.calibrate.value = data.overflow, False
        self.delay.value = "" if data.delay is None else f"{data.delay:.12g}"
        self._warn()

    def _warn(self) -> None:
        lost = left_out(self.data, self._name()) if self.data else []
        self._omissions.value = "".join(note(notice.message, "warning") for notice in lost)

    def changed_data(self) -> Measurement:
        if self.data is None:
            raise DataError("Open binned data first, with “Open a file…”.")
        data = replace(self.data, delay=typed_number(self.delay.value, "Delay"))
        data = flag_overflow(data, self.overflow.value)
        if self.calibrate.value:
            data = self._calibration().apply(data, typed_number(self.max_energy.value, "Up to"))
        return data

    def _name(self) -> str:
        return ((self.data and Path(self.data.name).stem) or "data") + self.format.value

    def _save(self, path: Path) -> None:
        save(self.changed_data(), path)
