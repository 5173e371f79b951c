"""Holds the desk. Controls edit it, and the page follows from it, never the other way round."""

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from pepicodash.dashboard.measurement.data_set import DataSet, Origin
from pepicodash.dashboard.measurement.desk import Desk, Editor
from pepicodash.dashboard.measurement.lessons import LessonCard
from pepicodash.dashboard.measurement.method import PASSED_ON, is_paper
from pepicodash.dashboard.measurement.regions import with_names
from pepicodash.dashboard.measurement.session import Session
from pepicodash.dashboard.measurement.sidebar import Sidebar
from pepicodash.dashboard.measurement.snippet import Variable
from pepicodash.dashboard.measurement.source import Source
from pepicodash.dashboard.measurement.state import State
from pepicodash.dashboard.panels import Panels
from pepicodash.dashboard.widgets.pointer import Pointer
from pepicodash.dashboard.widgets.status import Status
from pepicodash.dashboard.widgets.theme import Quiet
from pepicodash.dashboard.work import Input, Inputs
from pepicodash.data.binning import rebin
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement
from pepicodash.model.mocks.presets import PRESETS
from pepicodash.results.result import Result
from pepicodash.sampling.control import Progress


class Switchboard:
    """`controls` are all widgets that `set` can move, by name. `changed` hears of every edit."""

    unmerged: Measurement  # The data on screen before their bins were merged.

    def __init__(
        self,
        status: Status,
        sidebar: Sidebar,
        panels: Panels,
        lesson_card: LessonCard,
        pointer: Pointer,
        inputs: Inputs,
        changed: Callable[[], None],
    ) -> None:
        self.status, self.sidebar, self.panels = status, sidebar, panels
        self.lesson_card, self.pointer, self.inputs = lesson_card, pointer, inputs
        self.session = Session(status, self._refresh, self._record)
        self.desk, self._changed = Desk(), changed
        self._quiet = Quiet()
        self._lock = threading.Lock()  # In a plain script, outcomes come from another thread.
        self._content: object = None  # Held, so that it stays in memory.
        self._overlay: Any = None
        self._fields = {"merge": panels.spectra.merge, "compare": panels.spectra.compare}
        own = sidebar.mock.widgets | sidebar.method.widgets | self._fields
        self.controls: dict[str, Any] = own | panels.spectra.widgets
        for name, widget in own.items():
            self._quiet.on_change(partial(self._moved, name), widget)
        sidebar.method.apparatus.opened = self._opened
        pointer.observe(lambda change: None if change.new else self.session.let_go(), "held")

    @property
    def source(self) -> Source:
        origin = self.desk.chosen.origin
        return Source(origin, self.inputs, self.panels.slider if origin.is_delay else None)

    @property
    def state(self) -> State:
        """The session's, with the overlay and the script."""
        state, chosen, source = self.session.state, self.desk.chosen, self.source
        overlaid, overlay = self.desk.overlaid, self._overlay
        try:
            script, files = source.script(chosen), source.files(chosen)
        except DataError:  # The method contradicts itself, as the status line says.
            script, files = (), {}
        if not (overlaid and overlay):
            return replace(state, script=script)
        # Two files of one name cannot lie in one folder, but the whole result holds both.
        lines = overlaid.lines * all(files.get(n, d) == d for n, d in overlaid.files.items())
        other = Variable("other", overlay, lines)
        return replace(state, script=script * bool(lines), overlay=other)

    def on_pick(self, action: Callable[[Source], None]) -> None:
        """When the user picks an entry of the Data menu."""
        self._quiet.on_change(lambda: action(self.sidebar.source.value), self.sidebar.source)

    def change(self, step: Callable[[Desk], Desk], anew: bool = False) -> None:
        """The one way to edit. With `anew`, the data set on screen is taken as another one."""
        with self._lock:
            before, self.desk = self.desk, step(self.desk)
        try:
            self._follow(before, anew)
        except Exception as error:  # The last result must not pass for that of the new choices.
            self.session.refuse(error)
            raise
        finally:
            self._changed()

    def _follow(self, before: Desk, anew: bool) -> None:
        old, new = before.chosen, self.desk.chosen
        is_other = anew or new.origin != old.origin
        if is_other:
            self._take(new)
        if is_other or (new.request, new.compare) != (old.request, old.compare):
            self.status.hush()
        self._show_controls()
        if has_other_overlay := is_other or self.desk.overlaid != before.overlaid:
            self._overlay = (overlaid := self.desk.overlaid) and self._found(overlaid.result)
        self.session.wants_comparison = new.compare
        if is_other and (result := self._found(new.result)):
            self.unmerged = self.source.data(new)
            self.session.adopt(result, self.unmerged.masses, self._found(new.other), new.request)
        elif is_other or new.request != old.request:
            self.reconstruct()
        else:
            if new.names != old.names:
                self.unmerged = replace(self.unmerged, masses=new.names or self.source.masses)
                self.session.rename(self.unmerged.masses)
            if new.compare != old.compare:
                self.session.compare()
            if has_other_overlay:
                self._refresh()
        if not is_other and (new.names, new.presentation) != (old.names, old.presentation):
            self.panels.share(new)

    def edit(self, origin: Origin | None = None, /, **changes: Any) -> None:
        """Change fields of a data set; by default of that on screen."""
        self.change(lambda desk: desk.edited(origin or desk.front, **changes))

    def set(self, values: dict[str, Any], first: Callable[[Desk], Desk] | None = None) -> None:
        """Move any of `controls` together, with one reconstruction at the end.

        first: a step that brings a data set to the front.
        """
        if unknown := values.keys() - self.controls.keys():
            raise DataError(f"There is no control {min(unknown)!r}: {', '.join(self.controls)}.")
        views = {n: v for n, v in values.items() if n in self.panels.spectra.widgets}
        own = [name for name in values if name not in views]
        desk = first(self.desk) if first else self.desk
        try:
            with self._quiet:
                for name in own:
                    if name in self.sidebar.mock.sliders:
                        self.sidebar.mock.put(name, values[name])
                    else:
                        self.controls[name].value = values[name]
                    desk = self._read(name, desk)
        finally:  # Even after a refused value, the result must match the controls.
            self.change(lambda now: desk if own or first else now, anew=first is not None)
            self._show_controls()
        with self.panels.lock:
            for name, value in views.items():
                self.controls[name].value = value

    def reconstruct(self) -> None:
        source, chosen = self.source, self.desk.chosen

        def shown(progress: Callable[[float], None] | None = None) -> Measurement:
            self.unmerged = data = source.data(chosen, progress)
            return rebin(data, chosen.merge)

        def draw(progress: Progress, _: object) -> Measurement:
            return shown(lambda share: progress(share, "Drawing every shot"))

        try:
            self.session.worker.cancel()
            self.session.announce(shown(), chosen.request)
            settings = source.settings(chosen)
        except Exception as error:
            self.session.refuse(error)
            return
        is_slow = chosen.sliders.get("every_shot")
        self.session.reconstruct(settings, self.pointer.held, draw if is_slow else None)

    def _moved(self, name: str) -> None:
        # The browser answers a slider's new value with its own rounding of it.
        if name not in self.sidebar.mock.sliders or self.sidebar.mock.is_moved(name):
            self.change(partial(self._read, name))

    def _read(self, name: str, desk: Desk) -> Desk:
        """The desk with what this control says."""
        chosen, origin = desk.chosen, desk.chosen.origin
        if name in self._fields:
            return desk.edited(origin, **{name: self._fields[name].value})
        if name in self.sidebar.mock.widgets:
            moved = {name: self.sidebar.mock.read(name)} if origin.is_mock else {}
            return desk.edited(origin, sliders=chosen.sliders | moved)
        # The value knows the ions by their first names, as a script does.
        first = Source(origin, self.inputs).masses
        method = with_names(chosen.method, first, chosen.names)
        method = self.sidebar.method.read(name, method, origin.is_mock)
        method = with_names(method, chosen.names, first)
        if name in (*PASSED_ON, "paper") and not origin.lesson:
            names = ("prior", "apparatus") if name == "paper" else (name,)
            own = {n: method[n] for n in names if n in method}
            if is_paper(method):  # Its flat prior is no choice of its own.
                own.pop("prior", None)
            others = {n: value for n, value in desk.passed_on.items() if n not in names}
            desk = replace(desk, passed_on=others | own)
        return desk.edited(origin, method=method)

    def _take(self, new: DataSet) -> None:
        self._content = self.source.content
        self.session.forget()
        self.lesson_card.present(new.origin.lesson)
        editor = Editor(lambda: self.desk.find(new.origin) or new, partial(self.edit, new.origin))
        self.panels.take(editor)

    def _show_controls(self) -> None:
        chosen = self.desk.chosen
        presets = [Origin(preset=name, is_mock=True) for name in PRESETS]
        entries = [*((origin.label, origin) for origin in presets), *self.desk.menu]
        with self._quiet:
            menu = [(label, Source(origin, self.inputs)) for label, origin in entries]
            self.sidebar.show(self.source, chosen, menu)
            self.panels.spectra.offer_merge(chosen.merge)
            for name, widget in self._fields.items():
                widget.value = getattr(chosen, name)

    def _opened(self) -> list[Measurement]:
        """The user's own data sets, or else the mock on screen, with their ions' first names."""
        found = (self._found(origin.data) for _, origin in self.desk.menu)
        mock = replace(self.unmerged, masses=self.source.masses)
        return [data for data in found if isinstance(data, Measurement)] or [mock]

    def _found(self, given: Input | None) -> Any:
        """None for what is no longer kept."""
        try:
            return given and self.inputs.get(given)
        except DataError:
            return None

    def _record(self, request: object, **outcome: Any) -> None:
        """What the session found, unless the request has changed since."""
        if self.desk.chosen.origin.is_mock:
            outcome = {k: v for k, v in outcome.items() if not isinstance(v, Result)}
        outcome |= {k: self.inputs.add(v) for k, v in outcome.items() if isinstance(v, Result)}
        with self._lock:
            if request == self.desk.chosen.request:
                self.desk = self.desk.edited(self.desk.front, **outcome)
        if "compare" in outcome:
            self._show_controls()

    def _refresh(self) -> None:
        state = self.state
        self.sidebar.method.explain(state.result.prior_reason if state.result else "", state.stale)
        self.sidebar.method.offer_regions(state.data)
        self.panels.update(state)
        self._changed()
