"""Whether leaving the page would lose work."""

from pepicodash.dashboard.measurement.source import Source
from pepicodash.results.result import Result


class Unsaved:
    """Follows the user's own data, not mocks, which a reload makes again, and not a scan's delays,
    which are saved with the scan. A zoom or a menu alone is not work."""

    def __init__(self) -> None:
        self._source: Source | None = None
        self._latest: object = None
        self._saved: object = None

    def __bool__(self) -> bool:
        return self._source is not None and self._mark(self._latest) != self._saved

    def follow(self, source: Source, result: Result | None) -> None:
        if source.mock or source.slider:
            return
        if source is not self._source:
            self._source, self._latest = source, None
            self._saved = self._mark(source.result and _identity(source.result))
            if source.file is None or source.steps:  # It exists nowhere else.
                self._saved = None
        if result:
            self._latest = _identity(result)

    def saved(self, source: Source, result: Result) -> None:
        if source is self._source:
            self._saved = self._mark(_identity(result))

    def _mark(self, result: object) -> object:
        assert self._source is not None
        choices = self._source.choices
        typed = {k: v for k, v in choices.views.items() if "labels/" in k or "units/" in k}
        return result, choices.names, tuple(choices.roles), tuple(choices.kept), typed


def _identity(result: Result) -> object:
    """The same for a renamed result, and for one that was sampled again alike."""
    return result.settings, result.spectrum_draws.shape
