"""Takes the dashboard from one data set to the next, and from its controls to a request."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from pepicodash.analysis.ions import same_counts
from pepicodash.dashboard.measurement import snippet
from pepicodash.dashboard.measurement.choices import Choices
from pepicodash.dashboard.measurement.lessons import LESSONS, LessonCard
from pepicodash.dashboard.measurement.session import Session
from pepicodash.dashboard.measurement.shelf import Finished, Shelf
from pepicodash.dashboard.measurement.sidebar import Sidebar
from pepicodash.dashboard.measurement.source import Source
from pepicodash.dashboard.panels import Panels
from pepicodash.dashboard.widgets.pointer import Pointer
from pepicodash.dashboard.widgets.theme import Quiet
from pepicodash.data.binning import rebin
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement
from pepicodash.inference.settings import Settings
from pepicodash.model.mocks.presets import as_mock
from pepicodash.results.result import Result
from pepicodash.sampling.control import Progress


class Switchboard:
    """`controls` are all widgets that `set` can move, by name."""

    source: Source
    unmerged: Measurement  # The data on screen before their bins were merged.

    def __init__(
        self,
        session: Session,
        sidebar: Sidebar,
        panels: Panels,
        lesson_card: LessonCard,
        pointer: Pointer,
        quiet: Quiet,
    ) -> None:
        self.session, self.sidebar, self.panels = session, sidebar, panels
        self.lesson_card, self.pointer, self._quiet = lesson_card, pointer, quiet
        self.shelf, self._in_lesson = Shelf(), False
        self._requested: list[Any] = []
        spectra = panels.spectra
        inputs = sidebar.mock.widgets | sidebar.method.widgets | {"merge": spectra.merge}
        self.controls: dict[str, Any] = inputs | spectra.widgets
        quiet.on_change(self._moved, *inputs.values())
        quiet.on_change(lambda: self.take(sidebar.source.value), sidebar.source)
        quiet.on_change(lambda: session.compare(spectra.compare.value), spectra.compare)
        sidebar.method.apparatus.opened = self._opened
        pointer.observe(lambda change: None if change.new else session.let_go(), "held")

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
                        self.sidebar.method.chosen.add(name)
        finally:  # Even after a refused value, the result must match the controls.
            self._moved()
            if (compare := self.controls["compare"].value) != self.session.wants_comparison:
                self.session.compare(compare)

    def lesson(self, title: str) -> None:
        if title not in LESSONS:
            raise DataError(f"There is no lesson {title!r}; there are {', '.join(LESSONS)}.")
        lesson = LESSONS[title]
        self._leave_lesson()
        source = self.sidebar.presets[lesson.preset]
        self._prepare(source, source.first_choices())  # What a lesson sets ends with it.
        self._requested = []
        self.set(**lesson.controls, apparatus=None)
        self._in_lesson = True
        self.lesson_card.present(title)
        if lesson.band:
            self.panels.select("Bands").select(*lesson.band)
        else:
            self.panels.select("Spectra")

    def take(self, source: Source) -> None:
        """Pick an entry of the Data menu, or add one."""
        self._prepare(source)
        if (last := self.shelf.finished(source)) and (result := last.state.result):
            with self._quiet:
                self.sidebar.take_settings(replace(result.settings, apparatus=last.apparatus))
                self.panels.spectra.merge.value = last.merge
            self._requested = self._request()
            self._adopt(result, last.unmerged, last.state.script)
        elif result := source.result:
            script = (f"result = {source.reopening}",) if source.file else ()
            self._adopt(result, result.data, script)
        else:
            self.reconstruct()

    def take_import(self, data: Measurement) -> None:
        """Data from the Import tab. If they are those on screen, changed, the choices stay."""
        old = self.unmerged
        choices = self.panels.bands.carried(old, data) if same_counts(old, data) else None
        self.take(Source(data, given=choices))

    def amend(self, change: Callable[[Measurement], Measurement]) -> None:
        settings, merge = self.sidebar.method.settings, self.panels.spectra.merge.value
        self._prepare(self.source.amended(change(self.unmerged), change.__name__))
        with self._quiet:
            self.sidebar.method.take(settings)
            self.panels.spectra.merge.value = merge
        self.reconstruct()

    def rename(self, masses: Sequence[str]) -> None:
        """Name the ions. Names stay while the sliders move."""
        names = tuple(name.strip() for name in masses)
        if not names or not all(names):
            raise DataError("Each ion needs a name.")
        self.unmerged = replace(self.unmerged, masses=names)
        self.panels.bands.names = names
        self.session.rename(names)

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
                self.shelf.add(source)
            self.sidebar.take(source, self.shelf.menu)
            self.panels.spectra.merge.value = 1
        self._requested = self._request()

    def _leave_lesson(self) -> None:
        """What a lesson has set does not apply to the data that follow it."""
        with self._quiet:
            method = self.sidebar.method
            method.take(Settings(seed=1, apparatus=method.apparatus.value))
        self._in_lesson = False
        self.lesson_card.hide()

    def _opened(self) -> list[Measurement]:
        """The user's own data sets, or else the mock on screen, with their ions' first names."""
        own = [source.origin for _, source in self.shelf.menu]
        mock = replace(self.unmerged, masses=self.source.masses)
        return [data for data in own if isinstance(data, Measurement)] or [mock]

    def _settings(self) -> Settings:
        """A saved apparatus knows the ions by name, so it follows their renaming."""
        settings = self.sidebar.method.settings
        names = dict(zip(self.source.masses, self.panels.bands.names, strict=False))
        return replace(settings, apparatus=settings.apparatus and settings.apparatus.renamed(names))

    def _request(self) -> list[Any]:
        mock, method = self.sidebar.mock, (c.value for c in self.sidebar.method.widgets.values())
        return [mock.values, mock.every_shot.value, self.panels.spectra.merge.value, *method]

    def _moved(self) -> None:
        self.sidebar.follow_sliders()
        # The browser answers a slider's new value with its own rounding of it.
        if self._request() != self._requested:
            self.reconstruct()

    def reconstruct(self) -> None:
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
            self.session.announce(shown(source.data(values, seed)), self._settings(), code)
        except Exception as error:
            self.session.refuse(error)
            return
        self.session.reconstruct(self.pointer.held, draw if wanted["every_shot"] else None)

    def refresh(self) -> None:
        state = self.session.state
        self.sidebar.method.explain(state.result.prior_reason if state.result else "", state.stale)
        self.panels.update(state)
        if state.result and not state.stale:
            merge, saved = self.panels.spectra.merge.value, self.sidebar.method.apparatus.value
            self.shelf.keep(self.source, Finished(state, merge, self.unmerged, saved))
