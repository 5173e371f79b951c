"""The Scan tab's ways in and out: files, imports, mocks and downloads."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import ipywidgets as w
import numpy as np

from pepicodash.analysis.scan.entries import Entry, read_entry
from pepicodash.analysis.scan.result import Scan
from pepicodash.dashboard.measurement.snippet import call
from pepicodash.dashboard.scan.joining import is_same_import
from pepicodash.dashboard.scan.reading import Content, Paths
from pepicodash.dashboard.scan.saving import reopened, to_save
from pepicodash.dashboard.scan.sweeps.tab import SweepsTab
from pepicodash.dashboard.scan.tables import save_curves, save_global_fit
from pepicodash.dashboard.scan.toolbar import Toolbar
from pepicodash.dashboard.scan.work import ScanWork
from pepicodash.dashboard.widgets.theme import show, styled
from pepicodash.dashboard.widgets.transfer import Download, once_saved
from pepicodash.dashboard.work import Inputs
from pepicodash.data.errors import DataError
from pepicodash.data.hits.recipe import Recipe
from pepicodash.data.measurement import Measurement
from pepicodash.inference.kinetics.lifetime_fit import LifetimeFit
from pepicodash.model.mocks.mock import Mock
from pepicodash.model.mocks.scan import simulate_scan
from pepicodash.reporting.report import save_report
from pepicodash.results.result import Result


class ScanPanel(SweepsTab):
    """A delay scan, from its files to its lifetimes.

    `slider` hands a delay's reconstruction to `on_result`, and may be shown elsewhere too.
    Hit lists go to `on_hits`; if they are to join a scan, with the text of a recipe for that.
    """

    def __init__(
        self,
        on_result: Callable[[Result], None],
        on_hits: Callable[[Paths, str], None] = lambda *_: None,
        *,
        inputs: Inputs | None = None,
        changed: Callable[[], None] = lambda: None,
        on_sum: Callable[[Measurement, str], None] = lambda *_: None,
    ) -> None:
        super().__init__(on_result, on_sum, inputs or Inputs(), changed)
        self._on_hits, status = on_hits, self.status
        self.downloads = {
            "scan": Download("Save scan", "scan.nc", self.save, status.error,
                             tooltip="Everything, to reopen with Add files"),
            "curves": Download("CSV", self._csv_name, self.save_csv, status.error,
                               tooltip="λ₂, the band's and regions' curves and the fit; "
                               "on the Global fit page, that fit's times"),
            "report": Download("Report", "scan_report.html", self.save_report, status.error,
                               tooltip="One page to print: fits, methods, inputs and a script"),
        }  # fmt: skip
        actions = self.open_files, self.mock, self.analyse
        self._toolbar = Toolbar(*actions, status, self.page, list(self.downloads.values()))
        rules = Path(__file__).with_name("style.css").read_text(encoding="utf-8")
        sheet = w.HTML(f"<style>{rules}</style>", layout={"display": "none"})
        self.children = [sheet, self._toolbar, self.question, self.folder.bar, self._stage]
        self.children += status.message, status.remedies, self.table.offers
        styled(self, "pd-fill", "pd-scan")
        self._changed = lambda: None  # The page must not hear of a tab that it has not restored.
        self.refresh()
        self._changed = changed

    @property
    def scan(self) -> Scan | None:
        """The scan on screen, with its latest fits and all that was chosen for it."""
        return to_save(self.shown.current(), self.work) if self.shown else None

    @property
    def fit(self) -> LifetimeFit | None:
        """The lifetime fit on screen, of λ₂ or of a band."""
        return self.pages.lifetime.fit

    def refresh(self) -> None:
        super().refresh()
        is_editing = self.files in self._stage.children
        self._toolbar.offer(self._work.setup, self.shown is not None, is_editing)
        show(self.page, bool(self.shown or self.sweeps))

    def open_files(self, paths: Paths) -> None:
        """Add files to the table, or open one saved scan."""
        self.status.forget_error()
        self._reader.read(paths, self._opened, self.status.error)

    def _opened(self, paths: Paths, content: Content) -> None:
        if content is None:
            self._on_hits(paths, self._recipe())
        elif isinstance(content, Scan):
            self.show(content, Path(paths[0]).name)
        elif self._work.setup.followed:

            def start() -> None:
                self._start_afresh()
                self._opened(paths, content)

            self._replace_work(start, "Replace it with these files")
        else:
            if self._work.setup.is_mock and any(entry.data for entry in content):
                self._start_with(ScanWork())  # Real files replace the mock's.
            self._add(content, "{name!r}")

    def _add(self, entries: Sequence[Entry], code: str) -> None:
        self._work = self._joiner.with_files(self.work, entries, code)
        self.edit()

    def _recipe(self) -> str:
        """That of the scan's import, or else its energy axis."""
        work = self._work
        if not (work.has_own_data and (given := next((f.data for f in work.setup.used), None))):
            return ""
        data = self._joiner.data(given)
        edges = data.edges[: data.regular.stop + 1].tolist()
        return work.recipe or Recipe(energy=edges, energy_unit=data.energy_unit).text

    def add_measurements(self, measurements: Sequence[Measurement], recipe: str = "") -> None:
        """Analyse an import's delays, made with a `recipe` of this text.

        Those that are here already keep their edits. Of a new import, the user is asked.
        """

        def join() -> None:
            self._work = self._joiner.with_import(self.work, measurements)
            self.edit(recipe=recipe)
            self.analyse()

        def start() -> None:
            self._start_afresh()
            join()

        if self._work.setup.followed:
            self._replace_work(start, "Replace it with the import")
        elif not self._work.has_own_data:
            start()
        elif is_same_import(self._work, measurements):
            self.question.drop()
            join()
        else:
            words = f"Do the imported delays belong to the {'unsaved ' * self.unsaved}scan here?"
            self.question.ask(words, {"Add them to it": join, "Replace it": start})

    def mock(
        self,
        seed: int = 3,
        simulate: Callable[..., list[Measurement]] = simulate_scan,
        fits: Mapping[str, Any] | None = None,
        **changes: Any,
    ) -> None:
        """Simulate and analyse a scan; `changes` are arguments of `simulate`, and `fits` are
        fields of the work."""
        is_plain = not any(isinstance(value, Mock | np.ndarray) for value in changes.values())
        prelude = (f"data = {call(simulate.__name__, seed=seed, **changes)}",) * is_plain

        def start() -> None:
            entries = [read_entry(data) for data in simulate(seed=seed, **changes)]
            self._start_afresh()
            self.edit(setup=replace(self._work.setup, prelude=prelude, is_mock=True), **fits or {})
            self._add(entries, "data[{number}]" * is_plain)
            self.analyse()

        self._replace_work(start, "Replace it with the mock")

    def _start_afresh(self) -> None:
        """A method that was chosen before there were any files is meant for those to come."""
        if self._work.setup.files or self._work.setup.followed or self.shown:
            self._start_with(ScanWork())

    def show(
        self, scan: Scan, file: str | None = None, then: Callable[[], None] = lambda: None
    ) -> None:
        """Show a finished scan, which was read from a `file` of this name, and call `then`."""

        def start() -> None:
            self._start_with(work := reopened(scan, file, self._joiner))
            assert work.analysed is not None
            self._take(work.analysed, True, scan)
            then()

        self._replace_work(start, f"Replace it with {file or 'the other'}")

    def save(self, path: str | os.PathLike[str]) -> None:
        scan, work = self._current(), self.work
        scan.save(path)
        held = replace(work, analysed=replace(work.setup, spectra=any(scan.results)))
        once_saved(lambda: self.edit(saved=held.mark))

    def save_report(self, path: str | os.PathLike[str]) -> None:
        save_report(self._current(), path)

    def save_csv(self, path: str | os.PathLike[str]) -> None:
        if self._work.page == "Global fit":
            save_global_fit(self._current(), path)
        else:
            save_curves(self._current(), self.fit, path)

    def _csv_name(self) -> str:
        return "scan_global_times.csv" if self._work.page == "Global fit" else "scan.csv"

    def _current(self) -> Scan:
        if (scan := self.scan) is None or (self.shown and self.shown.is_stale):
            raise DataError("Press Analyse first: there is no scan that matches the files.")
        if self.pages.busy:
            raise DataError("A fit is still running. Try again when it is on screen.")
        return scan
