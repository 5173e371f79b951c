"""The dashboard: its parts, and what a notebook can do with it."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import ipywidgets as w

from pepicodash.analysis.scan.result import Scan
from pepicodash.dashboard.measurement.downloads import Downloads
from pepicodash.dashboard.measurement.lessons import LessonCard, lesson_called
from pepicodash.dashboard.measurement.opening import open_file
from pepicodash.dashboard.measurement.remedies import carry_out, remedies_for
from pepicodash.dashboard.measurement.sidebar import Sidebar
from pepicodash.dashboard.measurement.source import Source
from pepicodash.dashboard.measurement.turning import Turning, renamed
from pepicodash.dashboard.measurement.whole_result import presented
from pepicodash.dashboard.opener import Opener
from pepicodash.dashboard.panels import Panels
from pepicodash.dashboard.switchboard import Switchboard
from pepicodash.dashboard.widgets.page_scripts import Finish, Guard
from pepicodash.dashboard.widgets.pointer import Pointer
from pepicodash.dashboard.widgets.status import Status
from pepicodash.dashboard.widgets.theme import styled, stylesheet
from pepicodash.dashboard.widgets.transfer import Upload
from pepicodash.dashboard.work import Inputs
from pepicodash.dashboard.work.keeper import PROMISE
from pepicodash.dashboard.work.value import Work
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement
from pepicodash.data.spelling import printable
from pepicodash.data.warning_codes import Remedy
from pepicodash.model.mocks.mock import Mock
from pepicodash.model.mocks.presets import PRESETS
from pepicodash.results.result import Result

Showable = Measurement | Result | Scan | Mock | str | os.PathLike[str]


class Dashboard(w.HBox):
    """The whole instrument as one widget. Whatever a click does, a method does too.

    Parameters
    ----------
    data : Measurement, Result, Scan, Mock, str or path, optional
        What to open on: a `Mock` or a preset's name gets the sliders, and a file may hold data, a
        result or a scan. By default it is the acetone mock.
    """

    def __init__(self, data: Showable | None = None) -> None:
        self._start = "acetone" if data is None else data
        self.inputs = inputs = Inputs()
        self._turning = Turning(inputs)
        self._opener = Opener(self._turning)
        self.status = status = Status(self.cancel, self.reconstruct, self.apply)
        self.guard = Guard(lambda: self.unsaved, lambda: self.sidebar.promise(PROMISE))
        self.panels = panels = Panels(self, self._opener, self.guard.changed)
        self.pointer = Pointer(panels.spectra.read)
        self._downloads = Downloads(
            lambda: (self._board.desk.chosen, self._board.state, self.unmerged),
            lambda: panels.figure,
            lambda chosen: self._board.edit(chosen.origin, saved=chosen.mark),
            status,
        )
        upload = Upload(
            "Open a file…",
            self._uploaded,
            status.tell,
            keep=False,
            multiple=True,
            tooltip="Binned data, a saved result or hit lists, up to 200 MB; or drop them here",
        )
        afresh = partial(self.start_afresh, ask=True)
        self.sidebar = sidebar = Sidebar(
            upload, self._downloads, self.lesson, afresh, self._pick_region
        )
        self.lesson_card = LessonCard(self.set)
        stage = styled(w.VBox([status, self.lesson_card, panels]), "pd-fill")
        super().__init__([stylesheet(), self.pointer, self.guard, Finish(), sidebar, stage])
        self.add_class("pd-app")

        self._board = self._opener.board = Switchboard(
            status, sidebar, panels, self.lesson_card, self.pointer, inputs, self.guard.changed
        )
        self.session, self.controls = self._board.session, self._board.controls
        self._board.on_pick(self._picked)
        self.show(self._start)

    def __repr__(self) -> str:
        return printable(f"<Dashboard: {self.status.words}>")

    @property
    def result(self) -> Result | None:
        """The current reconstruction, after waiting for work under way.

        None if the present data and settings gave none; `status.words` then says why.
        It carries the ions' names and roles, the bands and the view settings.
        """
        self.wait()
        state = self._board.state
        if state.stale or not state.result:
            return None
        return presented(self._board.desk.chosen, state, self.unmerged)

    @property
    def work(self) -> Work:
        """All that was chosen, in every tab, as one plain value; `restore` takes it."""
        known = self.sidebar.method.apparatus.known
        return Work(self._board.desk, self.panels.work, self.panels.front, known)

    @property
    def unsaved(self) -> bool:
        """Whether there are imports, results or scans of your own that were not downloaded."""
        return bool(self.work.unsaved)

    @property
    def source(self) -> Source:
        """The entry of the Data menu that is on screen."""
        return self._board.source

    @property
    def unmerged(self) -> Measurement:
        """`data` before their bins were merged."""
        return self._board.unmerged

    @property
    def data(self) -> Measurement:
        """The counts that the controls describe now."""
        return self.session.state.data

    def wait(self, timeout: float | None = None) -> bool:
        """Block until the work under way is on screen. False if time ran out."""
        # A result gives the panels work, and a panel may hand over new data.
        first = self._opener.worker, self.sidebar.method.apparatus, self.panels
        parts = *first, self.session.worker, self.panels
        return all(part.wait(timeout) for part in parts)

    def show(self, data: Showable) -> None:
        """Reconstruct data or a mock; a result is shown as it is, without sampling."""
        if isinstance(data, str) and data in PRESETS:
            self.set(data)
        elif isinstance(data, str | os.PathLike):
            self._opener.show(open_file(data), Path(data).name)
        elif isinstance(data, Measurement | Result | Scan | Mock):
            self._opener.show(data)
        else:
            raise DataError(f"The dashboard cannot show a {type(data).__name__}.")

    def take(self, source: Source) -> None:
        """Pick an entry of the Data menu, which comes back as it was left."""
        self._board.change(partial(self._turning.to, source.origin))

    def take_import(self, data: Measurement) -> None:
        """Show data from the Import tab; if they are those on screen, the choices stay."""
        self._board.change(partial(self._turning.to_import, data, self.unmerged), anew=True)

    def amend(self, change: Callable[[Measurement], Measurement]) -> None:
        """Put the data on screen through `flag_overflow` or `swap_runs`, and reconstruct.

        The settings, names, roles and bands stay.
        """
        self._board.change(partial(self._turning.amended, change, self.unmerged), anew=True)

    def restore(self, work: Work) -> None:
        """Become as this dashboard was when it gave that `work`."""
        self._stop()
        self.panels.restore(work.tabs)
        desk, problem = self._turning.resumed(work.desk)
        self._board.change(lambda _: desk, anew=True)
        self.sidebar.method.apparatus.known = work.apparatuses
        self.panels.select(work.front if work.front in self.panels.titles else "Spectra")
        self.status.tell(problem)

    def start_afresh(self, ask: bool = False) -> None:
        """Drop all work, and show what the dashboard opened on. It may `ask` on the page first."""
        if ask and (unsaved := self.work.unsaved):
            words = f"Starting afresh drops what you have not downloaded: {', '.join(unsaved)}."
            self.status.tell(words, "warning", ("Drop it", self.start_afresh))
            return
        self.restore(Work())
        if isinstance(self._start, str | os.PathLike) and self._start not in PRESETS:
            self.open_file(self._start)
        else:
            self.show(self._start)

    def remedy(self, code: str) -> None:
        """Press the first button beside the warning of this code."""
        if not (remedies := remedies_for(code, result) if (result := self.result) else []):
            raise DataError(f"There is no remedy for {code!r} with the present result.")
        self.apply(remedies[0])

    def apply(self, remedy: Remedy) -> None:
        """What a click on a remedy's button does; a failure goes to the status line."""
        try:
            carry_out(remedy, self)
        except DataError as error:
            self.status.tell(str(error))

    def overlay(self, other: Result | None) -> None:
        """Lay a second result over the spectra, until None removes it."""
        self._opener.lay(other)

    def open_file(self, path: str | os.PathLike[str]) -> None:
        """As an upload does: read in the background, and report a bad file on the status line."""
        self._opener.open_file(path)

    def _uploaded(self, paths: list[Path]) -> None:
        """Several files are a scan's, or hit lists, which the Scan tab hands on."""
        if len(paths) > 1:
            self.panels.select("Scan").open_files(paths)
        else:
            self.open_file(paths[0])

    def set(self, preset: str | None = None, **values: Any) -> None:
        """Move controls together, with one reconstruction at the end.

        Parameters
        ----------
        preset : str, optional
            The mock to pick first, with its own sliders and method.
        **values
            By the keys of `controls`, such as `lambda2=1.0`, `prior="flat"`, `log=True` or
            `apparatus="lab-apparatus.toml"`.
        """
        self._board.set(values, partial(self._turning.to_preset, preset) if preset else None)

    def reconstruct(self) -> None:
        """Start again for the controls as they stand, as after Cancel."""
        self._board.reconstruct()

    def cancel(self) -> None:
        """Stop the reconstruction under way."""
        self.session.cancel()

    def close(self) -> None:
        """Stop all work, and remove the widget."""
        if hasattr(self, "session"):
            self._stop()
        super().close()

    def sample_further(self) -> None:
        """Run the current result to twice its effective draws."""
        self.session.sample_further()

    def measure_apparatus(self) -> None:
        """Measure it from the open data and use it; `controls["apparatus"].value` then has it."""
        self.sidebar.method.apparatus.measure()

    def rename(self, masses: Sequence[str]) -> None:
        """Give each ion a name. The names stay with this data set."""
        self._board.change(partial(renamed, masses, self.unmerged))

    def select_band(self, lo: float, hi: float) -> None:
        """Go to the Bands tab, and integrate the bins whose centres lie from `lo` to `hi`."""
        self.panels.select("Bands").select(lo, hi)

    def lesson(self, title: str) -> None:
        """Set up one of the lessons in the left column."""
        lesson = lesson_called(title)
        self._board.set(lesson.controls, partial(self._turning.to_lesson, title))
        if lesson.band:
            self.select_band(*lesson.band)
        else:
            self.panels.select("Spectra")

    def save(self, what: str, path: str | os.PathLike[str]) -> None:
        """Write what a download button gives.

        Parameters
        ----------
        what : str
            "spectra", "bands", "result" or "script", or "pdf", "svg", "png" or "csv" for the
            figure of the tab in front.
        path : path
        """
        self.wait()
        self._downloads.write(what, path)

    def _pick_region(self, name: str) -> None:
        self.panels.select("Spectra").pick_region(name, lambda text: self.set(None, **{name: text}))

    def _picked(self, source: Source) -> None:
        try:
            self.take(source)
        except DataError as error:
            self._board.change(lambda desk: desk.without(source.origin))
            self.status.tell(str(error))

    def _stop(self) -> None:
        self.session.forget()
        for part in (self._opener.worker, self.panels.spectra.overlay.worker):
            part.cancel()
        self.sidebar.method.apparatus.cancel()
