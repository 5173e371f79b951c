"""The uploaded tables: a preview of each, and the choice of its columns."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import ipywidgets as w

from pepicodash.dashboard.importing.parts import row, words
from pepicodash.dashboard.importing.survey import EXPERIMENTS, Entry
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
)
from pepicodash.data.calibration import Calibration
from pepicodash.data.errors import DataError
from pepicodash.data.hits.columns import Source, settle
from pepicodash.data.hits.preview import roles
from pepicodash.data.hits.runs import CHOPPED

_ROLES = {
    "shot": ("Shot", "The column with the laser shot's number"),
    "particle": ("Particle", "The column that tells electrons from ions"),
    "electron": ("Electron", "The column with an electron's energy or flight time"),
    "ion": ("Ion", "The column with an ion's mass or flight time"),
    "flag": ("Flag", "The column that tells a shot's experiment"),
}
_ROWS, _COLUMNS = 12, 60


class Tables(w.HBox):
    def __init__(self, changed: Callable[[], None], fail: Callable[[Exception], None]) -> None:
        self.entries: list[Entry] = []
        self.calibration = Calibration()
        self._changed, self._fail, self._quiet = changed, fail, Quiet()
        self.listing = w.Select(tooltip="Choose a table to see it")
        self.experiment = choice(
            "Experiment", [(e.replace("_", "-"), e) for e in EXPERIMENTS], "Which pulses were on"
        )
        kinds = [("guess", ""), ("electrons only", "electron"), ("ions only", "ion")]
        self.holds = choice("Holds", kinds, "For separate tables of electrons and of ions")
        marks = [("guess", ""), ("point", "."), ("comma", ",")]
        self.decimal = choice("Decimal mark", marks, "Matters for numbers such as 1,234")
        self.menus = {role: choice(label, [], tip) for role, (label, tip) in _ROLES.items()}
        self.particles = words(
            "Particle codes", "If they are numbers", "e.g. 0=electron 1=ion 2=ignore"
        )
        self.flags = words("Flag codes", "What the flags mean", "e.g. 1=pump-only 2=pump-probe")
        self.preview = styled(w.HTML(), "pd-preview")
        remove = theme.button("Remove this table", self.remove, "Leave the chosen table out")
        left = styled(w.VBox([self.listing, remove]), "pd-tables-list")
        codes = [styled(field, "pd-wide") for field in (self.particles, self.flags)]
        choices = [self.experiment, self.holds, self.decimal]
        right = w.VBox([row(*choices), row(*self.menus.values()), row(*codes), self.preview])
        super().__init__([left, styled(right, "pd-fill")])
        self.add_class("pd-fill")
        self._quiet.on_change(self.refresh, self.listing)
        self._quiet.on_change(self._chosen, *choices, *codes, *self.menus.values())

    def add(self, entries: list[Entry]) -> None:
        for entry in entries:
            for model in self._like(entry)[-1:]:
                entry.columns = replace(model.columns, holds=None)
        self.entries += entries
        self.refresh(entries[0])
        self._changed()

    def remove(self) -> None:
        self.entries = [entry for entry in self.entries if entry is not self.listing.value]
        self.refresh()
        self._changed()

    def refresh(self, entry: Entry | None = None) -> None:
        entry = entry or self.listing.value
        if entry not in self.entries:
            entry = next(iter(self.entries), None)
        options = [(f"{e.experiment.replace('_', '-')}: {e.table.label}", e) for e in self.entries]
        with self._quiet:
            set_options(self.listing, options, entry)
            if entry is not None:
                self._present(entry)

    def _like(self, entry: Entry) -> list[Entry]:
        """Tables with the same headings, which share the choices so that each is made once."""
        alike = (other for other in self.entries if other.table.headings == entry.table.headings)
        return [other for other in alike if other is not entry]

    def _present(self, entry: Entry) -> None:
        columns, headings = entry.columns, entry.table.headings
        source: Source | None = None
        with suppress(DataError):  # The survey reports it.
            source = settle(entry.table, columns, self.calibration)
        self.experiment.value = entry.experiment
        self.decimal.value = columns.decimal or ""
        guess = "guess"
        if source is not None and not columns.holds:
            guess = f"({' and '.join(f'{particle}s' for particle in source.values)})"
        set_options(self.holds, [(guess, ""), *self.holds.options[1:]], columns.holds or "")
        names = [heading[:40] or f"column {i + 1}" for i, heading in enumerate(headings)]
        used: dict[str, int | None] = {}
        if source is not None:
            used = {"shot": source.shot, "particle": source.particle, "flag": source.flag}
            used |= {particle: value.column for particle, value in source.values.items()}
        for role, menu in self.menus.items():
            chosen, column = getattr(columns, role), used.get(role)
            guess = "guess" if chosen or column is None else f"({names[column]})"
            set_options(menu, [(guess, 0), *((n, i + 1) for i, n in enumerate(names))], chosen or 0)
            is_other = role in ("electron", "ion") and bool(used) and role not in used
            show(menu, not (is_other or (role == "particle" and columns.holds)))
        for field, meanings in ((self.particles, columns.particles), (self.flags, columns.flags)):
            field.value = " ".join(f"{cell}={meaning}" for cell, meaning in meanings.items())
        show(self.particles, source is None or source.particle is not None)
        for widget in (self.flags, self.menus["flag"]):
            show(widget, entry.experiment == CHOPPED)
        marks = roles(source) if source else {}
        header = [
            Html(f"<small>{marks.get(i, '')}</small>{escape(name)}")
            for i, name in enumerate(names[:_COLUMNS])
        ]
        rows = ([cell[:24] for cell in cells[:_COLUMNS]] for cells in entry.table.sample[:_ROWS])
        self.preview.value = theme.table(header, rows) + note(
            "The first rows as they were read. A choice in brackets is a guess."
        )

    def _chosen(self) -> None:
        if (entry := self.listing.value) is None:
            return
        try:
            particles, flags = _meanings(self.particles.value), _meanings(self.flags.value)
        except DataError as error:
            self._fail(error)
            return
        entry.experiment = self.experiment.value
        before, entry.columns = (
            entry.columns,
            replace(
                entry.columns,
                **{role: menu.value or None for role, menu in self.menus.items()},
                holds=self.holds.value or None,
                decimal=self.decimal.value or None,
                particles=particles,
                flags=flags,
            ),
        )
        for other in self._like(entry):
            if replace(other.columns, holds=before.holds) == before:
                other.columns = replace(entry.columns, holds=other.columns.holds)
        self.refresh()
        self._changed()


def _meanings(text: str) -> dict[str, str]:
    pairs = [
        pair.split("=") for pair in re.split(r"[\s,;]+", re.sub(r"\s*=\s*", "=", text)) if pair
    ]
    if any(len(pair) != 2 for pair in pairs):
        raise DataError(f"Write codes as 0=electron 1=ion or 0=pump-only, not as {text!r}.")
    return dict(pairs)
