"""Without a pump-only run, the probe-only background is fitted in the place of the first channel.

These put what comes out under the paper's names and in its order, with an empty first channel.
"""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import BACKGROUND, PROBE
from pepicodash.model.layout import NAMES, SLOT

Value = TypeVar("Value")
_PAIRS = {"lambda1": "lambda3", "sigma1": "sigma3", "drift": "drift_probe"}
_PAIRS |= {"pump_only": "probe_only"}
_OTHER = _PAIRS | {second: first for first, second in _PAIRS.items()}


def paper_name(data: Measurement, name: str) -> str:
    """Of a parameter or a run; also the reverse."""
    return name if data.pump_only else _OTHER.get(name, name)


def paper_names(data: Measurement, values: Mapping[str, Value]) -> dict[str, Value]:
    return {paper_name(data, name): value for name, value in values.items()}


def paper_channel(data: Measurement, channel: int) -> int:
    return PROBE if channel == BACKGROUND and not data.pump_only else channel


def probe_channel(channels: int) -> int:
    """Where a probe-only background is fitted, among so many channels."""
    return PROBE if channels > PROBE else BACKGROUND


def paper_pi(data: Measurement, pi: Floats) -> Floats:
    """For π [..., slot]; also the reverse."""
    return pi[..., [SLOT[paper_name(data, name)] for name in NAMES]]


def paper_channels(data: Measurement, values: Floats, axis: int = -3, fill: float = 0) -> Floats:
    """`axis` is that of the channels, and the empty one holds `fill`."""
    return values if data.pump_only else np.insert(np.flip(values, axis), 0, fill, axis)
