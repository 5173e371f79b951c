"""Where the dashboard's data come from: a mock under the sliders, a measurement, or a result."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from ipywidgets import Widget

from pepicodash.dashboard.measurement.choices import Choices
from pepicodash.dashboard.measurement.controls import MAIN_SLIDERS
from pepicodash.dashboard.measurement.snippet import call
from pepicodash.data.measurement import Experiment, Measurement
from pepicodash.model.mocks.mock import Mock
from pepicodash.model.mocks.presets import PRESETS
from pepicodash.model.mocks.simulation import simulate
from pepicodash.results.result import Result


@dataclass(frozen=True, eq=False)
class Source:
    """file: the name under which `content` was read, if a script can read it again.
    slider: the control that picked it, as a scan's delay slider does.
    given: the choices to go on with, where the data set is one that was on screen before.
    steps: the package's functions that made `content` from the file's data, such as flag_overflow.
    """

    content: Mock | Measurement | Result
    file: str | None = None
    slider: Widget | None = None
    given: Choices | None = None
    steps: tuple[str, ...] = ()
    _is_saved_result: bool = False

    @cached_property
    def choices(self) -> Choices:
        """They stay with this source, also while another is on screen."""
        return self.given or self.first_choices()

    def first_choices(self) -> Choices:
        if isinstance(data := self.origin, Mock):
            empty = Experiment(np.zeros(data.signal.shape, dtype=int), 1, {})
            data = data.measurement({"pump_only": empty, "pump_probe": empty})
        return Choices.of(data, self.result.presentation if self.result else None)

    def amended(self, data: Measurement, step: str) -> "Source":
        """The same data set after one of the package's functions, with the choices made for it."""
        is_result = self._is_saved_result or self.result is not None
        return Source(data, self.file, None, self.choices, (*self.steps, step), is_result)

    @property
    def mock(self) -> Mock | None:
        return self.content if isinstance(self.content, Mock) else None

    @property
    def result(self) -> Result | None:
        return self.content if isinstance(self.content, Result) else None

    @property
    def origin(self) -> Mock | Measurement:
        return self.content.data if isinstance(self.content, Result) else self.content

    @property
    def masses(self) -> Sequence[str]:
        """The ions' names before any were typed."""
        return (self.origin.axes if isinstance(self.origin, Mock) else self.origin).masses

    @property
    def label(self) -> str:
        return f"mock: {self.origin.name}" if self.mock else self.file or self.origin.name or "data"

    @property
    def description(self) -> str:
        if isinstance(data := self.origin, Mock):
            return data.description
        shots = ", ".join(f"{n.replace('_', '-')} {e.shots:,}" for n, e in data.experiments.items())
        ions = "1 ion" if data.shape[0] == 1 else f"{data.shape[0]} ions"
        delay = "" if data.delay is None else f" Delay {data.delay:g} fs."
        return f"{ions} in {data.regular.stop:,} bins. Shots: {shots}.{delay}"

    def data(
        self, sliders: dict[str, Any], seed: int, progress: Callable[[float], None] | None = None
    ) -> Measurement:
        """`sliders` are the arguments of `simulate`, which a file ignores."""
        if isinstance(origin := self.origin, Mock):
            return simulate(origin, **sliders, seed=seed, progress=progress)
        return origin

    def code(self, sliders: dict[str, Any], seed: int) -> str | None:
        """An expression that makes `data` again, if there is one."""
        if isinstance(origin := self.origin, Mock):
            usual = {"every_shot": False} | vars(origin.parameters)
            used = {k: v for k, v in sliders.items() if k in MAIN_SLIDERS or v != usual[k]}
            code = call("simulate", repr(origin.name), **used, seed=seed)
            return code if PRESETS.get(origin.name) is origin else None
        if self.file is None:
            return None
        is_result = self.result or self._is_saved_result
        code = f"{self.reopening}.data" if is_result else call("load", repr(self.file))
        for step in self.steps:
            code = call(step, code)
        return code

    @property
    def reopening(self) -> str:
        return call("load_result", repr(self.file))
