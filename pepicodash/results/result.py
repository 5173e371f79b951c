"""What a reconstruction gives."""

import os
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from pepicodash.data.spelling import printable
from pepicodash.results.bands import Band, integrate
from pepicodash.results.presentation import Presentation
from pepicodash.results.record import ResultRecord
from pepicodash.results.report import as_html, as_text


@dataclass(frozen=True, eq=False, repr=False)
class Result(ResultRecord):
    """The posterior of one measurement."""

    _bands: dict[bytes, Band] = field(default_factory=dict)
    presentation: Presentation = field(default_factory=Presentation, kw_only=True)

    def band(self, lo: float, hi: float, cancel: threading.Event | None = None) -> Band:
        """Each ion's signal in the bins whose centres lie from `lo` to `hi`."""
        return integrate(self, lo, hi, self._bands, cancel)

    def renamed(self, masses: Sequence[str]) -> "Result":
        return replace(self, data=replace(self.data, masses=masses))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write netCDF that `load_result`, xarray and ArviZ open."""
        from pepicodash.results.storage import save_result  # xarray is slow to import

        save_result(self, path)

    def __repr__(self) -> str:
        return printable(as_text(self))

    def _repr_html_(self) -> str:
        return as_html(self)


def load_result(path: str | os.PathLike[str]) -> Result:
    """Reopen a saved result, without sampling again.

    Parameters
    ----------
    path : str or path
        A netCDF file from `Result.save`, of this version or an earlier one.

    Returns
    -------
    Result
    """
    from pepicodash.results.storage import open_result

    return open_result(path, Result)
