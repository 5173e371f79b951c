"""The Scan tab as it shows its work: its pages, and the analysis in the background."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import ipywidgets as w

from pepicodash.analysis.scan.entries import skipped
from pepicodash.analysis.scan.report import summary
from pepicodash.analysis.scan.result import Scan
from pepicodash.dashboard.scan.analysing import Analysis
from pepicodash.dashboard.scan.files import FilesPage
from pepicodash.dashboard.scan.joining import Joiner
from pepicodash.dashboard.scan.pages import Pages
from pepicodash.dashboard.scan.reading import Reader
from pepicodash.dashboard.scan.request import NO_BACKGROUND, delays_of
from pepicodash.dashboard.scan.saving import fitted_as
from pepicodash.dashboard.scan.shown import Shown, with_ions_of
from pepicodash.dashboard.scan.status import ScanStatus
from pepicodash.dashboard.scan.work import PAGES, SWEEPS, ScanWork, Setup
from pepicodash.dashboard.widgets.question import Question
from pepicodash.dashboard.widgets.theme import Quiet, set_options, set_stale, show, styled
from pepicodash.dashboard.work import Inputs
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.warning_codes import Remedy
from pepicodash.results.result import Result

_NO_DELAYS = ("", -1), (" ", -2)  # A slider that was drawn with one place never recovers.


class ScanTab(w.VBox):
    """Every change goes through `edit`, after which all widgets show the new work."""

    def __init__(
        self, on_result: Callable[[Result], None], inputs: Inputs, changed: Callable[[], None]
    ) -> None:
        super().__init__()
        self.shown: Shown | None = None
        self._work, self._joiner, self._quiet = ScanWork(), Joiner(inputs), Quiet()
        self._on_result, self._changed = on_result, changed
        self.status, self.question = ScanStatus(self.cancel, self._mend), Question()
        self._analysis = Analysis(self._joiner, self._report, self._stopped)
        self.worker, self._reader = self._analysis.worker, Reader(self._report)
        self.slider = w.SelectionSlider(
            options=_NO_DELAYS, description="Delay", tooltip="Also sets the Spectra tab's delay"
        )
        show(styled(self.slider, "pd-slider", "pd-delay"), False)
        self.files = FilesPage(
            lambda setup: self.edit(setup=setup),
            self.remove_all,
            lambda: [self._joiner.data(f.data) for f in self._work.setup.used if f.data],
        )
        self.pages = Pages(self.slider, self.edit, self._hand_over, self._fitted)
        self.page = styled(w.ToggleButtons(options=PAGES[:-1]), "pd-toggles", "pd-scan-pages")
        self._quiet.on_change(lambda: self.edit(page=self.page.value), self.page)
        self._stage = styled(w.VBox(), "pd-fill")
        self._quiet.on_change(lambda: self._hand_over(delay=self.slider.value), self.slider)

    @property
    def work(self) -> ScanWork:
        return self.shown.within(self._work) if self.shown else self._work

    @property
    def unsaved(self) -> bool:
        return self.work.unsaved

    def restore(self, work: ScanWork) -> None:
        """Become as the tab was left. Its scan is analysed again, or read again."""
        self._start_with(work)
        self.refresh()
        if work.analysed:
            self._analyse(work.analysed, is_new=False)

    def edit(self, **fields: Any) -> None:
        """Change fields of the work."""
        self.status.forget_error()
        work = replace(self._work, **fields)
        self._work = replace(work, wants_global=work.wants_global or work.page == "Global fit")
        self.refresh()

    def refresh(self) -> None:
        """Show the work, also with what other tabs chose for this scan."""
        work, shown = self._work, self.shown
        if shown:
            shown.is_stale = shown.setup.request != work.setup.request
        self._offer_pages()
        front = self._front()
        self._stage.children = [front or self.files]
        set_stale(self._stage, bool(front and shown and shown.is_stale))
        self.files.show(self.work)
        self.pages.map.is_coming = self.worker.busy
        try:
            self.pages.show(work)
        except DataError as error:
            self.status.error(error)
        self._report()
        self._changed()

    def wait(self, timeout: float | None = None) -> bool:
        """Block until the work under way is on screen. False if time ran out."""
        parts = self.files.options["apparatus"], self._reader.worker, self.worker, self.pages
        return all(part.wait(timeout) for part in parts)

    def analyse(self) -> None:
        try:
            delays_of(setup := self._work.setup)
        except DataError as error:
            self.status.error(error)
            self._report()
            return
        self.status.forget_error()
        self._work = replace(self._work, analysed=setup, delay=None)
        self._changed()
        self._analyse(setup, is_new=True)

    def cancel(self) -> None:
        """Stop reading files, or else analysing them. The scan on screen stays."""
        if not self._reader.cancel() and self.worker.cancel():
            self._stopped(None)
        self._report()

    def remove_all(self) -> None:
        self._replace_work(lambda: self.restore(ScanWork()), "Remove it")

    def _mend(self, remedy: Remedy) -> None:
        setup, values = self._work.setup, dict[str, Any](remedy.values)
        self.edit(setup=replace(setup, settings=replace(setup.settings, **values)))
        self.analyse()

    def _fitted(self) -> None:
        self.status.forget_error()

    def _front(self) -> w.Widget | None:
        return self.pages.by_title.get(self.page.value) if self.shown else None

    def _page_options(self) -> list[tuple[str, str]]:
        """The last one is there only for a scan with regions, and is named after what it shows."""
        options = [(title, title) for title in PAGES[:-1]]
        settings = self.shown.scan.settings if self.shown else None
        if settings and (settings.depleted or settings.reference):
            options.append(("Depletion" if settings.depleted else "Drift", PAGES[-1]))
        return options

    def _offer_pages(self) -> None:
        options, page = self._page_options(), self._work.page
        with self._quiet:
            set_options(self.page, options, page if page in dict(options).values() else PAGES[0])

    def _replace_work(self, action: Callable[[], None], answer: str) -> None:
        if self.unsaved:
            self.question.ask("The scan in this tab is not saved.", {answer: action})
        else:
            action()

    def _start_with(self, work: ScanWork) -> None:
        self.worker.cancel()
        self._reader.cancel()
        self.files.options["apparatus"].cancel()
        self.question.drop()
        self.status.forget_error()
        self._work, self.shown = work, None
        self._joiner.release(work)
        self.pages.take(None, work)
        self._offer_delays()

    def _analyse(self, setup: Setup, is_new: bool) -> None:
        """is_new: it was asked for just now, so its outcome comes to the front."""
        self._analysis.start(
            setup, partial(self._take, setup, is_new), partial(self._add_spectra, is_new)
        )

    def _stopped(self, error: Exception | None) -> None:
        shown = self.shown
        self.edit(analysed=shown and replace(shown.setup, spectra=any(shown.scan.results)))
        self.status.error(error or "Cancelled. Analyse resumes from the finished delays.")

    def _take(self, setup: Setup, is_new: bool, scan: Scan) -> None:
        before = self.work
        work = before if setup.opened else with_ions_of(scan, before)
        if is_new and setup.request == work.setup.request and work.page != SWEEPS:
            work = replace(work, page="Lifetime")
        self._work, self.shown = work, Shown.of(scan, setup, work)
        # A saved scan has its own fits; an analysis gives the usual one.
        self.pages.take(self.shown, fitted_as(scan) if setup.opened else ScanWork())
        self._add_spectra(is_new, scan)
        if before.names and not work.names:
            self.status.error("The files have other ions now, so your names for them are gone.")

    def _add_spectra(self, is_new: bool, scan: Scan) -> None:
        assert self.shown is not None
        if scan is not (old := self.shown.scan):  # Fits and names may have changed meanwhile.
            self.shown.scan = replace(
                scan, fit=old.fit, global_fit=old.global_fit, tracks=old.tracks
            )
        self._offer_delays()
        self.refresh()
        if is_new:
            self._hand_over_result()

    def _offer_delays(self) -> None:
        options, place = list(_NO_DELAYS), -1
        if (scan := self.shown and self.shown.scan) and any(scan.results):
            found = [k for k, result in enumerate(scan.results) if result]
            options = [(f"{scan.delays[k]:g} fs", k) for k in found]
            place = max(found, key=lambda k: (k == self._work.delay, abs(scan.lambda2.mean[k])))
        with self._quiet:
            if tuple(options) != self.slider.options:
                # A slider on screen clips a new place to its old range, so that comes second.
                other = next((k for _, k in options if k != place), place)
                set_options(self.slider, options, other)
            self.slider.value = place
        show(self.slider, place >= 0)

    def _hand_over(self, **fields: Any) -> None:
        self.edit(**fields)
        self._hand_over_result()

    def _hand_over_result(self) -> None:
        if self.shown and (result := self.shown.current().results[max(self.slider.value, -1)]):
            self._on_result(result)

    def _report(self) -> None:
        """The status line follows from the state, so that nothing replaces a verdict."""
        scan = self.shown.scan if self.shown and not self.shown.is_stale else None
        files = self._work.setup.files
        warnings: list[Notice] = []
        if scan:  # Those of the fits stand beside their numbers.
            own = replace(scan, fit=None, global_fit=None, tracks=()).warnings
            warnings = list(
                dict.fromkeys((*(skipped(f.problem) for f in files if f.problem), *own))
            )
        if running := next(
            (job for job in (self._reader, self._analysis) if job.worker.busy), None
        ):
            self.status.progress(*running.step, warnings)
        elif scan:
            self.status.say("done", summary(scan), warnings, scan.apparatus)
        elif self._work.setup.lacks_background:
            self.status.say("ready", NO_BACKGROUND * (self.status.problem != NO_BACKGROUND))
        elif files:
            self.status.say("ready", "Check the delays, then press Analyse.")
        else:
            self.status.say("empty", "")
