"""Warnings, each beside the buttons that would mend it."""

from collections.abc import Callable, Sequence
from functools import partial

import ipywidgets as w

from pepicodash.dashboard.measurement.remedies import remedies_for
from pepicodash.dashboard.widgets.theme import button, folded, set_stale, styled
from pepicodash.data.errors import Notice
from pepicodash.data.warning_codes import Remedy
from pepicodash.results.result import Result


class WarningList(w.VBox):
    """`buttons` are those on show, by their words. Widgets are made once and used again."""

    def __init__(self, apply: Callable[[Remedy], object]) -> None:
        super().__init__()
        self.buttons: dict[str, w.Button] = {}
        self._apply = apply
        self._rows: list[w.HBox] = []
        self._made: dict[tuple[int, Remedy], w.Button] = {}
        self.add_class("pd-warnings")

    @property
    def value(self) -> str:
        """All warnings, as HTML."""
        return "".join(row.children[0].value for row in self.children)

    def show(self, notices: Sequence[Notice], result: Result) -> None:
        while len(self._rows) < len(notices):
            self._rows.append(styled(w.HBox([styled(w.HTML(), "pd-grow")]), "pd-warning-row"))
        self.buttons = {}
        for number, (notice, row) in enumerate(zip(notices, self._rows, strict=False)):
            buttons = [self._button(number, remedy) for remedy in remedies_for(notice.code, result)]
            row.children[0].value = folded(notice.message)
            row.children = [row.children[0], *buttons]
            self.buttons |= {made.description: made for made in buttons}
        self.children = self._rows[: len(notices)]

    def clear(self) -> None:
        self.children, self.buttons = [], {}

    def set_stale(self, stale: bool) -> None:
        set_stale(self, stale)
        for made in self._made.values():
            made.disabled = stale

    def _button(self, row: int, remedy: Remedy) -> w.Button:
        if (row, remedy) not in self._made:
            action = partial(self._apply, remedy)
            self._made[row, remedy] = button(remedy.words, action, "Do this, and reconstruct again")
        return self._made[row, remedy]
