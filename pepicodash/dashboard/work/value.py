"""The page's whole work."""

from dataclasses import dataclass, field
from typing import Any

from pepicodash.dashboard.measurement.desk import Desk
from pepicodash.data.saved_apparatus import SavedApparatus


@dataclass(frozen=True)
class TabWork:
    """work: a tab's value. It is still encoded while the tab is not built."""

    work: Any = None
    unsaved: bool = False


@dataclass(frozen=True)
class Work:
    """tabs: by title. front: the title of that in front. apparatuses: those in their menu."""

    desk: Desk = field(default_factory=Desk)
    tabs: dict[str, TabWork] = field(default_factory=dict)
    front: str = "Spectra"
    apparatuses: tuple[SavedApparatus, ...] = ()

    @property
    def unsaved(self) -> list[str]:
        """In words, what no downloaded file holds."""
        labels = {origin: label for label, origin in self.desk.menu}
        own = [labels[each.origin] for each in self.desk.data_sets if each.is_unsaved]
        return own + [f"the {title} tab" for title, tab in self.tabs.items() if tab.unsaved]
