"""The Scan tab: its pages, and the work in the background."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import ipywidgets as w

from pepicodash.analysis.scan.entries import Entry, read_entry, skipped
from pepicodash.analysis.scan.export import save_curves_csv
from pepicodash.analysis.scan.report import summary
from pepicodash.analysis.scan.result import Scan, load_scan
from pepicodash.analysis.scan.running import reconstruct_scan
from pepicodash.analysis.scan.storage import is_scan
from pepicodash.dashboard.jobs.scratch import explain, private_folder
from pepicodash.dashboard.jobs.worker import Worker
from pepicodash.dashboard.scan.files import FilesPage
from pepicodash.dashboard.scan.fitting import Fitting
from pepicodash.dashboard.scan.map import MapPage
from pepicodash.dashboard.scan.status import ScanStatus
from pepicodash.dashboard.widgets.theme import (
    Quiet,
    button,
    on_change,
    set_options,
    set_stale,
    show,
    styled,
)
from pepicodash.dashboard.widgets.transfer import Download, Upload
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.formats.files import MAX_SCAN_BYTES
from pepicodash.inference.kinetics.lifetime_fit import LifetimeFit
from pepicodash.inference.settings import Progress
from pepicodash.model.mocks.scan import simulate_scan
from pepicodash.results.result import Result

PAGES = ("Files", "Lifetime", "Map", "Bands")


class ScanPanel(w.VBox):
    """A delay scan, from its files to its lifetime.

    `slider` hands a delay's reconstruction to `on_result`, and may be shown elsewhere too.
    """

    def __init__(self, on_result: Callable[[Result], None]) -> None:
        self._scan: Scan | None = None
        self._unread: list[str | os.PathLike[str]] = []
        self._on_result, self._quiet, self._stale = on_result, Quiet(), False
        self.worker, self._fitting = Worker(), Fitting(self._report)
        self._is_mock = False  # Real files replace the mock's, rather than join them.
        self._checkpoints = private_folder()
        self.status = status = ScanStatus(self.cancel)
        self.slider = w.SelectionSlider(
            options=[("", -1)], description="Delay", tooltip="Also sets the Spectra tab's delay"
        )
        styled(self.slider, "pd-slider", "pd-delay")
        show(self.slider, False)
        self.files, self.map = FilesPage(self._edited), MapPage(self.slider)
        self.lifetime, self.bands = self._fitting.page, self._fitting.bands
        self.page = styled(w.ToggleButtons(options=PAGES), "pd-toggles", "pd-scan-pages")
        upload = Upload(
            "Add files…", self.open_files, status.error, max_bytes=MAX_SCAN_BYTES, multiple=True,
            tooltip="Binned data for each delay, or one saved scan; you can also drop them here",
        )  # fmt: skip
        self._mock = button(
            "Mock scan", self.mock, "Acetone: a lifetime of 320 fs, pulses of 84 fs"
        )
        self._start = button("Analyse", self.analyse, "Fit all delays; resumes after Cancel")
        self.downloads = {
            "scan": Download("Save scan", "scan.nc", self.save, status.error,
                             tooltip="Everything, to reopen with Add files"),
            "curves": Download("CSV", "scan.csv", self.save_csv, status.error,
                               tooltip="λ₂, the band's curves and the fit against delay"),
        }  # fmt: skip
        tools = [upload, self._mock, styled(self._start, "pd-primary"), status.activity, self.page]
        self._stage = styled(w.VBox(), "pd-fill")
        rules = Path(__file__).with_name("style.css").read_text(encoding="utf-8")
        sheet = w.HTML(f"<style>{rules}</style>", layout={"display": "none"})
        toolbar = styled(w.HBox([*tools, *self.downloads.values()]), "pd-toolbar")
        super().__init__([sheet, toolbar, self._stage, status.message])
        styled(self, "pd-fill", "pd-scan")
        on_change(self._turn, self.page)
        self._quiet.on_change(self._slid, self.slider)
        self._turn()

    @property
    def scan(self) -> Scan | None:
        """The scan on screen, with the latest fit of λ₂."""
        return self._scan and replace(self._scan, fit=self._fitting.whole)

    @property
    def fit(self) -> LifetimeFit | None:
        """The lifetime fit on screen, of λ₂ or of a band."""
        return self._fitting.shown

    def wait(self, timeout: float | None = None) -> bool:
        """Block until the work under way is on screen. False if time ran out."""
        return self.worker.wait(timeout) and self._fitting.worker.wait(timeout)

    def open_files(self, paths: Sequence[str | os.PathLike[str]]) -> None:
        """Add files to the table, or open one saved scan."""
        paths = self._unread = [*self._unread, *paths]  # This cancels any reading under way.

        def read(progress: Progress, _: object) -> Scan | list[Entry]:
            if len(paths) == 1 and is_scan(paths[0]):
                return load_scan(paths[0])
            entries = []
            for k, path in enumerate(paths):
                progress(k / len(paths), f"Reading {Path(path).name}")
                entry = read_entry(path)
                problem = explain(DataError(entry.problem))
                entries.append(replace(entry, name=Path(path).name, problem=problem))
            return entries

        self.status.progress(0, "Reading")
        self.worker.submit(read, self._opened, self._refused, self.status.progress)

    def _refused(self, error: Exception) -> None:
        self._unread = []
        self.status.error(error)

    def _opened(self, content: Scan | list[Entry]) -> None:
        self._unread = []
        if isinstance(content, Scan):
            self.show(content)
        else:
            self.files.add(content, replacing=self._is_mock)
            self._is_mock = False
            self._edited()

    def mock(self, seed: int = 3, **changes: Any) -> None:
        """Simulate and analyse a scan; arguments as in `simulate_scan`."""
        measurements = simulate_scan(seed=seed, **changes)
        self.files.add([read_entry(data) for data in measurements], replacing=True)
        self._is_mock = True
        self._edited()
        self.analyse()

    def analyse(self) -> None:
        """The curves come first, in a second or so, and then the spectra."""
        try:
            arguments = self.files.arguments()
        except DataError as error:
            self.status.error(error)
            return

        def run(spectra: bool, done: Callable[[Scan], None]) -> None:
            given: dict[str, Any] = arguments | {
                "spectra": spectra,
                "checkpoint": self._checkpoints.name,
            }
            self.status.progress(0, "Reconstructing the spectra" if spectra else "Fitting")
            self.worker.submit(
                lambda progress, cancel: reconstruct_scan(
                    **given, progress=progress, cancel=cancel
                ),
                done,
                self.status.error,
                lambda share, words: self.status.progress(
                    share, words, self._warnings if spectra else ()
                ),
            )

        def fitted(scan: Scan) -> None:
            self._fitting.take(scan, as_saved=False)
            if arguments["spectra"]:
                run(True, self._take)
            self._take(scan)
            self.page.value = "Lifetime"

        self._stale = True
        run(False, fitted)

    def cancel(self) -> None:
        self._unread = []
        if self.worker.cancel():
            self.status.say("ready", "Cancelled. Analyse resumes from the finished delays.")
            if self._scan:
                self.map.show(self._scan, is_coming=False)

    def show(self, scan: Scan) -> None:
        """Show a finished scan."""
        self.worker.cancel()
        self.files.add([read_entry(data) for data in scan.measurements], replacing=True)
        self._is_mock = False
        self._fitting.take(scan, as_saved=True)
        self._take(scan)
        self.page.value = "Lifetime"

    def save(self, path: str | os.PathLike[str]) -> None:
        self._current().save(path)

    def save_csv(self, path: str | os.PathLike[str]) -> None:
        scan = self._current()
        save_curves_csv([scan.lambda2, *self.bands.curves(scan).values()], path, self.fit)

    def _current(self) -> Scan:
        if self.scan is None or self._stale:
            raise DataError("Press Analyse first: there is no scan that matches the files.")
        return self.scan

    def _edited(self) -> None:
        self.worker.cancel()
        self._stale = True
        words = "Check the delays, then press Analyse." if self.files.rows else ""
        self.status.say("ready" if words else "empty", words)
        self.page.value = "Files"
        self._turn()

    def _take(self, scan: Scan) -> None:
        self._scan, self._stale = scan, False
        found = [k for k, result in enumerate(scan.results) if result]
        strongest = max(found, key=lambda k: scan.lambda2.mean[k], default=-1)
        with self._quiet:
            options = [(f"{scan.delays[k]:g} fs", k) for k in found] or [("", -1)]
            set_options(self.slider, options, strongest)
        show(self.slider, bool(found))
        self.map.show(scan, is_coming=self.worker.busy)
        self._turn()
        self._report()
        self._slid()

    def _slid(self) -> None:
        self.map.draw_cut()
        k = self.slider.value
        if self._scan and k >= 0 and (result := self._scan.results[k]):
            self._on_result(result)

    @property
    def _warnings(self) -> list[Notice]:
        unread = [skipped(row.entry.problem) for row in self.files.rows if not row.entry.data]
        own = replace(self._scan, fit=None).warnings if self._scan else ()
        return list(dict.fromkeys((*unread, *own, *self._fitting.warnings)))

    def _report(self) -> None:
        if self._scan and not (self.worker.busy or self._stale):
            self.status.say("done", summary(self._scan), self._warnings)

    def _turn(self) -> None:
        pages = dict(zip(PAGES, (self.files, self.lifetime, self.map, self.bands), strict=True))
        self._stage.children = [pages[self.page.value] if self._scan else self.files]
        set_stale(self._stage, self._stale and self._stage.children[0] is not self.files)
        for widget in (self.page, *self.downloads.values()):
            show(widget, self._scan is not None)
        show(self._start, bool(self.files.rows))
        show(self._mock, self._is_mock or not self.files.rows)  # It would replace the files.
