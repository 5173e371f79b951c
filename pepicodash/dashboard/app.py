"""The dashboard: its parts, and what a notebook can do with it."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import ipywidgets as w

from pepicodash.analysis.scan.result import Scan
from pepicodash.dashboard.measurement.downloads import Downloads
from pepicodash.dashboard.measurement.lessons import LessonCard
from pepicodash.dashboard.measurement.opening import open_file, open_upload
from pepicodash.dashboard.measurement.remedies import carry_out, remedies_for
from pepicodash.dashboard.measurement.session import Session
from pepicodash.dashboard.measurement.sidebar import Sidebar
from pepicodash.dashboard.measurement.source import Source
from pepicodash.dashboard.panels import Panels
from pepicodash.dashboard.switchboard import Switchboard
from pepicodash.dashboard.widgets.page_scripts import Finish, Guard
from pepicodash.dashboard.widgets.pointer import Pointer
from pepicodash.dashboard.widgets.status import Status
from pepicodash.dashboard.widgets.theme import Quiet, styled, stylesheet
from pepicodash.dashboard.widgets.transfer import Upload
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
        quiet = Quiet()
        self.status = Status(self.cancel, self.reconstruct, self.apply)
        self.session = session = Session(self.status, self._refresh)
        self.panels = panels = Panels(self)
        spectra = panels.spectra
        self.pointer = Pointer(spectra.read)
        self._downloads = Downloads(
            lambda: session.state,
            lambda: panels.bands,
            lambda: panels.figure,
            lambda result: self._switchboard.shelf.mark_saved(self.source, result),
            session.fail,
        )
        upload = Upload(
            "Open a file…",
            self._uploaded,
            session.fail,
            keep=False,
            multiple=True,
            tooltip="Binned data, a saved result or hit lists, up to 200 MB; or drop them here",
        )
        self.sidebar = sidebar = Sidebar(upload, self._downloads, self.lesson, quiet)
        self.lesson_card = LessonCard(self.set)
        stage = styled(w.VBox([self.status, self.lesson_card, panels]), "pd-fill")
        self._guard = Guard(lambda: self.unsaved)
        super().__init__([stylesheet(), self.pointer, self._guard, Finish(), sidebar, stage])
        self.add_class("pd-app")

        self._switchboard = Switchboard(
            session, sidebar, panels, self.lesson_card, self.pointer, quiet
        )
        self.controls = self._switchboard.controls
        self.show("acetone" if data is None else data)

    def __repr__(self) -> str:
        return printable(f"<Dashboard: {self.status.words}>")

    @property
    def result(self) -> Result | None:
        """The current reconstruction, after waiting for work under way.

        None if the present data and settings gave none; `status.words` then says why.
        It carries the ions' names and roles, the bands and the view settings.
        """
        self.wait()
        state = self.session.state
        return (
            None if state.stale or not state.result else self.panels.bands.presented(state.result)
        )

    @property
    def unsaved(self) -> bool:
        """Whether there are imports, results or scans of your own that were not downloaded."""
        return self._switchboard.shelf.unsaved or any(
            map(self.panels.is_unsaved, ("Import", "Scan"))
        )

    @property
    def source(self) -> Source:
        """The entry of the Data menu that is on screen."""
        return self._switchboard.source

    @property
    def unmerged(self) -> Measurement:
        """`data` before their bins were merged."""
        return self._switchboard.unmerged

    @property
    def data(self) -> Measurement:
        """The counts that the controls describe now."""
        return self.session.state.data

    def wait(self, timeout: float | None = None) -> bool:
        """Block until the work under way is on screen. False if time ran out."""
        # A result gives the panels work, and a panel may hand over new data.
        parts = self.sidebar.method.apparatus, self.panels, self.session.worker, self.panels
        return all(part.wait(timeout) for part in parts)

    def show(self, data: Showable) -> None:
        """Reconstruct data or a mock; a result is shown as it is, without sampling."""
        if isinstance(data, str) and data in PRESETS:
            self.take(self.sidebar.presets[data])
        elif isinstance(data, str | os.PathLike):
            self._show(open_file(data), Path(data).name)
        elif isinstance(data, Measurement | Result | Scan | Mock):
            self._show(data, None)
        else:
            raise DataError(f"The dashboard cannot show a {type(data).__name__}.")

    def take(self, source: Source) -> None:
        """Pick an entry of the Data menu, or add one."""
        self._switchboard.take(source)

    def take_import(self, data: Measurement) -> None:
        """Show data from the Import tab; if they are those on screen, the choices stay."""
        self._switchboard.take_import(data)

    def amend(self, change: Callable[[Measurement], Measurement]) -> None:
        """Put the data on screen through `flag_overflow` or `swap_runs`, and reconstruct.

        The settings, names, roles and bands stay.
        """
        self._switchboard.amend(change)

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
            self.session.fail(error)

    def overlay(self, other: Result | None) -> None:
        """Lay a second result over the spectra, until None removes it."""
        self.panels.spectra.overlay.show(other)

    def open_file(self, path: str | os.PathLike[str]) -> None:
        """As an upload does: read in the background, and report a bad file on the status line."""
        name = Path(path).name

        def opened(found: Measurement | Result | Scan | None) -> None:
            if found is None:
                self.status.say("ready", f"{name} is a hit list.", stale=self.session.state.stale)
                self.panels.select("Import").adopt([path])
            else:
                self._show(found, name)

        self.session.run(f"Reading {name}", lambda *_: open_upload(path), opened)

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
            The mock to pick first.
        **values
            By the keys of `controls`, such as `lambda2=1.0`, `prior="flat"`, `log=True` or
            `apparatus="lab-apparatus.toml"`.
        """
        self._switchboard.set(preset, **values)

    def reconstruct(self) -> None:
        """Start again for the controls as they stand, as after Cancel."""
        self._switchboard.reconstruct()

    def cancel(self) -> None:
        """Stop the reconstruction under way."""
        self.session.cancel()

    def close(self) -> None:
        """Stop all work, and remove the widget."""
        if hasattr(self, "session"):
            self.session.previews.cancel()
            self.session.worker.cancel()
            self.sidebar.method.apparatus.cancel()
        super().close()

    def sample_further(self) -> None:
        """Run the current result to twice its effective draws."""
        self.session.sample_further()

    def measure_apparatus(self) -> None:
        """Measure it from the open data and use it; `controls["apparatus"].value` then has it."""
        self.sidebar.method.apparatus.measure()

    def rename(self, masses: Sequence[str]) -> None:
        """Give each ion a name. The names stay with this data set."""
        self._switchboard.rename(masses)

    def select_band(self, lo: float, hi: float) -> None:
        """Go to the Bands tab, and integrate the bins whose centres lie from `lo` to `hi`."""
        self.panels.select("Bands").select(lo, hi)

    def lesson(self, title: str) -> None:
        """Set up one of the lessons in the left column."""
        self._switchboard.lesson(title)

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

    def _show(self, content: Measurement | Result | Scan | Mock, file: str | None) -> None:
        if isinstance(content, Scan):
            self.panels.show_scan(content, file)
        else:
            self.take(Source(content, file))

    def _refresh(self) -> None:
        self._switchboard.refresh()
        self._guard.report()
