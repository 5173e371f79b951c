"""What a user has set in one figure, kept in its data set's dictionary of view settings."""

from collections.abc import Iterator, Mapping, MutableMapping
from contextlib import suppress
from typing import Any

from pepicodash.data.errors import DataError
from pepicodash.plotting.chart import WIDTHS, Limits, Look, checked_limits

# These hold for all figures of a data set.
_SHARED = {"width", "letters", "photon_energy"} | {
    f"{kind}/{axis}" for kind in ("labels", "units") for axis in ("energy", "binding energy")
}


class FigureSettings:
    """`views` may come from a file, so what is read from it is checked."""

    def __init__(self, figure: str, views: MutableMapping[str, Any]) -> None:
        self._figure, self.views = figure, views

    def _key(self, name: str) -> str:
        return name if name in _SHARED else f"{self._figure}/{name}"

    def get(self, name: str) -> Any:
        return self.views.get(self._key(name))

    def put(self, name: str, value: Any) -> None:
        """None forgets it."""
        if value is None:
            self.views.pop(self._key(name), None)
        else:
            self.views[self._key(name)] = list(value) if isinstance(value, tuple) else value

    def _of_kind(self, kind: str) -> Iterator[tuple[str, Any]]:
        for key, value in list(self.views.items()):
            name = key.removeprefix(f"{self._figure}/")
            if name.startswith(f"{kind}/") and key == self._key(name):
                yield name.removeprefix(f"{kind}/"), value

    @property
    def limits(self) -> Mapping[str, Limits]:
        limits = {}
        for name, ends in self._of_kind("limits"):
            with suppress(DataError):
                limits[name] = checked_limits(name, ends)
        return limits

    def look(self, names: list[str] | None = None) -> Look:
        """All that was set, or only what concerns the axes of these names."""
        found: dict[str, Any] = {"limits": self.limits}
        for kind in ("labels", "units"):
            found[kind] = {name: str(words) for name, words in self._of_kind(kind)}
        for kind, values in found.items():
            found[kind] = {n: v for n, v in values.items() if names is None or n in names}
        found["width"] = self.get("width") if self.get("width") in list(WIDTHS) else None
        found["letters"] = self.get("letters") is True
        return Look(**{key: value for key, value in found.items() if value})  # type: ignore[typeddict-item]
