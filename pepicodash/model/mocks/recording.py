"""A mock's parameters and seed, as the first step of its record."""

import inspect
import secrets
from collections.abc import Callable
from dataclasses import fields
from functools import wraps
from numbers import Integral
from typing import Any, TypeVar, cast

import numpy as np

from pepicodash.data.record.steps import recorded
from pepicodash.model.mocks.mock import Mock
from pepicodash.model.mocks.presets import PRESETS

Simulator = TypeVar("Simulator", bound=Callable[..., Any])


def recording(simulator: Simulator) -> Simulator:
    """Records the call, with a seed drawn if none was given. `own` lists the arguments that no
    record can hold: a `Mock` that is no preset, and a generator in the place of a seed."""
    signature = inspect.signature(simulator)

    @wraps(simulator)
    def simulate(*given: Any, **named: Any) -> Any:
        if named.get("seed") is None:
            named["seed"] = secrets.randbits(32)
        made = simulator(*given, **named)
        bound = signature.bind(*given, **named)
        bound.apply_defaults()
        arguments = {name: value for name, value in bound.arguments.items() if value is not None}
        for name, parameter in signature.parameters.items():
            if parameter.kind is parameter.VAR_KEYWORD:
                arguments |= arguments.pop(name)
        arguments.pop("progress", None)
        own = [] if isinstance(named["seed"], Integral) else ["seed"]
        own += [name for name, value in arguments.items() if callable(value)]
        if isinstance(mock := arguments.get("preset"), Mock):
            arguments["preset"] = mock.name
            own += ["preset"] * (not _is_preset(mock))
        about = {"given": {k: v for k, v in arguments.items() if k not in own}, "own": own}

        def stamped(data: Any, **place: int) -> Any:
            truth = vars(data.truth.parameters)
            return recorded(data, simulator.__name__, **about, **place, parameters=truth)

        if isinstance(made, list):
            return [stamped(data, place=k) for k, data in enumerate(made)]
        return stamped(made)

    return cast(Simulator, simulate)


def _is_preset(mock: Mock) -> bool:
    preset = PRESETS.get(mock.name)
    return preset is not None and all(
        np.array_equal(getattr(mock, f.name), getattr(preset, f.name)) for f in fields(Mock)
    )
