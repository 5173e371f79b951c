"""Frozen dataclasses as plain JSON values, and back by their annotations."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import cache
from types import UnionType
from typing import Any, Literal, TypeVar, Union, cast, get_args, get_origin, get_type_hints

import numpy as np

from pepicodash.data.errors import DataError
from pepicodash.data.saved_apparatus import SavedApparatus

Kind = TypeVar("Kind")


def encode(value: Any) -> Any:
    """What `json.dumps` takes."""
    if is_dataclass(value):
        return {f.name: encode(getattr(value, f.name)) for f in fields(value) if f.init}
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {key: encode(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [encode(item) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, str | int | float | None):
        return value
    raise TypeError(f"A {type(value).__name__} is not plain, and cannot be part of the work.")


def decode(kind: type[Kind], plain: Any) -> Kind:
    """The reverse of `encode`. Missing fields take their defaults, and unknown ones are ignored.

    A union takes its first member that fits. Under `Any`, a tuple comes back as a list.
    Raises `DataError` for what does not fit.
    """
    try:
        return cast(Kind, _decoded(kind, plain))
    except DataError:
        raise
    except (TypeError, ValueError) as error:
        raise DataError(f"The kept work is damaged: {error}.") from error


def found_in(value: Any, kind: type[Kind]) -> Iterator[Kind]:
    """Every part of this kind, at any depth."""
    if isinstance(value, kind):
        yield value
    elif is_dataclass(value):
        yield from found_in([getattr(value, f.name) for f in fields(value)], kind)
    elif isinstance(value, Mapping | tuple | list):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from found_in(item, kind)


def _decoded(kind: Any, plain: Any) -> Any:
    origin, parts = get_origin(kind) or kind, get_args(kind)
    if kind is Any or kind is object or (origin is Literal and plain in parts):
        return plain
    if origin in (Union, UnionType):
        for part in parts:
            with suppress(TypeError):
                return _decoded(part, plain)
    elif is_dataclass(origin) and isinstance(plain, dict):
        known = _annotations(kind)
        return kind(**{k: _decoded(known[k], v) for k, v in plain.items() if k in known})
    elif origin in (dict, Mapping) and isinstance(plain, dict):
        return {key: _decoded(parts[1] if parts else Any, item) for key, item in plain.items()}
    elif origin in (tuple, list, Sequence) and isinstance(plain, list):
        if origin is not tuple or not parts or parts[-1] is ...:
            parts = (parts[0] if parts else Any,) * len(plain)
        if len(parts) == len(plain):
            return (list if origin is list else tuple)(map(_decoded, parts, plain))
    elif type(plain) is origin or (origin is float and type(plain) is int):
        return plain
    raise TypeError(f"{plain!r:.60} is no {getattr(kind, '__name__', kind)}")


@cache
def _annotations(kind: Any) -> dict[str, Any]:
    # `Settings` names this class without importing it.
    hints = get_type_hints(kind, localns={"SavedApparatus": SavedApparatus})
    return {f.name: hints[f.name] for f in fields(kind) if f.init}
