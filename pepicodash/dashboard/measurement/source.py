"""What follows from a data set's value: its counts, its settings, and its script."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ipywidgets import Widget

from pepicodash.dashboard.measurement import snippet
from pepicodash.dashboard.measurement.controls import MAIN_SLIDERS, own_values
from pepicodash.dashboard.measurement.data_set import DataSet, Origin
from pepicodash.dashboard.measurement.method import USUAL
from pepicodash.dashboard.work import Inputs, decode, encode
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import TABLE
from pepicodash.inference.settings import Settings
from pepicodash.model.mocks.mock import Mock
from pepicodash.model.mocks.presets import PRESETS, as_mock
from pepicodash.model.mocks.simulation import simulate

MOCK_SECONDS = 20  # In a hopeless corner of the sliders, the verdict should not take minutes.


@dataclass(frozen=True)
class Source:
    """An entry of the Data menu. slider: the scan's, if this is one of its delays."""

    origin: Origin
    inputs: Inputs = field(compare=False)
    slider: Widget | None = field(default=None, compare=False)

    @property
    def content(self) -> Mock | Measurement:
        origin = self.origin
        return self.inputs.get(origin.data) if origin.data else as_mock(origin.preset)

    @property
    def mock(self) -> Mock | None:
        return content if isinstance(content := self.content, Mock) else None

    @property
    def label(self) -> str:
        return self.origin.label

    @property
    def masses(self) -> Sequence[str]:
        """The ions' names before any were typed."""
        return (content.axes if isinstance(content := self.content, Mock) else content).masses

    @property
    def description(self) -> str:
        if isinstance(data := self.content, Mock):
            return data.description
        shots = ", ".join(f"{n.replace('_', '-')} {e.shots:,}" for n, e in data.experiments.items())
        ions = "1 ion" if data.shape[0] == 1 else f"{data.shape[0]} ions"
        delay = "" if data.delay is None else f" Delay {data.delay:g} fs."
        return f"{ions} in {data.regular.stop:,} bins. Shots: {shots}.{delay}"

    def sliders(self, moved: dict[str, Any]) -> dict[str, Any]:
        """The arguments of `simulate`; none for measured data."""
        if (mock := self.mock) is None:
            return {}
        own = own_values(mock) | {"shots": encode(mock.shots), "every_shot": False}
        return own | {name: value for name, value in moved.items() if name in own}

    def usual(self, chosen: DataSet) -> dict[str, Any]:
        """The method until the user chooses. It leaves out what a mock lacks with these sliders."""
        if (mock := self.mock) is None:
            return USUAL
        values = self.sliders(chosen.sliders)
        groups = {row.group for name, row in TABLE.items() if values[name] and not row.describes}
        is_uneven = mock.efficiency_e is not None or mock.efficiency_i is not None
        is_faulty = "fault" in groups or is_uneven or mock.dead_time_e or mock.dead_time_i
        is_unsteady = groups & {"fluctuation", "source"} or mock.jitter or mock.wander
        return USUAL | {
            "detector": "auto" if is_faulty or chosen.method.get("apparatus") else "ideal",
            "fluctuations": "auto" if is_unsteady else "off",
            "max_seconds": MOCK_SECONDS,
        }

    def method(self, chosen: DataSet) -> dict[str, Any]:
        """Every field of `Settings`, encoded."""
        return self.usual(chosen) | chosen.method | chosen.longer

    def settings(self, chosen: DataSet) -> Settings:
        """A saved apparatus and the regions know the ions by name, and follow their renaming."""
        names = dict(zip(self.masses, chosen.names, strict=False))
        return decode(Settings, self.method(chosen)).renamed(names)

    def data(self, chosen: DataSet, progress: Callable[[float], None] | None = None) -> Measurement:
        """Before merging. Without `progress`, which is for slow work, no shot is drawn singly."""
        if isinstance(data := self.content, Mock):
            values = self.sliders(chosen.sliders)
            values["every_shot"] &= progress is not None
            data = simulate(data, **values, seed=self.method(chosen)["seed"], progress=progress)
        return replace(data, masses=chosen.names) if chosen.names else data

    def code(self, chosen: DataSet) -> str:
        """An expression that makes `data` again, if there is one."""
        if self.origin.preset not in PRESETS:
            return self.origin.code
        mock = PRESETS[self.origin.preset]
        usual = {"every_shot": False} | own_values(mock) | vars(mock.parameters)
        values = self.sliders(chosen.sliders).items()
        used = {k: v for k, v in values if k in MAIN_SLIDERS or v != usual[k]}
        seed = self.method(chosen)["seed"]
        return snippet.call("simulate", repr(self.origin.preset), **used, seed=seed)

    def script(self, chosen: DataSet) -> tuple[str, ...]:
        """Lines that make `result` again; none if only a downloaded result can."""
        if self.origin.file and chosen.result and chosen.result.digest == self.origin.result:
            return (f"result = {snippet.call('load_result', repr(self.origin.file))}",)
        if not (code := self.code(chosen)):
            return ()
        code = snippet.call("rebin", code, str(chosen.merge)) if chosen.merge > 1 else code
        settings = decode(Settings, self.method(chosen))  # The ions are renamed afterwards.
        return f"data = {code}", f"result = {snippet.reconstruction(settings, 'data')}"

    def files(self, chosen: DataSet) -> dict[str, str]:
        """Those that `script` may read, each with a digest of what it must hold."""
        origin, found = self.origin, {}
        if origin.file and origin.data:
            found[origin.file] = origin.result or origin.data.digest
        if saved := decode(Settings, self.method(chosen)).apparatus:
            content = repr(encode(saved)).encode()
            found[snippet.apparatus_name(saved)] = hashlib.sha256(content).hexdigest()
        return found
