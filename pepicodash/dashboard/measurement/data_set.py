"""All that was chosen for one data set, as a plain value."""

import hashlib
import json
from dataclasses import dataclass, field, replace
from typing import Any

from pepicodash.dashboard.measurement.fit_choices import FitChoices
from pepicodash.dashboard.work import Input, encode
from pepicodash.results.presentation import Presentation


@dataclass(frozen=True)
class Origin:
    """Where a data set's counts come from. It is also what tells one from another.

    number: that of the user's own data sets, in the order of their opening; 0 for a preset.
    preset, data: the name of a built-in mock; or else the measurement or mock, as it came.
    code: an expression that gives a script these data, if there is one.
    file: the name of the file that it reads. result: the digest of the result in that file.
    lesson: the title of the lesson that set it up. is_delay: whether it is one of the scan's.
    """

    number: int = 0
    preset: str = ""
    data: Input | None = None
    code: str = ""
    file: str = ""
    result: str = ""
    is_mock: bool = False
    lesson: str = ""
    is_delay: bool = False

    @property
    def label(self) -> str:
        name = self.data.name if self.data else self.preset
        if self.is_mock:
            return f"lesson: {self.lesson}" if self.lesson else f"mock: {name}"
        return self.file or name or "data"


@dataclass(frozen=True)
class Overlaid:
    """A second result. lines: a script that makes it as `other`, if there is one.
    files: those that the script reads, each with a digest of what it must hold.
    """

    result: Input
    lines: tuple[str, ...] = ()
    files: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class DataSet:
    """A new field is kept and saved with the result without further ado; see `whole_result`.

    sliders: those of a mock's that were moved.
    method: the fields of `Settings` that were chosen, encoded. They may contradict each other.
    names: of the ions, if they were typed.
    overlay: the one that came with its file.
    result, other: the outcome for `request`, and under the other prior. A mock's are made again.
    longer: the settings with which `result` was sampled further.
    saved: the `mark` of what its file holds.
    """

    origin: Origin = field(default_factory=Origin)
    sliders: dict[str, Any] = field(default_factory=dict)
    method: dict[str, Any] = field(default_factory=dict)
    merge: int = 1
    compare: bool = False
    names: tuple[str, ...] = ()
    presentation: Presentation = field(default_factory=Presentation)
    fits: FitChoices = field(default_factory=FitChoices)
    overlay: Overlaid | None = None
    result: Input | None = None
    other: Input | None = None
    longer: dict[str, float] = field(default_factory=dict)
    saved: str = ""

    @property
    def request(self) -> tuple[Any, ...]:
        """All that decides the reconstruction."""
        return self.origin, self.sliders, self.method, self.merge

    def edited(self, **changes: Any) -> "DataSet":
        """An outcome does not outlast its request."""
        new = replace(self, **changes)
        if new.request != self.request:
            new = replace(new, result=None, other=None, longer={})
        return new if new.compare else replace(new, other=None)

    @property
    def mark(self) -> str:
        """Equal where a saved file would lack nothing; the same settings give the same draws.

        A zoom, a menu or the band in hand is not work, and a scan saves what its delays share.
        """
        shown = self.presentation
        typed = {k: v for k, v in shown.views.items() if "labels/" in k or "units/" in k}
        work = replace(self, presentation=replace(shown, band=None, views=typed))
        plain = encode(replace(work, other=None, saved="")) | {"result": bool(self.result)}
        plain["origin"] = plain["origin"]["data"]
        if self.origin.is_delay:
            plain = {name: plain[name] for name in ("method", "merge", "longer", "fits")}
        return hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()[:16]

    @property
    def is_unsaved(self) -> bool:
        return not self.origin.is_mock and self.mark != self.saved

    def as_saved(self) -> "DataSet":
        return replace(self, saved=self.mark)
