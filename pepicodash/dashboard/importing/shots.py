"""The runs that were found, each with a field for its number of laser shots, and their trigger."""

from collections.abc import Callable

import ipywidgets as w

from pepicodash.dashboard.importing.parts import row, typed_number, words
from pepicodash.dashboard.importing.survey import Survey
from pepicodash.dashboard.widgets.theme import choice, escape, note, on_change, styled
from pepicodash.data.counts import whole_counts
from pepicodash.data.errors import DataError
from pepicodash.data.hits.preview import facts
from pepicodash.data.hits.runs import Run
from pepicodash.data.trigger import TRIGGERS

_HINT = "Laser shots of each run, empty ones included. Hit lists omit those, so only you know."
_TRIGGERS = [("none", ""), ("electron", "electron"), ("ion", "ion"), ("any hit", "any")]


class ShotFields(w.VBox):
    def __init__(self, changed: Callable[[], None]) -> None:
        super().__init__()
        self._changed = changed
        self.add_class("pd-runs")
        self._hint = w.HTML(note(_HINT))
        self.trigger = choice("Trigger", _TRIGGERS, "The hit that a shot needed to be recorded")
        self._meaning = styled(w.HTML(), "pd-grow")
        self._trigger_row = row(self.trigger, self._meaning)
        on_change(self._explain_trigger, self.trigger)
        on_change(changed, self.trigger)
        self._explain_trigger()
        self._rows: dict[tuple[object, str], w.HBox] = {}  # Kept, and with them what was typed.
        self._lines: list[tuple[Run, str, w.Text]] = []

    @property
    def fields(self) -> list[w.Text]:
        return [field for _, _, field in self._lines]

    def explain(self, is_scan: bool) -> None:
        self._hint.value = note(_HINT.replace("of each run", "at one delay") if is_scan else _HINT)

    def _explain_trigger(self) -> None:
        self._meaning.value = note(
            f"Only shots with {hit} were recorded. Still enter all laser shots, recorded or not."
            if (hit := TRIGGERS.get(self.trigger.value))
            else "Choose one if a shot was recorded only when it had an electron, or an ion."
        )

    def take(self, survey: Survey) -> None:
        self._lines = []
        shown: list[w.HBox] = []
        for done in survey.sorted_runs:
            for name, hits in done.experiments.items():
                if (key := (done.run.identity, name)) not in self._rows:
                    field = words("Shots", "Laser shots in this run, such as 1e6")
                    on_change(self._changed, field)
                    self._rows[key] = w.HBox([field, styled(w.HTML(), "pd-grow", "pd-plain")])
                field, text = self._rows[key].children
                field.placeholder = "as above" if shown else "needed"
                label = f"<b>{name.replace('_', '-')}</b>, {escape(done.run.label)}"
                text.value = f"{label}: {facts(hits)}"
                self._lines.append((done.run, name, field))
                shown.append(self._rows[key])
        self.children = [self._trigger_row, self._hint, *shown] if shown else []

    def shots(self) -> list[dict[str, int]]:
        """For each run, as `bin_runs` takes them."""
        found: dict[Run, dict[str, int]] = {}
        number = None
        for run, name, field in self._lines:
            what = f"Shots of {run.label}"
            if (typed := typed_number(field.value, what, whole=True)) is not None:
                number = int(whole_counts(typed, what))
            if not number:
                raise DataError(f"Enter the number of laser shots of {run.label} in step 1.")
            found.setdefault(run, {})[name] = number
        return list(found.values())
