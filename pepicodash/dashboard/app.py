"""The dashboard: it wires the controls to the session, and the session to the views."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import ipywidgets as w

from pepicodash.analysis.ions import same_counts
from pepicodash.analysis.scan.result import Scan
from pepicodash.dashboard.measurement import snippet
from pepicodash.dashboard.measurement.choices import Choices
from pepicodash.dashboard.measurement.downloads import Downloads
from pepicodash.dashboard.measurement.lessons import LESSONS, LessonCard
from pepicodash.dashboard.measurement.opening import open_file, open_upload
from pepicodash.dashboard.measurement.remedies import Remedy, remedies_for
from pepicodash.dashboard.measurement.session import Session
from pepicodash.dashboard.measurement.shelf import Finished, Shelf
from pepicodash.dashboard.measurement.sidebar import Sidebar
from pepicodash.dashboard.measurement.source import Source
from pepicodash.dashboard.panels import Panels
from pepicodash.dashboard.widgets.page_scripts import Finish, Guard
from pepicodash.dashboard.widgets.pointer import Pointer
from pepicodash.dashboard.widgets.status import Status
from pepicodash.dashboard.widgets.theme import Quiet, styled, stylesheet
from pepicodash.dashboard.widgets.transfer import Upload
from pepicodash.data.binning import rebin
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement
from pepicodash.data.spelling import printable
from pepicodash.inference.settings import Settings
from pepicodash.model.mocks.mock import Mock
from pepicodash.model.mocks.presets import PRESETS, as_mock
from pepicodash.results.result import Result
from pepicodash.sampling.control import Progress

Showable = Measurement | Result | Scan | Mock | str | os.PathLike[str]


class Dashboard(w.HBox):
    """The whole instrument as one widget. Whatever a click does, a method does too.

    Parameters
    ----------
    data : Measurement, Result, Scan, Mock, str or path, optional
        What to start with. A `Mock` or a preset's name gets sliders; the default is "acetone".
    """

    source: Source
    unmerged: Measurement  # `data` before its bins were merged.

    def __init__(self, data: Showable | None = None) -> None:
        self._quiet, self._in_lesson = Quiet(), False
        self._requested: list[Any] = []
        self._shelf = Shelf()
        self.status = Status(self.cancel, self.reconstruct, self.apply)
        self.session = session = Session(self.status, self._refresh)
        self.panels = panels = Panels(self)
        spectra = panels.spectra
        self.pointer = Pointer(spectra.read)
        self._downloads = Downloads(
            lambda: session.state,
            lambda: panels.bands,
            lambda: panels.figure,
            lambda result: self._shelf.mark_saved(self.source, result),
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
        self.sidebar = sidebar = Sidebar(upload, self._downloads, self.lesson, self._quiet)
        self.lesson_card = LessonCard(self.set)
        stage = styled(w.VBox([self.status, self.lesson_card, panels]), "pd-fill")
        self._guard = Guard(lambda: self.unsaved)
        super().__init__([stylesheet(), self.pointer, self._guard, Finish(), sidebar, stage])
        self.add_class("pd-app")

        method = sidebar.method
        inputs = sidebar.mock.widgets | method.widgets | {"merge": spectra.merge}
        self.controls: dict[str, Any] = inputs | spectra.widgets
        self._quiet.on_change(self._moved, *inputs.values())
        self._quiet.on_change(lambda: self.take(sidebar.source.value), sidebar.source)
        self._quiet.on_change(lambda: session.compare(spectra.compare.value), spectra.compare)
        self.pointer.observe(lambda change: None if change.new else session.let_go(), "held")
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
        return self._shelf.unsaved or any(map(self.panels.is_unsaved, ("Import", "Scan")))

    @property
    def data(self) -> Measurement:
        return self.session.state.data

    def wait(self, timeout: float | None = None) -> bool:
        """Block until the work under way is on screen. False if time ran out."""
        # A result gives the panels work, and a panel may hand over new data.
        return all(part.wait(timeout) for part in (self.panels, self.session.worker, self.panels))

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
        self._prepare(source)
        if (last := self._shelf.finished(source)) and (result := last.state.result):
            with self._quiet:
                self.sidebar.take_settings(result.settings)
                self.panels.spectra.merge.value = last.merge
            self._requested = self._request()
            self._adopt(result, last.unmerged, last.state.script)
        elif result := source.result:
            script = (f"result = {source.reopening}",) if source.file else ()
            self._adopt(result, result.data, script)
        else:
            self._changed()

    def take_import(self, data: Measurement) -> None:
        """Data from the Import tab. If they are those on screen, changed, the choices stay."""
        old = self.unmerged
        choices = self.panels.bands.carried(old, data) if same_counts(old, data) else None
        self.take(Source(data, given=choices))

    def amend(self, change: Callable[[Measurement], Measurement]) -> None:
        """Put the data on screen through a function such as `flag_overflow`, and reconstruct.

        The settings, names, roles and bands stay.
        """
        settings, merge = self.sidebar.method.settings, self.panels.spectra.merge.value
        self._prepare(self.source.amended(change(self.unmerged), change.__name__))
        with self._quiet:
            self.sidebar.method.take(settings)
            self.panels.spectra.merge.value = merge
        self._changed()

    def remedy(self, code: str) -> None:
        """Press the first button beside the warning of this code."""
        if not (remedies := remedies_for(code, result) if (result := self.result) else []):
            raise DataError(f"There is no remedy for {code!r} with the present result.")
        self.apply(remedies[0])

    def apply(self, remedy: Remedy) -> None:
        """Take the remedy that a warning offers."""
        try:
            remedy.apply(self)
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
        """Move any of `controls` together, with one reconstruction at the end."""
        if unknown := values.keys() - self.controls.keys():
            raise DataError(f"There is no control {min(unknown)!r}: {', '.join(self.controls)}.")
        if preset is not None:
            self._prepare(self.sidebar.presets[as_mock(preset).name])
            self._requested = []
        try:
            with self._quiet:
                for name, value in values.items():
                    if name in self.sidebar.mock.sliders:
                        self.sidebar.mock.put(name, value)
                    else:
                        self.controls[name].value = value
        finally:  # Even after a refused value, the result must match the controls.
            self._moved()
            if (compare := self.controls["compare"].value) != self.session.wants_comparison:
                self.session.compare(compare)

    def reconstruct(self) -> None:
        """Start the reconstruction again with the present controls."""
        self._changed()

    def cancel(self) -> None:
        """Stop the work under way."""
        self.session.cancel()

    def close(self) -> None:
        """Stop all work, and remove the widget."""
        if hasattr(self, "session"):
            self.session.previews.cancel()
            self.session.worker.cancel()
        super().close()

    def sample_further(self) -> None:
        """Sample the present result to twice its effective draws."""
        self.session.sample_further()

    def rename(self, masses: Sequence[str]) -> None:
        """Name the ions. Names stay while the sliders move."""
        names = tuple(name.strip() for name in masses)
        if not names or not all(names):
            raise DataError("Each ion needs a name.")
        self.unmerged = replace(self.unmerged, masses=names)
        self.panels.bands.names = names
        self.session.rename(names)

    def select_band(self, lo: float, hi: float) -> None:
        """Show the Bands tab on this range of the energy axis."""
        self.panels.select("Bands").select(lo, hi)

    def lesson(self, title: str) -> None:
        """Start the lesson of this title."""
        if title not in LESSONS:
            raise DataError(f"There is no lesson {title!r}; there are {', '.join(LESSONS)}.")
        lesson = LESSONS[title]
        self._leave_lesson()
        source = self.sidebar.presets[lesson.preset]
        self._prepare(source, source.first_choices())  # What a lesson sets ends with it.
        self._requested = []
        self.set(**lesson.controls)
        self._in_lesson = True
        self.lesson_card.present(title)
        if lesson.band:
            self.select_band(*lesson.band)
        else:
            self.panels.select("Spectra")

    def save(self, what: str, path: str | os.PathLike[str]) -> None:
        """Write what a download button gives: spectra, bands, result or script, or the figure
        in front as pdf, svg, png or csv."""
        self.wait()
        self._downloads.write(what, path)

    def _show(self, content: Measurement | Result | Scan | Mock, file: str | None) -> None:
        if isinstance(content, Scan):
            self.panels.show_scan(content, file)
        else:
            self.take(Source(content, file))

    def _adopt(self, result: Result, unmerged: Measurement, script: tuple[str, ...]) -> None:
        if names := self.panels.bands.names:
            result, unmerged = result.renamed(names), replace(unmerged, masses=names)
        self.unmerged = unmerged
        self.session.adopt(result, script)

    def _prepare(self, source: Source, choices: Choices | None = None) -> None:
        self.source, choices = source, choices or source.choices
        with self._quiet:
            if self._in_lesson:
                self._leave_lesson()
            if choices is not self.panels.bands:
                self.session.forget()
                self.panels.spectra.compare.value = False
                self.panels.take(choices)
            if source not in self.sidebar.presets.values():
                self._shelf.add(source)
            self.sidebar.take(source, self._shelf.sources)
            self.panels.spectra.merge.value = 1
        self._requested = self._request()

    def _leave_lesson(self) -> None:
        """What a lesson has set does not apply to the data that follow it."""
        with self._quiet:
            self.sidebar.method.take(Settings(seed=1))
        self._in_lesson = False
        self.lesson_card.hide()

    def _request(self) -> list[Any]:
        mock, method = self.sidebar.mock, (c.value for c in self.sidebar.method.widgets.values())
        return [mock.values, mock.every_shot.value, self.panels.spectra.merge.value, *method]

    def _moved(self) -> None:
        # The browser answers a slider's new value with its own rounding of it.
        if self._request() != self._requested:
            self._changed()

    def _changed(self) -> None:
        self._requested = self._request()
        source, mock, factor = self.source, self.sidebar.mock, self.panels.spectra.merge.value
        values, seed = mock.values, self.sidebar.method.seed.value
        wanted = values | {"every_shot": mock.every_shot.value and source.mock is not None}

        def shown(data: Measurement) -> Measurement:
            names = self.panels.bands.names
            self.unmerged = data = replace(data, masses=names) if names else data
            return rebin(data, factor)

        def draw(progress: Progress, _: object) -> Measurement:
            return shown(source.data(wanted, seed, lambda x: progress(x, "Drawing every shot")))

        try:
            code = source.code(wanted, seed)
            code = snippet.call("rebin", code, str(factor)) if code and factor > 1 else code
            self.session.worker.cancel()
            self.session.announce(
                shown(source.data(values, seed)), self.sidebar.method.settings, code
            )
        except Exception as error:
            self.session.refuse(error)
            return
        self.session.reconstruct(self.pointer.held, draw if wanted["every_shot"] else None)

    def _refresh(self) -> None:
        state = self.session.state
        self.sidebar.method.explain(state.result.prior_reason if state.result else "", state.stale)
        self.panels.update(state)
        if state.result and not state.stale:
            merge = self.panels.spectra.merge.value
            self._shelf.keep(self.source, Finished(state, merge, self.unmerged))
        self._guard.report()
