"""The Import tab as it shows its work: its steps, the first pass, and the status line."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import ipywidgets as w

from pepicodash.dashboard.importing.binned import BinnedStep
from pepicodash.dashboard.importing.binning import recalibrated
from pepicodash.dashboard.importing.calibrating import CalibrationStep
from pepicodash.dashboard.importing.entries import Opened, merged_columns, plain_columns
from pepicodash.dashboard.importing.laws import ELECTRON, ION, usable_calibration, with_units
from pepicodash.dashboard.importing.parts import words
from pepicodash.dashboard.importing.request import Request
from pepicodash.dashboard.importing.shots import ShotFields
from pepicodash.dashboard.importing.status import ImportStatus
from pepicodash.dashboard.importing.survey import Survey, take_survey
from pepicodash.dashboard.importing.tables import Tables
from pepicodash.dashboard.importing.windows import BinningStep
from pepicodash.dashboard.importing.work import STEPS, ImportWork
from pepicodash.dashboard.jobs.scratch import explain
from pepicodash.dashboard.jobs.worker import Work, Worker
from pepicodash.dashboard.widgets.form import Form
from pepicodash.dashboard.widgets.question import Question
from pepicodash.dashboard.widgets.theme import Quiet, set_stale, show, styled, tick
from pepicodash.dashboard.work import Inputs
from pepicodash.data.calibration import Calibration
from pepicodash.data.errors import Notice
from pepicodash.data.measurement import Measurement

_UNREAD = "The hit lists are not read yet. “Use these data” reads them."


class ImportTab(w.VBox):
    """Every change goes through `edit`, after which all widgets show the new `work`.

    Files are opened, surveyed and binned by a worker each, so that none cancels another.
    """

    def __init__(self, inputs: Inputs, changed: Callable[[], None]) -> None:
        super().__init__()
        self.work, self.survey, self._opened = ImportWork(), Survey(), Opened(inputs)
        self._changed, self._quiet = changed, Quiet()
        self._opener, self._surveyor, self._importer = Worker(), Worker(), Worker()
        self._asked: object = None  # Of the latest survey.
        self._trouble = ""  # Why there is no survey that matches the work.
        self._outcome: tuple[str, str, list[Notice]] = "", "", []  # The work's mark, and the words.
        self.status, self.question = ImportStatus(self.cancel), Question()
        fail = self.status.error
        self.tables, self.shots = Tables(self._put, self.remove_all, fail), ShotFields(self.edit)
        self.is_scan = tick("Delay scan", "Each delay apart, from a column, a name or as typed")
        delay = words("Delay (fs)", "Stored with the data, for delay scans", "optional")
        self.calibrating = CalibrationStep(self.edit, self._take_calibration, fail)
        self.binning = BinningStep(lambda binning: self.edit(binning=binning), delay)
        self.binned = BinnedStep(lambda changes: self.edit(changes=changes), fail)
        self.step = styled(w.ToggleButtons(options=STEPS), "pd-toggles", "pd-steps")
        self._form = Form(self._put, step=self.step)
        self._first, self._welcome = styled(w.VBox(), "pd-fill"), w.VBox()
        self._stage = styled(w.VBox(), "pd-fill")
        self._quiet.on_change(lambda: self.edit(is_scan=self.is_scan.value), self.is_scan)
        self._quiet.on_change(lambda: self.edit(delay=delay.value), delay)

    @property
    def unsaved(self) -> bool:
        return self.work.has_unused_lists or self.work.has_unsaved_recipe

    def restore(self, work: ImportWork) -> None:
        """Become as the tab was left. Its hit lists are read again."""
        self.cancel()
        self.question.drop()
        self.survey, self._asked = Survey(), None
        self._put(work)

    def edit(self, **fields: Any) -> None:
        """Change fields of the work."""
        self._put(replace(self.work, **fields))

    def set_measurement(self, data: Measurement) -> None:
        """The binned data on screen, to flag, calibrate or convert."""
        if data is not self.binned.data:
            self.binned.take(data)
            self.binned.show(self.work)
            self.calibrating.draw(self.survey, data)

    def remove_all(self) -> None:
        """The columns, the calibration, the axis and the ions stay for the next files."""

        def remove() -> None:
            work, entries = self.work, self.tables.entries
            columns = plain_columns(merged_columns(entries)) if entries else work.columns
            self._put(replace(work.with_tables(()), columns=columns, is_scan=None))

        work = self.work
        if work.has_unused_lists and any([*work.shots.values(), *work.delays.values()]):
            asking = "These hit lists, with the shots and delays that you typed, were not used yet."
            self.question.ask(asking, {"Remove them": remove})
        else:
            remove()

    def cancel(self) -> None:
        for worker in (self._opener, self._surveyor, self._importer):
            worker.cancel()
        self._report()

    def wait(self, timeout: float | None = None) -> bool:
        workers = self._opener, self._surveyor, self._importer
        return all(worker.wait(timeout) for worker in workers)

    def _take_calibration(self, calibration: Calibration) -> None:
        laws = {"electron": ELECTRON.typed(calibration.energy), "ion": ION.typed(calibration.mass)}
        is_typed = bool(self.work.electron.mode or self.work.ion.mode)
        self._replacing("calibration", is_typed, lambda: self.edit(**laws))

    def _replacing(self, what: str, is_chosen: bool, action: Callable[[], None]) -> None:
        if is_chosen and self.work.has_unsaved_recipe:
            asking = f"The {what} that you chose here will be replaced, and no recipe was saved."
            self.question.ask(asking, {"Replace": action})
        else:
            action()

    def _with_units(self, work: ImportWork) -> ImportWork:
        survey, data = self.survey, self.binned.data
        electron = data.energy_unit if data and not work.tables else survey.unit("electron")
        return with_units(work, electron, survey.unit("ion"))

    def _put(self, work: ImportWork) -> None:
        work = self._with_units(work)
        if self._importer.busy and work.mark != self.work.mark:
            self._importer.cancel()  # It would hand over other data than the tab shows.
        self.work = work
        self.status.forget_error()
        if not self._opener.busy:
            self._opened.release(work)
        calibration = usable_calibration(work, self.survey.calibration)
        if is_new := (asked := (work.tables, work.columns, calibration)) != self._asked:
            self._surveyor.cancel()
            self._asked, self._trouble = asked, _UNREAD
        self._show(is_reading=is_new)
        if is_new:  # Last, since in a script its outcome comes from another thread.
            self._read(calibration)

    def _read(self, calibration: Calibration) -> None:
        work, earlier = self.work, self.survey

        def survey(*control: Any) -> Survey:
            return take_survey(self._opened.entries(work), calibration, earlier, *control)

        def failed(error: Exception) -> None:
            self._trouble = explain(error)
            self._show()

        if work.tables:
            self._submit(self._surveyor, survey, self._surveyed, failed)
        else:
            self._surveyed(Survey(calibration=calibration))

    def _surveyed(self, survey: Survey) -> None:
        self.survey, self._trouble = survey, ""
        if (binning := recalibrated(self.work.binning, survey)) != self.work.binning:
            self.work = replace(self.work, binning=binning)
        self.calibrating.draw(survey, self.binned.data)
        self._show() if self._with_units(self.work) == self.work else self.edit()

    def _submit(
        self, worker: Worker, work: Work, done: Callable[[Any], None], failed: Callable[..., None]
    ) -> None:
        self.status.progress(0, "Reading")
        worker.submit(work, done, failed, self.status.progress)

    def _show(self, is_reading: bool = False) -> None:
        work, request = self.work, Request(self.work, self.survey)
        # A plot that is made in a hidden page has no size, so pages are swapped and not hidden.
        pages = self._first, self.calibrating, self.binning, self.binned
        self._stage.children = [pages[STEPS.index(work.step)]]
        self._form.show(work)
        show(self.tables, bool(work.tables))
        show(self._welcome, not work.tables)
        calibration = usable_calibration(work, self.survey.calibration)
        self.tables.show(work, self._opened, self.survey, calibration)
        self.shots.show(request)
        self.calibrating.show(work)
        self.binning.show(work.binning, self.survey)
        self.binned.show(work)
        with self._quiet:
            self.is_scan.value, self.binning.delay.value = request.is_scan, request.single_delay
        show(self.is_scan, bool(request.probed))
        show(self.binning.delay, not request.is_scan)
        for part in (self.binning, self.shots):
            set_stale(part, bool(self._trouble))
        if not is_reading:
            self._report()
        self._changed()

    def _report(self) -> None:
        """The status line follows from the state, so that nothing replaces it for good."""
        if self._opener.busy or self._surveyor.busy or self._importer.busy:
            return
        mark, outcome, notices = self._outcome
        if self._trouble:
            self.status.say(self._trouble, "warning" if self._trouble == _UNREAD else "error")
        elif mark == self.work.mark:
            self.status.say(outcome, notices=notices)
        elif self.work.tables:
            self.status.say(*Request(self.work, self.survey).advice())
        else:
            self.status.say("")
