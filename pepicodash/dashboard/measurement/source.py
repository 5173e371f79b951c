"""Where the dashboard's data come from: a mock under the sliders, a measurement, or a result."""

from dataclasses import dataclass
from typing import Any

from ipywidgets import Widget

from pepicodash.dashboard.measurement.snippet import call
from pepicodash.data.measurement import Measurement
from pepicodash.model.mocks.mock import Mock
from pepicodash.model.mocks.presets import PRESETS
from pepicodash.model.mocks.simulation import simulate
from pepicodash.results.result import Result


@dataclass(frozen=True, eq=False)
class Source:
    """file: the name under which `content` was read, if a script can read it again.
    slider: the control that picked it, as a scan's delay slider does.
    """

    content: Mock | Measurement | Result
    file: str | None = None
    slider: Widget | None = None

    @property
    def mock(self) -> Mock | None:
        return self.content if isinstance(self.content, Mock) else None

    @property
    def result(self) -> Result | None:
        return self.content if isinstance(self.content, Result) else None

    @property
    def _origin(self) -> Mock | Measurement:
        return self.content.data if isinstance(self.content, Result) else self.content

    @property
    def label(self) -> str:
        return (
            f"mock: {self._origin.name}" if self.mock else self.file or self._origin.name or "data"
        )

    @property
    def description(self) -> str:
        if isinstance(data := self._origin, Mock):
            return data.description
        shots = ", ".join(f"{n.replace('_', '-')} {e.shots:,}" for n, e in data.experiments.items())
        ions = "1 ion" if data.shape[0] == 1 else f"{data.shape[0]} ions"
        delay = "" if data.delay is None else f" Delay {data.delay:g} fs."
        return f"{ions} in {data.regular.stop:,} bins. Shots: {shots}.{delay}"

    def data(self, sliders: dict[str, Any], seed: int) -> tuple[Measurement, str | None]:
        """The measurement, and an expression that makes it again if there is one."""
        if isinstance(origin := self._origin, Mock):
            used = {k: v for k, v in sliders.items() if v or getattr(origin.parameters, k)}
            code = call("simulate", repr(origin.name), **used, seed=seed)
            is_preset = PRESETS.get(origin.name) is origin
            return simulate(origin, **used, seed=seed), code if is_preset else None
        if self.file is None:
            return origin, None
        return origin, f"{self.reopening}.data" if self.result else call("load", repr(self.file))

    @property
    def reopening(self) -> str:
        return call("load_result", repr(self.file))
