"""The controls for what a table does not say itself."""

from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets as w

from pepicodash.dashboard.importing.entries import Entry
from pepicodash.dashboard.importing.parts import row, words
from pepicodash.dashboard.widgets.theme import (
    Quiet,
    choice,
    on_change,
    set_options,
    show,
    styled,
    tick,
)
from pepicodash.data.errors import DataError
from pepicodash.data.hits.columns import Columns
from pepicodash.data.hits.runs import CHOPPED
from pepicodash.data.hits.typed import FORMS, parsed, written

# Each choice of one column: its label and its tooltip.
_MENUS = {
    "shot": ("Shot", "The column with the laser shot's number"),
    "particle": ("Particle", "The column that tells electrons from ions"),
    "electron": ("Electron", "The column with an electron's energy or flight time"),
    "ion": ("Ion", "The column with an ion's mass or flight time"),
    "flag": ("Flag", "The column that tells a shot's experiment"),
    "delay": ("Delay", "The column of delays or of a stage's positions"),
    "electron_count": ("Electron count", "The column with each shot's number of electrons"),
    "ion_count": ("Ion count", "The column with each shot's number of ions"),
    "electron_first": ("First electron", "In a table of events: the row of its first electron"),
    "ion_first": ("First ion", "In a table of events: the row of its first ion"),
}
_TEXTS = {
    "particles": ("Particle codes", "What the codes mean; for time tags, also 3=laser"),
    "flags": ("Flag codes", "What the flags mean"),
    "cycle": ("Or in turn", "The experiments of shots 0, 1, …, where there is no flag"),
    "shot": (
        "Shot columns",
        "Several that make a shot, as train+pulse, or row where each row is one",
    ),
    "electron": ("Electron columns", "Several hits across a row: T*, 5,8,11, 5::3, or 2:"),
    "ion": ("Ion columns", "Several hits across a row: T*, 5,8,11, 5::3, or 2:"),
    "padding": ("Padding", "What fills the unused places of a row"),
    "time_unit": ("Times are in", "The file's times then become ns"),
    "particle_times": ("Particles by time", "Each particle's flight times"),
    "wrap": ("Counter wraps at", "Where the shot number starts again, or restart"),
    "ion_shift": ("Shift the ions", "Added to their shot numbers in this run, from a shot on"),
}
_EXAMPLES = {"shot": "1+2", "electron": "5::3", "ion": "2:", "time_unit": "ps"}
_EXAMPLES |= {"padding": "-1", "wrap": "256", "ion_shift": "900:-1"}


class Choices(w.VBox):
    """changed(name, value): a field of `Columns` was set."""

    def __init__(
        self, changed: Callable[[str, Any], None], fail: Callable[[Exception], None]
    ) -> None:
        self._changed, self._fail, self._quiet = changed, fail, Quiet()
        self._columns = Columns()
        self.menus = {name: choice(label, [], tip) for name, (label, tip) in _MENUS.items()}
        self.texts = {
            name: words(label, tip, f"e.g. {_EXAMPLES.get(name) or FORMS[name][1]}")
            for name, (label, tip) in _TEXTS.items()
        }
        marks = [("guess", ""), ("point", "."), ("comma", ",")]
        self.plain = {
            "decimal": choice("Decimal mark", marks, "Matters for numbers such as 1,234"),
        }
        menus, texts, plain = self.menus, self.texts, self.plain
        for name in ("particles", "flags", "cycle", "particle_times"):
            styled(texts[name], "pd-wide")
        self.more = tick("More choices", "For rows of several hits, counters, time tags and slips")
        links = ("electron_count", "ion_count", "electron_first", "ion_first")
        self._more = w.VBox(
            [
                row(*(texts[name] for name in ("shot", "electron", "ion", "padding"))),
                row(*(menus[name] for name in links)),
                row(
                    *(texts[n] for n in ("time_unit", "particle_times", "wrap", "ion_shift")),
                    plain["decimal"],
                ),
            ]
        )
        first = row(*(menus[name] for name in _MENUS if name not in links))
        codes = row(*(texts[name] for name in ("particles", "flags", "cycle")))
        super().__init__([first, codes, self._more])
        show(self._more, False)
        on_change(lambda: show(self._more, self.more.value), self.more)
        for name, widget in (*menus.items(), *plain.items()):
            self._quiet.on_change(partial(self._picked, name, widget), widget)
        for name, widget in texts.items():
            self._quiet.on_change(partial(self._typed, name), widget)

    def present(self, entry: Entry, names: list[str], roles: dict[int, str]) -> None:
        """names: of its columns. roles: what they were taken for; empty if it is not understood."""
        columns = self._columns = entry.columns
        with self._quiet:
            for name, menu in self.menus.items():
                own = {
                    name.replace("_", " "),
                    *(("value", f"{name} value") * (name in ("electron", "ion"))),
                }
                own |= {name.partition("_")[2]}
                guessed = [names[column] for column, role in roles.items() if role in own]
                self._fill(menu, getattr(columns, name), names, guessed)
                if name in ("electron", "ion", "particle"):
                    show(
                        menu,
                        bool(guessed or not roles or (name == "particle" and not columns.holds)),
                    )
            for name, text in self.texts.items():
                text.value = self._written(name)
            for name, widget in self.plain.items():
                widget.value = getattr(columns, name) or ""
        show(self.texts["particles"], not roles or "particle" in roles.values())
        for widget in (self.texts["flags"], self.texts["cycle"], self.menus["flag"]):
            show(widget, entry.experiment == CHOPPED)

    def _written(self, name: str) -> str:
        value = getattr(self._columns, name)
        return written(name, value) if name not in _MENUS or isinstance(value, str) else ""

    def _fill(self, menu: w.Dropdown, chosen: Any, names: list[str], guessed: list[str]) -> None:
        guess = f"({guessed[0]}{' …' * (len(guessed) > 1)})" if guessed and not chosen else "guess"
        options: list[tuple[str, Any]] = [(guess, 0), *((n, i + 1) for i, n in enumerate(names))]
        if chosen and chosen not in range(len(options)):  # Typed, or from a recipe.
            options.append((written("wishes", chosen), chosen))
        set_options(menu, options, chosen or 0)

    def _picked(self, name: str, widget: w.Widget) -> None:
        self._changed(name, widget.value or getattr(Columns(), name))

    def _typed(self, name: str) -> None:
        text = self.texts[name].value.strip()
        try:
            self._changed(name, parsed(name, text) if text else getattr(Columns(), name))
        except DataError as error:
            with self._quiet:
                self.texts[name].value = self._written(name)
            self._fail(error)
