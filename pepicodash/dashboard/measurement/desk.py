"""The open data sets as one value, and the handle by which a view edits its own."""

from collections.abc import Callable, Iterator, MutableMapping
from dataclasses import dataclass, field, replace
from typing import Any

from pepicodash.dashboard.measurement.data_set import DataSet, Origin, Overlaid
from pepicodash.results.presentation import Presentation

MOST_SAVED = 20  # Of the data sets whose work is in a file. Unsaved ones all stay.


@dataclass(frozen=True)
class Desk:
    """front: the data set on screen. passed_on: the method with which new ones start.
    overlay: it lies over all that have none of their own.
    """

    data_sets: tuple[DataSet, ...] = ()
    front: Origin | None = None
    passed_on: dict[str, Any] = field(default_factory=dict)
    overlay: Overlaid | None = None

    def find(self, origin: Origin | None) -> DataSet | None:
        return next((each for each in self.data_sets if each.origin == origin), None)

    @property
    def chosen(self) -> DataSet:
        return self.find(self.front) or DataSet()

    @property
    def overlaid(self) -> Overlaid | None:
        return self.chosen.overlay or self.overlay

    @property
    def next_number(self) -> int:
        return 1 + max((each.origin.number for each in self.data_sets), default=0)

    @property
    def menu(self) -> list[tuple[str, Origin]]:
        """All but the presets. Unsaved work stays beside a newer file of the same name."""
        own = [each.origin for each in self.data_sets if each.origin.number]
        newer = [sum(o.label == origin.label for o in own[k:]) for k, origin in enumerate(own, 1)]
        return [(o.label + f" ({n} earlier)" * bool(n), o) for o, n in zip(own, newer, strict=True)]

    def edited(self, origin: Origin | None, /, **changes: Any) -> "Desk":
        data_sets = (d.edited(**changes) if d.origin == origin else d for d in self.data_sets)
        return replace(self, data_sets=tuple(data_sets))

    def without(self, origin: Origin | None) -> "Desk":
        return replace(self, data_sets=tuple(d for d in self.data_sets if d.origin != origin))

    def turned_to(self, new: DataSet) -> "Desk":
        """With this data set on screen. A lesson ends there, and nothing unsaved is dropped."""
        if self.find(new.origin):
            data_sets = [new if old.origin == new.origin else old for old in self.data_sets]
        else:
            data_sets = [*filter(None, (_beside(old, new.origin) for old in self.data_sets)), new]
        spare = [d for d in data_sets if d.origin.number and not d.is_unsaved and d is not new]
        gone = [d.origin for d in spare[:-MOST_SAVED] + [d for d in spare if d.origin.lesson]]
        left = tuple(each for each in data_sets if each.origin not in gone)
        return replace(self, data_sets=left, front=new.origin)


def _beside(old: DataSet, new: Origin) -> DataSet | None:
    """What becomes of a data set when another is added: saved work gives way to its namesake."""
    if old.origin.is_delay and new.is_delay:
        return replace(old, origin=replace(old.origin, is_delay=False)) if old.is_unsaved else None
    is_namesake = old.origin.number and new.number and old.origin.label == new.label
    return None if is_namesake and not old.is_unsaved else old


class Editor(MutableMapping[str, Any]):
    """Reads and edits one data set. As a mapping, it is that one's view settings."""

    def __init__(
        self, read: Callable[[], DataSet] = DataSet, edit: Callable[..., object] = dict
    ) -> None:
        self._read, self.edit = read, edit

    @property
    def chosen(self) -> DataSet:
        return self._read()

    @property
    def presentation(self) -> Presentation:
        return self.chosen.presentation

    def present(self, **changes: Any) -> None:
        self.edit(presentation=replace(self.presentation, **changes))

    def __getitem__(self, key: str) -> Any:
        return self.presentation.views[key]

    def __setitem__(self, key: str, value: Any) -> None:
        self.present(views=self.presentation.views | {key: value})

    def __delitem__(self, key: str) -> None:
        self.present(views={k: v for k, v in self.presentation.views.items() if k != key})

    def __iter__(self) -> Iterator[str]:
        return iter(self.presentation.views)

    def __len__(self) -> int:
        return len(self.presentation.views)
