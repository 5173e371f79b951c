"""The user's own data sets: each as it was left, and whether its work has been saved."""

from dataclasses import dataclass

from pepicodash.dashboard.measurement.source import Source
from pepicodash.dashboard.measurement.state import State
from pepicodash.data.measurement import Measurement
from pepicodash.data.saved_apparatus import SavedApparatus
from pepicodash.results.result import Result

MOST_SOURCES = 5  # Each holds its draws in memory.


@dataclass(frozen=True, eq=False)
class Finished:
    """A data set's last result, with the bins that were merged for it, the data before that, and
    the saved apparatus before its ions were renamed."""

    state: State
    merge: int
    unmerged: Measurement
    apparatus: SavedApparatus | None


@dataclass(eq=False)
class _Entry:
    saved: object
    finished: Finished | None = None


class Shelf:
    """Presets are not on it, since a click makes them again."""

    def __init__(self) -> None:
        self._entries: dict[Source, _Entry] = {}

    @property
    def menu(self) -> list[tuple[str, Source]]:
        """Unsaved work stays beside a newer file of the same name."""
        entries = []
        for number, source in enumerate(sources := list(self._entries), 1):
            newer = sum(other.label == source.label for other in sources[number:])
            entries.append((source.label + f" ({newer} earlier)" * bool(newer), source))
        return entries

    @property
    def unsaved(self) -> bool:
        """A scan's delays are saved with their scan. A zoom or a menu alone is not work."""
        return any(self._is_unsaved(source) for source in self._entries)

    def add(self, source: Source) -> None:
        """It replaces an earlier form of itself. If there is no room, saved work goes first."""
        if source in self._entries:
            return
        for old in list(self._entries):
            is_spare = old.label == source.label and not self._is_unsaved(old)
            if is_spare or old.choices is source.choices or (old.slider and source.slider):
                del self._entries[old]
        if len(self._entries) >= MOST_SOURCES:
            del self._entries[min(self._entries, key=self._is_unsaved)]
        is_on_disk = source.file is not None and not source.steps
        self._entries[source] = _Entry(_mark(source, source.result) if is_on_disk else None)

    def finished(self, source: Source) -> Finished | None:
        return self._entries[source].finished if source in self._entries else None

    def keep(self, source: Source, finished: Finished) -> None:
        if source in self._entries and not source.mock:
            self._entries[source].finished = finished

    def mark_saved(self, source: Source, result: Result) -> None:
        if source in self._entries:
            self._entries[source].saved = _mark(source, result)

    def _is_unsaved(self, source: Source) -> bool:
        entry = self._entries[source]
        result = entry.finished.state.result if entry.finished else source.result
        return not (source.mock or source.slider) and _mark(source, result) != entry.saved


def _mark(source: Source, result: Result | None) -> object:
    """Equal where a saved file would lack nothing; the same settings give the same draws."""
    choices = source.choices
    typed = {k: v for k, v in choices.views.items() if "labels/" in k or "units/" in k}
    sampled = result and (result.settings, result.spectrum_draws.shape)
    return sampled, choices.names, tuple(choices.roles), tuple(choices.kept), typed
