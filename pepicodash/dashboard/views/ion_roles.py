"""A list in which the ions get their names, and their roles in the fragmentation probability."""

from collections.abc import Callable, Sequence

import ipywidgets as w

from pepicodash.dashboard.widgets.theme import Quiet, note, styled
from pepicodash.data.errors import DataError
from pepicodash.results.presentation import ROLES


class IonRoles(w.VBox):
    def __init__(
        self, rename: Callable[[list[str]], object], assign: Callable[[list[str]], object]
    ) -> None:
        self.names: list[w.Text] = []
        self.roles: list[w.Dropdown] = []
        self._rename, self._assign, self._quiet = rename, assign, Quiet()
        self._count = 0
        self._list = styled(w.GridBox(), "pd-roles")
        self.problem = w.HTML()
        super().__init__([w.HTML(note("Name the ions", "heading")), self.problem, self._list])
        self.add_class("pd-side")

    def update(self, names: Sequence[str], roles: Sequence[str]) -> None:
        while len(self.names) < len(names):
            self.names.append(w.Text(continuous_update=False, tooltip="Type a name, then Enter"))
            self.roles.append(w.Dropdown(options=ROLES, tooltip="Its role in the fragmentation"))
            self._quiet.on_change(self._renamed, self.names[-1])
            self._quiet.on_change(lambda: self._assign(self._values(self.roles)), self.roles[-1])
        self._count, self.problem.value = len(names), ""
        rows = list(zip(self.names, self.roles, strict=True))[: self._count]
        with self._quiet:
            for (box, menu), name, role in zip(rows, names, roles, strict=True):
                box.value, menu.value = name, role
        self._list.children = [widget for row in rows for widget in row]

    def _renamed(self) -> None:
        try:
            self._rename(self._values(self.names))
            self.problem.value = ""
        except DataError as error:
            self.problem.value = note(error, "error")

    def _values(self, widgets: Sequence[w.Widget]) -> list[str]:
        return [widget.value for widget in widgets[: self._count]]
