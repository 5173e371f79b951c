"""Calls of the package's functions, as text. Values go in by `repr`, so users' text stays text."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from pepicodash.inference.settings import Settings
from pepicodash.version import __version__

_WIDTH = 80


class Code(str):
    """An expression among values."""

    def __repr__(self) -> str:
        return str(self)


def call(function: str, /, *code: str, **values: Any) -> str:
    """A call of one of the package's functions."""
    return applied(f"pepicodash.{function}", *code, **values)


def applied(function: str, /, *code: str, **values: Any) -> str:
    if odd := [name for name in values if not name.isidentifier()]:  # From an edited file.
        raise ValueError(f"{odd[0]!r} is no argument's name.")
    return _enclosed(
        f"{function}(", [*code, *(f"{k}={literal(v)}" for k, v in values.items())], ")"
    )


def literal(value: Any) -> str:
    """Without NumPy's types, which a script could not read back."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return _enclosed("{", [f"{literal(k)}: {literal(v)}" for k, v in value.items()], "}")
    if not isinstance(value, list | tuple):
        is_odd = isinstance(value, float) and not math.isfinite(value)
        return f"float('{value}')" if is_odd else repr(value)
    items = [*map(literal, value)]
    if len(items) > 4 and all(isinstance(item, int | float) for item in value):
        items = [row.rstrip(",") for row in textwrap.wrap(", ".join(items), _WIDTH)]
    if isinstance(value, list):
        return _enclosed("[", items, "]")
    return f"({items[0]},)" if len(value) == 1 else _enclosed("(", items, ")")


def _enclosed(start: str, items: list[str], end: str) -> str:
    line = f"{start}{', '.join(items)}{end}"
    if len(line) < _WIDTH and "\n" not in line:
        return line
    return f"{start}\n" + "".join(f"{indented(item)},\n" for item in items) + end


def indented(code: str) -> str:
    return "    " + code.replace("\n", "\n    ")


def chosen(settings: Settings) -> dict[str, Any]:
    """The arguments that differ from the defaults, and the prior and the seed."""
    usual = asdict(Settings())
    return {k: v for k, v in asdict(settings).items() if v != usual[k] or k in ("prior", "seed")}


def heading(lines: Sequence[str]) -> list[str]:
    """What goes above these lines of a script."""
    more = ["from dataclasses import replace", ""] * any("replace(" in line for line in lines)
    return [f"# Written by pepicodash {__version__}.", *more, "import pepicodash", ""]


def bare_name(path: str) -> str:
    """Without its folder, which older files hold, as any system writes it."""
    return path.replace("\\", "/").rpartition("/")[2]
