"""The Scan tab: its pages, and the work in the background."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import ipywidgets as w
import numpy as np

from pepicodash.analysis.scan.entries import Entry, skipped
from pepicodash.analysis.scan.export import save_curves_csv
from pepicodash.analysis.scan.report import summary
from pepicodash.analysis.scan.result import Scan
from pepicodash.analysis.scan.running import reconstruct_scan
from pepicodash.dashboard.jobs.scratch import private_folder
from pepicodash.dashboard.jobs.worker import Worker
from pepicodash.dashboard.measurement.snippet import call
from pepicodash.dashboard.scan.files import FilesPage
from pepicodash.dashboard.scan.pages import Pages
from pepicodash.dashboard.scan.reading import read_files
from pepicodash.dashboard.scan.shown import Shown
from pepicodash.dashboard.scan.status import ScanStatus
from pepicodash.dashboard.scan.toolbar import Toolbar
from pepicodash.dashboard.widgets.theme import (
    Quiet,
    on_change,
    set_options,
    set_stale,
    show,
    styled,
)
from pepicodash.dashboard.widgets.transfer import Download, once_saved
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.hits.preview import are_hit_lists
from pepicodash.data.measurement import Measurement
from pepicodash.inference.kinetics.lifetime_fit import LifetimeFit
from pepicodash.model.mocks.mock import Mock
from pepicodash.model.mocks.scan import simulate_scan
from pepicodash.results.result import Result

PAGES = ("Files", "Lifetime", "Global fit", "Map", "Bands")


class ScanPanel(w.VBox):
    """A delay scan, from its files to its lifetimes.

    `slider` hands a delay's reconstruction to `on_result`, and may be shown elsewhere too.
    Files that are hit lists go to `on_hits`.
    """

    def __init__(
        self, on_result: Callable[[Result], None], on_hits: Callable[[list], None] | None = None
    ) -> None:
        self._on_hits = on_hits
        self.shown: Shown | None = None
        self._unread: list[str | os.PathLike[str]] = []
        self._on_result, self._quiet, self._stale = on_result, Quiet(), False
        self.worker, self._checkpoints = Worker(), private_folder()
        self._saved: object = None
        self.status = status = ScanStatus(self.cancel)
        self.slider = w.SelectionSlider(
            options=[("", -1)], description="Delay", tooltip="Also sets the Spectra tab's delay"
        )
        show(styled(self.slider, "pd-slider", "pd-delay"), False)
        self.files, self.pages = FilesPage(self._edited), Pages(self.slider, self._slid)
        self.page = styled(w.ToggleButtons(options=PAGES), "pd-toggles", "pd-scan-pages")
        self.downloads = {
            "scan": Download("Save scan", "scan.nc", self.save, status.error,
                             tooltip="Everything, to reopen with Add files"),
            "curves": Download("CSV", "scan.csv", self.save_csv, status.error,
                               tooltip="λ₂, the band's curves and the fit against delay"),
        }  # fmt: skip
        actions = self.open_files, self.mock, self.analyse
        self._toolbar = Toolbar(*actions, status, self.page, list(self.downloads.values()))
        self._stage = styled(w.VBox(), "pd-fill")
        rules = Path(__file__).with_name("style.css").read_text(encoding="utf-8")
        sheet = w.HTML(f"<style>{rules}</style>", layout={"display": "none"})
        super().__init__([sheet, self._toolbar, self._stage, status.message])
        styled(self, "pd-fill", "pd-scan")
        on_change(self._turn, self.page)
        self._quiet.on_change(self._slid, self.slider)
        self._turn()

    @property
    def scan(self) -> Scan | None:
        """The scan on screen, with its latest fits, names, roles, band and view settings."""
        if self.shown is None:
            return None
        return replace(self.shown.current(), presentation=self.shown.presentation)

    @property
    def fit(self) -> LifetimeFit | None:
        """The lifetime fit on screen, of λ₂ or of a band."""
        return self.pages.lifetime.fit

    @property
    def unsaved(self) -> bool:
        """Whether a scan of the user's own data has changed since it was opened or saved."""
        return self.shown is not None and not self.files.is_mock and self.shown.work != self._saved

    def wait(self, timeout: float | None = None) -> bool:
        """Block until the work under way is on screen. False if time ran out."""
        parts = self.files.options["apparatus"], self.worker, self.pages
        return all(part.wait(timeout) for part in parts)

    def refresh(self) -> None:
        """Bring the page in front up to date, also with what other tabs chose for this scan."""
        try:
            self.pages.turn_to(self.page.value)
        except DataError as error:
            self.status.error(error)

    def open_files(self, paths: Sequence[str | os.PathLike[str]]) -> None:
        """Add files to the table, or open one saved scan."""
        paths = self._unread = [*self._unread, *paths]  # This cancels any reading under way.
        self.status.progress(0, "Reading")
        opened = partial(self._opened, Path(paths[0]).name if paths else "")

        def read(*control: Any) -> Scan | list[Entry] | None:
            return None if self._on_hits and are_hit_lists(paths) else read_files(paths, *control)

        self.worker.submit(read, opened, self._refused, self.status.progress)

    def _refused(self, error: Exception) -> None:
        self._unread = []
        self.status.error(error)

    def _opened(self, name: str, content: Scan | list[Entry] | None) -> None:
        paths, self._unread = self._unread, []
        if content is None:
            assert self._on_hits is not None
            self.status.say("empty", "The hit lists are in the Import tab.")
            self._on_hits(paths)
        elif isinstance(content, Scan):
            self.show(content, name)
        else:
            self.files.add(content, self.files.is_mock, "{name!r}")
            self._edited()

    def add_measurements(self, measurements: Sequence[Measurement]) -> None:
        """Analyse these in place of the files in the table."""
        self.files.put(measurements)
        self._edited()
        self.analyse()

    def mock(
        self,
        seed: int = 3,
        simulate: Callable[..., list[Measurement]] = simulate_scan,
        **changes: Any,
    ) -> None:
        """Simulate and analyse a scan; `changes` are arguments of `simulate`."""
        is_plain = not any(isinstance(value, Mock | np.ndarray) for value in changes.values())
        code = call(simulate.__name__, seed=seed, **changes) if is_plain else ""
        self.files.put(simulate(seed=seed, **changes), code, is_mock=True)
        self._edited()
        self.analyse()

    def analyse(self) -> None:
        """The curves come first, in a second or so, and then the spectra."""
        try:
            arguments, lines = self.files.arguments(), self.files.script()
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
            if arguments["spectra"]:
                run(True, self._add_spectra)
            self._take(Shown.of(scan, lines, self.shown), as_saved=False)

        self._stale = True
        run(False, fitted)

    def cancel(self) -> None:
        self._unread = []
        if self.worker.cancel():
            words = "Cancelled. Analyse resumes from the finished delays."
            self.status.say("ready", words, () if self._stale else self._warnings)
            self.pages.map.is_coming = False
            self.refresh()

    def show(self, scan: Scan, file: str | None = None) -> None:
        """Show a finished scan, which was read from a `file` of this name."""
        self.worker.cancel()
        code = call("load_scan", repr(file)) if file else ""
        self.files.put(scan.measurements, code and f"{code}.measurements")
        self._take(shown := Shown.of(scan, (f"scan = {code}",) * bool(code)), as_saved=True)
        self._saved = shown.work

    def save(self, path: str | os.PathLike[str]) -> None:
        scan, work = self._current(), self.shown and self.shown.work
        scan.save(path)
        once_saved(lambda: setattr(self, "_saved", work))

    def save_csv(self, path: str | os.PathLike[str]) -> None:
        scan = self._current()
        curves = scan.band_curves(scan.presentation.band or scan.span)
        save_curves_csv([scan.lambda2, *curves.values()], path, self.fit)

    def _current(self) -> Scan:
        if (scan := self.scan) is None or self._stale:
            raise DataError("Press Analyse first: there is no scan that matches the files.")
        if self.pages.busy:
            raise DataError("A fit is still running. Try again when it is on screen.")
        return scan

    def _edited(self) -> None:
        self.worker.cancel()
        self._stale = True
        words = "Check the delays, then press Analyse." if self.files.rows else ""
        self.status.say("ready" if words else "empty", words)
        self.page.value = "Files"
        self._turn()

    def _take(self, shown: Shown, as_saved: bool) -> None:
        self.shown, self._stale = shown, False
        self.pages.take(shown, as_saved)
        self.page.value = "Lifetime"
        self._add_spectra(shown.scan)

    def _add_spectra(self, scan: Scan) -> None:
        assert self.shown is not None
        if scan is not (old := self.shown.scan):  # Fits and names may have changed meanwhile.
            self.shown.scan = replace(scan, fit=old.fit, global_fit=old.global_fit)
        found = [k for k, result in enumerate(scan.results) if result]
        strongest = max(found, key=lambda k: scan.lambda2.mean[k], default=-1)
        with self._quiet:
            options = [(f"{scan.delays[k]:g} fs", k) for k in found] or [("", -1)]
            set_options(self.slider, options, strongest)
        show(self.slider, bool(found))
        self.pages.map.is_coming = self.worker.busy
        self._turn()
        if not self.worker.busy:
            self.status.say("done", summary(scan), self._warnings, scan.apparatus)
        self._slid()

    def _slid(self) -> None:
        self.refresh()
        if self.shown and (result := self.shown.scan.results[self.slider.value]):
            self._on_result(result)

    @property
    def _warnings(self) -> list[Notice]:
        """Those of the fits stand beside their numbers."""
        unread = [skipped(row.entry.problem) for row in self.files.rows if not row.entry.data]
        own = replace(self.shown.scan, fit=None, global_fit=None).warnings if self.shown else ()
        return list(dict.fromkeys((*unread, *own)))

    def _turn(self) -> None:
        front = self.pages.by_title.get(self.page.value) if self.shown else None
        self._stage.children = [front or self.files]
        set_stale(self._stage, self._stale and front is not None)
        self.refresh()
        self._toolbar.offer(self.files, has_scan=self.shown is not None, is_editing=front is None)
