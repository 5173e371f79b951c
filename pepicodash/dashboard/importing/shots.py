"""The runs that were found, each with fields for its laser shots and its delay."""

from collections.abc import Callable
from contextlib import suppress

import ipywidgets as w

from pepicodash.dashboard.importing.parts import row, typed_number, words
from pepicodash.dashboard.importing.request import Request
from pepicodash.dashboard.importing.work import ImportWork
from pepicodash.dashboard.widgets.form import Form, Typed
from pepicodash.dashboard.widgets.theme import Quiet, choice, escape, note, show, styled, tick
from pepicodash.data.errors import DataError
from pepicodash.data.hits.columns import DELAY_UNITS
from pepicodash.data.hits.preview import facts
from pepicodash.data.hits.reading import SortedRun
from pepicodash.data.trigger import TRIGGERS

_HINT = "Laser shots of each run, empty ones included. Hit lists omit those, so only you know."
_TRIGGERS = [("none", ""), ("electron", "electron"), ("ion", "ion"), ("any hit", "any")]


class Line(w.HBox):
    """One experiment of one run. `typed(field, key, text)` hears of its boxes."""

    def __init__(self, typed: Callable[[str, str, str], None]) -> None:
        self.shots = words("Shots", "Laser shots in this run, such as 1e6")
        self.delay = words("Delay", "A reading in the unit above, or a time such as -0.5 ps")
        self._text, self._quiet = styled(w.HTML(), "pd-grow", "pd-plain"), Quiet()
        self._keys = "", ""
        super().__init__([self.shots, self.delay, self._text])
        self._quiet.on_change(lambda: typed("shots", self._keys[0], self.shots.value), self.shots)
        self._quiet.on_change(lambda: typed("delays", self._keys[1], self.delay.value), self.delay)

    def show(self, request: Request, done: SortedRun, name: str) -> None:
        run, work, at = done.run, request.work, ""
        self._keys = request.shots_key(run, name), request.survey.keys[run]
        with self._quiet:
            self.shots.value = work.shots.get(self._keys[0], "")
            self.delay.value = work.delays.get(self._keys[1], "")
        show(self.delay, has_delay := name == "pump_probe" and request.needs_delay(run))
        self.delay.placeholder = "type it" if request.named[run] is None else "as named"
        with suppress(DataError):  # The status line says what is wrong with it.
            if has_delay and (delay := request.delay_of(run)) is not None:
                at = f" at {delay:.12g} fs"
        label = f"<b>{name.replace('_', '-')}{at}</b>, {escape(run.label)}"
        self._text.value = f"{label}: {facts(done.experiments[name])}"


class ShotFields(w.VBox):
    """`edit(**fields)` changes the work."""

    def __init__(self, edit: Callable[..., None]) -> None:
        super().__init__()
        self._edit, self._work = edit, ImportWork()
        self.add_class("pd-runs")
        self._hint, self._meaning = w.HTML(), styled(w.HTML(), "pd-grow")
        self.trigger = choice("Trigger", _TRIGGERS, "The hit that a shot needed to be recorded")
        self._form = Form(lambda work: edit(trigger=work.trigger), trigger=self.trigger)
        units = [("as named", "auto"), *((unit, unit) for unit in DELAY_UNITS)]
        self.readings = Form(
            lambda columns: edit(columns=columns),
            delay_unit=choice("Delays are in", units, "1 mm of a double-pass stage is 6,671.28 fs"),
            delay_zero=Typed(
                lambda text, what: typed_number(text, what) or 0.0,
                description="Zero at",
                tooltip="The reading at which the pulses overlap",
            ),
            delay_step=Typed(
                typed_number,
                description="Step",
                tooltip="Round the readings to this",
                placeholder="none",
            ),
            delay_reversed=tick("reversed", "Larger readings are earlier delays"),
        )
        self._rows = row(self.trigger, self._meaning), row(*self.readings.values())
        self._made: list[Line] = []
        self.lines: list[Line] = []

    @property
    def fields(self) -> list[w.Text]:
        return [line.shots for line in self.lines]

    def show(self, request: Request) -> None:
        work = self._work = request.work
        self._form.show(work)
        self.readings.show(work.columns)
        show(self._rows[1], request.is_scan)
        self._hint.value = note(
            _HINT.replace("of each run", "at one delay") if request.is_scan else _HINT
        )
        self._meaning.value = note(
            f"Only shots with {hit} were recorded. Still enter all laser shots, recorded or not."
            if (hit := TRIGGERS.get(work.trigger))
            else "Choose one if a shot was recorded only when it had an electron, or an ion."
        )
        runs = [(done, name) for done in request.survey.sorted_runs for name in done.experiments]
        self._made += [Line(self._typed) for _ in range(len(self._made), len(runs))]
        self.lines = self._made[: len(runs)]
        for line, (done, name) in zip(self.lines, runs, strict=True):
            line.show(request, done, name)
            line.shots.placeholder = "needed" if line is self.lines[0] else "as above"
        self.children = [*self._rows, self.readings.problem, self._hint, *self.lines] * bool(runs)

    def _typed(self, field: str, key: str, text: str) -> None:
        self._edit(**{field: getattr(self._work, field) | {key: text}})
