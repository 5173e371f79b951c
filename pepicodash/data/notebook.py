"""How an object behaves in a notebook: a short repr, an HTML view, xarray and pandas.

Views and datasets are made in `reporting`, which stands above every class that has them, and is
slow to import. So it is found by name, when it is first needed.
"""

from collections.abc import Mapping
from dataclasses import fields
from importlib import import_module
from typing import TYPE_CHECKING, Any

from pepicodash.data.spelling import printable

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_FIELD, _WHOLE = 60, 400  # Characters of a repr, for one field and for all.


def brief(thing: Any) -> str:
    """A dataclass' `__repr__`, in which arrays are only their shapes."""
    shown: list[str] = []
    for field in fields(thing):
        value = getattr(thing, field.name)
        if field.repr and field.name[0] != "_" and (words := _outline(value)):
            if sum(map(len, shown)) > _WHOLE:
                shown.append("…")
                break
            shown.append(f"{field.name}={words}")
    return printable(f"<{type(thing).__name__}: {', '.join(shown)}>")


def _outline(value: Any) -> str:
    """Nothing for what is absent."""
    import numpy as np  # `--help` imports classes that use this, and should not wait for NumPy.

    if value is None or (isinstance(value, Mapping | list | tuple | str) and not value):
        return ""
    if isinstance(value, np.ndarray):
        return f"array{list(value.shape)}"
    if isinstance(value, float | np.floating):
        return f"{value:.4g}"
    words = str(value) if isinstance(value, np.generic) else repr(value)
    if len(words) <= _FIELD and "\n" not in words:
        return words
    if isinstance(value, Mapping | list | tuple):
        return f"{type(value).__name__}[{len(value)}]"
    return f"{words[:_FIELD]}…" if isinstance(value, str) else f"<{type(value).__name__}>"


class Viewed:
    def _repr_html_(self) -> str:
        return import_module("pepicodash.reporting.views").as_html(self)


class Tabular:
    def to_xarray(self) -> "xr.Dataset | xr.DataArray":
        """With coordinates and units; mean, sd, lo95 and hi95 lie along `statistic`."""
        return import_module("pepicodash.reporting.datasets").as_xarray(self).copy(deep=True)

    def to_dataframe(self) -> "pd.DataFrame":
        """Its main table for pandas, with the units in `.attrs["units"]`."""
        return import_module("pepicodash.reporting.frames").as_frame(self)
