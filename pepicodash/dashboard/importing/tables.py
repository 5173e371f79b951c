"""The uploaded tables: a preview of each, and the choice of its columns."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import ipywidgets as w

from pepicodash.dashboard.importing.choices import Choices
from pepicodash.dashboard.importing.entries import EXPERIMENTS, Entry
from pepicodash.dashboard.importing.parts import row
from pepicodash.dashboard.importing.survey import Survey
from pepicodash.dashboard.jobs.scratch import explain
from pepicodash.dashboard.widgets import theme
from pepicodash.dashboard.widgets.theme import (
    Html,
    Quiet,
    choice,
    escape,
    note,
    set_options,
    show,
    styled,
    tick,
)
from pepicodash.data.calibration import Calibration
from pepicodash.data.errors import DataError
from pepicodash.data.hits.preview import first_shots
from pepicodash.data.hits.sources import Source, sources_of

_KINDS = [
    ("electrons only", "electron"),
    ("ions only", "ion"),
    ("events", "events"),
    ("nothing", "nothing"),
]
_ROWS, _COLUMNS = 12, 60


class Tables(w.HBox):
    def __init__(self, changed: Callable[[], None], fail: Callable[[Exception], None]) -> None:
        self.entries: list[Entry] = []
        self.calibration, self.survey = Calibration(), Survey()
        self._changed, self._quiet = changed, Quiet()
        self.listing = w.Select(tooltip="Choose a table to see it")
        self.everything = tick("Unused tables", "Also list the files' logs and settings")
        self.experiment = choice(
            "Experiment", [(e.replace("_", "-"), e) for e in EXPERIMENTS], "Which pulses were on"
        )
        self.holds = choice(
            "Holds", [("guess", ""), *_KINDS], "For separate tables of electrons, ions and events"
        )
        self.choices = Choices(self._chosen, fail)
        self.menus, self.particles = self.choices.menus, self.choices.texts["particles"]
        self.preview = styled(w.HTML(), "pd-preview")
        self.understood = styled(w.HTML(), "pd-understood")
        remove = theme.button("Remove this table", self.remove, "Leave the chosen table out")
        left = styled(w.VBox([self.listing, self.everything, remove]), "pd-tables-list")
        views = styled(w.HBox([self.preview, self.understood]), "pd-views")
        right = w.VBox([row(self.experiment, self.holds, self.choices.more), self.choices, views])
        super().__init__([left, styled(right, "pd-fill", "pd-table")])
        self.add_class("pd-fill")
        self._quiet.on_change(self.refresh, self.listing, self.everything)
        self._quiet.on_change(self._moved, self.experiment)
        self._quiet.on_change(self._told, self.holds)

    def add(self, entries: list[Entry]) -> None:
        for entry in entries:
            for model in self._like(entry)[-1:]:
                entry.columns = replace(model.columns, holds=entry.columns.holds, ion_shift=0)
            for model in (other for other in self._namesakes(entry) if other.is_told):
                entry.columns = replace(entry.columns, holds=model.columns.holds)
                entry.is_used, entry.is_told = model.is_used, True
        self.entries += entries
        self.refresh(entries[0])
        self._changed()

    def remove(self) -> None:
        """With its file's last table that is used go the unused ones."""
        if (gone := self.listing.value) is not None:
            rest = [entry for entry in self.entries if entry is not gone]
            is_last = gone.is_used and not any(
                e.is_used and e.table.path == gone.table.path for e in rest
            )
            self.entries = [e for e in rest if not (is_last and e.table.path == gone.table.path)]
        self.refresh()
        self._changed()

    def refresh(self, entry: Entry | None = None) -> None:
        # Where none of a file's tables is used, the user has to pick.
        decided = {e.table.path for e in self.entries if e.is_used}
        needed = [e for e in self.entries if e.is_used or e.is_told or e.table.path not in decided]
        picking = {e.table.path for e in self.entries if e.is_told}
        needed = [e for e in self.entries if e in needed or e.table.path in picking]
        listed = self.entries if self.everything.value else needed
        entry = entry or self.listing.value
        if entry not in listed:
            entry = next(iter(listed), None)
        options = [
            (f"{e.experiment.replace('_', '-') if e.is_used else 'unused'}: {e.table.label}", e)
            for e in listed
        ]
        show(self.everything, len(needed) < len(self.entries))
        with self._quiet:
            set_options(self.listing, options, entry)
            if entry is not None:
                self._present(entry)

    def _like(self, entry: Entry) -> list[Entry]:
        """Tables with the same headings, or none, which share the choices: each is made once."""
        own = list(filter(None, entry.table.headings))
        alike = (other for other in self.entries if list(filter(None, other.table.headings)) == own)
        return [other for other in alike if other is not entry]

    def _namesakes(self, entry: Entry) -> list[Entry]:
        """The same group in other files."""
        own = entry.table.name
        return [other for other in self._like(entry) if own and other.table.name == own]

    def _sources(self, entry: Entry) -> list[Source]:
        """Those that read this table. The survey reports what is wrong."""

        def reading(sources: Iterable[Source]) -> list[Source]:
            return [s for s in sources if any(t.origin is entry.table for t, _ in s.arranged.roles)]

        if not entry.is_used:
            return []
        known = reading(source for run in self.survey.runs for source in run.sources)
        if known and all(source.choices == entry.columns for source in known):
            return known
        others = [e for e in self.entries if e.is_used and e.experiment == entry.experiment]
        for entries in ([entry], others[:12]):
            with suppress(DataError):
                tables = [(own.table, own.columns) for own in entries]
                if found := reading(sources_of(tables, self.calibration)):
                    return found
        return known

    def _present(self, entry: Entry) -> None:
        sources, columns = self._sources(entry)[:2], entry.columns
        own = {(t, c): role for s in sources for (t, c), role in s.arranged.roles.items()}
        table = next((t for t, _ in own if t.origin is entry.table), entry.table)
        roles = {column: role for (t, column), role in own.items() if t.origin is entry.table}
        self.experiment.value = entry.experiment
        held = dict.fromkeys(f"{p}s" for s in sources if s.origin is entry.table for p in s.values)
        guess = f"({' and '.join(held) or 'events'})" if sources and not columns.holds else "guess"
        value = (columns.holds or "") if entry.is_used else "nothing"
        set_options(self.holds, [(guess if entry.is_used else "hits", ""), *_KINDS], value)
        names = [heading[:40] or f"column {i + 1}" for i, heading in enumerate(table.headings)]
        self.choices.present(entry, names, roles)
        header = [
            Html(f"<small>{roles.get(i, '')}</small>{escape(name)}")
            for i, name in enumerate(names[:_COLUMNS])
        ]
        try:
            with table.blamed():
                rows = [
                    [cell[:24] + "…" * (len(cell) > 24) for cell in cells[:_COLUMNS]]
                    for cells in table.sample[:_ROWS]
                ]
            words = "The first rows as they were read. A choice in brackets is a guess."
        except DataError as error:
            rows, words = [], explain(error)
        arrays = "".join(f"<li>{escape(line)}</li>" for line in entry.arrays)
        self.preview.value = theme.table(header, rows) + note(words)
        self.understood.value = self._first_shots(entry, sources) + (
            f"{note('All arrays of this file', 'heading')}<ul>{arrays}</ul>" if arrays else ""
        )

    def _first_shots(self, entry: Entry, sources: list[Source]) -> str:
        for done in self.survey.sorted_runs if sources else ():
            if any(t.origin is entry.table for s in done.run.sources for t, _ in s.arranged.roles):
                return (
                    note("The first shots, as understood", "heading")
                    + theme.table(("shot", "electrons", "ions"), first_shots(done))
                    + note(f"Read as {sources[0].arranged.words}.")
                )
        return ""

    def _moved(self) -> None:
        if (entry := self.listing.value) is not None:
            before = entry.table.path, entry.experiment
            for other in self.entries:  # A file's tables stay together.
                if (other.table.path, other.experiment) == before and (
                    other is entry or self._is_one_run(entry)
                ):
                    other.experiment = self.experiment.value
            self._edited()

    def _is_one_run(self, entry: Entry) -> bool:
        runs = (
            run
            for run in self.survey.runs
            if any(s.origin.path == entry.table.path for s in run.sources)
        )
        return len(list(runs)) == 1

    def _told(self) -> None:
        if (entry := self.listing.value) is not None:
            for own in (entry, *self._namesakes(entry)):
                own.is_used, own.is_told = self.holds.value != "nothing", True
                own.columns = replace(own.columns, holds=(own.is_used and self.holds.value) or None)
            self._edited()

    def _chosen(self, name: str, value: Any) -> None:
        if (entry := self.listing.value) is None:
            return
        before = getattr(entry.columns, name)
        others = [other for other in self._like(entry) if getattr(other.columns, name) == before]
        if name == "ion_shift":  # It belongs to one run, whichever of its tables is shown.
            runs = (run.sources for run in self.survey.runs)
            own = [
                s.origin for run in runs if any(s.origin is entry.table for s in run) for s in run
            ]
            others = [other for other in self.entries if other.table in own]
        for other in (entry, *others):
            other.columns = replace(other.columns, **{name: value})
        self._edited()

    def _edited(self) -> None:
        self.refresh()
        self._changed()
