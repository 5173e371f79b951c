"""The uploaded tables: a preview of each, and the choice of its columns."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import ipywidgets as w

from pepicodash.dashboard.importing.choices import Choices
from pepicodash.dashboard.importing.entries import EXPERIMENTS, Entry, Opened, alike, namesakes
from pepicodash.dashboard.importing.parts import row
from pepicodash.dashboard.importing.survey import Survey
from pepicodash.dashboard.importing.work import ImportWork
from pepicodash.dashboard.jobs.scratch import explain
from pepicodash.dashboard.widgets import theme
from pepicodash.dashboard.widgets.form import Form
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
    """`entries` are made anew from the work, and go back into it through `edited`."""

    def __init__(
        self,
        edited: Callable[[ImportWork], None],
        remove_all: Callable[[], None],
        fail: Callable[[Exception], None],
    ) -> None:
        self.entries: list[Entry] = []
        self.calibration, self.survey, self._work = Calibration(), Survey(), ImportWork()
        self._edited, self._quiet = edited, Quiet()
        self._seen: object = None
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
        clear = theme.button("Remove all", remove_all, "The calibration, axis and ions stay")
        left = styled(w.VBox([self.listing, self.everything, row(remove, clear)]), "pd-tables-list")
        views = styled(w.HBox([self.preview, self.understood]), "pd-views")
        right = w.VBox([row(self.experiment, self.holds, self.choices.more), self.choices, views])
        super().__init__([left, styled(right, "pd-fill", "pd-table")])
        self.add_class("pd-fill")
        self._form = Form(edited, shows_unused=self.everything, shows_more=self.choices.more)
        self._quiet.on_change(
            lambda: edited(replace(self._work, listed=self.listing.value or 0)), self.listing
        )
        self._quiet.on_change(self._moved, self.experiment)
        self._quiet.on_change(self._told, self.holds)

    @property
    def _entry(self) -> Entry | None:
        return None if self.listing.value is None else self.entries[self.listing.value]

    def remove(self) -> None:
        """With its file's last table that is used go the unused ones."""
        if (gone := self._entry) is not None:
            rest = [entry for entry in self.entries if entry is not gone]
            is_last = gone.is_used and not any(e.is_used and e.file == gone.file for e in rest)
            self._store([e for e in rest if not (is_last and e.file == gone.file)])

    def show(self, work: ImportWork, opened: Opened, survey: Survey, law: Calibration) -> None:
        self._work = work
        self._form.show(work)
        is_open = opened.has(work)
        seen = work.tables, work.columns, work.listed, work.shows_unused, is_open, law
        if seen == self._seen and survey is self.survey:
            return
        self._seen, self.survey, self.calibration = seen, survey, law
        self.entries = entries = opened.entries(work) if is_open else []
        # Where none of a file's tables is used, the user has to pick.
        settled = {e.file for e in entries if e.is_used} - {e.file for e in entries if e.is_told}
        needed = [k for k, e in enumerate(entries) if e.is_used or e.file not in settled]
        listed = range(len(entries)) if work.shows_unused else needed
        uses = [e.experiment.replace("_", "-") if e.is_used else "unused" for e in entries]
        options = [(f"{uses[k]}: {entries[k].table.label}", k) for k in listed]
        place = work.listed if work.listed in listed else next(iter(listed), None)
        show(self.everything, len(needed) < len(entries))
        with self._quiet:
            set_options(self.listing, options, place)
            if place is not None:
                self._present(entries[place])

    def _store(self, entries: list[Entry]) -> None:
        self._seen = None
        self._edited(self._work.with_tables(tuple(entry.plain for entry in entries)))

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
        if (entry := self._entry) is not None:
            before = entry.table.path, entry.experiment
            for other in self.entries:  # A file's tables stay together.
                if (other.table.path, other.experiment) == before and (
                    other is entry or self._is_one_run(entry)
                ):
                    other.experiment = self.experiment.value
            self._store(self.entries)

    def _is_one_run(self, entry: Entry) -> bool:
        runs = (
            run
            for run in self.survey.runs
            if any(s.origin.path == entry.table.path for s in run.sources)
        )
        return len(list(runs)) == 1

    def _told(self) -> None:
        if (entry := self._entry) is not None:
            for own in (entry, *namesakes(self.entries, entry)):
                own.is_used, own.is_told = self.holds.value != "nothing", True
                own.columns = replace(own.columns, holds=(own.is_used and self.holds.value) or None)
            self._store(self.entries)

    def _chosen(self, name: str, value: Any) -> None:
        if (entry := self._entry) is None:
            return
        before = getattr(entry.columns, name)
        others = [
            other for other in alike(self.entries, entry) if getattr(other.columns, name) == before
        ]
        if name == "ion_shift":  # It belongs to one run, whichever of its tables is shown.
            runs = (run.sources for run in self.survey.runs)
            own = [
                s.origin for run in runs if any(s.origin is entry.table for s in run) for s in run
            ]
            others = [other for other in self.entries if other.table in own]
        for other in (entry, *others):
            other.columns = replace(other.columns, **{name: value})
        self._store(self.entries)
