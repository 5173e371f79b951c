"""The page with each sweep's rate, efficiencies and position."""

from collections.abc import Callable, MutableMapping, Sequence
from functools import partial
from typing import Any

import ipywidgets as w

from pepicodash.dashboard.measurement.snippet import Recipe, Variable
from pepicodash.dashboard.widgets.figure_view import FigureView
from pepicodash.dashboard.widgets.theme import button, escape, show, styled
from pepicodash.plotting.sweeps import plot_sweeps
from pepicodash.results.sweeps import Sweeps

Toggle = Callable[[str], None]

_MOST_OFFERS = 3
_CAN = "Analyse again without this sweep, or with it. It stays in the table."
_CANNOT = "It was added before it came here. Add or import the files again without it."


class SweepRow(w.HBox):
    def __init__(self, toggle: Toggle) -> None:
        self.name, self.cells = "", styled(w.HTML(), "pd-grow")
        self.toggle = button("", lambda: toggle(self.name), _CAN)
        super().__init__([self.toggle, self.cells])


class SweepsPage(w.VBox):
    """`toggle` gets the name of a sweep that is to be left out or taken back.

    `offers` has such a button for each sweep that differs, to stand beside the warning.
    """

    def __init__(self, toggle: Toggle) -> None:
        self._toggle, self.rows = toggle, list[SweepRow]()
        self._offered: dict[str, w.Button] = {}
        self._drawn: object = None
        self.figure, self.offers = FigureView("sweeps"), styled(w.HBox(), "pd-toolbar")
        self._header = styled(w.HTML(), "pd-sweeps-header")
        self._list = styled(w.VBox(), "pd-sweeps-list")
        super().__init__([self.figure, self._header, self._list])
        self.add_class("pd-fill")

    def offer(self, names: Sequence[str]) -> None:
        for name in set(names := names[:_MOST_OFFERS]) - self._offered.keys():
            self._offered[name] = button(f"Leave out {name}", partial(self._toggle, name), _CAN)
        self.offers.children = [self._offered[name] for name in names]
        show(self.offers, bool(names))

    def draw(self, sweeps: Sweeps, of: Variable, views: MutableMapping[str, Any]) -> None:
        if (sweeps, of.lines) != self._drawn:
            self._drawn = sweeps, of.lines
            with self.figure.belonging_to(views):
                self.figure.show(Recipe(plot_sweeps, of))

    def show(self, sweeps: Sweeps, left_out: Sequence[str], can_choose: bool) -> None:
        """left_out: as the user has chosen, which the table follows only after the analysis."""
        header, *body = sweeps.rows()
        self._header.value = _cells(header, False)
        self.rows += [SweepRow(self._toggle) for _ in body[len(self.rows) :]]
        for row, cells, differs in zip(self.rows, body, sweeps.differs, strict=False):
            row.name, row.cells.value = cells[0], _cells(cells, differs)
            row.toggle.description = "Take back" if row.name in left_out else "Leave out"
            row.toggle.disabled = not can_choose
            row.toggle.tooltip = _CAN if can_choose else _CANNOT
        self._list.children = self.rows[: len(body)]


def _cells(cells: Sequence[str], differs: bool) -> str:
    spans = "".join(f"<span>{escape(cell)}</span>" for cell in cells)
    return f'<div class="pd-sweep{" pd-differs" * bool(differs)}">{spans}</div>'
